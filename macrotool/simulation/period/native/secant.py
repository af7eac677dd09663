"""The secant method (Wolfe, 1959): the root of the affine map through the last size + 1 points.

It keeps the last `size` differences between successive points: the `moves` of the feedback
variables y, as rows, and the `changes` in their errors phi, as columns. If phi were affine, a
combination of moves would change it by the same combination of changes. So it solves

    changes * weights = phi(y),        move = -moves' * weights,

and the new difference replaces the oldest. No slope is needed until the final `verdict`.

The points tend to fall in a line, and then the changes say nothing across it. So when they are
singular, or a move does not shrink the errors, it starts again from a small move of each variable.
`age` counts the steps since then, and only a step of age 0 is worth shortening. It stops when both
the move and the errors are within the tolerance.
"""

from macrotool.arrays import Floats
from macrotool.simulation.dense import factorize, substitute
from macrotool.simulation.period.native.slopes import step_length, verdict
from macrotool.simulation.period.native.state import (
    ITERATIONS,
    OUT_OF_ITERATIONS,
    SHORTEST_STEP,
    SMALLEST_SCALE,
    STUCK,
    Solver,
    sweep,
)

# A relative move near the square root of rounding balances rounding against curvature. A variable
# at zero moves as one of the size _LEAST_SIZE would.
_DIFFERENCE, _LEAST_SIZE = 1e-7, 0.01


def work_needed(size: int) -> int:
    return size + 2 * size * size


def secant(solver: Solver, block: int, row: int, size: int) -> int:
    y = solver.y
    trial = solver.trial
    move = solver.step
    scales = solver.scales
    errors = solver.work  # phi(y), while `solver.errors` has that of the trial.
    moves = errors[size:]
    changes = moves[size * size :]
    if not sweep(solver, block, row, y):
        return STUCK
    for k in range(size):
        errors[k] = solver.errors[k]
    age = 0
    for _ in range(solver.max_iterations):
        solver.progress[ITERATIONS] += 1
        if age == 0 and not _restart(solver, block, row, size, errors, moves, changes):
            return STUCK
        fraction = 0.0
        if _propose(solver, size, errors, moves, changes):
            fraction = 1.0
        small = step_length(move, scales, size) <= solver.tolerance
        while fraction > 0.0:
            for k in range(size):
                trial[k] = y[k] + fraction * move[k]
            if sweep(solver, block, row, trial):
                misfit = step_length(solver.errors, scales, size)
                if small and misfit <= solver.tolerance:
                    return verdict(solver, block, row, size, trial)
                if misfit < step_length(errors, scales, size):
                    break
            fraction *= 0.5
            if age > 0 or fraction < SHORTEST_STEP:
                fraction = 0.0
        if fraction == 0.0:
            if age == 0:
                return STUCK
            age = 0
            continue
        oldest = age % size
        for k in range(size):
            moves[oldest * size + k] = trial[k] - y[k]
            changes[k * size + oldest] = solver.errors[k] - errors[k]
            y[k] = trial[k]
            errors[k] = solver.errors[k]
        age += 1
    return OUT_OF_ITERATIONS


def _restart(
    solver: Solver, block: int, row: int, size: int, errors: Floats, moves: Floats, changes: Floats
) -> bool:
    """Fill the differences from a small move of each variable. False if one leaves a domain."""
    y = solver.y
    for j in range(size):
        kept = y[j]
        y[j] += _DIFFERENCE * (abs(kept) + _LEAST_SIZE)
        if not sweep(solver, block, row, y):
            return False
        for k in range(size):
            moves[j * size + k] = 0.0
            changes[k * size + j] = solver.errors[k] - errors[k]
        moves[j * size + j] = y[j] - kept
        y[j] = kept
    return True


def _propose(solver: Solver, size: int, errors: Floats, moves: Floats, changes: Floats) -> bool:
    """Put the move into `solver.step`. False if the changes are singular."""
    row_scales = solver.reach
    weights = solver.correction
    for k in range(size * size):
        solver.matrix[k] = changes[k]
    for k in range(size):
        solver.scales[k] = abs(solver.y[k]) + SMALLEST_SCALE
        row_scales[k] = 1.0 / solver.scales[k]
        weights[k] = errors[k]
    if not factorize(solver.matrix, size, solver.pivots, row_scales):
        return False
    substitute(solver.matrix, size, solver.pivots, weights)
    for k in range(size):
        solver.step[k] = 0.0
        for j in range(size):
            solver.step[k] -= weights[j] * moves[j * size + k]
    return True
