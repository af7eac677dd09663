"""Which way of solving Newton's equations suits a program, and whether its model is stable."""

from collections.abc import Callable

import numpy as np

from macrotool.errors import SolveError
from macrotool.policy.newton.conjugate import ConjugateGradients
from macrotool.policy.newton.eliminated import DenseResponses
from macrotool.policy.newton.equations import Solver
from macrotool.policy.newton.factored import PivotedFactors, SymmetricFactors
from macrotool.policy.newton.rows import Expansion, Rows
from macrotool.policy.newton.yardsticks import Sizes, find_sizes, golden_signs
from macrotool.policy.program import Point, Program

Solvers = list[Callable[[Rows], Solver]]

SPARSE: Solvers = [SymmetricFactors, PivotedFactors]
MATRIX_FREE: Solvers = [ConjugateGradients, *SPARSE]

STABLE = 1e5
"""The growth of errors up to which the model may be eliminated. Curvature spans its square."""

# Dense matrices are the quickest up to about this many choices, if the responses fit in memory.
_FEW_CHOICES = 160
_MOST_RESPONSES = 10_000_000
# Factors fill in up to the variables that one period hands to the next, at the cube of their count.
_MOST_FACTOR_WORK = 3e8


def is_small(program: Program) -> bool:
    choices = len(program.lower)
    return choices <= _FEW_CHOICES and choices * program.response.states <= _MOST_RESPONSES


def is_wide(program: Program) -> bool:
    """Whether a sparse factorisation would be slow."""
    frame = program.response.frame
    uses = frame.compiled.endogenous_uses
    handed_on = np.count_nonzero(np.bincount(uses.variable[uses.offset != 0]))
    return frame.count * int(handed_on) ** 3 > _MOST_FACTOR_WORK


def error_growth(rows: Rows, here: Expansion, sizes: Sizes) -> float:
    """By how much a simulation magnifies small errors over time, at most."""
    program = rows.program
    unknowns, linear = program.system.unknowns, program.response.linearisation
    # The first period's sizes serve for all, or a path that explodes would hide its own growth.
    typical = sizes.typical.copy()
    for paths in unknowns.paths(typical):
        paths[:] = paths[0]
    errors = (here.slopes.equations.absolute @ typical) * golden_signs(rows.states)
    try:
        linear.refresh(here.slopes)
    except SolveError:
        return np.inf
    with np.errstate(all="ignore"):
        shares = abs(linear.solve(errors[None])[0] / typical[: rows.states])
        paths = shares[: unknowns.in_range].reshape(program.response.frame.count, -1)
        # What is there at the calmer end of the range has not grown over time.
        calm = np.minimum(paths[:2].max(axis=0), paths[-2:].max(axis=0))
        growth = (paths.max(axis=0) / np.maximum(calm, 1.0)).max()
    return float(growth) if np.isfinite(growth) else np.inf


def is_stable(program: Program, point: Point) -> bool:
    """Where a slope is infinite, nothing speaks against it."""
    rows = Rows(program)
    here = rows.expand(point)
    return here is None or error_growth(rows, here, find_sizes(rows, here)) <= STABLE


def suitable_solvers(program: Program, *, stable: bool) -> Solvers:
    """In the order in which to try them."""
    if stable and is_small(program):
        return [DenseResponses, *SPARSE]
    return MATRIX_FREE if stable and is_wide(program) else SPARSE
