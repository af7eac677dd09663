"""`filter`: the values of all variables and shocks that the observed series point to."""

from collections.abc import Iterator, Sequence
from types import MappingProxyType
from typing import Unpack

import numpy as np

from macrotool.api.observing import filtered, observed_scenario, observer_of
from macrotool.api.options import DataOptions, check_keys, describes
from macrotool.api.reading.inputs import LoadedScenario
from macrotool.api.reading.models import ModelSource
from macrotool.api.reading.tables import TableSource
from macrotool.arrays import Floats
from macrotool.data.table import Table, check_size
from macrotool.errors import InputError, listing
from macrotool.filtering import history
from macrotool.filtering.diffuse import left_open
from macrotool.filtering.likelihood import Likelihood
from macrotool.filtering.observer import Observer, Setting
from macrotool.results.filtering import Filtered
from macrotool.results.paths import Paths
from macrotool.scenario.formulas import find_variables

_NAMES_SHOWN = 6


@describes(DataOptions)
def filter(
    model: ModelSource,
    data: TableSource = None,
    *,
    variables: str | Sequence[str] | None = None,
    presample: int | None = None,
    updated: bool = False,
    decompose: str | Sequence[str] | None = None,
    **options: Unpack[DataOptions],
) -> Filtered:
    """Find the variables and shocks from the observed series, by the Kalman filter and smoother.

    Args:
        model: A `Model`, or the path of one. It must `observe` some variables.
        data: As for `simulate`: the observed series, with any gaps, and the model's other inputs.
        variables: Such as "gap,potential". By default, all variables, shocks and inputs.
        presample: How many periods at the start to leave out of the likelihood.
        updated: Whether each period's values come from the data up to it, in place of all.
        decompose: The variables whose history to divide among the shocks, such as "gap".
        **options: Those below. By default, `start` and `end` take all the rows of the data.

    Returns:
        `Filtered` paths, which the other jobs take as data.

    Raises:
        InputError: A file or an argument is wrong, or the shocks cannot explain all the series.
        SolveError: There is no steady state, or not exactly one stable solution.

    Example:
        >>> found = macrotool.filter("gap.mdl", decompose="gap")
        >>> found.periods[-1], found.observed
        ('2024Q4', ('gdp', 'inflation', 'rate'))
        >>> found.decomposition["gap"].names[-2:]
        ('initial', 'total')
    """
    check_keys(options, DataOptions)
    if updated and decompose:
        raise InputError("--decompose divides the smoothed paths, so it cannot go with --updated")
    scenario = observed_scenario(model, data, options)
    compiled, notes = scenario.compiled, scenario.notes
    shown = find_variables(compiled, variables, "--vars") if variables else []
    divided = find_variables(compiled, decompose, "--decompose") if decompose else []
    if inputs := [compiled.names[variable] for variable in divided if variable >= compiled.size]:
        raise InputError(f"--decompose takes endogenous variables, and not {listing(inputs)}")
    observer = observer_of(scenario, presample)
    setting, fit, told = filtered(scenario, observer, {})
    if compiled.model.linear.estimated and not scenario.parameters:
        notes("the parameters are the model's own; estimate --method ml gives a file for --params")
    for warning in _on_going_on(scenario, observer):
        notes(warning)
    if updated:
        told = history.history(setting, updated=True)
    start, observed = observer.sample.start, compiled.model.observed
    values = _all_values(scenario, observer, setting, fit, told, updated=updated)
    others = [v for v in range(compiled.size, len(compiled.own_names)) if v not in compiled.shocks]
    columns = shown or [*range(compiled.size), *compiled.shocks, *others]
    errors = np.where(np.isnan(observer.data), np.nan, told.found.errors * setting.units)
    with_errors = [name for name, s in zip(observed, setting.problem.errors, strict=True) if s]
    settings = {"variables": variables, "presample": presample, "decompose": decompose}
    return Filtered(
        Table(start, [compiled.names[variable] for variable in columns], values[:, columns]),
        loglik=fit.value,
        observations=observer.sample.observations,
        presample=observer.sample.presample,
        unit_roots=setting.problem.roots.lasting.shape[1],
        observed=tuple(observed),
        shocks=tuple(compiled.model.shocks),
        updated=updated,
        measurement_errors=Paths(Table(start, observed, errors).only(with_errors)),
        decomposition=MappingProxyType(_decomposition(observer, setting, told, divided)),
        notes=notes.all(),
        _data=Table(start, observed, observer.data),
        _model=compiled.model.name,
        _descriptions={v.name: v.description for v in compiled.model.variables},
        _provenance=scenario.provenance("filter", updated=updated, **settings),
        _page=_page,
    )


def _on_going_on(scenario: LoadedScenario, observer: Observer) -> Iterator[str]:
    """Where a forecast from the result would not continue it."""
    model, first = scenario.compiled.model, scenario.table.start
    steps = model.derivation.steps if model.derivation else ()
    if observer.sample.start != first and any(
        s.function == "trend" and not s.periods for s in steps
    ):
        yield (
            "warning: trend() counts from the first period of the data, and this result starts in"
            f" another; to use it as data, write trend({first}) in the model"
        )
    own = {
        "the means of the data": observer.means is not None,
        f"the policy of {model.linear.policy}": observer.is_planned,
        "the parameters of the linear block": bool(model.linear.parameters and not model.remarks),
    }
    if lost := [what for what, is_used in own.items() if is_used]:
        yield f"warning: simulate does not use {listing(lost)}; forecast with filter --to instead"


def _all_values(
    scenario: LoadedScenario,
    observer: Observer,
    setting: Setting,
    fit: Likelihood,
    told: history.History,
    *,
    updated: bool,
) -> Floats:
    """A column for each of the model's variables and inputs."""
    compiled, size, frame = observer.compiled, observer.compiled.size, observer.sample.inputs
    values = frame.values[frame.first : frame.first + len(told.moves)].copy()
    values[:, :size] = history.levels(observer, setting, told.moves)
    values[:, compiled.shocks] += told.shocks
    for variable, row in observer.planned.items():
        values[:, variable] += told.moves[:, row] * told.space.units[row]
    fitted = history.as_in_the_data(observer, setting, values[:, observer.observed])
    is_exact = np.isfinite(observer.data) & (setting.problem.errors == 0)
    values[:, observer.observed] = np.where(is_exact, observer.data, fitted)
    if not setting.problem.roots.lasting.size:
        return values
    for_now, for_good = left_open(setting.problem, fit.found, told.space.by_state[:size])
    if names := [compiled.names[variable] for variable in np.flatnonzero(for_good)]:
        scenario.notes(
            f"warning: nothing that is observed fixes the level of {listing(names, _NAMES_SHOWN)};"
            " with a unit root, its start is arbitrary"
        )
    if updated and for_now.any():
        values[:, :size][for_now] = np.nan
        names = [compiled.names[variable] for variable in np.flatnonzero(for_now.any(axis=0))]
        scenario.notes(
            f"left empty until the data fix their levels: {listing(names, _NAMES_SHOWN)}"
        )
    return values


def _decomposition(
    observer: Observer, setting: Setting, told: history.History, variables: list[int]
) -> dict[str, Paths]:
    compiled = observer.compiled
    if not variables:
        return {}
    names = [*compiled.model.shocks, "inputs", "initial", "total"]
    check_size(len(told.moves), len(variables) * len(names))
    totals = history.totals(observer, setting, told, variables)[:, :, None]
    parts = np.concatenate([history.parts(observer, setting, told, variables), totals], axis=2)
    if not observer.sample.moving:
        parts[:, :, -2] += parts[:, :, -3]  # It is only the model's own drift.
        parts = np.delete(parts, -3, axis=2)
        del names[-3]
    return {
        compiled.names[variable]: Paths(Table(observer.sample.start, names, own))
        for variable, own in zip(variables, parts, strict=True)
    }


def _page(result: Filtered) -> str:
    from macrotool.report.html.filtering import filter_page

    return filter_page(result)
