"""The part of the paths that needs no filtering: where constants and inputs take the model.

At the point where the model is linearised, and with each period's inputs, its equations miss by r.
In the letters of `linear/system.py`, and with f as the effect of r on y when w is 0:

    y = G x + K w + f,        x' = T x + Y w + (the part of f in x'),        w(-1) = F w + b

b is what f adds to the values that were expected a period before. So w is found from the end
backwards: inputs are foreseen, as in `simulate`, and keep their last values. Before the first
period the model has long been at rest with that period's inputs, but for any drift in a unit root.
"""

from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.filtering.problem import Roots
from macrotool.linear.solution import Solution
from macrotool.linear.system import System, Units

# Of the terms of a change at rest: less than this is rounding, and no drift.
_NO_DRIFT = 1e-9


class Known(NamedTuple):
    """Deviations from the point, in balanced units."""

    path: Floats
    """A row for each period, or one for all."""
    rest: Floats
    """With the last period's inputs for ever. 0 for a variable that drifts."""


def _accumulated(matrix: Floats, rows: Floats) -> Floats:
    """Row t becomes itself plus the matrix times the new row t - 1, in steps that double."""
    rows, span = rows.copy(), 1
    while span < len(rows):
        rows[span:] += rows[:-span] @ matrix.T
        matrix, span = matrix @ matrix, 2 * span
    return rows


def known_part(solution: Solution, roots: Roots, misses: Floats, periods: int) -> Known:
    """`misses` has one row for all periods, or a row for each and for any number after them."""
    given, rule = solution.system, solution.rule
    if not misses.any():
        return Known(np.zeros((1, given.pattern.size)), np.zeros(given.pattern.size))
    leads, count = given.leads, misses.shape[1]
    ones, direct = np.ones(given.pattern.size), np.zeros((given.pattern.size, len(misses)))
    direct[:count] = (misses * given.units.equations[:count]).T
    system = System(given.pattern, given.slopes, direct, Units(ones, ones))
    effects = system.rule(rule.guess).by_inputs
    expected = np.vstack(
        [effects[leads.variables], rule.guess[leads.nearer] @ system.next_state(effects)]
    )
    lasting = np.linalg.solve(np.eye(leads.length) - rule.feedback, expected)

    def at_rest(period: int) -> tuple[Floats, Floats, Floats]:
        """x, y and the change in x."""
        push = (rule.by_errors @ lasting[:, period] + effects[:, period])[:, None]
        kept = np.eye(len(roots.transition)) - roots.transition
        state = roots.passing @ np.linalg.solve(kept, roots.passing.T @ system.next_state(push))
        change = rule.transition @ state + system.next_state(push) - state
        change *= abs(change) > _NO_DRIFT * max(abs(push).max(), abs(state).max(initial=0))
        return state[:, 0], (rule.by_state @ state + push)[:, 0], change[:, 0]

    _, rest, change = at_rest(min(periods, len(misses)) - 1)
    if len(misses) == 1 and not change.any():
        return Known(rest[None], rest)
    foreseen = _accumulated(rule.feedback, np.vstack([lasting[:, -1], expected.T[:0:-1]]))[::-1]
    pushes = np.broadcast_to(
        (foreseen @ rule.by_errors.T + effects.T)[:periods], (periods, len(ones))
    )
    arrivals = np.vstack([at_rest(0)[0], system.next_state(pushes[:-1].T).T])
    # A drift in a trend's growth reaches its level only later.
    later = change + np.linalg.matrix_power(rule.transition, len(change)) @ change
    drifts = abs(rule.by_state @ later) > _NO_DRIFT * abs(later).max(initial=0)
    path = _accumulated(rule.transition, arrivals) @ rule.by_state.T + pushes
    return Known(path, np.where(drifts, 0.0, rest))
