"""The parts of a decomposed programme, and the best plan and prices that they have reached."""

from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.planning.decomposition.block import Answer, Block
from macrotool.planning.decomposition.layout import CENTRE, Blocks, lay_out
from macrotool.planning.optimality import Checker
from macrotool.planning.program import Program
from macrotool.planning.scaling import equilibrate

_FEASIBLE = 1e-8


class Exchange(NamedTuple):
    """One block's part in one linking row."""

    block: int
    link: int
    """A row; past the last one, the tie of a block's copy of a shared column."""


class Cycle(NamedTuple):
    prices: Floats
    quantities: Floats
    """Both have one value for each `Exchange`."""
    lower: float
    upper: float


class Ledger:
    """The parts work in scaled units. What is recorded here is in the original ones."""

    def __init__(self, original: Program, blocks: Blocks) -> None:
        self._original, self._checker = original, Checker(original)
        layout = lay_out(original, blocks.of_row)
        self.copied = layout.copied
        self._scaled = equilibrate(layout.program)
        self.whole = whole = self._scaled.program
        self.centre_rows, self.centre_columns = (
            np.flatnonzero(owners == CENTRE) for owners in (layout.of_row, layout.of_column)
        )
        self.centre = whole.part(self.centre_rows, self.centre_columns)
        self.blocks = [
            Block(
                whole,
                number,
                np.flatnonzero(layout.of_row == number),
                np.flatnonzero(layout.of_column == number),
                self.centre_rows,
            )
            for number in np.unique(layout.of_row[layout.of_row != CENTRE]).tolist()
        ]
        self.links = np.concatenate([block.links for block in self.blocks])
        """For each exchange, its position among the centre's rows."""
        self.exchanges = [
            Exchange(block.number, link)
            for block in self.blocks
            for link in self.centre_rows[block.links].tolist()
        ]
        self.cycles: list[Cycle] = []
        self.lower, self.upper = -np.inf, np.inf
        self.x, self.y = (np.full(size, np.nan) for size in original.matrix.shape[::-1])

    def offer_prices(self, prices: Floats, answers: list[Answer | None]) -> bool:
        """Whether these prices, with the blocks' free answers, raise the lower bound."""
        y = np.zeros(len(self._scaled.prices))
        y[self.centre_rows] = prices
        for block, answer in zip(self.blocks, answers, strict=True):
            if answer is None:
                return False
            y[block.rows] = answer.own_prices
        y = self._checker.cleaned(self.x, (y * self._scaled.prices)[: len(self.y)])[1]
        bound = self._checker.lower_bound(y)
        if bound <= self.lower:
            return False
        self.lower, self.y = bound, y
        return True

    def offer_plan(self, centre: Floats, blocks: list[Floats]) -> None:
        x = np.zeros(len(self._scaled.levels))
        x[self.centre_columns] = centre[: len(self.centre_columns)]
        for block, levels in zip(self.blocks, blocks, strict=True):
            x[block.columns] = levels
        x = self._original.bounds.clip((x * self._scaled.levels)[: len(self.x)])
        cost = self._original.objective(x)
        if cost < self.upper and self._checker.primal_error(x) <= _FEASIBLE:
            self.upper, self.x = cost, x

    @property
    def gap(self) -> float:
        if np.isinf(self.upper - self.lower):
            return np.inf
        return max(self.upper - self.lower, 0.0) / self._checker.objective_size(self.x)

    def is_certified(self, tolerance: float) -> bool:
        return self.gap <= tolerance and self._checker.errors(self.x, self.y).worst <= max(
            tolerance, _FEASIBLE
        )

    def record(self, prices: Floats, quantities: list[Floats]) -> None:
        factors = self._scaled.prices[self.centre_rows[self.links]]
        self.cycles.append(
            Cycle(
                prices[self.links] * factors,
                np.concatenate(quantities) / factors * self._scaled.value,
                self.lower,
                self.upper,
            )
        )
