"""General sparse linear algebra on a window's Jacobian, through SciPy."""

from typing import Any

import numpy as np

from macrotool.arrays import Floats
from macrotool.simulation.window import LinearSolve, SingularError, Window

_SMALLEST_PIVOT = 1e-13


def equilibrate(matrix: Any) -> tuple[Any, Floats, Floats]:
    """Ruiz scaling: the matrix with its largest entries near 1, and the row and column factors."""
    scaled = matrix.tocoo(copy=True)
    rows, columns = np.ones((2, matrix.shape[0]))
    for _ in range(8):
        for factors, index in ((rows, scaled.row), (columns, scaled.col)):
            largest = np.zeros(len(factors))
            np.maximum.at(largest, index, abs(scaled.data))
            change = 1 / np.sqrt(np.where(largest > 1e-200, largest, 1.0))
            factors *= change
            scaled.data *= change[index]
    return scaled.tocsc(), rows, columns


class SparseFactors:
    def __init__(self, window: Window, slopes: Floats) -> None:
        from scipy.sparse.linalg import splu

        scaled, self._rows, self._columns = equilibrate(window.matrix(slopes))
        try:
            self._factors = splu(scaled)
        except RuntimeError:
            raise SingularError from None
        if not abs(self._factors.U.diagonal()).min() > _SMALLEST_PIVOT:
            raise SingularError

    def __call__(self, right: Floats) -> Floats:
        solution: Floats = self._columns * self._factors.solve(self._rows * right.ravel())
        return solution.reshape(right.shape)

    def transposed(self, right: Floats) -> Floats:
        solution: Floats = self._rows * self._factors.solve(self._columns * right.ravel(), "T")
        return solution.reshape(right.shape)


def _regularised(scaled: Any, damping: float) -> Any:
    """Factors of [[d, A], [A', -d]], which give least-squares solutions without squaring A."""
    from scipy.sparse import block_array, eye_array
    from scipy.sparse.linalg import splu

    diagonal = damping * eye_array(scaled.shape[0])
    return splu(block_array([[diagonal, scaled], [scaled.T, -diagonal]], format="csc"))


def least_squares(window: Window, slopes: Floats) -> LinearSolve:
    """For a singular Jacobian: the shortest of the steps that do best."""
    scaled, rows, columns = equilibrate(window.matrix(slopes))
    factors = _regularised(scaled, 1e-6)

    def solve(right: Floats) -> Floats:
        padded = np.concatenate([rows * right.ravel(), np.zeros(len(rows))])
        solution: Floats = columns * factors.solve(padded)[len(rows) :]
        return solution.reshape(right.shape)

    return solve


def null_vectors(window: Window, slopes: Floats) -> tuple[Floats, Floats]:
    """The weights of equations that cancel, and a direction in which the variables are free."""
    scaled, _, columns = equilibrate(window.matrix(slopes))
    factors = _regularised(scaled, 1e-9)
    vectors = np.random.default_rng(0).uniform(1, 2, size=(2, len(columns)))
    for _ in range(3):
        vectors = factors.solve(vectors.ravel()).reshape(2, -1)
        vectors /= abs(vectors).max(axis=1, keepdims=True)
    return vectors[0].reshape(window.shape), (columns * vectors[1]).reshape(window.shape)
