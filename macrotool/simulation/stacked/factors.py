"""Exact solves with the whole stacked Jacobian and its transpose, for sensitivities."""

from collections.abc import Callable

import numpy as np

from macrotool.arrays import Floats
from macrotool.errors import SolveError
from macrotool.simulation.frame import Frame
from macrotool.simulation.stacked.banded import Banded, SingularError
from macrotool.simulation.stacked.routes import Route
from macrotool.simulation.stacked.sparse import SparseFactors
from macrotool.simulation.window import Window

_ACCURACY = 1e-11


class _Solver:
    def __init__(self, matrix: Banded) -> None:
        self.matrix = matrix
        self.route = Route()
        self.solve = self.route.factorize(matrix)
        self.safe: Callable[[Floats], Floats] | None = None

    def __call__(self, vectors: Floats) -> None:
        try:
            vectors[:] = self._solutions(vectors)
        except SingularError:
            raise SolveError("the solution has no derivatives: its Jacobian is singular") from None

    def _solutions(self, vectors: Floats) -> Floats:
        together = vectors.transpose(1, 2, 0)
        if self.safe is None:
            if self.route.name == "krylov":
                solutions = np.array([self.solve(vector, 0.1 * _ACCURACY) for vector in vectors])
            else:
                solutions = self.solve(together, 0.0).transpose(2, 0, 1)
            # No Newton step follows to mend a poor elimination, so it is checked here.
            total = solutions.sum(axis=0)
            sizes = self.matrix.with_slopes(abs(self.matrix.slopes)).times(
                abs(solutions).sum(axis=0)
            )
            errors = abs(self.matrix.times(total) - vectors.sum(axis=0))
            if (
                self.route.name == "krylov"
                or (errors <= _ACCURACY * (sizes.max(axis=0) + 1e-4 * sizes.max())).all()
            ):
                return solutions
            self.safe = SparseFactors(self.matrix)
        return self.safe(together).transpose(2, 0, 1)


class StackedFactors:
    def __init__(self, frame: Frame) -> None:
        self.window = Window(
            frame, np.arange(frame.compiled.size), frame.first, frame.count, stacked=True
        )

    def refresh(self) -> None:
        matrix, frame = self.window.jacobian(), self.window.frame
        for period, link in np.argwhere(~np.isfinite(matrix.slopes))[:1]:
            place = frame.compiled.equations[matrix.equation[link]].place()
            raise SolveError(
                f"this equation has no finite derivative in {frame.period(frame.first + period)}",
                place,
            )
        self._forward, self._backward = _Solver(matrix), _Solver(matrix.transposed())

    def solve(self, vectors: Floats) -> None:
        self._forward(vectors)

    def solve_transposed(self, vectors: Floats) -> None:
        self._backward(vectors)
