"""The clauses of an `estimate` block.

The grammar knows only their general shape: a keyword, and a list of settings, each an expression
with or without `= value`. `interpret` gives them meaning, and answers a wrong one with an example.
"""

import re
from typing import NamedTuple

from macrotool import limits
from macrotool.errors import suggestion
from macrotool.language import syntax
from macrotool.language.parsing import check_expression
from macrotool.language.source import Source, Span
from macrotool.language.syntax import Clause

_EXAMPLES = {
    "coefficients": "coefficients a, b = 0.5;",
    "sample": "sample 1980Q1 to 2019Q4;",
    "instruments": "instruments g, y(-1);",
    "restrict": "restrict a + b = 1;",
    "pdl": "pdl b, length = 8, degree = 2, far;",
    "errors": "errors ar(1);",
}


class EstimateBlock(NamedTuple):
    """A block as parsed, before `interpret`."""

    span: Span
    variable: syntax.Name
    clauses: list[Clause]


def _count(expression: syntax.Expression | None, least: int) -> int | None:
    """The value of a whole number from `least` to the longest lag. None for anything else."""
    value = None if expression is None else syntax.whole_number(expression)
    return value if value is not None and least <= value <= limits.LAG else None


def _distributed_lag(clause: Clause) -> syntax.DistributedLag | None:
    (coefficient, value), *rest = clause.settings
    given = {key.text: number for key, number in rest if isinstance(key, syntax.Name)}
    if not isinstance(coefficient, syntax.Name) or value or len(given) < len(rest):
        return None
    length, degree = _count(given.pop("length", None), 1), _count(given.pop("degree", None), 0)
    if length is None or degree is None or given.keys() - {"near", "far"} or any(given.values()):
        return None
    return syntax.DistributedLag(coefficient, length, degree, "near" in given, "far" in given)


def _add(source: Source, block: syntax.Estimate, clause: Clause) -> bool:
    """Adds the clause to the block, and says whether it has the form that its keyword needs."""
    settings = clause.settings
    match clause.keyword.text, settings:
        case "coefficients", _:
            names = [(name, start) for name, start in settings if isinstance(name, syntax.Name)]
            block.coefficients += names
            return len(names) == len(settings)
        case "sample", _:
            block.sample = " ".join(re.sub("#.*", "", source.text[slice(*clause.span)]).split())
        case "instruments", _ if not any(value for _, value in settings):
            block.instruments += [expression for expression, _ in settings]
        case "restrict", _ if all(right for _, right in settings):
            block.restrictions += [(left, right) for left, right in settings if right]
        case "pdl", _:
            lag = _distributed_lag(clause)
            if lag is None:
                return False
            block.distributed_lags.append(lag)
        case "errors", [(syntax.Call(_, syntax.Name(text="ar"), [written]), None)]:
            order = _count(written, 1)
            if order is None:
                return False
            block.error_order = order
        case _:
            return False
    return True


def interpret(source: Source, written: EstimateBlock) -> syntax.Estimate:
    """The statement that a parsed block stands for."""
    block, seen = syntax.Estimate(written.variable, span=written.span), set()
    for clause in written.clauses:
        keyword = clause.keyword
        if keyword.text not in _EXAMPLES:
            message = (
                f"{keyword.text} is not a clause of estimate{suggestion(keyword.text, _EXAMPLES)}"
            )
            raise source.error(message, keyword.span, f"they are {', '.join(_EXAMPLES)}")
        if keyword.text in seen and keyword.text in ("sample", "errors"):
            raise source.error(f"this block already has its {keyword.text}", keyword.span)
        seen.add(keyword.text)
        for expression in filter(None, (part for setting in clause.settings for part in setting)):
            check_expression(source, expression)
        if not _add(source, block, clause):
            raise source.error(f"write this as in: {_EXAMPLES[keyword.text]}", clause.span)
    return block
