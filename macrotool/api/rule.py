"""`rule`: the best policy rule in the linearised model."""

from collections.abc import Sequence
from types import MappingProxyType
from typing import Any, Unpack

import numpy as np

from macrotool.api.irf import responses_of
from macrotool.api.linearised import Impulses, Linearised, linear_scenario
from macrotool.api.options import RULE_METHODS, ScenarioOptions, checked_periods, describes
from macrotool.api.reading.inputs import LoadedScenario
from macrotool.api.reading.models import ModelSource
from macrotool.api.reading.tables import TableSource
from macrotool.api.reading.targets import read_targets
from macrotool.errors import InputError, listing
from macrotool.linear.aims import Aims, own_aims
from macrotool.linear.feedback import feedback
from macrotool.policy.rules.aims import stated_aims
from macrotool.results.rule import Rule


@describes(ScenarioOptions)
def rule(
    model: ModelSource,
    targets: Any = None,
    data: TableSource = None,
    *,
    method: str | None = None,
    variables: str | Sequence[str] | None = None,
    impulses: Impulses = None,
    periods: int | None = None,
    logs: bool | None = None,
    **options: Unpack[ScenarioOptions],
) -> Rule:
    """Find the policy with the least weighted variances, in the linearised model.

    Args:
        model: A `Model`, or the path of one.
        targets: As for `optimize`. By default, what the model itself asks for, as with Dynare's
            `osr`, or else `NAME.targets.toml` beside it.
        data: As for `irf`.
        method: simple chooses the targets' parameters, and commitment and discretion their
            instruments. By default, simple if there are such parameters, and else commitment.
        variables: For the responses, as in `irf`.
        impulses: The same.
        periods: The same.
        logs: The same.
        **options: Those below, which set the steady state as for `steady`.

    Returns:
        A `Rule`, with its loss and the responses under it.

    Raises:
        InputError: A file or an argument is wrong.
        SolveError: No stable rule or equilibrium is found, or the loss has no least value.

    Example:
        >>> model = macrotool.parse("shock e = 1; parameter k = 0; y = (0.8 - k) * y(-1) + e;")
        >>> best = macrotool.rule(model, {"targets": {"y": {}}, "parameters": {"k": {}}})
        >>> round(best.coefficients["k"], 6), round(best.loss, 6)
        (0.8, 1.0)
    """
    if method not in (None, *RULE_METHODS):
        raise InputError(f"the method must be one of {listing(RULE_METHODS)}")
    count = checked_periods(periods, "--periods")
    scenario = linear_scenario(model, data, options)
    aims = _aims(scenario, targets, method)
    job = Linearised(scenario, aims, variables=variables, impulses=impulses or None, logs=logs)
    compiled, frame = scenario.compiled, job.approximation.point.frame
    covariances = job.approximation.watched_covariances(job.solution)
    loss = float((aims.weights_at(frame) * covariances).sum())
    if np.isnan(loss):
        scenario.notes("warning: a target has a unit root under this policy, so there is no loss")
    elif aims.tilted(frame):
        scenario.notes("the objective has a slope at the steady state, so no first-order loss")
        loss = np.nan
    if not job.approximation.point.is_linear:
        scenario.notes("this is the best rule for the model linearised at its steady state")
    rows = [job.approximation.row(job.solution, item) for item in aims.instruments]
    terms, found = feedback(job.solution, job.twin_solution, rows, compiled.model.shocks)
    rules = {
        item.name(compiled): MappingProxyType(dict(zip(terms, row, strict=True)))
        for item, row in zip(aims.instruments, found.tolist(), strict=True)
    }
    given = {"targets": targets, "method": method, "variables": variables, "impulses": impulses}
    responses = responses_of(job, count, "rule", periods=periods, logs=logs, **given)
    return Rule(
        method="commitment" if aims.method == "conditions" else aims.method,
        loss=None if np.isnan(loss) else loss,
        initial_loss=job.initial_loss,
        variances=MappingProxyType(
            dict(zip(aims.names, covariances.diagonal().tolist(), strict=True))
        ),
        coefficients=MappingProxyType(job.coefficients),
        feedback=MappingProxyType(rules),
        responses=responses,
        notes=responses.notes,
        _page=_page,
    )


def _aims(scenario: LoadedScenario, targets: Any, method: str | None) -> Aims:
    own = own_aims(scenario.compiled)
    if own and own.method == "conditions":
        if targets is not None or method not in (None, "commitment"):
            raise InputError(
                "this model already has a planner's conditions for commitment, as from"
                " ramsey_model, so it takes no other targets or method"
            )
        return own
    if own is None or targets is not None:
        stated = read_targets(scenario, targets, needs_paths=False)
        return stated_aims(scenario.compiled, stated, method, scenario.notes)
    if method and (method == "simple") != (own.method == "simple"):
        raise InputError(
            f"the model's own policy is {own.method}; --method {method} needs --targets"
        )
    return own._replace(method=method or own.method)


def _page(result: Rule) -> str:
    from macrotool.report.html.linear import rule_page

    return rule_page(result)
