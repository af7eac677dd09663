"""Computing the columns of `series` statements and of functions of time, in the order written.

A statement fills only the cells that are empty. What follows from the date alone, such as a dummy
or a trend, is `endless`: it also has values before and after the data, so it needs no --extend.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from macrotool.algebra.evaluate import evaluate
from macrotool.algebra.graph import TIMED_LEAVES
from macrotool.arrays import Floats
from macrotool.data.grid import Notify
from macrotool.data.periods import Period, describe_periods, parse_period, parse_range
from macrotool.data.table import Table
from macrotool.errors import InputError, Place, at_place, listing
from macrotool.language.model import Derivation, Step
from macrotool.scenario import filters

_FILTERS: dict[str, Callable[..., Floats]] = {
    "hpfilter": filters.hpfilter,
    "splice": filters.splice,
    "interpolate": filters.interpolate,
}
# The number of a period beyond any data, for a range with an open end.
_FAR = 10**15


def _place(step: Step) -> Place:
    return step.excerpt.place(0, len(step.excerpt.text.partition("\n")[0]))


def _calendar(step: Step, first_of_data: Period, start: Period, count: int) -> Floats:
    ends = Period(start.frequency, -_FAR), Period(start.frequency, _FAR)
    with at_place(_place(step)):
        first, last = (end.number for end in parse_range(step.periods or ":", *ends, step.function))
    numbers = start.number + np.arange(count)
    years, seasons = np.divmod(numbers, start.frequency)
    values = {
        "during": (first <= numbers) & (numbers <= last),
        "trend": numbers - (first if step.periods else first_of_data.number),
        "year": years,
        "season": seasons + 1,
        "frequency": np.full(count, start.frequency),
    }
    return np.asarray(values[step.function], dtype=float)


def constant(value: float, _: Period, count: int) -> Floats:
    return np.full(count, value)


@dataclass(frozen=True)
class _Formula:
    """An expression on a table. Called, it gives its values for a start and a count."""

    derivation: Derivation
    node: int
    table: Table
    parameters: Floats

    def reads(self) -> list[tuple[str, int]]:
        """Each column with its offset."""
        graph, columns, _ = self.derivation
        leaves = (graph.args[n] for n in graph.cone([self.node]) if graph.ops[n] in TIMED_LEAVES)
        return [(columns[column], offset) for column, offset in leaves]

    def __call__(self, start: Period, count: int) -> Floats:
        def leaf(op: str, args: tuple[int, ...]) -> Floats | float:
            if op == "parameter":
                return float(self.parameters[args[0]])
            name = self.derivation.columns[args[0]]
            return self.table.window(start.shifted(args[1]), count, [name])[:, 0]

        values = evaluate(self.derivation.graph, [self.node], leaf)[self.node]
        return np.broadcast_to(np.where(np.isfinite(values), values, np.nan), count).copy()


def derive(derivation: Derivation, table: Table, parameters: Floats, notify: Notify) -> Table:
    """The table with the new columns. Those that only stand for a filter's result are left out."""
    for step in derivation.steps:
        formulas = [_Formula(derivation, node, table, parameters) for node in step.arguments]
        name = derivation.columns[step.column]
        with at_place(_place(step)):
            _check_parameters(derivation, step, parameters)
            if not step.function:
                table = _filled(name, formulas[0], notify)
            elif step.function in _FILTERS:
                table = _with_column(table, name, _filtered(step.function, formulas))
            else:
                values = (
                    _mean(step, formulas[0], notify)
                    if formulas
                    else partial(_calendar, step, table.start)
                )
                table = table._replace(endless=[*table.endless, (name, values)])
    calls = derivation.calls
    return table.only([name for name in table.names if name not in calls])


def _check_parameters(derivation: Derivation, step: Step, parameters: Floats) -> None:
    used = derivation.graph.leaves(step.arguments, "parameter")
    if any(np.isnan(parameters[derivation.graph.args[leaf][0]]) for leaf in used):
        raise InputError("this is computed before any job, so its parameters need values")


def _with_column(table: Table, name: str, values: Floats) -> Table:
    wider = table.only(list(dict.fromkeys([*table.names, name])))
    wider.values[:, wider.names.index(name)] = values
    return wider


def _mean(step: Step, formula: _Formula, notify: Notify) -> Callable[[Period, int], Floats]:
    """The constant that `mean` gives, or `at`, which is the mean of one period."""
    if step.function == "at":
        first = last = parse_period(step.periods, formula.table.start.frequency, "at")
    else:
        first, last = parse_range(step.periods, *_extent(formula), "mean")
    values = formula(first, max(1, last.number - first.number + 1))
    if lacking := [first.shifted(row) for row in np.flatnonzero(np.isnan(values)).tolist()]:
        notify(
            f"warning: {step.excerpt.one_line()} at {step.excerpt.place()} has no value,"
            f" as the data give none in {describe_periods(lacking)}"
        )
    return partial(constant, float(values.mean()))


def _extent(formula: _Formula) -> tuple[Period, Period]:
    """The first and last period in which it has a value."""
    start = formula.table.start
    known = np.flatnonzero(~np.isnan(formula(start, len(formula.table.values)))).tolist() or [0]
    return start.shifted(known[0]), start.shifted(known[-1])


def _filtered(function: str, formulas: list[_Formula]) -> Floats:
    table = formulas[0].table
    try:
        return _FILTERS[function](*(each(table.start, len(table.values)) for each in formulas))
    except filters.Unfit as unfit:
        where = "" if unfit.row is None else f" in {table.start.shifted(int(unfit.row))}"
        raise InputError(f"{function}: {unfit.reason}{where}") from None


def _filled(name: str, formula: _Formula, notify: Notify) -> Table:
    """The formula's table, with its values in the empty cells of the column."""
    before, reads = formula.table, formula.reads()
    start, count = before.start, len(before.values)
    given = before.window(start, count, [name])[:, 0]
    table = _with_column(before, name, np.where(np.isnan(given), formula(start, count), given))
    cells, own = table.values[:, table.names.index(name)], replace(formula, table=table)
    offsets = {offset for column, offset in reads if column == name and offset}
    if offsets:  # Each value may rest on one just computed: forwards for lags, and else backwards.
        rows = np.flatnonzero(np.isnan(cells)).tolist()
        for row in rows if min(offsets) < 0 else reversed(rows):
            cells[row] = own(start.shifted(row), 1)[0]
    _explain_gaps(name, own, cells, notify)
    if {column for column, _ in reads} <= {column for column, _ in before.endless} - {name}:
        return table._replace(endless=[*table.endless, (name, formula)])
    return table


def _explain_gaps(name: str, formula: _Formula, cells: Floats, notify: Notify) -> None:
    table, reads = formula.table, formula.reads()
    is_undefined, absent = np.isnan(cells), []
    for column, offset in reads:
        is_missing = np.isnan(table.window(table.start.shifted(offset), len(cells), [column])[:, 0])
        is_undefined &= ~is_missing
        if is_missing.all() and column not in formula.derivation.calls:
            absent.append(column)
    if is_undefined.any():
        periods = [table.start.shifted(row) for row in np.flatnonzero(is_undefined).tolist()]
        notify(
            f"warning: the formula of the series {name} is undefined in {describe_periods(periods)}"
        )
    elif absent and np.isnan(cells).all():
        columns = listing(list(dict.fromkeys(absent)), 6)
        notify(f"warning: the series {name} is left empty, as the data have no {columns}")
