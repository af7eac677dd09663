"""A solution's rows as rules: each instrument's coefficients on the lags and the shocks."""

from collections.abc import Sequence

import numpy as np

from macrotool.arrays import Floats
from macrotool.linear.responses import is_rounding
from macrotool.linear.solution import Solution
from macrotool.linear.system import System


def state_entries(system: System) -> list[tuple[int, int]]:
    """The variable and the lag of each."""
    entries = [(variable, 1) for variable in system.lags.variables.tolist()]
    for nearer in system.lags.nearer.tolist():
        entries.append((entries[nearer][0], entries[nearer][1] + 1))
    return entries


def feedback(
    solution: Solution, twin: Solution, rows: Sequence[int], shocks: Sequence[str]
) -> tuple[list[str], Floats]:
    """The terms that count, and a row of coefficients on them for each of `rows`."""
    entries, names = state_entries(solution.system), solution.system.pattern.names
    states, owners = [f"{names[v]}(-{lag})" for v, lag in entries], [v for v, _ in entries]
    own, other = (
        np.hstack([each.rule.by_state, each.rule.by_inputs[:, : len(shocks)]])
        for each in (solution, twin)
    )
    is_real = ~is_rounding(abs(own), abs(own - other), abs(own).max(axis=0))
    units = solution.system.units.variables
    found = (own * is_real * units[:, None] / np.append(units[owners], np.ones(len(shocks))))[rows]
    kept = np.flatnonzero(found.any(axis=0))
    terms = [*states, *shocks]
    return [terms[at] for at in kept], found[:, kept] + 0.0
