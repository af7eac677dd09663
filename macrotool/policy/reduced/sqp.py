"""Sequential quadratic programming on exact sensitivities.

Steps are Gauss-Newton while that makes quick progress, and then Newton, with the Hessian of the
Lagrangian. A line search on f + sum of penalty * violation accepts them, with a second-order
correction for curved constraints. A trial at which the model has no solution is a step too long.
"""

import numpy as np

from macrotool.arrays import Floats
from macrotool.policy.budget import Budget, Search, has_run_away
from macrotool.policy.program import FEASIBLE, Point, Program
from macrotool.policy.reduced.local import Local, curvature, linearise, moved, scaled, step_rows
from macrotool.policy.reduced.quadratic import Step, solve_elastic, solve_quadratic

_SHORT = 1e-5
_HALVINGS = 30
_MOST_RESTORATIONS = 10
_MOST_POOR_STEPS = 6


def minimise(
    program: Program, point: Point, budget: Budget, tolerance: float, *, price: float | None = None
) -> Search:
    """With a `price`, constraints may be broken at that cost for each unit: the exact penalty."""
    return _Descent(program, budget, tolerance, price).run(point)


def _stretch(program: Program, local: Local) -> Floats:
    """Units for steps: the user's scales, unless an instrument's effect is comparatively tiny."""
    response, unknowns = program.response, program.system.unknowns
    firsts = np.arange(0, unknowns.first_parameter - unknowns.states, response.frame.count)
    firsts = np.append(firsts, np.arange(unknowns.first_parameter, unknowns.size) - unknowns.states)
    effects = abs(local.jacobian / program.sizes[local.rows, None]).max(axis=0, initial=0.0)
    effects = np.maximum.reduceat(effects, firsts)
    levels = np.maximum.reduceat(abs(response.origin / response.scales), firsts)
    is_real = effects * np.where(levels > 0, levels, 1e8) > 1e-13
    factors = np.where(
        is_real, 1e-3 * max(effects.max(), 1e-3) / np.where(is_real, effects, 1.0), 1.0
    )
    return np.repeat(np.maximum(factors, 1.0), np.diff(firsts, append=len(response.scales)))


class _Descent:
    def __init__(
        self, program: Program, budget: Budget, tolerance: float, price: float | None
    ) -> None:
        self.price = price
        self.program = program
        self.budget = budget
        self.tolerance = tolerance
        self.count = len(program.constraints.rows)
        self.multipliers = np.zeros(self.count + len(program.lower))
        self.penalties = np.zeros(self.count)
        self.poor_steps = 0.0
        self.newton = bool(program.linear.any() or program.ridge)

    def run(self, point: Point) -> Search:
        program = self.program
        local = linearise(program, point)
        self.stretch = _stretch(program, local)
        levels = np.maximum(abs(program.response.origin), abs(point.u)) / program.response.scales
        self.radius = widest = 1e3 * max(1.0, float((levels / self.stretch).max()))
        restorations = 0
        while True:
            feasible = point.violation <= FEASIBLE
            if feasible and program.targets_met(point, 1e-14):
                return Search(point, "converged")
            if has_run_away(program, point):
                return Search(point, "unbounded")
            stationary, following = self._iterate(local)
            if stationary:
                return Search(following or point, "converged")
            if self.budget.spent:
                return Search(point, "limit")
            if following is None:
                if feasible or self.price is not None or restorations == _MOST_RESTORATIONS:
                    return Search(point, "stalled")
                following = self._restore(point)
                if following.violation > FEASIBLE:
                    return Search(following, "limit" if self.budget.spent else "stalled")
                restorations += 1
                self.multipliers, self.penalties = 0 * self.multipliers, 0 * self.penalties
                self.radius, self.poor_steps = widest, 0
            if program.only_squares:
                is_slow = following.objective > 0.5 * point.objective
                self.newton = is_slow and not program.targets_met(following)
            point = following
            self.budget.count(point.objective)
            local = linearise(program, point)

    def _iterate(self, local: Local) -> tuple[bool, Point | None]:
        """Whether this is the last step, and a better point if there is any."""
        program, point, hessian = self.program, local.point, local.gauss_newton
        if self.newton:
            extra = curvature(program, point, self.multipliers[: self.count])
            # Without the last term, rounding would send steps along flat directions.
            hessian = hessian + extra + np.diag(1e-10 * abs(np.diag(extra)))
        step = self._step(local, hessian) if np.isfinite(hessian).all() else None
        if step is None:
            return False, None
        if self._is_small(local, step, hessian):
            if point.violation <= FEASIBLE:
                return True, self._last_step(point, step)
            change = abs(local.normals @ step.direction).max()
            if self.price is not None and change < 1e-6 * point.violation:
                return True, None
        if self.budget.spent or self.poor_steps >= _MOST_POOR_STEPS:
            return False, None
        following, fraction = self._line_search(local, step, hessian)
        self.multipliers = step.multipliers
        if following is not None:
            gain = self._merit(point) - self._merit(following)
            # Steps that keep being cut short are the sign of a kink, which needs other means.
            poor = gain <= 10 * program.noise(point) or (
                len(program.system.jumps) > 0
                and fraction < 1
                and gain < 1e-3 * abs(point.objective)
            )
            self.poor_steps = self.poor_steps + 1 if poor else max(0, self.poor_steps - 0.5)
        return False, following

    def _step(self, local: Local, hessian: Floats, values: Floats | None = None) -> Step | None:
        stretch, rows = self.stretch, step_rows(self.program, local, values)
        hessian, gradient = hessian * np.outer(stretch, stretch), local.gradient * stretch
        rows = rows._replace(normals=rows.normals * stretch)
        if self.price is not None and self.count:
            step = solve_elastic(hessian, gradient, rows, self.count, self.price, self.radius)
        else:
            step = solve_quadratic(
                hessian, gradient, rows, radius=self.radius, expected=self.multipliers
            )
        return step and step._replace(direction=step.direction * stretch)

    def _is_small(self, local: Local, step: Step, hessian: Floats) -> bool:
        """Whether the step would gain next to nothing."""
        point, d = local.point, step.direction
        gain = abs(local.gradient @ d) + abs(d @ hessian @ d)
        negligible = 100 * self.program.noise(point) + self.tolerance**2 * abs(point.objective)
        length = self._length(point, d)
        if gain <= negligible and length < _SHORT:
            return True
        return bool(length <= 1e-10 or gain <= 1e-6 * negligible)

    def _length(self, point: Point, d: Floats) -> float:
        """As a share of the choices."""
        return float(abs(d / (abs(point.u) / self.program.response.scales + 1e-3)).max())

    def _last_step(self, point: Point, step: Step) -> Point | None:
        """It is too small to show in the objective, but doubles the digits of the policy."""
        if not 0 < self._length(point, step.direction) < _SHORT:
            return None
        trial = moved(self.program, point, step.direction)
        highest = self._merit(point) + 100 * self.program.noise(point)
        is_sound = trial and trial.violation <= FEASIBLE and trial.objective <= highest
        return trial if is_sound else None

    def _merit(self, point: Point) -> float:
        return point.objective + float(self.penalties @ point.violations)

    def _corrected(self, local: Local, trial: Point, hessian: Floats) -> Point | None:
        """The step again, allowing for how the constraints curved on the way to `trial`."""
        taken = scaled(self.program, trial) - scaled(self.program, local.point)
        step = self._step(local, hessian, trial.constraints - local.normals @ taken)
        return step and moved(self.program, local.point, step.direction)

    def _raise_penalties(self, point: Point, step: Step, slope: float) -> None:
        wanted = 1.5 * abs(step.multipliers[: self.count])
        self.penalties = np.maximum(wanted, (self.penalties + wanted) / 2)
        if (total := point.violations.sum()) > FEASIBLE:
            # Becoming feasible must count as progress even where the objective is indifferent.
            needed = max(2 * slope, 0.0) + 1e3 * self.program.noise(point) + 1e-100
            self.penalties += max(needed - self.penalties @ point.violations, 0.0) / total

    def _line_search(self, local: Local, step: Step, hessian: Floats) -> tuple[Point | None, float]:
        point, d = local.point, step.direction
        slope = float(local.gradient @ d)
        remaining = 0.0
        if self.price is None:
            self._raise_penalties(point, step, slope)
        else:
            self.penalties[:] = self.price
            after = point.constraints + local.normals @ d
            remaining = (
                self.price
                * np.where(self.program.constraints.equal, abs(after), np.maximum(after, 0)).sum()
            )
        slope += remaining - float(self.penalties @ point.violations)
        allowed = self._merit(point) + self.program.noise(point) + 1e-14 * self.penalties.sum()
        length = float(abs(d / self.stretch).max())
        for halvings in range(_HALVINGS):
            fraction = 0.5**halvings
            enough = allowed + 1e-4 * fraction * min(slope, 0.0)
            trial = moved(self.program, point, fraction * d)
            for _ in range(2 if halvings == 0 else 0):
                if trial and trial.violation > FEASIBLE and self._merit(trial) > enough:
                    trial = self._corrected(local, trial, hessian)
            if trial and self._merit(trial) <= enough:
                if halvings:
                    self.radius = max(2 * fraction * length, 1e-6 * self.radius)
                elif step.capped:
                    self.radius *= 5
                return trial, fraction
        return None, 0.0

    def _restore(self, point: Point) -> Point:
        """The point nearby that breaks the constraints least."""
        relaxed = self.program.least_violation()
        reached = minimise(relaxed, relaxed.remeasured(point), self.budget, self.tolerance).point
        return self.program.measure(reached.w, reached.outputs) or point
