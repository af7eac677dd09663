"""Solving Newton's equations by a sparse factorisation. Its cost is linear in the horizon.

A row with a single entry, such as a bound, is folded into the diagonal first. QDLDL then finds
L D L' in an order that is chosen once, with no pivoting. That needs a small positive number added
to the unknowns' diagonal and a small negative one to the rows' (Vanderbei, 1995). The signs in D
show whether the problem is convex. Where refinement cannot undo those additions, SuperLU, which
pivots but is several times slower, takes over the solves.
"""

from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from macrotool.arrays import Flags, Floats
from macrotool.compiler.native import imported
from macrotool.errors import SolveError
from macrotool.policy.newton.equations import Scaled
from macrotool.policy.newton.rows import Rows
from macrotool.simulation.whole.system import System

# The square of this must be well above the rounding error, or the signs in D are lost.
_ADDED = 1e-7


class _Layout:
    """What depends on the pattern alone: the upper triangle by columns, and the order of pivots."""

    def __init__(self, equations: Scaled, is_folded: Flags) -> None:
        hessian, matrix = equations.hessian, equations.matrix
        self._pattern = hessian.rows, hessian.columns, matrix.rows, matrix.columns
        self.is_folded = is_folded
        self.kept = np.flatnonzero(~self.is_folded)
        self.folded_entries = np.flatnonzero(self.is_folded[matrix.rows])
        self.folded = matrix.where(self.folded_entries)
        self.kept_entries = np.flatnonzero(~self.is_folded[matrix.rows])
        self.upper_entries = np.flatnonzero(hessian.rows <= hessian.columns)
        upper, kept = hessian.where(self.upper_entries), matrix.where(self.kept_entries)
        size = matrix.shape[1] + len(self.kept)
        place = matrix.shape[1] + np.cumsum(~self.is_folded) - 1
        rows = np.concatenate([np.arange(size), upper.rows, kept.columns])
        columns = np.concatenate([np.arange(size), upper.columns, place[kept.rows]])
        self.upper = imported("scipy.sparse").csc_matrix(
            (np.ones(len(rows)), (rows, columns)), shape=(size, size)
        )
        self.upper.data = np.arange(self.upper.nnz)
        self.slots = np.asarray(self.upper[rows, columns], dtype=np.int64).ravel()
        """Where each entry goes among the matrix's values."""
        self.factors: Any = None
        self.factors_of: Scaled | None = None

    def fits(self, equations: Scaled) -> bool:
        hessian, matrix = equations.hessian, equations.matrix
        pattern = hessian.rows, hessian.columns, matrix.rows, matrix.columns
        return matrix.shape[0] == len(self.is_folded) and all(
            map(np.array_equal, pattern, self._pattern)
        )


# A search and its verdict have the same pattern, and ordering it costs several factorisations.
_last_layouts: WeakKeyDictionary[System, _Layout] = WeakKeyDictionary()


class SymmetricFactors:
    def __init__(self, rows: Rows) -> None:
        self._rows, self._system, self._unknowns = rows, rows.program.system, rows.unknowns

    @cached_property
    def _layout(self) -> _Layout:
        last = _last_layouts.get(self._system)
        if last is None or not last.fits(self._equations):
            last = _last_layouts[self._system] = _Layout(self._equations, self._rows.is_single)
        return last

    def factorize(self, equations: Scaled) -> None:
        self._equations = equations
        layout = self._layout
        self._folded = layout.folded.with_values(equations.matrix.values[layout.folded_entries])
        self._folded_stiffness = layout.is_folded / (equations.softness + 1e-300)

    def _assembled(self, added: float) -> Any:
        equations, layout, folded = self._equations, self._layout, self._folded
        stiffened = folded.with_values(folded.values**2).transposed @ self._folded_stiffness
        values = [
            equations.shift + added + stiffened,
            -added - equations.softness[layout.kept],
            equations.hessian.values[layout.upper_entries],
            equations.matrix.values[layout.kept_entries],
        ]
        layout.upper.data = np.bincount(layout.slots, np.concatenate(values))
        return layout.upper

    def _factors(self) -> Any:
        layout = self._layout
        if layout.factors_of is not self._equations:
            layout.factors_of, upper = None, self._assembled(_ADDED)
            try:
                if layout.factors is None:
                    layout.factors = imported("qdldl").Solver(upper, upper=True)
                else:
                    layout.factors.update(upper, upper=True)
            except RuntimeError:
                raise SolveError("a pivot is zero") from None
            layout.factors_of = self._equations
        return layout.factors

    def is_convex(self) -> bool:
        pivots = self._factors().factors()[1]
        return bool(
            (pivots > 0).sum() == self._unknowns and (pivots < 0).sum() == len(self._layout.kept)
        )

    def _solve_kept(self, right: Floats) -> Floats:
        solution: Floats = self._factors().solve(right)
        return solution

    def solve(self, right: Floats) -> Floats:
        folded, stiffness, kept = self._folded, self._folded_stiffness, self._layout.kept
        by_unknowns, by_rows = right[: self._unknowns], right[self._unknowns :]
        both = self._solve_kept(
            np.concatenate([by_unknowns + folded.transposed @ (stiffness * by_rows), by_rows[kept]])
        )
        d = both[: self._unknowns]
        dv = stiffness * (folded @ d - by_rows)
        dv[kept] = both[self._unknowns :]
        return np.concatenate([d, dv])


class PivotedFactors(SymmetricFactors):
    def factorize(self, equations: Scaled) -> None:
        super().factorize(equations)
        self._lu: Any = None

    def _solve_kept(self, right: Floats) -> Floats:
        if self._lu is None:
            upper = self._assembled(1e-15)
            whole = upper + imported("scipy.sparse").triu(upper, 1).T
            try:
                self._lu = imported("scipy.sparse.linalg").splu(whole.tocsc())
            except RuntimeError:
                raise SolveError("the matrix is singular") from None
        solution: Floats = self._lu.solve(right)
        return solution
