"""The search's inner loops, in the subset of Python that `compiler/translate.py` takes.

One step lifts a job out, and puts it back at its cheapest starts, found by dynamic programming
along its chain. A cell, which is a group in a period, costs its weight if it is already full.
Cells that stay overloaded gain weight, which is what leads out of a local minimum.
"""

from typing import NamedTuple

from macrotool.arrays import Floats, Ints

_MODULUS = 2147483647
_MULTIPLIER = 48271
_DRIFT_ONE_IN = 12
# Noise that settles ties at random, as a share of the least cost.
_SHAKE = 0.01


class Search(NamedTuple):
    jobs: int
    cells: int
    firsts: Ints
    origins: Ints
    """For each operation, its group's first cell."""
    durations: Ints
    lags: Ints
    earliest: Ints
    latest: Ints
    offsets: Ints
    """For each operation, where its entries in `least` and `choice` begin."""
    costs: Floats
    weights: Floats
    spare: Ints
    starts: Ints
    best: Ints
    penalties: Floats
    """Of `starts`, and of `best`."""
    least: Floats
    choice: Ints
    noise: Floats
    noise_starts: int
    seed: Ints
    memory: float
    """The share of its added weight that a cell keeps from one sweep to the next."""


def _random(s: Search, count: int) -> int:
    s.seed[0] = s.seed[0] * _MULTIPLIER % _MODULUS
    drawn: int = s.seed[0]
    return drawn % count


def _occupy(s: Search, job: int, amount: int) -> None:
    for operation in range(s.firsts[job], s.firsts[job + 1]):
        first = s.origins[operation] + s.starts[operation]
        for cell in range(first, first + s.durations[operation]):
            if min(s.spare[cell], s.spare[cell] - amount) < 0:
                s.penalties[0] += amount * s.costs[cell]
            s.spare[cell] -= amount


def _is_in_conflict(s: Search, job: int) -> bool:
    for operation in range(s.firsts[job], s.firsts[job + 1]):
        first = s.origins[operation] + s.starts[operation]
        for cell in range(first, first + s.durations[operation]):
            if s.spare[cell] < 0 and s.costs[cell] > 0.0:
                return True
    return False


def _price(s: Search, cell: int) -> float:
    if s.spare[cell] > 0:
        return 0.0
    weight: float = s.weights[cell]
    return weight


def _tabulate(s: Search, operation: int, follows: bool, shake: float) -> None:
    """For each start, the least cost of the chain so far with a start that is no later."""
    first = s.origins[operation] + s.earliest[operation]
    duration = s.durations[operation]
    least = s.least[s.offsets[operation] :]
    choice = s.choice[s.offsets[operation] :]
    noise = s.noise[_random(s, s.noise_starts) :]
    before = s.least
    reach = 0
    if follows:
        before = s.least[s.offsets[operation - 1] :]
        reach = s.latest[operation - 1] - s.earliest[operation - 1]
    own = 0.0
    for cell in range(first, first + duration):
        own += _price(s, cell)
    lowest = 1e300
    chosen = 0
    for step in range(s.latest[operation] - s.earliest[operation] + 1):
        if step > 0:
            own += _price(s, first + step + duration - 1) - _price(s, first + step - 1)
        total = own + shake * noise[step]
        if follows:
            total += before[min(step, reach)]
        if total < lowest - 1e-9:
            lowest = total
            chosen = step
        least[step] = lowest
        choice[step] = chosen


def _replace(s: Search, job: int, shake: float) -> None:
    _occupy(s, job, -1)
    first = s.firsts[job]
    end = s.firsts[job + 1]
    for operation in range(first, end):
        _tabulate(s, operation, operation > first, shake)
    step = s.cells
    for back in range(end - first):
        operation = end - 1 - back
        step = s.choice[
            s.offsets[operation] + min(step, s.latest[operation] - s.earliest[operation])
        ]
        s.starts[operation] = s.earliest[operation] + step
    _occupy(s, job, 1)
    if s.penalties[0] < s.penalties[1] - 1e-7:
        s.penalties[1] = s.penalties[0]
        for operation in range(s.firsts[s.jobs]):
            s.best[operation] = s.starts[operation]


def improve(s: Search, sweeps: int) -> int:
    for _ in range(sweeps):
        for _draw in range(s.jobs):
            job = _random(s, s.jobs)
            # Jobs that are in nobody's way drift too, and so open gaps for the others.
            if _is_in_conflict(s, job) or _random(s, _DRIFT_ONE_IN) == 0:
                _replace(s, job, _SHAKE)
                if s.penalties[1] < 1e-7:
                    return 0
        for cell in range(s.cells):
            s.weights[cell] = s.costs[cell] + s.memory * (s.weights[cell] - s.costs[cell])
            if s.spare[cell] < 0:
                s.weights[cell] += s.costs[cell]
    return 0


def settle(s: Search) -> int:
    """Each job in turn takes the earliest of its cheapest starts."""
    for job in range(s.jobs):
        _replace(s, job, 0.0)
    return 0
