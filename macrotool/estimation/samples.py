"""An equation on the data: its sample, and its residuals for any coefficients.

A period is missing if the residual or an instrument fails there for want of a value in the data.
Missing periods at the ends trim the sample. Any inside it are an error, except in EViews' stored
equations, where they are skipped. A term that fails on data that are there, such as the log of a
negative number, trims nothing: `undefined` reports it.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from macrotool.algebra.evaluate import LeafValue, evaluate, find_failure
from macrotool.arrays import Flags, Floats
from macrotool.data.periods import Period, describe_periods
from macrotool.errors import InputError, counted, listing
from macrotool.estimation.specification import Relation, Specification
from macrotool.scenario.frame import Frame
from macrotool.scenario.undefined import describe_failure

# Series with gaps that a message lists. More would scroll its first line out of sight.
_MOST_LISTED = 40


class Observed:
    """One equation and its instruments, on the `rows` of the frame that are its sample.

    Coefficients are read from the frame's parameters, which the caller changes in place.
    """

    def __init__(
        self, spec: Specification, frame: Frame, relation: Relation, instruments: Sequence[int]
    ) -> None:
        self.relation = relation
        self.instruments = instruments
        self._spec, self._frame = spec, frame
        self.rows = frame.span
        self.kept: Flags | slice = slice(None)
        """Of the rows: all, unless some are skipped."""
        self.skipped: list[Period] = []
        self.trimmed_for: list[str] = []
        """The series whose missing values shortened the sample."""

    @property
    def count(self) -> int:
        return int(self.rows.stop - self.rows.start) - len(self.skipped)

    @property
    def ends(self) -> tuple[Period, Period]:
        return self._frame.period(self.rows.start), self._frame.period(self.rows.stop - 1)

    def _leaves(self, rows: int | slice) -> LeafValue:
        """An equation is estimated without its own add-factor."""
        read, own = self._frame.leaves(rows), self.relation.regression.variable
        return lambda op, args: 0.0 if op == "addfactor" and args[0] == own else read(op, args)

    def values(self, roots: Sequence[int]) -> Floats:
        """The roots over the sample: one row a period, and one column a root."""
        found = evaluate(self._spec.graph, roots, self._leaves(self.rows))
        columns = np.empty((len(roots), self.count + len(self.skipped)))
        for column, root in zip(columns, roots, strict=True):
            column[:] = found[root]
        return columns.T[self.kept]

    def sides(self) -> Floats:
        """The left side and the right, as two columns."""
        return self.values([self.relation.left, self.relation.right])

    def _gaps(self, roots: Sequence[int]) -> tuple[Flags, dict[int, Flags]]:
        """Where the roots have no value, and for each series leaf where it is to blame."""
        graph = self._spec.graph
        values = evaluate(graph, roots, self._leaves(self.rows))
        failed = np.zeros(self.count, dtype=bool)
        for root in roots:
            failed |= ~np.isfinite(values[root])
        if not failed.any():
            return failed, {}
        # From the top down: what only a branch not taken reads is not missed.
        wanted: dict[int, Any] = dict.fromkeys(roots, failed)
        blamed = {}
        for node in sorted(values, reverse=True):
            op, operands = graph.ops[node], graph.operands(node)
            here = wanted.get(node, np.False_) & np.isnan(values[node])
            if not here.any():
                continue
            if op in ("series", "data", "steady"):
                blamed[node] = here
            for position, operand in enumerate(operands):
                taken = here
                if op == "if" and position > 0:
                    is_true = values[operands[0]] != 0
                    taken = here & (is_true if position == 1 else ~is_true)
                wanted[operand] = wanted.get(operand, False) | taken
        return failed, blamed

    def choose_sample(self, first: Period | None, last: Period | None, *, may_skip: bool) -> None:
        """Set the sample: within those ends, from the first complete period to the last."""
        frame, graph, relation = self._frame, self._spec.graph, self.relation
        start = frame.first if first is None else max(frame.first, frame.row(first))
        stop = frame.end if last is None else min(frame.end, frame.row(last) + 1)
        if start >= stop:
            covered = f"{frame.period(frame.first)} to {frame.period(frame.end - 1)}"
            raise InputError(
                f"the sample of {relation.name} lies outside the data, {covered}", relation.place
            )
        self.rows = slice(start, stop)
        failed, blamed = self._gaps([relation.residual, *self.instruments])
        missing = np.logical_or.reduce([np.zeros_like(failed), *blamed.values()])
        complete = np.flatnonzero(~missing)
        if not len(complete):
            raise self._missing(blamed, missing, f"no period has all the data for {relation.name}")
        inside = np.zeros(len(missing), dtype=bool)
        inside[complete[0] : complete[-1] + 1] = True
        if (missing & inside).any() and may_skip:
            self.kept = ~missing[inside]
            self.skipped = [frame.period(start + at) for at in np.flatnonzero(missing & inside)]
        elif (missing & inside).any():
            message = f"values are missing inside the sample of {relation.name}"
            raise self._missing(blamed, inside, message)
        at_ends = [leaf for leaf in sorted(blamed) if (blamed[leaf] & ~inside).any()]
        names = [frame.compiled.names[graph.args[leaf][0]] for leaf in at_ends]
        self.trimmed_for = list(dict.fromkeys(names))
        self.rows = slice(start + int(complete[0]), start + int(complete[-1]) + 1)

    def _missing(self, blamed: dict[int, Flags], where: Flags, message: str) -> InputError:
        """An error that lists the values that the periods in `where` lack."""
        frame, graph = self._frame, self._spec.graph
        lacking: dict[str, set[Period]] = {}
        for leaf, steps in sorted(blamed.items()):
            variable, *offset = graph.args[leaf]
            rows = self.rows.start + np.flatnonzero(steps & where) + sum(offset)
            if len(rows):
                periods = map(frame.period, rows if offset else [frame.end])
                lacking.setdefault(frame.compiled.names[variable], set()).update(periods)
        absent = [name for name in lacking if name not in frame.table.names]
        if absent:
            detail = f"{frame.table.file} has no column {listing(absent)}"
            return InputError(message, self.relation.place, [detail])
        details = []
        for name, periods_lacking in list(lacking.items())[:_MOST_LISTED]:
            place = frame.table.place(name, min(periods_lacking))
            line = f" ({place})" if place and place.line else ""
            details.append(f"{name} in {describe_periods(sorted(periods_lacking))}{line}")
        return InputError(message, self.relation.place, details)

    def undefined(self, roots: Sequence[int]) -> InputError | None:
        """An error for the first term that has no value at the present coefficients, or None."""
        frame, graph = self._frame, self._spec.graph
        failed = np.argwhere(~np.isfinite(self.values(roots)))
        if not len(failed):
            return None
        rows = np.arange(self.rows.start, self.rows.stop)[self.kept]
        row, root = int(rows[failed[0, 0]]), roots[failed[0, 1]]
        values = evaluate(graph, [root], self._leaves(row))
        node = find_failure(graph, root, values)
        place = frame.compiled.equations[self.relation.regression.variable].place(node)
        if not graph.operands(node):
            return InputError(f"{self._spec.text(node)} has no value in {frame.period(row)}", place)
        free = self._spec.free.intersection(self._spec.parameters_in([node]))
        advice = "give other starting values" if free else "correct the data, or narrow the sample"
        message = f"{describe_failure(graph, node, values)[0]} in {frame.period(row)}"
        return InputError(message, place, [f"in {self._spec.text(node)}; {advice}"])

    def too_few(self, needs: str) -> InputError:
        """The error for a sample that is too short for `needs`, such as "3 instruments"."""
        first, last = self.ends
        have = f"{counted(self.count, 'observation')}, {first} to {last}"
        return InputError(
            f"too few observations: {self.relation.name} has {have}, for {needs}",
            self.relation.place,
        )
