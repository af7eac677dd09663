"""Whether a point is optimal. The same checks judge every method."""

from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.policy.program import Local, Program
from macrotool.policy.quadratic import Rows, solve_quadratic, split_space, unit_rows

FEASIBLE = 1e-9


class Conditions(NamedTuple):
    residual: float
    """The largest entry of the Lagrangian's gradient, as a share of the terms that make it up."""
    multipliers: Floats
    bound_multipliers: Floats
    """Positive at an upper bound, and negative at a lower one."""


def step_rows(program: Program, local: Local, values: Floats | None = None) -> Rows:
    """The linearised constraints, and then the bounds."""
    z = local.point.z
    high = -(local.point.constraints if values is None else values)
    return Rows(
        np.vstack([local.normals, np.eye(len(z))]),
        np.concatenate([np.where(program.constraints.equal, high, -np.inf), program.lower - z]),
        np.concatenate([high, program.upper - z]),
    )


def gradient_sizes(
    program: Program, local: Local, multipliers: Floats, hessian: Floats | None
) -> Floats:
    """For each unknown, the terms that must cancel, and what a 1% change would add to them."""
    response, z = program.response, local.point.z
    weights = abs(program.output_weights(local.point)) + 0.01 * program.weights * program.sizes
    sizes: Floats = weights @ abs(local.jacobian) + abs(multipliers) @ abs(local.normals)
    sizes += program.ridge * abs(z)
    if hessian is not None:
        sizes += (
            0.01 * abs(np.diag(hessian)) * (abs(response.origin / response.scales + z) + abs(z))
        )
    return sizes + (1e-9 * float(sizes.max()) + 1e-200)


def first_order(
    program: Program,
    local: Local,
    hessian: Floats | None,
    reference: Floats | float = 0.0,
    slack: float = 1e-7,
) -> Conditions:
    """With the multipliers that fit best. Only what is within `slack` of its limit may bind.

    `reference`, the sizes at the start, gives a scale where the optimum is flat, as in u^4.
    """
    count, z = len(local.normals), local.point.z
    rows = step_rows(program, local)
    room = np.concatenate([np.full(count, slack), 0.01 * slack * (1 + abs(z))])
    low, high = np.where(rows.low >= -room, 0.0, -np.inf), np.where(rows.high <= room, 0.0, np.inf)
    equal = np.flatnonzero(program.constraints.equal)
    low[equal] = high[equal] = 0.0
    active = np.flatnonzero((low == 0) | (high == 0))
    multipliers = np.zeros(len(low))
    if len(active):
        sizes = gradient_sizes(program, local, multipliers[:count], hessian)
        sizes += 1e-4 * sizes.max()
        cone = Rows(rows.normals[active] * (sizes.max() / sizes), low[active], high[active])
        step = solve_quadratic(np.eye(len(z)), local.gradient / sizes, cone)
        if step is not None:
            multipliers[active] = step.multipliers * sizes.max()
    sizes = gradient_sizes(program, local, multipliers[:count], hessian) + 1e-6 * reference
    residual = abs(local.gradient + multipliers @ rows.normals) / sizes
    # A multiplier that matters to no entry of the gradient is rounding error.
    multipliers[(abs(rows.normals) / sizes).max(axis=1) * abs(multipliers) < 1e-9] = 0.0
    return Conditions(float(residual.max()), multipliers[:count], multipliers[count:])


class Shape(NamedTuple):
    """The objective along the constraints that bind."""

    descent: Floats | None
    """A direction in which it curves down."""
    flat_directions: int


def second_order(
    program: Program, local: Local, conditions: Conditions, curvature: Floats | None
) -> Shape:
    extra = np.zeros_like(local.gauss_newton) if curvature is None else curvature
    diagonal = np.diag(local.gauss_newton) + abs(np.diag(extra))
    units = 1 / np.sqrt(
        np.where(diagonal > 1e-26 * diagonal.max(), diagonal, max(diagonal.max(), 1e-100))
    )
    units /= units.max()
    fixed = (conditions.bound_multipliers != 0) | (program.lower == program.upper)
    binding = program.constraints.equal | (conditions.multipliers != 0)
    _, basis = split_space(
        unit_rows(np.vstack([local.normals[binding], np.eye(len(units))[fixed]]) * units)[0]
    )
    if not basis.shape[1]:
        return Shape(None, 0)
    exact, differenced = (matrix * np.outer(units, units) for matrix in (local.gauss_newton, extra))
    values, vectors = np.linalg.eigh(basis.T @ (exact + differenced) @ basis)
    # The part that comes from differences has fewer digits.
    noise = 1e-13 * len(units) * abs(exact).max() + 1e-5 * abs(differenced).max()
    descent = units * (basis @ vectors[:, 0]) if values[0] < -10 * noise else None
    return Shape(descent, int((abs(values) <= noise).sum()))
