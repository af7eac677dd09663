"""The slacks s > 0 of the inequalities c + s = 0, and the barrier that keeps them positive.

The objective gains mu (s / anchor - log s) for each. Without the first term, the barrier would push
a one-sided row away for ever. Each row has its own mu: a common share of the objective's scale,
discounted like the row's period.
"""

from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.policy.newton.yardsticks import Gauge

FIRST_SHARE = 0.1
INSIDE = 0.01
"""How far inside its limit a row starts, as a share of its typical size."""


class Move(NamedTuple):
    """A change in the unknowns, in the slacks and in the multipliers."""

    d: Floats
    ds: Floats
    dv: Floats


class Barrier:
    """Its own arrays are by inequality. Values and multipliers are by row."""

    def __init__(self, gauge: Gauge) -> None:
        self.rows = rows = gauge.rows
        self.at = np.flatnonzero(rows.unequal)
        self._is_bound = self.at >= rows.bounds.start
        reads = rows.pattern.with_values(np.ones(len(rows.pattern.rows)))
        stakes = np.maximum(reads.largest_products(gauge.discounts), gauge.discounts.min())[self.at]
        self._stakes = stakes / max(stakes.sum(), 1e-300)
        room, typical = -gauge.here.values[self.at], gauge.sizes.typical_rows[self.at]
        self.slacks = np.where(self._is_bound, room, np.maximum(abs(room), INSIDE * typical))
        self._anchors = self.slacks + typical
        # Constraints may leave no room inside, so each is eased by this times the share.
        self._give = np.where(self._is_bound | (room > 1e-9 * typical), 0.0, INSIDE * typical)
        self.set_mu(FIRST_SHARE, 1.0)

    def set_mu(self, share: float, scale: float) -> None:
        self.share, self.scale = share, scale
        self.mu = np.maximum(share * scale * self._stakes, 1e-300)
        self._anchors = np.maximum(self._anchors, self.slacks)

    @property
    def central(self) -> Floats:
        """The multipliers for which s v = mu."""
        central: Floats = self.mu / self.slacks
        return central

    def misses(self, values: Floats, slacks: Floats | None = None) -> Floats:
        """c + s."""
        misses = values.copy()
        misses[self.at] += (self.slacks if slacks is None else slacks) - self.share * self._give
        return misses

    def forces(self, multipliers: Floats) -> Floats:
        """The multipliers, less the pull of the anchors."""
        forces = multipliers.copy()
        forces[self.at] -= self.mu / self._anchors
        return forces

    def stiffness(self, multipliers: Floats) -> Floats:
        stiffness = np.zeros(len(multipliers))
        stiffness[self.at] = multipliers[self.at] / self.slacks
        return stiffness

    def value(self, slacks: Floats) -> float:
        shares = slacks / self._anchors
        return float(self.mu @ (shares - np.log(shares)))

    def slope(self, ds: Floats) -> float:
        return float((self.mu / self._anchors - self.central) @ ds)

    def move(self, d: Floats, dv: Floats, multipliers: Floats, centring: Floats | float) -> Move:
        """With the slacks' change from s v = mu, or for a bound exactly from the choice's own."""
        rows, at = self.rows, self.at
        ds = centring - dv[at] * self.slacks / multipliers[at]
        ds[self._is_bound] = -rows.bound_changes(d)[at[self._is_bound] - rows.bounds.start]
        return Move(d, ds, dv)

    def longest(self, values: Floats, changes: Floats) -> float:
        """The share of a step that keeps positive values clear of zero."""
        fall = float((-changes / values).max(initial=0.0))
        return min(1.0, max(0.99, 1 - max(self.share, 1e-6)) / fall) if fall > 0 else 1.0

    def taking_up_room(self, slacks: Floats, values: Floats, row_sizes: Floats) -> Floats:
        """Slacks that fill the room which their rows leave, if that is more than rounding error."""
        room = self.share * self._give - values[self.at]
        is_plain = room > 1e-12 * row_sizes[self.at]
        return np.where(is_plain & (self._is_bound | (room > slacks)), room, slacks)
