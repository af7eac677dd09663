"""Sequential quadratic programming on exact sensitivities.

Steps are Gauss-Newton while that makes quick progress, and then Newton, with the Hessian of the
Lagrangian. A line search on f + sum of penalty * violation accepts them, with a second-order
correction for curved constraints. A trial at which the model has no solution is a step too long.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.policy.optimality import (
    FEASIBLE,
    first_order,
    gradient_sizes,
    second_order,
    step_rows,
)
from macrotool.policy.program import Constraints, Local, Point, Program, curvature, linearise
from macrotool.policy.quadratic import Step, solve_elastic, solve_quadratic

Progress = Callable[[int, float], None]
"""Told the number of iterations so far, and the objective."""

_HALVINGS = 30
_MOST_RESTORATIONS = 10
_MOST_POOR_STEPS = 6
_LARGEST_MOVE = 1e30


class Search(NamedTuple):
    point: Point
    ending: str
    """converged, stalled, limit, infeasible or unbounded."""


class Budget:
    """The iterations of one optimisation, over all its phases."""

    def __init__(self, limit: int, progress: Progress | None = None) -> None:
        self.limit = limit
        self.used = 0
        self.history: list[float] = []
        self._progress = progress

    @property
    def spent(self) -> bool:
        return self.used >= self.limit

    def count(self, objective: float) -> None:
        self.used += 1
        self.history.append(objective)
        if self._progress:
            self._progress(self.used, objective)


def minimise(
    program: Program, point: Point, budget: Budget, tolerance: float, *, price: float | None = None
) -> Search:
    """With a `price`, constraints may be broken at that cost for each unit: the exact penalty."""
    return _Descent(program, budget, tolerance, price).run(point)


def targets_met(program: Program, point: Point, share: float = 1e-10) -> bool:
    """Whether the objective is at zero, below which it cannot go."""
    only_squares = not program.ridge and not program.linear.any()
    return only_squares and bool((abs(point.misses) <= share * program.sizes).all())


def least_violation(program: Program) -> Program:
    """The program whose optimum breaks the constraints least."""
    rows, sign, limit, equal = program.constraints
    weights, desired, side = np.zeros((3, len(program.weights)))
    weights[rows], desired[rows], side[rows] = (
        program.sizes[rows] ** -2.0,
        limit,
        np.where(equal, 0.0, sign),
    )
    unconstrained = Constraints(rows[:0], sign[:0], limit[:0], equal[:0])
    return program._replace(
        weights=weights,
        desired=desired,
        linear=0 * weights,
        ridge=0.0,
        side=side,
        constraints=unconstrained,
    )


def _stretch(program: Program, local: Local) -> Floats:
    """Units for steps: the user's scales, unless an instrument's effect is comparatively tiny."""
    response = program.response
    used = (program.weights > 0) | (program.linear != 0)
    used[program.constraints.rows] = True
    used[local.jacobian.astype(bool).sum(axis=1) == 0] = False
    effects = abs(local.jacobian[used] / program.sizes[used, None]).max(axis=0, initial=0.0)
    effects = effects.reshape(-1, response.periods).max(axis=1)
    levels = abs(response.origin / response.scales).reshape(-1, response.periods).max(axis=1)
    is_real = effects * np.where(levels > 0, levels, 1e8) > 1e-13
    factors = np.where(
        is_real, 1e-3 * max(effects.max(), 1e-3) / np.where(is_real, effects, 1.0), 1.0
    )
    return np.repeat(np.maximum(factors, 1.0), response.periods)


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
        self.levels = abs(program.response.origin / program.response.scales)
        self.radius = widest = 1e3 * max(1.0, float((self.levels / self.stretch).max()))
        reference = gradient_sizes(program, local, self.penalties, None)
        restorations = 0
        while True:
            feasible = point.violation <= FEASIBLE
            if feasible and targets_met(program, point, 1e-14):
                return Search(point, "converged")
            if abs(point.z / self.stretch).max() > _LARGEST_MOVE:
                return Search(point, "unbounded")
            stationary, following = self._iterate(local, reference)
            if self.budget.spent and not stationary:
                return Search(point, "limit")
            if following is None:
                if not feasible and self.price is None:
                    following, ending = self._restore(point)
                    restorations += 1
                    if ending != "converged" or restorations > _MOST_RESTORATIONS:
                        return Search(following, ending.replace("converged", "stalled"))
                    self.multipliers, self.penalties = 0 * self.multipliers, 0 * self.penalties
                elif (
                    not feasible
                    or targets_met(program, point)
                    or (following := self._leave_saddle(local)) is None
                ):
                    return Search(point, "converged" if stationary else "stalled")
                self.radius, self.poor_steps = widest, 0
            if not program.linear.any() and not program.ridge:
                self.newton = following.objective > 0.5 * point.objective and not targets_met(
                    program, following
                )
            point = following
            self.budget.count(point.objective)
            local = linearise(program, point)

    def _iterate(self, local: Local, reference: Floats) -> tuple[bool, Point | None]:
        """Whether the point is stationary, and else a better one if there is any."""
        program, point = self.program, local.point
        extra = curvature(program, point, self.multipliers[: self.count]) if self.newton else None
        hessian = local.gauss_newton
        if extra is not None:
            # Without the last term, errors of differencing would send steps along flat directions.
            hessian = hessian + extra + np.diag(1e-8 * abs(np.diag(extra)))
        step = self._step(local, hessian)
        if step is None:
            return False, None
        if self._is_small(local, step, hessian):
            if point.violation <= FEASIBLE:
                if first_order(program, local, extra, reference).residual <= self.tolerance:
                    return True, None
            elif (
                self.price is not None
                and abs(local.normals @ step.direction).max() < 1e-6 * point.violation
            ):
                return True, None
        if self.budget.spent or self.poor_steps >= _MOST_POOR_STEPS:
            return False, None
        following, fraction = self._line_search(local, step, hessian)
        self.multipliers = step.multipliers
        if following is not None:
            gain = self._merit(point) - self._merit(following)
            # Steps that keep being cut short are the sign of a kink, which needs other means.
            poor = gain <= 10 * program.noise(point) or (
                program.response.kinked and fraction < 1 and gain < 1e-3 * abs(point.objective)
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
        return bool(
            gain <= negligible or (abs(d) <= 1e-10 * (self.levels + abs(point.z) + 1e-3)).all()
        )

    def _merit(self, point: Point) -> float:
        return point.objective + float(self.penalties @ point.violations)

    def _trial(self, z: Floats) -> Point | None:
        return self.program.evaluate(np.clip(z, self.program.lower, self.program.upper))

    def _corrected(self, local: Local, trial: Point, hessian: Floats) -> Point | None:
        """The step again, allowing for how the constraints curved on the way to `trial`."""
        bent = trial.constraints - local.normals @ (trial.z - local.point.z)
        step = self._step(local, hessian, bent)
        return step and self._trial(local.point.z + step.direction)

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
            trial = self._trial(point.z + fraction * d)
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

    def _restore(self, point: Point) -> Search:
        relaxed = least_violation(self.program)
        start = relaxed.measure(point.z, point.outputs)
        assert start is not None
        search = minimise(relaxed, start, self.budget, self.tolerance)
        reached = self.program.measure(search.point.z, search.point.outputs)
        if reached is None:
            return Search(point, "stalled")
        if reached.violation <= FEASIBLE:
            return Search(reached, "converged")
        return Search(reached, "limit" if search.ending == "limit" else "infeasible")

    def _leave_saddle(self, local: Local) -> Point | None:
        """A better point, if the slope is zero only because this is a saddle or a maximum."""
        program, point = self.program, local.point
        conditions = first_order(program, local, None)
        extra = curvature(program, point, conditions.multipliers)
        descent = second_order(program, local, conditions, extra).descent
        if descent is None or self.budget.spent:
            return None
        self.penalties = np.maximum(self.penalties, 1.5 * abs(conditions.multipliers))
        descent = descent / abs(descent / (self.stretch + 0.1 * self.levels)).max()
        enough = self._merit(point) - 1e3 * program.noise(point)
        inverse = np.linalg.pinv(local.normals[binding := conditions.multipliers != 0])
        for length in 0.25 ** np.arange(8):
            for sign in (1, -1):
                trial = self._trial(point.z + sign * length * descent)
                if trial and binding.any():
                    trial = self._trial(trial.z - inverse @ trial.constraints[binding])
                if trial and self._merit(trial) < enough and trial.violation < 1e-3 * length:
                    return trial
        return None
