"""What the methods with a Jacobian J = d phi / dy share: steps, their lengths, and a verdict.

Variables come in any units, so each change is measured against its own variable's scale. That is
|y|, unless y is a small difference of large terms, as a balance is. Then rounding and the other
variables' errors move it by a share of those terms, and it is measured against them.

How far the terms could move y is its `reach`: J^-1 t, where t is the size of the terms of each
feedback equation, with those behind them in the core. Rounding moves y by about 1e-16 of that.
Each t gets an uneven weight, or those of two equations that are nearly the same would cancel.
"""

import math

from macrotool.arrays import Floats
from macrotool.compiler.execution import run
from macrotool.simulation.dense import factorize, substitute, uneven
from macrotool.simulation.period.native.reduction import reduce_block
from macrotool.simulation.period.native.state import CHECK_FAILED, SOLVED, UNSURE, Solver, sweep
from macrotool.simulation.settings import UNDERFLOW

# The least scale, as a share of the reach. At the usual tolerance of 1e-10, that asks for 1e-15 of
# the terms, which is all that rounding allows.
_SHARE_OF_TERMS = 1e-5
# Past this ratio of reach to size, rounding may cost more than the 1e-8 to which results are good.
_WORST_CONDITION = 1e8
# Terms below this count as none, since dividing by them could overflow.
_NO_TERMS = 1e-100


def linearise(solver: Solver, block: int, row: int, size: int) -> bool:
    """Factorise J at the last sweep's point, and find the `reach`. False if J is singular."""
    pattern = solver.pattern
    start = pattern.start[block]
    feedback = pattern.first_feedback[block]
    current = solver.arrays.values[row * solver.width :]
    terms = solver.terms
    run(solver.jacobians, solver.arrays, block, row, solver.entries)
    reduce_block(pattern, block, solver.entries, solver.tangents, solver.matrix)
    for member in range(start, feedback + size):
        total = abs(solver.entries[pattern.diagonal[member]] * current[pattern.variable[member]])
        total += solver.own_terms[pattern.variable[member]]
        for link in range(pattern.row_start[member], pattern.row_start[member + 1]):
            other = pattern.link_member[link]
            term = abs(current[pattern.variable[other]])
            if other < feedback:
                term = terms[other - start]
            total += abs(solver.entries[pattern.link_entry[link]]) * term
        if not math.isfinite(total):
            return False
        terms[member - start] = total
    feedback_terms = terms[feedback - start :]
    # Pivots are chosen on rows that are divided by their terms, so that units cannot decide.
    row_scales = solver.reach
    for k in range(size):
        row_scales[k] = 1.0
        if feedback_terms[k] > _NO_TERMS:
            row_scales[k] = 1.0 / feedback_terms[k]
    if not factorize(solver.matrix, size, solver.pivots, row_scales):
        return False
    reach = solver.reach
    for k in range(size):
        reach[k] = feedback_terms[k] * uneven(k)
    substitute(solver.matrix, size, solver.pivots, reach)
    return True


def correct(solver: Solver, size: int, result: Floats) -> None:
    """result = J^-1 phi, with the errors of the last sweep."""
    errors = solver.errors
    for k in range(size):
        result[k] = errors[k]
    substitute(solver.matrix, size, solver.pivots, result)


def plan_step(solver: Solver, size: int, step: Floats) -> None:
    """Find Newton's `step` from y, and the scales, which cover both of its ends."""
    correct(solver, size, step)
    y = solver.y
    reach = solver.reach
    scales = solver.scales
    for k in range(size):
        least = max(_SHARE_OF_TERMS * abs(reach[k]), UNDERFLOW)
        scales[k] = max(least, max(abs(y[k]), abs(y[k] - step[k])))


def try_step(
    solver: Solver, block: int, row: int, size: int, step: Floats, fraction: float
) -> bool:
    """Sweep at trial = y - fraction * step. False if some equation has no value there."""
    y = solver.y
    trial = solver.trial
    for k in range(size):
        trial[k] = y[k] - fraction * step[k]
    return sweep(solver, block, row, trial)


def step_length(step: Floats, scales: Floats, size: int) -> float:
    """The root mean square of the relative changes."""
    total = 0.0
    for k in range(size):
        total += (step[k] / scales[k]) * (step[k] / scales[k])
    return math.sqrt(total / size)


def is_determined(y: Floats, reach: Floats, size: int) -> bool:
    """False where rounding alone would move y far. A y of zero is measured by the largest."""
    largest = 0.0
    for k in range(size):
        largest = max(largest, abs(y[k]))
    worst = 0.0
    for k in range(size):
        worst = max(worst, abs(reach[k]) / (abs(y[k]) + min(largest, 1.0) + UNDERFLOW))
    return worst <= _WORST_CONDITION


def verdict(solver: Solver, block: int, row: int, size: int, y: Floats) -> int:
    """The outcome of a method that ends at y with no Jacobian there, and last swept there."""
    reach = solver.reach
    if not (linearise(solver, block, row, size) and is_determined(y, reach, size)):
        return UNSURE
    correction = solver.correction
    correct(solver, size, correction)
    for k in range(size):
        scale = max(abs(y[k]), _SHARE_OF_TERMS * abs(reach[k]))
        if not abs(correction[k]) <= solver.check_tolerance * scale + UNDERFLOW:
            return CHECK_FAILED
    return SOLVED
