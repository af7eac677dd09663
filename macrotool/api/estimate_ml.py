"""`estimate --method ml`: the parameters with which the observed series are most likely."""

import time
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from macrotool.api.linearised import unsaid
from macrotool.api.observing import filtered, observed_scenario, observer_of
from macrotool.api.reading.models import ModelSource
from macrotool.api.reading.tables import TableSource
from macrotool.arrays import frozen
from macrotool.errors import InputError, listing
from macrotool.estimation.ml.objective import Objective
from macrotool.estimation.ml.search import ITERATIONS, maximise
from macrotool.estimation.ml.starts import first_point, given_start
from macrotool.estimation.ml.unknowns import free_parameters, unknowns_of
from macrotool.filtering.likelihood import Likelihood
from macrotool.filtering.observer import Observer, Setting
from macrotool.filtering.verdict import check_slopes
from macrotool.language.model import Remarks
from macrotool.results.estimation import Fit
from macrotool.results.likelihood import LikelihoodEstimation, coefficient_of, series_fit
from macrotool.scenario.fixed_series import warn_of_fixed_series


def by_likelihood(
    model: ModelSource,
    data: TableSource,
    options: Mapping[str, Any],
    *,
    initial: Any,
    max_iter: int | None,
    presample: int | None,
) -> LikelihoodEstimation:
    scenario = observed_scenario(model, data, options)
    compiled, notes, began = scenario.compiled, scenario.notes, time.perf_counter()
    remarks = compiled.model.remarks or Remarks([])
    if reason := compiled.model.unestimable or remarks.unestimable:
        raise InputError(f"this model cannot be estimated: {reason}")
    for note in remarks.on_estimates:
        notes(note)
    unknowns = unknowns_of(compiled, free_parameters(compiled, scenario.parameters))
    warn_of_fixed_series(compiled, unknowns.positions, notes)
    starts = scenario.reader.parameters(initial, compiled.parameter_names)
    if idle := [compiled.parameter_names[p] for p in starts if p not in unknowns.positions]:
        notes(f"warning: --initial is not used for {listing(idle, 6)}, which is not estimated")
    if scenario.parameters:
        notes("the result has only the estimates, so give it together with these --params")
    observer = observer_of(scenario, presample, unknowns.positions)
    objective = Objective(observer, unknowns)

    observer.point.notify = unsaid
    start = first_point(objective, given_start(objective, starts))
    check_slopes(observer, observer.at(unknowns.parameters(start.u)))
    # A trial with no steady state nearby is not worth a long search for one.
    observer.point.thorough = False
    best = maximise(objective, start, max_iter or ITERATIONS)
    observer.point.notify, observer.point.thorough = notes, True
    chosen = dict(zip(unknowns.positions, best.values.tolist(), strict=True))
    setting, fit, _ = filtered(scenario, observer, chosen)
    for note in best.notes:
        notes(note)

    variances, fits = best.covariance.diagonal().tolist(), _fits(observer, setting, fit)
    estimates = tuple(map(coefficient_of, unknowns.names, chosen.values(), variances))
    first = compiled.model.observed[0]
    fits[first] = fits[first]._replace(coefficients=estimates)
    sides = zip(unknowns.names, best.sides, strict=True)
    return LikelihoodEstimation(
        estimates=estimates,
        coefficients=MappingProxyType(dict(zip(unknowns.names, chosen.values(), strict=True))),
        covariance=frozen(best.covariance),
        on_bounds=MappingProxyType({n: "min" if side < 0 else "max" for n, side in sides if side}),
        loglik=fit.value,
        observations=observer.sample.observations,
        iterations=best.iterations,
        fits=MappingProxyType(fits),
        seconds=time.perf_counter() - began,
        notes=notes.all(),
    )


def _fits(observer: Observer, setting: Setting, fit: Likelihood) -> dict[str, Fit]:
    """While a diffuse direction is being settled, a period has no prediction."""
    errors = (setting.problem.data - fit.found.predicted) * setting.units
    errors[(fit.found.deviations == 0).any(axis=1)] = np.nan
    errors[: observer.sample.presample] = np.nan
    actual = np.log(observer.data) if observer.logs else observer.data
    return {
        name: series_fit(name, observer.sample.start, actual[:, at], (actual - errors)[:, at])
        for at, name in enumerate(observer.compiled.model.observed)
    }
