"""The search for a time-consistent path: find the rules along the path, follow them, and repeat.

A period that ends on a kink takes the other side next time. If it stays there from both sides, the
kink is its best choice. Steps are shortened while they fail to shrink, or leave the model's domain.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.errors import SolveError
from macrotool.policy.budget import Budget
from macrotool.policy.discretion.recursion import Recursion
from macrotool.policy.discretion.stages import stages
from macrotool.policy.discretion.verdict import Judged, judge
from macrotool.policy.program import FEASIBLE, Point, Program

# In an instrument's scale plus its level: a step after which the verdict is worth asking.
_SHORT = 1e-6
_TRACE = 1e-15
_LEAST_SHARE, _HALVINGS = 1 / 32, 30
# Iterations with no step shorter than the shortest so far.
_PATIENCE = 25


class Equilibrium(NamedTuple):
    recursion: Recursion
    point: Point
    judged: Judged
    has_later_rules: bool
    """Whether any period responds to what the one before it does."""


def find_equilibrium(
    program: Program, start: Floats, budget: Budget, tolerance: float
) -> Equilibrium:
    """From the unknowns `start`. Raises SolveError with the reason if none is found."""
    system, periods = program.system, stages(program)
    point, held = _moved(program, start, 0 * start, 1.0), np.zeros(len(system.jumps))
    share = 1.0
    lengths: list[float] = []
    other_side: Equilibrium | None = None
    while True:
        switches = point.outputs[system.first_switch :]
        sides = np.where(held != 0, held, np.where(switches > 0, 1.0, -1.0))
        system.put(point.w, np.where(held != 0, held, np.nan) if held.any() else None)
        here = program.measure(point.w, system.output_values()) or point
        with np.errstate(all="ignore"):
            found = Recursion(program, periods, here, sides)
            change, reached = found.forward()
        on_kinks = reached[system.first_switch :]
        # Exactly on a switch that is not held, it is not known which side's slopes these were.
        is_sure = not (on_kinks & (held == 0) & (switches == 0)).any()
        held = -sides * on_kinks
        steps = abs(change / found.sizes)[program.response.states :]
        lengths.append(float(steps.max()))
        if not np.isfinite(change).all():
            raise SolveError("the policymakers' responses to each other grow without bound")
        accepted, flaw = (
            _judged(found, tolerance) if is_sure and lengths[-1] <= _SHORT else (None, "")
        )
        # Within the tolerance, it goes on for as long as that gains a digit each time.
        is_gaining = len(lengths) > 1 and FEASIBLE / 1e3 < lengths[-1] < lengths[-2] / 10
        if accepted and (not is_gaining or budget.spent) and (other_side or not on_kinks.any()):
            return max(accepted, other_side or accepted, key=lambda e: _users_prices(program, e))
        other_side = accepted
        if budget.spent or len(lengths) - np.argmin(lengths) > _PATIENCE:
            raise SolveError(flaw or _still_moving(program, steps, len(lengths)))
        if len(lengths) > 3:
            is_slow = lengths[-1] > 0.9 * max(lengths[-3:-1])
            share = max(share / 2, _LEAST_SHARE) if is_slow else min(1.0, 1.3 * share)
        point = _moved(program, point.w, change, share)
        budget.count(point.objective)


def _moved(program: Program, w: Floats, change: Floats, share: float) -> Point:
    for _ in range(_HALVINGS):
        trial, edge = w + share * change, program.response.states
        trial[edge:] = np.clip(trial[edge:], program.lower, program.upper)
        with np.errstate(all="ignore"):
            point = program.at(trial)
            if point and np.isfinite(program.system.residuals()).all():
                return point
        share /= 2
    raise SolveError("every step leads to where an equation or a target has no value")


def _solved(found: Recursion) -> Point | None:
    """The point, if the equations hold there. It may first lose rounding in what should be 0."""
    program, w = found.program, found.point.w

    def proposals() -> Iterator[Floats | None]:
        yield w
        yield np.where(abs(w) < _TRACE * found.sizes, 0.0, w)
        yield program.response.move(found.point.u, w)

    for proposal in proposals():
        if proposal is not None and (abs(proposal - w) <= _SHORT * found.sizes).all():
            point = program.at(proposal)
            if point and program.system.misses(FEASIBLE).max() <= FEASIBLE:
                return point
    return None


def _judged(found: Recursion, tolerance: float) -> tuple[Equilibrium | None, str]:
    """The equilibrium, or else what is wrong."""
    program, frame = found.program, found.program.system.frame
    judged, point = judge(found), _solved(found)
    if point is None:
        return None, "the model's equations do not hold at the last path"
    if point.violation > FEASIBLE:
        row = program.constraints.rows[point.violations.argmax()]
        when = frame.period(frame.first + row % frame.count)
        return None, f"a constraint cannot be kept in {when}, after what earlier periods chose"
    curvatures = np.array([rule.curvature for rule in found.rules])
    if len(wrong := np.flatnonzero(~(judged.residuals <= tolerance) | (curvatures < 0))):
        return None, f"the policymaker of {frame.period(frame.first + wrong[-1])} could do better"
    responds = any(len(stage.state) for stage in found.stages)
    return Equilibrium(found, point, judged, responds), ""


def _users_prices(program: Program, found: Equilibrium) -> float:
    """On the flat side of a kink, a constraint that lies on it seems to cost nothing."""
    return float(abs(found.judged.prices[: program.system.first_switch]).sum())


def _still_moving(program: Program, steps: Floats, iterations: int) -> str:
    unknowns, frame = program.system.unknowns, program.system.frame
    worst = unknowns.states + int(steps.argmax())
    when = frame.period(frame.first + unknowns.periods[worst])
    where = f"{unknowns.name(worst)} in {when}"
    return f"after {iterations} iterations the path still moves, most of all {where}"
