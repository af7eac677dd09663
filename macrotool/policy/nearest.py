"""Among many optimal paths, the one that moves the instruments least."""

import numpy as np

from macrotool.policy.optimality import FEASIBLE, Conditions
from macrotool.policy.program import Constraints, Point, Program
from macrotool.policy.sqp import Budget, minimise, targets_met


def nearest_optimum(
    program: Program, point: Point, conditions: Conditions, budget: Budget, tolerance: float
) -> Point | None:
    """None if the search fails; `point` is then still optimal."""
    allowed = point.objective + 1e3 * program.noise(point) + 1e-10 * abs(point.objective)
    if targets_met(program, point):
        allowed += 1e-20 * float(program.weights @ program.sizes**2)
    for search in (_with_targets_pinned, _by_vanishing_cost):
        found = search(program, point, conditions, budget, tolerance)
        start = found and program.measure(found.z, found.outputs)
        if start:
            polished = minimise(program, start, budget, tolerance).point
            if polished.objective <= allowed and polished.violation <= FEASIBLE:
                return polished
    return None


def _with_targets_pinned(
    program: Program, point: Point, conditions: Conditions, budget: Budget, tolerance: float
) -> Point | None:
    """Minimise |z|^2 with each squared term kept at its optimal value."""
    if program.linear.any():
        return None
    rows = np.flatnonzero(program.weights > 0)
    values = (program.desired if targets_met(program, point) else point.outputs)[rows]
    pins = Constraints(rows, np.ones(len(rows)), values, np.ones(len(rows), dtype=bool))
    # What has a shadow price binds at every optimum.
    binding = program.constraints.equal | (conditions.multipliers != 0)
    fixed = conditions.bound_multipliers != 0
    pinned = program._replace(
        weights=0 * program.weights,
        ridge=1.0,
        constraints=program.constraints._replace(equal=binding).joined(pins),
        lower=np.where(fixed, point.z, program.lower),
        upper=np.where(fixed, point.z, program.upper),
    )
    start = pinned.measure(point.z, point.outputs)
    search = start and minimise(pinned, start, budget, tolerance)
    return search.point if search and search.ending == "converged" else None


def _by_vanishing_cost(
    program: Program, point: Point, conditions: Conditions, budget: Budget, tolerance: float
) -> Point | None:
    """Add a cost on |z|^2, and let it shrink. Slower, but it needs no description of the optima."""
    z = point.z
    unmoved = program.evaluate(np.clip(0 * z, program.lower, program.upper))
    gain = abs(unmoved.objective - point.objective) if unmoved else 0.0
    scale = (gain or abs(point.objective) or 1.0) / max(float(z @ z), 1e-100)
    for share in (1e-1, 1e-3, 1e-5, 1e-7):
        costly = program._replace(ridge=share * scale)
        start = costly.measure(point.z, point.outputs)
        search = start and minimise(costly, start, budget, tolerance)
        if not search or search.ending not in ("converged", "stalled"):
            return None
        point = search.point
    return point
