"""A program's dense derivatives by z = (u - u0) / scales, with the states following the choices."""

from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats, Ints
from macrotool.policy.program import Point, Program
from macrotool.policy.reduced.quadratic import Rows
from macrotool.simulation.whole.sparse import Sparse

# Stands for an infinite slope, so that a step can still leave the point.
_STEEPEST = 1e15


class Local(NamedTuple):
    point: Point
    rows: Ints
    """The outputs that count."""
    jacobian: Floats
    """Of those outputs."""
    gradient: Floats
    normals: Floats
    """Of the constraints."""
    gauss_newton: Floats


def scaled(program: Program, point: Point) -> Floats:
    """z."""
    return (point.u - program.response.origin) / program.response.scales


def moved(program: Program, point: Point, step: Floats) -> Point | None:
    """After a step in z. What comes within rounding error of a bound is put on it."""
    change = program.response.scales * step
    u, rounding = point.u + change, 1e-12 * abs(change)
    u = np.where(u <= program.lower + rounding, program.lower, u)
    u = np.where(u >= program.upper - rounding, program.upper, u)
    return program.evaluate(u, point)


def _output_slopes(program: Program, point: Point) -> Sparse:
    """Also linearises the model there."""
    program.system.put(point.w)
    slopes = program.system.slopes()
    for matrix in (slopes.outputs.values, slopes.equations.values, slopes.by_period):
        if not np.isfinite(matrix).all():
            np.nan_to_num(matrix, copy=False, posinf=_STEEPEST, neginf=-_STEEPEST)
    program.response.linearisation.refresh(slopes)
    return slopes.outputs


def adjoint_gradient(program: Program, point: Point) -> Floats:
    """For the price of one backward pass."""
    by_unknowns = _output_slopes(program, point).transposed @ program.output_weights(point)
    response = program.response
    total = response.linearisation.total(by_unknowns) + program.ridge_slopes(point.u)
    return response.scales * total


def linearise(program: Program, point: Point) -> Local:
    response, (limited, sign) = program.response, program.constraints[:2]
    counts = (program.weights > 0) | (program.linear != 0)
    counts[limited] = True
    rows = np.flatnonzero(counts)
    jacobian = response.effects(_output_slopes(program, point), rows) * response.scales
    weighted = jacobian * np.sqrt(program.active_weights(point)[rows])[:, None]
    return Local(
        point,
        rows,
        jacobian,
        program.output_weights(point)[rows] @ jacobian + program.ridge * scaled(program, point),
        jacobian[np.searchsorted(rows, limited)] * (sign / program.sizes[limited])[:, None],
        weighted.T @ weighted + program.ridge * np.eye(len(point.u)),
    )


def curvature(program: Program, point: Point, multipliers: Floats) -> Floats:
    """What the Hessian of the Lagrangian has beyond its Gauss-Newton part.

    It needs the model to be linearised at `point`.
    """
    response, system = program.response, program.system
    system.put(point.w)
    linear, by_outputs = response.linearisation, program.output_weights(point, multipliers)
    psi = linear.adjoint(linear.slopes.outputs.transposed @ by_outputs)
    hessian = system.curvature(-psi, by_outputs)
    hessian.values[~np.isfinite(hessian.values)] = 0.0
    return response.reduced(hessian) * np.outer(response.scales, response.scales)


def step_rows(program: Program, local: Local, values: Floats | None = None) -> Rows:
    """The linearised constraints, and then the bounds."""
    u, scales = local.point.u, program.response.scales
    high = -(local.point.constraints if values is None else values)
    low = np.where(program.constraints.equal, high, -np.inf)
    return Rows(
        np.vstack([local.normals, np.eye(len(u))]),
        np.concatenate([low, (program.lower - u) / scales]),
        np.concatenate([high, (program.upper - u) / scales]),
    )


def gradient_sizes(program: Program, local: Local) -> Floats:
    """For each choice, the terms that must cancel, and what a 1% miss would add to them."""
    weights = abs(program.output_weights(local.point)) + 0.01 * program.weights * program.sizes
    sizes: Floats = weights[local.rows] @ abs(local.jacobian)
    sizes += program.ridge * abs(scaled(program, local.point))
    return sizes + (1e-9 * float(sizes.max()) + 1e-200)
