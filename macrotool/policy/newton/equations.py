"""Newton's equations for a step d in the unknowns and a change dv in the multipliers:

    (W + shift M) d + C' dv          = by_unknowns
     C d            - dv / stiffness = by_rows

A row's stiffness is infinite if it must hold, its weight if it is a squared term, multiplier over
slack in an interior-point method, and 0 if it is left out. M is a diagonal that gives each unknown
the curvature that its yardsticks suggest, so the shift is a pure number.

The equations are scaled so that M is 1 and no row has an entry above 1. A solver then need only
be roughly right, as its answer is refined on the exact equations by the generalised conjugate
residual method. If that fails, the next solver takes over for good.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from macrotool.arrays import Floats
from macrotool.errors import SolveError
from macrotool.policy.newton.rows import Expansion, Rows
from macrotool.policy.newton.yardsticks import Yardsticks
from macrotool.simulation.whole.sparse import Sparse
from macrotool.simulation.whole.system import Slopes

# Rows that repeat each other would make the equations singular without this much give.
_LEAST_SOFTNESS = 1e-12
_LARGEST_SHIFT = 1e12
_MOST_REFINEMENTS = 15
# A residual calls for a better solver only if it is far above what was asked for. A search's next
# step makes up for as much as the larger of these shares of the right side.
_TOLERABLE = (1e-5, 1e-3)

Result = TypeVar("Result")


class Scaled(NamedTuple):
    """[[hessian + shift, matrix'], [matrix, -softness]]. Its first rows are the equations."""

    hessian: Sparse
    shift: Floats
    matrix: Sparse
    softness: Floats
    units: Floats
    """What one scaled unit of each unknown is."""
    row_units: Floats
    """What each row has been multiplied by."""
    slopes: Slopes

    def curved(self, d: Floats) -> Floats:
        return self.hessian @ d + self.shift * d

    def __call__(self, both: Floats) -> Floats:
        d, dv = both[: len(self.units)], both[len(self.units) :]
        return np.concatenate(
            [self.curved(d) + self.matrix.transposed @ dv, self.matrix @ d - self.softness * dv]
        )


class Solver(Protocol):
    """Each method raises SolveError if this solver cannot do the job."""

    def factorize(self, equations: Scaled) -> None: ...
    def solve(self, right: Floats) -> Floats: ...
    def is_convex(self) -> bool:
        """Whether the objective curves upward along all the steps that the rows allow."""


class Step(NamedTuple):
    d: Floats
    dv: Floats
    error: float
    """The residual, as a share of the right side."""


class NewtonEquations:
    """They hold one factorisation at a time."""

    def __init__(self, rows: Rows, solvers: Sequence[Callable[[Rows], Solver]]) -> None:
        self.rows = rows
        self._untried = list(solvers)
        self.solver = self._untried.pop(0)(rows)

    def factorize(
        self,
        here: Expansion,
        hessian: Sparse,
        sticks: Yardsticks,
        stiffness: Floats,
        shift: Floats | float,
    ) -> None:
        """`stiffness` is by row. The equations and the squared terms get theirs here."""
        metric = np.maximum(sticks.pulls / sticks.sizes.unknowns, abs(hessian.diagonal()))
        if (barriers := np.where(self.rows.is_single & (stiffness < np.inf), stiffness, 0.0)).any():
            metric = np.maximum(
                metric, here.matrix.with_values(here.matrix.values**2).transposed @ barriers
            )
        units = 1 / np.sqrt(np.maximum(metric, 1e-300))
        stiffness = np.where(self.rows.equal, np.inf, stiffness + here.weights)
        largest = here.matrix.absolute.largest_products(units)
        row_units = np.minimum(1 / np.where(largest > 1e-150, largest, 1.0), np.sqrt(stiffness))
        softness = np.ones(len(stiffness))
        np.divide(row_units**2, stiffness, out=softness, where=stiffness > 0)
        softness[self.rows.states :] = np.maximum(softness[self.rows.states :], _LEAST_SOFTNESS)
        self.scaled = Scaled(
            hessian.scaled(units, units),
            np.broadcast_to(shift, len(units)),
            here.matrix.scaled(row_units, units),
            softness,
            units,
            row_units,
            here.slopes,
        )
        # Residuals are judged against the yardsticks, so that late periods count like early ones.
        row_sizes = row_units * sticks.sizes.rows + (stiffness == 0)
        self._sizes = np.maximum(np.concatenate([units * sticks.pulls, row_sizes]), 1e-300)
        self._attempt(lambda: self.solver.factorize(self.scaled))

    def factorize_convex(
        self, here: Expansion, hessian: Sparse, sticks: Yardsticks, stiffness: Floats, shift: float
    ) -> float:
        """With the shift raised until the step leads downhill. Gives that shift."""
        while True:
            self.factorize(here, hessian, sticks, stiffness, shift)
            if not hessian.values.any() or self.is_convex():
                return shift
            if shift > _LARGEST_SHIFT:
                raise SolveError("no shift makes Newton's equations convex")
            shift = max(4 * shift, 1e-5)

    def _take_next_solver(self) -> None:
        if not self._untried:
            raise SolveError("Newton's equations are singular")
        self.solver = self._untried.pop(0)(self.rows)
        self._attempt(lambda: self.solver.factorize(self.scaled))

    def _attempt(self, action: Callable[[], Result]) -> Result:
        while True:
            try:
                with np.errstate(all="ignore"):
                    return action()
            except SolveError:
                self._take_next_solver()

    def is_convex(self) -> bool:
        return self._attempt(lambda: self.solver.is_convex())

    def solve(self, by_unknowns: Floats, by_rows: Floats | float, accuracy: float = 1e-10) -> Step:
        """`accuracy` is the residual to aim for, as a share of the right side."""
        scaled = self.scaled
        right = np.concatenate([scaled.units * by_unknowns, scaled.row_units * by_rows])
        tolerable = max(accuracy, float(np.clip(1e3 * accuracy, *_TOLERABLE)))
        while True:
            both, error = self._attempt(lambda: self._refined(right, accuracy))
            if error <= tolerable or not self._untried:
                break
            self._take_next_solver()
        d, dv = both[: len(scaled.units)], both[len(scaled.units) :]
        dv[self.rows.squares] = 0.0
        return Step(scaled.units * d, scaled.row_units * dv, error)

    def _refined(self, right: Floats, accuracy: float) -> tuple[Floats, float]:
        """Each correction is made orthogonal to the earlier ones, in its effect on the residual."""
        residual = right / self._sizes
        first = float(abs(residual).max())
        if first == 0:
            return right, 0.0
        residual /= first
        solution, error = np.zeros(len(right)), 1.0
        earlier: list[tuple[Floats, Floats, float]] = []
        while error > accuracy and len(earlier) < _MOST_REFINEMENTS:
            correction = self.solver.solve(residual * self._sizes)
            effect = self.scaled(correction)
            effect /= self._sizes
            for old_correction, old_effect, old_square in earlier:
                share = effect @ old_effect / old_square
                correction -= share * old_correction
                effect -= share * old_effect
            if not 0 < (square := float(effect @ effect)) < np.inf:
                break
            earlier.append((correction, effect, square))
            share = effect @ residual / square
            solution += share * correction
            residual -= share * effect
            error = float(abs(residual).max())
        if len(earlier) > 1:  # The running residual forgets the rounding in its large terms.
            error = float(abs((right / first - self.scaled(solution)) / self._sizes).max())
        return first * solution, error if np.isfinite(error) else np.inf
