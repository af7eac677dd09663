"""Nonlinear least squares: a search for starting values, then SciPy's trust-region method.

Only coefficients that enter nonlinearly need a guess. For each trial of those, the others follow
from one linear regression, and the best few trials are taken to their minima.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from macrotool.arrays import Floats
from macrotool.estimation.criterion import Criterion
from macrotool.estimation.linear import Factored, restrict

# A long curved valley, as in NIST's Bennett5, takes a few thousand.
EVALUATIONS = 10_000
_USUAL = (0.5, -0.5, 1.0, 0.1, -0.1, 0.9, 2.0, -1.0, 0.01, -0.01, -2.0, 0.0)
_RHOS = (0.0, 0.5, 0.9, -0.5, 0.99)
_RANDOM_TRIALS = 40
_DESCENTS = 4


class Minimum(NamedTuple):
    coefficients: Floats
    squares: float
    evaluations: int
    converged: bool
    has_rivals: bool = False
    """Whether another start led to a higher local minimum."""


def _sizes(criterion: Criterion) -> list[float]:
    """A coefficient is often of the size of a series, or of its reciprocal."""
    graph, sizes = criterion.spec.graph, []
    for part in criterion.parts:
        leaves = {graph.args[n][0]: n for n in graph.leaves([part.relation.residual], "series")}
        for column in part.values(list(leaves.values())).T:
            known = column[np.isfinite(column)]
            if len(known) and (spread := np.ptp(known)) > 0:
                middle, largest = float(np.median(known)), float(abs(known).max())
                sizes += [middle, spread / 4, 4 / spread, -4 / spread, 1 / largest, -1 / largest]
    return sizes


def _trials(criterion: Criterion, starts: Floats, guessed: list[int]) -> Iterator[Floats]:
    group = criterion.group
    rhos = [relation.regression.rhos for relation in group.relations]
    first_rhos, all_rhos = {p for own in rhos for p in own[:1]}, {p for own in rhos for p in own}
    chosen = [group.coefficients[column] for column in guessed]
    only_rhos = all_rhos.issuperset(chosen)
    for step, usual in enumerate(_USUAL[: len(_RHOS) if only_rhos else None] if guessed else [0.0]):
        trial = starts.copy()
        trial[guessed] = [
            _RHOS[step % len(_RHOS)] * (p in first_rhos) if p in all_rhos else usual for p in chosen
        ]
        yield trial
    if not only_rhos:
        random, pool = np.random.default_rng(0), [*_USUAL, *_sizes(criterion)]
        pool += (random.choice([-1, 1], 24) * 10 ** random.uniform(-1, 1, 24)).tolist()
        for _ in range(_RANDOM_TRIALS * min(len(guessed) ** 2, 12)):
            trial = starts.copy()
            trial[guessed] = [0.0 if p in all_rhos else random.choice(pool) for p in chosen]
            yield trial


def starting_points(criterion: Criterion, starts: Floats) -> list[Floats]:
    """The most promising first. `starts` is NaN where the user gave no value."""
    group, space = criterion.group, criterion.space
    unknown = np.flatnonzero(np.isnan(starts)).tolist()
    solved = [column for column in unknown if group.coefficients[column] in group.linear]
    within = restrict(criterion.rows[:, solved], np.zeros(len(criterion.rows)))
    assert within is not None
    ranked: dict[float, Floats] = {}
    for trial in _trials(criterion, np.nan_to_num(starts), [c for c in unknown if c not in solved]):
        point = space.coefficients(trial[space.independent])
        residuals, jacobian = criterion.at(point)
        if np.isfinite(residuals).all() and np.isfinite(jacobian[:, solved]).all():
            point[solved] -= within.basis @ Factored(jacobian[:, solved] @ within.basis).solve(
                residuals
            )
            residuals, jacobian = criterion.at(point)
            if np.isfinite(squares := residuals @ residuals) and np.isfinite(jacobian).all():
                ranked.setdefault(float(f"{squares:.9e}"), point)
    return [ranked[squares] for squares in sorted(ranked)]


def _is_stationary(criterion: Criterion, coefficients: Floats) -> bool:
    """Whether the next step is a negligible share of a standard error, or only rounding."""
    residuals, factored = criterion.factored(coefficients)
    errors = np.concatenate([table[:, 0] for table in criterion.raw(coefficients)])
    sides = [part.values([part.relation.left, part.relation.right]) for part in criterion.parts]
    size = np.linalg.norm(np.vstack(sides))
    return bool(
        np.linalg.norm(factored.basis.T @ residuals) <= 1e-6 * np.linalg.norm(errors) + 1e-12 * size
    )


def _descend(criterion: Criterion, start: Floats, limit: int) -> Minimum:
    space = criterion.space
    last: dict[bytes, tuple[Floats, Floats]] = {}

    def both(theta: Floats) -> tuple[Floats, Floats]:
        if theta.tobytes() not in last:
            residuals, jacobian = criterion.at(space.coefficients(theta))
            last.clear()
            # Where a derivative fails, the step has to be shortened too.
            last[theta.tobytes()] = residuals + 0 * jacobian.sum(), jacobian @ space.basis
        return last[theta.tobytes()]

    found = least_squares(
        lambda theta: both(theta)[0],
        start[space.independent],
        lambda theta: both(theta)[1],
        x_scale="jac",
        ftol=1e-15,
        xtol=1e-15,
        gtol=None,
        max_nfev=limit,
    )
    point, evaluations = space.coefficients(found.x), int(found.nfev)
    # The sum of squares is flat to rounding well before its gradient is zero.
    best, least = point, np.inf
    for _ in range(min(20, limit - evaluations) + 1):
        residuals, jacobian = criterion.at(point)
        if not np.isfinite(jacobian.sum()) or not residuals @ residuals <= 2 * found.cost * (
            1 + 1e-9
        ):
            break
        factored = Factored(jacobian @ space.basis)
        if not (offset := np.linalg.norm(factored.basis.T @ residuals)) < least:
            break
        best, least = point, float(offset)
        point = point - space.basis @ factored.solve(residuals)
    return Minimum(best, 2 * found.cost, evaluations, _is_stationary(criterion, best))


def minimise(criterion: Criterion, points: list[Floats], limit: int) -> Minimum:
    """The lowest that the best starts lead to. Further ones are tried if that is no minimum."""
    found: list[Minimum] = []
    for count, point in enumerate(points[: 3 * _DESCENTS], 1):
        found.append(_descend(criterion, point, limit))
        least = min(minimum.squares for minimum in found)
        lowest = [minimum for minimum in found if minimum.squares <= least * (1 + 1e-9) + 1e-300]
        best = next((minimum for minimum in lowest if minimum.converged), lowest[0])
        if count >= _DESCENTS and best.converged:
            break
    rivals = any(other.converged and other.squares > 1.001 * least + 1e-20 for other in found)
    return best._replace(has_rivals=rivals and best.squares > 1e-20)
