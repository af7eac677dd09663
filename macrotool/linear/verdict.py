"""Whether a rule is the one stable solution. It does not matter here how the rule was found.

1. The equations must hold, with the expectations that the rule itself gives when it is run forward.
2. They then factor, and their roots are the eigenvalues of T and the reciprocals of those of F.
   The path is stable if none of the first is outside the unit circle. It is the only such path if
   all of the second are (Blanchard and Kahn, 1980).

A power of a matrix with a norm below 1 proves that all its eigenvalues are inside the circle. That
is quicker than finding them, and is tried first.
"""

import numpy as np

from macrotool.arrays import Floats, Ints
from macrotool.linear.system import Rule, System

NEAR_ONE = 1e-6
"""A root this near to 1 is a unit root, and so stable. Rounding moves a double one by 1e-8."""
UNIT_CIRCLE = 1 + NEAR_ONE
# The powers 2^8, 2^12 and 2^16. Half at the last of them is a root below 1 - 1e-5.
_SQUARINGS, _HALF = (8, 4, 4), 0.5
_NOTHING = 1e-300


def expected_leads(system: System, rule: Rule) -> Floats:
    """u by x'. Each further lead is the nearer one, a period on."""
    leads = system.leads
    expected = np.empty((leads.length, system.lags.length))
    done = len(leads.variables)
    expected[:done] = rule.by_state[leads.variables]
    while done < leads.length:
        nearer = leads.nearer[done - len(leads.variables) :]
        ready = nearer[nearer < done]
        expected[done : done + len(ready)] = expected[ready] @ rule.transition
        done += len(ready)
    return expected


def largest_miss(system: System, rule: Rule, equations: Ints | slice = slice(None)) -> float:
    """Over a unit of each state and each input, the worst residual as a share of the terms."""
    current = np.concatenate([rule.by_state, rule.by_inputs], axis=1)
    following = np.concatenate([rule.transition, system.next_state(rule.by_inputs)], axis=1)
    given = np.concatenate([system.past, system.direct], axis=1)
    expected = expected_leads(system, rule)
    leads = expected @ following
    residuals = given + system.present @ current + system.future @ leads
    # The slopes are balanced, so the terms are as large as the values.
    sizes = abs(np.concatenate([given, current, leads])).max(axis=0) + _NOTHING
    # F is that of the guess, so the roots are the rule's own only if the guess is.
    surprise = abs(expected - rule.guess).max(initial=0) / max(abs(expected).max(initial=0), 1)
    return float(np.maximum((abs(residuals[equations]) / sizes).max(initial=0), surprise))


def _surely_dies_away(matrix: Floats) -> bool:
    for squarings in _SQUARINGS:
        for _ in range(squarings):
            matrix = matrix @ matrix
        if np.vdot(matrix, matrix) < _HALF**2:
            return True
    return False


def unit_roots(rule: Rule) -> int | None:
    """How many the solution has. None unless it is stable, and the only one that is."""
    if not (
        _surely_dies_away(rule.feedback)
        or abs(np.linalg.eigvals(rule.feedback)).max() * UNIT_CIRCLE < 1
    ):
        return None
    return unit_roots_of(rule.transition)


def unit_roots_of(transition: Floats) -> int | None:
    """None if a root is explosive."""
    if _surely_dies_away(transition):
        return 0
    moduli = abs(np.linalg.eigvals(transition))
    return int((moduli > 1 - NEAR_ONE).sum()) if moduli.max() < UNIT_CIRCLE else None
