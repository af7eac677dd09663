"""The cheapest way to pair n rows with n columns, where only one way is the cheapest.

Rows and columns have prices, and no pair costs less than its two prices together. What it costs
beyond them is its `slack`. A full pairing with no slack is then as cheap as can be (Kuhn, 1955).

1. A row's price starts as its least cost, and the row takes that column if it is free.
2. From each row that is left, Dijkstra's method finds the path of least slack to a free column,
   going from each taken column on to its row. Prices change so that the path has no slack, and
   each row on it moves to the next column (Edmonds and Karp, 1972).
3. Another pairing is as cheap only if some rows can pass their columns round a cycle with no slack.

SciPy has this, but importing it takes longer than reading and solving a small model.
"""

from collections.abc import Mapping, Sequence
from heapq import heappop, heappush

from macrotool.structure.components import strong_components

# Pairs looked at. This many take about as long as importing SciPy, which is then much faster.
_WORK_LIMIT = 300_000


def only_cheapest(costs: Sequence[Mapping[int, int]]) -> list[int] | None:
    """The column of each row. None if there is no full pairing, a tie, or too much work."""
    if not all(costs):
        return None
    pairing = _Pairing(costs)
    for row in range(len(costs)):
        if row not in pairing.column_of and not pairing.place(row):
            return None
    swaps = {
        row: [pairing.row_of[column] for column in own if pairing.slack(row, column) == 0]
        for row, own in enumerate(costs)
    }
    if len(strong_components(swaps)) < len(costs):
        return None
    return [pairing.column_of[row] for row in range(len(costs))]


class _Pairing:
    def __init__(self, costs: Sequence[Mapping[int, int]]) -> None:
        self.costs = costs
        self.row_prices = [min(own.values()) for own in costs]
        self.column_prices = [0] * len(costs)
        self.row_of: dict[int, int] = {}
        for row, own in enumerate(costs):
            self.row_of.setdefault(min(own, key=own.__getitem__), row)
        self.column_of = {row: column for column, row in self.row_of.items()}
        self.work = 0

    def slack(self, row: int, column: int) -> int:
        return self.costs[row][column] - self.row_prices[row] - self.column_prices[column]

    def place(self, start: int) -> bool:
        """Step 2 for one row. False if it reaches no free column within the limit."""
        reached: dict[int, tuple[int, int]] = {}  # By column, its distance and the row before it.
        queue = sorted((self.slack(start, column), column, start) for column in self.costs[start])
        while queue and self.work < _WORK_LIMIT:
            distance, column, row = heappop(queue)
            if column in reached:
                continue
            reached[column] = distance, row
            if column not in self.row_of:
                self._move_along(start, column, reached)
                return True
            row = self.row_of[column]
            self.work += len(self.costs[row])
            for other in self.costs[row].keys() - reached.keys():
                heappush(queue, (distance + self.slack(row, other), other, row))
        return False

    def _move_along(self, start: int, free: int, reached: dict[int, tuple[int, int]]) -> None:
        longest, _ = reached[free]
        self.row_prices[start] += longest
        for column, (distance, _) in reached.items():
            if column != free:
                self.column_prices[column] -= longest - distance
                self.row_prices[self.row_of[column]] += longest - distance
        vacant: int | None = free
        while vacant is not None:
            _, row = reached[vacant]
            left = self.column_of.get(row)
            self.column_of[row], self.row_of[vacant] = vacant, row
            vacant = left
