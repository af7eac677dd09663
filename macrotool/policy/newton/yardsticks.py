"""What counts as large at a point, for each unknown and each row, whatever their units.

An unknown has a size, and a pull: the terms that must cancel in its entry of the Lagrangian's
gradient, and what a 1% change would add to them. Size times pull is what it is worth to the
objective. A variable passes its worth on to what its equation reads, in proportion to the
elasticity but never magnified, so an unstable model inflates nothing. All of this is local in
time, and depends on the point alone.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats, frozen
from macrotool.policy.newton.rows import Expansion, Rows
from macrotool.simulation.whole.sparse import Sparse

CHANGE = 0.01
# A value near zero is judged against this share of what is typical of it.
_FLOOR = 1e-3
# Typical sizes are passed through this many equations, and further only to what has none.
_DEPTH = 3
_MOST_PASSES = 30
_LEAST_WORTH = 1e-280


class Sizes(NamedTuple):
    typical: Floats
    """By unknown: the most that it, or the terms that make it, have been up to its period."""
    unknowns: Floats
    rows: Floats
    """The size of each row's terms."""
    typical_rows: Floats
    effects: Sparse
    """By how much each state moves, through its own equation, for a unit of each unknown."""


class Yardsticks(NamedTuple):
    sizes: Sizes
    pulls: Floats
    prices: Floats
    """By row: the least multiplier that would outweigh the pull of one of its unknowns."""
    taken_at: Floats
    is_bent: bool
    """Whether some pull is nearly all curvature, so that a slope which matters has vanished."""

    @property
    def worth(self) -> Floats:
        return self.pulls * self.sizes.unknowns

    @property
    def bounded_prices(self) -> Floats:
        """For a search. A row with no slope has an infinite price, which would swamp the rest."""
        prices: Floats = np.minimum(self.prices, self.worth.sum() / (_FLOOR * self.sizes.rows))
        return prices

    def are_outgrown(self, here: Expansion) -> bool:
        """Whether any unknown has become twice or half as large."""
        before = self.sizes.unknowns
        change = (abs(here.point.w) - abs(self.taken_at)) / before
        return bool(change.max() > 1 or change.min() < -0.5)


def _running_peaks(paths: Floats) -> None:
    """In place. Before a series has moved, its later peak serves, up to 1."""
    paths[:] = np.maximum(np.maximum.accumulate(paths), np.minimum(paths.max(axis=0), 1.0))


def find_sizes(rows: Rows, here: Expansion, changes: Sparse | None = None) -> Sizes:
    """`changes` are added to the equations' slopes, which may all vanish, as at a least loss."""
    states, slopes, levels = rows.states, here.slopes.equations.absolute, abs(here.point.w)
    own = slopes.diagonal()[:states]
    if changes is not None:
        slopes = slopes.with_values(slopes.values + changes.values)
    with np.errstate(divide="ignore", over="ignore"):
        inverse = np.where(own > 1e-150, 1 / own, 0.0)
    effects = slopes.with_values(slopes.values * inverse[slopes.rows])
    typical = levels.copy()
    typical[states:] = np.maximum(typical[states:], rows.program.response.scales)
    for depth in range(_MOST_PASSES):
        made = effects.largest_products(typical)
        lacking = (typical[:states] < 1e-10 * made) | (depth < _DEPTH)
        if not lacking.any():
            break
        typical[:states] = np.where(lacking, np.maximum(made, typical[:states]), typical[:states])
    for paths in rows.program.system.unknowns.paths(typical):
        _running_peaks(paths)
    typical[typical < 1e-100] = 1.0
    sizes = levels + _FLOOR * typical
    by_row = [here.matrix.absolute @ each + abs(here.values) + 1e-150 for each in (sizes, typical)]
    return Sizes(typical, sizes, by_row[0], by_row[1], effects)


@lru_cache(maxsize=8)
def golden_signs(count: int, seed: int = 0) -> Floats:
    """Numbers between 0.5 and 1 of either sign, with no pattern that a model would share."""
    fractions = (np.arange(1, count + 1) ** 2 % 1_000_003 * (seed + 0.6180339887498949) * 7.1) % 1
    return frozen(np.where(fractions < 0.5, fractions - 1.0, fractions))


def _slope_changes(rows: Rows, here: Expansion, sizes: Floats) -> list[Sparse]:
    """How much the slopes of the equations and of the outputs change over a 1% move.

    Second derivatives would not do: near a pole they are so large that they excuse any slope.
    The move is made both ways, and the smaller change counts.
    """
    program, matrices = rows.program, here.slopes[:2]
    changes = [np.full(len(matrix.values), np.nan) for matrix in matrices]
    move = CHANGE * sizes * golden_signs(len(sizes))
    for sign in (1, -1):
        program.system.put(here.point.w + sign * move, program.piece)
        for change, there, matrix in zip(
            changes, program.system.slopes()[:2], matrices, strict=True
        ):
            np.fmin(change, abs(there.values - matrix.values), out=change)
    return [
        matrix.with_values(np.where(np.isfinite(change), change, 0.0))
        for matrix, change in zip(matrices, changes, strict=True)
    ]


class Gauge:
    """The yardsticks at one point, for any multipliers."""

    def __init__(self, rows: Rows, here: Expansion) -> None:
        self.rows = rows
        self.here = here
        sizes = find_sizes(rows, here)
        program = rows.program
        with np.errstate(invalid="ignore", over="ignore"):
            self._changes = _slope_changes(rows, here, sizes.unknowns)
            if (self._changes[0] @ sizes.unknowns > sizes.rows[: rows.states]).any():
                sizes = find_sizes(rows, here, self._changes[0])
        self.sizes = sizes
        self.discounts = np.maximum(program.discounts, _LEAST_WORTH)[
            program.system.unknowns.periods
        ]
        """By unknown."""
        effects = sizes.effects
        elasticities = np.minimum(effects.scaled(1 / sizes.unknowns, sizes.unknowns).values, 1.0)
        # A later period is not worth more just because an earlier one looks ahead to it.
        later = np.minimum(self.discounts[effects.columns] / self.discounts[effects.rows], 1.0)
        self._passes_on = effects.with_values(elasticities * later).transposed
        self._own = self._worth_to_the_objective()

    def _passed_on(self, worth: Floats) -> Floats:
        worth = worth.copy()
        for _ in range(_MOST_PASSES):
            before = worth.copy()
            self._passes_on.spread(worth, -1)
            self._passes_on.spread(worth, 1)
            if (worth <= 2 * before).all():
                break
        return worth

    def _shared_by_constraints(self, worth: Floats) -> Floats | None:
        """A constraint that is reached ties its unknowns together, even at a price of zero."""
        rows, here, sizes = self.rows, self.here, self.sizes
        is_reached = np.zeros(rows.count, dtype=bool)
        is_reached[rows.constraints] = (here.values > -_FLOOR * sizes.rows)[rows.constraints]
        if not is_reached.any():
            return None
        reached = here.matrix.absolute.where(np.flatnonzero(is_reached[here.matrix.rows]))
        shares = reached.scaled(1 / sizes.rows, sizes.unknowns)
        shared = CHANGE * shares.transposed.largest_products(shares.largest_products(worth))
        return np.maximum(worth, shared) if (shared > worth).any() else None

    def _pulls(
        self, by_outputs: Floats, by_equations: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Of outputs and equations with these weights, and the part that is from curvature."""
        slopes = self.here.slopes
        terms = slopes.outputs.absolute.transposed @ by_outputs
        bends = self._changes[1].transposed @ by_outputs
        if by_equations is not None:
            terms += slopes.equations.absolute.transposed @ by_equations
            bends += self._changes[0].transposed @ by_equations
        return terms + bends, bends

    def _worth_to_the_objective(self) -> tuple[Floats, Floats]:
        """With no multipliers. Also the part of the pulls that is from curvature."""
        here, program, states = self.here, self.rows.program, self.rows.states
        sizes, origin = self.sizes.unknowns, program.response.origin
        pulls, bends = self._pulls(abs(program.output_weights(here.point)))
        pulls += here.matrix.absolute.transposed @ (CHANGE * here.weights * self.sizes.typical_rows)
        moves = abs(here.point.u - origin) + CHANGE * sizes[states:]
        pulls[states:] += program.ridge_slopes(origin + moves)
        worth = self._passed_on(pulls * sizes)
        if (shared := self._shared_by_constraints(worth)) is not None:
            worth = self._passed_on(shared)
        # What bears on nothing gets the least worth of all, so that it holds nothing else back.
        idle = worth < _LEAST_WORTH
        least = 1.0 if idle.all() else (worth / self.discounts)[~idle].min()
        worth[idle] = np.maximum(least * self.discounts[idle], _LEAST_WORTH)
        return worth, bends

    def yardsticks(self, multipliers: Floats) -> Yardsticks:
        rows, sizes, matrix = self.rows, self.sizes.unknowns, self.here.matrix.absolute
        worth, bends = self._own
        if multipliers.any():
            by_outputs = np.zeros(len(rows.program.weights))
            by_outputs[rows.program.constraints.rows] = abs(multipliers[rows.constraints])
            pulls, more = self._pulls(by_outputs, abs(multipliers[: rows.states]))
            np.add.at(pulls, rows.states + rows.bounded, abs(multipliers[rows.bounds]))
            worth, bends = self._passed_on(worth + pulls * sizes), bends + more
        pulls = np.maximum(worth / sizes, 1e-300)
        with np.errstate(over="ignore"):
            prices = 1 / np.clip(matrix.largest_products(1 / pulls), 1e-300, 1e300)
        is_bent = bool((bends > 0.9 * pulls).any())
        return Yardsticks(self.sizes, pulls, prices, self.here.point.w, is_bent)
