"""Why a programme has no optimum, from two programmes that always have one.

The first minimises the rows' total violation. If that is above zero, its prices prove that the
limits conflict. Otherwise the second seeks the steepest direction that no limit blocks.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from macrotool.arrays import Floats
from macrotool.planning.optimality import TOLERANCE, Checker
from macrotool.planning.program import Program, Range, Solution, same_range, unsolved
from macrotool.planning.scaling import equilibrate

Method = Callable[[Program, float], Solution]
_STRICT = 1e-9


def _elastic(program: Program) -> Program:
    rows, columns = program.matrix.shape
    identity = sparse.eye_array(rows, format="csr")
    short, over = (np.flatnonzero(np.isfinite(end)) for end in program.limits)
    count = len(short) + len(over)
    return Program(
        np.append(np.zeros(columns), np.ones(count)),
        sparse.hstack([program.matrix, identity[:, short], -identity[:, over]], format="csr"),
        program.limits,
        program.bounds.joined(same_range(count, 0.0, np.inf)),
    )


def _directions(program: Program) -> Program:
    def cone(ends: Range, reach: float) -> Range:
        return Range(
            np.where(np.isinf(ends.lower), -reach, 0.0), np.where(np.isinf(ends.upper), reach, 0.0)
        )

    return Program(
        program.cost, program.matrix, cone(program.limits, np.inf), cone(program.bounds, 1.0)
    )


def _significant(values: Floats) -> Floats:
    return np.where(abs(values) > 1e-7 * abs(values).max(initial=0.0), values, 0.0)


def falling_direction(program: Program, method: Method) -> tuple[Floats | None, int]:
    """One in which the cost falls for ever, if there is one; and the iterations taken."""
    found = method(_directions(program), _STRICT)
    slope, terms = program.cost @ found.x, abs(program.cost) @ abs(found.x)
    # Any such direction can be stretched until it meets the box.
    falls = found.status == "optimal" and (abs(found.x) > 0.5).any() and slope < -1e-8 * (1 + terms)
    return (found.x if falls else None), found.iterations


def diagnose(program: Program, method: Method) -> Solution:
    """Infeasible, unbounded, or "stopped" where neither is proven."""
    scaled, levels, prices, _ = equilibrate(program)
    elastic = _elastic(scaled)
    closest = method(elastic, _STRICT)
    x, iterations = closest.x[: len(levels)] * levels, closest.iterations
    if closest.status != "optimal":
        return unsolved(program, iterations, "stall")
    # Against the rows in the proof, since one large level elsewhere must not hide a conflict.
    size = float(abs(closest.y) @ Checker(elastic).row_sizes(closest.x))
    violation = elastic.objective(closest.x)
    if violation > TOLERANCE * max(1.0, 0.01 * size):
        return Solution("infeasible", x, _significant(closest.y) * prices, iterations)
    direction, more = falling_direction(scaled, method)
    if direction is None or Checker(program).primal_error(x) > TOLERANCE:
        return unsolved(program, iterations + more, "stall")
    return Solution("unbounded", _significant(direction) * levels, 0 * prices, iterations + more)
