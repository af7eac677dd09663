"""Brown's method (Brown, 1969): linearise one equation at a time, at the point that the last left.

It is to Newton's method what Gauss-Seidel is to Jacobi. Row j of `basis` is a direction in the
feedback variables y that keeps the equations used so far true, to first order. At the start of an
iteration these are the axes, each as long as its variable's scale. For each equation i, with the
error phi_i and its gradient taken at the present y:

    slopes[j] = gradient . basis[j],     and the pivot p has the largest of them,
    y <- y - phi_i * basis[p] / slopes[p],
    basis[j] <- basis[j] - slopes[j] * basis[p] / slopes[p].

That meets equation i, and uses up direction p. So the back-substitution of the usual statement is
done on the way. It stops when a whole iteration has `moved` y by less than the tolerance. Steps
are never shortened, so it needs a good start.
"""

from macrotool.arrays import Floats
from macrotool.compiler.execution import run
from macrotool.simulation.dense import CANCELLED
from macrotool.simulation.period.native.reduction import reduce_block
from macrotool.simulation.period.native.slopes import step_length, verdict
from macrotool.simulation.period.native.state import (
    ITERATIONS,
    OUT_OF_ITERATIONS,
    SMALLEST_SCALE,
    STUCK,
    Solver,
    sweep,
)


def work_needed(size: int) -> int:
    return size * size


def brown(solver: Solver, block: int, row: int, size: int) -> int:
    y = solver.y
    moved = solver.step
    basis = solver.work
    for _ in range(solver.max_iterations):
        solver.progress[ITERATIONS] += 1
        for j in range(size):
            moved[j] = 0.0
            solver.scales[j] = abs(y[j]) + SMALLEST_SCALE
            for k in range(size):
                basis[j * size + k] = 0.0
            basis[j * size + j] = solver.scales[j]
        for equation in range(size):
            if not sweep(solver, block, row, y):
                return STUCK
            run(solver.jacobians, solver.arrays, block, row, solver.entries)
            reduce_block(solver.pattern, block, solver.entries, solver.tangents, solver.matrix)
            if not _meet(solver, size, equation, basis, moved):
                return STUCK
        is_at_rest = step_length(moved, solver.scales, size) <= solver.tolerance
        if is_at_rest and sweep(solver, block, row, y):
            return verdict(solver, block, row, size, y)
    return OUT_OF_ITERATIONS


def _meet(solver: Solver, size: int, equation: int, basis: Floats, moved: Floats) -> bool:
    """Move y onto one linearised equation. False if no direction that is left changes it."""
    gradient = solver.matrix[equation * size :]
    slopes = solver.correction
    pivot = 0
    terms = 0.0
    for j in range(size):
        slopes[j] = 0.0
        for k in range(size):
            slopes[j] += gradient[k] * basis[j * size + k]
            terms = max(terms, abs(gradient[k] * basis[j * size + k]))
        if abs(slopes[j]) > abs(slopes[pivot]):
            pivot = j
    if not abs(slopes[pivot]) > CANCELLED * terms:
        return False
    for k in range(size):
        along = basis[pivot * size + k] / slopes[pivot]
        solver.y[k] -= along * solver.errors[equation]
        moved[k] -= along * solver.errors[equation]
        for j in range(size):
            basis[j * size + k] -= along * slopes[j]
        basis[pivot * size + k] = 0.0
    return True
