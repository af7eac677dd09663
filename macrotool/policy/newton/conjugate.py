"""Newton's equations with the model eliminated, solved by conjugate gradients.

A product with Z' (W + R' K R) Z takes one tangent and one adjoint pass, so no matrix is formed.
The limits that bind are far stiffer than the rest, and would each cost an iteration. So the
preconditioner is a diagonal D plus N' K N, where N has the total derivatives of the stiffest rows.
These take an adjoint pass each, and are kept for as long as they serve.

No row gets more than a moderate stiffness, as in an augmented Lagrangian. The refinement around
this solver then does the work of updating its multipliers.
"""

import numpy as np

from macrotool.arrays import Floats, Ints
from macrotool.compiler.native import imported
from macrotool.errors import SolveError
from macrotool.policy.newton.eliminated import FLAT, Eliminated
from macrotool.policy.newton.equations import Scaled
from macrotool.policy.newton.rows import Rows
from macrotool.policy.newton.yardsticks import golden_signs
from macrotool.simulation.whole.system import Slopes

# Both are multiples of the diagonal: the most that a row gets, and the least that puts it in N.
_STIFFEST = 1e7
_STIFF = 30.0
_MOST_NORMALS = 2_000
_MOST_ENTRIES = 20_000_000
_PROBES = 4
_ACCURACY = 1e-3
# After this many iterations, the normals may be too old.
_PATIENCE = 50
_MOST_ITERATIONS = 1_000


class ConjugateGradients(Eliminated):
    def __init__(self, rows: Rows) -> None:
        super().__init__(rows)
        self._cholesky = imported("scipy.linalg")
        pattern = rows.pattern
        self._reads_states = (
            np.bincount(pattern.rows, pattern.columns < rows.states, rows.count) > 0
        )
        self._normals: dict[int, Floats] = {}
        """By row, in the units of the row and of the choices."""
        self._found_at: Slopes | None = None
        """Where the oldest of them was found."""

    def factorize(self, equations: Scaled) -> None:
        super().factorize(equations)
        others, size = self.others, self.linear.size
        stiffness = 1 / equations.softness
        stiffness[: self.states] = 0.0
        squares = others.with_values(others.values**2).transposed
        direct = squares @ np.where(self._reads_states, 0.0, stiffness)
        self._diagonal = 1 + (equations.shift + direct)[self.states :]
        probes = [golden_signs(size, seed) / np.sqrt(self._diagonal) for seed in range(_PROBES)]
        lengths = np.mean([(others @ self._expanded(probe)) ** 2 for probe in probes], axis=0)
        lengths = np.where(self._reads_states, lengths, 0.0)
        self._stiffness = np.minimum(stiffness, _STIFFEST / lengths)
        strengths = self._stiffness * lengths
        most = min(_MOST_NORMALS, _MOST_ENTRIES // size, int((strengths > _STIFF).sum()))
        self._stiff_rows = np.sort(np.argsort(-strengths)[:most])
        self._precondition_with(self._stiff_rows)

    def _precondition_with(self, rows: Ints) -> None:
        """By Woodbury's identity, which needs the factors of I + K^1/2 N D^-1 N' K^1/2."""
        equations, known = self.equations, self._normals
        if not known:
            self._found_at = equations.slopes
        self._normals = {
            row: known[row] if row in known else self._normal(row) for row in rows.tolist()
        }
        normals = np.reshape(list(self._normals.values()), (len(rows), self.linear.size))
        normals *= (np.sqrt(self._stiffness) * equations.row_units)[rows, None]
        normals *= equations.units[self.states :] / np.sqrt(self._diagonal)
        self._weighted = normals
        try:
            self._factors = np.linalg.cholesky(np.eye(len(rows)) + normals @ normals.T)
        except np.linalg.LinAlgError:
            raise SolveError("the normals overflow") from None

    def _renew_normals(self) -> bool:
        """False if they are up to date."""
        if self._found_at is self.equations.slopes:
            return False
        self._normals = {}
        self._precondition_with(self._stiff_rows)
        return True

    def _normal(self, row: int) -> Floats:
        equations, entries = self.equations, self.others.where(self.others.rows == row)
        slopes = np.bincount(entries.columns, entries.values, self.unknowns)
        return self.linear.total(slopes / (equations.units * equations.row_units[row]))

    def _preconditioned(self, residual: Floats) -> Floats:
        roots = np.sqrt(self._diagonal)
        scaled = residual / roots
        if len(self._weighted):
            factors = self._factors.T, False
            inner = self._cholesky.cho_solve(factors, self._weighted @ scaled, check_finite=False)
            scaled -= inner @ self._weighted
        return scaled / roots

    def _expanded(self, y: Floats) -> Floats:
        units = self.equations.units
        return self.linear.along(y * units[self.states :]) / units

    def _reduced(self, by_unknowns: Floats) -> Floats:
        units = self.equations.units
        return self.linear.total(by_unknowns / units) * units[self.states :]

    def _iterate(self, right: Floats, added: float, accuracy: float) -> tuple[Floats, bool]:
        """y, and whether every direction that was met curves upward."""
        y, residual = np.zeros(len(right)), right.copy()
        direction = self._preconditioned(residual)
        size = residual @ direction
        enough = 0.0
        for count in range(_MOST_ITERATIONS):
            if not size > enough:
                return y, True
            if count > _PATIENCE + len(self._normals) / 8 and self._renew_normals():
                return self._iterate(right, added, accuracy)
            d = self._expanded(direction)
            stiffened = self.others.transposed @ (self._stiffness * (self.others @ d))
            product = self._reduced(self.equations.curved(d) + added * d + stiffened)
            bend = direction @ product
            if not bend > 0:
                return y + direction, False
            y += size / bend * direction
            residual -= size / bend * product
            scaled = self._preconditioned(residual)
            size, before = residual @ scaled, size
            direction = scaled + size / before * direction
            if not count:  # The first step does what the stiff rows ask, which dwarfs the rest.
                enough = accuracy**2 * float(max(min(size, before), 1e-14 * before))
        raise SolveError("conjugate gradients do not converge")

    def is_convex(self) -> bool:
        """From a right side with no pattern, they meet any direction that curves downward."""
        size = self.linear.size
        right = golden_signs(size) * np.sqrt(self._diagonal)
        return self._iterate(right, FLAT, 0.1 / np.sqrt(size))[1]

    def _solve_reduced(self, by_unknowns: Floats, by_rows: Floats) -> tuple[Floats, Floats]:
        pushed = self.others.transposed @ (self._stiffness * by_rows)
        d = self._expanded(self._iterate(self._reduced(by_unknowns + pushed), 0.0, _ACCURACY)[0])
        return d, self._stiffness * (self.others @ d - by_rows)
