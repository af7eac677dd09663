"""The Kalman filter and smoother, in square roots, with an exact diffuse start.

A period's observations and the next state are written as a mean plus a matrix times independent
*sources*: those of the state, the new impulses and errors, and any that are still diffuse. The
observations are taken one at a time (Koopman and Durbin, 2000). A reflection mixes the sources so
that only one of them moves the observation. Its loading is the standard deviation of the surprise,
and the observed value then settles that source. If a diffuse source moves the observation, that one
is settled instead, in terms of the others. More reflections leave the next state with no more
sources than it has entries (Morf and Kailath, 1975).

The smoother undoes the reflections from the last period back. A source that no observation ever
settles has the expected value 0. No variance is formed or inverted, so none can turn negative, and
a small one beside large ones keeps its digits.
"""

import math
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.compiler.native import Packed, routine
from macrotool.filtering import native
from macrotool.filtering.problem import Problem

# Rounding leaves less than this of a series' usual size in its surprise, and of its loadings in
# that on a unit root. The second is wider, as a stable root nearby costs those directions digits.
_CERTAIN, _NO_LOADING = 1e-10, 1e-8
# Numbers that the smoother keeps at once. For more it goes in stretches, and filters twice.
_TAPE = 2**20
_LANES = 8


class CertainError(ArithmeticError):
    """The model leaves an observation no freedom. Users get a diagnosis."""

    def __init__(self, period: int, series: int, surprise: float) -> None:
        self.period, self.series, self.surprise = period, series, surprise


class Surprises(NamedTuple):
    """By period and series. The last two are NaN where a value is missing."""

    predicted: Floats
    """From the earlier periods alone."""
    values: Floats
    """Given also the period's earlier series."""
    deviations: Floats
    """0 for a value that settles a diffuse direction."""


class Smoothed(NamedTuple):
    """Expected values, with a row for each period."""

    states: Floats
    impulses: Floats
    errors: Floats
    """s w"""
    length: float
    """Of a, and of all v and w, as one vector."""


def usual_sizes(problem: Problem, start: Floats) -> Floats:
    """For each series, about the size of the terms that add up to it."""
    by_state, direct, transition, loading, *_ = problem.space
    states = np.linalg.norm(np.hstack([start, loading, transition @ loading]), axis=1)
    sizes: Floats = abs(by_state) @ states + np.linalg.norm(direct, axis=1) + problem.errors
    return sizes


def least_loadings(by_state: Floats) -> Floats:
    """For each row, the loading on a diffuse direction of length 1 that is more than rounding."""
    least: Floats = _NO_LOADING * np.maximum(np.linalg.norm(by_state, axis=1), 1.0)
    return least


def _prepared(problem: Problem) -> native.Filter:
    by_state, direct, transition, loading, *_ = problem.space
    (series, states), lasting, start = by_state.shape, problem.roots.lasting, problem.start()
    diffuse, width = lasting.shape[1], math.ceil((series + states) / _LANES) * _LANES
    errors = np.diag(problem.errors)[problem.errors > 0]
    by_sources = np.zeros((states + direct.shape[1] + len(errors), width))
    by_sources[: len(by_sources) - len(errors), : series + states] = np.block(
        [[by_state.T, transition.T], [direct.T, loading.T]]
    )
    by_sources[len(by_sources) - len(errors) :, :series] = errors
    state = np.zeros((1 + diffuse + states, states))
    state[1 : 1 + diffuse + start.shape[1]] = np.hstack([lasting, start]).T
    sources = diffuse + len(by_sources)
    return native.Filter(
        series,
        states,
        diffuse,
        sources,
        width,
        by_sources[:states],
        by_sources[states:],
        np.ascontiguousarray(problem.data),
        _CERTAIN * usual_sizes(problem, start),
        least_loadings(by_state),
        state,
        np.zeros(1, dtype=np.int64),
        np.empty((1 + sources, width)),
        np.empty(width),
        *np.full((3, *problem.data.shape), np.nan),
    )


def _tape(f: native.Filter, room: int) -> Packed:
    shape = room, f.series + f.states
    arrays = np.empty(shape, dtype=np.int64), np.empty(shape), np.empty((*shape, f.sources))
    return Packed(native.Tape(room, np.empty((room, *f.state.shape)), *arrays))


def _forward(f: native.Filter, tape: Packed, first: int, end: int) -> None:
    certain = routine(native.forward, wide=True)(f, tape, first, end)
    if certain != native.UNUSED:
        raise CertainError(*divmod(certain, f.series), f.surprises.flat[certain])


def surprises(problem: Problem) -> Surprises:
    """Raises CertainError, as does `smoothed`."""
    f = _prepared(problem)
    _forward(f, _tape(f, 1), 0, len(problem.data))
    return Surprises(f.predicted, f.surprises, f.deviations)


def smoothed(problem: Problem, *, updated: bool = False) -> Smoothed:
    """With `updated`, each period's values are those expected from the data up to it."""
    f, periods = _prepared(problem), len(problem.data)
    room = min(periods, max(math.isqrt(periods), _TAPE // (2 * f.work.size)))
    stretches = [(first, min(first + room, periods)) for first in range(0, periods, room)]
    tape, starts = _tape(f, room), []
    for first, end in stretches:
        starts.append((f.state.copy(), f.settled[0]))
        if end < periods:
            _forward(f, tape, first, end)
    sources, found = np.zeros(f.sources), np.empty((periods, f.sources - f.diffuse))
    for first, end in reversed(stretches):
        f.state[:], f.settled[0] = starts.pop()
        _forward(f, tape, first, end)
        routine(native.backward)(f, tape, first, end, sources, found, int(updated))
    states, impulses, own = np.split(found, np.cumsum(problem.space.loading.shape), axis=1)
    errors = np.zeros(problem.data.shape)
    errors[:, problem.errors > 0] = own * problem.errors[problem.errors > 0]
    start = sources[f.diffuse : f.diffuse + f.states]
    length = math.hypot(np.linalg.norm(start), np.linalg.norm(found[:, f.states :]))
    return Smoothed(states, impulses, errors, length)
