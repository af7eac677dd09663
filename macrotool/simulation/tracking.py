"""The add-factors with which a model reproduces its data."""

import numpy as np

from macrotool.compiler.compiled import ADDFACTOR
from macrotool.errors import InputError, MacrotoolError, SolveError
from macrotool.simulation.frame import Frame
from macrotool.simulation.needs import check_inputs

_ITERATIONS = 50


def track(frame: Frame) -> None:
    """Set the add-factors over the range, in place."""
    if frame.terminal in ("level", "growth"):
        from macrotool.simulation.terminal import follow_solution

        follow_solution(frame, np.arange(frame.compiled.size))
    check_inputs(frame, "residuals")
    size = frame.compiled.size
    frame.addfactors[frame.span] = 0.0
    if (frame.compiled.uses.kind == ADDFACTOR).any():
        _track_named(frame)
        return
    residuals = frame.kernels().residuals().rows(frame.arrays(), frame.first, frame.count)[:, :size]
    for period, variable in np.argwhere(~np.isfinite(residuals))[:1]:
        raise _undefined(frame, frame.first + int(period), int(variable))
    frame.addfactors[frame.span] = residuals


def _undefined(frame: Frame, row: int, variable: int) -> MacrotoolError:
    from macrotool.simulation.diagnosis import show_equation, undefined_term

    error = undefined_term(frame, row, [variable], solved=False)
    if error:
        return InputError(
            f"on the data, {error.message}" if error.place else error.message,
            error.place,
            error.details,
        )
    name = frame.compiled.names[variable]
    message = f"no add-factor makes the equation of {name} fit the data in {frame.period(row)}"
    return SolveError(message, None, show_equation(frame, row, variable))


def _track_named(frame: Frame) -> None:
    """Equations that write `add(v)` may use it in any way, and in other periods too."""
    compiled, arrays = frame.compiled, frame.arrays()
    uses = compiled.input_uses
    own = np.flatnonzero(
        (uses.kind == ADDFACTOR) & (uses.variable == uses.equation) & (uses.offset == 0)
    )
    own = own[np.argsort(uses.equation[own])]
    residuals, slopes = frame.kernels().residuals(), frame.kernels().input_jacobian()

    def settle(row: int) -> int:
        """The number of corrections that the row needed."""
        for corrections in range(_ITERATIONS):
            misses, sizes = residuals.rows(arrays, row, 1).reshape(2, -1)
            slope = slopes.rows(arrays, row, 1)[0, own]
            pending = ~(abs(misses) <= 1e-14 * sizes)
            if not pending.any():
                return corrections
            stuck = pending & ~(np.isfinite(misses) & (abs(slope) > 0))
            if not np.isfinite(misses).all() or (stuck == pending).all():
                pending = stuck
                break
            moving = pending & ~stuck
            frame.addfactors[row, moving] -= misses[moving] / slope[moving]
        raise _undefined(frame, row, int(pending.argmax()))

    # Only an add-factor with a lead needs more than one pass.
    for _ in range(frame.count + 1):
        if not sum(settle(row) for row in range(frame.first, frame.end)):
            return
    raise SolveError("the add-factors depend on each other across periods, and do not settle")
