"""The variances and autocovariances that a solution implies.

The state's variance is the sum of T^k R R' T'^k over all k. It is kept as L L', and the number of
terms is doubled by joining T^n L to L, and squaring T^n (Smith, 1968). Working on L keeps the
digits of a small difference between large variables, which a variance matrix would lose.

That sum diverges with unit roots, so they are taken out first. The Schur decomposition gives an
orthonormal basis of the directions in which the state never returns. A variable that depends on
them has no moments. The other directions move by themselves, and are all that the rest needs.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Flags, Floats
from macrotool.errors import SolveError
from macrotool.linear.responses import StateSpace, in_time, is_rounding
from macrotool.linear.verdict import NEAR_ONE

# A root of 1 - 1e-6 has died away after 2^26 periods.
_MOST_DOUBLINGS = 30
# As shares of a standard deviation. Their squares are lost in its variance.
_NEGLIGIBLE, _NO_DIRECTION = 1e-9, 1e-8
# Narrower factors cost less to carry than to compress.
_NARROW = 24
# Periods in which a root of 0.99 dies away.
_LONG = 2500
# Rounding this small has so few possible values that the twin may have the same.
_LAST_DIGITS = 2e-14


class Covariances(NamedTuple):
    """In balanced units. Rows and columns are variables."""

    matrix: Floats
    lagged: Floats
    """Of each with its own past, a row for each lag from 1."""
    by_impulse: Floats | None
    """The variance that each impulse causes, a column for each."""


def lasting_first(
    transition: Floats, is_lasting: Callable[[complex], bool]
) -> tuple[Floats, Floats, int]:
    """The Schur form, its basis, and how many directions at its start have these roots."""
    from scipy.linalg import schur

    try:
        triangle, basis, count = schur(
            transition, sort=lambda real, imaginary: is_lasting(complex(real, imaginary))
        )
    except np.linalg.LinAlgError:
        raise SolveError("the unit roots cannot be told from the roots beside them") from None
    return triangle, basis, count


def _split(space: StateSpace, is_lasting: Callable[[complex], bool]) -> tuple[StateSpace, Floats]:
    """Without the directions of these roots, and how much each variable depends on those."""
    triangle, basis, count = lasting_first(space.transition, is_lasting)
    by_state = space.by_state @ basis
    rest = space._replace(
        by_state=by_state[:, count:],
        transition=triangle[count:, count:],
        loading=basis[:, count:].T @ space.loading,
    )
    return rest, np.linalg.norm(by_state[:, :count], axis=1)


def without_roots(
    space: StateSpace, twin: StateSpace, is_lasting: Callable[[complex], bool]
) -> tuple[StateSpace, Flags]:
    """Without the directions of these roots, and whether each variable depends on those."""
    if not space.unit_roots:
        return space, np.zeros(len(space.units), dtype=bool)
    (rest, loadings), (_, others) = _split(space, is_lasting), _split(twin, is_lasting)
    scale = np.maximum(abs(space.by_state).max(axis=1), 1.0)
    is_real = ~is_rounding(loadings, abs(loadings - others), scale)
    return rest, is_real & (loadings > _LAST_DIGITS * scale)


def is_unit_root(root: complex) -> bool:
    return abs(root) > 1 - NEAR_ONE


def _powers(transition: Floats) -> list[Floats]:
    """T, T^2, T^4 and so on, while they matter."""
    powers: list[Floats] = []
    while abs(transition).max(initial=0) > _NEGLIGIBLE**2:
        if len(powers) == _MOST_DOUBLINGS:
            raise SolveError("a root is too near to 1 for the variances to be computed")
        powers.append(transition)
        transition = transition @ transition
    return powers


def _compressed(factor: Floats) -> Floats:
    """With fewer columns, and the same product with its transpose."""
    if factor.shape[1] > len(factor):
        return np.asarray(np.linalg.qr(factor.T, mode="r")).T
    return factor


def _without_faint_directions(factor: Floats) -> Floats:
    """One impulse moves the state in few directions that count."""
    if factor.shape[1] <= _NARROW:
        return factor
    lengths = np.linalg.norm(factor, axis=1, keepdims=True)
    even = factor / np.where(lengths > 0, lengths, 1.0)
    variances, directions = np.linalg.eigh(even.T @ even)
    kept: Floats = directions[:, variances > _NO_DIRECTION**2 * variances[-1]]
    return factor @ kept


def _state_factor(
    powers: list[Floats], loading: Floats, narrowed: Callable[[Floats], Floats]
) -> Floats:
    for power in powers:
        loading = narrowed(np.hstack([loading, power @ loading]))
    return loading


def state_factor(transition: Floats, loading: Floats) -> Floats:
    """L, for a state with no unit roots. It has no more columns than rows."""
    return _state_factor(_powers(transition), _compressed(loading), _compressed)


def summed_covariances(space: StateSpace) -> Floats:
    """Also with unit roots that no impulse gets to. NaN for a response that does not die away."""
    paths = np.array(list(in_time(space, _LONG)))
    sizes = abs(paths).max(axis=2)
    allowed = np.maximum(_NEGLIGIBLE * sizes.max(axis=0), _NEGLIGIBLE / 1e3 * space.reach.max())
    is_over = np.where(sizes[-_LONG // 10 :].max(axis=0) <= allowed, 1.0, np.nan)
    found: Floats = np.einsum("tik,tjk->ij", paths, paths) * np.outer(is_over, is_over)
    return found


def covariances(space: StateSpace, lags: int, *, by_impulse: bool) -> Covariances:
    """For a state with no unit roots."""
    by_state, direct, transition, loading, *_ = space
    powers = _powers(transition)
    factor = _state_factor(powers, loading, _compressed)
    current = np.hstack([by_state @ factor, direct])
    state, lagged = np.hstack([transition @ factor, loading]), np.empty((lags, len(direct)))
    for lag in range(lags):
        lagged[lag], state = ((by_state @ state) * current).sum(axis=1), transition @ state
    parts = direct**2 if by_impulse else None
    for impulse in range(direct.shape[1] if by_impulse else 0):
        assert parts is not None
        own = _state_factor(powers, loading[:, [impulse]], _without_faint_directions)
        parts[:, impulse] += ((by_state @ own) ** 2).sum(axis=1)
    return Covariances(current @ current.T, lagged, parts)
