"""Choosing which steady state to find: the one that a simulation reaches, where it can."""

from contextlib import suppress

import numpy as np

from macrotool.errors import SolveError
from macrotool.scenario.frame import Frame
from macrotool.simulation.settings import Settings
from macrotool.simulation.steady.settling import Settled, settle
from macrotool.simulation.steady.state import Rest, SteadyState


def _with_history(frame: Frame) -> Frame:
    """A model with no data at all starts from 1, as Newton's method would."""
    size = frame.compiled.size
    if not np.isnan(frame.values[:, :size]).all():
        return frame
    frame = frame.copy()
    frame.values[: frame.first + 1, :size] = 1.0
    return frame


def find_rest(
    frame: Frame, settings: Settings, *, thorough: bool = True
) -> tuple[Rest, Settled | None]:
    """The steady state of a frame's first period, and the end of any simulation that led to it."""
    compiled, state = frame.compiled, SteadyState.at(frame, frame.first)
    is_dynamic = compiled.max_lag > 0 and not compiled.uses.looks_ahead.any()
    if is_dynamic and not compiled.model.steady_equations and not state.holds_already():
        settled = settle(_with_history(frame), frame.first, settings)
        if settled is not None:
            nearby = SteadyState.at(frame, frame.first, state.frame.compiled)
            nearby.start_from(settled.values)
            with suppress(SolveError):
                return nearby.solve(settings, thorough=False), settled
    return state.solve(settings, thorough=thorough), None
