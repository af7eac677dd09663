"""Proposing the stable solution by doubling (Chu, Fan and Lin, 2005; Huber and others, 2026).

With the rule of a guess Z, one period links the state x and the errors w on its two sides:

    x(t+1) = T x(t) + Y w(t),        w(t-1) = X x(t) + F w(t)

Eliminating the values between two such spans gives one of twice the length, of the same form:

    W = (I - X Y)^-1,    X + F W X T,    Y + T Y W F,    T (T + Y W X T),    F W F

Over a long span the far end stops mattering, and Z + X is the solution. Its error falls with the
ratio of the largest stable root to the least unstable one, to the power of the span. The matrices
are only as large as the state and the leads.
"""

import numpy as np

from macrotool.arrays import Floats
from macrotool.linear.system import Rule, System

# A span of 2^30 periods parts roots that differ by the 1e-6 that counts as a unit root.
_MOST_DOUBLINGS = 30
# Each step squares the error, so what follows a change this small is lost in rounding.
_SETTLED, _NEARLY = 1e-8, 1e-3


def improved(system: System, rule: Rule) -> Floats | None:
    """The solution for Z, from the `rule` of a guess. None if the doubling breaks down."""
    guess, leads, states = rule.guess, system.leads, system.lags.length
    ahead, back, to_state = rule.transition, rule.feedback, system.next_state(rule.by_errors)
    error = np.concatenate([rule.by_state[leads.variables], guess[leads.nearer] @ ahead]) - guess
    identity, last = np.eye(leads.length), np.inf
    for _ in range(_MOST_DOUBLINGS):
        sides = np.concatenate([error @ ahead, back], axis=1)
        try:
            between = np.linalg.solve(identity - error @ to_state, sides)
        except np.linalg.LinAlgError:
            return None
        backward, forward = back @ between, ahead @ to_state @ between
        change, back = backward[:, :states], backward[:, states:]
        error += change
        size = float(abs(change).max())
        if not size < np.inf:
            return None
        # A change may be nil by chance, as while a long lag has not yet arrived.
        if size <= _SETTLED and (last <= _NEARLY or abs(back).max() <= _SETTLED):
            return guess + error
        to_state, last = to_state + forward[:, states:], size
        ahead = ahead @ ahead + forward[:, :states]
    return None
