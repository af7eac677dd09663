"""The add-factors with which a model reproduces its data.

An add-factor is added to an equation's right side, so it is just the left side less the right, on
the data. An equation that writes `add(VAR)` itself may use it in any way. Then each add-factor is
found from its own equation by Newton's method, period by period.
"""

import numpy as np

from macrotool.arrays import Flags, Floats
from macrotool.compiler.compiled import ADDFACTOR
from macrotool.data.grid import Notify
from macrotool.errors import InputError, MacrotoolError, SolveError, counted
from macrotool.scenario.frame import Frame
from macrotool.scenario.needs import check_inputs, check_parameters

# One suffices where the add-factor enters linearly, as it mostly does.
_ITERATIONS = 50
# As a share of the terms. Tracking must be exact, or a run without shocks would leave the data.
_ROUNDING = 1e-14


def track(frame: Frame) -> None:
    """Set the add-factors over the range, in place."""
    if frame.terminal in ("level", "growth"):
        from macrotool.scenario.terminal import follow_solution

        follow_solution(frame, np.arange(frame.compiled.size))
    check_inputs(frame, "residuals")
    size = frame.compiled.size
    frame.addfactors[frame.span] = 0.0
    if (frame.compiled.uses.kind == ADDFACTOR).any():
        _track_named(frame)
        return
    residuals = frame.kernels().residuals().rows(frame.arrays(), frame.first, frame.count)[:, :size]
    undefined = np.argwhere(~np.isfinite(residuals))
    if len(undefined):
        period, variable = undefined[0]
        raise _undefined(frame, frame.first + int(period), int(variable))
    frame.addfactors[frame.span] = residuals


def track_where_possible(frame: Frame, notify: Notify) -> None:
    """The same, with NaN where an equation has no value on the data, or no add-factor fits."""
    check_parameters(frame)
    frame.addfactors[frame.span] = 0.0
    fit = _Fit(frame)
    for row in range(frame.first, frame.end):
        frame.addfactors[row, fit.settle(row)] = np.nan
    is_empty = np.isnan(frame.addfactors[frame.span])
    if is_empty.any():
        wholly = int(is_empty.all(axis=0).sum())
        notify(
            f"the data give no residual in {is_empty.sum():,} of {is_empty.size:,} cells"
            + f", and none at all for {counted(wholly, 'equation')}" * bool(wholly)
        )


def _undefined(frame: Frame, row: int, variable: int) -> MacrotoolError:
    from macrotool.scenario.undefined import show_equation, undefined_term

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
    fit = _Fit(frame)
    # Only an add-factor with a lead needs more than one pass.
    for _ in range(frame.count + 1):
        before = frame.addfactors.copy()
        for row in range(frame.first, frame.end):
            unfit = np.flatnonzero(fit.settle(row))
            if len(unfit):
                raise _undefined(frame, row, int(unfit[0]))
        if np.array_equal(before, frame.addfactors):
            return
    raise SolveError("the add-factors depend on each other across periods, and do not settle")


class _Fit:
    """Newton's method on each equation's own add-factor, in one period."""

    def __init__(self, frame: Frame) -> None:
        uses = frame.compiled.input_uses
        own = np.flatnonzero(
            (uses.kind == ADDFACTOR) & (uses.variable == uses.equation) & (uses.offset == 0)
        )
        self.own = own[np.argsort(uses.equation[own])]
        self.frame = frame
        self.residuals, self.slopes = frame.kernels().residuals(), frame.kernels().input_jacobian()

    def settle(self, row: int) -> Flags:
        """Gives the equations that could not be made to hold."""
        arrays = self.frame.arrays()
        for _ in range(_ITERATIONS):
            misses, sizes = self.residuals.rows(arrays, row, 1).reshape(2, -1)
            slope = self.slopes.rows(arrays, row, 1)[0, self.own]
            pending: Flags = ~(abs(misses) <= _ROUNDING * sizes)
            moving = pending & np.isfinite(misses) & (abs(slope) > 0)
            if not moving.any():
                break
            self.frame.addfactors[row, moving] -= misses[moving] / slope[moving]
        return pending


def past_addfactors(frame: Frame) -> Floats:
    """Those that fit the data in the frame's rows before the range. NaN where none can be found."""
    compiled = frame.compiled
    longer = Frame(compiled, frame.table, frame.origin, frame.period(frame.end - 1))
    longer.parameters = frame.parameters
    shared = slice(longer.first, longer.first + frame.end + 1)
    longer.values[shared] = frame.values[: frame.end + 1]
    longer.addfactors[shared] = frame.addfactors[: frame.end + 1]
    if (compiled.uses.kind == ADDFACTOR).any():
        fit, rows = _Fit(longer), range(longer.first, longer.first + frame.first)
        failed = np.array([fit.settle(row) for row in rows])
        return np.where(failed, np.nan, longer.addfactors[rows])
    longer.addfactors[:] = 0.0
    residuals = longer.kernels().residuals().rows(longer.arrays(), longer.first, frame.first)
    return residuals[:, : compiled.size]


def track_history(frame: Frame) -> None:
    """Set the add-factors before the range too, so that a first change counts from them.

    Where the data do not reach back far enough, the next period's value stands in. One that an
    equation reads with a lag is left as it is, since the tracking of the range rests on it.
    """
    compiled, uses, history = frame.compiled, frame.compiled.uses, past_addfactors(frame)
    free = np.ones(compiled.size, dtype=bool)
    free[uses.variable[(uses.kind == ADDFACTOR) & (uses.offset < 0)]] = False
    for row in reversed(range(frame.first)):
        known = np.where(np.isfinite(history[row]), history[row], frame.addfactors[row + 1])
        frame.addfactors[row, free] = known[free]
