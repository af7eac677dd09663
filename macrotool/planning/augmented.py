"""The linear system of a barrier step: [-D, A'; A, 0], with D diagonal.

Regularised, it can be factorised in any symmetric order, so one order serves every iteration.
That is fast but not always accurate. When refinement shows so, rows are pivoted from then on.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from macrotool.arrays import Floats
from macrotool.planning.program import Sparse

_PRIMAL, _DUAL = 1e-14, 1e-10
_REFINEMENTS = 3
_GOOD, _POOR = 1e-11, 1e-6
_PIVOT_THRESHOLDS = (0.0, 1e-4, 0.1)


class AugmentedSystem:
    def __init__(self, matrix: Sparse) -> None:
        rows, self._width = matrix.shape
        whole = sparse.block_array(
            [[-sparse.eye_array(self._width), matrix.T], [matrix, sparse.eye_array(rows)]],
            format="csc",
        )
        self._pivoting = 0
        self._places = self._lu(whole, "MMD_AT_PLUS_A").perm_c
        self._order = np.argsort(self._places)
        self._matrix = whole[self._order][:, self._order].tocsc()
        self._matrix.sort_indices()
        columns = np.repeat(np.arange(whole.shape[0]), np.diff(self._matrix.indptr))
        self._diagonal = np.flatnonzero(self._matrix.indices == columns)[self._places]
        self._matrix.data[self._diagonal] = _DUAL

    def _lu(self, matrix: Sparse, order: str) -> Sparse:
        return splu(
            matrix,
            permc_spec=order,
            diag_pivot_thresh=_PIVOT_THRESHOLDS[self._pivoting],
            relax=1,
            panel_size=4,
            options={"SymmetricMode": True, "Equil": False},
        )

    def factorise(self, diagonal: Floats) -> None:
        self._matrix.data[self._diagonal[: self._width]] = -(diagonal + _PRIMAL)
        self._refactorise()

    def _refactorise(self) -> None:
        try:
            self._factors = self._lu(self._matrix, "COLAMD" if self._pivoting else "NATURAL")
        except RuntimeError:
            if not self._pivot_more():
                raise FloatingPointError("the Newton system is singular") from None

    def _pivot_more(self) -> bool:
        if self._pivoting + 1 == len(_PIVOT_THRESHOLDS):
            return False
        self._pivoting += 1
        self._refactorise()
        return True

    def solve(self, top: Floats, bottom: Floats) -> tuple[Floats, Floats]:
        right = np.concatenate([top, bottom])[self._order]
        size = abs(right).max(initial=0.0)
        solution = self._factors.solve(right)
        for step in range(_REFINEMENTS + 1):
            residual = right - self._matrix @ solution
            error = abs(residual).max(initial=0.0)
            if step == _REFINEMENTS or (step and error <= _GOOD * size):
                break
            solution += self._factors.solve(residual)
        if not error <= _POOR * size and self._pivot_more():
            return self.solve(top, bottom)
        solution = solution[self._places]
        return solution[: self._width], solution[self._width :]
