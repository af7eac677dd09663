"""A Newton step that respects the inequalities: the quadratic programme

    minimise  g . d + d' H d / 2   subject to  c + C d <= 0, or = 0 for the equal rows.

From a guess of the rows that bind, those with a negative multiplier are let go, and those that the
step breaks are taken in. All are exchanged at once while that lowers their count, and otherwise
one at a time, which cannot cycle (block principal pivoting: Judice and Pires, 1994).
"""

from itertools import count
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Flags, Floats
from macrotool.policy.newton.equations import NewtonEquations
from macrotool.policy.newton.rows import Expansion
from macrotool.policy.newton.yardsticks import Yardsticks
from macrotool.simulation.whole.sparse import Sparse

# As shares of a row's price and of the size of its terms. Less is rounding error.
_NEGATIVE = 1e-10
_BROKEN = 1e-12
_PATIENCE = 3
_QUICK_ROUNDS = 6


class Quadratic(NamedTuple):
    here: Expansion
    hessian: Sparse
    sticks: Yardsticks
    values: Floats
    """c. An inequality at minus infinity is left out."""
    shift: float


class ActiveStep(NamedTuple):
    d: Floats
    multipliers: Floats
    active: Flags
    """The inequalities that are held."""
    shift: float
    settled: bool
    """Whether no row was left to exchange."""


def active_step(
    equations: NewtonEquations,
    problem: Quadratic,
    multipliers: Floats,
    active: Flags,
    rounds: int | None,
    accuracy: float = 1e-10,
) -> ActiveStep:
    """`multipliers` and `active` are guesses.

    With no limit on the `rounds`, it goes on only while each halves the rows to exchange.
    """
    rows, (here, hessian, sticks, values, shift) = equations.rows, problem
    fewest, patience = np.inf, _PATIENCE
    for made in count(1):
        held = active | rows.equal
        shift = equations.factorize_convex(
            here, hessian, sticks, np.where(held, np.inf, 0.0), shift
        )
        guess = np.where(held, multipliers, 0.0)
        step = equations.solve(-here.unbalanced(guess), np.where(held, -values, 0.0), accuracy)
        found = np.where(held, guess + step.dv, 0.0)
        rounding = _BROKEN * (sticks.sizes.rows + here.matrix.absolute @ abs(step.d))
        broken = values + here.matrix @ step.d > rounding
        wrong = rows.unequal & np.where(active, found < -_NEGATIVE * sticks.prices, broken)
        is_slow = rounds is None and (made > _QUICK_ROUNDS or wrong.sum() > max(fewest / 2, 2))
        if not wrong.any() or made == rounds or is_slow:
            break
        if wrong.sum() < fewest:
            fewest, patience = wrong.sum(), _PATIENCE
        elif (patience := patience - 1) < 0:
            wrong[: np.flatnonzero(wrong)[-1]] = False
        active = active ^ wrong
    found[rows.unequal] = np.maximum(found[rows.unequal], 0.0)
    return ActiveStep(step.d, found, active, shift, not wrong.any())
