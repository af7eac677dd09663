"""The points from which the likelihood is climbed.

A standard deviation that is given no start takes one from the data: the size at which its shock
alone would make a good part of some series' changes.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from macrotool.arrays import Flags, Floats
from macrotool.errors import InputError, MacrotoolError, listing
from macrotool.estimation.ml.objective import Objective
from macrotool.filtering.likelihood import likelihood
from macrotool.language.model import deviation_name
from macrotool.linear.responses import in_time
from macrotool.linear.system import scatter
from macrotool.policy.few.objective import Value

# For a parameter that is given no start. It is off the round numbers at which models degenerate.
_GUESS = 0.47
_TRIALS, _PERIODS = 200, 8
# Of a parameter's size: a move that takes a root of 1 well out of the band of unit roots.
_NUDGE = 1e-2


def given_start(objective: Objective, initial: Mapping[int, float]) -> Floats:
    """From --initial, else the model's list, else its own values. NaN where there is none."""
    unknowns, observer = objective.unknowns, objective.observer
    listed, own = observer.compiled.model.linear.estimated, observer.point.given.parameters[-1]
    values = []
    for position, name, low, high, is_deviation in zip(*unknowns[:-1], strict=True):
        value = initial.get(position, listed.get(name))
        if value is None:
            value = (
                np.nan if is_deviation and not own[position] else np.clip(own[position], low, high)
            )
        elif not low <= value <= high:
            raise InputError(f"the start of {name}, {value:g}, is not from {low:g} to {high:g}")
        values.append(value)
    return unknowns.searched(np.array(values, dtype=float))


def first_point(objective: Objective, given: Floats) -> Value:
    """Fills in what is missing, and sets the objective's count of unit roots."""
    unknowns, is_missing = objective.unknowns, np.isnan(given)
    low, high = objective.lower, objective.upper
    with np.errstate(invalid="ignore"):
        guess = np.where(np.isfinite(high - low), low + _GUESS * (high - low), _GUESS)
        guess = np.where(guess <= low, low + abs(low) * _GUESS, guess)
        guess = np.where(guess >= high, high - np.maximum(abs(high), 1) * _GUESS, guess)
    first = np.where(is_missing, guess, given)
    trials = scattered(objective, first, is_missing & ~unknowns.is_deviation, _TRIALS)
    for u in (first, *trials):
        sized = _with_sizes(objective, u, is_missing & unknowns.is_deviation)
        if found := objective.at(sized) or objective.at(u):
            return _with_fewest_unit_roots(objective, found)
    raise _no_start(objective, first)


def scattered(objective: Objective, centre: Floats, moved: Flags, count: int) -> Iterator[Floats]:
    """Within the bounds, or else within a few times the size of each value."""
    random, is_deviation = np.random.default_rng(0), objective.unknowns.is_deviation
    for trial in range(count if moved.any() else 0):
        reach = (1 + trial % 3) * np.where(centre == 0, 1.0, abs(centre))
        is_boxed = np.isfinite(objective.upper - objective.lower)
        low = np.where(is_boxed, objective.lower, np.maximum(objective.lower, centre - reach))
        high = np.where(is_boxed, objective.upper, np.minimum(objective.upper, centre + reach))
        variances = centre * 10.0 ** random.uniform(-1.5, 1.5, len(centre))
        u = np.where(is_deviation, variances, random.uniform(low, high))
        yield np.clip(np.where(moved, u, centre), objective.lower, objective.upper)


def _with_sizes(objective: Objective, u: Floats, chosen: Flags) -> Floats:
    observer, unknowns = objective.observer, objective.unknowns
    if not chosen.any():
        return u
    try:
        observer.approximation.rebalance()
        problem = observer.at(unknowns.parameters(u)).problem
    except MacrotoolError:
        return u
    columns = (column[np.isfinite(column)] for column in problem.data.T)
    changes = np.array([np.diff(x).std() if len(x) > 2 else np.nan for x in columns])
    responses = np.max(np.abs(list(in_time(problem.space, _PERIODS))), axis=0)
    effects = np.hstack([responses, np.diag(problem.errors)])
    with np.errstate(all="ignore"):
        shares = np.nan_to_num(effects / changes[:, None], posinf=0.0).max(axis=0)
    model, sized = observer.compiled.model, u.copy()
    for name, share in zip((*model.shocks, *model.observed), shares.tolist(), strict=True):
        at = unknowns.owners.get(deviation_name(name))
        if at is not None and chosen[at] and share > 0:
            sized[at] = u[at] / (2 * share) ** 2
    return np.clip(sized, objective.lower, objective.upper)


def nudged(objective: Objective, u: Floats) -> Iterator[Value]:
    """Points nearby, in directions that no model is in step with."""
    pattern = scatter(2 * len(u))
    moves = _NUDGE * (0.5 + abs(pattern[: len(u)])) * np.where(u == 0, 1.0, abs(u))
    inwards = np.where(u == 0, 1.0, -np.sign(u))
    for signs in (inwards, -inwards, np.sign(pattern[len(u) :]), -np.sign(pattern[len(u) :])):
        is_inside = (objective.lower < u + signs * moves) & (u + signs * moves < objective.upper)
        moved = u + np.where(is_inside, signs, -signs) * moves
        if found := objective.at(np.clip(moved, objective.lower, objective.upper)):
            yield found


def _with_fewest_unit_roots(objective: Objective, start: Value) -> Value:
    """A root that is 1 only at the start is not one of the model's own."""

    def count(point: Value) -> int:
        return objective.observer.at(objective.unknowns.parameters(point.u)).solution.unit_roots

    best = min([start, *nudged(objective, start.u)], key=count) if count(start) else start
    objective.unit_roots = count(best)
    return best


def _no_start(objective: Objective, first: Floats) -> MacrotoolError:
    observer, unknowns = objective.observer, objective.unknowns
    try:
        likelihood(observer, observer.at(unknowns.parameters(first)))
        objective.trial(first)
    except MacrotoolError as error:
        error.details += (
            f"that is at the start: {listing(unknowns.shown(first))}; --initial gives another",
        )
        return error
    raise AssertionError("the start had no likelihood")
