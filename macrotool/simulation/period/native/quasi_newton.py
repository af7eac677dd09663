"""Newton's method with a kept Jacobian: as it is, or with rank-one updates (Broyden, 1965).

Making and factorising the slopes J of the errors phi(y) costs many sweeps, and J changes little
from step to step, or from period to period. So both methods keep it. With H = J^-1,

    step = H phi(y),     y <- y - step,     correction = H phi(y).

Modified Newton takes the correction as its next step. Broyden first mends H so that it would have
predicted the change in phi along the last step, and leaves it alone across that direction. For
full steps s_0, s_1, ... that comes to

    H <- (I + s_(j+1) s_j' / s_j's_j) H,

so the `steps` are all that is stored, and `_update` applies them to the plain correction. Dot
products are of relative changes, as in `slopes.py`.

J is made afresh when a step had to be shortened, or its correction is over the share `slow` of it.
A step from an old J is never shortened: if it fails, J is to blame. They stop when the correction
is within the tolerance, and a probe shows that the kept J still describes phi.
"""

import math

from macrotool.arrays import Floats
from macrotool.simulation.dense import substitute, uneven
from macrotool.simulation.period.native.slopes import (
    correct,
    is_determined,
    linearise,
    plan_step,
    step_length,
    try_step,
    verdict,
)
from macrotool.simulation.period.native.state import (
    ITERATIONS,
    KEPT,
    NO_BLOCK,
    OUT_OF_ITERATIONS,
    SHORTEST_STEP,
    SMALLEST_SCALE,
    SOLVED,
    STUCK,
    Solver,
    keep_members,
    restore_members,
    sweep,
)

# Each kept step gains at least a digit, so this many pass the usual tolerance of 1e-10.
_MEMORY = 12
# Modified Newton gains the same at every step, so it must gain much. Broyden's steps get better.
_SLOW_WHEN_MODIFIED, _SLOW_FOR_BROYDEN = 0.02, 0.1
# The correction comes from an old J, and is not applied, so it must be well within the tolerance.
_MARGIN = 0.1
# The probe's relative move is far above rounding, and too small for curvature to show. A y at
# zero moves by that share of a hundredth of its reach.
_PROBE, _SHARE_OF_REACH, _NO_MOVE = 1e-6, 0.01, 1e-250
# A kept J that undoes the probe to within this share puts the error right to about the same share.
_WORST_MISFIT = 0.3


def work_needed(size: int) -> int:
    return (_MEMORY + 1) * size


def modified_newton(solver: Solver, block: int, row: int, size: int) -> int:
    return _iterate(solver, block, row, size, False, _SLOW_WHEN_MODIFIED)


def broyden(solver: Solver, block: int, row: int, size: int) -> int:
    return _iterate(solver, block, row, size, True, _SLOW_FOR_BROYDEN)


def _iterate(solver: Solver, block: int, row: int, size: int, updates: bool, slow: float) -> int:
    y = solver.y
    steps = solver.work
    if not sweep(solver, block, row, y):
        return STUCK
    count = 0
    for _ in range(solver.max_iterations):
        solver.progress[ITERATIONS] += 1
        fresh = solver.progress[KEPT] != block
        if fresh:
            if not linearise(solver, block, row, size):
                return STUCK
            solver.progress[KEPT] = block
            count = 0
        step = steps[count * size :]
        correction = step[size:]
        if count == 0:
            plan_step(solver, size, step)
        length = step_length(step, solver.scales, size)
        remaining = math.inf
        fraction = 1.0
        while fraction == 1.0 or (fresh and fraction > SHORTEST_STEP):
            if try_step(solver, block, row, size, step, fraction):
                correct(solver, size, correction)
                remaining = step_length(correction, solver.scales, size)
                if remaining < length or length <= solver.tolerance:
                    break
            fraction *= 0.5
            remaining = math.inf
        if not math.isfinite(remaining):
            if fresh or not sweep(solver, block, row, y):
                return STUCK
            solver.progress[KEPT] = NO_BLOCK
            continue
        for k in range(size):
            y[k] = solver.trial[k]
        if remaining <= _MARGIN * solver.tolerance or length <= solver.tolerance:
            return _finish(solver, block, row, size)
        count += 1
        if fraction < 1.0 or remaining > slow * length or count == _MEMORY:
            solver.progress[KEPT] = NO_BLOCK
        elif updates:
            _update(steps, count, solver.scales, size)
        else:
            count = 0
    return OUT_OF_ITERATIONS


def _dot(a: Floats, b: Floats, scales: Floats, size: int) -> float:
    total = 0.0
    for k in range(size):
        total += (a[k] / scales[k]) * (b[k] / scales[k])
    return total


def _update(steps: Floats, count: int, scales: Floats, size: int) -> None:
    """Turn the plain correction after `count` steps into Broyden's next step.

    The last factor of H contains that very step, and solving for it gives the division.
    """
    newest = steps[count * size :]
    for j in range(count):
        earlier = steps[j * size :]
        following = earlier[size:]
        share = _dot(earlier, newest, scales, size) / _dot(earlier, earlier, scales, size)
        for k in range(size):
            if j < count - 1:
                newest[k] += share * following[k]
            else:
                newest[k] /= 1.0 - share


def _finish(solver: Solver, block: int, row: int, size: int) -> int:
    y = solver.y
    if is_determined(y, solver.reach, size) and _is_still_near(solver, block, row, size):
        return SOLVED
    if not sweep(solver, block, row, y):
        return STUCK
    return verdict(solver, block, row, size, y)


def _is_still_near(solver: Solver, block: int, row: int, size: int) -> bool:
    """Whether the kept Jacobian can undo a small move from the solution.

    If not, a small correction proves nothing, and the true Jacobian may even be singular.
    """
    y = solver.y
    trial = solver.trial
    moves = solver.step
    changes = solver.correction
    for k in range(size):
        moves[k] = _PROBE * uneven(k) * max(abs(y[k]), _SHARE_OF_REACH * abs(solver.reach[k]))
        if moves[k] < _NO_MOVE:
            moves[k] = _PROBE * uneven(k) * SMALLEST_SCALE
        trial[k] = y[k] + moves[k]
        changes[k] = -solver.errors[k]
    keep_members(solver, block, row)
    has_values = sweep(solver, block, row, trial)
    restore_members(solver, block, row)
    for k in range(size):
        changes[k] += solver.errors[k]
    substitute(solver.matrix, size, solver.pivots, changes)
    for k in range(size):
        if not abs(changes[k] - moves[k]) <= _WORST_MISFIT * moves[k]:
            return False
    return has_values
