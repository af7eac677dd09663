"""Whether a path is an equilibrium, given the rules by which later periods respond.

The equations, constraints and bounds must hold. Each period's instruments are then moved in turn,
with the past as it is and the later periods following their rules. The model's own slopes must
confirm that path. Along it, the loss from that period on may have no slope that the limits which
are reached do not explain. The value of the state, from which the rules were found, plays no part.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats, Ints
from macrotool.policy.discretion.choice import REACHED
from macrotool.policy.discretion.recursion import Recursion
from macrotool.policy.discretion.stages import output_periods
from macrotool.policy.program import FEASIBLE
from macrotool.policy.reduced.quadratic import Rows, solve_quadratic

# The paths of so many numbers are followed at once.
_BATCH = 2_000_000
# Shares of the terms: the miss of a path that is confirmed, and an effect that is only rounding.
_CONFIRMED, _CANCELLED = 1e-7, 1e-10
# A slope is also measured by what a miss of this share would add to it.
_MISS = 0.01


class Judged(NamedTuple):
    residuals: Floats
    """By period, the slope that is left, as a share of the terms that cancel in it."""
    prices: Floats
    """Of each output's limit, and then of each choice's bounds: positive at an upper limit."""


def _deviations(found: Recursion) -> Iterator[tuple[range, Floats]]:
    """Runs of periods, with the change in all unknowns for each of their instruments."""
    stages, count = found.stages, len(found.stages[0].instruments)
    length = max(1, _BATCH // (len(found.point.w) * count))
    for first in range(0, len(stages), length):
        steps = range(first, min(first + length, len(stages)))
        paths = np.zeros((len(found.point.w), len(steps) * count))
        for step in range(first, len(stages)):
            stage, rule = stages[step], found.rules[step]
            moves = rule.feedback[:, :-1] @ (state := paths[stage.state])
            if step in steps:
                moves += np.eye(count, paths.shape[1], (step - first) * count)
            paths[stage.instruments] = moves
            paths[stage.endogenous] = rule.response[:, :-1] @ np.vstack([state, moves])
        yield steps, paths


def judge(found: Recursion) -> Judged:
    """On the side of each kink that `found` was made for."""
    program, point, system = found.program, found.point, found.program.system
    periods, count = output_periods(program), len(found.stages[0].instruments)
    used = np.flatnonzero(periods >= 0)
    equations, outputs = found.slopes.equations, found.slopes.outputs.selected(used)
    weights = program.output_weights(point)[used]
    missing = _MISS * (program.weights * program.sizes)[used]
    residuals, prices = np.zeros(len(found.stages)), np.zeros(len(periods) + len(point.u))
    for steps, paths in _deviations(found):
        starts = np.repeat(steps, count)
        misses = abs(equations @ paths) * (
            system.unknowns.periods[: equations.shape[0], None] >= starts
        )
        peaks = (abs(paths) / found.sizes[:, None]).max(axis=0)
        are_confirmed = (
            misses <= _CONFIRMED * np.outer(equations.absolute @ found.sizes, peaks)
        ).all(axis=0)
        terms = (outputs.absolute @ abs(paths)) * (periods[used, None] >= starts)
        effects = outputs @ paths
        effects[(terms == 0) | (abs(effects) <= _CANCELLED * terms)] = 0.0
        slopes, sizes = weights @ effects, abs(weights) @ terms + missing @ abs(effects)
        for at, step in enumerate(steps):
            own, problem = slice(at * count, (at + 1) * count), found.rules[step].problem
            size = sizes[own] + _MISS * abs(problem.hessian.diagonal()) / problem.units
            residual, sources, multipliers = _unexplained(
                found, step, used, periods[used], effects[:, own], slopes[own], size
            )
            residuals[step] = residual if np.asarray(are_confirmed)[own].all() else np.inf
            prices[sources] += multipliers
    return Judged(residuals, prices)


def _unexplained(
    found: Recursion,
    step: int,
    used: Ints,
    periods: Ints,
    effects: Floats,
    slopes: Floats,
    sizes: Floats,
) -> tuple[float, Ints, Floats]:
    """The residual in one period, with the limits that explain the rest and their prices."""
    program, stage, point = found.program, found.stages[step], found.point
    scales, own = found.sizes[stage.instruments], stage.instruments - program.response.states
    sign, moved = found.sign[used], abs(effects) @ scales
    room = abs(point.outputs - found.limit)[used]
    is_kink = used >= program.system.first_switch
    near = REACHED * moved + np.where(is_kink, 0.0, FEASIBLE * program.sizes[used])
    # A later period keeps its own limits, unless it has handed them back.
    is_own = np.isin(used, found.rules[step].sources) | (periods == step)
    reached = np.flatnonzero((sign != 0) & (moved > 0) & (room <= near) & is_own)
    at_bound = [
        abs(point.u - ends)[own] <= REACHED * scales for ends in (program.lower, program.upper)
    ]
    units = 1 / np.where(sizes > 0, sizes, 1.0)
    # The user's own limits get the price where a kink would serve as well.
    for rows in (reached[~is_kink[reached]], reached):
        is_equal = found.equal[used[rows]]
        has_low, has_high = (sign[rows] < 0) | is_equal, (sign[rows] > 0) | is_equal
        limits = Rows(
            np.vstack([effects[rows] * units, np.eye(len(own))]),
            np.where(np.append(has_low, at_bound[0]), 0.0, -np.inf),
            np.where(np.append(has_high, at_bound[1]), 0.0, np.inf),
        )
        best = solve_quadratic(np.eye(len(own)), slopes * units, limits)
        if len(rows) == len(reached) or (best and abs(best.direction).max() <= _CANCELLED):
            break
    assert best is not None
    sources = np.append(used[rows], len(found.sign) + own)
    return (
        float(abs(best.direction).max()),
        sources,
        best.multipliers / np.append(np.ones(len(rows)), units),
    )
