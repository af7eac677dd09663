"""Running the cycles of either form until the plan's cost and the lower bound agree."""

from collections.abc import Callable
from itertools import islice

import numpy as np

from macrotool.planning.decomposition import memoryless, safeguarded
from macrotool.planning.decomposition.block import NoAnswer
from macrotool.planning.decomposition.layout import Blocks
from macrotool.planning.decomposition.ledger import Ledger
from macrotool.planning.diagnosis import diagnose
from macrotool.planning.highs import highs
from macrotool.planning.program import Program, Solution, unsolved

CYCLES = 500
GAP = 1e-6


def _infeasible_block(program: Program, blocks: Blocks, number: int) -> Solution | None:
    """The proof from the block alone, in the terms of the whole programme."""
    rows = np.flatnonzero(blocks.of_row == number)
    columns = np.unique(program.matrix[rows].indices)
    found = diagnose(program.part(rows, columns), highs)
    if found.status != "infeasible":
        return None
    x, y = program.bounds.clip(0 * program.cost), np.zeros(len(blocks.of_row))
    x[columns], y[rows] = found.x, found.y
    return Solution("infeasible", x, y, 0, blocks.names[number])


def decompose(
    program: Program,
    blocks: Blocks,
    *,
    keeps_proposals: bool = True,
    tolerance: float = GAP,
    limit: int = CYCLES,
    progress: Callable[[int, float], None] | None = None,
) -> tuple[Solution, Ledger]:
    """An optimum, an infeasible block, or "stopped" with the best plan and prices."""
    ledger = Ledger(program, blocks)
    form = safeguarded if keeps_proposals else memoryless
    try:
        for _ in islice(form.cycles(ledger), limit):
            if ledger.is_certified(tolerance):
                return Solution("optimal", ledger.x, ledger.y, len(ledger.cycles)), ledger
            if progress:
                progress(len(ledger.cycles), ledger.upper)
    except NoAnswer as failure:
        proof = None if failure.block is None else _infeasible_block(program, blocks, failure.block)
        return proof or unsolved(program, len(ledger.cycles), "stall"), ledger
    reason = "limit" if len(ledger.cycles) == limit else "stall"
    return Solution("stopped", ledger.x, ledger.y, len(ledger.cycles), reason), ledger
