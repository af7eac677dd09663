"""The steps of `kalman.py`, which explains them. They run as machine code.

Matrices are flat, by rows. `work` has a row for the means, and then one for each source: the
diffuse ones, those of the state, and the new ones. Its columns are the observations and then the
next state. `state` has the same first rows, and the columns of the state alone.
"""

import math
from typing import NamedTuple

from macrotool.arrays import Floats, Ints
from macrotool.simulation.dense import copy, fill, subtract

UNUSED = -1
# Where the data settle the state, its variance keeps falling. Below this it would underflow, which
# processors handle a hundred times more slowly.
_NOTHING = 1e-100


class Filter(NamedTuple):
    series: int
    states: int
    diffuse: int
    sources: int
    width: int
    """Of the rows of `by_state`, `by_news` and `work`: a whole number of vector lanes."""
    by_state: Floats
    by_news: Floats
    data: Floats
    least_deviation: Floats
    least_loading: Floats
    """For each series. Any less is rounding."""

    state: Floats
    settled: Ints
    """Its one entry counts the diffuse sources that observations have settled."""
    work: Floats
    sums: Floats

    predicted: Floats
    surprises: Floats
    deviations: Floats
    """These three have a row for each period. A deviation is 0 if a diffuse source is settled."""


class Tape(NamedTuple):
    """What the way back needs of each period. Period t has the place t % room."""

    room: int
    states: Floats
    pivots: Ints
    """For each column, the source that it used up."""
    sizes: Floats
    """What that source was left with."""
    mirrors: Floats
    """For each column, the u of its reflection I - u u'."""


def _combine(target: Floats, factors: Floats, rows: Floats, count: int, width: int) -> None:
    """target = factors @ rows. Four rows at a time save most of the stores."""
    fill(target, 0.0, width)
    for j in range(count % 4):
        subtract(target, -factors[j], rows[j * width :], width)
    for j in range(count % 4, count, 4):
        a = factors[j]
        b = factors[j + 1]
        c = factors[j + 2]
        d = factors[j + 3]
        if a != 0.0 or b != 0.0 or c != 0.0 or d != 0.0:
            row = rows[j * width :]
            for k in range(width):
                pair = a * row[k] + b * row[width + k]
                target[k] += pair + c * row[2 * width + k] + d * row[3 * width + k]


def _gather(f: Filter, column: int, first: int, end: int, mirror: Floats) -> float:
    """Copies a column's entries for these sources, and gives their length."""
    total = 0.0
    for j in range(first, end):
        mirror[j] = f.work[(j + 1) * f.width + column]
        total += mirror[j] * mirror[j]
    return math.sqrt(total)


def _reflect(f: Filter, column: int, first: int, end: int, mirror: Floats, size: float) -> float:
    """Mixes these sources so that only the first moves the column. Gives by how much it does."""
    if mirror[first] > 0.0:
        size = -size
    mirror[first] -= size
    scale = 1.0 / math.sqrt(-size * mirror[first])
    for j in range(first, end):
        mirror[j] *= scale
    rows = f.work[(first + 1) * f.width :]
    _combine(f.sums, mirror[first:], rows, end - first, f.width)
    for j in range(end - first):
        subtract(rows[j * f.width :], mirror[first + j], f.sums, f.width)
        rows[j * f.width + column] = 0.0
    rows[column] = size
    return size


def _predict(f: Filter) -> float:
    """Fills `work`. Gives the size of what is still diffuse in the state."""
    known = 1 + f.diffuse + f.states
    for j in range(known):
        _combine(f.work[j * f.width :], f.state[j * f.states :], f.by_state, f.states, f.width)
    copy(f.work[known * f.width :], f.by_news, (1 + f.sources - known) * f.width)
    total = 0.0
    for k in range((1 + f.settled[0]) * f.states, (1 + f.diffuse) * f.states):
        total += f.state[k] * f.state[k]
    return math.sqrt(total)


def _keep(f: Filter, used: int) -> None:
    """The next state. Its sources are those from `used` on."""
    fill(f.state, 0.0, (1 + f.diffuse + f.states) * f.states)
    copy(f.state, f.work[f.series :], f.states)
    for j in range(1 + f.settled[0], 1 + f.diffuse):
        copy(f.state[j * f.states :], f.work[j * f.width + f.series :], f.states)
    for j in range(min(f.states, f.sources - used)):
        source = f.work[(1 + used + j) * f.width + f.series :]
        target = f.state[(1 + f.diffuse + j) * f.states :]
        for k in range(f.states):
            target[k] = source[k]
            if abs(source[k]) < _NOTHING:
                target[k] = 0.0


def _step(f: Filter, period: int, pivots: Ints, sizes: Floats, mirrors: Floats) -> int:
    """Gives the first series whose value was certain beforehand, or else UNUSED."""
    spread = _predict(f)
    at = period * f.series
    copy(f.predicted[at:], f.work, f.series)
    used = f.diffuse
    for i in range(f.series + f.states):
        pivots[i] = UNUSED
    for i in range(f.series):
        if not math.isfinite(f.data[at + i]):
            continue
        surprise = f.data[at + i] - f.work[i]
        f.surprises[at + i] = surprise
        mirror = mirrors[i * f.sources :]
        fill(mirror, 0.0, f.sources)
        loading = _gather(f, i, f.settled[0], f.diffuse, mirror)
        deviation = _gather(f, i, used, f.sources, mirror)
        if loading > f.least_loading[i] * spread:
            pivots[i] = f.settled[0]
            sizes[i] = _reflect(f, i, pivots[i], f.diffuse, mirror, loading)
            row = f.work[(1 + pivots[i]) * f.width :]
            for j in range(used, f.sources):
                subtract(f.work[(1 + j) * f.width :], mirror[j] / sizes[i], row, f.width)
            f.settled[0] += 1
            deviation = 0.0
        elif deviation > f.least_deviation[i]:
            pivots[i] = used
            sizes[i] = _reflect(f, i, used, f.sources, mirror, deviation)
            used += 1
        else:
            return i
        f.deviations[at + i] = deviation
        subtract(f.work, -surprise / sizes[i], f.work[(1 + pivots[i]) * f.width :], f.width)
    if f.sources - used > f.states:
        for i in range(f.series, f.series + f.states):
            first = used + i - f.series
            size = _gather(f, i, first, f.sources, mirrors[i * f.sources :])
            if size > _NOTHING:
                pivots[i] = first
                _reflect(f, i, first, f.sources, mirrors[i * f.sources :], size)
    _keep(f, used)
    return UNUSED


def forward(f: Filter, tape: Tape, first: int, end: int) -> int:
    """Filters these periods. Gives the place in the data of a certain value, or else UNUSED."""
    columns = f.series + f.states
    length = (1 + f.diffuse + f.states) * f.states
    for period in range(first, end):
        place = period % tape.room
        copy(tape.states[place * length :], f.state, length)
        at = place * columns
        certain = _step(
            f, period, tape.pivots[at:], tape.sizes[at:], tape.mirrors[at * f.sources :]
        )
        if certain != UNUSED:
            return period * f.series + certain
    return UNUSED


def _unmix(f: Filter, tape: Tape, period: int, sources: Floats) -> None:
    """From the sources that the period left to the next one, to those with which it began."""
    at = period % tape.room * (f.series + f.states)
    used = f.diffuse
    for i in range(f.series):
        used = max(used, tape.pivots[at + i] + 1)
    copy(f.sums, sources[f.diffuse :], f.states)
    fill(sources[f.diffuse :], 0.0, f.sources - f.diffuse)
    copy(sources[used:], f.sums, min(f.states, f.sources - used))
    for i in range(f.series + f.states - 1, -1, -1):
        pivot = tape.pivots[at + i]
        if pivot == UNUSED:
            continue
        mirror = tape.mirrors[(at + i) * f.sources :]
        end = f.sources
        if i < f.series:
            rest = f.surprises[period * f.series + i]
            if pivot < f.diffuse:
                end = f.diffuse
                for j in range(f.diffuse, f.sources):
                    rest -= mirror[j] * sources[j]
            sources[pivot] = rest / tape.sizes[at + i]
        total = 0.0
        for j in range(pivot, end):
            total += mirror[j] * sources[j]
        for j in range(pivot, end):
            sources[j] -= total * mirror[j]


def backward(
    f: Filter, tape: Tape, first: int, end: int, sources: Floats, found: Floats, alone: int
) -> int:
    """Gives `found` a row for each period, with the state and the new sources.

    `sources` are those of the period `end`. If `alone`, each period's later data are left out.
    """
    known = f.diffuse + f.states
    for period in range(end - 1, first - 1, -1):
        if alone != 0:
            fill(sources, 0.0, f.sources)
        _unmix(f, tape, period, sources)
        row = found[period * (f.sources - f.diffuse) :]
        state = tape.states[period % tape.room * (1 + known) * f.states :]
        _combine(row, sources, state[f.states :], known, f.states)
        subtract(row, -1.0, state, f.states)
        copy(row[f.states :], sources[known:], f.sources - known)
    return UNUSED
