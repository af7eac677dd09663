"""The safeguarded form: Dantzig and Wolfe's centre, with a box on prices and one on quantities.

The centre keeps every proposal, and chooses a convex combination of each block's. It may also buy
Y of a link at the best price so far plus e, or sell Z at that price minus e, which keeps its new
prices within e of the best. Each block answers those prices twice: freely, which gives a lower
bound, and within a box around the present combination, which gives a proposal that is of use.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from macrotool.arrays import Floats
from macrotool.planning.decomposition.block import TOLERANCES, Block, NoAnswer
from macrotool.planning.decomposition.ledger import Ledger
from macrotool.planning.highs import Highs
from macrotool.planning.program import Program, Range, same_range

# In scaled units, in which a typical cost is 1.
_FIRST_WIDTH, _WIDEST = 1.0, 1e9


class _Centre:
    def __init__(self, ledger: Ledger, *, trades: bool) -> None:
        own, count = ledger.centre, len(ledger.blocks)
        self._height, width = own.matrix.shape
        self._links = np.unique(ledger.links) if trades else ledger.links[:0]
        trade = sparse.eye_array(self._height, format="csr")[:, self._links]
        matrix = sparse.hstack([own.matrix, trade, -trade], format="csr")
        matrix.resize((self._height + count, matrix.shape[1]))
        self._trades = width + np.arange(2 * len(self._links))
        self._first_proposal = matrix.shape[1]
        program = Program(
            np.append(own.cost, 0.0 * self._trades),
            matrix,
            own.limits.joined(same_range(count, 1.0, 1.0)),
            own.bounds.joined(same_range(len(self._trades), 0.0, np.inf)),
        )
        self._solver = Highs(program, presolve="off", **TOLERANCES)

    def add(self, position: int, block: Block, x: Floats, *, is_point: bool) -> None:
        """A point shares its block's weight of 1. Any amount of a direction can be added."""
        self._solver.add_column(
            float(block.program.cost @ x),
            np.append(block.links, self._height + position),
            np.append(block.terms @ x, float(is_point)),
        )

    def solve(self, best: Floats, width: float) -> str:
        prices = best[self._links]
        self._solver.set_costs(self._trades, np.append(prices + width, width - prices))
        status = self._solver.solve_surely()
        if status == "optimal":
            self.levels, y = self._solver.solution()
            self.prices, self.weights = y[: self._height], self.levels[self._first_proposal :]
            self.is_balanced = self.levels[self._trades].max(initial=0.0) <= 1e-9
        return status


class _Proposals:
    def __init__(self, ledger: Ledger) -> None:
        self._blocks = ledger.blocks
        self.trading, self.closed = (_Centre(ledger, trades=trades) for trades in (True, False))
        self._kept: list[tuple[int, Floats]] = []
        self._seen: set[tuple[int, bool, int]] = set()

    def add(self, position: int, x: Floats, *, is_point: bool = True) -> bool:
        """Whether it is new."""
        key = position, is_point, hash(x.round(11).tobytes())
        if key in self._seen:
            return False
        self._seen.add(key)
        self._kept.append((position, x))
        for centre in (self.trading, self.closed):
            centre.add(position, self._blocks[position], x, is_point=is_point)
        return True

    def combined(self, weights: Floats) -> list[Floats]:
        levels = [np.zeros(len(block.columns)) for block in self._blocks]
        for at in np.flatnonzero(weights).tolist():
            position, x = self._kept[at]
            levels[position] += weights[at] * x
        return levels


def cycles(ledger: Ledger) -> Iterator[None]:
    blocks, proposals = ledger.blocks, _Proposals(ledger)
    trading, closed = proposals.trading, proposals.closed
    best = prices = np.zeros(len(ledger.centre_rows))
    width = _FIRST_WIDTH
    quantities: list[Floats] = []
    while True:
        answers = [block.answer(prices) for block in blocks]
        improved = ledger.offer_prices(prices, answers)
        sizes = abs(np.concatenate([*quantities, np.zeros(0)]))
        reach = sizes.sum() / max(len(sizes), 1) * min(1.0, 3 * np.sqrt(ledger.gap))
        offered, fresh = [], False
        for position, (block, answer) in enumerate(zip(blocks, answers, strict=True)):
            if answer is None and (direction := block.expansion(prices)) is not None:
                fresh |= proposals.add(position, direction, is_point=False)
            if quantities:
                box = Range(quantities[position] - reach, quantities[position] + reach)
                near = block.answer_within(prices, box)
            else:
                near = answer or block.any_answer()
            for proposal in filter(None, (answer, near)):
                fresh |= proposals.add(position, proposal.x)
            offered.append(near.quantities if near else quantities[position])
        if improved or np.isinf(ledger.lower):
            best = prices
        if quantities and trading.is_balanced:
            width = max(0.7 * width, 0.01 * _FIRST_WIDTH)
        elif quantities and (improved or not fresh):
            width *= 1.5 if fresh else 4
        status = closed.solve(best, 0.0)
        if status == "unbounded":
            raise NoAnswer
        if status == "optimal":
            ledger.offer_plan(closed.levels, proposals.combined(closed.weights))
        ledger.record(prices, offered)
        yield
        # Prices within e of the best may all leave the centre, or a block, a profit without end.
        while width < _WIDEST and (status := trading.solve(best, width)) == "unbounded":
            width *= 4
        if status != "optimal" or width >= _WIDEST:
            raise NoAnswer
        if not fresh and trading.is_balanced and np.array_equal(prices, trading.prices):
            return
        prices = trading.prices
        levels = proposals.combined(trading.weights)
        quantities = [block.terms @ x for block, x in zip(blocks, levels, strict=True)]
