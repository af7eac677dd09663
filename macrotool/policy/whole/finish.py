"""Newton's method with the binding rows held. Near an optimum it lands exactly on the limits.

It takes whole steps, so it needs a start nearby, and gives up as soon as it does not converge.
"""

from typing import NamedTuple

import numpy as np

from macrotool.arrays import Flags, Floats
from macrotool.policy.budget import Budget
from macrotool.policy.newton.active import Quadratic, active_step
from macrotool.policy.newton.equations import NewtonEquations
from macrotool.policy.newton.rows import Expansion
from macrotool.policy.newton.yardsticks import Gauge, Yardsticks
from macrotool.policy.program import Point

LEAST_SHIFT = 1e-10
HOLDS = 1e-12
"""The share of the size of its terms by which a row may miss when the search ends."""

# At a minimum as flat as u^4, each step leaves 0.3 of the slope.
_CONTRACTION = 0.5
_MOST_STEPS = 60
_CLOSE = 1e-3


class Errors(NamedTuple):
    slopes: float
    """The largest entry of the Lagrangian's gradient, as a share of its pull."""
    rows: float
    """The largest miss of a row, as a share of the size of its terms."""


def errors(here: Expansion, sticks: Yardsticks, multipliers: Floats, misses: Floats) -> Errors:
    return Errors(
        float(abs(here.unbalanced(multipliers) / sticks.pulls).max()),
        float(abs(misses / sticks.sizes.rows).max()),
    )


def finish(
    equations: NewtonEquations,
    here: Expansion,
    sticks: Yardsticks,
    multipliers: Floats,
    active: Flags,
    budget: Budget,
    tolerance: float,
) -> Point | None:
    """`multipliers` and `active` are guesses."""
    rows = equations.rows
    program, last_error, is_close = rows.program, np.inf, False
    for count in range(_MOST_STEPS):
        accuracy = float(np.clip(0.1 * tolerance / last_error, 1e-6, 1e-2)) if count else 1e-6
        is_held = active | rows.equal
        if is_close and not (rows.excess(here.values) > HOLDS * sticks.sizes.rows)[~is_held].any():
            # So near the end, the last factors are as good as new ones.
            by_rows = np.where(is_held, -here.values, 0.0)
            d, dv, _ = equations.solve(-here.unbalanced(multipliers), by_rows, accuracy)
            multipliers, is_close = multipliers + dv, False
        else:
            hessian = rows.curvature(here.point, multipliers)
            quadratic = Quadratic(here, hessian, sticks, here.values, LEAST_SHIFT)
            d, multipliers, active, _, settled = active_step(
                equations, quadratic, multipliers, active, None, accuracy
            )
            if not settled:
                return None
            is_close = abs(d / sticks.sizes.unknowns).max() < _CLOSE
        if budget.spent:
            return None
        point = program.at(rows.onto_bounds(here.point.w + d, active))
        following = point and rows.expand(point)
        if following is None:
            return None
        here = following
        budget.count(here.point.objective)
        if sticks.are_outgrown(here):
            sticks = Gauge(rows, here).yardsticks(multipliers)
        misses = np.where(active, here.values, rows.excess(here.values))
        now = errors(here, sticks, multipliers, misses)
        if now.slopes <= tolerance and now.rows <= HOLDS:
            return here.point
        if max(now) > _CONTRACTION * last_error:
            is_rounding = now.slopes <= 30 * tolerance and now.rows <= 100 * HOLDS
            return here.point if is_rounding else None
        last_error = max(now)
    return None
