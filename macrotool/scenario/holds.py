"""`--fix` and `--keep-data`: holding variables at their data, in place of their equations."""

import re
from collections.abc import Sequence

import numpy as np

from macrotool.arrays import Floats
from macrotool.data.grid import Notify
from macrotool.data.periods import describe_periods
from macrotool.errors import InputError, listing
from macrotool.scenario.formulas import find_variable, split_names
from macrotool.scenario.frame import Frame
from macrotool.scenario.shocks import NAME, named_rows


def hold_variables(frame: Frame, fixes: Sequence[str], notify: Notify) -> None:
    """Set `frame.holds`. `fixes` are like `VAR @ P:Q`, or `A, B`."""
    compiled = frame.compiled
    for text in fixes:
        context = f"--fix {text!r}"
        found = re.fullmatch(rf"({NAME})(?:@(.+))?", text)
        if not found or not split_names(found[1]):
            raise InputError(f'{context}: write a variable and its periods, as in "C @ 1980:1982"')
        rows = named_rows(frame, found[2], context, notify)
        rows = slice(max(rows.start, frame.first), min(rows.stop, frame.end))
        if rows.start >= rows.stop:
            raise InputError(f"{context}: this is outside the periods simulated")
        for name in split_names(found[1]):
            variable = find_variable(compiled, name, context)
            if variable >= compiled.size:
                raise InputError(f"{context}: {name} is an input, so it keeps its data anyway")
            if frame.holds is None:
                frame.holds = np.full(frame.addfactors.shape, np.nan)
            frame.holds[rows, variable] = frame.values[rows, variable]
            _require_values(frame, frame.holds[rows, variable], rows.start, f"{context}: {name}")


def keep_data(frame: Frame, notify: Notify) -> None:
    """Hold each endogenous variable wherever it has data in the range."""
    compiled = frame.compiled
    if compiled.model.experiment is not None:
        raise InputError("a Dynare file's own values are only guesses; use --fix, not --keep-data")
    data = frame.values[frame.span, : compiled.size]
    is_known = ~np.isnan(data)
    if not is_known.any():
        notify("--keep-data holds nothing, as no endogenous variable has data in the range")
        return
    frame.holds = np.full(frame.addfactors.shape, np.nan)
    frame.holds[frame.span] = data
    names = [compiled.names[variable] for variable in np.flatnonzero(is_known.any(axis=0)).tolist()]
    periods = [frame.period(frame.first + step) for step in np.flatnonzero(is_known.any(axis=1))]
    notify(f"keeping the data of {listing(names, 6)} within {describe_periods(periods)}")
    if is_known.all():
        notify("warning: every value is in the data, so --keep-data leaves nothing to solve")


def _require_values(frame: Frame, values: Floats, first: int, subject: str) -> None:
    if lacking := [frame.period(first + step) for step in np.flatnonzero(np.isnan(values))]:
        advice = "give the values to hold in one more --data file"
        raise InputError(f"{subject} has no data in {describe_periods(lacking)}", None, [advice])
