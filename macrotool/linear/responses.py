"""The solution for chosen variables and impulses, and its responses over time.

    y = G x + H v,        x' = T x + R v

v has one entry for each impulse, with a variance of 1. The response in period 1 is H, and in period
k + 2 it is G T^k R.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.linear.solution import Solution

# In balanced units, a path that never gets above this share of the largest is rounding.
_NOISE = 1e-13


class StateSpace(NamedTuple):
    """G, H, T and R, in balanced units."""

    by_state: Floats
    direct: Floats
    transition: Floats
    loading: Floats
    units: Floats
    """What turns each row of y into the user's units."""
    unit_roots: int


def state_space(solution: Solution, impulses: Floats, rows: Sequence[int]) -> StateSpace:
    """`impulses` has a row for each of the system's inputs. In `rows` those follow its own."""
    system, rule = solution.system, solution.rule
    direct = rule.by_inputs @ impulses
    # An input is given the unit in which its largest effect is 1.
    effects = abs(rule.by_inputs).max(axis=0, initial=0)
    input_units = 1 / np.where(effects > 0, effects, 1.0)
    return StateSpace(
        np.vstack([rule.by_state, np.zeros((len(impulses), system.lags.length))])[rows],
        np.vstack([direct, impulses / input_units[:, None]])[rows],
        rule.transition,
        system.next_state(direct),
        np.concatenate([system.units.variables, input_units])[rows],
        solution.unit_roots,
    )


def in_time(space: StateSpace, periods: int) -> Iterator[tuple[Floats, Floats]]:
    """In balanced units: each period's y, and for each impulse the largest value in y or x."""
    response, state = space.direct, space.loading
    for _ in range(periods):
        yield response, np.maximum(abs(response).max(axis=0), abs(state).max(axis=0, initial=0))
        response, state = space.by_state @ state, space.transition @ state


def responses(space: StateSpace, periods: int) -> Floats:
    """By impulse, period and variable."""
    paths, largest = np.empty((periods, *space.direct.shape)), np.zeros(space.direct.shape[1])
    for period, (response, size) in enumerate(in_time(space, periods)):
        paths[period], largest = response, np.maximum(largest, size)
    is_moved = abs(paths).max(axis=0) > _NOISE * largest
    paths *= is_moved * space.units[:, None]
    return np.ascontiguousarray(paths.transpose(2, 0, 1)) + 0.0
