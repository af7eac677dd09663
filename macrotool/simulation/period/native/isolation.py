"""Whether a block that was solved by sweeps has only this solution nearby.

Sweeps come to rest on any of a line of solutions. So the errors phi(y) are given small `offsets` d,
and the block is solved again. If its slopes J are regular, y moves by a small z = J^-1 d. If not,
there is no solution, or y moves far. In the periods that follow, one sweep at y + z shows whether
J z is still near d, and so J still regular. The test is our own.
"""

from macrotool.arrays import Floats
from macrotool.simulation.dense import uneven
from macrotool.simulation.period.native.state import (
    ITERATIONS,
    SMALLEST_SCALE,
    SOLVED,
    UNSURE,
    Solver,
    keep_members,
    member_count,
    restore_members,
    sweep,
)

# The relative offsets must stand far above the method's own error, and stay where phi is linear.
_LEAST_OFFSET, _IN_TOLERANCES, _LARGEST_OFFSET = 1e-6, 1e3, 0.01
# A y that moves by more than this many offsets has moved by a tenth of itself or more.
_LARGEST_RESPONSE = 1e5
# The share of the offsets by which J z may have drifted before z is found again.
_DRIFT = 0.5


def isolation(solver: Solver, block: int, row: int, size: int) -> int:
    """SOLVED or UNSURE. The solution stays in place."""
    keep_members(solver, block, row)
    y = solver.kept[member_count(solver, block) - size :]
    is_isolated = _still_responds(solver, block, row, size, y) or _responds(
        solver, block, row, size, y
    )
    restore_members(solver, block, row)
    if is_isolated:
        return SOLVED
    return UNSURE


def _still_responds(solver: Solver, block: int, row: int, size: int, y: Floats) -> bool:
    """Whether the last z still gives about the last d."""
    first = solver.pattern.first_feedback[block]
    offsets = solver.last_offsets[first:]
    trial = solver.trial
    errors = solver.correction
    if offsets[0] == 0.0:  # There is no last z.
        return False
    for k in range(size):
        errors[k] = solver.errors[k]
        trial[k] = y[k] + solver.last_moves[first + k]
    if not sweep(solver, block, row, trial):
        return False
    excess = 0.0
    for k in range(size):
        drift = abs(solver.errors[k] - errors[k] - offsets[k])
        excess = max(drift - _DRIFT * offsets[k], excess)
    return excess <= 0.0


def _responds(solver: Solver, block: int, row: int, size: int, y: Floats) -> bool:
    """Whether the block can be solved with offsets, close to y. It keeps d and z."""
    first = solver.pattern.first_feedback[block]
    share = max(_LEAST_OFFSET, min(_IN_TOLERANCES * solver.tolerance, _LARGEST_OFFSET))
    iterations = solver.progress[ITERATIONS]
    for k in range(size):
        solver.offsets[k] = share * uneven(k) * (abs(y[k]) + SMALLEST_SCALE)
        solver.y[k] = y[k]
    is_regular = solver.large_method(solver, block, row, size) == SOLVED
    solver.progress[ITERATIONS] = iterations
    for k in range(size):
        move = solver.y[k] - y[k]
        solver.last_offsets[first + k] = solver.offsets[k]
        solver.last_moves[first + k] = move
        if not abs(move) < _LARGEST_RESPONSE * solver.offsets[k]:
            is_regular = False
        solver.offsets[k] = 0.0
    if not is_regular:
        solver.last_offsets[first] = 0.0
    return is_regular
