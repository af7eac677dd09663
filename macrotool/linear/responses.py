"""The solution for chosen variables and impulses, and its responses over time.

    y = G x + H v,        x' = T x + R v

v has one entry for each impulse, with a variance of 1. The response in period 1 is H, and in period
k + 2 it is G T^k R.

A response that should be 0 comes out as rounding. Its size cannot tell it from a real one in small
units, so it is compared with that of the solution's `twin`.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Flags, Floats
from macrotool.linear.solution import Solution

# A number is real if the twin has this share of it right.
_SHARED = 1e-3
# In balanced units, a path above this share of the largest is never taken for rounding.
_SMALL = 1e-8


class StateSpace(NamedTuple):
    """G, H, T and R, in balanced units."""

    by_state: Floats
    direct: Floats
    transition: Floats
    loading: Floats
    units: Floats
    """What turns each row of y into the user's units."""
    reach: Floats
    """Each impulse's largest effect in period 1, on any variable, chosen or not."""
    unit_roots: int


def state_space(solution: Solution, impulses: Floats, rows: Sequence[int]) -> StateSpace:
    """`impulses` has a row for each of the system's inputs. In `rows` those follow its own."""
    system, rule = solution.system, solution.rule
    direct = rule.by_inputs @ impulses
    return StateSpace(
        np.vstack([rule.by_state, np.zeros((len(impulses), system.lags.length))])[rows],
        np.vstack([direct, impulses])[rows],
        rule.transition,
        system.next_state(direct),
        np.concatenate([system.units.variables, np.ones(len(impulses))])[rows],
        abs(direct).max(axis=0),
        solution.unit_roots,
    )


def in_time(space: StateSpace, periods: int) -> Iterator[Floats]:
    """Each period's y, in balanced units."""
    response, rows, state = space.direct, space.by_state, space.loading
    for _ in range(periods):
        yield response
        response = rows @ state
        if len(rows) < state.shape[1]:
            rows = rows @ space.transition
        else:
            state = space.transition @ state


def is_rounding(size: Floats, gap: Floats, scale: Floats | float) -> Flags:
    """`gap` is the distance to the twin's number, and `scale` the size of others like it."""
    return (gap >= _SHARED * size) & (size <= _SMALL * scale)


class Peaks(NamedTuple):
    """By variable and impulse, in balanced units."""

    sizes: Floats
    gaps: Floats
    """The largest distance to the twin's path."""
    are_rounding: Flags

    @property
    def doubt(self) -> Floats:
        """For each variable, the gap as a share of its largest real response."""
        sizes, gaps = (np.where(self.are_rounding, 0.0, part).max(axis=1) for part in self[:2])
        shares: Floats = gaps / np.where(sizes > 0, sizes, 1.0)
        return shares


def peaks(space: StateSpace, twin: StateSpace, periods: int) -> Peaks:
    sizes, gaps = np.zeros((2, *space.direct.shape))
    for response, other in zip(in_time(space, periods), in_time(twin, periods), strict=True):
        sizes, gaps = np.maximum(sizes, abs(response)), np.maximum(gaps, abs(response - other))
    return Peaks(sizes, gaps, is_rounding(sizes, gaps, space.reach))


def are_still(space: StateSpace, twin: StateSpace, early: Peaks) -> Flags:
    """Whether no impulse ever moves each variable. `early` has shown that of most.

    What has not moved after as many periods as the state has entries never will.
    """
    still: Flags = np.asarray(early.are_rounding.all(axis=1))
    if (unsure := still & space.by_state.any(axis=1)).any():
        space, twin = (
            each._replace(by_state=each.by_state[unsure], direct=each.direct[unsure])
            for each in (space, twin)
        )
        still[unsure] = peaks(space, twin, len(space.transition) + 1).are_rounding.all(axis=1)
    return still


def responses(space: StateSpace, periods: int, are_rounding: Flags) -> Floats:
    """By impulse, period and variable."""
    paths = np.empty((periods, *space.direct.shape))
    for period, response in enumerate(in_time(space, periods)):
        paths[period] = response
    paths *= ~are_rounding * space.units[:, None]
    return np.ascontiguousarray(paths.transpose(2, 0, 1)) + 0.0
