"""An optimisation problem over the unknowns w = (x, u) and the outputs y(w) of a `System`.

    minimise    1/2 sum of weights (y - desired)^2 + linear . y + ridge/2 |(u - u0) / scales|^2
    subject to  the equations F(w) = 0,  lower <= u <= upper,
                and  sign (y[rows] - limit) <= 0, or = 0 where `equal`

The user's problem, each smooth piece of it, the search for the nearest optimum and the search for
a feasible point all have this form.
"""

from typing import NamedTuple

import numpy as np

from macrotool.arrays import Flags, Floats, Ints
from macrotool.errors import SolveError
from macrotool.policy.response import Response
from macrotool.simulation.whole.system import System

FEASIBLE = 1e-9
"""The share of the size of its terms by which a search may leave a constraint broken."""


class Constraints(NamedTuple):
    rows: Ints
    sign: Floats
    limit: Floats
    equal: Flags

    def joined(self, other: "Constraints") -> "Constraints":
        return Constraints._make(map(np.concatenate, zip(self, other, strict=True)))


class Point(NamedTuple):
    w: Floats
    u: Floats
    """The choices, which are the end of `w`."""
    outputs: Floats
    objective: float
    misses: Floats
    """y - desired, for the outputs that have a weight."""
    constraints: Floats
    """Each as a share of the size of its terms."""
    violations: Floats

    @property
    def violation(self) -> float:
        return float(self.violations.max(initial=0.0))


class Program(NamedTuple):
    response: Response
    weights: Floats
    desired: Floats
    linear: Floats
    sizes: Floats
    """The size of each output's terms where the search began. The verdict does not use them."""
    constraints: Constraints
    lower: Floats
    upper: Floats
    discounts: Floats
    """By period. They are part of the weights, and serve here only to compare periods."""
    ridge: float = 0.0
    side: Floats | float = 0.0
    """Where it is 1 only a miss above counts, and where it is -1 only a miss below."""
    piece: Floats | None = None
    """The side on which each switch is held."""

    @property
    def system(self) -> System:
        return self.response.system

    @property
    def unmoved(self) -> Floats:
        """The choices at their data, or as near as their bounds allow."""
        return np.clip(self.response.origin, self.lower, self.upper)

    @property
    def only_squares(self) -> bool:
        """Then the objective cannot go below zero."""
        return not self.ridge and not self.linear.any()

    def at(self, w: Floats) -> Point | None:
        """Whether or not the equations hold. None where the objective has no value."""
        self.system.put(w, self.piece)
        return self.measure(w, self.system.output_values())

    def evaluate(self, u: Floats, near: Point | None = None) -> Point | None:
        """With the model solved for the choices `u`. None where that fails too."""
        w = self.response.move(u, near and near.w)
        return None if w is None else self.at(w)

    def remeasured(self, point: Point) -> Point:
        """A point of another program over the same outputs."""
        same = self.measure(point.w, point.outputs)
        if same is None:
            raise SolveError("the objective is too large to compute")
        return same

    def measure(self, w: Floats, outputs: Floats) -> Point | None:
        rows, sign, limit, equal = self.constraints
        u = w[self.response.states :]
        with np.errstate(all="ignore"):
            misses = np.where(self.weights > 0, outputs - self.desired, 0.0)
            misses[misses * self.side < 0] = 0.0
            objective = self.weights @ misses**2 / 2
            objective += self.linear @ np.where(self.linear != 0, outputs, 0.0)
            if self.ridge:
                objective += self.ridge_slopes(u) @ (u - self.response.origin) / 2
            values = sign * (outputs[rows] - limit) / self.sizes[rows]
        if not (np.isfinite(objective) and np.isfinite(values).all()):
            return None
        violations = np.where(equal, abs(values), np.maximum(values, 0.0))
        return Point(w, u, outputs, float(objective), misses, values, violations)

    def ridge_slopes(self, u: Floats) -> Floats:
        return self.ridge * (u - self.response.origin) / self.response.scales**2

    def output_weights(self, point: Point, multipliers: Floats | None = None) -> Floats:
        """The derivatives by y of the objective, or with multipliers of the Lagrangian."""
        result = self.weights * point.misses + self.linear
        if multipliers is not None:
            rows, sign = self.constraints[:2]
            np.add.at(result, rows, multipliers * sign / self.sizes[rows])
        return result

    def active_weights(self, point: Point) -> Floats:
        """The second derivatives by y of the objective."""
        return np.where((self.side == 0) | (point.misses != 0), self.weights, 0.0)

    def noise(self, point: Point) -> float:
        """How much the objective may change through rounding alone."""
        slopes = abs(self.output_weights(point)) + 1e-14 * self.weights * self.sizes
        return 1e-14 * float(slopes @ self.sizes + abs(point.objective))

    def targets_met(self, point: Point, share: float = 1e-10) -> bool:
        """Whether the objective is at zero, below which it cannot go."""
        return self.only_squares and bool((abs(point.misses) <= share * self.sizes).all())

    def least_violation(self) -> "Program":
        """The program whose optimum breaks the constraints least."""
        rows, sign, limit, equal = self.constraints
        weights, desired, side = np.zeros((3, len(self.weights)))
        weights[rows] = self.sizes[rows] ** -2.0
        desired[rows] = limit
        side[rows] = np.where(equal, 0.0, sign)
        return self._replace(
            weights=weights,
            desired=desired,
            linear=np.zeros(len(weights)),
            discounts=np.ones(len(self.discounts)),
            ridge=0.0,
            side=side,
            constraints=Constraints(rows[:0], sign[:0], limit[:0], equal[:0]),
        )
