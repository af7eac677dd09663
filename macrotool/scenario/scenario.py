"""From the data and the user's assumptions to the frames that solvers work on.

    start, end = scenario.choose_range()        # --extend, --from, --to
    baseline = scenario.baseline(start, end)    # --params, --terminal, add-factors, holds
    frame = scenario.shocked(baseline)          # --shock

The options apply in that order. The code for each is imported only by a run that has it.
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.compiler.compiled import STEADY, CompiledModel
from macrotool.data.grid import Notify
from macrotool.data.periods import Edge, Period, parse_period
from macrotool.data.table import Table, check_size, overlay
from macrotool.errors import InputError, listing
from macrotool.scenario.coverage import Coverage, first_complete_period, inputs_read_past_data
from macrotool.scenario.frame import Frame, parameter_values
from macrotool.scenario.needs import Mode

# `G = 10`, and not `G += 10`.
_SETS_A_VALUE = r"[^=]*[^-+*=]="


class Assumptions(NamedTuple):
    """The options of these names, as the user wrote them."""

    start: str | int | None
    end: str | int | None
    extend: Sequence[str]
    track: bool
    fix: Sequence[str]
    shocks: Sequence[str]
    terminal: str
    carry: Sequence[str]
    keep_data: bool


def addfactor_columns(compiled: CompiledModel) -> dict[str, int]:
    """The variable of each column name `add(VAR)`, unless the model has a series of that name."""
    names = (f"add({name})" for name in compiled.names[: compiled.size])
    return {name: variable for variable, name in enumerate(names) if name not in compiled.positions}


class Scenario:
    """A model with the numbers that were read for it. `api/reading/inputs.py` reads them."""

    def __init__(
        self,
        compiled: CompiledModel,
        table: Table,
        options: Assumptions,
        notes: Notify,
        *,
        file: str,
        parameters: Mapping[int, float],
        addfactors: Sequence[Table],
        whole_addfactors: Sequence[Table],
        named_addfactors: Table,
        experiment: Table | None,
    ) -> None:
        self.compiled = compiled
        self.table = table
        self.options = options
        self.notes = notes
        self.file = file
        """The model's, for messages."""
        self.parameters = parameters
        """Values that replace the model's own, by position."""
        self.addfactors = addfactors
        """With columns VAR, which come on top of any tracking add-factors."""
        self.whole_addfactors = whole_addfactors
        """With columns add(VAR), which replace all others."""
        self.named_addfactors = named_addfactors
        """The data of those that the model names. Any others take their place."""
        self.experiment = experiment
        """A Dynare file's own values, if they lie under the data. They hold for ever."""
        shocks = compiled.model.shocks if experiment is None else ()
        if derivation := compiled.model.derivation:
            from macrotool.scenario.derived import derive

            computed = {derivation.columns[step.column] for step in derivation.steps}
            table = _with_zeros(table, [name for name in shocks if name not in computed])
            shocks = [name for name in shocks if name in computed]
            self.table = derive(
                derivation, table, parameter_values(compiled.model, parameters)[0], notes
            )
        self.table = _with_zeros(self.table, shocks)

    def period(self, label: object, context: str) -> Period | None:
        """A user's label at the data's frequency. `context` names the option in an error."""
        if label is None:
            return None
        edge: Edge = "last" if context in ("--to", "to") else "first"
        return parse_period(label, self.table.start.frequency, context, edge)

    def choose_range(
        self, mode: Mode = "dynamic", start: Period | None = None, end: Period | None = None
    ) -> tuple[Period, Period]:
        """The first and last period: from the options, else the arguments, else the data."""
        start = self.period(self.options.start, "--from") or start
        end = self.period(self.options.end, "--to") or end
        own = self.experiment
        if own is not None and (start is None or end is None):
            if own is not self.compiled.model.experiment:
                raise InputError(f"{self.file} has no dates of its own; give --from and --to")
            start = start or Period(1, 1)
            end = end or own.end.shifted(-max(self.compiled.max_lead, 1))
            if end.number < 1:
                raise InputError(
                    f"{self.file} has no perfect-foresight experiment;"
                    " give the last period with --to"
                )
            self.notes(f"periods: {start} to {end}")
        workfile = self.compiled.model.workfile
        if workfile and workfile.solved and not (start and end) and mode != "residuals":
            first, last = start or workfile.solved[0], end or workfile.solved[1]
            if first <= last:
                which = "ending " if start else "starting " if end else ""
                self.notes(f"periods: {first} to {last}, {which}as in the last solve in EViews")
                start, end = first, last
        self.extend_data(end or self.table.end)
        if start is None or end is None:
            coverage = Coverage(self.compiled, self.table)
            mode = "residuals" if self.options.track else mode
            start = start or self._default_start(coverage, mode, end)
            end = end or self._default_end(coverage, mode, start)
            self.notes(f"periods: {start} to {end}")
        if start > end:
            raise InputError(f"the first period, {start}, comes after the last, {end}")
        check_size(end.number - start.number + 1, len(self.compiled.names))
        is_free = mode == "dynamic" and not self.options.track
        if self.compiled.model.observed and self.compiled.looks_forward and is_free:
            self._warn_of_foreseen_history(start, end)
        return start, end

    def _warn_of_foreseen_history(self, start: Period, end: Period) -> None:
        """In the result of `filter` the shocks were surprises, so a run through them differs."""
        compiled, count = self.compiled, max(0, self.table.end.number - start.number)
        later = self.table.window(start.shifted(1), count, compiled.names)
        rows = np.flatnonzero(np.nan_to_num(later[:, compiled.shocks]).any(axis=1))
        is_history = {*compiled.names[: compiled.size]} <= self.table.names_in_files
        if len(rows) and is_history and rows[0] < end.number - start.number:
            self.notes(
                f"warning: the shocks in the data are foreseen from {start} on; a forecast from"
                f" filtered data starts after them, in {start.shifted(int(rows[-1]) + 2)}"
            )

    def _default_start(self, coverage: Coverage, mode: Mode, end: Period | None) -> Period:
        start = coverage.first_period(mode, end)
        # A hold, or a shock that sets an input, can stand in for its data.
        if self.options.fix or any(re.match(_SETS_A_VALUE, text) for text in self.options.shocks):
            return start
        return first_complete_period(self.compiled, self.table, start, end or self.table.end)

    def _default_end(self, coverage: Coverage, mode: Mode, start: Period) -> Period:
        end = coverage.last_period(mode, start, terminal=self.options.terminal == "data")
        if self.options.terminal == "growth":
            # A growing input that was held flat would stop the growth that is carried on.
            earliest = max(start, end.shifted(-self.compiled.max_lead))
            while end > earliest and inputs_read_past_data(
                self.compiled, self.table, end, only_moving=True
            ):
                end = end.shifted(-1)
        return end

    def extend_data(self, end: Period) -> None:
        """Carry the data on, as far as a run that stops at `end` reads them."""
        last = end.shifted(max(self.compiled.max_lead, 1))
        own = self.experiment
        # The values with which a Dynare file ends hold for ever.
        if own is not None and last.number > own.end.number:
            count = last.number - own.end.number
            check_size(count, len(own.names))
            lasting = Table(own.end.shifted(1), own.names, np.tile(own.values[-1], (count, 1)))
            self.table = overlay([lasting, self.table])
        if self.options.extend:
            from macrotool.scenario.extension import extend, read_rules

            rules = read_rules(self.compiled, self.options.extend)
            self.table = extend(self.table, rules, last, self.compiled.model.shocks)

    def unsolved(self, start: Period, end: Period, *, lags: int = 0, leads: int = 0) -> Frame:
        """A frame of the data and parameters alone. `lags` and `leads` ask for more rows."""
        frame = Frame(self.compiled, self.table, start, end, lags=lags, leads=leads)
        if self.parameters:
            frame.set_parameters(self.parameters)
        return frame

    def baseline(self, start: Period, end: Period, *, lags: int = 0, leads: int = 0) -> Frame:
        """A frame with everything but the shocks."""
        frame = self.unsolved(start, end, lags=lags, leads=leads)
        if self.options.terminal != "data":
            self._open_end(frame)
        named = self.set_named_addfactors(frame)
        workfile = self.compiled.model.workfile
        if workfile and workfile.has_overrides and (self.options.track or self.options.carry):
            self.notes(
                "warning: the add-factors are fitted to the overridden data, which undoes the"
                " overrides; to keep them, run residuals without --scenario, and give its result"
                " as --addfactors"
            )
        if self.options.track:
            from macrotool.scenario.tracking import track, track_history

            self._set_whole_addfactors(frame)  # Equations may read those before the range.
            track(frame)
            track_history(frame)
            if self.addfactors:
                self.notes("the add-factors in the file are added to the tracking ones")
        if self.options.carry:
            from macrotool.scenario.carrying import carry

            carry(frame, self.options.carry, self.notes)
        if self.addfactors:
            endogenous = self.compiled.names[: self.compiled.size]
            given = overlay(self.addfactors).window(frame.origin, len(frame.values), endogenous)
            if np.isnan(given[frame.span]).all():
                self.notes(f"{self.addfactors[0].file} has no add-factor in {start} to {end}")
            if not (self.options.track or self.options.carry):
                frame.addfactors[:, named] *= np.isnan(given[:, named])
            frame.addfactors += np.nan_to_num(given)
        self._set_whole_addfactors(frame)
        if self.options.keep_data:
            from macrotool.scenario.holds import keep_data

            keep_data(frame, self.notes)
        if self.options.fix:
            from macrotool.scenario.holds import hold_variables

            hold_variables(frame, self.options.fix, self.notes)
        return frame

    def set_named_addfactors(self, frame: Frame) -> list[int]:
        """A missing one is zero. Gives their variables."""
        table, variable_of = self.named_addfactors, self.compiled.model.addfactor_names
        variables = [self.compiled.positions[variable_of[name]] for name in table.names]
        given = table.window(frame.origin, len(frame.values), table.names)
        frame.addfactors[:, variables] = np.nan_to_num(given)
        return variables

    def _set_whole_addfactors(self, frame: Frame) -> None:
        if not self.whole_addfactors:
            return
        table = overlay(self.whole_addfactors)
        given = table.window(frame.origin, len(frame.values), table.names)
        if self.options.terminal != "data":
            keep_last_values(given, frame.end)
        columns = addfactor_columns(self.compiled)
        variables = [columns[name] for name in table.names]
        frame.addfactors[:, variables] = np.where(
            np.isnan(given), frame.addfactors[:, variables], given
        )

    def _open_end(self, frame: Frame) -> None:
        """Where the data need give no terminal values, the inputs stay at their last ones."""
        size, uses = self.compiled.size, self.compiled.uses
        if self.options.terminal != "steady" and (uses.variable[uses.kind == STEADY] < size).any():
            raise InputError(
                "this model uses steady(), so it needs --terminal data or steady,"
                f" not {self.options.terminal}"
            )
        frame.terminal = self.options.terminal
        keep_last_values(frame.values[:, size:], frame.end)
        end = frame.period(frame.end - 1)
        if held := inputs_read_past_data(self.compiled, self.table, end):
            shown = listing([f"{name} after {last}" for name, last in held.items()], 6)
            note = f"leads look past the data, so the last value is held: {shown}"
            if self.options.terminal == "growth" and inputs_read_past_data(
                self.compiled, self.table, end, only_moving=True
            ):
                note = f"warning: {note}; that stops its growth, which --extend grow carries on"
            self.notes(note)

    def shocked(self, baseline: Frame) -> Frame:
        """A copy with the shocks applied, each to what the one before it left."""
        frame = baseline.copy()
        if self.options.shocks:
            from macrotool.scenario.shocks import Shock

            for text in self.options.shocks:
                Shock(frame, text, self.notes).apply(frame)
        return frame

    def final_frame(self, period: Period | None = None, *, linear: bool = False) -> Frame:
        """For a steady state: the last period alone, shocked, with all the data before it.

        With `linear`, the parameters and values of the `linear` block come before the shocks.
        """
        for option in ("track", "carry", "keep_data"):
            if getattr(self.options, option):
                flag = "--" + option.replace("_", "-")
                raise InputError(f"{flag} needs a path, so it cannot be used for a steady state")
        period = period or self.period(self.options.end, "--to") or self.table.end
        self.extend_data(period)
        lags = max(0, period.number - self.table.start.number)
        frame = self.baseline(period, period, lags=lags)
        if linear:
            self._apply_linear_block(frame)
        return self.shocked(frame)

    def _apply_linear_block(self, frame: Frame) -> None:
        compiled, block = self.compiled, self.compiled.model.linear
        position = {name: at for at, name in enumerate(compiled.parameter_names)}
        own = {position[name]: value for name, value in block.parameters.items()}
        frame.set_parameters({**own, **self.parameters})
        for name, value in block.values.items():
            frame.values[:, compiled.positions[name]] = value
            frame.data[:, compiled.positions[name]] = value


def _zeros(_: Period, count: int) -> Floats:
    return np.zeros(count)


def _with_zeros(table: Table, shocks: Sequence[str]) -> Table:
    """A shock is 0 wherever the data lack it."""
    return table._replace(endless=[*table.endless, *((name, _zeros) for name in shocks)])


def keep_last_values(values: Floats, end: int) -> None:
    """Fill what is missing from row `end` on with the value before it."""
    for row in range(end, len(values)):
        np.copyto(values[row], values[row - 1], where=np.isnan(values[row]))
