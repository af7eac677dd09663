"""The highest point of the likelihood.

`policy/few` climbs from the start, and judges where it ends: no slope is left but that against a
bound, and no point nearby is higher. A likelihood may have several hills, so the best of many
scattered points are climbed from as well.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.errors import MacrotoolError, listing
from macrotool.estimation.ml import precision, starts
from macrotool.estimation.ml.failures import no_maximum, require_identified
from macrotool.estimation.ml.objective import Objective
from macrotool.policy.budget import Budget
from macrotool.policy.few.objective import Value
from macrotool.policy.few.verdict import Judged, least_point

ITERATIONS = 500
# In standard errors: the slope that is accepted. The search aims at a hundredth of it.
_TOLERANCE = 1e-5
# The same for a point that only leads to another, and a gap between log likelihoods that it leaves.
_ROUGHLY = 1e-2
# The points that are scattered for each parameter, around the start and again around its end.
# Then the iterations of a climb from one.
_SCATTERED, _RIVAL_ITERATIONS = 10, 60
# Climbs that must agree, and the most that are made. Small problems can afford more of each.
_AGREEING, _CLIMBS = 4, 16
_AGREEING_TIMES_PARAMETERS, _CLIMBS_TIMES_PARAMETERS = 36, 140
# Log likelihoods this near are equal. Points that are further apart, in standard errors, differ.
_EQUAL, _APART = 1e-6, 0.1
# Of a parameter's scale plus its size.
_ON_BOUND = 1e-9


class Maximum(NamedTuple):
    values: Floats
    covariance: Floats
    """NaN for a parameter that is on a bound, or that the data leave open there."""
    sides: list[int]
    """-1 on the lower bound, 1 on the upper, and else 0."""
    iterations: int
    notes: list[str]


def maximise(objective: Objective, start: Value, limit: int) -> Maximum:
    """Raises InputError if the data cannot tell parameters apart, and else SolveError."""
    budget = Budget(limit)
    first = _climb(objective, start, budget)
    require_identified(objective, start, first.point)
    if budget.spent and first.status != "optimal":
        raise no_maximum(objective, first, budget)
    ends = [first, *_rivals(objective, start, first, limit)]
    best = first
    for other in ends[1:]:
        is_better_judged = other.status == "optimal" != best.status
        if other.point.loss < best.point.loss + (_EQUAL if is_better_judged else -_EQUAL):
            best = other
    if best.status == "stopped":
        best = _climb(objective, best.point, budget)
    if best.status != "optimal":
        raise no_maximum(objective, best, budget)
    found = _with_precision(objective, best, budget.used)
    return found._replace(notes=[*_on_other_hills(objective, best, ends), *found.notes])


def _climb(
    objective: Objective, start: Value, budget: Budget, tolerance: float = _TOLERANCE
) -> Judged:
    """First with the roots kept off the unit circle, and then freely.

    What was learnt of the curvature far away can stall a search, so it is begun again.
    """
    objective.forget()
    with suppress(MacrotoolError), objective.off_the_edge(start) as inside:
        objective.around(inside)
        start = least_point(objective, inside, budget, _ROUGHLY).point._replace(limits=start.limits)
    while True:
        judged = least_point(objective, start, budget, tolerance)
        if judged.status == "optimal" or budget.spent or judged.point.loss >= start.loss - _EQUAL:
            return judged
        start = judged.point


def _rivals(objective: Objective, start: Value, first: Judged, limit: int) -> Iterator[Judged]:
    """Other ends than the first. Those that are about as high, or higher, are refined."""
    objective.around(first.point)
    end, count, sizes = first.point, len(start.u), np.linalg.norm(objective.columns, axis=0)
    is_sized, everything = objective.unknowns.is_deviation & (end.u > 0), np.ones(count, dtype=bool)
    trials = (
        u
        for centre in (np.where(is_sized, end.u, start.u), np.where(end.u != 0, end.u, start.u))
        for u in starts.scattered(objective, centre, everything, _SCATTERED * count)
    )
    points = sorted(filter(None, map(objective.at, trials)), key=lambda point: point.loss)
    # The very best tend to lie on one hill, so they are taken from all over the better half.
    better = points[: len(points) // 2 + 1]
    enough = max(_AGREEING, _AGREEING_TIMES_PARAMETERS // max(count, 4))
    order = np.argsort(np.arange(len(better)) % max(1, len(better) // enough), kind="stable")
    agreeing, has_one_hill = 0, first.status == "optimal"
    for at in order[: min(_CLIMBS, max(1, _CLIMBS_TIMES_PARAMETERS // count))]:
        budget = Budget(min(limit, _RIVAL_ITERATIONS))
        found = _climb(objective, better[at], budget, _ROUGHLY)
        gap = found.point.loss - end.loss
        if abs(gap) < _ROUGHLY and (abs(found.point.u - end.u) * sizes < 1).all():
            agreeing += 1
        elif gap < _ROUGHLY:
            has_one_hill = False
            yield _climb(objective, found.point, Budget(budget.limit))
        elif found.status == "optimal":
            has_one_hill = False
            yield found
        if has_one_hill and agreeing == enough:
            return


def _with_precision(objective: Objective, best: Judged, iterations: int) -> Maximum:
    unknowns, u = objective.unknowns, best.point.u
    objective.forget()
    objective.around(best.point)
    near = _ON_BOUND * (objective.scales + abs(u))
    sides = (objective.upper - u <= near).astype(int) - (u - objective.lower <= near)
    u = np.select([sides < 0, sides > 0], [objective.lower, objective.upper], u)
    point, free = objective.at(u) or best.point, sides == 0
    values, is_open = unknowns.values(point.u), np.zeros(len(u), dtype=bool)
    notes = [
        f"warning: {name} is on its {'lower' if side < 0 else 'upper'} bound, {value:g}, and has no"
        " standard error; those of the others take it as known"
        for name, value, side in zip(unknowns.names, values, sides, strict=True)
        if side
    ]
    covariance: Floats | None = np.full((len(u), len(u)), np.nan)
    if free.any():
        covariance, is_open = precision.covariance(objective, point, free)
    if is_open.any():
        names = listing(np.array(unknowns.names)[is_open].tolist())
        notes.append(
            f"warning: at these estimates the data do not determine {names}: other values are as"
            " likely, and there is no standard error"
        )
    if covariance is None:
        notes.append(
            "warning: there are no standard errors, as the likelihood's top is too flat or uneven"
        )
        covariance = np.full((len(u), len(u)), np.nan)
    slopes = np.where(unknowns.is_deviation, 0.5 / np.where(values > 0, values, 1.0), 1.0)
    slopes[~free | is_open] = np.nan
    return Maximum(values, covariance * np.outer(slopes, slopes), sides.tolist(), iterations, notes)


def _on_other_hills(objective: Objective, best: Judged, ends: list[Judged]) -> list[str]:
    """The objective's last derivatives are those at the best point."""
    sizes, notes = np.linalg.norm(objective.columns, axis=0), []
    lower = [end.point.loss - best.point.loss for end in ends if end.status == "optimal"]
    if gaps := [gap for gap in lower if gap > _EQUAL]:
        notes.append(
            f"the likelihood has several maxima; the next that was found is {min(gaps):.3g} lower"
        )
    for other in ends if not precision.undetermined(objective.columns).any() else ():
        is_apart = abs(other.point.u - best.point.u) * sizes > _APART
        if (
            other.status == "optimal"
            and other.point.loss < best.point.loss + _EQUAL
            and is_apart.any()
        ):
            shown = np.array(objective.unknowns.shown(other.point.u))[is_apart].tolist()
            notes.append(
                f"warning: the data cannot tell these estimates from {listing(shown)}, which are as"
                " likely; a min or a max chooses between them"
            )
            break
    return notes
