"""Running a method on a problem, and judging what it finds."""

from typing import NamedTuple

from macrotool.errors import SolveError
from macrotool.policy.nearest import nearest_optimum
from macrotool.policy.optimality import (
    FEASIBLE,
    Conditions,
    first_order,
    gradient_sizes,
    second_order,
)
from macrotool.policy.problem import Problem
from macrotool.policy.program import Local, Point, Program, curvature, linearise
from macrotool.policy.sqp import Budget, Progress, minimise, targets_met

METHODS = ("auto",)
_DEFAULT_TOLERANCE = 1e-7
_DEFAULT_ITERATIONS = 500


class Outcome(NamedTuple):
    status: str
    """optimal, stopped, infeasible or unbounded."""
    reason: str
    method: str
    local: Local
    conditions: Conditions
    unique: bool
    iterations: int
    history: list[float]
    notes: list[str]


class _Verdict(NamedTuple):
    local: Local
    conditions: Conditions
    unique: bool


def _judge(program: Program, point: Point, start: Local) -> _Verdict:
    local = linearise(program, point)
    reference = gradient_sizes(program, start, 0 * point.constraints, None)
    conditions = first_order(program, local, None, reference)
    extra = None
    if not targets_met(program, point):
        extra = curvature(program, point, conditions.multipliers)
        conditions = first_order(program, local, extra, reference)
    return _Verdict(
        local, conditions, not second_order(program, local, conditions, extra).flat_directions
    )


def optimise(
    problem: Problem,
    method: str,
    tolerance: float | None,
    max_iterations: int | None,
    progress: Progress | None,
) -> Outcome:
    program = problem.program
    tolerance = tolerance or _DEFAULT_TOLERANCE
    budget = Budget(max_iterations or _DEFAULT_ITERATIONS, progress)
    start = linearise(program, problem.start())
    point, ending = minimise(program, start.point, budget, 0.01 * tolerance)
    verdict = _judge(program, point, start)
    notes = []

    def is_optimal() -> bool:
        return (
            point.violation <= FEASIBLE
            and verdict.conditions.residual <= tolerance
            and ending in ("converged", "stalled")
        )

    if is_optimal() and not verdict.unique:
        nearest = (
            nearest_optimum(program, point, verdict.conditions, budget, 0.01 * tolerance)
            if point.z.any()
            else point
        )
        if nearest is None:
            notes.append(
                "the optimum is not unique, and this may not be the one nearest to the data"
            )
        else:
            notes.append(
                "the optimum is not unique; this is the one that moves the instruments least"
            )
            point = nearest
            verdict = _judge(program, point, start)._replace(unique=False)
    confirmed = program.measure(point.z, problem.response.solve(point.z, thorough=True))
    if confirmed is None or abs(confirmed.objective - point.objective) > 1e6 * program.noise(point):
        raise SolveError(
            "a fresh simulation of the policy found gives another result:"
            " the model has several solutions"
        )
    status = (
        "optimal"
        if is_optimal()
        else ending
        if ending in ("infeasible", "unbounded")
        else "stopped"
    )
    return Outcome(
        status,
        ending,
        "sqp",
        verdict.local,
        verdict.conditions,
        verdict.unique,
        budget.used,
        budget.history,
        notes,
    )
