"""The unknowns, equations and outputs of a `Program`, period by period.

A period's *state* is the earlier unknowns that it or a later period reads. Its *expectations* are
the later unknowns that it or an earlier period reads. Terminal values belong to the last period.
Each stage numbers its columns in this order, with a constant 1 so that one matrix holds an affine
map:

    state | instruments | 1 | endogenous variables | expectations
"""

from typing import NamedTuple

import numpy as np

from macrotool import limits
from macrotool.arrays import Floats, Ints
from macrotool.errors import InputError
from macrotool.policy.program import Program
from macrotool.simulation.whole.sparse import Sparse


class Entries(NamedTuple):
    """Some entries of a sparse matrix, and their places in a stage's own."""

    positions: Ints
    rows: Ints
    columns: Ints

    def dense(self, values: Floats, shape: tuple[int, int]) -> Floats:
        cells = self.rows * shape[1] + self.columns
        sums = np.bincount(cells, values[self.positions], shape[0] * shape[1])
        return sums.astype(float, copy=False).reshape(shape)


class Stage(NamedTuple):
    """The first three are numbers of unknowns. The equations are those of the `endogenous`."""

    state: Ints
    instruments: Ints
    endogenous: Ints
    outputs: Ints
    width: int
    next_state: Ints
    """The columns of the next period's state, and then that of the constant."""
    expected: Ints
    """The columns of what earlier periods expect."""
    of_equations: Entries
    of_outputs: Entries
    of_curvature: Entries

    @property
    def chosen(self) -> slice:
        """The columns of the instruments."""
        return slice(len(self.state), self.one)

    @property
    def one(self) -> int:
        """The column of the constant."""
        return len(self.state) + len(self.instruments)


def _by_period(periods: Ints, count: int) -> list[Ints]:
    """The positions that have each period. Those with -1 are left out."""
    order = np.argsort(periods, kind="stable")
    return np.split(order, np.searchsorted(periods[order], np.arange(count)))[1:]


def output_periods(program: Program) -> Ints:
    """Counted from 0, with -1 for an output that plays no part."""
    system, frame = program.system, program.system.frame
    used = (program.weights > 0) | (program.linear != 0)
    used[program.constraints.rows] = True
    used[system.first_switch :] = True
    return np.where(used, np.minimum(system.frame_rows[1] - frame.first, frame.count - 1), -1)


def stages(program: Program) -> list[Stage]:
    system, count = program.system, program.system.frame.count
    periods, states = system.unknowns.periods, system.unknowns.states
    of_output, (equations, outputs), curvature = (
        output_periods(program),
        system.patterns,
        system.curvature_pattern,
    )
    first_read, last_read = periods.copy(), periods.copy()
    readers = periods[equations.rows], of_output[outputs.rows]
    for reader, pattern in zip(readers, system.patterns, strict=True):
        np.minimum.at(first_read, pattern.columns[reader >= 0], reader[reader >= 0])
        np.maximum.at(last_read, pattern.columns[reader >= 0], reader[reader >= 0])
    own, own_outputs = _by_period(periods, count), _by_period(of_output, count)
    owners = np.append(periods[:states], of_output)[system.curvature_owners]
    entries = [_by_period(each, count) for each in (*readers, owners)]
    past, future = [np.zeros(0, dtype=np.int64)], [np.zeros(0, dtype=np.int64)]
    for step in range(count):
        known, to_come = np.append(past[-1], own[step]), np.append(future[-1], own[-1 - step])
        past.append(known[last_read[known] > step])
        future.append(to_come[first_read[to_come] < count - 1 - step])
    future.reverse()
    _check_size(own, past, future)
    column, row = np.zeros(len(periods), dtype=np.int64), np.zeros(len(of_output), dtype=np.int64)
    found = []
    for step, unknowns in enumerate(own):
        instruments, endogenous = unknowns[unknowns >= states], unknowns[unknowns < states]
        one = len(past[step]) + len(instruments)
        later = np.append(endogenous, future[step + 1])
        column[np.append(past[step], instruments)] = np.arange(one)
        column[later] = one + 1 + np.arange(len(later))
        row[own_outputs[step]] = np.arange(len(own_outputs[step]))

        def placed(pattern: Sparse, positions: Ints, rows: Ints, shift: int = 0) -> Entries:
            return Entries(
                positions, rows[pattern.rows[positions]] - shift, column[pattern.columns[positions]]
            )

        found.append(
            Stage(
                past[step],
                instruments,
                endogenous,
                own_outputs[step],
                one + 1 + len(later),
                np.append(column[past[step + 1]], one),
                column[future[step]],
                placed(equations, entries[0][step], column, one + 1),
                placed(outputs, entries[1][step], row),
                placed(curvature, entries[2][step], column),
            )
        )
    return found


def _check_size(own: list[Ints], past: list[Ints], future: list[Ints]) -> None:
    widths = [len(a) + len(b) + len(c) for a, b, c in zip(own, past, future, strict=False)]
    kept = sum(len(a) * (len(b) + 1) for a, b in zip(own, past, strict=False))
    if max(widths) > limits.LINEAR_VALUES or kept > limits.CELLS:
        raise InputError(
            f"--discretion has the limit of {limits.LINEAR_VALUES:,} values with their lags and"
            f" leads in a period, and of {limits.CELLS:,} for variables times lags times periods"
        )
