"""Sequential quadratic programming (Nocedal and Wright, 2006, chapter 18).

Each step minimises the quadratic model within the linearised constraints. It is shortened until the
loss, plus a price for each broken constraint, has fallen. A point with no value counts as too far.
What the Hessian leaves out is learnt from the gradient's changes (Dennis, Gay and Welsch, 1981).
"""

from collections.abc import Callable

import numpy as np

from macrotool.arrays import Floats
from macrotool.policy.budget import Budget
from macrotool.policy.few.objective import Local, Objective, Value, step_rows, violations
from macrotool.policy.reduced.quadratic import Step, solve_elastic, solve_quadratic

# Steps are in units of a choice's scale plus its level.
_FIRST_RADIUS, _SHORTEST = 1.0, 1e-12
# The share of the promised fall that a step must bring, and the most times that it is cut.
_GAIN, _CUTS = 1e-4, 14
# In scales and starting levels. A choice that grows so far has no best value.
RUNAWAY = 1e8
# For constraints that no step can meet, in units of the gradient.
_ELASTIC_PRICE = 1e4


def descend(
    objective: Objective, here: Value, budget: Budget, is_done: Callable[[Value, Local], bool]
) -> tuple[Value, Local | None]:
    """From `here`, until `is_done`, or until no step helps."""
    far = RUNAWAY * (objective.scales + abs(here.u))
    missing, radius = np.zeros((len(here.u),) * 2), _FIRST_RADIUS
    prices = np.zeros(len(here.limits))
    local = objective.around(here)
    while local and not (is_done(here, local) or budget.spent or (abs(here.u) > far).any()):
        units = objective.scales + abs(here.u)
        step = _step(
            objective, here, local._replace(hessian=local.hessian + missing), units, radius
        )
        if step is None or abs(step.direction).max() < _SHORTEST:
            break
        multipliers = step.multipliers[: len(prices)]
        prices = np.maximum(2 * abs(multipliers), prices / 2)
        following, fraction = _shortened(objective, here, local, step.direction * units, prices)
        if following is None and missing.any():
            missing[:] = 0.0
            continue
        if following is None:
            break
        length = fraction * abs(step.direction).max()
        radius = max(radius, 4 * length) if fraction == 1 else max(2 * length, _SHORTEST)
        before, local = local, objective.around(following)
        if local and not objective.is_exact:
            change = (
                local.gradient - before.gradient + multipliers @ (local.normals - before.normals)
            )
            missing = _learnt(missing, following.u - here.u, change, local.hessian, units)
        here = following
        budget.count(here.loss)
    return here, local


def _step(
    objective: Objective, here: Value, local: Local, units: Floats, radius: float
) -> Step | None:
    hessian, gradient = local.hessian * np.outer(units, units), local.gradient * units
    rows = step_rows(objective, here, local, units)
    if step := solve_quadratic(hessian, gradient, rows, radius=radius):
        return step
    price = _ELASTIC_PRICE * max(abs(gradient).max(), abs(hessian).max()) or 1.0
    return solve_elastic(hessian, gradient, rows, len(here.limits), price, radius)


def _shortened(
    objective: Objective, here: Value, local: Local, change: Floats, prices: Floats
) -> tuple[Value | None, float]:
    def merit(point: Value) -> float:
        return point.loss + float(prices @ violations(objective, point))

    aimed = here._replace(limits=here.limits + local.normals @ change)
    slope, fraction = float(local.gradient @ change) + merit(aimed) - merit(here), 1.0
    if not prices.any() and violations(objective, here).any():
        # With a flat loss, the constraints alone tell a better point.
        prices, slope = np.ones(len(prices)), slope - violations(objective, here).sum()
    for _ in range(_CUTS):
        trial = objective.at(np.clip(here.u + fraction * change, objective.lower, objective.upper))
        rise = np.inf if trial is None else merit(trial) - merit(here)
        is_too_small_to_tell = fraction == 1 and max(abs(slope), rise) <= here.noise
        if is_too_small_to_tell or rise < min(_GAIN * fraction * slope, 0):
            return trial, fraction
        # The least point of the parabola through what is known.
        best = -slope * fraction / (2 * (rise - slope * fraction)) if slope < 0 else 0.0
        fraction *= float(np.clip(best, 0.2, 0.5))
    return None, 0.0


def _learnt(
    missing: Floats, step: Floats, change: Floats, hessian: Floats, units: Floats
) -> Floats:
    """The least symmetric change with which the Hessian explains this change in the gradient."""
    unexplained, along = change - hessian @ step, step @ missing @ step
    if along:
        missing = missing * min(1.0, abs(float(unexplained @ step / along)))
    error = unexplained - missing @ step
    lead = change if change @ step > 0 else step / units**2
    lead = lead / (lead @ step)
    added = np.outer(error, lead)
    result: Floats = missing + added + added.T - (error @ step) * np.outer(lead, lead)
    return result
