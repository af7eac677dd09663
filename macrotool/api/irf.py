"""`irf`: how the linearised model responds to each shock."""

from collections.abc import Sequence
from typing import Any, Unpack

from macrotool import limits
from macrotool.api.linearised import Impulses, Linearised, linear_scenario
from macrotool.api.options import ScenarioOptions, checked_periods, describes
from macrotool.api.reading.models import ModelSource
from macrotool.api.reading.tables import TableSource
from macrotool.arrays import frozen
from macrotool.errors import InputError
from macrotool.linear.responses import peaks, responses
from macrotool.results.responses import Responses

_USUAL_PERIODS = 40
# They are copied a few times on their way to a file.
_MOST_VALUES = limits.CELLS // 4


@describes(ScenarioOptions)
def irf(
    model: ModelSource,
    data: TableSource = None,
    *,
    variables: str | Sequence[str] | None = None,
    impulses: Impulses = None,
    periods: int | None = None,
    logs: bool | None = None,
    **options: Unpack[ScenarioOptions],
) -> Responses:
    """Find the responses to one standard deviation of each shock, around the steady state.

    The defaults come from the model's `linear` block, or a Dynare file's first `stoch_simul`.

    Args:
        model: A `Model`, or the path of one.
        data: As for `steady`: the inputs of the last period. Shocks need none.
        variables: Such as "output,rate". By default, all endogenous variables.
        impulses: The shocks, such as "demand,cost". By default, all that have a variance. With a
            size, as in "G=10" or {"add(C)": 1}, any input can be one.
        periods: How many. By default, 40.
        logs: Whether to give the deviations of logarithms, in place of levels.
        **options: Those below, which set the steady state as for `steady`.

    Returns:
        `Responses`: the deviations from the steady state, after an impulse in period 1.

    Raises:
        InputError: A file or an argument is wrong, or the shocks have no covariance matrix.
        SolveError: There is no steady state, or not exactly one stable solution.

    Example:
        >>> model = macrotool.parse("shock e = 2; y = 0.5 * y(-1) + e;")
        >>> macrotool.irf(model, periods=3)["e"]["y"]
        array([2. , 1. , 0.5])
    """
    count = checked_periods(periods, "--periods")
    scenario = linear_scenario(model, data, options)
    job = Linearised(scenario, variables=variables, impulses=impulses or None, logs=logs)
    given = {"variables": variables, "impulses": impulses, "periods": periods, "logs": logs}
    return responses_of(job, count, "irf", **given)


def responses_of(job: Linearised, count: int, command: str, **settings: Any) -> Responses:
    """Over `count` periods, or with 0 the usual number. The `settings` are for the report."""
    count = count or job.compiled.model.linear.periods or _USUAL_PERIODS
    if count * job.space.direct.size > _MOST_VALUES:
        raise InputError(
            f"these are more than the limit of {_MOST_VALUES:,} responses; narrow --vars, --shocks"
            " or --periods"
        )
    found = peaks(job.space, job.twin, count)
    job.judge_rounding(found)
    return Responses(
        shocks=tuple(job.impulses),
        sizes=tuple(job.impulses.values()),
        variables=job.variables,
        values=frozen(responses(job.space, count, found.are_rounding)),
        steady=frozen(job.steady),
        logs=job.logs,
        notes=job.notes.all(),
        _model=job.compiled.model.name,
        _descriptions=job.descriptions,
        _provenance=job.scenario.provenance(command, **settings),
        _page=_page,
    )


def _page(result: Responses) -> str:
    from macrotool.report.html.linear import responses_page

    return responses_page(result)
