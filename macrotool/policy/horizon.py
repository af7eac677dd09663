"""The shortest horizon at which the targets' end values can be met."""

from collections.abc import Callable

from macrotool.policy.optimality import FEASIBLE
from macrotool.policy.problem import Problem
from macrotool.policy.sqp import Budget, minimise


def _is_reachable(problem: Problem, budget: Budget) -> bool:
    """With no objective left, the search only minimises the squared miss of the constraints."""
    program, start = problem.program, problem.start()
    bare = program._replace(weights=0 * program.weights, linear=0 * program.linear)
    return (
        minimise(
            bare, start._replace(objective=0.0, misses=0 * start.misses), budget, 1e-9
        ).point.violation
        <= FEASIBLE
    )


def shortest_horizon(problem_of: Callable[[int], Problem], longest: int, budget: Budget) -> int:
    """By bisection, which assumes that what can be reached by some period can be reached later.

    Gives `longest` also if that is too short, and then the final search shows by how much.
    """
    too_short, enough = 0, longest
    while enough - too_short > 1:
        middle = (too_short + enough) // 2
        if _is_reachable(problem_of(middle), budget):
            enough = middle
        else:
            too_short = middle
    return enough
