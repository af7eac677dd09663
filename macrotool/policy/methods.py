"""The methods by name, and which of them `auto` tries, in what order."""

from functools import partial
from typing import NamedTuple

import numpy as np

from macrotool import limits
from macrotool.errors import InputError
from macrotool.policy.budget import Budget, Search
from macrotool.policy.newton import choice
from macrotool.policy.problem import Problem
from macrotool.policy.program import Point, Program
from macrotool.policy.reduced import sqp
from macrotool.policy.reduced.descent import DESCENT_METHODS, descend, finite_gradient
from macrotool.policy.reduced.local import adjoint_gradient, gradient_sizes, linearise
from macrotool.policy.reduced.penalties import exact_penalty, quadratic_penalty
from macrotool.policy.whole import interior

WHOLE_METHODS = ("interior-point", "newton-cg")
NEWTON_METHODS = ("auto", "sqp", *WHOLE_METHODS)
PENALTY_METHODS = ("penalty", "exact-penalty", "augmented-lagrangian", "loop-penalty")
METHODS = (*NEWTON_METHODS, *DESCENT_METHODS, *PENALTY_METHODS)

# Past this many instrument values, dense matrices are too slow to fall back on.
_MOST_FOR_FALLBACK = 600


class Choices(NamedTuple):
    method: str = "auto"
    tolerance: float | None = None
    finite_differences: bool = False

    @property
    def first_order(self) -> float:
        """The residual that counts as optimal. Methods search a hundred times further."""
        return self.tolerance or (1e-7 if self.method in NEWTON_METHODS else 1e-5)

    @property
    def iterations(self) -> int:
        return 20_000 if self.method in DESCENT_METHODS else 3_000


class Route(NamedTuple):
    method: str
    start: Point


def plan_routes(problem: Problem, method: str) -> list[Route]:
    """In the order in which to try them. Raises if there is nowhere to start."""
    program, count = problem.program, len(problem.program.lower)
    if method not in ("auto", *WHOLE_METHODS) and count > limits.DENSE_INSTRUMENT_VALUES:
        raise InputError(
            f"{count:,} instrument values are more than the limit of"
            f" {limits.DENSE_INSTRUMENT_VALUES:,} for {method}; use --method auto"
        )
    simulated = problem.simulated_start()
    is_stable = simulated is not None and choice.is_stable(program, simulated)
    flat = problem.flat_start()
    starts = list(filter(None, (simulated, flat) if is_stable else (flat, simulated)))
    dense = [Route("sqp" if method == "auto" else method, simulated)] if simulated else []
    if method in WHOLE_METHODS:
        routes = [Route(method, start) for start in starts]
    elif method != "auto":
        routes = dense
    else:
        is_wide = is_stable and choice.is_wide(program)
        whole = [Route("newton-cg" if is_wide else "interior-point", start) for start in starts]
        if is_stable and choice.is_small(program):
            routes = dense + whole
        else:
            routes = whole + dense * (count <= _MOST_FOR_FALLBACK)
    if not routes:
        raise problem.why_no_start()
    return routes


def newton_search(
    method: str,
    program: Program,
    start: Point,
    budget: Budget,
    tolerance: float,
    *,
    warm: bool = False,
) -> Search:
    """For any program, by the Newton method that is nearest in kind to `method`."""
    if method not in WHOLE_METHODS and program.piece is None:
        return sqp.minimise(program, start, budget, tolerance)
    solvers = choice.SPARSE if method == "interior-point" else choice.MATRIX_FREE
    if method not in WHOLE_METHODS:
        solvers = choice.suitable_solvers(program, stable=choice.is_stable(program, start))
    return interior.minimise(program, start, budget, tolerance, solvers, warm=warm)


def classical_search(
    problem: Problem,
    program: Program,
    start: Point,
    choices: Choices,
    budget: Budget,
    tolerance: float,
) -> Search:
    """By a descent or penalty method."""
    method = choices.method
    if method == "exact-penalty":
        return exact_penalty(program, start, budget, tolerance)
    inner = partial(sqp.minimise, budget=budget, tolerance=tolerance)
    first: Point | None = start
    restated = program
    if method in DESCENT_METHODS:
        inner = partial(
            descend,
            budget=budget,
            tolerance=tolerance,
            method=method,
            gradient_of=finite_gradient if choices.finite_differences else adjoint_gradient,
            reference=gradient_sizes(program, linearise(program, start)),
        )
        restated = problem.with_bounds_as_constraints(program)
        first = restated.remeasured(start)
    elif method == "loop-penalty":
        from macrotool.policy.reduced.loops import with_loops_cut

        restated, first = with_loops_cut(program, start)
    if first is None:
        return Search(start, "stalled")
    search = quadratic_penalty(
        restated, first, inner, update_multipliers=method not in ("penalty", "loop-penalty")
    )
    u = np.clip(search.point.u[-len(start.u) :], program.lower, program.upper)
    return search._replace(point=program.evaluate(u, start) or start)
