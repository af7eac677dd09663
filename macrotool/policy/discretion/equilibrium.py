"""The search for a time-consistent path: find the rules along the path, follow them, and repeat.

A period that ends on a kink takes the other side next time. If it stays there from both sides, the
kink is its best choice. If the steps fail to shrink, the edges of the later rules are treated
so too, and after that the steps are shortened.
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
# So many points in a row must be accepted.
_ON_AN_EDGE = 6


class Equilibrium(NamedTuple):
    recursion: Recursion
    point: Point
    judged: Judged


def find_equilibrium(
    program: Program, start: Floats, budget: Budget, tolerance: float
) -> Equilibrium:
    """From the unknowns `start`. Raises SolveError with the reason if none is found."""
    system, periods = program.system, stages(program)
    point, held = _moved(program, start, 0 * start), np.zeros(len(system.jumps))
    share, reversal, live_sides = 1.0, "", np.zeros(len(held))
    edges: dict[int, Floats] | None = None
    lengths: list[float] = []
    accepted: list[Equilibrium] = []
    while True:
        switches = point.outputs[system.first_switch :]
        sides = np.where(held != 0, held, np.where(switches > 0, 1.0, -1.0))
        system.put(point.w, np.where(held != 0, held, np.nan) if held.any() else None)
        here = program.measure(point.w, system.output_values()) or point
        with np.errstate(all="ignore"):
            found = Recursion(program, periods, here, sides, edges)
            change, reached = found.forward()
        if not np.isfinite(change).all():
            raise SolveError("the policymakers' responses to each other grow without bound")
        on_kinks = reached[system.first_switch :]
        # Exactly on a switch that is not held, it is not known which side's slopes these were.
        is_sure = not (on_kinks & (held == 0) & (switches == 0)).any()
        # A kink with nothing behind it is kept on its live side for good, like a bound.
        is_dead = found.is_dead_end[system.first_switch :] & on_kinks
        is_kept = on_kinks & (sides == live_sides)
        live_sides[is_dead & is_sure] = -sides[is_dead & is_sure]
        held = np.where(is_kept, sides, -sides * on_kinks)
        on_kinks &= ~is_kept
        steps = abs(change / found.sizes)[program.response.states :]
        lengths.append(float(steps.max()))
        good, flaw = _judged(found, tolerance) if is_sure and lengths[-1] <= _SHORT else (None, "")
        accepted = [*accepted[1 - _ON_AN_EDGE :], good] if good else []
        # Within the tolerance, it goes on for as long as that gains a digit each time.
        is_gaining = len(lengths) > 1 and FEASIBLE / 1e3 < lengths[-1] < lengths[-2] / 10
        if _is_settled(accepted, on_kinks=bool(on_kinks.any())) and (
            budget.spent or not is_gaining
        ):
            return max(accepted[:-3:-1], key=lambda each: _users_prices(program, each))
        reversal = reversal_in(found) or reversal
        if budget.spent:
            reason = flaw or _still_moving(program, steps, len(lengths))
            raise SolveError(reason, None, [reversal] * bool(reversal))
        if edges is None:
            if len(lengths) > 3 and lengths[-1] > 0.9 * max(lengths[-3:-1]) and not good:
                edges = {}
        elif edges or not any(map(len, found.one_sided_edges(0 * change).values())):
            share, edges = _share(share, lengths), {}
            change *= share
        else:
            # A look at the other sides comes first, so that the next step knows all the edges.
            change = found.forward(only_across=True)[0]
            edges = found.one_sided_edges(change)
        point = _moved(program, point.w, change)
        budget.count(point.objective)


def reversal_in(found: Recursion) -> str:
    """A sentence, if expectations feed back more than one for one in some period."""
    frame, signs = found.program.system.frame, found.is_reversed
    # With terminal values the last period has other equations, so it is no standard.
    signs = signs[:-1] if found.program.system.unknowns.extra_periods else signs
    if not len(steps := np.flatnonzero(signs != signs[-1:])):
        return ""
    return (
        f"in {frame.period(frame.first + steps[-1])} the later rules reverse the effects of policy,"
        " as a long spell at a floor can"
    )


def _share(share: float, lengths: list[float]) -> float:
    """Of the next step. Steps as long as some just before may be going round in a circle."""
    is_repeated = any(
        abs(lengths[-1] / earlier - 1) < 0.01 for earlier in lengths[-9:-1] if earlier > _SHORT
    )
    return max(share / 2, _LEAST_SHARE) if is_repeated else min(1.0, 2 * share)


def _is_settled(accepted: list[Equilibrium], *, on_kinks: bool) -> bool:
    """Whether these last points in a row show all sides. Near an edge, they must go to and fro."""
    if not any(each.judged.is_on_an_edge for each in accepted):
        return len(accepted) > on_kinks
    if len(accepted) < _ON_AN_EDGE:
        return False
    found = accepted[-1].recursion
    steps = (
        np.diff([each.recursion.point.u for each in accepted], axis=0)
        / found.sizes[-len(found.point.u) :]
    )
    return bool((abs(steps.sum(axis=0)) <= abs(steps).sum(axis=0) / 2 + FEASIBLE / 1e2).all())


def _moved(program: Program, w: Floats, change: Floats) -> Point:
    for halving in range(_HALVINGS):
        trial, edge = w + change / 2**halving, program.response.states
        trial[edge:] = np.clip(trial[edge:], program.lower, program.upper)
        with np.errstate(all="ignore"):
            point = program.at(trial)
            if point and np.isfinite(program.system.residuals()).all():
                return point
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
        return None, f"a constraint cannot be kept in {when}, given what the other periods do"
    curvatures = np.array([rule.curvature for rule in found.rules])
    if len(wrong := np.flatnonzero(~(judged.residuals <= tolerance) | (curvatures < 0))):
        return None, f"the policymaker of {frame.period(frame.first + wrong[-1])} could do better"
    return Equilibrium(found, point, judged), ""


def _users_prices(program: Program, found: Equilibrium) -> float:
    """On the flat side of a kink, a constraint that lies on it seems to cost nothing."""
    return float(abs(found.judged.prices[: program.system.first_switch]).sum())


def _still_moving(program: Program, steps: Floats, iterations: int) -> str:
    unknowns, frame = program.system.unknowns, program.system.frame
    worst = unknowns.states + int(steps.argmax())
    when = frame.period(frame.first + unknowns.periods[worst])
    where = f"{unknowns.name(worst)} in {when}"
    return f"after {iterations} iterations the path still moves, most of all {where}"
