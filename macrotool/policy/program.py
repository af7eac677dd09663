"""An optimisation problem over the outputs y(z) of a `Response`.

    minimise    1/2 sum of weights (y - desired)^2 + linear . y + ridge/2 |z|^2
    subject to  lower <= z <= upper,  and  sign (y[rows] - limit) <= 0, or = 0 where `equal`

The user's problem, the search for the nearest optimum and the search for a feasible point all
have this form.
"""

from typing import NamedTuple

import numpy as np

from macrotool.arrays import Flags, Floats, Ints
from macrotool.policy.response import Response


class Constraints(NamedTuple):
    rows: Ints
    sign: Floats
    limit: Floats
    equal: Flags

    def joined(self, other: "Constraints") -> "Constraints":
        return Constraints._make(map(np.concatenate, zip(self, other, strict=True)))


class Point(NamedTuple):
    z: Floats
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
    """The size of each output's terms, against which its errors are judged."""
    constraints: Constraints
    lower: Floats
    upper: Floats
    ridge: float = 0.0
    side: Floats | float = 0.0
    """Where it is 1 only a miss above counts, and where it is -1 only a miss below."""

    def widened(self, response: Response, sizes: Floats) -> "Program":
        """For a response with further outputs of these sizes, which do not count yet."""
        weights, desired, linear = (
            np.pad(a, (0, len(sizes))) for a in (self.weights, self.desired, self.linear)
        )
        return self._replace(
            response=response,
            weights=weights,
            desired=desired,
            linear=linear,
            sizes=np.concatenate([self.sizes, sizes]),
        )

    def evaluate(self, z: Floats) -> Point | None:
        """None where the model or the objective has no value."""
        outputs = self.response.move(z)
        return None if outputs is None else self.measure(z, outputs)

    def measure(self, z: Floats, outputs: Floats) -> Point | None:
        rows, sign, limit, equal = self.constraints
        with np.errstate(all="ignore"):
            misses = np.where(self.weights > 0, outputs - self.desired, 0.0)
            misses[misses * self.side < 0] = 0.0
            objective = self.weights @ misses**2 / 2 + self.ridge * (z @ z) / 2
            objective += self.linear @ np.where(self.linear != 0, outputs, 0.0)
            values = sign * (outputs[rows] - limit) / self.sizes[rows]
        if not (np.isfinite(objective) and np.isfinite(values).all()):
            return None
        violations = np.where(equal, abs(values), np.maximum(values, 0.0))
        return Point(z, outputs, float(objective), misses, values, violations)

    def output_weights(self, point: Point, multipliers: Floats | None = None) -> Floats:
        """The derivatives by y of the objective, or with multipliers of the Lagrangian."""
        result = self.weights * point.misses + self.linear
        if multipliers is not None:
            rows, sign = self.constraints[:2]
            np.add.at(result, rows, multipliers * sign / self.sizes[rows])
        return result

    def gradient(self, point: Point, multipliers: Floats | None = None) -> Floats:
        self.response.move(point.z)
        return (
            self.response.gradient(self.output_weights(point, multipliers)) + self.ridge * point.z
        )

    def noise(self, point: Point) -> float:
        """How much the objective may change through rounding alone."""
        slopes = abs(self.output_weights(point)) + 1e-14 * self.weights * self.sizes
        return 1e-14 * float(slopes @ self.sizes + abs(point.objective))


class Local(NamedTuple):
    """A program's derivatives at a point."""

    point: Point
    jacobian: Floats
    gradient: Floats
    normals: Floats
    """Of the constraints."""
    gauss_newton: Floats


def linearise(program: Program, point: Point) -> Local:
    program.response.move(point.z)
    jacobian = program.response.jacobian()
    rows, sign = program.constraints[:2]
    counts = (program.weights > 0) & ((program.side == 0) | (point.misses != 0))
    weighted = jacobian[counts] * np.sqrt(program.weights[counts])[:, None]
    return Local(
        point,
        jacobian,
        program.output_weights(point) @ jacobian + program.ridge * point.z,
        jacobian[rows] * (sign / program.sizes[rows])[:, None],
        weighted.T @ weighted + program.ridge * np.eye(len(point.z)),
    )


def curvature(program: Program, point: Point, multipliers: Floats) -> Floats:
    """What the Hessian of the Lagrangian has beyond its Gauss-Newton part."""
    program.response.move(point.z)
    return program.response.curvature(program.output_weights(point, multipliers))
