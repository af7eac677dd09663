"""`estimate`: find which coefficients are free, take their samples, and fit each group."""

import contextlib
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Unpack

from macrotool.api.options import Choice, EstimateOptions, as_list, check_keys, describes
from macrotool.api.reading.inputs import LoadedScenario
from macrotool.api.reading.models import LoadedModel, ModelSource, as_model
from macrotool.api.reading.tables import TableSource
from macrotool.errors import InputError, MacrotoolError
from macrotool.estimation.criterion import Criterion
from macrotool.estimation.diagnostics import diagnose
from macrotool.estimation.fitting import fit
from macrotool.estimation.instrument_lists import read_instruments, with_outside_series
from macrotool.estimation.preparation import INSTRUMENTED, Preparation, choose_instruments
from macrotool.estimation.robust import parse_robust, with_robust_errors
from macrotool.estimation.specification import Group, Specification
from macrotool.estimation.system import SYSTEM_METHODS, fit_system, share_sample
from macrotool.files import WORKFILE_SUFFIXES
from macrotool.results.estimation import Estimation, estimation_of
from macrotool.results.provenance import Notes
from macrotool.scenario.fixed_series import warn_of_fixed_series
from macrotool.scenario.formulas import find_variable, name_list
from macrotool.simulation.settings import check_solver_options

METHODS = ("ols", "2sls", "nls", *SYSTEM_METHODS, "ml")
_BY_LIKELIHOOD = "--method ml estimates from the series that the model observes"


@describes(EstimateOptions)
def estimate(
    model: ModelSource,
    data: TableSource = None,
    *,
    method: str | None = None,
    instruments: str | Sequence[str] | None = None,
    equations: str | Sequence[str] | None = None,
    initial: Any = None,
    max_iter: int | None = None,
    robust: str | None = None,
    tests: bool = False,
    presample: int | None = None,
    **options: Unpack[EstimateOptions],
) -> Estimation:
    """Estimate the parameters that have no value, and those listed in `estimate` blocks.

    Args:
        model: A `Model`, or the path of one.
        data: As for `simulate`. They must have the endogenous variables too, or for ml those
            that the model observes.
        method: ols, which is nls where an equation is nonlinear; 2sls; sur or 3sls, for the
            equations as one system; or ml, for maximum likelihood through the Kalman filter.
            By default ols, or 2sls if `instruments` are given.
        instruments: Expressions for 2sls or 3sls, in place of the model's own, such as "g, p(-1)".
        equations: The variables whose equations to estimate, such as "C,I". By default, all.
        initial: Starting values for nonlinear equations and for ml, given as `params` are.
        max_iter: The evaluations after which to give up, or for ml the iterations.
        robust: Standard errors that allow for unequal variances, "white", or also for serial
            correlation up to a number of lags, as "hac:4".
        tests: Whether to test each equation for serial correlation, ARCH, normality, a break and
            a unit root in its residual. The results are each fit's `tests`.
        presample: For ml, how many periods at the start to leave out of the likelihood.
        **options: Those below. `start` and `end` replace each equation's own sample, and the
            coefficients in `params` are held at their values.

    Returns:
        An `Estimation`, which the other jobs take as `params`. For ml it is a
        `LikelihoodEstimation`.

    Raises:
        InputError: A file or an argument is wrong, the data do not identify a coefficient, or a
            system's residual covariance has no inverse.
        SolveError: A nonlinear fit does not converge, or the likelihood has no maximum.

    Example:
        >>> fit = macrotool.estimate("economy.mdl", equations="imports").fits["imports"]
        >>> fit.method, len(fit.paths.periods) == fit.quality.nobs
        ('ols', True)
    """
    check_keys(options, EstimateOptions)
    method = method or ("2sls" if instruments else "ols")
    check_solver_options(method, METHODS, None, max_iter)
    if instruments and method not in INSTRUMENTED:
        raise InputError("--instruments goes with --method 2sls or 3sls")
    if method == "ml":
        from macrotool.api.estimate_ml import by_likelihood

        others = {"--equations": equations, "--robust": robust, "--tests": tests}
        if given := [flag for flag, value in others.items() if value]:
            raise InputError(f"{given[0]} cannot be used with --method ml")
        return by_likelihood(
            model, data, options, initial=initial, max_iter=max_iter, presample=presample
        )
    if presample is not None:
        raise InputError("--presample goes with --method ml")
    chosen_errors = None if robust is None else parse_robust(robust)
    system = method if method in SYSTEM_METHODS else None
    notes = Notes(options.get("notify"))
    loaded = _to_estimate(model, notes, options.get("replace"))
    if reason := loaded._compiled.model.unestimable:
        raise InputError(f"this model cannot be estimated: {reason}")
    texts = as_list(instruments)
    wider = replace(loaded, _compiled=with_outside_series(loaded._compiled, texts))
    if loaded._compiled.model.observed:
        notes(f"this is least squares; {_BY_LIKELIHOOD}")
    scenario = LoadedScenario(wider, data, {**options, "replace": None, "notify": notes})

    began = time.perf_counter()
    spec = Specification(scenario.compiled, scenario.parameters)
    groups = _groups(spec, equations, has_params=bool(scenario.parameters))
    warn_of_fixed_series(
        scenario.compiled, [p for group in groups for p in group.coefficients], notes
    )
    listed = read_instruments(scenario, spec.graph, texts, len(loaded._compiled.names))
    used = choose_instruments(spec, groups, method, listed, notes)
    prepared = Preparation(scenario, groups, spec, used)
    starts = scenario.reader.parameters(initial, scenario.compiled.parameter_names)
    # The stored equations of a workfile have nothing to do with each other, so one may fail alone.
    stand_alone = (
        loaded._choice.regressions and bool(loaded._compiled.model.workfile) and not system
    )
    failures = _Failures(len(groups) - 1 if stand_alone and not equations else 0, notes)
    may_skip = stand_alone and not (robust or tests)
    samples = []
    for group in groups:
        with failures.of(group):
            samples.append(
                (group, [prepared.observed(r, may_skip=may_skip) for r in group.relations])
            )
    prepared.announce_samples()
    if system:
        share_sample([part for _, parts in samples for part in parts], system, notes)

    def warn(text: str) -> None:
        notes(f"{text} (in the first step of {system})" if system else text)

    done = []
    for group, parts in samples:
        if len(parts) > 1:
            notes(f"{group.name} share coefficients or restrictions, and are estimated together")
        with failures.of(group):
            criterion = Criterion(spec, prepared.frame, group, parts)
            done.append((criterion, fit(criterion, prepared.starts(group, starts), max_iter, warn)))
    if system:
        done = [fit_system(done, system, max_iter, notes)]
    if chosen_errors:
        done = [(c, with_robust_errors(c, found, chosen_errors, notes)) for c, found in done]
    tested = {name: own for pair in done for name, own in diagnose(*pair).items()} if tests else {}
    return estimation_of(
        done,
        time.perf_counter() - began,
        notes.all(),
        system=system,
        robust=chosen_errors.name if chosen_errors else None,
        tests=tested,
    )


class _Failures:
    """Turns the errors of up to `allowed` groups into warnings."""

    def __init__(self, allowed: int, notes: Notes) -> None:
        self.allowed, self.notes = allowed, notes

    @contextlib.contextmanager
    def of(self, group: Group) -> Iterator[None]:
        try:
            yield
        except MacrotoolError as error:
            if not self.allowed:
                raise
            self.allowed -= 1
            self.notes(f"warning: {group.name} is left out: {error.message}")


def _to_estimate(model: ModelSource, notes: Notes, replacements: Any) -> LoadedModel:
    """Of a workfile, it is the stored equations that are estimated, unless some are replaced."""
    if isinstance(model, LoadedModel):
        is_plain = len(model._sources) == 1 and model.path.suffix.lower() in WORKFILE_SUFFIXES
        if replacements or model._choice.regressions or not is_plain:
            return as_model(model, notes, replacements)
        return as_model(model.path, notes, None, model._choice._replace(regressions=True))
    return as_model(model, notes, replacements, Choice(regressions=not replacements))


def _groups(
    spec: Specification, equations: str | Sequence[str] | None, *, has_params: bool
) -> list[Group]:
    names = name_list(spec.compiled, equations or ())
    chosen = [find_variable(spec.compiled, name, "--equations") for name in names]
    groups = spec.groups(chosen or None)
    if not groups:
        advice = ["declare a parameter with no value, or list it in an estimate block"]
        if has_params:
            advice.append("--params holds coefficients fixed; --initial gives starting values")
        if spec.compiled.model.observed:
            advice = [_BY_LIKELIHOOD]
        raise InputError("there is no coefficient to estimate", None, advice)
    return groups
