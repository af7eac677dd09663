"""The double gradient move, in the Newton metric.

The potential is the sum of log x_j, with gradient V = B'(1/x) and curvature H = B' diag(1/x^2) B.
In coordinates in which H is the identity, u = p is the best direction for the objective, and
d = V - (p.V / p.p) p the best for the potential among those that leave the objective alone.
With q = B u / x and w = B d / x, the move is along u + s d, with the s that maximises the
least q_j + s w_j: that is the mixture that gains most before a variable reaches zero.
"""

import numpy as np
from scipy import linalg

from macrotool.arrays import Floats
from macrotool.planning.frisch.form import Face

_SHARE = 0.9
_RECENTRINGS = 40
_BISECTIONS = 50


class Walk:
    """A point inside a face, which keeps B / x with orthonormal columns."""

    def __init__(self, face: Face) -> None:
        """The point is t = 0, where all of `face.b` is positive."""
        self.x = face.b.copy()
        self._slopes, self._p = face.B / self.x[:, None], face.p
        self._basis = np.eye(face.freedom)
        self.t = np.zeros(face.freedom)
        self._whiten(linalg.qr(self._slopes, mode="r")[0][: face.freedom])

    def _whiten(self, triangle: Floats) -> None:
        inverse = linalg.solve_triangular(triangle, np.eye(len(triangle)), check_finite=False)
        self._slopes, self._basis = self._slopes @ inverse, self._basis @ inverse
        self._p = self._p @ inverse

    def _step(self, direction: Floats) -> None:
        factors = 1 + self._slopes @ direction
        self.x *= factors
        self.t += self._basis @ direction
        self._slopes /= factors[:, None]
        self._whiten(linalg.cholesky(self._slopes.T @ self._slopes, check_finite=False))

    @property
    def reach(self) -> float:
        """Near the centre, about what the objective can still gain."""
        return float(np.linalg.norm(self._p))

    def _level_direction(self) -> Floats:
        potential: Floats = self._slopes.sum(axis=0)
        p = self._p
        return potential - p * (p @ potential) / (p @ p) if p.any() else potential

    def recentre(self) -> None:
        """Raise the potential with the objective held, until the point is near the centre."""
        for _ in range(_RECENTRINGS):
            d = self._level_direction()
            if np.linalg.norm(d) < 1:
                return
            w = self._slopes @ d
            low, high = 0.0, min(0.99 / max(-w.min(), 1e-300), 1e3 / abs(w).max())
            for _ in range(12):
                middle = 0.5 * (low + high)
                low, high = (middle, high) if (w / (1 + middle * w)).sum() > 0 else (low, middle)
            self._step(0.5 * (low + high) * d)

    def _to_boundary(self) -> Floats:
        u, d = self._p / self.reach, self._level_direction()
        length = np.linalg.norm(d)
        d = d / length if length > 1e-9 else 0 * d
        q, w = self._slopes @ u, self._slopes @ d
        low, high = -1e3, 1e3
        for _ in range(_BISECTIONS if d.any() else 0):
            s = 0.5 * (low + high)
            low, high = (s, high) if w[(q + s * w).argmin()] > 0 else (low, s)
        s = 0.5 * (low + high)
        step: Floats = (u + s * d) / max(-(q + s * w).min(), 1e-9)
        return step

    def move(self) -> None:
        self._step(_SHARE * self._to_boundary())
        self.recentre()

    def exit(self) -> Floats:
        """The variables where a full move would leave the face."""
        leaving: Floats = self.x * np.maximum(1 + self._slopes @ self._to_boundary(), 0.0)
        return leaving
