"""The loops over periods of `elimination.py`, which explains the symbols. They run as machine code.

Matrices are flat, by rows. The variables with leads come last in y(t), and z(t) follows y(t), so a
row of [E1 E2] lies over a row of [S F] with no gaps. Most multipliers are zero, and are skipped.
"""

from typing import NamedTuple

from macrotool.arrays import Floats, Ints
from macrotool.simulation.dense import copy, factorize, fill, subtract, uneven
from macrotool.simulation.jacobian.banded import LARGEST_INVERSE

REGULAR, SINGULAR = 0, 1


class Side(NamedTuple):
    """A `banded.State`: w or z."""

    length: int
    near: int
    """The number of its entries at distance 1, which are `variables`."""
    variables: Ints
    nearer: Ints
    link_count: int
    links: Ints
    positions: Ints


class System(NamedTuple):
    size: int
    link_count: int
    equation: Ints
    variable: Ints
    offset: Ints
    slopes: Floats
    lags: Side
    leads: Side

    aheads: Floats
    """C, for every period."""
    room: int
    """The next three are kept for so many periods, and period t has the place t % room."""
    factors: Floats
    pivots: Ints
    """These two are of Q."""
    carried: Floats
    """The rows of E1 that stay in the next period's w."""

    past: Floats
    """[E1 E2], twice: a period reads one copy, and writes the other."""
    work: Floats
    """As long as y(t) and z(t) together."""


def _subtract_product(target: Floats, row: Floats, matrix: Floats, length: int, width: int) -> None:
    """target -= row @ matrix, where the matrix has `length` rows and `width` columns."""
    if width == 1:
        total = 0.0
        for j in range(length):
            total += row[j] * matrix[j]
        target[0] -= total
    else:
        for j in range(length):
            subtract(target, row[j], matrix[j * width :], width)


def _divide(factors: Floats, pivots: Ints, size: int, x: Floats, width: int) -> None:
    """x = Q^-1 x, where x has `width` columns."""
    for i in range(size):
        row = x[i * width :]
        if pivots[i] != i:
            other = x[pivots[i] * width :]
            for k in range(width):
                value = row[k]
                row[k] = other[k]
                other[k] = value
        _subtract_product(row, factors[i * size :], x, i, width)
    for i in range(size - 1, -1, -1):
        row = x[i * width :]
        _subtract_product(row, factors[i * size + i + 1 :], row[width:], size - i - 1, width)
        for k in range(width):
            row[k] /= factors[i * size + i]


def _assemble(system: System, period: int, past: Floats, current: Floats, ahead: Floats) -> None:
    """Q into `current`, and F - L E2 into `ahead`."""
    size = system.size
    lags = system.lags
    leads = system.leads
    slopes = system.slopes[period * system.link_count :]
    fill(current, 0.0, size * size)
    fill(ahead, 0.0, size * leads.length)
    for link in range(system.link_count):
        if system.offset[link] == 0:
            current[system.equation[link] * size + system.variable[link]] += slopes[link]
    for k in range(leads.link_count):
        link = leads.links[k]
        ahead[system.equation[link] * leads.length + leads.positions[k]] += slopes[link]
    for k in range(lags.link_count):
        link = lags.links[k]
        equation = system.equation[link]
        row = past[lags.positions[k] * (leads.near + leads.length) :]
        subtract(current[(equation + 1) * size - leads.near :], slopes[link], row, leads.near)
        subtract(ahead[equation * leads.length :], slopes[link], row[leads.near :], leads.length)


def _is_regular(system: System, current: Floats, pivots: Ints) -> bool:
    """Factorise Q. One solve for a right side with no pattern shows how large its inverse is."""
    size = system.size
    probe = system.work
    fill(probe, 1.0, size)
    if not factorize(current, size, pivots, probe):
        return False
    for i in range(size):
        probe[i] = uneven(i)
    _divide(current, pivots, size, probe, 1)
    for i in range(size):  # noqa: SIM110 (the subset has no `all`)
        if not abs(probe[i]) < LARGEST_INVERSE:
            return False
    return True


def _next_past(system: System, past: Floats, ahead: Floats, new: Floats, carried: Floats) -> None:
    """The E of the next period, from this one's and from C."""
    lags = system.lags
    leads = system.leads
    width = leads.near + leads.length
    of_leads = ahead[(system.size - leads.near) * leads.length :]
    for entry in range(lags.length):
        row = system.work
        if entry < lags.near:
            row = ahead[lags.variables[entry] * leads.length :]
        else:
            staying = past[lags.nearer[entry - lags.near] * width :]
            copy(carried[(entry - lags.near) * leads.near :], staying, leads.near)
            copy(row, staying[leads.near :], leads.length)
            _subtract_product(row, staying, of_leads, leads.near, leads.length)
        # The row is by z(t), and the next period wants it by y(t + 1) and z(t + 1).
        target = new[entry * width :]
        copy(target, row, leads.near)
        fill(target[leads.near :], 0.0, leads.length)
        for k in range(leads.near, leads.length):
            target[leads.near + leads.nearer[k - leads.near]] = row[k]


def _carried(system: System, period: int) -> Floats:
    each = (system.lags.length - system.lags.near) * system.leads.near
    return system.carried[period % system.room * each :]


def eliminate(system: System, first: int, end: int) -> int:
    """Make the factors of these periods. Those before them have been done just now."""
    size = system.size
    leads = system.leads
    half = system.lags.length * (leads.near + leads.length)
    for period in range(first, end):
        past = system.past[period % 2 * half :]
        if period == 0:
            fill(past, 0.0, half)
        current = system.factors[period % system.room * size * size :]
        pivots = system.pivots[period % system.room * size :]
        ahead = system.aheads[period * size * leads.length :]
        _assemble(system, period, past, current, ahead)
        if not _is_regular(system, current, pivots):
            return SINGULAR
        _divide(current, pivots, size, ahead, leads.length)
        new = system.past[(period + 1) % 2 * half :]
        _next_past(system, past, ahead, new, _carried(system, period))
    return REGULAR


def _shift(side: Side, values: Floats, old: Floats, new: Floats, width: int) -> None:
    """The next w or z: a period's values, and those of the old one that stay."""
    for entry in range(side.near):
        copy(new[entry * width :], values[side.variables[entry] * width :], width)
    for entry in range(side.near, side.length):
        copy(new[entry * width :], old[side.nearer[entry - side.near] * width :], width)


def forward(system: System, first: int, end: int, y: Floats, width: int, known: Floats) -> int:
    """Turn f into d in these periods. `known` holds e twice, and starts as zero."""
    size = system.size
    lags = system.lags
    near = system.leads.near
    for period in range(first, end):
        d = y[period * size * width :]
        old = known[period % 2 * lags.length * width :]
        new = known[(period + 1) % 2 * lags.length * width :]
        for k in range(lags.link_count):
            slope = system.slopes[period * system.link_count + lags.links[k]]
            equation = system.equation[lags.links[k]]
            subtract(d[equation * width :], slope, old[lags.positions[k] * width :], width)
        place = period % system.room
        _divide(
            system.factors[place * size * size :], system.pivots[place * size :], size, d, width
        )
        _shift(lags, d, old, new, width)
        carried = _carried(system, period)
        for entry in range(lags.near, lags.length):
            row = carried[(entry - lags.near) * near :]
            _subtract_product(new[entry * width :], row, d[(size - near) * width :], near, width)
    return REGULAR


def backward(system: System, first: int, end: int, y: Floats, width: int, later: Floats) -> int:
    """Turn d into y in these periods, from the last. `later` holds z twice, and starts as zero."""
    size = system.size
    leads = system.leads
    for period in range(end - 1, first - 1, -1):
        values = y[period * size * width :]
        old = later[period % 2 * leads.length * width :]
        for i in range(size):
            row = system.aheads[(period * size + i) * leads.length :]
            _subtract_product(values[i * width :], row, old, leads.length, width)
        _shift(leads, values, old, later[(period + 1) % 2 * leads.length * width :], width)
    return REGULAR
