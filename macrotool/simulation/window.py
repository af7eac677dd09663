"""Some equations over some periods, as one system in as many unknowns."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from macrotool.arrays import Floats, Ints
from macrotool.compiler.native import Packed
from macrotool.simulation.frame import Frame

LinearSolve = Callable[[Floats], Floats]


class SingularError(ArithmeticError):
    """Raised inside the solvers only; users get a diagnosis."""


class Links(NamedTuple):
    """The Jacobian's entries in one period, with equations and variables numbered locally."""

    entry: Ints
    equation: Ints
    variable: Ints
    offset: Ints


class Window:
    """Unknowns and residuals have a row for each period and a column for each variable."""

    def __init__(self, frame: Frame, variables: Ints, first: int, count: int) -> None:
        self.frame = frame
        self.variables = variables
        self.first = first
        self.count = count
        self.rows = slice(first, first + count)
        self.shape = (count, len(variables))
        self._arrays = Packed(frame.arrays())
        self._residuals = frame.kernels().residuals()
        self._jacobian = frame.kernels().jacobian()

    @cached_property
    def links(self) -> Links:
        uses = self.frame.compiled.endogenous_uses
        local = np.full(self.frame.compiled.size, -1)
        local[self.variables] = np.arange(len(self.variables))
        equation, variable = local[uses.equation], local[uses.variable]
        entry = np.flatnonzero((equation >= 0) & (variable >= 0) & (abs(uses.offset) < self.count))
        return Links(entry, equation[entry], variable[entry], uses.offset[entry])

    def get(self) -> Floats:
        return self.frame.values[self.rows, self.variables]

    def set(self, x: Floats) -> None:
        self.frame.values[self.rows, self.variables] = x

    def evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        """Move to `x`, and give the residuals and the size of their terms."""
        self.set(x)
        both = self._residuals.rows(self._arrays, self.first, self.count)
        return both[:, self.variables], both[:, self.frame.compiled.size + self.variables]

    def slopes(self) -> Floats:
        """The entries of `links` in each period; zero for those that reach outside the window."""
        slopes = self._jacobian.rows(self._arrays, self.first, self.count)[:, self.links.entry]
        reached = np.arange(self.count)[:, None] + self.links.offset
        slopes[(reached < 0) | (reached >= self.count)] = 0.0
        return slopes

    def matrix(self, slopes: Floats) -> Any:
        from scipy.sparse import csc_array

        links, (count, size) = self.links, self.shape
        period, entry = np.nonzero(slopes)
        rows = period * size + links.equation[entry]
        columns = (period + links.offset[entry]) * size + links.variable[entry]
        indices = (rows.astype(np.int32), columns.astype(np.int32))
        return csc_array((slopes[period, entry], indices), shape=(count * size,) * 2)
