"""The problem of one block in one period, and the memory in which the methods work.

A block's members are its feedback variables y, of which there are `size`, and its core. Once y is
guessed, each core equation gives its variable from those before it. That pass is a sweep. It
leaves the errors phi(y) of the feedback equations in `solver.errors`. For an equation that can be
solved for its variable as y = g(y), the error is y - g(y). Every method looks for

    phi(y) = 0.

A method is a function of (solver, block, row, size). It starts from the guess in `solver.y`, and
returns one of the outcomes below. On SOLVED, the solution is in the frame.

The loop checks that the equations hold, but not that no other solution lies next to this one. So a
method must either end with `slopes.verdict`, or have factorised J close to its solution, or else be
marked `only_sweeps` in `simulation/methods.py`, which has `isolation.py` run after it.
"""

import math
from typing import NamedTuple

from macrotool.arrays import Floats, Ints
from macrotool.compiler.execution import Arrays, Kernel, run
from macrotool.compiler.native import Code
from macrotool.simulation.period.native.reduction import Pattern

SOLVED = 0
STUCK = 1  # No step helps, or the slopes are singular.
OUT_OF_ITERATIONS = 2
CHECK_FAILED = 3  # The method came to rest, but the equations do not hold.
UNSURE = 4  # They hold, but other solutions may lie next to this one.
PAUSED = 5  # So that Python can notice a Ctrl-C.

# The places in `Solver.progress`.
ROW, BLOCK = 0, 1  # Where to start, and on return where the loop stopped.
ITERATIONS = 2  # So far, over all periods.
KEPT = 3  # The block whose Jacobian is still in `Solver.matrix`, or NO_BLOCK.
RESUMING = 4  # 1 if the block is to go on from `Solver.y`, and not from a new guess.
NO_BLOCK = -1

# Methods that know no slopes take a variable at zero to be this large, so that its relative error
# has a meaning. It only steers them: the check of the equations forgives nothing.
SMALLEST_SCALE = 1e-4
# A step that has been halved to less than this share is crawling, and `recovery.py` does better.
SHORTEST_STEP = 1e-4


class Solver(NamedTuple):
    """All that the machine code reads and writes. `period/solver.py` fills it in."""

    arrays: Arrays
    pattern: Pattern
    width: int
    """Of a row of the frame."""
    equations: int
    checked: Ints
    """The equations to check, ended by -1."""

    sweeps: Kernel
    """Part 2b is the recursive equations before block b, and part 2b + 1 is its sweep."""
    jacobians: Kernel
    residuals: Kernel
    is_large: Ints
    """For each block, 1 if `large_method` and `isolation` take it, and 0 for `small_method`."""
    small_method: Code
    large_method: Code
    isolation: Code

    tolerance: float
    check_tolerance: float
    damping: float
    max_iterations: int
    """Of one call of a method."""

    y: Floats
    errors: Floats
    """phi, at the point of the last sweep."""
    trial: Floats
    step: Floats
    correction: Floats
    scales: Floats
    """The size against which a change in each y is measured."""
    work: Floats
    """Whatever more a method needs. Its file says how much."""

    entries: Floats
    """The slopes of each equation by each variable that it uses."""
    own_terms: Floats
    """The end of `entries`: see `Kernels.block_jacobians`."""
    tangents: Floats
    matrix: Floats
    """The Jacobian J of phi, by rows, and then its LU factors."""
    pivots: Ints
    terms: Floats
    reach: Floats
    """See `slopes.linearise`."""

    kept: Floats
    """The values of a block's members, while other points are tried."""
    offsets: Floats
    """What the errors of a block are to equal. They are zero outside `isolation`."""
    last_offsets: Floats
    last_moves: Floats
    """By member: the offsets that `isolation` last tried, and how they moved the solution."""

    progress: Ints
    worst: Floats
    """One number: the largest relative residual that has passed the check."""


def feedback_count(solver: Solver, block: int) -> int:
    count: int = solver.pattern.start[block + 1] - solver.pattern.first_feedback[block]
    return count


def member_count(solver: Solver, block: int) -> int:
    count: int = solver.pattern.start[block + 1] - solver.pattern.start[block]
    return count


def sweep(solver: Solver, block: int, row: int, guess: Floats) -> bool:
    """Set the feedback variables and run the core. False if that leaves a function's domain."""
    pattern = solver.pattern
    current = solver.arrays.values[row * solver.width :]
    variables = pattern.variable[pattern.first_feedback[block] :]
    size = feedback_count(solver, block)
    for k in range(size):
        current[variables[k]] = guess[k]
    run(solver.sweeps, solver.arrays, 2 * block + 1, row, solver.errors)
    total = 0.0
    for k in range(size):
        solver.errors[k] -= solver.offsets[k]
        total += abs(solver.errors[k])
    return math.isfinite(total)


def keep_members(solver: Solver, block: int, row: int) -> None:
    """Save the block's values, which `restore_members` puts back after a probe."""
    current = solver.arrays.values[row * solver.width :]
    variables = solver.pattern.variable[solver.pattern.start[block] :]
    kept = solver.kept
    for k in range(member_count(solver, block)):
        kept[k] = current[variables[k]]


def restore_members(solver: Solver, block: int, row: int) -> None:
    current = solver.arrays.values[row * solver.width :]
    variables = solver.pattern.variable[solver.pattern.start[block] :]
    kept = solver.kept
    for k in range(member_count(solver, block)):
        current[variables[k]] = kept[k]
