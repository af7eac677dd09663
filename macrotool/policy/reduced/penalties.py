"""Penalty methods: a sequence of problems without constraints, for a shrinking eps.

For constraints g = 0 and h <= 0, the quadratic penalty adds (1/eps)(sum of g^2 + max(h, 0)^2),
and (2/eps) g and (2/eps) max(h, 0) tend to the multipliers. The augmented Lagrangian shifts each
constraint by eps/2 times its multiplier, so eps need not vanish. The exact penalty adds
(1/eps)(sum of |g| + max(h, 0)), and needs only an eps below one over the largest multiplier.
Each constraint is measured as a share of the size of its terms.
"""

import numpy as np

from macrotool.arrays import Floats
from macrotool.policy.budget import Budget, Method, Search
from macrotool.policy.program import FEASIBLE, Point, Program
from macrotool.policy.reduced.sqp import minimise

_ROUNDS = 40


def penalised(program: Program, eps: float, multipliers: Floats) -> Program:
    relaxed = program.least_violation()
    rows, sign, _, _ = program.constraints
    desired = np.where(relaxed.weights > 0, relaxed.desired, program.desired)
    desired[rows] -= sign * eps / 2 * multipliers * program.sizes[rows]
    weights = program.weights + 2 / eps * relaxed.weights
    return relaxed._replace(
        weights=weights, desired=desired, linear=program.linear, ridge=program.ridge
    )


def estimated_multipliers(
    program: Program, point: Point, eps: float, multipliers: Floats
) -> Floats:
    estimate = multipliers + 2 / eps * point.constraints
    return np.where(program.constraints.equal, estimate, np.maximum(estimate, 0.0))


def _first_eps(point: Point) -> float:
    return 0.1 / max(abs(point.objective), 1e-3)


def _ending(search: Search, violation: float, eps_share: float) -> str | None:
    if search.ending == "limit":
        return "limit"
    if violation <= FEASIBLE:
        return search.ending
    return "stalled" if eps_share < 1e-13 and violation > 1e-6 else None


def quadratic_penalty(
    program: Program, point: Point, inner: Method, *, update_multipliers: bool
) -> Search:
    first = eps = _first_eps(point)
    multipliers, last_change = np.zeros(len(point.constraints)), np.inf
    for _ in range(_ROUNDS):
        problem = penalised(program, eps, multipliers)
        search = inner(problem, problem.remeasured(point))
        if search.ending == "unbounded":
            eps /= 100
            continue
        point = program.remeasured(search.point)
        estimate = estimated_multipliers(program, point, eps, multipliers)
        # This also counts room left in a constraint that still has a multiplier.
        change = float(abs(estimate - multipliers).max(initial=0)) * eps / 2
        if ending := _ending(search, change, eps / first):
            return Search(point, ending)
        if update_multipliers:
            multipliers = estimate
        if not update_multipliers or change > 0.25 * last_change:
            eps /= 10
        last_change = change
    return Search(point, "unbounded" if search.ending == "unbounded" else "stalled")


def exact_penalty(program: Program, point: Point, budget: Budget, tolerance: float) -> Search:
    first = eps = _first_eps(point)
    for _ in range(_ROUNDS):
        search = minimise(program, point, budget, tolerance, price=1 / eps)
        if search.ending != "unbounded":
            point = search.point
            if ending := _ending(search, point.violation, eps / first):
                return Search(point, ending)
        eps /= 10
    return Search(point, search.ending)
