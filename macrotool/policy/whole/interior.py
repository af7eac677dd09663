"""A primal-dual interior-point method (as in Nocedal and Wright, 2006, chapter 19).

Each inequality c <= 0 gets a slack s > 0 with c + s = 0, and the objective gains -mu log s.
Newton's method is applied to

    g + C' v = 0,    c + s = 0,    s v = mu,

and mu shrinks whenever these roughly hold. No equation need hold before the end, so an unstable
model does no harm. Once it is plain which limits bind, `finish` lands on them.
"""

from collections.abc import Iterator

import numpy as np

from macrotool.arrays import Flags, Floats
from macrotool.errors import SolveError
from macrotool.policy.budget import Budget, Search, has_run_away
from macrotool.policy.newton.choice import Solvers
from macrotool.policy.newton.equations import NewtonEquations
from macrotool.policy.newton.rows import Expansion, Rows
from macrotool.policy.newton.yardsticks import Gauge, Yardsticks
from macrotool.policy.program import Point, Program
from macrotool.policy.whole.barrier import FIRST_SHARE, INSIDE, Barrier, Move
from macrotool.policy.whole.finish import HOLDS, LEAST_SHIFT, errors, finish, settled
from macrotool.policy.whole.merit import Accepted, Merit

# From here down, the rows that bind can usually be told from the rest.
_FINISHING_SHARE = 2e-4
# Before that, `finish` can put right this share of them.
_FEW = 1e-3
_LAST_SHARE = 1e-14
# Of each linear solve. Far from the optimum, more digits would not speed the search.
_ACCURACY = 1e-3
# A step of which the limits allow less than this share has jammed.
_BLOCKED = 0.01
_HOPELESS_SHIFT = 1e4
_MOST_POOR_STEPS = 8
# In iterations with one mu.
_LONG_STAGE = 15
# As a share of a choice's size. The verdict takes a bound that is this near for reached.
_TRACE = 5e-8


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
    with np.errstate(all="ignore"):
        for nearby in _warm_programs(program, point) if warm else ():
            finishing = NewtonEquations(Rows(nearby), solvers)
            if found := _finish_at_once(finishing, point, budget, tolerance):
                return Search(found, "converged")
        here = _inside(rows, point)
        if here is None:
            return Search(point, "stalled")
        search = _Interior(NewtonEquations(rows, solvers), here, budget, tolerance)
        try:
            return search.run()
        except SolveError:
            return Search(search.here.point, "stalled")


def _warm_programs(program: Program, point: Point) -> Iterator[Program]:
    """Itself, and then with each bound that is only a trace away moved to the point.

    On the bound itself, the curvature of u^1.5 is infinite, and Newton's method is lost.
    """
    yield program
    u, trace = point.u, _TRACE * (abs(point.u) + program.response.scales)
    lower, upper = (
        np.where(abs(u - end) < trace, u, end) for end in (program.lower, program.upper)
    )
    if (lower != program.lower).any() or (upper != program.upper).any():
        yield program._replace(lower=lower, upper=upper)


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
    for share in (INSIDE, 1e-3 * INSIDE):
        margin = share * np.minimum(abs(u) + program.response.scales, room)
        inner = np.clip(u, program.lower + margin, program.upper - margin)
        moved = program.at(np.concatenate([point.w[: rows.states], inner]))
        if here := moved and rows.expand(moved):
            return here
        moved = program.evaluate(inner, point)
        if here := moved and rows.expand(moved):
            return here
    return None


class _Interior:
    def __init__(
        self, equations: NewtonEquations, here: Expansion, budget: Budget, tolerance: float
    ) -> None:
        self.equations, self.here, self.budget, self.tolerance = equations, here, budget, tolerance
        self.rows, self.program = equations.rows, equations.rows.program
        gauge = Gauge(self.rows, here)
        self.multipliers = np.zeros(self.rows.count)
        self.sticks = gauge.yardsticks(self.multipliers)
        self.barrier = barrier = Barrier(gauge)
        self.merit = Merit(barrier)
        barrier.set_mu(FIRST_SHARE, self._scale())
        self.multipliers[barrier.at] = barrier.central
        self.stiffness_before = barrier.stiffness(self.multipliers)
        """At the end of the last stage."""
        self.longest = 1.0
        """The share of the last step that the limits allowed."""
        self.shift, self.poor_steps, self.stage_steps = LEAST_SHIFT, 0.0, 0

    def run(self) -> Search:
        barrier = self.barrier
        if not self.program.only_squares:
            self._fit_multipliers()
        while not self.budget.spent:
            if has_run_away(self.program, self.here.point):
                return Search(self.here.point, "unbounded")
            if self._is_centred() or self.poor_steps >= _MOST_POOR_STEPS:
                if ending := self._next_stage():
                    return ending
            elif self.longest < _BLOCKED and not self._rows_hold():
                self._strengthen_barrier()
            elif self.longest > 0.5 and (scale := self._scale()) < 0.01 * barrier.scale:
                barrier.set_mu(barrier.share, scale)
            self._iterate()
            self.budget.count(self.here.point.objective)
        return Search(self.here.point, "limit")

    def _scale(self) -> float:
        """Roughly how much the objective could still change."""
        program, here, sticks = self.program, self.here, self.sticks
        scale = program.weights @ here.point.misses**2 + 1e-8 * sticks.worth.sum()
        prices = np.maximum(abs(self.multipliers), sticks.bounded_prices)
        scale += prices @ self.rows.excess(here.values)
        if not program.only_squares:
            slopes = here.slopes.outputs.absolute.transposed @ abs(program.linear)
            slopes[self.rows.states :] += abs(program.ridge_slopes(here.point.u))
            scale += slopes @ sticks.sizes.unknowns
        return float(scale)

    def _fit_multipliers(self) -> None:
        """Without them, the curvature that an objective has through the equations is not seen."""
        stiffness = self.barrier.stiffness(self.multipliers)
        fitted = _fitted_multipliers(self.equations, self.here, self.sticks, stiffness)
        self.multipliers = np.where(self.rows.equal, fitted, self.multipliers)
        self.sticks = Gauge(self.rows, self.here).yardsticks(self.multipliers)

    def _is_centred(self) -> bool:
        """Whether the problem with this mu is solved well enough."""
        barrier, here = self.barrier, self.here
        now = errors(
            here, self.sticks, barrier.forces(self.multipliers), barrier.misses(here.values)
        )
        if not len(barrier.at):
            return now.slopes <= self.tolerance and now.rows <= HOLDS
        is_even = (self.multipliers[barrier.at] < 30 * barrier.central).all()
        return bool(is_even and max(now) <= min(max(10 * barrier.share, self.tolerance), 0.1))

    def _rows_hold(self) -> bool:
        return bool((self.rows.excess(self.here.values) <= 1e-6 * self.sticks.sizes.rows).all())

    def _strengthen_barrier(self) -> None:
        """Steps jam against the limits if becoming feasible costs far more than was thought."""
        barrier = self.barrier
        barrier.set_mu(barrier.share, min(100.0, 1 + _BLOCKED / self.longest) * barrier.scale)
        self.multipliers[barrier.at] = np.maximum(self.multipliers[barrier.at], barrier.central)

    def _next_stage(self) -> Search | None:
        """Finish, give up, or go on with a smaller mu."""
        barrier, point, share = self.barrier, self.here.point, self.barrier.share
        is_stuck = self.poor_steps >= _MOST_POOR_STEPS
        if not len(barrier.at):
            if self.stage_steps and not is_stuck:
                point = settled(self.equations, point, self.rows.unequal)
            return Search(point, "stalled" if is_stuck else "converged")
        # As mu shrinks, a row that binds loses its slack, and any other its multiplier.
        stiffness = barrier.stiffness(self.multipliers)
        trends = np.log(stiffness[barrier.at] / self.stiffness_before[barrier.at])
        doubtful = (abs(trends) <= 1).mean()
        is_plain = share <= _FINISHING_SHARE or (share < FIRST_SHARE and doubtful < _FEW)
        if (is_plain or is_stuck) and (found := self._finish(stiffness > self.stiffness_before)):
            return Search(found, "converged")
        if is_stuck or share < _LAST_SHARE:
            return Search(point, "stalled")
        self.stiffness_before, self.stage_steps = stiffness, 0
        barrier.set_mu(max(min(0.2 * share, share**1.5), 1e-3 * share), self._scale())
        return None

    def _finish(self, active: Flags) -> Point | None:
        here, sticks = self.here, self.sticks
        found = finish(
            self.equations, here, sticks, self.multipliers, active, self.budget, self.tolerance
        )
        # Whole steps may have led to another optimum, which must not be a worse one.
        highest = (
            here.point.objective + self.barrier.mu.sum() + self.merit.noise(here, sticks.sizes)
        )
        highest += 2 * abs(self.multipliers) @ self.rows.excess(here.values)
        return found if found and (found.objective <= highest or not self._rows_hold()) else None

    def _iterate(self) -> None:
        here, barrier, sticks = self.here, self.barrier, self.sticks
        hessian = self.rows.curvature(here.point, barrier.forces(self.multipliers))
        self.shift = self.equations.factorize_convex(
            here, hessian, sticks, barrier.stiffness(self.multipliers), self.shift
        )
        move = self._direction()
        self.stage_steps += 1
        may_fall = self.stage_steps <= _LONG_STAGE
        self.merit.set_penalties(self.multipliers + move.dv, sticks, may_fall=may_fall)
        self.longest = barrier.longest(barrier.slacks, move.ds)
        accepted = self.merit.search(here, sticks.sizes, move, self.longest, self._undo)
        # The shift acts as a trust region: it shortens the steps that follow one that was cut.
        if accepted is None or accepted.length < 0.1 * self.longest:
            self.shift = max(10 * self.shift, 1e-4)
        elif accepted.length == self.longest:
            self.shift = max(self.shift / 10, LEAST_SHIFT)
        if accepted is None:
            self.poor_steps += 2
        else:
            self.poor_steps = max(0.0, self.poor_steps + (1 if self._is_poor(accepted) else -0.5))
            self._take(accepted, move)

    def _direction(self) -> Move:
        barrier, v = self.barrier, self.multipliers[self.barrier.at]

        def reach(move: Move) -> float:
            return min(
                barrier.longest(barrier.slacks, move.ds), barrier.longest(v, move.dv[barrier.at])
            )

        move = self._newton_move(barrier.mu)
        if not _BLOCKED < (first := reach(move)) < 0.9:
            return move
        # Mehrotra's correction: s v = mu is not linear, and the step shows by how much.
        second_order = np.minimum(first * move.ds * move.dv[barrier.at], 0.9 * barrier.mu)
        return max(move, self._newton_move(barrier.mu - second_order), key=reach)

    def _newton_move(self, products: Floats) -> Move:
        """Towards s v = products."""
        here, barrier = self.here, self.barrier
        centring = products / self.multipliers[barrier.at] - barrier.slacks
        by_rows = -barrier.misses(here.values)
        by_rows[barrier.at] -= centring
        by_unknowns = -here.unbalanced(barrier.forces(self.multipliers))
        step = self.equations.solve(by_unknowns, by_rows, _ACCURACY)
        return barrier.move(step.d, step.dv, self.multipliers, centring)

    def _undo(self, misses: Floats) -> Move:
        step = self.equations.solve(np.zeros(self.rows.unknowns), -misses, _ACCURACY)
        return self.barrier.move(step.d, step.dv, self.multipliers, 0.0)

    def _is_poor(self, accepted: Accepted) -> bool:
        if accepted.length < 1e-3 or self.shift > _HOPELESS_SHIFT:
            return True
        # Steps that keep being cut short are the sign of a kink, which needs other means.
        may_kink = self.program.piece is None and len(self.program.system.jumps) > 0
        if may_kink and (
            accepted.length < 0.3 * self.longest or self.stage_steps > 4 * _LONG_STAGE
        ):
            return True
        if accepted.gains:
            return False
        moved = abs(accepted.here.point.w - self.here.point.w) > 1e-9 * self.sticks.sizes.unknowns
        return not (moved.any() or (abs(accepted.slacks / self.barrier.slacks - 1) > 1e-3).any())

    def _take(self, accepted: Accepted, move: Move) -> None:
        barrier = self.barrier
        v, dv = self.multipliers[barrier.at], move.dv[barrier.at]
        self.here, barrier.slacks = accepted.here, accepted.slacks
        self.multipliers += accepted.length * move.dv
        v += barrier.longest(v, dv) * dv
        self.multipliers[barrier.at] = np.clip(v, 1e-10 * barrier.central, 1e10 * barrier.central)
        if self.sticks.is_bent or self.sticks.are_outgrown(self.here):
            self.sticks = Gauge(self.rows, self.here).yardsticks(self.multipliers)
