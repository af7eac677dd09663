"""The first-order solution:  y = G x + H e  and  x' = T x + R e.

Doubling starts from no expectations. Where that leaves y open, as when an equation has only leads,
it starts from arbitrary ones. If the verdict refuses what it proposes, the QZ decomposition counts
the roots, and proposes in turn. Any proposal that misses a little is a start for more doubling.
"""

from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.errors import SolveError
from macrotool.linear import doubling, verdict
from macrotool.linear.system import Rule, System, scatter
from macrotool.simulation.jacobian.banded import LARGEST_INVERSE, SingularError

# Residuals as shares of their terms: one that is not worth refining, and the most that is accepted.
_ROUNDING, _TOLERANCE = 1e-13, 1e-10
_REFINEMENTS = 3
# Past this size of inverse, a start costs the doubling too many digits.
_POOR_START = 1e8
# Some fifty times a slope's rounding. It moves a double unit root by 1e-7, which leaves it one.
SHAKE = 1e-14


class Solution(NamedTuple):
    """A solution that the verdict has accepted, in the system's balanced units."""

    system: System
    rule: Rule
    unit_roots: int


def _refined(system: System, guess: Floats, *, is_proposal: bool = False) -> Solution | None:
    """The best that doubling makes of a guess, if the verdict accepts it."""
    best, least = None, np.inf
    try:
        rule = system.rule(guess)
        if is_proposal or not guess.size:
            best, least = rule, verdict.largest_miss(system, rule)
        elif not guess.any() and not rule.amplification < _POOR_START:
            return None
        for _ in range(_REFINEMENTS if guess.size else 0):
            if (better := doubling.improved(system, rule)) is None:
                break
            rule = system.rule(better)
            if (miss := verdict.largest_miss(system, rule)) < least:
                best, least = rule, miss
            if not miss > _ROUNDING:
                break
    except SingularError:
        pass
    if best is None or not (least <= _TOLERANCE and best.amplification < LARGEST_INVERSE):
        return None
    roots = verdict.unit_roots(best)
    return None if roots is None else Solution(system, best, roots)


def by_doubling(system: System) -> Solution | None:
    """The quick way. None says nothing about the model."""
    shape = system.leads.length, system.lags.length
    with np.errstate(all="ignore"):
        found = _refined(system, np.zeros(shape))
        if found is None and all(shape):
            arbitrary = scatter(shape[0] * shape[1]).reshape(shape)
            found = _refined(system, arbitrary / np.sqrt(sum(shape)))
    return found


def from_proposal(system: System, proposal: Floats) -> Solution | None:
    with np.errstate(all="ignore"):
        return _refined(system, proposal, is_proposal=True)


def twin(solution: Solution) -> Solution:
    """The solution for slopes that differ in their last digits.

    What the two do not share is rounding. That test needs no scale, so it holds in any units.
    """
    system, guess = solution.system.shaken(SHAKE), solution.rule.guess
    with np.errstate(all="ignore"):
        rule = system.rule(guess)
        if guess.size and (better := doubling.improved(system, rule)) is not None:
            rule = min(rule, system.rule(better), key=lambda r: verdict.largest_miss(system, r))
    return solution._replace(system=system, rule=rule)


def solve(system: System) -> Solution:
    """Raises a SolveError that says why, unless there is exactly one stable solution."""
    if found := by_doubling(system):
        return found
    from macrotool.linear import failures
    from macrotool.linear.schur import find_roots

    try:
        roots = find_roots(system.pattern.blocks, system.slopes)
    except SingularError:
        raise failures.dependent(system) from None
    if roots.proposal is None:
        raise failures.not_unique(system, failures.stability_of(system, roots))
    if found := from_proposal(system, roots.proposal):
        return found
    raise SolveError(
        "the roots allow one stable solution, but it is lost in rounding",
        None,
        ["some equations nearly repeat others, or roots crowd the unit circle"],
    )
