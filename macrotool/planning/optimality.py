"""The check on the original data that every claim of an optimum has to pass.

With prices y, the reduced costs are d = cost - matrix' y. For any feasible x', the objective is at
least sum of y_i * limit_i + sum of d_j * bound_j, each price taking the end that its sign belongs
to. So x is optimal if it is feasible (primal), if no price belongs to an infinite end (dual), and
if the products of prices and distances to their ends vanish (gap).
"""

from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.planning.program import Program

TOLERANCE = 1e-8
# The share of a sum's terms that counts in its size, so that rounding alone cannot fail a check.
_ROUNDING = 1e-4


class Errors(NamedTuple):
    """Each is relative to the size of its terms."""

    primal: float
    dual: float
    gap: float

    @property
    def worst(self) -> float:
        return float(np.nan_to_num(np.max(self), nan=np.inf))


def _unit(largest: Floats) -> Floats:
    """What counts as size 1: data in tiny units must not pass for zero."""
    return np.where(largest > 0, np.minimum(largest, 1.0), 1.0)


class Checker:
    def __init__(self, program: Program) -> None:
        self.program = program
        self._sizes = abs(program.matrix)
        self._transposed, self._transposed_sizes = program.matrix.T, self._sizes.T
        rows = program.matrix.shape[0]
        largest = np.zeros(rows)
        np.maximum.at(
            largest, np.repeat(np.arange(rows), np.diff(self._sizes.indptr)), self._sizes.data
        )
        ends = abs(np.concatenate([*program.limits, *program.bounds]))
        self._level_unit = float(_unit(ends[np.isfinite(ends)].max(initial=0.0)))
        self._row_unit = _unit(largest) * self._level_unit
        self._cost_unit = float(_unit(abs(program.cost).max(initial=0.0)))

    def cleaned(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Levels inside their bounds, and no price on a limit that does not exist."""
        program = self.program
        return program.bounds.clip(x), np.where(np.isinf(program.limits.pressed(y)), 0.0, y)

    def row_sizes(self, x: Floats) -> Floats:
        sizes: Floats = self._row_unit + self._sizes @ abs(x)
        return sizes

    def column_sizes(self, x: Floats) -> Floats:
        return self._level_unit + abs(x)

    def primal_error(self, x: Floats) -> float:
        program = self.program
        levels = program.matrix @ x
        # Huge terms that cancel must not hide a violation.
        sizes = self._row_unit + abs(levels) + _ROUNDING * (self._sizes @ abs(x))
        rows = program.limits.excess(levels) / sizes
        columns = program.bounds.excess(x) / self.column_sizes(x)
        return float(np.max([rows.max(initial=0.0), columns.max(initial=0.0)]))

    def objective_size(self, x: Floats) -> float:
        program = self.program
        terms = float(abs(program.cost) @ abs(x))
        return max(self._cost_unit * self._level_unit, abs(program.objective(x)), _ROUNDING * terms)

    def reduced_costs(self, y: Floats) -> tuple[Floats, Floats]:
        """With the size of each one's terms."""
        cost = self.program.cost
        return (
            cost - self._transposed @ y,
            self._cost_unit + abs(cost) + self._transposed_sizes @ abs(y),
        )

    def lower_bound(self, y: Floats) -> float:
        """What cleaned prices prove of the objective; minus infinity if they prove nothing."""
        program = self.program
        reduced, sizes = self.reduced_costs(y)
        ends = program.bounds.pressed(reduced)
        rounding = abs(reduced) <= np.where(np.isinf(ends), TOLERANCE, 1e-12) * sizes
        ends = np.where(rounding, program.bounds.clip(0 * reduced), ends)
        limits = np.where(y == 0, 0.0, program.limits.pressed(y))
        return float(y @ limits + reduced @ ends + program.constant)

    def errors(self, x: Floats, y: Floats) -> Errors:
        """Of cleaned levels and prices."""
        program = self.program
        reduced, sizes = self.reduced_costs(y)
        ends = program.bounds.pressed(reduced)
        relative = abs(reduced) / (self._cost_unit + abs(program.cost) + _ROUNDING * sizes)
        # A bound of 1e15 is no bound to a reduced cost that is only rounding.
        loose = np.isinf(ends) | ((abs(reduced) < 1e-12 * sizes) & (abs(ends - x) > abs(x)))
        gap = abs(reduced) @ abs(x - np.where(loose, 0.0, ends))
        gap += abs(y) @ abs(program.matrix @ x - np.where(y == 0, 0.0, program.limits.pressed(y)))
        return Errors(
            self.primal_error(x),
            float(relative[loose].max(initial=0.0)),
            float(gap) / self.objective_size(x),
        )
