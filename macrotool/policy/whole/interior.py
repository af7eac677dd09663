"""A primal-dual interior-point method (as in Nocedal and Wright, 2006, chapter 19).

Each inequality c <= 0 gets a slack s > 0 with c + s = 0, and the objective gains -mu log s.
Newton's method is applied to

    g + C' v = 0,    c + s = 0,    s v = mu,

and mu shrinks whenever these roughly hold. A step is accepted if it lowers the merit: that
objective, plus each row's miss times more than its multiplier. No equation need hold before the
end, so an unstable model does no harm. Once mu is small, `finish` lands on the limits that bind.

Each row has its own mu: a common share of the objective, discounted like the row's period.
"""

from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.errors import SolveError
from macrotool.policy.budget import Budget, Search, has_run_away
from macrotool.policy.newton.choice import Solvers
from macrotool.policy.newton.equations import NewtonEquations, Step
from macrotool.policy.newton.rows import Expansion, Rows
from macrotool.policy.newton.yardsticks import Gauge, Yardsticks
from macrotool.policy.program import Point, Program
from macrotool.policy.whole.finish import HOLDS, LEAST_SHIFT, errors, finish, settled

_FIRST_SHARE = 0.1
# From here down, the rows that bind are usually plain to see.
_FINISHING_SHARE = 2e-4
_LAST_SHARE = 1e-14
# How far inside its limit a row starts, as a share of its typical size.
_INSIDE = 0.01
_BLOCKED = 0.01
_ACCURACY = 1e-3
_HALVINGS = 40
_HOPELESS_SHIFT = 1e4
_MOST_POOR_STEPS = 8


def minimise(
    program: Program,
    point: Point,
    budget: Budget,
    tolerance: float,
    solvers: Solvers,
    *,
    warm: bool = False,
) -> Search:
    """`warm` says that `point` is near the optimum, and on nearly the right limits."""
    rows = Rows(program)
    equations = NewtonEquations(rows, solvers)
    with np.errstate(all="ignore"):
        if warm and (found := _finish_at_once(equations, point, budget, tolerance)):
            return Search(found, "converged")
        here = _inside(rows, point)
        if here is None:
            return Search(point, "stalled")
        search = _Interior(equations, here, budget, tolerance)
        try:
            return search.run()
        except SolveError:
            return Search(search.here.point, "stalled")


def _finish_at_once(
    equations: NewtonEquations, point: Point, budget: Budget, tolerance: float
) -> Point | None:
    rows = equations.rows
    if (here := rows.expand(point)) is None:
        return None
    multipliers = np.zeros(rows.count)
    sticks = Gauge(rows, here).yardsticks(multipliers)
    active = rows.unequal & (here.values > -1e-7 * sticks.sizes.typical_rows)
    try:
        multipliers = _fitted_multipliers(equations, here, sticks, np.where(active, np.inf, 0.0))
        found = finish(equations, here, sticks, multipliers, active, budget, tolerance)
    except SolveError:
        return None
    was_broken = (rows.excess(here.values) > 100 * HOLDS * sticks.sizes.rows).any()
    highest = point.objective + 1e-12 * sticks.worth.sum()
    return found if found and (was_broken or found.objective <= highest) else None


def _fitted_multipliers(
    equations: NewtonEquations, here: Expansion, sticks: Yardsticks, stiffness: Floats
) -> Floats:
    """Those that balance the gradient best."""
    equations.factorize(here, equations.rows.no_curvature(), sticks, stiffness, 1.0)
    return equations.solve(-here.gradient, 0.0, 1e-4).dv


def _inside(rows: Rows, point: Point) -> Expansion | None:
    """The point moved off its bounds, with the states following if the slopes need that."""
    program = rows.program
    room = program.upper - program.lower
    u = np.clip(point.u, program.lower, program.upper)
    for share in (_INSIDE, 1e-3 * _INSIDE):
        margin = share * np.minimum(abs(u) + program.response.scales, room)
        inner = np.clip(u, program.lower + margin, program.upper - margin)
        moved = program.at(np.concatenate([point.w[: rows.states], inner]))
        if here := moved and rows.expand(moved):
            return here
        moved = program.evaluate(inner, point)
        if here := moved and rows.expand(moved):
            return here
    return None


class _Move(NamedTuple):
    """A change in the unknowns and in the slacks."""

    d: Floats
    ds: Floats


class _Trial(NamedTuple):
    point: Point
    values: Floats
    slacks: Floats
    merit: float


class _Interior:
    """Slacks, mu and anchors are by inequality. Multipliers and penalties are by row."""

    def __init__(
        self, equations: NewtonEquations, here: Expansion, budget: Budget, tolerance: float
    ) -> None:
        self.equations, self.here, self.budget, self.tolerance = equations, here, budget, tolerance
        self.rows = rows = equations.rows
        self.program = rows.program
        self.unequal = np.flatnonzero(rows.unequal)
        self.is_bound = self.unequal >= rows.bounds.start
        self.multipliers, self.penalties = np.zeros((2, rows.count))
        gauge = Gauge(rows, here)
        self.sticks = gauge.yardsticks(self.multipliers)
        reads = rows.pattern.with_values(np.ones(len(rows.pattern.rows)))
        discounts = np.maximum(reads.largest_products(gauge.discounts), gauge.discounts.min())
        self.stakes = discounts[self.unequal] / max(discounts[self.unequal].sum(), 1e-300)
        room, typical = -here.values[self.unequal], self.sticks.sizes.typical_rows[self.unequal]
        self.slacks = np.where(self.is_bound, room, np.maximum(abs(room), _INSIDE * typical))
        self.anchors = self.slacks + typical
        """The barrier is tilted to be least at these slacks, or it would push without end."""
        self.give = np.where(self.is_bound | (room > 1e-9 * typical), 0.0, _INSIDE * typical)
        """A constraint is eased by this times the share, as it may leave no room inside."""
        self.shift, self.poor_steps = LEAST_SHIFT, 0.0
        self.has_moved = False
        self.longest = 1.0
        """The share of the last step that the limits allowed."""
        self._set_share(_FIRST_SHARE)
        self.multipliers[self.unequal] = self.mu / self.slacks
        self.stiffness_before = self._stiffness()
        """At the end of the last stage."""

    def _scale(self) -> float:
        """Roughly how much the objective could still change."""
        program, here, sticks = self.program, self.here, self.sticks
        by_linear = here.slopes.outputs.absolute.transposed @ abs(program.linear)
        by_linear[self.rows.states :] += abs(program.ridge_slopes(here.point.u))
        squares = program.weights @ here.point.misses**2
        broken = np.maximum(abs(self.multipliers), sticks.prices) @ self.rows.excess(here.values)
        floor = 1e-8 * sticks.worth.sum()
        return float(squares + by_linear @ sticks.sizes.unknowns + broken + floor)

    def _set_share(self, share: float) -> None:
        self.share, self.scale = share, self._scale()
        self.mu = np.maximum(share * self.scale * self.stakes, 1e-300)
        self.anchors = np.maximum(self.anchors, self.slacks)

    def _misses(self, values: Floats, slacks: Floats) -> Floats:
        misses = values.copy()
        misses[self.unequal] += slacks - self.share * self.give
        return misses

    def _forces(self) -> Floats:
        """The multipliers, less the tilt of the barrier."""
        forces = self.multipliers.copy()
        forces[self.unequal] -= self.mu / self.anchors
        return forces

    def _is_centred(self) -> bool:
        """Whether the problem with this mu is solved well enough."""
        now = errors(
            self.here, self.sticks, self._forces(), self._misses(self.here.values, self.slacks)
        )
        if not len(self.unequal):
            return now.slopes <= self.tolerance and now.rows <= HOLDS
        products = self.slacks * self.multipliers[self.unequal] / self.mu
        return max(now) <= np.clip(10 * self.share, self.tolerance, 0.1) and products.max() < 30

    def run(self) -> Search:
        program = self.program
        if not program.only_squares:
            self._fit_multipliers()
        while not self.budget.spent:
            if has_run_away(program, self.here.point):
                return Search(self.here.point, "unbounded")
            if self._is_centred() or self.poor_steps >= _MOST_POOR_STEPS:
                if ending := self._next_stage():
                    return ending
            elif self.longest < _BLOCKED and not self._rows_hold():
                self._strengthen_barrier()
            elif self.longest > 0.5 and self._scale() < 1e-2 * self.scale:
                self._set_share(self.share)
            self._iterate()
            self.budget.count(self.here.point.objective)
        return Search(self.here.point, "limit")

    def _rows_hold(self) -> bool:
        return bool((self.rows.excess(self.here.values) <= 1e-6 * self.sticks.sizes.rows).all())

    def _strengthen_barrier(self) -> None:
        """Steps jam against the limits if becoming feasible costs far more than was thought."""
        factor = min(100.0, _BLOCKED / self.longest + 1)
        self.scale, self.mu = factor * self.scale, factor * self.mu
        at = self.unequal
        self.multipliers[at] = np.maximum(self.multipliers[at], self.mu / self.slacks)

    def _fit_multipliers(self) -> None:
        """A linear objective has all its curvature in the equations, which it needs these to see."""
        fitted = _fitted_multipliers(self.equations, self.here, self.sticks, self._stiffness())
        self.multipliers = np.where(self.rows.equal, fitted, self.multipliers)
        self.sticks = Gauge(self.rows, self.here).yardsticks(self.multipliers)

    def _next_stage(self) -> Search | None:
        """Finish, give up, or go on with a smaller mu."""
        point, is_stuck = self.here.point, self.poor_steps >= _MOST_POOR_STEPS
        if not len(self.unequal):
            if is_stuck:
                return Search(point, "stalled")
            if self.has_moved:
                point = settled(self.equations, point, self.rows.unequal)
            return Search(point, "converged")
        if (self.share <= _FINISHING_SHARE or is_stuck or self._is_plain()) and (
            found := self._finish()
        ):
            return Search(found, "converged")
        if is_stuck or self.share < _LAST_SHARE:
            return Search(point, "stalled")
        self.stiffness_before = self._stiffness()
        self._set_share(max(min(0.2 * self.share, self.share**1.5), 1e-3 * self.share))
        return None

    def _is_plain(self) -> bool:
        """Whether every row has shown clearly, during this stage, if it binds."""
        changes = (self._stiffness() / self.stiffness_before)[self.unequal]
        return self.share < _FIRST_SHARE and bool((abs(np.log(changes)) > 1).all())

    def _finish(self) -> Point | None:
        rows, sticks = self.rows, self.sticks
        # As mu shrinks, a row that binds loses its slack, and any other its multiplier.
        active = self._stiffness() > self.stiffness_before
        found = finish(
            self.equations, self.here, sticks, self.multipliers, active, self.budget, self.tolerance
        )
        # Whole steps may have led to another optimum, which must not be a worse one.
        broken = 2 * abs(self.multipliers) @ rows.excess(self.here.values)
        highest = self.here.point.objective + broken + self.mu.sum() + self._noise()
        return found if found and (found.objective <= highest or not self._rows_hold()) else None

    def _stiffness(self) -> Floats:
        stiffness = np.zeros(self.rows.count)
        stiffness[self.unequal] = self.multipliers[self.unequal] / self.slacks
        return stiffness

    def _noise(self) -> float:
        """How much the merit may change through rounding alone."""
        sizes = self.sticks.sizes
        terms = abs(self.here.gradient) @ sizes.unknowns + self.penalties @ sizes.rows
        terms += 1e-15 * self.here.weights @ sizes.rows**2
        return 4e-15 * float(terms + abs(self.here.point.objective))

    def _iterate(self) -> None:
        here, at, v = self.here, self.unequal, self.multipliers[self.unequal]
        hessian = self.rows.curvature(here.point, self._forces())
        self.shift = self.equations.factorize_convex(
            here, hessian, self.sticks, self._stiffness(), self.shift
        )
        move, step = self._newton_move(self.mu)
        reach = min(self._longest(self.slacks, move.ds), self._longest(v, step.dv[at]))
        if _BLOCKED < reach < 0.9:
            # Mehrotra's correction: s v = mu is not linear, and the step shows by how much.
            other = self._newton_move(
                self.mu - np.minimum(reach * move.ds * step.dv[at], 0.9 * self.mu)
            )
            if (
                min(self._longest(self.slacks, other[0].ds), self._longest(v, other[1].dv[at]))
                > reach
            ):
                move, step = other
        self._raise_penalties(move, step.dv)
        before = self._merit(here.point, here.values, self.slacks)
        self.longest = longest = self._longest(self.slacks, move.ds)
        length, trial, following = self._line_search(move, longest, before)
        if length < 0.1 * longest:
            self.shift = max(10 * self.shift, 1e-4)
        elif length == longest:
            self.shift = max(self.shift / 10, LEAST_SHIFT)
        if trial is None or following is None:
            self.poor_steps += 2
            return
        moved = float(abs((trial.point.w - here.point.w) / self.sticks.sizes.unknowns).max())
        moved = max(moved, 1e-6 * abs(trial.slacks / self.slacks - 1).max(initial=0.0))
        is_idle = before - trial.merit <= self._noise() and moved < 1e-9
        # Steps that keep being cut short are the sign of a kink, which needs other means.
        may_kink = self.program.piece is None and len(self.program.system.jumps) > 0
        is_short = length < (0.3 * longest if may_kink else 0.0) or length < 1e-3
        is_poor = is_idle or is_short or self.shift > _HOPELESS_SHIFT
        self.poor_steps = self.poor_steps + 1 if is_poor else max(0, self.poor_steps - 0.5)
        self.here, self.slacks, self.has_moved = following, trial.slacks, True
        self.multipliers += length * step.dv
        central = self.mu / self.slacks
        v = v + self._longest(v, step.dv[at]) * step.dv[at]
        self.multipliers[at] = np.clip(v, 1e-10 * central, 1e10 * central)
        if self.sticks.are_outgrown(self.here) or self.sticks.is_bent:
            self.sticks = Gauge(self.rows, self.here).yardsticks(self.multipliers)

    def _newton_move(self, products: Floats) -> tuple[_Move, Step]:
        """Towards s v = products."""
        here, at = self.here, self.unequal
        centring = products / self.multipliers[at] - self.slacks
        by_rows = -self._misses(here.values, self.slacks)
        by_rows[at] -= centring
        step = self.equations.solve(-here.unbalanced(self._forces()), by_rows, _ACCURACY)
        return self._move(step.d, step.dv, centring), step

    def _move(self, d: Floats, dv: Floats, centring: Floats | float) -> _Move:
        at = self.unequal
        ds = centring - dv[at] * self.slacks / self.multipliers[at]
        ds[self.is_bound] = -self.rows.bound_changes(d)[at[self.is_bound] - self.rows.bounds.start]
        return _Move(d, ds)

    def _longest(self, values: Floats, changes: Floats) -> float:
        """The share of a step that keeps positive values clear of zero."""
        fall = float((-changes / values).max(initial=0.0))
        return min(1.0, max(0.99, 1 - max(self.share, 1e-6)) / fall) if fall > 0 else 1.0

    def _slope(self, move: _Move) -> float:
        """Of the objective with its barrier."""
        by_slacks = self.mu * (1 / self.anchors - 1 / self.slacks)
        return float(self.here.gradient @ move.d + by_slacks @ move.ds)

    def _raise_penalties(self, move: _Move, dv: Floats) -> None:
        wanted = 1.2 * abs(self.multipliers + dv) + 1e-6 * self.sticks.prices
        wanted[self.rows.bounds.start :] *= self.rows.equal[self.rows.bounds.start :]
        self.penalties = np.maximum(wanted, np.sqrt(self.penalties * wanted))
        owed = self.penalties @ abs(self._misses(self.here.values, self.slacks))
        if owed > self._noise():
            self.penalties *= max(1.0, 1.1 * self._slope(move) / owed)

    def _merit(self, point: Point, values: Floats, slacks: Floats) -> float:
        barrier = self.mu @ (slacks / self.anchors - np.log(slacks / self.anchors))
        merit = point.objective + barrier + self.penalties @ abs(self._misses(values, slacks))
        return float(merit) if np.isfinite(merit) else np.inf

    def _trial(self, d: Floats, ds: Floats) -> _Trial | None:
        slacks = self.slacks + ds
        if not (slacks > 1e-7 * self.slacks).all():
            return None
        point = self.program.at(self.rows.within_bounds(self.here.point.w + d))
        if point is None:
            return None
        values = self.rows.values(point)
        room = self.share * self.give - values[self.unequal]
        # A slack takes up the room that there is, if that is more than rounding error.
        is_plain = room > 1e-12 * self.sticks.sizes.rows[self.unequal]
        slacks = np.where(is_plain & (self.is_bound | (room > slacks)), room, slacks)
        return _Trial(point, values, slacks, self._merit(point, values, slacks))

    def _correction(self, trial: _Trial, length: float) -> _Move:
        """What undoes the bending of the rows on the way to `trial`."""
        expected = (1 - length) * self._misses(self.here.values, self.slacks)
        bent = self._misses(trial.values, trial.slacks) - expected
        step = self.equations.solve(np.zeros(self.rows.unknowns), -bent, 1e-3)
        return self._move(step.d, step.dv, 0.0)

    def _line_search(
        self, move: _Move, length: float, before: float
    ) -> tuple[float, _Trial | None, Expansion | None]:
        owed = self.penalties @ abs(self._misses(self.here.values, self.slacks))
        slope, allowed = min(self._slope(move) - owed, 0.0), before + self._noise()
        for _ in range(_HALVINGS):
            enough = allowed + 1e-4 * length * slope
            d, ds = length * move.d, length * move.ds
            trial, previous = self._trial(d, ds), np.inf
            # Corrections go on while each removes most of what is too much.
            while (
                trial and 0 < trial.merit - enough < 0.3 * previous and self._is_bent(trial, enough)
            ):
                previous, more = trial.merit - enough, self._correction(trial, length)
                d, ds = d + more.d, ds + more.ds
                trial = self._trial(d, ds)
            if trial and trial.merit <= enough:
                if following := self.rows.expand(trial.point, trial.values):
                    return length, trial, following
            length /= 2 if trial and trial.merit < np.inf else 4
        return 0.0, None, None

    def _is_bent(self, trial: _Trial, enough: float) -> bool:
        """Whether the trial would do if only its rows held."""
        owed = self.penalties @ abs(self._misses(trial.values, trial.slacks))
        return bool(trial.merit - 2 * owed <= enough)
