"""Minimise f(u)  subject to  lower <= u <= upper  and  c(u) <= 0, or = 0 where `equal`."""

from typing import NamedTuple, Protocol

import numpy as np

from macrotool.arrays import Flags, Floats
from macrotool.policy.reduced.quadratic import Rows


class Value(NamedTuple):
    u: Floats
    loss: float
    limits: Floats
    """c, each as a share of the size of its terms."""
    noise: float
    """How much rounding may change the loss."""


class Local(NamedTuple):
    """The derivatives by u at a point."""

    gradient: Floats
    hessian: Floats
    normals: Floats
    sizes: Floats
    """For each entry of the gradient, what it is small beside."""
    kinks: Floats | float = 0.0
    """For each entry, how far from 0 a kink may leave it at the best point."""


class Objective(Protocol):
    lower: Floats
    upper: Floats
    scales: Floats
    equal: Flags
    is_exact: bool
    """Whether the Hessian leaves nothing out."""
    may_jump: bool
    """Whether the loss may have steps, which no slope shows."""

    def at(self, u: Floats) -> Value | None:
        """None where there is no value."""

    def around(self, here: Value) -> Local | None: ...


def violations(objective: Objective, here: Value) -> Floats:
    return np.where(objective.equal, abs(here.limits), np.maximum(here.limits, 0.0))


def step_rows(objective: Objective, here: Value, local: Local, units: Floats) -> Rows:
    """What a step d, in these units, must keep: the linearised constraints, and then the bounds."""
    return Rows(
        np.vstack([local.normals * units, np.eye(len(units))]),
        np.append(
            np.where(objective.equal, -here.limits, -np.inf), (objective.lower - here.u) / units
        ),
        np.append(-here.limits, (objective.upper - here.u) / units),
    )
