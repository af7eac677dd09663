"""The quadratic programme of one step: min g'd + d'Hd/2 with linear constraints and bounds.

Equalities are eliminated by a singular value decomposition, which does not mind if they repeat
each other. The rest goes to DAQP, in coordinates in which the convexified Hessian is the identity.
"""

from typing import NamedTuple

import daqp
import numpy as np

from macrotool.arrays import Flags, Floats

_RANK_TOLERANCE = 1e-10
# The least curvature, in turn. In a linear problem the first may stretch the rows too far for DAQP.
_FLAT = (1e-14, 1e-8, 1e-4)
_NO_LIMIT = 1e30


class Rows(NamedTuple):
    """low <= normals d <= high."""

    normals: Floats
    low: Floats
    high: Floats


class Step(NamedTuple):
    direction: Floats
    multipliers: Floats
    """Positive where a row's upper limit binds, and negative where its lower one does."""
    capped: bool
    """Whether the radius shortened it."""


def split_space(normals: Floats) -> tuple[Floats, Floats]:
    """The pseudo-inverse of rows of unit length, and a basis of their null space."""
    if not len(normals):
        return normals.T, np.eye(normals.shape[1])
    left, values, right = np.linalg.svd(normals)
    rank = int((values > _RANK_TOLERANCE * values[0]).sum())
    return (right[:rank].T / values[:rank]) @ left[:, :rank].T, right[rank:].T


def unit_rows(normals: Floats) -> tuple[Floats, Floats]:
    lengths = np.linalg.norm(normals, axis=1)
    lengths[lengths == 0] = 1.0
    return normals / lengths[:, None], lengths


def solve_quadratic(
    hessian: Floats,
    gradient: Floats,
    rows: Rows,
    *,
    radius: float = np.inf,
    expected: Floats | None = None,
) -> Step | None:
    """None if the constraints cannot all hold. `expected` are the last step's multipliers."""
    normals, lengths = unit_rows(rows.normals)
    low, high = rows.low / lengths, rows.high / lengths
    equal: Flags = rows.low == rows.high
    inverse, basis = split_space(normals[equal])
    particular = inverse @ low[equal]
    left_over = abs(normals[equal] @ particular - low[equal]) * lengths[equal]
    if left_over.max(initial=0) > max(0.5 * abs(rows.low[equal]).max(initial=0), 1e-9):
        return None
    shift = normals @ particular
    free = Rows(normals[~equal] @ basis, (low - shift)[~equal], (high - shift)[~equal])
    # A row that nothing moves either holds already or never will.
    movable = np.linalg.norm(free.normals, axis=1) > 1e-11
    if (np.maximum(free.low, -free.high) * lengths[~equal] > 1e-9)[~movable].any():
        return None
    chosen = np.flatnonzero(~equal)[movable]
    guess = np.zeros(len(chosen)) if expected is None else (expected * lengths)[chosen]
    reduced = _solve_inequalities(
        basis.T @ hessian @ basis,
        basis.T @ (gradient + hessian @ particular),
        Rows(*(part[movable] for part in free)),
        radius,
        guess,
    )
    if reduced is None:
        return None
    direction = particular + basis @ reduced.direction
    multipliers = np.zeros(len(normals))
    multipliers[chosen] = reduced.multipliers
    multipliers[equal] = -inverse.T @ (gradient + hessian @ direction + multipliers @ normals)
    return Step(direction, multipliers / lengths, reduced.capped)


def _solve_inequalities(
    hessian: Floats, gradient: Floats, rows: Rows, radius: float, expected: Floats
) -> Step | None:
    if not len(gradient):
        return Step(gradient, expected * 0, False)
    values, vectors = np.linalg.eigh(hessian)
    size = max(abs(values).max(), abs(gradient).max() / radius, 1e-200)
    binding = expected != 0
    if binding.any() and values[0] < 1e-9 * size:
        # Curvature across the constraints that bind changes no step that stays on them, and
        # spares the Hessian along them from being distorted below.
        normals = rows.normals[binding]
        limits = np.where(expected > 0, rows.high, rows.low)[binding]
        for stiffness in size * np.array([0.01, 1.0, 100.0]):
            values, vectors = np.linalg.eigh(hessian + stiffness * normals.T @ normals)
            if values[0] > 1e-9 * size:
                break
        gradient = gradient - stiffness * limits @ normals
    pull = abs((gradient + expected @ rows.normals) @ vectors) / radius
    for flat in _FLAT:
        floored = np.maximum(abs(values), flat * size)
        transform = vectors / np.sqrt(np.maximum(floored, pull))
        step = _solve_whitened(transform, gradient, rows, capped=bool((pull > floored).any()))
        if step or abs(values).min() >= _FLAT[-1] * size:
            break
    return step


def _solve_whitened(
    transform: Floats, gradient: Floats, rows: Rows, *, capped: bool
) -> Step | None:
    slope = gradient @ transform
    normals, lengths = unit_rows(rows.normals @ transform)
    low, high = rows.low / lengths, rows.high / lengths
    free = -normals @ slope
    if ((low <= free) & (free <= high)).all():
        return Step(-transform @ slope, np.zeros(len(low)), capped)
    # DAQP's tolerances are absolute.
    unit = max(abs(slope).max(), low.max(), -high.min())
    low, high = (np.clip(limit / unit, -_NO_LIMIT, _NO_LIMIT) for limit in (low, high))
    for tolerance in (1e-13, 1e-9):
        solution, _, flag, details = daqp.solve(
            np.eye(len(slope)),
            slope / unit,
            np.ascontiguousarray(normals),
            high,
            low,
            primal_tol=tolerance,
            iter_limit=1000 + 20 * len(low),
            fval_bound=_NO_LIMIT,
        )
        if flag == 1:
            return Step(
                unit * transform @ solution, unit * np.asarray(details["lam"]) / lengths, capped
            )
    return None


def solve_elastic(
    hessian: Floats, gradient: Floats, rows: Rows, count: int, price: float, radius: float
) -> Step | None:
    """The first `count` rows may be broken, at `price` for each unit."""
    size = len(gradient)
    soft = np.eye(len(rows.low), count)
    slack = np.hstack([-soft, soft[:, np.isfinite(rows.low[:count])]])
    broken = np.maximum(
        np.concatenate([-rows.high[:count], rows.low[:count][np.isfinite(rows.low[:count])]]), 0.0
    )
    # The unknowns are changes in the slacks, whose slight curvature has no effect once they rest.
    stiffness = 0.01 * price / max(broken.max(), 1.0)
    unit = np.sqrt(max(abs(hessian).max(), abs(gradient).max() / radius, 1e-100) / stiffness)
    whole = np.diag(np.concatenate([np.zeros(size), np.full(len(broken), stiffness * unit**2)]))
    whole[:size, :size] = hessian
    shift = slack @ broken
    step = solve_quadratic(
        whole,
        np.concatenate([gradient, np.full(len(broken), price * unit)]),
        Rows(
            np.block(
                [
                    [rows.normals, slack * unit],
                    [np.zeros((len(broken), size)), np.eye(len(broken)) * unit],
                ]
            ),
            np.concatenate([rows.low - shift, -broken]),
            np.concatenate([rows.high - shift, np.full(len(broken), np.inf)]),
        ),
        radius=max(radius, 1e3 * max(broken.max(), 1.0) / unit),
    )
    return step and Step(step.direction[:size], step.multipliers[: len(rows.low)], step.capped)
