"""How well the data determine the estimates.

Their covariance matrix is the inverse of the Hessian of minus the log likelihood. The second
differences are taken along directions in which the information is the identity matrix. All then
have the same size, so a weakly determined combination keeps its digits.
"""

from itertools import combinations

import numpy as np

from macrotool.arrays import Flags, Floats
from macrotool.estimation.ml.objective import Objective
from macrotool.policy.few.objective import Value

# With columns of J of length 1: a singular value below the accuracy of their differences, and a
# share of its direction that counts as taking part.
_SINGULAR, _INVOLVED = 1e-6, 1e-3
# In the same units: a curvature that the bend of a level ridge cannot give.
_CURVED = 1e-3
# In standard errors. The shorter steps are for near a bound, or where the likelihood soon bends.
_STEPS = (1e-2, 1e-3, 1e-4)
# A step that bends it so many times more than it should is shortened, at most so often.
_TOO_BENT, _SHORTENINGS = 4, 3
# Of a parameter's scale plus its size.
_LONGEST = 1e-2


def _directions(columns: Floats) -> tuple[Floats, Floats, Floats]:
    """The lengths of the columns, and the singular values and directions once those are 1."""
    lengths = np.linalg.norm(columns, axis=0)
    even = columns / np.where(lengths > 0, lengths, 1.0)
    _, values, directions = np.linalg.svd(np.vstack([even, np.zeros((len(lengths),) * 2)]), False)
    return lengths, values, directions.T


def undetermined(columns: Floats) -> Flags:
    """Whether each parameter can move, alone or with others, and leave the likelihood the same."""
    _, values, directions = _directions(columns)
    return np.asarray(np.linalg.norm(directions[:, values < _SINGULAR], axis=1) > _INVOLVED)


def covariance(objective: Objective, best: Value, free: Flags) -> tuple[Floats | None, Flags]:
    """Of the `free` entries of u, or None if it is no true maximum; and which of them are open.

    Where two equal maxima meet, as a moving average's do at a root of 1, the information is
    singular and yet the likelihood is curved. So the Hessian has the last word.
    """
    columns, is_open = objective.columns[:, free], np.zeros(len(free), dtype=bool)
    lengths, values, directions = _directions(columns)
    is_open[free], is_flat = undetermined(columns), values < _SINGULAR
    basis = np.zeros((len(free), len(values)))
    basis[free] = directions / np.where(is_flat, 1.0, values)
    basis[free] /= np.where(lengths > 0, lengths, 1.0)[:, None]
    if is_flat.any() and lengths.all():
        found = _inverse_hessian(objective, best, basis)
        if found is not None and (found.diagonal()[free] * lengths**2).max() < 1 / _CURVED:
            return found, is_open & False
    return _inverse_hessian(objective, best, basis[:, ~is_flat]), is_open


def _inverse_hessian(objective: Objective, best: Value, basis: Floats) -> Floats | None:
    """Within the directions of the basis."""
    reach = (abs(basis) / (objective.scales + abs(best.u))[:, None]).max(axis=0, initial=0)
    room = np.minimum(best.u - objective.lower, objective.upper - best.u)[:, None]
    to_bound = 2.5 * (abs(basis) / np.where(room > 0, room, np.inf)).max(axis=0, initial=0)
    for step in _STEPS:
        moves = basis / np.maximum(np.maximum(1, reach / _LONGEST * _STEPS[0]) / step, to_bound)
        # The likelihood may bend much more than the information says.
        for _ in range(_SHORTENINGS):
            bends = np.nan_to_num([_bend(objective, best, move) for move in moves.T]) / step**2
            if bends.max(initial=0) < _TOO_BENT:
                break
            moves = moves / np.sqrt(np.maximum(bends, 1))
        if (hessian := _second_differences(objective, best, moves)) is None:
            continue
        if not np.linalg.eigvalsh(hessian).min(initial=np.inf) > 10 * best.noise:
            return None
        found: Floats = moves @ np.linalg.solve(hessian, moves.T)
        return found
    return None


def _bend(objective: Objective, best: Value, move: Floats) -> float:
    sides = objective.at(best.u + move), objective.at(best.u - move)
    return sum(np.nan if side is None else side.loss - best.loss for side in sides)


def _second_differences(objective: Objective, best: Value, moves: Floats) -> Floats | None:
    hessian = np.diag([_bend(objective, best, move) for move in moves.T])
    if np.isnan(hessian).any():
        return None
    for i, j in combinations(range(len(hessian)), 2):
        both = _bend(objective, best, moves[:, i] + moves[:, j])
        hessian[i, j] = hessian[j, i] = (both - hessian[i, i] - hessian[j, j]) / 2
    return None if np.isnan(hessian).any() else hessian
