"""Solving Newton's equations by a sparse factorisation. Its cost is linear in the horizon.

A row with a single entry, such as a bound, is folded into the diagonal first. QDLDL then finds
L D L' in an order that is chosen once, with no pivoting. That needs a small positive number added
to the unknowns' diagonal and a small negative one to the rows' (Vanderbei, 1995). The signs in D
show whether the problem is convex. Where refinement cannot undo those additions, SuperLU, which
pivots but is several times slower, takes over the solves.
"""

from typing import Any

import numpy as np

from macrotool.arrays import Floats
from macrotool.compiler.native import imported
from macrotool.errors import SolveError
from macrotool.policy.newton.equations import Scaled
from macrotool.policy.newton.rows import Rows
from macrotool.simulation.whole.sparse import Sparse

# The square of this must be well above the rounding error, or the signs in D are lost.
_ADDED = 1e-7


class SymmetricFactors:
    def __init__(self, rows: Rows) -> None:
        self._sparse, self._qdldl = imported("scipy.sparse"), imported("qdldl")
        pattern, self._unknowns = rows.pattern, rows.unknowns
        is_folded = np.bincount(pattern.rows, minlength=rows.count) <= 1
        is_folded[: rows.states] = False
        self._kept, self._is_folded = np.flatnonzero(~is_folded), is_folded
        self._folded_entries = np.flatnonzero(is_folded[pattern.rows])
        self._kept_entries = np.flatnonzero(~is_folded[pattern.rows])
        self._size = rows.unknowns + len(self._kept)
        self._upper: Any = None
        self._factors: Any = None

    def _lay_out(self, equations: Scaled) -> None:
        """The upper triangle by columns, and the slot in it of each value that is assembled."""
        hessian, matrix, size = equations.hessian, equations.matrix, self._size
        self._upper_entries = np.flatnonzero(hessian.rows <= hessian.columns)
        upper, kept = hessian.where(self._upper_entries), matrix.where(self._kept_entries)
        place = self._unknowns + np.cumsum(~self._is_folded) - 1
        diagonal = np.arange(size)
        rows = np.concatenate([diagonal, upper.rows, kept.columns])
        columns = np.concatenate([diagonal, upper.columns, place[kept.rows]])
        cells, self._slots = np.unique(columns * size + rows, return_inverse=True)
        starts = np.concatenate([[0], self._slots[:size] + 1])
        self._upper = self._sparse.csc_matrix(
            (np.zeros(len(cells)), cells % size, starts), shape=(size, size)
        )

    def _assembled(self, equations: Scaled, added: float) -> Any:
        if self._upper is None:
            self._lay_out(equations)
        self._folded = folded = equations.matrix.where(self._folded_entries)
        self._softness = equations.softness
        stiffened = folded.values**2 / equations.softness[folded.rows]
        diagonal = equations.shift + added + np.bincount(folded.columns, stiffened, self._unknowns)
        values = [
            diagonal,
            -added - equations.softness[self._kept],
            equations.hessian.values[self._upper_entries],
            equations.matrix.values[self._kept_entries],
        ]
        self._upper.data = np.bincount(self._slots, np.concatenate(values))
        return self._upper

    def factorize(self, equations: Scaled) -> None:
        upper = self._assembled(equations, _ADDED)
        try:
            if self._factors is None:
                self._factors = self._qdldl.Solver(upper, upper=True)
            else:
                self._factors.update(upper, upper=True)
        except RuntimeError:
            raise SolveError("a pivot is zero") from None

    def is_convex(self) -> bool:
        pivots = self._factors.factors()[1]
        return bool((pivots > 0).sum() == self._unknowns and (pivots < 0).sum() == len(self._kept))

    def _solve_kept(self, right: Floats) -> Floats:
        solution: Floats = self._factors.solve(right)
        return solution

    def solve(self, right: Floats) -> Floats:
        folded: Sparse = self._folded
        by_unknowns, by_rows = right[: self._unknowns], right[self._unknowns :]
        stiff = np.divide(
            by_rows, self._softness, out=np.zeros(len(by_rows)), where=self._is_folded
        )
        both = self._solve_kept(
            np.concatenate([by_unknowns + folded.transposed @ stiff, by_rows[self._kept]])
        )
        d = both[: self._unknowns]
        dv = np.divide(folded @ d - by_rows, self._softness, out=stiff, where=self._is_folded)
        dv[self._kept] = both[self._unknowns :]
        return np.concatenate([d, dv])


class PivotedFactors(SymmetricFactors):
    def factorize(self, equations: Scaled) -> None:
        self._equations, self._lu = equations, None
        self._assembled(equations, 0.0)

    def is_convex(self) -> bool:
        super().factorize(self._equations)
        return super().is_convex()

    def _solve_kept(self, right: Floats) -> Floats:
        if self._lu is None:
            upper = self._assembled(self._equations, 1e-15)
            whole = upper + self._sparse.triu(upper, 1).T
            try:
                self._lu = imported("scipy.sparse.linalg").splu(whole.tocsc())
            except RuntimeError:
                raise SolveError("the matrix is singular") from None
        solution: Floats = self._lu.solve(right)
        return solution
