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
_MOST_STEPS = 80
_MOST_SETTLINGS = 3
# After a step of less than this share of the unknowns, its factors serve for one more.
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


def settled(equations: NewtonEquations, point: Point, active: Flags) -> Point:
    """With each equation holding on the scale of its own terms, however far they have decayed."""
    rows = equations.rows
    program = rows.program
    for _ in range(_MOST_SETTLINGS):
        program.system.put(point.w)
        if program.system.misses(10 * HOLDS).max() <= 10 * HOLDS:
            break
        program.system.put(point.w, program.piece)
        misses = np.zeros(rows.count)
        misses[: rows.states] = program.system.residuals()
        d = equations.solve(np.zeros(rows.unknowns), -misses, 1e-6).d
        point = program.at(rows.onto_bounds(point.w + d, active)) or point
    return point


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
    program, last_error, is_close, is_slow = rows.program, np.inf, False, False
    for count in range(_MOST_STEPS):
        accuracy = float(np.clip(0.1 * tolerance / last_error, 1e-6, 1e-2)) if count else 1e-6
        reuses_factors = is_close and not is_slow
        if reuses_factors:
            by_rows = np.where(active | rows.equal, -here.values, 0.0)
            d, dv, _ = equations.solve(-here.unbalanced(multipliers), by_rows, accuracy)
            multipliers = multipliers + dv
        else:
            hessian = rows.curvature(here.point, multipliers)
            quadratic = Quadratic(here, hessian, sticks, here.values, LEAST_SHIFT)
            step = active_step(equations, quadratic, multipliers, active, None, accuracy)
            if not step.settled:
                return None
            d, multipliers, active = step.d, step.multipliers, step.active
        point = program.at(rows.onto_bounds(here.point.w + d, active))
        following = point and rows.expand(point)
        if following is None or budget.spent:
            return None
        here = following
        budget.count(here.point.objective)
        if is_slow or sticks.are_outgrown(here):
            older, sticks = sticks, Gauge(rows, here).yardsticks(multipliers)
            last_error *= max(1.0, float((older.pulls / sticks.pulls).max()))
        misses = np.where(active, here.values, rows.excess(here.values))
        now = errors(here, sticks, multipliers, misses)
        is_stuck = max(now) > _CONTRACTION * last_error and not reuses_factors
        rounding = 30 if is_stuck else 1
        if now.slopes <= rounding * tolerance and now.rows <= rounding * HOLDS:
            return settled(equations, here.point, active)
        if is_stuck:
            return None
        is_close = abs(d / sticks.sizes.unknowns).max() < _CLOSE and not reuses_factors
        is_slow, last_error = max(now) > 0.1 * last_error, max(now)
    return None
