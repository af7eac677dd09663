"""A policy rule, as text."""

from macrotool.report.text.tables import cells_table
from macrotool.results.rule import Rule


def loss_text(result: Rule) -> str:
    after = "undefined" if result.loss is None else f"{result.loss:.8g}"
    if result.method != "simple":
        return f"Loss under {result.method}: {after}"
    before = "undefined" if result.initial_loss is None else f"{result.initial_loss:.8g}"
    return f"Loss: {before} before, {after} with the best simple rule"


def rule_text(result: Rule, width: int) -> str:
    variances = cells_table(["in the loss", "variance"], result.variances.items(), width)
    return "\n\n".join([loss_text(result), cells_table(*result._cells(), width), variances])
