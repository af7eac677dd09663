"""The plain evaluator, arranged for many expressions that are evaluated again and again.

Nodes are sorted by their depth and their operation. All the nodes of one such group are then
computed, for all periods, by a single NumPy call.
"""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from macrotool.algebra.evaluate import OPERATIONS
from macrotool.algebra.graph import LEAVES, Graph
from macrotool.arrays import Floats, Ints

LeafValues = Callable[[str, Ints, Ints], Floats]
"""Given a kind of leaf, the leaves' arguments and some rows: a value by leaf and row."""

# Periods are taken in runs, so that the values of all nodes fit in about 16 MB.
_MOST_VALUES = 2_000_000


class Tape:
    def __init__(self, graph: Graph, roots: Sequence[int]) -> None:
        ops, args = graph.ops, graph.args
        depth: dict[int, int] = {}
        for node in graph.cone(roots):
            depth[node] = 0 if ops[node] in LEAVES else 1 + max(map(depth.__getitem__, args[node]))
        order = sorted((level, ops[node], node) for node, level in depth.items())
        slot = np.zeros(len(graph), dtype=np.int64)
        slot[[node for _, _, node in order]] = np.arange(len(order))
        self._size = len(order)
        self._roots = slot[list(roots)]
        self._numbers = np.array(graph.numbers)
        self._groups: list[tuple[str, slice, Ints]] = []
        start = 0
        for (level, op), members in groupby(order, key=lambda item: item[:2]):
            arguments = np.array([args[node] for _, _, node in members]).T
            stop = start + arguments.shape[1]
            self._groups.append((op, slice(start, stop), slot[arguments] if level else arguments))
            start = stop

    def run(self, leaves: LeafValues, first: int, count: int) -> Floats:
        """The roots in `count` rows from `first`: one row a period and one column a root."""
        result = np.empty((count, len(self._roots)))
        length = max(1, _MOST_VALUES // (self._size + 1))
        for start in range(0, count, length):
            rows = first + np.arange(start, min(start + length, count))
            values = np.empty((self._size, len(rows)))
            with np.errstate(all="ignore"):
                for op, nodes, arguments in self._groups:
                    if op == "number":
                        values[nodes] = self._numbers[arguments[0], None]
                    elif op in LEAVES:
                        values[nodes] = leaves(op, arguments, rows)
                    else:
                        values[nodes] = _SAFE_OPERATIONS[op](*values[arguments])
            result[start : start + length] = values[self._roots].T
        return result


# A tail that has underflowed to 0 would pass for flat. At about 1e-200, it still slopes.
_SAFE_OPERATIONS: dict[str, Callable[..., Any]] = {
    **OPERATIONS,
    "exp": lambda a: np.exp(np.maximum(a, -460.0)),
    "normpdf": lambda a: OPERATIONS["normpdf"](np.clip(a, -30.0, 30.0)),
}
