"""The policy of a planner who keeps promises, as a larger linear system.

The equations of the instruments are set aside. Each other equation, sum over k of A(k) y(k) = 0,
gets a multiplier m. With the loss y'Qy and the discount b, the conditions for the best y are

    2 Q y + sum over k of b^-k A(k)' m(-k) = 0.

The lagged multipliers are the promises made. They start at 0, which is the timeless perspective.
"""

import numpy as np

from macrotool.linear.discretion import Preferences
from macrotool.linear.system import Pattern, System, balanced_units


def with_conditions(system: System, preferences: Preferences) -> System:
    """Its variables are those of `system`, and then the multipliers."""
    pattern, units, size = system.pattern, system.units, system.pattern.size
    kept = np.delete(np.arange(size), preferences.instruments)
    # For each variable: its equation's multiplier, and the row of its own condition.
    partner = np.arange(size)
    partner[kept] = size + np.arange(len(kept))
    links = np.flatnonzero(partner[pattern.equation] >= size)
    equation, variable, offset = (
        a[links] for a in (pattern.equation, pattern.variable, pattern.offset)
    )
    slopes = system.slopes[links] / (units.equations[equation] * units.variables[variable])
    row, column = np.nonzero(preferences.weights)
    whole = Pattern(
        [*pattern.names, *(f"MULT({pattern.names[at]})" for at in kept.tolist())],
        np.concatenate([equation, partner[variable], partner[row]]),
        np.concatenate([variable, partner[equation], column]),
        np.concatenate([offset, -offset, 0 * row]),
    )
    discounted = slopes * preferences.discount ** (-1.0 * offset)
    slopes = np.concatenate([slopes, discounted, 2 * preferences.weights[row, column]])
    direct = np.zeros((whole.size, system.direct.shape[1]))
    direct[kept] = system.direct[kept] / units.equations[kept, None]
    return System(whole, slopes, direct, balanced_units(whole, slopes, direct))
