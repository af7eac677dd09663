"""A solution's rows as rules: each instrument's coefficients on the lags and the shocks."""

from collections.abc import Sequence

import numpy as np

from macrotool.arrays import Floats
from macrotool.linear.responses import is_rounding
from macrotool.linear.solution import Solution


def _state_names(solution: Solution) -> tuple[list[str], list[int]]:
    """Of each entry of the state, and its variable."""
    lags, names = solution.system.lags, solution.system.pattern.names
    entries = [(variable, 1) for variable in lags.variables.tolist()]
    for nearer in lags.nearer.tolist():
        entries.append((entries[nearer][0], entries[nearer][1] + 1))
    return [f"{names[v]}(-{lag})" for v, lag in entries], [variable for variable, _ in entries]


def feedback(
    solution: Solution, twin: Solution, rows: Sequence[int], shocks: Sequence[str]
) -> tuple[list[str], Floats]:
    """The terms that count, and a row of coefficients on them for each of `rows`."""
    states, owners = _state_names(solution)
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
