"""The check of stability that `analyze` makes."""

import numpy as np

from macrotool.arrays import Floats
from macrotool.errors import InputError, SolveError
from macrotool.linear.failures import Stability
from macrotool.linear.point import Point
from macrotool.linear.stability import is_quick, stability
from macrotool.scenario.frame import Frame
from macrotool.simulation.settings import Settings
from macrotool.simulation.steady.search import find_rest


def check_stability(frame: Frame, *, insist: bool, by_formulas: bool) -> Stability | str:
    """The verdict, or the reason that there is none. Only with `insist` may it take long."""
    if (policy := frame.compiled.model.linear.policy) in ("commitment", "discretion"):
        return f"not checked, as the policy is left to {policy}; irf checks that"
    if not insist and not is_quick(frame):
        return "not checked, as the model is large; --stability checks it"
    try:
        if by_formulas:
            point = Point(frame, lambda _: None, strict=False, thorough=insist)
            values, frame = point.find({}), point.frame
        else:
            values = find_rest(frame, Settings(), thorough=insist)[0].values
    except (InputError, SolveError):
        if (anywhere := _any_point(frame)) is not None:
            values = anywhere
        elif insist:
            raise
        else:
            return (
                "not checked, as no steady state is at hand; --stability looks harder and says why"
            )
    return stability(frame, values) or "not known, as the linearised model is singular"


def _any_point(frame: Frame) -> Floats | None:
    """For a linear model, whose roots are the same everywhere, so also if it drifts."""
    point = Point(frame, lambda _: None, strict=False)
    if not point.is_linear or np.isnan(frame.parameters).any():
        return None
    return np.zeros(len(frame.compiled.names))
