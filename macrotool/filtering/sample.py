"""What the filter is given: the periods, the observed series, and the inputs that are known."""

from collections.abc import Collection
from functools import partial
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Flags, Floats
from macrotool.compiler.compiled import ADDFACTOR, DATA, CompiledModel, Uses
from macrotool.data.periods import Period, describe_periods
from macrotool.data.table import Table, check_size
from macrotool.errors import InputError, Place, counted, listing
from macrotool.language.model import deviation_name
from macrotool.scenario.derived import constant
from macrotool.scenario.frame import Frame, parameter_values
from macrotool.scenario.needs import missing_values
from macrotool.scenario.scenario import Scenario, keep_last_values

_NAMES_SHOWN = 6


class Sample(NamedTuple):
    start: Period
    data: Floats
    """By period and observed series, with NaN for what is missing."""
    presample: int
    inputs: Frame
    """From the first period to the last that is foreseen. The random shocks are at their means."""
    moving: list[str]
    """The inputs that are not the same throughout."""
    last: Frame
    """The last period, for the steady state."""

    @property
    def end(self) -> Period:
        return self.start.shifted(len(self.data) - 1)

    @property
    def observations(self) -> int:
        """The values that the likelihood counts."""
        return int(np.isfinite(self.data[self.presample :]).sum())


def take_sample(scenario: Scenario, presample: int | None, free: Collection[int] = ()) -> Sample:
    """`free` are the positions of the parameters that will be estimated."""
    compiled = scenario.compiled
    _require_series(compiled, scenario.table)
    scenario.table = _with_known_inputs(scenario, free)
    start, end = _periods(scenario)
    check_size(count := end.number - start.number + 1, len(compiled.names))
    data = scenario.table.window(start, count, compiled.model.observed)
    presample = compiled.model.linear.filter.get("presample", 0) if presample is None else presample
    if np.isnan(data[presample:]).all():
        after = f", after a presample of {presample:,}" if presample else ""
        raise InputError(f"nothing is observed in {start} to {end}{after}")
    pairs = zip(compiled.model.observed, data.T, strict=True)
    if empty := [name for name, column in pairs if np.isnan(column).all()]:
        scenario.notes(f"warning: {listing(empty)} has no value in {start} to {end}")
    inputs = _inputs(scenario, start, end)
    last = scenario.final_frame(end, linear=True)
    return Sample(start, data, presample, inputs, _moving(inputs), last)


def own_values(compiled: CompiledModel) -> dict[str, float]:
    """What the model's own file gives for inputs, and as guesses."""
    own, given = compiled.model.experiment, dict(compiled.model.linear.values)
    return dict(zip(own.names, own.values[-1].tolist(), strict=True)) | given if own else given


def _has_values(table: Table) -> list[str]:
    return [n for n, x in zip(table.names, table.values.T, strict=True) if np.isfinite(x).any()]


def _require_series(compiled: CompiledModel, table: Table) -> None:
    filled = _has_values(table)
    if lacking := [name for name in compiled.model.observed if name not in filled]:
        details = [
            f"{name}: {'its column is empty' if name in table.names else 'there is no such column'}"
            for name in lacking
        ]
        message = f"the model observes {listing(lacking)}, which the data lack"
        raise InputError(message, Place(table.file) if table.origins else None, details[:12])


def _planned(compiled: CompiledModel) -> list[str]:
    """The inputs that the model leaves to a planner."""
    model = compiled.model
    chosen = model.linear.chosen if model.linear.policy in ("commitment", "discretion") else ()
    planned = [name for name in chosen if compiled.positions[name] >= compiled.size]
    if unset := [name for name in planned if name not in (*model.shocks, *own_values(compiled))]:
        advice = f"give it as in `linear {{ values {unset[0]} = 0; }}`"
        raise InputError(f"the planner's {unset[0]} needs a steady value", None, [advice])
    return planned


def _with_known_inputs(scenario: Scenario, free: Collection[int]) -> Table:
    """Without the data of what is random, and with the model's own values for absent inputs."""
    compiled, table, model = scenario.compiled, scenario.table, scenario.compiled.model
    given = parameter_values(model, {**scenario.parameters, **dict.fromkeys(free, np.nan)})[0]
    deviations = dict(zip(compiled.parameter_names, given.tolist(), strict=True))
    random = [name for name in model.shocks if deviations[deviation_name(name)]]
    random += _planned(compiled)
    if known := [name for name in _has_values(table) if name in {*model.shocks} - {*random}]:
        shown = listing(known, _NAMES_SHOWN)
        scenario.notes(
            f"warning: with no variance, {shown} is taken from the data as a known input"
        )
    hidden = {*random, *compiled.names[: compiled.size]} - {*model.observed}
    if unused := [name for name in _has_values(table) if name in hidden]:
        scenario.notes(
            f"the data of {listing(unused, _NAMES_SHOWN)} are not used, as they are not observed"
        )
    table = table.only([name for name in table.names if name not in random])
    inputs = {*compiled.names[compiled.size :]} - {*_has_values(table)}
    own = [(n, partial(constant, x)) for n, x in own_values(compiled).items() if n in inputs]
    return table._replace(endless=[*own, *table.endless])


def _needed(compiled: CompiledModel) -> Uses:
    """What the equations read from the data."""
    uses = compiled.uses
    is_given = (uses.variable >= compiled.size) | (uses.kind == DATA)
    return uses.where(is_given & (uses.kind != ADDFACTOR))


def _are_complete(scenario: Scenario, start: Period, end: Period) -> Flags:
    """Whether each period has its inputs, and their lags."""
    compiled, count = scenario.compiled, max(0, end.number - start.number + 1)
    uses, lag = _needed(compiled), compiled.max_lag
    read = uses.where(uses.always)
    missing = np.isnan(scenario.table.window(start.shifted(-lag), lag + count, compiled.names))
    complete = np.ones(count, dtype=bool)
    for variable, offset in {*zip(read.variable, np.minimum(read.offset, 0), strict=True)}:
        complete &= ~missing[lag + offset : lag + offset + count, variable]
    return complete


def _periods(scenario: Scenario) -> tuple[Period, Period]:
    """All the rows of the data, but for those at the ends that lack an input."""
    options, table, model = scenario.options, scenario.table, scenario.compiled.model
    start, end = scenario.period(options.start, "--from"), scenario.period(options.end, "--to")
    first = table.start.shifted(model.linear.filter.get("skip", 0))
    rows = model.linear.filter.get("rows", 0)
    first, last = start or first, end or (first.shifted(rows - 1) if rows else table.end)
    if not end and last > table.end:
        have = counted(len(table.values), "period")
        raise InputError(f"the model asks for data up to {last}, but {table.file} has {have}")
    if first > last:
        raise InputError(f"the first period, {first}, comes after the last, {last}")
    scenario.extend_data(last)
    complete = _are_complete(scenario, first, last)
    is_seen = ~np.isnan(table.window(first, len(complete), model.observed)).all(axis=1)
    if complete.any():
        last = end or last.shifted(-int((complete | is_seen)[::-1].argmax()))
        first = start or first.shifted(int(complete.argmax()))
    if not (start and end):
        scenario.notes(f"periods: {first} to {last}")
    return first, last


def _inputs(scenario: Scenario, start: Period, end: Period) -> Frame:
    compiled, table = scenario.compiled, scenario.table
    if compiled.looks_forward:
        later = _are_complete(scenario, end.shifted(1), table.end)
        end = end.shifted(int(np.append(later, False).argmin()))
    frame = scenario.baseline(start, end)
    keep_last_values(frame.values[:, compiled.size :], frame.end)
    uses, lacking = _needed(compiled), dict[int, dict[int, int]]()
    for equation, _, variable, offset, _ in zip(*uses.where(uses.always), strict=True):
        first = frame.first + offset
        for row in np.flatnonzero(np.isnan(frame.values[first : first + frame.count, variable])):
            lacking.setdefault(int(variable), {}).setdefault(int(first + row), int(equation))
    if lacking:
        raise missing_values(frame, lacking)
    return frame


def _moving(frame: Frame) -> list[str]:
    compiled, moving = frame.compiled, dict[str, None]()
    for uses in (compiled.input_uses, compiled.uses.where(compiled.uses.kind == DATA)):
        for _, kind, variable, offset, _ in zip(*uses, strict=True):
            array, name = frame.values, compiled.names[variable]
            if kind == ADDFACTOR:
                array, name = frame.addfactors, f"add({name})"
            read = array[frame.first + offset : frame.end + offset, variable]
            if (read != array[frame.first, variable]).any() and not np.isnan(read).all():
                moving[name] = None
    return list(moving)


def require_positive(sample: Sample) -> None:
    """For data whose logarithms are taken."""
    observed = sample.inputs.compiled.model.observed
    for name, column in zip(observed, sample.data.T, strict=True):
        if periods := [sample.start.shifted(int(row)) for row in np.flatnonzero(column <= 0)]:
            place = sample.inputs.table.place(name, periods[0])
            raise InputError(f"{name} has no logarithm in {describe_periods(periods)}", place)
