"""What an optimum means, in the user's own names and units.

The verdict's multipliers give the shadow prices of the limits, and the adjoint of the equations.
The point gives the loss term by term, and any constraints that it breaks.

`Influence` looks at the matrix E = dy/du of the effects of the choices on the targets. A row of
zeros is a target that nothing moves, and a column of zeros an instrument that moves nothing. For
vectors p and q with no pattern, E p is zero only in those rows and q' E only in those columns,
barring chance. So one tangent and one adjoint pass find them, and E need not be formed.

By Tinbergen's rule (1952), the targets can all be met, whatever their desired values, only if the
rank of E equals their count. For that E is formed, if it is small and the model is stable.
"""

from typing import NamedTuple

import numpy as np

from macrotool.arrays import Flags, Floats
from macrotool.data.periods import Period, describe_periods
from macrotool.errors import SolveError
from macrotool.policy.budget import Budget
from macrotool.policy.newton.choice import STABLE
from macrotool.policy.newton.yardsticks import golden_signs
from macrotool.policy.problem import Problem
from macrotool.policy.program import FEASIBLE, Point
from macrotool.policy.reduced.quadratic import unit_rows
from macrotool.policy.verdict.record import Verdict
from macrotool.simulation.whole.system import Slopes

# These thresholds are rules of thumb.
# Past this many entries in E, its rank takes too long to find.
_MOST_MULTIPLIERS = 500_000
# Finding E passes through every state, and this many of those are charged as one row of it.
_STATES_PER_ROW = 10
# An effect under this share of an output's terms is some hundreds of rounding errors, and is none.
_ROUNDING = 1e-13
# With the rows and columns of E scaled to length 1, a smaller singular value is lost in its error.
_RANK_TOLERANCE = 1e-10
# A choice that is zero has no level to go by. It is tried at this many scales, so that a default
# scale does not make it seem idle in a model of large numbers.
_SCALES_AT_ZERO = 1e3
# A choice has been moved if by this share of its size, which is more than a search's own error.
_MOVED = 1e-6
# The step to a point nearby, as a share of each unknown and at zero of this much again. It is
# enough to bring back a slope that vanishes at the optimum.
_NEARBY = 1e-3
# A choice is at a bound within this share of its size, as a constraint is met within FEASIBLE.
_AT_BOUND = 1e-9


class Binding(NamedTuple):
    """A constraint or a bound that holds the optimum back in one period."""

    constraint: str
    period: str
    shadow_price: float
    """How much the objective falls for each unit by which the limit is eased. For an equality,
    for each unit added to its right side."""


class Violation(NamedTuple):
    """A constraint that is broken in one period, and by how much in its own units."""

    constraint: str
    period: str
    amount: float


class Tinbergen(NamedTuple):
    """The counts of instrument and target values, and the rank of the effects between them.

    All the targets can be met, near this policy, only if the rank equals their count.
    """

    instruments: int
    targets: int
    rank: int


class Found(NamedTuple):
    """A policy, with all that its report says of it."""

    problem: Problem
    status: str
    method: str
    point: Point
    initial_objective: float | None
    residual: float
    unique: bool
    adjoint: Floats
    losses: dict[str, float]
    binding: list[Binding]
    violations: list[Violation]
    tinbergen: Tinbergen
    rank_is_exact: bool
    budget: Budget
    seconds: float
    approximation: str = ""


def constraint_name(problem: Problem, row: int) -> tuple[str, str]:
    """The text and the period of the constraint on output `row`."""
    position, step = divmod(row, len(problem.periods))
    term = problem.terms[position]
    text = term.source.text
    if term.role == "target":  # An end value, in a search for the shortest horizon.
        text += f" == {problem.program.desired[row]:.10g}"
    return text, str(problem.periods[step])


def choice_name(problem: Problem, position: int) -> tuple[str, str]:
    """The name and the period of a choice. A parameter has the whole range."""
    item, step = divmod(position, len(problem.periods))
    instruments = len(problem.formulation.instruments)
    if item < instruments:
        return problem.formulation.chosen[item].name.text, str(problem.periods[step])
    parameter = problem.formulation.targets.parameters[
        position - instruments * len(problem.periods)
    ]
    return parameter.name.text, describe_periods(problem.periods)


def binding_limits(problem: Problem, verdict: Verdict) -> list[Binding]:
    """The constraints, and then the bounds, that have a shadow price."""
    rows, program = verdict.rows, problem.program
    own = program.constraints.rows
    # A piece has constraints of its own, after the user's.
    prices = verdict.multipliers[rows.constraints][: len(own)]
    signed = verdict.multipliers[rows.bounds] * rows.bound_signs
    return priced_limits(
        problem, prices, np.bincount(rows.bounded, signed, len(program.lower)).astype(float)
    )


def priced_limits(problem: Problem, of_constraints: Floats, prices: Floats) -> list[Binding]:
    """`prices` are by choice: positive at an upper bound, and negative at a lower one."""
    program = problem.program
    pairs = zip(program.constraints.rows.tolist(), of_constraints.tolist(), strict=True)
    found = [Binding(*constraint_name(problem, row), price) for row, price in pairs if price]
    for position in np.flatnonzero(prices).tolist():
        name, period = choice_name(problem, position)
        relation, limits = ("<=", program.upper) if prices[position] > 0 else (">=", program.lower)
        text = f"{name} {relation} {limits[position]:.10g}"
        found.append(Binding(text, period, abs(float(prices[position]))))
    return found


def violations(problem: Problem, verdict: Verdict) -> list[Violation]:
    """The constraints that the point breaks. Empty if it is feasible."""
    if verdict.is_feasible:
        return []
    program = problem.sized_at(verdict.point)
    shares = program.remeasured(verdict.point).violations
    # A tight tolerance may refuse less than FEASIBLE, and the worst are still to be listed.
    broken = shares > min(FEASIBLE, 0.5 * shares.max(initial=0.0))
    return [
        Violation(*constraint_name(problem, row), float(share * program.sizes[row]))
        for row, share in zip(
            program.constraints.rows[broken].tolist(), shares[broken], strict=True
        )
    ]


def adjoint(problem: Problem, verdict: Verdict) -> Floats:
    """By period and equation: what a unit added to its right side adds to the objective."""
    in_range = problem.system.unknowns.in_range
    # Subtracting from zero, unlike negating, leaves no -0 to be printed.
    return 0.0 - verdict.multipliers[:in_range].reshape(len(problem.periods), -1)


def losses(problem: Problem, point: Point) -> dict[str, float]:
    """The objective term by term, summed over the periods, under the labels of the report."""
    program = problem.program
    squares = program.weights * point.misses**2 / 2
    return labelled_losses(
        problem, squares + program.linear * np.where(program.linear, point.outputs, 0)
    )


def labelled_losses(problem: Problem, parts: Floats) -> dict[str, float]:
    """The same, from the loss of each output."""
    weights = problem.table.weights
    totals = parts[: weights.size].reshape(weights.shape).sum(axis=1)
    labels = {
        "target": "{}",
        "cost": "cost of {}",
        "change_cost": "change_cost of {}",
        "minimize": "minimize {}",
    }
    return {
        labels[term.role].format(term.source.text): float(total)
        for term, total in zip(problem.terms, totals, strict=True)
        if term.role in labels
    }


class Influence:
    """Which choices move which targets, near a point.

    The `aims` are the targets, the constraints and what is minimised, but not the costs. Like
    `targets` and `moved` they are by term and period, while `moving` is by choice.
    """

    def __init__(self, problem: Problem, verdict: Verdict) -> None:
        self.problem, point = problem, verdict.point
        self.is_stable = verdict.growth <= STABLE
        self.program = program = problem.sized_at(point)
        self.counted = problem.used
        roles = np.array([term.role for term in problem.terms])[:, None]
        self.aims = self.counted & np.isin(roles, ("target", "minimize", "constraint"))
        self.targets = self.counted & (roles == "target")
        levels = abs(program.response.origin) + abs(point.u)
        scales = program.response.scales
        self.moves = np.where(levels > 0, levels, _SCALES_AT_ZERO * scales) + scales
        """A large move of each choice, whose effects are compared with rounding."""
        start = program.unmoved
        self.was_moved = program.linear.any() & (abs(point.u - start) > _MOVED * self.moves)
        """Whether what is minimised has moved each choice, even if other terms dwarf its effect."""
        self.slopes = problem.system.slopes()
        try:
            with np.errstate(all="ignore"):
                self.moved, self.moving = self._trace(self.slopes)
                self.moving_nearby = self._moving_nearby(point)
            self.is_known = True
        except SolveError:
            # With no derivatives, nothing is called idle.
            self.moved, self.moving = self.counted, self.moves > 0
            self.moving_nearby = self.moving
            self.is_known = False

    def _moving_nearby(self, point: Point) -> Flags:
        """The choices that move an aim here or close by.

        At an optimum, what is minimised has no slope even by the choices that it depends on.
        """
        system = self.problem.system
        if not self.program.linear.any() or all(map(np.any, self.problem.split(self.moving))):
            return self.moving
        system.put(point.w + _NEARBY * golden_signs(len(point.w)) * (abs(point.w) + _NEARBY))
        slopes = system.slopes()
        system.put(point.w)
        return self.moving | self._trace(slopes)[1]

    def _trace(self, slopes: Slopes) -> tuple[Flags, Flags]:
        """By term and period whether it is moved, and by choice whether it moves any aim."""
        linear, sizes = self.program.response.linearisation, self.program.sizes
        linear.refresh(slopes)
        changes = slopes.outputs @ linear.along(self.moves * golden_signs(len(self.moves)))
        # Written with ~ and <=, so that NaN counts as an effect.
        moved = ~(abs(changes / sizes) <= _ROUNDING)[: self.aims.size].reshape(self.aims.shape)
        rows = np.flatnonzero(self.aims)
        aims = slopes.outputs.selected(rows)
        totals = linear.total(aims.transposed @ (golden_signs(len(rows)) / sizes[rows]))
        return moved, ~(abs(totals * self.moves) <= _ROUNDING)

    def idle_parts(self) -> list[str]:
        """Notes on the instruments that move nothing, and the targets that nothing moves."""
        problem, notes = self.problem, []
        formulation = problem.formulation
        for position, moving in enumerate(problem.split(self.moving_nearby | self.was_moved)):
            if self.aims.any() and not moving.any():
                kind = "instrument" if position < len(formulation.instruments) else "parameter"
                notes.append(f"the {kind} {formulation.chosen[position].name.text} moves no target")
        for term, stuck in zip(problem.terms, self.targets & ~self.moved, strict=True):
            if stuck.any():
                when = describe_periods([problem.periods[step] for step in np.flatnonzero(stuck)])
                notes.append(f"no instrument moves the target {term.source.text} in {when}")
        return notes

    def tinbergen(self) -> tuple[Tinbergen, bool]:
        """The counts and the rank, and whether that rank is exact.

        In a large or unstable problem it is an upper bound, from the rows and columns of zeros.
        """
        program, rows = self.program, np.flatnonzero(self.targets)
        free = program.lower < program.upper
        most = min((free & self.moving).sum(), (self.targets & self.moved).sum())
        counts = Tinbergen(int(free.sum()), len(rows), int(most))
        if not most:
            return counts, True
        work = len(free) * max(len(rows), program.response.states / _STATES_PER_ROW)
        if work > _MOST_MULTIPLIERS or not self.is_known or not self.is_stable:
            return counts, False
        program.response.linearisation.refresh(self.slopes)
        effects = program.response.effects(self.slopes.outputs, rows)
        effects[~(abs(effects) * self.moves > _ROUNDING * program.sizes[rows, None])] = 0.0
        # Scale the rows and then the columns, so that the rank does not depend on units.
        by_rows = unit_rows((effects * program.response.scales)[:, free])[0]
        balanced = unit_rows(by_rows.T)[0]
        rank = np.linalg.matrix_rank(balanced, tol=_RANK_TOLERANCE)
        return counts._replace(rank=int(rank)), True


def choices_at_bounds(problem: Problem, point: Point) -> dict[str, list[Period]]:
    """For each instrument or parameter that is at a bound, the periods in which it is."""
    program, u = problem.program, point.u
    room = np.minimum(u - program.lower, program.upper - u)
    stuck = problem.split(room <= _AT_BOUND * (program.response.scales + abs(u)))
    # This spreads a parameter's one flag over all the periods.
    everywhere = np.ones(len(problem.periods), dtype=bool)
    return {
        item.name.text: [problem.periods[step] for step in np.flatnonzero(steps & everywhere)]
        for item, steps in zip(problem.formulation.chosen, stuck, strict=True)
        if steps.any()
    }
