"""The loop over periods and blocks. It returns at the first thing that it cannot handle.

In each period, for each simultaneous block in turn, it computes the recursive equations before the
block, chooses a starting guess, and calls the block's method. After the epilogue it checks every
equation as the user wrote it, whatever the methods said. `period/solver.py` mends what fails, and
calls it again from there.
"""

import math

from macrotool.arrays import Floats
from macrotool.compiler.execution import run
from macrotool.simulation.period.native.state import (
    BLOCK,
    CHECK_FAILED,
    ITERATIONS,
    KEPT,
    NO_BLOCK,
    PAUSED,
    RESUMING,
    ROW,
    SMALLEST_SCALE,
    SOLVED,
    Solver,
    feedback_count,
    sweep,
)
from macrotool.simulation.settings import UNDERFLOW

# Growth within 10% a period is taken to go on. A larger change is more likely a jump or a swing.
_SLOWEST_GROWTH, _FASTEST_GROWTH = 0.9, 1.1


def _misfit(
    solver: Solver, block: int, row: int, guess: Floats, scales: Floats, size: int
) -> float:
    """The sum of the relative errors at a guess."""
    if not sweep(solver, block, row, guess):
        return math.inf
    total = 0.0
    for k in range(size):
        total += abs(solver.errors[k]) / (abs(scales[k]) + SMALLEST_SCALE)
    return total


def _choose_start(solver: Solver, block: int, row: int, size: int) -> None:
    """Put into `y` the previous period carried forward, or the data if they fit as well."""
    pattern = solver.pattern
    variables = pattern.variable[pattern.first_feedback[block] :]
    carried = solver.y
    given = solver.trial
    any_given = False
    any_history = False
    for k in range(size):
        at = row * solver.width + variables[k]
        given[k] = solver.arrays.data[at]
        carried[k] = solver.arrays.values[at - solver.width]
        if math.isfinite(carried[k]):
            any_history = True
            growth = carried[k] / solver.arrays.values[at - 2 * solver.width]
            if growth > _SLOWEST_GROWTH and growth < _FASTEST_GROWTH:
                carried[k] *= growth
        elif math.isfinite(given[k]):
            carried[k] = given[k]
        else:
            carried[k] = 1.0
        if math.isfinite(given[k]):
            any_given = True
        else:
            given[k] = carried[k]
    if any_given and any_history:
        misfit = _misfit(solver, block, row, carried, carried, size)
        if _misfit(solver, block, row, given, carried, size) <= misfit:
            for k in range(size):
                carried[k] = given[k]


def _passes_check(solver: Solver, row: int) -> bool:
    """Whether each residual is a tiny share of the size of its terms."""
    residuals = solver.errors
    run(solver.residuals, solver.arrays, 0, row, residuals)
    current = solver.arrays.values[row * solver.width :]
    worst = solver.worst[0]
    position = 0
    while solver.checked[position] >= 0:
        equation = solver.checked[position]
        miss = abs(residuals[equation]) / (residuals[solver.equations + equation] + UNDERFLOW)
        if not (miss <= solver.check_tolerance and math.isfinite(current[equation])):
            return False
        worst = max(worst, miss)
        position += 1
    solver.worst[0] = worst
    return True


def _solve_block(solver: Solver, block: int, row: int) -> int:
    progress = solver.progress
    size = feedback_count(solver, block)
    run(solver.sweeps, solver.arrays, 2 * block, row, solver.errors)
    if progress[KEPT] != block:
        progress[KEPT] = NO_BLOCK
    if progress[RESUMING] == 0:
        _choose_start(solver, block, row, size)
    progress[RESUMING] = 0
    if solver.is_large[block] == 0:
        outcome: int = solver.small_method(solver, block, row, size)
        return outcome
    outcome = solver.large_method(solver, block, row, size)
    if outcome == SOLVED:
        outcome = solver.isolation(solver, block, row, size)
    return outcome


def solve_periods(solver: Solver, end: int, pause: int) -> int:
    """Solve up to row `end`. Pause between periods once the iterations have passed `pause`."""
    progress = solver.progress
    while progress[ROW] < end:
        row = progress[ROW]
        if progress[ITERATIONS] > pause:
            return PAUSED
        while progress[BLOCK] < solver.pattern.blocks:
            outcome = _solve_block(solver, progress[BLOCK], row)
            if outcome != SOLVED:
                return outcome
            progress[BLOCK] += 1
        run(solver.sweeps, solver.arrays, 2 * solver.pattern.blocks, row, solver.errors)
        if not _passes_check(solver, row):
            return CHECK_FAILED
        progress[ROW] += 1
        progress[BLOCK] = 0
    return SOLVED
