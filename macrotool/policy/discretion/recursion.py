"""Backward induction along a path, in changes from that path (Oudiz and Sachs, 1985).

From the next period come its state's effect on the expectations, Z, and on the loss from then on,
P. With Z in the period's linearised equations, its variables follow from its state and instruments.
Its own loss, the curvature of its equations, and P then give the problem of `choice.py`. The rule
that solves it gives the Z and P for the period before. Z is taken for linear: its curvature is left
out.

What the period's instruments cannot do to keep a constraint is handed to the period before. A kink
that they can move is held on one side, as a further limit.
"""

from typing import NamedTuple

import numpy as np

from macrotool.arrays import Flags, Floats, Ints
from macrotool.errors import SolveError
from macrotool.policy.discretion.choice import Choice, Problem
from macrotool.policy.discretion.stages import Stage
from macrotool.policy.program import Point, Program
from macrotool.simulation.whole.sensitivities import require_finite
from macrotool.simulation.whole.sparse import Sparse

# A result under this share of the terms that make it is their rounding, and is taken for 0.
_CANCELLED = 1e-12


class Rule(NamedTuple):
    """What one period does."""

    response: Floats
    """Its endogenous variables by its state, its instruments and 1."""
    feedback: Floats
    """Its instruments by its state and 1."""
    problem: Problem
    sources: Ints
    """The output behind each limit of the problem, or -1 for a bound."""
    curvature: float
    """The sign of the least one."""
    multipliers: Floats
    """Of its equations."""


class _Later(NamedTuple):
    """By the next state and 1."""

    expectations: Floats
    loss: Floats
    limits: Floats
    sources: Ints
    equal: Flags


def _product(left: Floats, right: Floats, plus: Floats | float = 0.0) -> Floats:
    found: Floats = left @ right + plus
    found[abs(found) <= _CANCELLED * (abs(left) @ abs(right) + np.abs(plus))] = 0.0
    return found


class Recursion:
    """At one point. `rules` has one for each stage."""

    def __init__(self, program: Program, stages: list[Stage], point: Point, sides: Floats) -> None:
        """The system is at `point`, with its switches on these `sides`."""
        self.program, self.stages, self.point = program, stages, point
        system = program.system
        self.slopes, self.residuals = system.slopes(), system.residuals()
        require_finite(system, self.slopes)
        self.curvatures = system.curvature(
            np.ones(len(self.residuals)), np.ones(system.output_count)
        ).values
        self.weights = program.output_weights(point)
        self.sizes = _sizes(program, point)
        rows, sign, limit, equal = program.constraints
        # By output: a limit is sign * (y - limit) <= 0.
        self.sign, self.limit = np.zeros((2, system.output_count))
        self.equal = np.zeros(system.output_count, dtype=bool)
        self.sign[rows], self.limit[rows], self.equal[rows] = sign, limit, equal
        self.sign[system.first_switch :] = -sides
        self._by_owner = np.append(np.zeros(len(self.residuals)), self.weights)
        later = _Later(np.zeros((0, 1)), np.zeros((1, 1)), np.zeros((0, 1)), rows[:0], equal[:0])
        self.rules: list[Rule] = []
        for step in reversed(range(len(stages))):
            rule, later = self._before(step, later)
            self.rules.append(rule)
        self.rules.reverse()

    def _before(self, step: int, later: _Later) -> tuple[Rule, _Later]:
        program, stage = self.program, self.stages[step]
        one, outputs = stage.one, stage.outputs
        equations = stage.of_equations.dense(
            self.slopes.equations.values, (len(stage.endogenous), stage.width)
        )
        watched = stage.of_outputs.dense(self.slopes.outputs.values, (len(outputs), stage.width))
        equations[:, one] = self.residuals[stage.endogenous]
        equations, watched = (_with_expectations(m, stage, later) for m in (equations, watched))
        response, inverse = self._solved(step, equations)

        own = np.vstack([np.eye(one + 1), response])
        ahead = own[stage.next_state]
        everything = np.vstack([own, later.expectations @ ahead])
        changes = _product(watched, own)
        loss = ahead.T @ (later.loss @ ahead) + self._own_loss(stage, changes)

        # All limits, by the columns up to the endogenous variables.
        watched[:, one] += self.point.outputs[outputs] - self.limit[outputs]
        is_limit, handed_in = self.sign[outputs] != 0, np.zeros((len(later.limits), len(own)))
        handed_in[:, stage.next_state] = later.limits
        rows = np.vstack([(watched * self.sign[outputs, None])[is_limit], handed_in])
        limits, sources = _product(rows, own), np.append(outputs[is_limit], later.sources)
        chosen, states = slice(len(stage.state), one), len(stage.state)
        is_moved, is_kink = limits[:, chosen].any(axis=1), sources >= program.system.first_switch
        bounds, equal = self._bounds(stage), np.append(self.equal[outputs[is_limit]], later.equal)
        kept = np.append(sources[is_moved], np.full(len(bounds), -1))

        def posed(slopes: Floats) -> tuple[Problem, Choice]:
            problem = Problem(
                slopes,
                np.vstack([limits[is_moved], bounds]),
                np.append(equal[is_moved], np.zeros(len(bounds), dtype=bool)),
                kept >= program.system.first_switch,
                self.sizes[stage.instruments],
            )
            return problem, problem.best(np.zeros(states))

        # The equations' curvature counts by their multipliers, which need the limits' prices.
        problem, choice = posed(
            loss[chosen] + (self._curvature(stage) @ everything[:, chosen]).T @ everything
        )
        prices = choice.prices[: is_moved.sum()]
        slope = self.weights[outputs] @ watched + prices @ rows[is_moved]
        slope[stage.next_state] += later.loss[:, -1]
        multipliers = -slope[one + 1 :] @ inverse
        if len(stage.of_curvature.positions):
            priced = sources[is_moved]
            self._by_owner[len(self.residuals) + priced] += prices * self.sign[priced]
            self._by_owner[stage.endogenous] = multipliers
            loss += everything.T @ (self._curvature(stage) @ everything)
            problem, choice = posed(loss[chosen])
        feedback, curvature = problem.rule(choice)

        def ruled(matrix: Floats) -> Floats:
            """By the state and 1 alone."""
            return _product(matrix[:, chosen], feedback, np.delete(matrix, chosen, axis=1))

        handed = ~is_moved & ~is_kink & limits[:, :states].any(axis=1)
        needs, origins = (
            problem.needs() if (~is_kink & is_moved).any() else (limits[:0, : states + 1], kept[:0])
        )
        remaining = ruled(ruled(loss).T)
        earlier = _Later(
            ruled(everything[stage.expected]),
            (remaining + remaining.T) / 2,
            np.vstack([ruled(limits[handed]), needs]),
            np.append(sources[handed], kept[origins]),
            np.append(equal[handed], np.zeros(len(needs), dtype=bool)),
        )
        return Rule(response, feedback, problem, kept, curvature, multipliers), earlier

    def _solved(self, step: int, equations: Floats) -> tuple[Floats, Floats]:
        """The endogenous variables by all before them, and by the equations' right sides."""
        stage = self.stages[step]
        sizes, edge = self.sizes[stage.endogenous], stage.one + 1
        scaled = equations[:, edge:] * sizes
        rows = abs(scaled).max(axis=1, keepdims=True)
        try:
            inverse = np.linalg.inv(scaled / rows) / rows.T
        except np.linalg.LinAlgError:
            inverse = np.full(scaled.shape, np.nan)
        if not np.isfinite(inverse).all():
            frame = self.program.system.frame
            raise SolveError(
                f"in {frame.period(frame.first + step)}, the instruments and the later rules do not"
                " determine the variables"
            )
        response = -inverse @ equations[:, :edge]
        slopes = response[:, :-1]
        slopes[abs(slopes) <= _CANCELLED / 100 * abs(slopes).max(axis=0)] = 0.0
        return response * sizes[:, None], inverse * sizes[:, None]

    def _own_loss(self, stage: Stage, changes: Floats) -> Floats:
        outputs, program = stage.outputs, self.program
        slope = (program.weights * self.point.misses + program.linear)[outputs] @ changes
        loss: Floats = (changes.T * program.weights[outputs]) @ changes
        loss[-1] += slope
        loss[:, -1] += slope
        return loss

    def _curvature(self, stage: Stage) -> Sparse:
        positions, rows, columns = stage.of_curvature
        weights = self._by_owner[self.program.system.curvature_owners[positions]]
        values = np.where(weights != 0, self.curvatures[positions], 0.0) * weights
        return Sparse(rows, columns, values, (stage.width, stage.width))

    def _bounds(self, stage: Stage) -> Floats:
        program, count = self.program, len(stage.instruments)
        own = stage.instruments - program.response.states
        u, lower, upper = self.point.u[own], program.lower[own], program.upper[own]
        rows = np.zeros((2 * count, stage.one + 1))
        rows[:, len(stage.state) : -1] = np.vstack([np.eye(count), -np.eye(count)])
        rows[:, -1] = np.append(u - upper, lower - u)
        return rows[np.isfinite(rows[:, -1])]

    def forward(self) -> tuple[Floats, Flags]:
        """The change in all unknowns, and whether each output's limit is then reached."""
        # The bounds have the source -1, and so go to a spare entry.
        change, reached = np.zeros(len(self.point.w)), np.zeros(len(self.sign) + 1, dtype=bool)
        for stage, rule in zip(self.stages, self.rules, strict=True):
            state = change[stage.state]
            choice = rule.problem.best(state)
            change[stage.instruments] = choice.change
            change[stage.endogenous] = rule.response @ np.concatenate([state, choice.change, [1.0]])
            reached[rule.sources] = choice.reached
        return change, reached[:-1]


def _with_expectations(matrix: Floats, stage: Stage, later: _Later) -> Floats:
    """Without the columns of the expectations, which the next state explains."""
    edge = stage.width - len(later.expectations)
    matrix[:, stage.next_state] += matrix[:, edge:] @ later.expectations
    return matrix[:, :edge]


def _sizes(program: Program, point: Point) -> Floats:
    """Of each unknown: its variable's peak, or for an instrument its scale plus its level."""
    unknowns = program.system.unknowns
    peaks = abs(unknowns.paths(point.w)[0]).max(axis=0)
    peaks = np.where(peaks > _CANCELLED * min(peaks.max(), 1.0), peaks, 1.0)
    after = np.tile(peaks[unknowns.terminal], unknowns.extra_periods)
    within = np.tile(peaks, program.system.frame.count)
    return np.concatenate([within, after, program.response.scales + abs(point.u)])
