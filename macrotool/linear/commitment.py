"""The policy of a planner who keeps promises, as a larger linear system.

The equations of the instruments are set aside. Each other equation, sum over k of A(k) y(k) = 0,
gets a multiplier m. With the loss y'Qy and the discount b, the conditions for the best y are

    2 Q y + sum over k of b^-k A(k)' m(-k) = 0.

The lagged multipliers are the promises made. They start at 0, which is the timeless perspective.
"""

from contextlib import suppress

import numpy as np

from macrotool.arrays import Flags
from macrotool.errors import SolveError
from macrotool.linear.discretion import Preferences
from macrotool.linear.solution import Solution, solve
from macrotool.linear.system import Pattern, System, balanced_units


def under_commitment(system: System, preferences: Preferences) -> Solution:
    """Raises SolveError unless there is exactly one stable solution."""
    pattern = system.pattern
    try:
        return solve(_with_conditions(system, preferences, np.ones(pattern.size, dtype=bool)))
    except SolveError as error:
        # Without discounting, a price level that feeds nothing gives its multiplier a unit root.
        matters = np.asarray(preferences.weights.any(axis=0))
        matters[preferences.instruments] = True
        is_link = (system.slopes != 0) & ~np.isin(pattern.equation, preferences.instruments)
        while not matters[read := pattern.variable[is_link & matters[pattern.equation]]].all():
            matters[read] = True
        with suppress(SolveError):
            return solve(_with_conditions(system, preferences, matters))
        error.message = f"under commitment {error.message}"
        raise


def _with_conditions(system: System, preferences: Preferences, matters: Flags) -> System:
    """Its variables are those of `system`, and then the multipliers of those that `matter`."""
    pattern, units, size = system.pattern, system.units, system.pattern.size
    kept = np.delete(np.arange(size), preferences.instruments)
    priced = kept[matters[kept]]
    # For each variable: its equation's multiplier, and the row of its own condition.
    partner = np.arange(size)
    partner[priced] = size + np.arange(len(priced))
    links = np.flatnonzero(np.isin(pattern.equation, kept) & (system.slopes != 0))
    equation, variable, offset = (
        each[links] for each in (pattern.equation, pattern.variable, pattern.offset)
    )
    slopes = system.slopes[links] / (units.equations[equation] * units.variables[variable])
    back = matters[equation]
    row, column = np.nonzero(preferences.weights)
    whole = Pattern(
        [*pattern.names, *(f"MULT({pattern.names[at]})" for at in priced.tolist())],
        np.concatenate([equation, partner[variable[back]], partner[row]]),
        np.concatenate([variable, partner[equation[back]], column]),
        np.concatenate([offset, -offset[back], 0 * row]),
    )
    discounted = slopes[back] * preferences.discount ** (-1.0 * offset[back])
    slopes = np.concatenate([slopes, discounted, 2 * preferences.weights[row, column]])
    direct = np.zeros((whole.size, system.direct.shape[1]))
    direct[kept] = system.direct[kept] / units.equations[kept, None]
    return System(whole, slopes, direct, balanced_units(whole, slopes, direct))
