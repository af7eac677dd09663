"""A Jacobian over many periods, which is block-banded in time."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from macrotool.arrays import Floats, Ints

# Each round of balancing halves the logarithms, so this brings 1e100 to about 2.
_BALANCING_ROUNDS = 8
# A row or column with nothing above this is empty, and is left as it is.
_EMPTY = 1e-200
# An inverse this large, of a balanced matrix, leaves four digits at best.
LARGEST_INVERSE = 1e12


class SingularError(ArithmeticError):
    """Raised inside the solvers only; users get a diagnosis."""


class Banded:
    """In period t, link k is the slope of `equation[k]` by `variable[k]` in t + `offset[k]`.

    Slopes that reach outside the periods are zero, and links that coincide add up.
    """

    def __init__(
        self, size: int, equation: Ints, variable: Ints, offset: Ints, slopes: Floats
    ) -> None:
        self.size = size
        self.equation = equation
        self.variable = variable
        self.offset = offset
        self.slopes = slopes
        self.count = len(slopes)

    def with_slopes(self, slopes: Floats) -> "Banded":
        return Banded(self.size, self.equation, self.variable, self.offset, slopes)

    def reversed(self) -> "Banded":
        """With time running backward."""
        return Banded(self.size, self.equation, self.variable, -self.offset, self.slopes[::-1])

    def transposed(self) -> "Banded":
        source = (np.arange(self.count)[:, None] - self.offset) % self.count
        slopes = np.take_along_axis(self.slopes, source, axis=0)
        return Banded(self.size, self.variable, self.equation, -self.offset, slopes)

    @cached_property
    def _entries(self) -> tuple[Floats, Ints, Ints]:
        period, link = np.nonzero(self.slopes)
        rows = period * self.size + self.equation[link]
        columns = (period + self.offset[link]) * self.size + self.variable[link]
        return self.slopes[period, link], rows, columns

    def times(self, vector: Floats) -> Floats:
        """The product with a vector that has a row for each period."""
        values, rows, columns = self._entries
        product = np.bincount(rows, values * vector.ravel()[columns], minlength=vector.size)
        return product.astype(float, copy=False).reshape(vector.shape)

    def sparse(self) -> Any:
        """As a matrix of SciPy."""
        from scipy.sparse import csc_array

        values, rows, columns = self._entries
        indices = (rows.astype(np.int32), columns.astype(np.int32))
        return csc_array((values, indices), shape=(self.count * self.size,) * 2)

    def balanced(self) -> tuple["Banded", Floats, Floats]:
        """Scaled alike in all periods, with the factors of the equations and of the variables."""
        rows, columns = balance(
            abs(self.slopes).max(axis=0), self.equation, self.variable, self.size
        )
        return (
            self.with_slopes(self.slopes * (rows[self.equation] * columns[self.variable])),
            rows,
            columns,
        )


def balance(sizes: Floats, row_of: Ints, column_of: Ints, count: int) -> tuple[Floats, Floats]:
    """Ruiz scaling: row and column factors that bring the largest entries near 1."""
    sizes = sizes.copy()
    rows, columns = np.ones((2, count))
    for _ in range(_BALANCING_ROUNDS):
        for factors, index in ((rows, row_of), (columns, column_of)):
            largest = np.zeros(count)
            np.maximum.at(largest, index, sizes)
            change = 1 / np.sqrt(np.where(largest > _EMPTY, largest, 1.0))
            factors *= change
            sizes *= change[index]
    return rows, columns


class State(NamedTuple):
    """The values at distance 1, 2, ... on one side of a period, of the variables that reach so far.

    Those at distance 1 come first, in the order of `variables`.
    """

    variables: Ints
    nearer: Ints
    """For each further entry, the entry of the same variable one period nearer."""
    links: Ints
    positions: Ints
    """The entry that each of `links` reads."""

    @property
    def length(self) -> int:
        return len(self.variables) + len(self.nearer)


def find_state(matrix: Banded, side: int) -> State:
    """`side` is 1 for the leads and -1 for the lags."""
    distance = side * matrix.offset
    links = np.flatnonzero(distance > 0)
    furthest = np.zeros(matrix.size, dtype=np.int64)
    np.maximum.at(furthest, matrix.variable[links], distance[links])
    variables = np.flatnonzero(furthest)
    step, which = np.nonzero(np.arange(furthest.max())[:, None] < furthest[variables])
    position = np.zeros((furthest.max(), matrix.size), dtype=np.int64)
    position[step, variables[which]] = np.arange(len(step))
    nearer = position[step - 1, variables[which]][len(variables) :]
    return State(variables, nearer, links, position[distance[links] - 1, matrix.variable[links]])


class Blocks:
    """One period's slopes as dense matrices: by the lag state, current values and lead state."""

    def __init__(self, matrix: Banded) -> None:
        self.size = matrix.size
        self.lags, self.leads = find_state(matrix, -1), find_state(matrix, 1)
        self._edges = [self.lags.length, self.lags.length + matrix.size]
        self._width = self._edges[1] + self.leads.length
        columns = self._edges[0] + matrix.variable
        columns[self.lags.links] = self.lags.positions
        columns[self.leads.links] = self._edges[1] + self.leads.positions
        self._cells = matrix.equation * self._width + columns

    def dense(self, slopes: Floats) -> tuple[Floats, Floats, Floats]:
        flat = np.bincount(self._cells, slopes, minlength=self.size * self._width)
        whole = flat.astype(float, copy=False).reshape(self.size, self._width)
        first, second = self._edges
        return whole[:, :first], whole[:, first:second], whole[:, second:]


def invert(matrix: Floats) -> Floats:
    """The inverse of a matrix whose largest entries are near 1, or `SingularError`."""
    try:
        inverse: Floats = np.linalg.inv(matrix).astype(float, copy=False)
    except np.linalg.LinAlgError:
        raise SingularError from None
    if not abs(inverse).max(initial=0) < LARGEST_INVERSE:
        raise SingularError
    return inverse
