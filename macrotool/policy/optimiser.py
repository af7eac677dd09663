"""Running a method on a problem, and judging what it finds."""

from functools import partial
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.errors import SolveError
from macrotool.policy.descent import DESCENT_METHODS, descend, finite_gradient
from macrotool.policy.kinks import Piecewise, find_switches
from macrotool.policy.nearest import nearest_optimum
from macrotool.policy.optimality import (
    FEASIBLE,
    Conditions,
    first_order,
    gradient_sizes,
    second_order,
)
from macrotool.policy.penalties import exact_penalty, quadratic_penalty
from macrotool.policy.problem import Problem
from macrotool.policy.program import Local, Point, Program, curvature, linearise
from macrotool.policy.sqp import Budget, Search, minimise, targets_met

METHODS = (
    "auto",
    *DESCENT_METHODS,
    "penalty",
    "exact-penalty",
    "augmented-lagrangian",
    "loop-penalty",
)


class Choices(NamedTuple):
    method: str = "auto"
    tolerance: float | None = None
    finite_differences: bool = False

    @property
    def first_order(self) -> float:
        """The residual that counts as optimal. Methods search a hundred times further."""
        return self.tolerance or (1e-7 if self.method == "auto" else 1e-5)

    @property
    def iterations(self) -> int:
        return 20_000 if self.method in DESCENT_METHODS else 1_000


class Outcome(NamedTuple):
    status: str
    """optimal, stopped, infeasible or unbounded."""
    reason: str
    local: Local
    conditions: Conditions
    unique: bool
    notes: list[str]


class _Verdict(NamedTuple):
    local: Local
    conditions: Conditions
    unique: bool
    saddle: bool


def _is_at_an_edge(program: Program, local: Local) -> bool:
    """Where the model is about to lose its solution, curvature is huge and excuses any gradient."""
    response, z = program.response, local.point.z
    nudge = 1e-7 * (abs(response.origin / response.scales) + abs(z)) * np.sign(local.gradient)
    is_edge = program.evaluate(np.clip(z - nudge, program.lower, program.upper)) is None
    response.move(z)
    return is_edge


def _judge(program: Program, point: Point, reference: Floats, slack: float) -> _Verdict:
    local = linearise(program, point)
    conditions = first_order(program, local, None, reference, slack)
    extra = None
    if not targets_met(program, point, 1e-7):
        extra = curvature(program, point, conditions.multipliers)
        if conditions.residual <= 1e-3 * slack or not _is_at_an_edge(program, local):
            conditions = first_order(program, local, extra, reference, slack)
    shape = second_order(program, local, conditions, extra)
    return _Verdict(local, conditions, not shape.flat_directions, shape.descent is not None)


def _search(
    problem: Problem, start: Point, choices: Choices, budget: Budget, reference: Floats
) -> Search:
    program, method, tolerance = problem.program, choices.method, 0.01 * choices.first_order
    if method == "auto":
        return minimise(program, start, budget, tolerance)
    if method == "exact-penalty":
        return exact_penalty(program, start, budget, tolerance)
    inner = partial(minimise, budget=budget, tolerance=tolerance)
    if method in DESCENT_METHODS:
        gradient = finite_gradient if choices.finite_differences else Program.gradient
        inner = partial(
            descend,
            budget=budget,
            tolerance=tolerance,
            method=method,
            gradient_of=gradient,
            reference=reference,
        )
        program = problem.with_bounds_as_constraints()
    elif method == "loop-penalty":
        from macrotool.policy.loops import with_loops_cut

        program.response.move(start.z)
        program = with_loops_cut(program)
    first = program.evaluate(np.pad(start.z, (0, len(program.lower) - len(start.z))))
    assert first is not None
    search = quadratic_penalty(
        program, first, inner, update_multipliers=method not in ("penalty", "loop-penalty")
    )
    z = np.clip(search.point.z[: len(start.z)], problem.program.lower, problem.program.upper)
    return search._replace(point=problem.program.evaluate(z) or start)


def optimise(problem: Problem, choices: Choices, budget: Budget) -> Outcome:
    """On return, the problem's frame holds a fresh simulation of the point found."""
    start = problem.start()
    reference = gradient_sizes(
        problem.program, linearise(problem.program, start), 0 * start.constraints, None
    )
    point, ending = _search(problem, start, choices, budget, reference)
    tolerance, notes = choices.first_order, []
    if (
        choices.method == "auto"
        and ending in ("converged", "stalled")
        and not (ending == "converged" and targets_met(problem.program, point))
    ):
        point, ending = _across_kinks(problem, Search(point, ending), budget, 0.01 * tolerance)
    program = problem.program
    verdict = _judge(program, point, reference, tolerance)

    def is_optimal() -> bool:
        allowed = FEASIBLE if choices.method == "auto" else 10 * FEASIBLE
        return (
            point.violation <= allowed
            and verdict.conditions.residual <= tolerance
            and ending in ("converged", "stalled")
        )

    if (
        is_optimal()
        and verdict.saddle
        and choices.method in DESCENT_METHODS
        and not targets_met(program, point, 1e-4)
    ):
        ending = "saddle"
    if is_optimal() and not verdict.unique:
        nearest = None
        if choices.method == "auto":
            nearest = (
                nearest_optimum(program, point, verdict.conditions, budget, 0.01 * tolerance)
                if point.z.any()
                else point
            )
        if (
            nearest is None
            or (other := _judge(program, nearest, reference, tolerance)).conditions.residual
            > tolerance
        ):
            notes.append(
                "the optimum is not unique, and this may not be the one nearest to the data"
            )
        else:
            notes.append(
                "the optimum is not unique; this is the one that moves the instruments least"
            )
            point, verdict = nearest, other._replace(unique=False)
    confirmed = program.measure(point.z, problem.response.solve_afresh(point.z, problem.baseline))
    if confirmed is None or abs(confirmed.objective - point.objective) > 1e6 * program.noise(point):
        raise SolveError(
            "a fresh simulation of the policy found gives another result:"
            " the model has several solutions"
        )
    if (
        not is_optimal()
        and ending in ("converged", "stalled")
        and _is_at_an_edge(program, verdict.local)
    ):
        notes.append(
            "the search ran into policies at which the model has no solution;"
            " bounds or costs on the instruments would keep it away"
        )
    status = (
        "optimal"
        if is_optimal()
        else ending
        if ending in ("infeasible", "unbounded")
        else "stopped"
    )
    return Outcome(status, ending, verdict.local, verdict.conditions, verdict.unique, notes)


def _across_kinks(problem: Problem, search: Search, budget: Budget, tolerance: float) -> Search:
    problem.response.move(search.point.z)
    switches = find_switches(problem.response)
    if not switches.nodes or (search.ending == "converged" and not switches.touched):
        return search
    problem.add_switches(switches.nodes, switches.sizes)
    point = problem.program.evaluate(search.point.z)
    assert point is not None
    problem.program, search = Piecewise(
        problem.program, len(switches.sizes), budget, tolerance
    ).search(point)
    return search
