"""Means, deviations and quantiles of many replicas, in memory that stops growing.

Values are kept, and quantiles exact, while they fit. After that, the store is emptied into
sketches each time that it fills. That depends on the order of the replicas alone.
"""

from collections.abc import Sequence

import numpy as np

from macrotool.arrays import Floats
from macrotool.simulation.stochastic.sketch import Sketches

_MOST_KEPT = 10_000_000
_FEWEST_REPLICAS_KEPT = 1022
# An entry takes four numbers. Within these limits, the sketches get half the store's memory.
_SKETCH_ENTRIES = (500, 8000)


class Summary:
    def __init__(self, cells: int, replicas: int) -> None:
        self.count = 0
        self.mean, self._squares = np.zeros((2, cells))
        room = min(replicas, max(_MOST_KEPT // cells, _FEWEST_REPLICAS_KEPT))
        self._kept = np.empty((cells, room))
        self._filled = 0
        self._sketches: Sketches | None = None

    def add(self, values: Floats) -> None:
        """A row for each replica."""
        if not len(values):
            return
        before, self.count = self.count, self.count + len(values)
        mean = values[0] + (values - values[0]).mean(axis=0)
        shift = mean - self.mean
        self._squares += np.square(values - mean).sum(axis=0) + shift**2 * (
            before * len(values) / self.count
        )
        self.mean += shift * (len(values) / self.count)
        room = self._kept.shape[1]
        while len(values):
            if self._filled == room:
                self._empty_store()
            fitting, values = values[: room - self._filled], values[room - self._filled :]
            self._kept[:, self._filled : self._filled + len(fitting)] = fitting.T
            self._filled += len(fitting)

    def _empty_store(self) -> None:
        if self._sketches is None:
            cells, room = self._kept.shape
            self._sketches = Sketches(cells, int(np.clip(room // 8, *_SKETCH_ENTRIES)))
        if self._filled:
            self._sketches.add(self._kept[:, : self._filled])
        self._filled = 0

    def deviation(self) -> Floats:
        return np.sqrt(self._squares / (self.count - 1)) if self.count > 1 else self.mean * np.nan

    def quantiles(self, shares: Sequence[float]) -> tuple[Floats, float]:
        """A row for each share; and a bound on their error in rank, as a share of the replicas."""
        if self._sketches is None:
            ordered = self._kept[:, : self.count]
            ordered.sort(axis=1)
            ranks = np.array(shares) * (self.count - 1)
            below, above = (
                ordered[:, rounded(ranks).astype(np.int64)] for rounded in (np.floor, np.ceil)
            )
            return (below + (ranks % 1) * (above - below)).T, 0.0
        self._empty_store()
        found, worst = np.full((len(shares), len(self.mean)), np.nan), 0.0
        for cell in np.flatnonzero(np.isfinite(self.mean)).tolist():
            found[:, cell], error = self._sketches.quantiles(cell, np.array(shares))
            worst = max(worst, error)
        return found, worst
