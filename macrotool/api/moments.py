"""`moments`: the means, variances and correlations that the linearised model implies."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Unpack

import numpy as np

from macrotool.api.linearised import Linearised, linear_scenario
from macrotool.api.options import ScenarioOptions, checked_periods, describes
from macrotool.api.reading.models import ModelSource
from macrotool.api.reading.tables import TableSource
from macrotool.arrays import frozen
from macrotool.errors import InputError, listing
from macrotool.linear.responses import are_still, peaks
from macrotool.linear.statistics import forecast_shares, statistics
from macrotool.results.moments import Moments

_LAGS, _FIRST_PERIODS = 5, 20


@describes(ScenarioOptions)
def moments(
    model: ModelSource,
    data: TableSource = None,
    *,
    variables: str | Sequence[str] | None = None,
    hp: float | None = None,
    decompose: bool = False,
    horizon: int | None = None,
    correlations: bool = False,
    logs: bool | None = None,
    **options: Unpack[ScenarioOptions],
) -> Moments:
    """Find the exact moments of the model, linearised around its steady state.

    The defaults come from the model's `linear` block, or a Dynare file's first `stoch_simul`.

    Args:
        model: A `Model`, or the path of one.
        data: As for `steady`: the inputs of the last period. Shocks need none.
        variables: Such as "output,rate". By default, all endogenous variables.
        hp: The smoothing of a Hodrick-Prescott filter, such as 1600. 0 is no filter.
        decompose: Whether to find each shock's percent of each variance, as the main table.
        horizon: With `decompose`, take the errors of a forecast this many periods ahead.
        correlations: Whether the correlations are the main table.
        logs: Whether to give the moments of logarithms, in place of levels.
        **options: Those below, which set the steady state as for `steady`.

    Returns:
        `Moments`. Those of a variable with a unit root are NaN.

    Raises:
        InputError: A file or an argument is wrong, or the shocks have no covariance matrix.
        SolveError: There is no steady state, or not exactly one stable solution.

    Example:
        >>> model = macrotool.parse("shock e = 4; y = 1 + 0.6 * y(-1) + e;")
        >>> result = macrotool.moments(model)
        >>> result.mean, result.sd
        (array([2.5]), array([5.]))
    """
    ahead = checked_periods(horizon, "--horizon")
    if hp is not None and not (isinstance(hp, Real) and 0 <= hp < math.inf):
        raise InputError("--hp must be a number, 0 or more")
    if decompose and correlations:
        raise InputError("--decompose and --correlations each give a table, so use only one")
    if ahead and (hp or not decompose):
        raise InputError("--horizon goes with --decompose, and without --hp")
    job = Linearised(
        linear_scenario(model, data, options), variables=variables, impulses=(), logs=logs
    )
    written = job.compiled.model
    smoothing = float(written.linear.hp if hp is None and not ahead else hp or 0)
    for note in written.remarks.on_moments if written.remarks else ():
        job.notes(note)
    early = peaks(job.space, job.twin, _FIRST_PERIODS)
    job.judge_rounding(early)
    is_still, by_impulse = are_still(job.space, job.twin, early), decompose and not ahead
    found = statistics(job.space, job.twin, is_still, smoothing, _LAGS, by_impulse=by_impulse)
    shares = forecast_shares(job.space, job.twin, ahead) if ahead else found.shares
    wanders = np.isnan(found.deviations)
    if wanders.any() and not ahead:
        names = listing([job.variables[at] for at in np.flatnonzero(wanders)], 8)
        advice = "" if smoothing else "; --hp gives those of their cycles"
        job.notes(f"with a unit root, these have no moments: {names}{advice}")
    if smoothing and hp is None:
        job.notes(f"the model asks for the HP filter, with {smoothing:g}; --hp 0 turns it off")
    settings = {"hp": hp, "decompose": decompose, "horizon": horizon, "logs": logs}
    return Moments(
        variables=job.variables,
        mean=frozen(np.where(wanders, np.nan, job.steady)),
        sd=frozen(found.deviations),
        autocorrelations=frozen(found.autocorrelations),
        correlations=frozen(found.correlations),
        shocks=tuple(job.impulses),
        decomposition=None if shares is None else frozen(100 * shares),
        hp=smoothing,
        horizon=ahead or None,
        logs=job.logs,
        notes=job.notes.all(),
        _shows_correlations=correlations,
        _model=written.name,
        _provenance=job.scenario.provenance("moments", variables=variables, **settings),
        _page=_page,
    )


def _page(result: Moments) -> str:
    from macrotool.report.html.linear import moments_page

    return moments_page(result)
