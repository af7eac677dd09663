"""Which directions of the unit roots the data settle, and what that adds to the likelihood.

A value that settles a direction has no surprise. It adds -(log 2 pi) / 2 - log |c|, where c is its
loading on that direction (Durbin and Koopman, 2012, section 7.2). So the likelihood depends on the
lengths that the directions are given. They are orthonormal, in the user's units, over the state
that the first period leaves of the variables that have the unit roots themselves. Variables that
only follow those have no say, or adding one to a model would change its estimates.
"""

import numpy as np

from macrotool.arrays import Flags, Floats
from macrotool.filtering.kalman import Surprises, least_loadings
from macrotool.filtering.observer import Setting
from macrotool.filtering.problem import Problem
from macrotool.linear.feedback import state_entries
from macrotool.linear.moments import is_unit_root
from macrotool.linear.system import System


def _loadings(problem: Problem, found: Surprises) -> Floats:
    """On the diffuse start, of each value that settles a direction, in order."""
    space, directions, now, rows = problem.space, problem.roots.lasting, 0, []
    for period, series in np.argwhere(found.deviations == 0).tolist():
        directions = np.linalg.matrix_power(space.transition, period - now) @ directions
        rows.append(space.by_state[series] @ directions)
        now = period
    return np.reshape(rows, (len(rows), directions.shape[1]))


def _without_rounding(rows: Floats) -> Floats:
    return np.where(abs(rows) > least_loadings(rows)[:, None], rows, 0.0)


def _staircase(rows: Floats) -> Floats:
    """An orthonormal basis in which each row needs at most one direction more than those before."""
    basis = np.zeros((rows.shape[1], 0))
    for row, least in zip(rows, least_loadings(rows), strict=True):
        rest = row - basis @ (row @ basis)
        if np.linalg.norm(rest) > least:
            basis = np.linalg.qr(np.column_stack([basis, rest]))[0]
    return basis


def _owners(system: System, transition: Floats) -> Flags:
    """Whether each entry of the state is of a block of equations that has a unit root."""
    blocks = system.pattern.components[[variable for variable, _ in state_entries(system)]]
    owners = np.zeros(len(blocks), dtype=bool)
    for own in (blocks == block for block in np.unique(blocks)):
        owners[own] = is_unit_root(abs(np.linalg.eigvals(transition[own][:, own])).max())
    return owners


def settling_sizes(setting: Setting, found: Surprises) -> Floats:
    """|c| for each value that settles a direction, in the problem's units."""
    problem, system = setting.problem, setting.solution.system
    units = system.units.variables[[variable for variable, _ in state_entries(system)]]
    # The rounding of a variable in large units must not pass for a direction of one in small ones.
    order = np.argsort(-units, kind="stable")
    every = problem.space.transition @ problem.roots.lasting
    rows = (every * _owners(system, problem.space.transition)[:, None])[order]
    if (basis := _staircase(rows)).shape[1] < every.shape[1]:  # Expectations can reverse the order.
        basis = _staircase(rows := every[order])
    lengths = np.linalg.qr(_without_rounding(rows @ basis) * units[order, None])[1]
    loadings = np.linalg.solve(lengths.T, _without_rounding(_loadings(problem, found) @ basis).T)
    sizes: Floats = abs(np.linalg.qr(loadings[::-1])[1].diagonal())
    return sizes


def left_open(problem: Problem, found: Surprises, by_state: Floats) -> tuple[Flags, Flags]:
    """Whether a row of `by_state` depends on a direction that is not settled.

    The first is by period, for the directions that later data settle. The second is for the rest.
    """
    periods = np.nonzero(found.deviations == 0)[0]
    basis = np.linalg.qr(_loadings(problem, found).T, mode="complete")[0]
    directions, least = problem.roots.lasting @ basis, least_loadings(by_state)[:, None]
    for_now = np.zeros((len(problem.data), len(by_state)), dtype=bool)
    for_good = np.zeros(len(by_state), dtype=bool)
    # What has not shown after as many periods as the state has entries never will.
    for period in range(min(len(for_now), max(periods.max(initial=0), len(directions) + 1))):
        depends = abs(by_state @ directions) > least * np.linalg.norm(directions)
        for_now[period] = depends[:, : len(periods)][:, periods > period].any(axis=1)
        for_good |= depends[:, len(periods) :].any(axis=1)
        directions = problem.space.transition @ directions
    return for_now, for_good
