"""The filter's result as paths of the model's variables, and each shock's part in them.

A shock's part is the response to its smoothed values from the first period on. The rest is the
response to the smoothed first state, and whatever the known inputs add.
"""

from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.filtering.kalman import Smoothed, smoothed
from macrotool.filtering.observer import Observer, Setting
from macrotool.linear.responses import StateSpace, state_space


class History(NamedTuple):
    """With a row for each period."""

    found: Smoothed
    space: StateSpace
    """With a row for each variable of the linear system."""
    moves: Floats
    """What the shocks and the first state add to each of those, in balanced units."""
    shocks: Floats


def history(setting: Setting, *, updated: bool = False) -> History:
    found = smoothed(setting.problem, updated=updated)
    rows = list(range(setting.solution.system.pattern.size))
    space = state_space(setting.solution, setting.impulses, rows)
    moves = found.states @ space.by_state.T + found.impulses @ space.direct.T
    shocks = found.impulses @ setting.impulses[: setting.impulses.shape[1]].T
    return History(found, space, moves, shocks)


def steady_values(observer: Observer, setting: Setting) -> Floats:
    """Of the endogenous variables."""
    size, units = observer.compiled.size, setting.solution.system.units.variables
    steady: Floats = setting.point[:size] + (setting.known.rest * units)[:size]
    return steady


def _to_users_units(observer: Observer, setting: Setting) -> Floats:
    """For deviations of the endogenous variables. With logs, those that have one are in logs."""
    steady, units = steady_values(observer, setting), setting.solution.system.units.variables
    factors: Floats = units[: len(steady)] / np.where(observer.logs & (steady > 0), steady, 1.0)
    return factors


def _deviations(observer: Observer, setting: Setting, moves: Floats) -> Floats:
    """Of the endogenous variables from their steady state, in the user's units."""
    factors = _to_users_units(observer, setting)
    found: Floats = (moves + setting.known.path - setting.known.rest)[:, : len(factors)] * factors
    return found


def levels(observer: Observer, setting: Setting, moves: Floats) -> Floats:
    """Of the endogenous variables."""
    steady, deviations = steady_values(observer, setting), _deviations(observer, setting, moves)
    found: Floats = steady + deviations
    if observer.logs:
        with np.errstate(over="ignore"):
            found[:, steady > 0] = (steady * np.exp(deviations))[:, steady > 0]
    return found


def as_in_the_data(observer: Observer, setting: Setting, observed: Floats) -> Floats:
    """Levels of the observed variables, with any means that were taken out of the data."""
    if observer.means is None:
        return observed
    steady = steady_values(observer, setting)[observer.observed]
    if observer.logs:
        return np.asarray(observed / steady * np.exp(observer.means))
    return np.asarray(observed - steady + observer.means)


def parts(observer: Observer, setting: Setting, told: History, variables: list[int]) -> Floats:
    """By variable and period: those of each shock, of the inputs and of the first state."""
    count = told.shocks.shape[1]
    space = state_space(setting.solution, np.eye(len(setting.impulses), count), variables)
    found = np.zeros((len(variables), len(told.shocks), count + 2))
    states = np.column_stack([np.zeros((len(space.transition), count + 1)), told.found.states[0]])
    for period, shocks in enumerate(told.shocks):
        found[:, period] = space.by_state @ states
        found[:, period, :count] += space.direct * shocks
        states = space.transition @ states
        states[:, :count] += space.loading * shocks
    found[:, :, count] = (setting.known.path - setting.known.rest).T[variables]
    return np.asarray(found * _to_users_units(observer, setting)[variables, None, None])


def totals(observer: Observer, setting: Setting, told: History, variables: list[int]) -> Floats:
    """What `parts` add up to, by variable and period."""
    return _deviations(observer, setting, told.moves).T[variables]
