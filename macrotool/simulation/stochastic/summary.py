"""Means, deviations and quantiles of many replicas, in memory that stops growing.

Values are kept, and quantiles exact, while they fit. After that each cell only counts them, in
bins that the kept ones fill equally, and quantiles are interpolated inside a bin.
"""

from collections.abc import Sequence

import numpy as np

from macrotool.arrays import Floats
from macrotool.compiler.native import routine
from macrotool.simulation.native.binning import count_into_bins

_MOST_KEPT = 10_000_000
_EDGES = 511


class Summary:
    def __init__(self, cells: int, replicas: int) -> None:
        self.count = 0
        self.mean, self._squares = np.zeros((2, cells))
        self._lowest, self._highest = np.full(cells, np.inf), np.full(cells, -np.inf)
        self._room = min(replicas, max(_MOST_KEPT // cells, 2 * _EDGES))
        self._kept = np.empty((cells, self._room))
        self._edges: Floats | None = None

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
        np.minimum(self._lowest, values.min(axis=0), out=self._lowest)
        np.maximum(self._highest, values.max(axis=0), out=self._highest)
        fitting = values[: max(0, self._room - before)]
        if len(fitting):
            self._kept[:, before : before + len(fitting)] = fitting.T
        if len(fitting) < len(values):
            self._bin(values[len(fitting) :])

    def _bin(self, values: Floats) -> None:
        if self._edges is None:
            self._kept.sort(axis=1)
            ranks = np.linspace(0, self._room - 1, _EDGES).round().astype(np.int64)
            self._edges = self._kept.take(ranks, axis=1)
            self._counts = np.zeros((len(self._edges), _EDGES + 1), dtype=np.int64)
            self._bin(np.ascontiguousarray(self._kept.T))
            self._kept = np.empty((0, 0))
        routine(count_into_bins)(
            np.ascontiguousarray(values), *values.shape, self._edges, _EDGES, self._counts
        )

    @property
    def exact(self) -> bool:
        return self._edges is None

    def deviation(self) -> Floats:
        return np.sqrt(self._squares / (self.count - 1)) if self.count > 1 else self.mean * np.nan

    def quantiles(self, shares: Sequence[float]) -> Floats:
        """A row for each share."""
        if self._edges is None:
            ordered = self._kept[:, : self.count]
            ordered.sort(axis=1)
            ranks = np.array(shares) * (self.count - 1)
            below, above = (
                ordered[:, rounded(ranks).astype(np.int64)] for rounded in (np.floor, np.ceil)
            )
            between: Floats = (below + (ranks % 1) * (above - below)).T
            return between
        bounds = np.column_stack([self._lowest, self._edges, self._highest])
        reached = np.pad(self._counts.cumsum(axis=1), ((0, 0), (1, 0))) / self.count
        return np.array([np.interp(shares, *pair) for pair in zip(reached, bounds, strict=True)]).T
