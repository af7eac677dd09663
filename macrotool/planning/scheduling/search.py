"""The quick search for a schedule. It is seeded, so that a rerun takes the same steps."""

import time
from itertools import cycle

import numpy as np

from macrotool.arrays import Ints
from macrotool.compiler.native import routine
from macrotool.planning.scheduling import native
from macrotool.planning.scheduling.workshop import Workshop

_NOISE_STARTS = 4093
# A long memory finds a schedule that just fits. A short one suits an overload that has to stay.
_MEMORIES = (0.997, 0.99, 0.9, 0.999, 0.7, 0.997)
_SWEEPS_AN_OPERATION = 60
_CELLS_A_CALL, _CELLS_A_ROUND = 5_000_000, 400_000_000
# With more possible starts, the time is better spent here than on the integer programme.
_MANY_STARTS = 50_000


def _state(shop: Workshop, starts: Ints, memory: float, seed: int) -> native.Search:
    periods, widths = shop.capacity.shape[1], shop.latest - shop.earliest + 1
    unit = shop.least_cost
    costs = np.repeat(shop.costs / unit, periods)
    return native.Search(
        jobs=len(shop.jobs),
        cells=shop.capacity.size,
        firsts=shop.firsts,
        origins=shop.groups * periods,
        durations=shop.durations,
        lags=shop.lags,
        earliest=shop.earliest,
        latest=shop.latest,
        offsets=widths.cumsum() - widths,
        costs=costs,
        weights=costs.copy(),
        spare=(shop.capacity - shop.loads(starts)).ravel(),
        starts=starts.copy(),
        best=starts.copy(),
        penalties=np.full(2, shop.penalty(starts) / unit),
        least=np.zeros(widths.sum()),
        choice=np.zeros(widths.sum(), dtype=np.int64),
        noise=np.random.default_rng(0).random(_NOISE_STARTS + periods + 1),
        noise_starts=_NOISE_STARTS,
        seed=np.array([1 + seed]),
        memory=memory,
    )


def search(shop: Workshop, goal: float, deadline: float) -> Ints:
    """The best starts found, stopping at a penalty of `goal` or at a `time.monotonic` deadline."""
    improve, best = routine(native.improve), shop.earliest
    starts = int((shop.latest - shop.earliest + 1).sum())
    cells = starts + shop.capacity.size
    for seed, memory in enumerate(cycle(_MEMORIES) if starts > _MANY_STARTS else _MEMORIES):
        state = _state(shop, best, memory, seed)
        left = min(_SWEEPS_AN_OPERATION * len(best), 1 + _CELLS_A_ROUND // cells)
        while left > 0 and state.penalties[1] > goal / shop.least_cost + 1e-7:
            sweeps = min(left, 1 + _CELLS_A_CALL // cells)
            improve(state, sweeps)
            left -= sweeps
            if time.monotonic() > deadline:
                return settled(shop, state.best)
        best = settled(shop, state.best)
        if shop.penalty(best) <= goal + 1e-7 * shop.least_cost or time.monotonic() > deadline:
            break
    return best


def settled(shop: Workshop, starts: Ints) -> Ints:
    """With each job as early as it can be without adding to the penalty."""
    settle, state = routine(native.settle), _state(shop, starts, 0.0, 0)
    for _ in range(len(shop.jobs) + 1):
        before = state.starts.copy()
        settle(state)
        if (state.starts == before).all():
            break
    return state.starts
