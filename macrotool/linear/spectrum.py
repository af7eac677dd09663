"""The moments of the cycles that the filter of Hodrick and Prescott (1997) leaves.

At the frequency w, the variables respond to the impulses by

    F(w) = H + G (z I - T)^-1 R,        z = exp(i w),

and the filter multiplies that by q / (1 + q), where q = 4 lambda (1 - cos w)^2. The covariance at
lag k is the mean of F F* z^k over the circle. The gain vanishes at w = 0, so trends are allowed.

The mean over evenly spaced frequencies converges geometrically. It starts with Dynare's 512, and
their number is doubled until the variances settle. T is made triangular once, for all of them.
"""

import numpy as np
from scipy.linalg import schur, solve_triangular

from macrotool.arrays import Flags, Floats
from macrotool.errors import SolveError
from macrotool.linear.moments import Covariances, is_unit_root
from macrotool.linear.responses import StateSpace

_FEWEST, _MOST = 512, 2**20
# The error left is about the square of the last change.
_SETTLED = 1e-6
# Rounding scatters a root of 1 that occurs three times by about 1e-5.
_TREND = 1e-4


def survives_filter(root: complex) -> bool:
    """A unit root that is no trend, such as a seasonal one."""
    return is_unit_root(root) and abs(root - 1) > _TREND


class _Sums:
    """Over frequencies from 0 to pi. Those beyond give the same."""

    def __init__(self, space: StateSpace, smoothing: float, lags: int) -> None:
        self.direct, self.smoothing, self.lags = space.direct, smoothing, np.arange(1, lags + 1)
        self.triangle, basis = np.zeros((2, 0, 0))
        if len(space.transition):
            self.triangle, basis = schur(space.transition, output="complex")
        self.by_state, self.loading = space.by_state @ basis, basis.conj().T @ space.loading
        self.matrix = np.zeros((len(space.direct),) * 2)
        self.lagged = np.zeros((lags, len(space.direct)))
        self.by_impulse = np.zeros(space.direct.shape)

    def add(self, frequencies: Floats) -> None:
        shifted, roots = np.asfortranarray(-self.triangle), self.triangle.diagonal()
        for frequency in frequencies.tolist():
            response = self.direct
            if len(roots):
                np.fill_diagonal(shifted, np.exp(1j * frequency) - roots)
                state = solve_triangular(shifted, self.loading, check_finite=False)
                response = response + self.by_state @ state
            q = 16 * self.smoothing * np.sin(frequency / 2) ** 4
            weight = (1 if frequency == np.pi else 2) * (q / (1 + q)) ** 2
            parts = np.hstack([response.real, response.imag])
            power = weight * abs(response) ** 2
            self.matrix += weight * (parts @ parts.T)
            self.by_impulse += power
            self.lagged += np.outer(np.cos(frequency * self.lags), power.sum(axis=1))


def filtered_covariances(
    space: StateSpace, smoothing: float, lags: int, counting: Flags
) -> Covariances:
    """`counting` marks the variables whose variances must settle."""
    sums, count = _Sums(space, smoothing, lags), _FEWEST // 2
    sums.add(np.pi * (np.arange(2, count + 1, 2) / count))
    while count < _MOST:
        before = sums.matrix.diagonal() / count
        sums.add(np.pi * (np.arange(1, count, 2) / count))
        count *= 2
        after = sums.matrix.diagonal() / count
        if (counting * abs(after - before) <= _SETTLED * after).all():
            return Covariances(sums.matrix / count, sums.lagged / count, sums.by_impulse / count)
    raise SolveError(
        "a cycle lasts too long for the filtered moments to be computed",
        None,
        ["the model has a complex or negative root very near the unit circle; --hp 0 works"],
    )
