"""Backward induction along a path, in changes from that path (Oudiz and Sachs, 1985).

From the next period come its state's effect on the expectations, Z, and on the loss from then on,
P. With Z in the period's linearised equations, its variables follow from its state and instruments.
Its own loss, the curvature of its equations, and P then give the problem of `choice.py`. The rule
that solves it gives the Z and P for the period before. Z is taken for linear: its curvature is left
out.

A kink is held on one side, as a further limit. What the period's instruments cannot do to keep a
limit is handed to the period before.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Flags, Floats, Ints
from macrotool.errors import SolveError
from macrotool.policy.discretion.choice import EDGE, KINK, LIMIT, Choice, Problem
from macrotool.policy.discretion.stages import Stage
from macrotool.policy.program import Point, Program
from macrotool.simulation.whole.sensitivities import require_finite
from macrotool.simulation.whole.sparse import Sparse

# A result under this share of the terms that make it is their rounding, and is taken for 0.
_CANCELLED = 1e-12
_OF_A_BOUND, _OF_AN_EDGE = -1, -2


class Rule(NamedTuple):
    """What one period does."""

    response: Floats
    """Its endogenous variables by its state, its instruments and 1."""
    feedback: Floats
    """Its instruments by its state and 1."""
    problem: Problem
    sources: Ints
    """The output behind each limit of the problem, or _OF_A_BOUND or _OF_AN_EDGE."""
    curvature: float
    """The sign of the least one."""
    multipliers: Floats
    """Of its equations."""


class _Limits(NamedTuple):
    """Each row times its columns' values is at most 0, or is 0 where `equal`."""

    rows: Floats
    sources: Ints
    equal: Flags

    def where(self, kept: Flags) -> "_Limits":
        return _Limits(self.rows[kept], self.sources[kept], self.equal[kept])

    def joined(self, rows: Floats, sources: Ints) -> "_Limits":
        """With more inequalities."""
        equal = np.append(self.equal, np.zeros(len(rows), dtype=bool))
        return _Limits(np.vstack([self.rows, rows]), np.append(self.sources, sources), equal)


class _Later(NamedTuple):
    """By the next state and 1."""

    expectations: Floats
    loss: Floats
    limits: _Limits


def _product(left: Floats, right: Floats, plus: Floats | float = 0.0) -> Floats:
    found: Floats = left @ right + plus
    found[abs(found) <= _CANCELLED * (abs(left) @ abs(right) + np.abs(plus))] = 0.0
    return found


class Recursion:
    """At one point. `rules` has one for each stage."""

    def __init__(
        self,
        program: Program,
        stages: list[Stage],
        point: Point,
        sides: Floats,
        edges: Mapping[int, Floats] | None,
    ) -> None:
        """The system is at `point`, with its switches on these `sides`.

        Unless `edges` is None, the rules' edges count, with these ones by period on top.
        """
        self.program, self.stages, self.point = program, stages, point
        self._given_edges = edges
        self._one_sided: dict[int, Floats] = {}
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
        later = _Later(
            np.zeros((0, 1)), np.zeros((1, 1)), _Limits(np.zeros((0, 1)), rows[:0], equal[:0])
        )
        self.is_dead_end = np.zeros(system.output_count, dtype=bool)
        """For a switch, whether the instruments have no effect at all on this side of it."""
        self.is_reversed = np.zeros(len(stages), dtype=bool)
        """By period, whether the determinant of its equations is negative."""
        self.rules: list[Rule] = []
        for step in reversed(range(len(stages))):
            rule, later = self._before(step, later)
            self.rules.append(rule)
        self.rules.reverse()

    def _before(self, step: int, later: _Later) -> tuple[Rule, _Later]:
        stage = self.stages[step]
        equations, watched = self._linearised(stage, later)
        response, inverse = self._solved(step, equations)
        # By the state, the instruments and 1: the period's columns, and the next state.
        own = np.vstack([np.eye(stage.one + 1), response])
        ahead = own[stage.next_state]
        everything = np.vstack([own, later.expectations @ ahead])
        loss = ahead.T @ (later.loss @ ahead) + self._own_loss(stage, _product(watched, own))
        stated = self._limits(stage, watched, later)
        limits = stated._replace(rows=_product(stated.rows, own))
        is_moved = np.asarray(limits.rows[:, stage.chosen].any(axis=1))
        bounds = self._bounds(stage)
        posed = limits.where(is_moved).joined(bounds, np.full(len(bounds), _OF_A_BOUND))

        # The equations' curvature counts by their multipliers, which need the limits' prices.
        so_far = (self._curvature(stage) @ everything[:, stage.chosen]).T @ everything
        problem, choice = self._chosen(stage, loss[stage.chosen] + so_far, posed)
        prices, priced = choice.prices[: is_moved.sum()], stated.where(is_moved)
        slope = self.weights[stage.outputs] @ watched + prices @ priced.rows
        slope[stage.next_state] += later.loss[:, -1]
        multipliers = -slope[stage.one + 1 :] @ inverse
        if len(stage.of_curvature.positions):
            outputs, prices = priced.sources[priced.sources >= 0], prices[priced.sources >= 0]
            self._by_owner[len(self.residuals) + outputs] += prices * self.sign[outputs]
            self._by_owner[stage.endogenous] = multipliers
            loss += everything.T @ (self._curvature(stage) @ everything)
            problem, choice = self._chosen(stage, loss[stage.chosen], posed)
        feedback, curvature = problem.rule(choice)
        if not (loss[stage.chosen].any() or ahead[:, stage.chosen].any()):
            self.is_dead_end[posed.sources[problem.kinds == KINK]] = True

        def ruled(matrix: Floats) -> Floats:
            """By the state and 1 alone."""
            return _product(
                matrix[:, stage.chosen], feedback, np.delete(matrix, stage.chosen, axis=1)
            )

        handed = limits.where(~is_moved & limits.rows[:, : len(stage.state)].any(axis=1))
        handed = handed._replace(rows=ruled(handed.rows))
        if is_moved.any():
            needs, origins = problem.needs()
            handed = handed.joined(needs, posed.sources[origins])
        if self._given_edges is not None:
            edges, is_one_sided = problem.edges(choice, feedback)
            self._one_sided[step] = edges[is_one_sided]
            edges = np.vstack([edges, self._given_edges.get(step, edges[:0])])
            handed = handed.joined(edges, np.full(len(edges), _OF_AN_EDGE))
        remaining = ruled(ruled(loss).T)
        earlier = _Later(ruled(everything[stage.expected]), (remaining + remaining.T) / 2, handed)
        return Rule(response, feedback, problem, posed.sources, curvature, multipliers), earlier

    def _linearised(self, stage: Stage, later: _Later) -> tuple[Floats, Floats]:
        """The equations and the changes in the outputs, with the expectations worked in."""
        slopes, width = self.slopes, stage.width
        equations = stage.of_equations.dense(
            slopes.equations.values, (len(stage.endogenous), width)
        )
        equations[:, stage.one] = self.residuals[stage.endogenous]
        watched = stage.of_outputs.dense(slopes.outputs.values, (len(stage.outputs), width))
        edge = width - len(later.expectations)
        for matrix in (equations, watched):
            matrix[:, stage.next_state] += matrix[:, edge:] @ later.expectations
        return equations[:, :edge], watched[:, :edge]

    def _limits(self, stage: Stage, watched: Floats, later: _Later) -> _Limits:
        """The period's own, and then those that are handed to it."""
        is_limit = self.sign[stage.outputs] != 0
        outputs, own = stage.outputs[is_limit], watched[is_limit]
        own[:, stage.one] += self.point.outputs[outputs] - self.limit[outputs]
        handed = np.zeros((len(later.limits.rows), watched.shape[1]))
        handed[:, stage.next_state] = later.limits.rows
        return _Limits(
            np.vstack([own * self.sign[outputs, None], handed]),
            np.append(outputs, later.limits.sources),
            np.append(self.equal[outputs], later.limits.equal),
        )

    def _chosen(self, stage: Stage, slopes: Floats, limits: _Limits) -> tuple[Problem, Choice]:
        kinds = np.where(limits.sources >= self.program.system.first_switch, KINK, LIMIT)
        kinds[limits.sources == _OF_AN_EDGE] = EDGE
        problem = Problem(slopes, limits.rows, limits.equal, kinds, self.sizes[stage.instruments])
        return problem, problem.best(np.zeros(len(stage.state)))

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
        self.is_reversed[step] = np.linalg.slogdet(scaled).sign < 0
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

    def one_sided_edges(self, change: Floats) -> dict[int, Floats]:
        """Those that the other side of a kink would not show, from the point after this change."""
        return {
            step: np.column_stack(
                [rows[:, :-1], rows @ np.append(change[self.stages[step].state], 1)]
            )
            for step, rows in self._one_sided.items()
        }

    def forward(self, *, only_across: bool = False) -> tuple[Floats, Flags]:
        """The change in all unknowns, and whether each output's limit is then reached.

        With `only_across`, no period moves of its own accord unless it is on a kink or an edge.
        """
        # Bounds and edges have negative sources, and so go to two spare entries.
        change, reached = np.zeros(len(self.point.w)), np.zeros(len(self.sign) + 2, dtype=bool)
        for stage, rule in zip(self.stages, self.rules, strict=True):
            state = change[stage.state]
            choice = rule.problem.best(state)
            if only_across and (rule.problem.kinds[choice.binds] == LIMIT).all():
                choice = choice._replace(change=rule.feedback[:, :-1] @ state)
            change[stage.instruments] = choice.change
            change[stage.endogenous] = rule.response @ np.concatenate([state, choice.change, [1.0]])
            reached[rule.sources] = choice.reached
        return change, reached[:-2]


def _sizes(program: Program, point: Point) -> Floats:
    """Of each unknown: its variable's peak, or for an instrument its scale plus its level."""
    unknowns = program.system.unknowns
    peaks = abs(unknowns.paths(point.w)[0]).max(axis=0)
    peaks = np.where(peaks > _CANCELLED * min(peaks.max(), 1.0), peaks, 1.0)
    after = np.tile(peaks[unknowns.terminal], unknowns.extra_periods)
    within = np.tile(peaks, program.system.frame.count)
    return np.concatenate([within, after, program.response.scales + abs(point.u)])
