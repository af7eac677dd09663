"""Least squares by the singular value decomposition, on columns scaled to unit length."""

from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats, Ints

# A dependence at this level is rounding, whatever the data's units.
RANK_TOLERANCE = 1e-11


def _lengths(matrix: Floats) -> Floats:
    largest = abs(matrix).max(axis=0, initial=0.0)
    largest[largest == 0] = 1.0
    lengths: Floats = largest * np.maximum(np.linalg.norm(matrix / largest, axis=0), 1.0)
    return lengths


class Factored:
    def __init__(self, matrix: Floats, sizes: Floats | None = None) -> None:
        """`sizes` replace the columns' own lengths, where these may be only what rounding left."""
        self.sizes = _lengths(matrix) if sizes is None else sizes
        left, values, right = np.linalg.svd(matrix / self.sizes, full_matrices=False)
        self.rank = rank = int((values > RANK_TOLERANCE).sum())
        self.basis: Floats = left[:, :rank]
        self.least = float(values.min(initial=1.0))
        self._right = right[:rank]
        self.spread: Floats = self._right.T / values[:rank] / self.sizes[:, None]
        """Times `basis.T`, the pseudo-inverse."""

    def solve(self, right_side: Floats) -> Floats:
        return self.spread @ (self.basis.T @ right_side)

    def dependent(self) -> Ints:
        """The columns that take part in a dependence."""
        return np.flatnonzero((self._right**2).sum(axis=0) < 1 - 1e-10)


class Restricted(NamedTuple):
    """The coefficients that meet the restrictions: `origin + basis @ theta`.

    Theta is some of the coefficients themselves, so that each keeps its own units.
    """

    origin: Floats
    basis: Floats
    independent: list[int]

    def coefficients(self, theta: Floats) -> Floats:
        return self.origin + self.basis @ theta

    def sizes(self, jacobian: Floats) -> Floats:
        """Of the columns of `jacobian @ basis`, before any cancel."""
        return _lengths(abs(jacobian) @ abs(self.basis))


def restrict(rows: Floats, sides: Floats) -> Restricted | None:
    """For `rows @ coefficients = sides`, by complete pivoting. None if they conflict."""
    table = np.column_stack([rows, sides])
    sizes = abs(table)
    pivots: dict[int, int] = {}
    for _ in range(len(table)):
        table[abs(table) <= 1e-12 * sizes] = 0.0
        open_rows = abs(table[:, :-1])
        open_rows[list(pivots)] = 0.0
        if not open_rows.any():
            break
        row, column = map(int, np.unravel_index(open_rows.argmax(), open_rows.shape))
        sizes[row] /= abs(table[row, column])
        table[row] /= table[row, column]
        factors = np.where(np.arange(len(table)) == row, 0.0, table[:, column])
        table -= np.outer(factors, table[row])
        sizes = np.maximum(sizes, np.outer(abs(factors), abs(table[row])))
        pivots[row] = column
    table[abs(table) <= 1e-12 * sizes] = 0.0
    if np.delete(table[:, -1], list(pivots)).any():
        return None
    count = rows.shape[1]
    independent = [column for column in range(count) if column not in pivots.values()]
    origin, basis = np.zeros(count), np.eye(count)[:, independent]
    for row, column in pivots.items():
        origin[column], basis[column] = table[row, -1], -table[row, independent]
    return Restricted(origin, basis, independent)
