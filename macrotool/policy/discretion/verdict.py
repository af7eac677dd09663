"""Whether a path is an equilibrium, given the rules by which later periods respond.

The equations, constraints and bounds must hold. Each period's instruments are then moved in turn,
with the past as it is and the later periods following their rules. The model's own slopes must
confirm that path. Along it, the loss from that period on may have no slope that the limits which
are reached do not explain. The value of the state, from which the rules were found, plays no part.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Flags, Floats, Ints
from macrotool.policy.discretion.choice import EDGE, REACHED, Problem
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
    is_on_an_edge: bool
    """If so, this is the verdict on one of its sides only."""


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
    limits = _limits(found, used)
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
            moves = paths[program.response.states :, own]
            residual, sources, multipliers = _unexplained(
                found, step, limits, np.vstack([effects[:, own], moves]), slopes[own], size
            )
            residuals[step] = residual if np.asarray(are_confirmed)[own].all() else np.inf
            prices[sources] += multipliers
    return Judged(residuals, prices, any(len(_edges(rule.problem)) for rule in found.rules))


def _edges(problem: Problem) -> Floats:
    """The normals of those that are reached."""
    is_reached = (problem.kinds == EDGE) & (problem.shifts[:, -1] >= -REACHED)
    normals: Floats = problem.normals[is_reached] / problem.units
    return normals


class _Limits(NamedTuple):
    """For each output that is used, and then for each choice."""

    sources: Ints
    """Its position among the prices."""
    is_kink: Flags
    below: Floats
    """How far it is above a lower limit, less what a constraint may miss by."""
    above: Floats
    sizes: Floats


def _limits(found: Recursion, used: Ints) -> _Limits:
    program, point, edge = found.program, found.point, found.program.response.states
    is_kink, sign, equal = used >= program.system.first_switch, found.sign[used], found.equal[used]
    room = abs(point.outputs - found.limit)[used] - ~is_kink * FEASIBLE * program.sizes[used]
    return _Limits(
        np.append(used, len(found.sign) + np.arange(len(point.u))),
        np.append(is_kink, np.zeros(len(point.u), dtype=bool)),
        np.append(np.where((sign < 0) | equal, room, np.inf), point.u - program.lower),
        np.append(np.where((sign > 0) | equal, room, np.inf), program.upper - point.u),
        np.append(np.zeros(len(used)), found.sizes[edge:]),
    )


def _unexplained(
    found: Recursion, step: int, limits: _Limits, effects: Floats, slopes: Floats, sizes: Floats
) -> tuple[float, Ints, Floats]:
    """The residual in one period, with the limits that explain the rest and their prices.

    A later limit counts only if the later rules fail to keep it.
    """
    moved = abs(effects) @ found.sizes[found.stages[step].instruments]
    at_low, at_high = (
        room <= REACHED * np.maximum(moved, limits.sizes) for room in (limits.below, limits.above)
    )
    is_own = ~limits.is_kink | np.isin(limits.sources, found.rules[step].sources)
    counts = (moved > _CANCELLED * limits.sizes) & is_own
    reached = np.flatnonzero((at_low | at_high) & counts)
    units = 1 / np.where(sizes > 0, sizes, 1.0)
    edges = _edges(found.rules[step].problem)
    # The user's own limits get the price where a kink would serve as well.
    for rows, more in ((reached[~limits.is_kink[reached]], edges[:0]), (reached, edges)):
        has_low, has_high = (
            np.pad(at_low[rows], (0, len(more))),
            np.append(at_high[rows], [True] * len(more)),
        )
        ends = np.where(has_low, 0.0, -np.inf), np.where(has_high, 0.0, np.inf)
        normals = np.vstack([effects[rows], more]) * units
        best = solve_quadratic(np.eye(len(units)), slopes * units, Rows(normals, *ends))
        if len(normals) == len(reached) + len(edges) or (
            best and abs(best.direction).max() <= _CANCELLED
        ):
            break
    assert best is not None
    return float(abs(best.direction).max()), limits.sources[rows], best.multipliers[: len(rows)]
