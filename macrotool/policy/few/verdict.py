"""Whether a point is a least one, however it was found.

1. The constraints hold.
2. No direction that they allow has a slope, beside the terms that cancel in the gradient.
3. No point nearby is lower. This asks only for values, so it also checks the slopes themselves.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.policy.budget import Budget
from macrotool.policy.few.descent import descend
from macrotool.policy.few.objective import Local, Objective, Value, step_rows, violations
from macrotool.policy.program import FEASIBLE, PLAIN_CHANGE
from macrotool.policy.reduced.quadratic import Rows, solve_quadratic, split_space, unit_rows

# The way to a point nearby, in units of a choice's scale plus its level.
_NEARBY = 1e-2
_ACROSS_JUMPS = (0.1, 0.5)
# With more choices than this, only the directions of least curvature are tried.
_MOST_DIRECTIONS = 4
# In those units, a bound this near is reached.
_AT_BOUND = 1e-9
# A choice that has grown so many times over is on its way to no end, if nothing else is wrong.
_GROWN = 30
# The search aims at this share of the slope that kinks may excuse.
_AIM = 0.2


class Judged(NamedTuple):
    status: str
    """optimal, infeasible (no feasible point was found), unbounded or stopped."""
    point: Value
    residual: float
    unique: bool
    prices: Floats
    """Of each constraint, and then of each choice's bounds: positive at an upper limit."""
    grown: list[int]


def first_order(objective: Objective, here: Value, local: Local) -> tuple[Floats, Floats]:
    """The slope that the limits reached do not explain, in units of `sizes`, and their prices."""
    units = 1 / np.where(local.sizes > 0, local.sizes, 1.0)
    normals, low, high = step_rows(objective, here, local, units)
    near = np.append(
        np.full(len(here.limits), FEASIBLE), _AT_BOUND * (objective.scales + abs(here.u)) / units
    )
    rows = Rows(normals, np.where(low >= -near, 0.0, -np.inf), np.where(high <= near, 0.0, np.inf))
    step = solve_quadratic(np.eye(len(units)), local.gradient * units, rows)
    if step is None:
        return np.full(len(units), np.inf), np.zeros(len(low))
    return abs(step.direction), step.multipliers / np.append(np.ones(len(here.limits)), units)


def _is_level(
    objective: Objective, here: Value, local: Local, tolerance: float, share: float = 1.0
) -> bool:
    allowed = tolerance + share * local.kinks / np.where(local.sizes > 0, local.sizes, 1.0)
    is_feasible = violations(objective, here).max(initial=0) <= FEASIBLE
    return bool(is_feasible and (first_order(objective, here, local)[0] <= allowed).all())


def _nearby(objective: Objective, here: Value, local: Local, prices: Floats) -> Iterator[Floats]:
    """Points along the limits that bind, both ways."""
    units = objective.scales + abs(here.u)
    binding = step_rows(objective, here, local, units).normals[prices != 0]
    basis = split_space(unit_rows(binding)[0])[1]
    curvatures, directions = np.linalg.eigh(
        basis.T @ (local.hessian * np.outer(units, units)) @ basis
    )
    for direction in (basis @ directions[:, np.argsort(curvatures)[:_MOST_DIRECTIONS]]).T:
        for length, sign in product((_NEARBY, *_ACROSS_JUMPS * objective.may_jump), (1, -1)):
            u = np.clip(
                here.u + sign * length * direction * units, objective.lower, objective.upper
            )
            if (abs(u - here.u) > _NEARBY**2 * units).any():
                yield u


def least_point(objective: Objective, start: Value, budget: Budget, tolerance: float) -> Judged:
    """Descends, and goes on from any lower point that the verdict comes upon."""
    here = start
    while True:
        here, local = descend(
            objective,
            here,
            budget,
            lambda at, near: _is_level(objective, at, near, tolerance / 100, _AIM),
        )
        grown = np.flatnonzero(abs(here.u) > _GROWN * (objective.scales + abs(start.u))).tolist()
        residual, prices = np.full(1, np.inf), np.zeros(len(here.limits) + len(here.u))
        if local:
            residual, prices = first_order(objective, here, local)
        judged = Judged("stopped", here, float(residual.max()), True, prices, grown)
        if violations(objective, here).max(initial=0) > FEASIBLE:
            return judged if budget.spent else judged._replace(status="infeasible")
        if grown and _falls_on(objective, start, here):
            return judged._replace(status="unbounded")
        if not (local and _is_level(objective, here, local, tolerance)):
            return judged
        # Along a curved limit, the Lagrangian tells what the loss would be back on it.
        on_limits, margin = prices[: len(here.limits)], PLAIN_CHANGE * here.noise
        others = [*filter(None, map(objective.at, _nearby(objective, here, local, prices)))]
        others = [o for o in others if not violations(objective, o)[on_limits == 0].any()]
        # Further off, the Lagrangian is no guide to a limit that does not hold.
        others = [
            o
            for o in others
            if not (objective.may_jump and violations(objective, o).max(initial=0) > _NEARBY**2)
        ]
        rises = [o.loss - here.loss + on_limits @ (o.limits - here.limits) for o in others]
        excused = [float((_AIM * local.kinks * abs(o.u - here.u)).sum()) for o in others]
        if np.add(rises, excused).min(initial=0) >= -margin:
            return judged._replace(
                status="optimal", unique=bool(min(rises, default=np.inf) > margin)
            )
        if budget.spent:
            return judged
        here = others[int(np.argmin(rises))]
        budget.count(here.loss)


def _falls_on(objective: Objective, start: Value, here: Value) -> bool:
    u = np.clip(4 * here.u - 3 * start.u, objective.lower, objective.upper)
    further = objective.at(u) if (abs(u) > 2 * abs(here.u)).any() else None
    is_allowed = further is not None and violations(objective, further).max(initial=0) <= FEASIBLE
    return bool(further and is_allowed and further.loss <= here.loss + PLAIN_CHANGE * here.noise)
