"""What `filter` and `estimate --method ml` share: from their arguments to the observer."""

from collections.abc import Collection, Mapping
from numbers import Integral
from typing import Any

from macrotool import limits
from macrotool.api.linearised import reset_parameters
from macrotool.api.reading.inputs import LoadedScenario
from macrotool.api.reading.models import ModelSource, as_model
from macrotool.api.reading.tables import TableSource
from macrotool.errors import InputError, listing
from macrotool.filtering.failures import require_moved
from macrotool.filtering.history import History
from macrotool.filtering.likelihood import Likelihood, likelihood
from macrotool.filtering.observer import Observer, Setting
from macrotool.filtering.sample import take_sample
from macrotool.filtering.verdict import check_slopes, checked_history
from macrotool.results.provenance import Notes


def observed_scenario(
    model: ModelSource, data: TableSource, options: Mapping[str, Any]
) -> LoadedScenario:
    notes = Notes(options.get("notify"))
    loaded = as_model(model, notes, options.get("replace"))
    written = loaded._compiled.model
    remarks = written.remarks
    if not (written.observed or (remarks and (remarks.refusal or remarks.unfilterable))):
        advice = ["list the series that have data, as in `observe inflation, output;`"]
        if written.experiment is not None:
            advice = [
                "list them in varobs, in a file that asks for no perfect-foresight simulation"
            ]
            advice += [note for note in remarks.on_filter if "varobs" in note] if remarks else []
        raise InputError("the model observes nothing", None, advice)
    others = {**options, "replace": None, "notify": notes}
    return LoadedScenario(loaded, data, others, to_filter=True)


def observer_of(
    scenario: LoadedScenario, presample: object, free: Collection[int] = ()
) -> Observer:
    if presample is not None and not (
        isinstance(presample, Integral) and 0 <= int(presample) <= limits.PERIODS
    ):
        raise InputError("--presample must be a whole number of periods, 0 or more")
    sample = take_sample(scenario, None if presample is None else int(presample), free)
    if sample.moving and scenario.compiled.looks_forward:
        scenario.notes(f"as in simulate, the path of {listing(sample.moving, 6)} is foreseen")
    return Observer(sample, scenario.notes)


def filtered(
    scenario: LoadedScenario, observer: Observer, parameters: Mapping[int, float]
) -> tuple[Setting, Likelihood, History]:
    """With the verdict, and its warnings among the notes."""
    observer.approximation.rebalance()
    setting = observer.at(parameters)
    for warning in (*check_slopes(observer, setting), *observer.approximation.doubts()):
        scenario.notes(warning)
    require_moved(observer, setting)
    fit = likelihood(observer, setting)
    told, warnings = checked_history(observer, setting, fit)
    for warning in (*warnings, *reset_parameters(scenario, observer.point, parameters)):
        scenario.notes(warning)
    return setting, fit, told
