"""An optimal policy, as text."""

from typing import TYPE_CHECKING

import numpy as np

from macrotool.arrays import Floats
from macrotool.data.table import Table
from macrotool.errors import counted, printable
from macrotool.report.text.tables import aligned, number, overflow, paths_table, sentence

if TYPE_CHECKING:
    from macrotool.results.optimization import Optimization

# What a terminal shows. The files and --json have everything.
_MOST_PERIODS = 500
_MOST_BINDING = 40
_MOST_ADJOINTS = 5
_MOST_MULTIPLIERS = 3
# An objective under this share of the first is zero, and its parts and adjoints only rounding.
_MET = 1e-12
# What is left of a zero, such as 3e-13 in a path of units, would only widen the table.
_TRACE = 1e-11


def policy_text(result: "Optimization", width: int) -> str:
    before = "undefined" if result.initial_objective is None else f"{result.initial_objective:.8g}"
    sections = [
        f"{'Optimal' if result.status == 'optimal' else 'NOT optimal'} after"
        f" {counted(result.iterations, 'iteration')} of {result.method};"
        f" first-order residual {result.first_order_residual:.1e}\n"
        f"Objective: {before} before, {result.objective:.8g} after",
    ]
    if result.commitment is not None:
        sections[0] += f", and {result.commitment.objective:.8g} under commitment"
    if result.approximation:
        sections[0] += "\n" + sentence(f"Approximation: {result.approximation}", width)
    sections += (aligned(rows, width) for rows in _fresh_tables(result))
    if result.rounds:
        sections.append(_rounds(result, width))
    if instruments := [name for name in result.names if name not in result.parameters]:
        sections.append("Instruments\n" + _paths(result._table.only(instruments), width))
    if result.parameters:
        chosen = [
            (n, number(result.baseline[n][0]), number(v)) for n, v in result.parameters.items()
        ]
        sections.append(aligned([("Parameter", "before", "after"), *chosen], width))
    if result.desired.names:
        pairs = np.stack([result.desired.values, result.achieved.values], axis=2)
        names = [
            f"{name} {kind}" for name in result.desired.names for kind in ("desired", "achieved")
        ]
        pairs = _without_traces(pairs, (0, 2))
        table = result._table._replace(names=names, values=pairs.reshape(len(pairs), -1))
        sections.append(f"Targets{', on average' * bool(result.fresh)}\n{_paths(table, width)}")
        if not result.fresh and result.method != "discretion":
            sections.append(sentence(_tinbergen(result), width))
    if abs(result.objective) > _MET * abs(result.initial_objective or 0):
        if len(result.losses) > 1:
            losses = [(name, number(loss)) for name, loss in result.losses.items()]
            sections.append(aligned([("Loss", ""), *losses], width))
        if not result.fresh:
            sections.append(_adjoint(result, width))
    if result.binding:
        sections.append(_binding(result, width))
    return "\n\n".join(sections)


def _fresh_tables(result: "Optimization") -> list[list[tuple[str, ...]]]:
    """The rows, headers first, that say how a policy does on fresh draws."""
    if not result.fresh:
        return []
    scores: list[tuple[str, ...]] = [
        ("On fresh draws", "mean loss", "standard error", "above the policy", "standard error")
    ]
    for at, (name, score) in enumerate(result.fresh.scores.items()):
        loss = f"{score.failed:,} failed" if score.failed else number(score.loss)
        excess = map(number, score[2:4]) if at else ("", "")
        scores.append((name, loss, number(score.standard_error), *excess))
    broken: list[tuple[str, ...]] = [("Constraint", "replicas that break it")]
    broken += ((text, f"{100 * share:.3g}%") for text, share in result.fresh.broken.items())
    return [scores, broken] if len(broken) > 1 else [scores]


def _rounds(result: "Optimization", width: int) -> str:
    """With the multipliers that are largest in the end, each under a letter."""
    rounds = result.rounds
    by_round = [{(m.constraint, m.period): m.value for m in each.multipliers} for each in rounds]
    last = {label: value for values in by_round for label, value in values.items()}
    by_size = sorted(last, key=lambda label: -abs(by_round[-1].get(label, 0.0)))
    shown = dict(zip("abc", by_size[:_MOST_MULTIPLIERS], strict=False))
    columns = {
        "Round": [str(count) for count in range(1, len(rounds) + 1)],
        "eps": [f"{each.eps:.3g}" for each in rounds],
        "smoothing": [f"{each.smoothing:.3g}" for each in rounds if each.smoothing is not None],
        "objective": [f"{each.objective:.8g}" for each in rounds],
        "violation": [f"{each.violation:.3g}" for each in rounds],
    }
    for letter, label in shown.items():
        columns[f"({letter})"] = [number(values.get(label, 0.0)) for values in by_round]
    filled = ([title, *cells] for title, cells in columns.items() if cells)
    lines = [aligned(list(zip(*filled, strict=True)), width)]
    for letter, (constraint, period) in shown.items():
        key = f"({letter}) the multiplier of {printable(constraint)} in {period}"
        lines.append(sentence(key, width))
    return "\n".join(lines) + overflow(len(last), len(shown), "\nand {:,} more, which --json lists")


def _binding(result: "Optimization", width: int) -> str:
    rows = [(item.constraint, item.period, number(item.shadow_price)) for item in result.binding]
    text = aligned([("Binding", "period", "shadow price"), *rows[:_MOST_BINDING]], width, keys=2)
    return text + overflow(len(rows), _MOST_BINDING, "\nand {} more, which --json lists")


def _without_traces(values: Floats, axes: tuple[int, ...]) -> Floats:
    largest = np.nan_to_num(abs(values), posinf=0.0).max(axis=axes, keepdims=True, initial=0.0)
    return np.where(abs(values) < _TRACE * largest, 0.0, values)


def _paths(table: Table, width: int) -> str:
    values = _without_traces(table.values[:_MOST_PERIODS], (0,))
    shown = paths_table(table._replace(values=values), width)
    more = len(table.values) - _MOST_PERIODS
    return f"{shown}\nand {counted(more, 'more period')}" if more > 0 else shown


def _adjoint(result: "Optimization", width: int) -> str:
    """For the equations in which a change of 1% of the variable is worth most."""
    worth = abs(result.adjoint.values * result.trajectories.values).sum(axis=0)
    chosen = np.argsort(-worth, kind="stable")[:_MOST_ADJOINTS].tolist()
    chosen = [at for at in chosen if not worth[at] < _TRACE * worth.max()]
    table = result.adjoint._table._replace(
        names=[result.adjoint.names[at] for at in chosen], values=result.adjoint.values[:, chosen]
    )
    title = "Adjoint: what a unit added to an equation adds to the objective (--adjoint writes all)"
    return f"{sentence(title, width)}\n{_paths(table, width)}"


def _tinbergen(result: "Optimization") -> str:
    instruments, targets, rank = result.tinbergen
    counts = f"{counted(instruments, 'instrument value')} for {counted(targets, 'target value')}"
    counts += f", with rank {rank}" if result._rank_is_exact else f", with rank at most {rank}"
    if rank < targets:
        return f"Tinbergen: {counts}: too few to meet them all, unless they agree"
    if result.binding or result.violations:
        return f"Tinbergen: {counts}, but limits bind"
    if result._rank_is_exact:
        return f"Tinbergen: {counts}: enough to meet them all"
    return f"Tinbergen: {counts}"
