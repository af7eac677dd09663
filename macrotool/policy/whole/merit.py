"""The line search of the interior-point method. A step must lower

    objective + barrier + sum of penalty |c + s|,

where each row's penalty exceeds its multiplier. Curved equations spoil a good step by a term of
second order, so a step that fails is first corrected for that, and only then shortened.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.policy.newton.rows import Expansion
from macrotool.policy.newton.yardsticks import Sizes, Yardsticks
from macrotool.policy.program import Point
from macrotool.policy.whole.barrier import Barrier, Move

_HALVINGS = 40
# Armijo's rule: the share of the promised fall that must come true.
_SUFFICIENT = 1e-4


class Accepted(NamedTuple):
    length: float
    here: Expansion
    slacks: Floats
    gains: bool
    """Whether the merit fell by more than rounding error."""


class _Trial(NamedTuple):
    point: Point
    values: Floats
    slacks: Floats
    misses: Floats
    owed: float
    """The penalties' part of the merit."""
    merit: float


class Merit:
    def __init__(self, barrier: Barrier) -> None:
        self.barrier, self.rows = barrier, barrier.rows
        self.penalties = np.zeros(self.rows.count)

    def noise(self, here: Expansion, sizes: Sizes) -> float:
        """How much it may change through rounding alone."""
        terms = abs(here.gradient) @ sizes.unknowns + self.penalties @ sizes.rows
        terms += 1e-15 * here.weights @ sizes.rows**2
        return 4e-15 * float(terms + abs(here.point.objective))

    def set_penalties(self, multipliers: Floats, sticks: Yardsticks, *, may_fall: bool) -> None:
        """Penalties that fall allow longer steps, but can make the search go in circles."""
        wanted = 1.2 * abs(multipliers) + 1e-6 * sticks.bounded_prices
        first_bound = self.rows.bounds.start
        wanted[first_bound:] *= self.rows.equal[first_bound:]
        before = np.sqrt(self.penalties) * np.sqrt(wanted) if may_fall else self.penalties
        self.penalties = np.maximum(wanted, before)

    def _measured(self, point: Point, values: Floats, slacks: Floats) -> _Trial:
        misses = self.barrier.misses(values, slacks)
        owed = float(self.penalties @ abs(misses))
        merit = point.objective + self.barrier.value(slacks) + owed
        return _Trial(point, values, slacks, misses, owed, merit if np.isfinite(merit) else np.inf)

    def _trial(self, here: Expansion, sizes: Sizes, d: Floats, ds: Floats) -> _Trial | None:
        rows, slacks = self.rows, self.barrier.slacks + ds
        if not (slacks > 1e-7 * self.barrier.slacks).all():
            return None
        point = rows.program.at(rows.within_bounds(here.point.w + d))
        if point is None:
            return None
        values = rows.values(point)
        return self._measured(
            point, values, self.barrier.taking_up_room(slacks, values, sizes.rows)
        )

    def search(
        self,
        here: Expansion,
        sizes: Sizes,
        move: Move,
        length: float,
        undo: Callable[[Floats], Move],
    ) -> Accepted | None:
        """From `length` down. `undo` gives the move that removes some misses of the rows."""
        start, noise = (
            self._measured(here.point, here.values, self.barrier.slacks),
            self.noise(here, sizes),
        )
        slope = float(here.gradient @ move.d) + self.barrier.slope(move.ds)
        if 1.1 * slope > start.owed > noise:
            self.penalties *= 1.1 * slope / start.owed
            start = self._measured(here.point, here.values, self.barrier.slacks)
        for _ in range(_HALVINGS):
            enough = start.merit + noise + _SUFFICIENT * length * min(slope - start.owed, 0.0)
            d, ds = length * move.d, length * move.ds
            trial, last_excess = self._trial(here, sizes, d, ds), np.inf
            # Corrections go on while the rows are to blame, and each removes most of the excess.
            while trial and 0 < trial.merit - enough < min(2 * trial.owed, 0.3 * last_excess):
                more = undo(trial.misses - (1 - length) * start.misses)
                d, ds, last_excess = d + more.d, ds + more.ds, trial.merit - enough
                trial = self._trial(here, sizes, d, ds)
            if (
                trial
                and trial.merit <= enough
                and (there := self.rows.expand(trial.point, trial.values))
            ):
                return Accepted(length, there, trial.slacks, start.merit - trial.merit > noise)
            length /= 2 if trial and trial.merit < np.inf else 4
        return None
