"""Descent on the objective alone, with its gradient from the adjoint or from differences."""

import warnings
from collections.abc import Callable

import numpy as np

from macrotool.arrays import Floats
from macrotool.policy.budget import Budget, Search, has_run_away
from macrotool.policy.program import Point, Program
from macrotool.policy.reduced.local import gradient_sizes, linearise, moved, scaled

# The line search's demand on the slope. DFP and conjugate gradients need nearly exact searches.
_CURVATURE = {"bfgs": 0.9, "dfp": 0.1, "fletcher-reeves": 0.01, "steepest": 0.1}
DESCENT_METHODS = tuple(_CURVATURE)
# Steps whose gain is lost in rounding may still lower the gradient, but not for ever.
_MOST_IDLE_STEPS = 100

Gradient = Callable[[Program, Point], Floats]


def finite_gradient(program: Program, point: Point) -> Floats:
    """With Noel's step, max(1e-5 |u|, 1e-5), taken both ways where the model allows."""
    scales = program.response.scales
    steps = 1e-5 * np.maximum(abs(point.u), 1.0) / scales
    gradient = np.zeros(len(steps))
    for unknown, step in enumerate(steps):
        move = np.eye(1, len(steps), unknown)[0] * step
        above, below = (moved(program, point, sign * move) or point for sign in (1, -1))
        if above is not below:
            distance = (above.u[unknown] - below.u[unknown]) / scales[unknown]
            gradient[unknown] = (above.objective - below.objective) / distance
    return gradient


class _Directions:
    """Each method's next direction, from the last step s and the change y in the gradient."""

    def __init__(self, method: str, size: int) -> None:
        from scipy.optimize import BFGS

        self.method = method
        self.fresh = True
        self._bfgs = BFGS()
        self._bfgs.initialize(size, "inv_hess")
        self._inverse: Floats | None = None

    def after(self, direction: Floats, s: Floats, before: Floats, gradient: Floats) -> Floats:
        y = gradient - before
        self.fresh = self.method == "steepest"
        if self.method == "bfgs" and y.any():
            self._bfgs.update(s, y)
            return -np.asarray(self._bfgs.dot(gradient))
        if self.method == "dfp" and s @ y > 0:
            # DFP mends an inverse that is too large much faster than one that is too small.
            inverse = (
                np.eye(len(s)) * 1e3 * (s @ y) / (y @ y) if self._inverse is None else self._inverse
            )
            along = inverse @ y
            self._inverse = (
                inverse + np.outer(s, s) / (s @ y) - np.outer(along, along) / (y @ along)
            )
            return -self._inverse @ gradient
        # Powell's test: start again when successive gradients are far from orthogonal.
        if self.method == "fletcher-reeves" and abs(gradient @ before) < 0.5 * (
            gradient @ gradient
        ):
            return float(gradient @ gradient / (before @ before)) * direction - gradient
        return -gradient


class _Line:
    """Steps in z from one point. A point without a solution counts as infinitely bad."""

    def __init__(self, program: Program, gradient: Gradient, start: Point) -> None:
        self.program = program
        self.start = start
        self._gradient = gradient
        self._known: dict[bytes, Point | None] = {}
        self._slopes: dict[bytes, Floats] = {}

    def point(self, step: Floats) -> Point | None:
        if step.tobytes() not in self._known:
            self._known[step.tobytes()] = moved(self.program, self.start, step)
        return self._known[step.tobytes()]

    def objective(self, step: Floats) -> float:
        return point.objective if (point := self.point(step)) else np.inf

    def gradient(self, step: Floats) -> Floats:
        return self.gradient_at(point) if (point := self.point(step)) else step * np.nan

    def gradient_at(self, point: Point) -> Floats:
        if point.u.tobytes() not in self._slopes:
            self._slopes[point.u.tobytes()] = self._gradient(self.program, point)
        return self._slopes[point.u.tobytes()]

    def search(self, gradient: Floats, direction: Floats, curvature: float) -> Point | None:
        from scipy.optimize import line_search

        start = self.start
        slope, noise = float(gradient @ direction), self.program.noise(start)
        if -slope > 1e3 * noise:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                length = line_search(
                    self.objective,
                    self.gradient,
                    0 * direction,
                    direction,
                    gradient,
                    start.objective,
                    c2=curvature,
                )[0]
            if (
                length
                and (found := self.point(length * direction))
                and found.objective < start.objective
            ):
                return found
        # Near the optimum, rounding hides changes in the objective but not in its slope.
        length = 1.0
        for _ in range(40):
            if trial := self.point(length * direction):
                end_slope = float(self.gradient_at(trial) @ direction)
                secant = length * slope / (slope - end_slope) if end_slope > slope else length
                for candidate in (self.point(secant * direction), trial):
                    if (
                        candidate
                        and candidate.objective <= start.objective + noise
                        and (candidate.u != start.u).any()
                    ):
                        return candidate
            length /= 4
        return None


def descend(
    program: Program,
    point: Point,
    budget: Budget,
    tolerance: float,
    method: str,
    gradient_of: Gradient,
    reference: Floats,
) -> Search:
    """For a program without bounds or constraints.

    `reference`, the gradient's terms without any penalty, keeps a stiff one from easing the test.
    """
    gradient = gradient_of(program, point)
    sizes = gradient_sizes(program, linearise(program, point))
    sizes = np.minimum(sizes, reference + 1e-3 * reference.max() + 1e-6 * sizes)
    directions, direction = _Directions(method, len(gradient)), -gradient
    gain, idle_steps = 0.0, 0
    while (abs(gradient) > tolerance * sizes).any():
        if budget.spent:
            return Search(point, "limit")
        if idle_steps > _MOST_IDLE_STEPS + 5 * len(gradient):
            return Search(point, "stalled")
        slope = float(gradient @ direction)
        # A direction that has no length of its own is given one that would gain as much as before.
        stretch = 1.0
        if directions.fresh or method == "fletcher-reeves":
            stretch = gain / slope if gain and slope else 1 / abs(direction).max()
        line = _Line(program, gradient_of, point)
        following = (
            line.search(gradient, stretch * direction, _CURVATURE[method]) if slope < 0 else None
        )
        if following is None:
            if directions.fresh:
                return Search(point, "stalled")
            directions, direction = _Directions(method, len(gradient)), -gradient
            continue
        step = scaled(program, following) - scaled(program, point)
        before, gradient = gradient, line.gradient_at(following)
        is_idle = point.objective - following.objective <= program.noise(point)
        idle_steps = idle_steps + 1 if is_idle else 0
        gain, point = float(before @ step), following
        direction = directions.after(direction, step, before, gradient)
        budget.count(point.objective)
        if has_run_away(program, point):
            return Search(point, "unbounded")
    return Search(point, "converged")
