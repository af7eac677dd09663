"""One policymaker's problem, to second order, for any change s in the state.

    minimise over d:  (s, d, 1)' H (s, d, 1) / 2   subject to   A (s, d, 1) <= 0, or = 0

d is the change in the instruments. While the same limits bind, the best d is linear in s: that is
the period's rule. Where other limits begin to bind, the rule has an *edge*. That is a kink in the
problem of each earlier period, whose best choice may lie on it.
"""

from typing import NamedTuple

import numpy as np

from macrotool.arrays import Flags, Floats, Ints
from macrotool.policy.reduced.quadratic import Rows, solve_quadratic, split_space, unit_rows

# Of the largest curvature, with the instruments scaled so that each has a curvature of 1.
_FLAT = 1e-11
# In an instrument's scale plus its level: the longest step where the loss does not curve.
_RADIUS = 1e3
_MOST_PAIRS, _TIGHT = 20, 1e-3
REACHED = 1e-9
"""In those units, a limit this near is reached."""


# An edge is passed by this much, so that the next iteration sees its other side.
_BEYOND = 1e-10
LIMIT, KINK, EDGE = range(3)
"""What a row is: a bound or a constraint, a kink of the model, or an edge of a later rule."""


class Choice(NamedTuple):
    change: Floats
    prices: Floats
    """Of the limits."""
    binds: Flags
    reached: Flags


class Problem:
    """`slopes` is the rows of H for d. `kinds` says what each limit is."""

    def __init__(
        self, slopes: Floats, limits: Floats, equal: Flags, kinds: Ints, units: Floats
    ) -> None:
        self.states, self.units = slopes.shape[1] - len(units) - 1, units
        self.equal, self.kinds = equal, kinds
        own = slice(self.states, -1)
        self.hessian = slopes[:, own] * np.outer(units, units)
        self.tilts = np.delete(slopes, own, axis=1) * units[:, None]
        self.normals, self.lengths = unit_rows(limits[:, own] * units)
        self.shifts = np.delete(limits, own, axis=1) / self.lengths[:, None]
        self.shifts[kinds == EDGE, -1] -= _BEYOND
        self._is_convex = bool(
            np.linalg.eigvalsh(self.hessian).min() > _FLAT * abs(self.hessian).max()
        )

    def best(self, state: Floats) -> Choice:
        """If the limits cannot all hold, edges, kinks and constraints are let go in turn."""
        given = np.append(state, 1.0)
        gradient, room = self.tilts @ given, -self.shifts @ given
        change, multipliers = np.zeros(len(gradient)), np.zeros(len(room))
        if self._is_convex:
            change = -np.linalg.solve(self.hessian, gradient)
        if not self._is_convex or self.equal.any() or (self.normals @ change > room).any():
            hessian, led = self._led_to_a_kink(gradient, room)
            is_bound = ~self.shifts[:, :-1].any(axis=1) & (self.kinds == LIMIT) & ~self.equal
            for kept in (*(self.kinds <= kind for kind in (EDGE, KINK, LIMIT)), is_bound):
                rows = Rows(
                    self.normals[kept], np.where(self.equal, room, -np.inf)[kept], room[kept]
                )
                radius = np.inf if self._is_convex else _RADIUS
                if step := solve_quadratic(hessian, led, rows, radius=radius):
                    change, multipliers[kept] = step.direction, step.multipliers
                    break
        reached, binds = self.normals @ change - room >= -REACHED, (multipliers != 0) | self.equal
        # From the true slope, since the lead to a kink is worth nothing.
        multipliers[binds] = -split_space(self.normals[binds])[0].T @ (
            gradient + self.hessian @ change
        )
        return Choice(change * self.units, multipliers / self.lengths, binds, reached)

    def _led_to_a_kink(self, gradient: Floats, room: Floats) -> tuple[Floats, Floats]:
        """An instrument with no effect, as behind a floor, is taken to where it may have one."""
        hessian, gradient = self.hessian.copy(), gradient.copy()
        size = max(abs(hessian).max(), abs(gradient).max()) or 1.0
        for idle in np.flatnonzero(~hessian.any(axis=1) & (gradient == 0)):
            hessian[idle, idle] = size
            if len(kinks := np.flatnonzero((self.kinds == KINK) & (self.normals[:, idle] != 0))):
                ways = room[kinks] / abs(self.normals[kinks, idle])
                side = np.sign(self.normals[kinks[ways.argmin()], idle])
                gradient[idle] = -side * size * (2 * abs(ways.min()) + 1)
        return hessian, gradient

    def needs(self) -> tuple[Floats, Ints]:
        """The limits on (s, 1) without which no d keeps its own, with a limit behind each.

        Each instrument is eliminated between pairs of limits that push it both ways (Fourier and
        Motzkin). Only the pairs that leave little room are kept.
        """
        own = np.flatnonzero(self.kinds == LIMIT)
        origins = np.append(own, own[self.equal[own]])
        rows = np.hstack([self.normals, self.shifts])[origins]
        rows[len(own) :] *= -1
        for _ in self.units:
            slopes, rest = rows[:, 0], rows[:, 1:]
            up, down = (
                each.ravel() for each in np.meshgrid(*map(np.flatnonzero, (slopes > 0, slopes < 0)))
            )
            a, b = rest[up] / slopes[up, None], rest[down] / -slopes[down, None]
            pairs = np.where(abs(a + b) > _FLAT * abs(a), a + b, 0.0)
            tightest = np.argsort(-pairs[:, -1], kind="stable")[:_MOST_PAIRS]
            rows = np.vstack([rest[slopes == 0], pairs[tightest]])
            origins = np.append(
                origins[slopes == 0], np.minimum(origins[up], origins[down])[tightest]
            )
        is_tight = (rows[:, -1] > -_TIGHT) & rows[:, :-1].any(axis=1)
        return rows[is_tight], origins[is_tight]

    def edges(self, choice: Choice, feedback: Floats) -> tuple[Floats, Flags]:
        """The limits on (s, 1) within which the same ones bind: no price or room is negative.

        The flags mark those of the prices of kinks and edges, which differ on their other side.
        """
        change, binds = feedback / self.units[:, None], choice.binds
        rows = self.normals @ change + self.shifts
        terms = abs(self.normals) @ abs(change) + abs(self.shifts)
        inverse = split_space(self.normals[binds])[0].T
        rows[binds] = inverse @ (self.tilts + self.hessian @ change)
        terms[binds] = abs(inverse) @ (abs(self.tilts) + abs(self.hessian) @ abs(change))
        rows[:, :-1][(abs(rows) <= _FLAT * terms)[:, :-1]] = 0.0
        kept = rows[:, :-1].any(axis=1) & ~self.equal
        return rows[kept], (binds & (self.kinds != LIMIT))[kept]

    def rule(self, choice: Choice) -> tuple[Floats, float]:
        """d by (s, 1), and the sign of the least curvature along the limits that bind."""
        binds = choice.binds
        inverse, free = split_space(self.normals[binds])
        slopes, hessian = -inverse @ self.shifts[binds, :-1], free.T @ self.hessian @ free
        sizes = np.sqrt(np.diagonal(abs(free).T @ abs(self.hessian) @ abs(free)))
        sizes = np.where(sizes > 0, sizes, 1.0)
        bends, directions = np.linalg.eigh(hessian / np.outer(sizes, sizes))
        is_curved = abs(bends) > _FLAT
        curved = (free / sizes) @ directions[:, is_curved]
        pull = curved.T @ (self.tilts[:, :-1] + self.hessian @ slopes)
        slopes -= (curved / abs(bends[is_curved])) @ pull
        least = float((np.sign(bends) * is_curved).min(initial=1))
        return np.column_stack([slopes * self.units[:, None], choice.change]), least
