"""The shortest horizon at which the targets' end values can be met."""

from collections.abc import Callable

from macrotool.policy.budget import Budget
from macrotool.policy.optimiser import is_reachable
from macrotool.policy.problem import Problem


def shortest_horizon(problem_of: Callable[[int], Problem], longest: int, budget: Budget) -> int:
    """By bisection, which assumes that what can be reached by some period can be reached later.

    Gives `longest` also if that is too short, and then the final search shows by how much.
    """
    too_short, enough = 0, longest
    while enough - too_short > 1:
        middle = (too_short + enough) // 2
        if is_reachable(problem_of(middle), budget):
            enough = middle
        else:
            too_short = middle
    return enough
