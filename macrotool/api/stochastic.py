"""`stochastic`: many runs of one scenario, with random shocks or with lists of them."""

import math
import os
from collections.abc import Callable, Sequence
from typing import Unpack

import numpy as np

from macrotool import limits
from macrotool.api.options import ScenarioOptions, as_list, describes
from macrotool.api.reading.inputs import LoadedScenario
from macrotool.api.reading.models import ModelSource
from macrotool.api.reading.tables import TableSource
from macrotool.arrays import Floats
from macrotool.compiler.native import solving_clock
from macrotool.data.table import Table, check_size
from macrotool.errors import InputError
from macrotool.results.distribution import Distribution
from macrotool.results.paths import Paths
from macrotool.scenario.formulas import find_variables
from macrotool.scenario.frame import Frame
from macrotool.simulation.methods import checked_settings
from macrotool.simulation.simulator import make_ready
from macrotool.simulation.stochastic.draws import Draw, Resampling, declared_draws, parse_draw
from macrotool.simulation.stochastic.experiment import past_residuals, run_replicas
from macrotool.simulation.stochastic.replicas import Job
from macrotool.simulation.stochastic.tasks import Workforce

# About how many numbers the quantiles keep for each value, at the least.
_KEPT_FOR_QUANTILES = 1024
_NOTHING_RANDOM = "say what is random: --draw, or --resample with or without --equations"


@describes(ScenarioOptions)
def stochastic(
    model: ModelSource,
    data: TableSource = None,
    *,
    draws: str | Sequence[str] | None = None,
    resample: str | None = None,
    equations: str | Sequence[str] | None = None,
    replicas: int = 1000,
    seed: int = 0,
    quantiles: Sequence[float] = (5, 25, 50, 75, 95),
    variables: str | Sequence[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    method: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Unpack[ScenarioOptions],
) -> Distribution:
    """Simulate many times with random shocks, and give the statistics of the paths.

    Args:
        model: A `Model`, or the path of one.
        data: As for `simulate`.
        draws: A shock with a random value, such as "add(C) += normal(0, 2)", or a list of them.
            The others are uniform(LOW, HIGH), t(DEGREES, SCALE), and lognormal(MEAN, SD) with the
            mean and standard deviation of the logarithm. With no `draws` or `resample`, the
            model's own shocks are drawn.
        resample: Periods such as "1990:2019", whose residuals on the data are drawn and added.
            Of the result of `filter`, its shocks are.
        equations: The variables whose residuals are resampled. By default, all.
        replicas: The number of simulations.
        seed: The same seed gives the same result, with any number of workers.
        quantiles: Percentages, from 0 to 100.
        variables: Those to give, such as "GDP,UN". By default, all endogenous variables.
        workers: The number of local threads. By default, one for each core.
        scheduler: The address of a Dask scheduler, to run on its cluster instead.
        method: That of each simulation: see `simulate`.
        tol: Its relative tolerance.
        max_iter: Its limit on iterations.
        progress: A function that is told how many replicas are done, and of how many.
        **options: Those below, which apply before the draws.

    Returns:
        A `Distribution`. Replicas with no solution are counted in it, and left out.

    Raises:
        InputError: A file or an argument is wrong, or the cluster cannot be used.
        SolveError: The run without draws fails, or more than half of the replicas do.

    Example:
        >>> fan = macrotool.stochastic("sandy.mdl", draws="WT *= lognormal(0, 0.02)", replicas=200)
        >>> fan.failed, fan.percentages
        (0, (5.0, 25.0, 50.0, 75.0, 95.0))
    """
    settings = checked_settings(method, tol, max_iter)
    check_randomness(resample, equations, replicas, seed)
    if not all(0 <= share <= 100 for share in quantiles):
        raise InputError("quantiles are percentages, from 0 to 100")
    scenario = LoadedScenario(model, data, options)
    notes, columns = scenario.notes, _columns(scenario, variables)
    if not (draws or resample or scenario.compiled.shocks):
        raise InputError(_NOTHING_RANDOM)
    if 0 < max(quantiles, default=0) < 1:
        notes("warning: --quantiles are in percent, so the median is 50 and not 0.5")
    frame = scenario.shocked(scenario.baseline(*scenario.choose_range()))
    make_ready(frame, "dynamic", notes)
    cells = frame.count * len(columns)
    if cells * min(replicas, _KEPT_FOR_QUANTILES) > 2 * limits.CELLS:
        raise InputError(f"quantiles of {cells:,} values would take too much memory; narrow --vars")
    parsed, resampling = read_randomness(scenario, frame, draws, resample, equations)

    began, token = solving_clock(), os.urandom(16).hex()
    job = Job(token, frame, settings, parsed, resampling, np.array(columns), seed, replicas)
    summary, failed = run_replicas(job, Workforce(workers, scheduler, progress), notes)
    percentages = tuple(sorted(set(map(float, quantiles))))
    found, rank_error = summary.quantiles([share / 100 for share in percentages])
    if rank_error:
        percent = math.ceil(1e5 * rank_error) / 1e3  # Rounded up, to three decimals.
        notes(
            "to bound the memory, the quantiles come from a sketch: their ranks are right to"
            f" within {percent:g}% of the replicas"
        )

    def paths(values: Floats) -> Paths:
        names = [frame.compiled.names[column] for column in columns]
        return Paths(Table(frame.period(frame.first), names, values.reshape(frame.count, -1)))

    return Distribution(
        mean=paths(summary.mean),
        sd=paths(summary.deviation()),
        percentages=percentages,
        quantiles=tuple(map(paths, found)),
        replicas=replicas,
        failed=failed,
        seed=seed,
        seconds=solving_clock() - began,
        notes=notes.all(),
    )


def run_scenarios(
    file: str,
    model: ModelSource,
    data: TableSource,
    *,
    variables: Sequence[str],
    workers: int | None,
    scheduler: str | None,
    method: str,
    tol: float | None,
    max_iter: int | None,
    progress: Callable[[int, int], None],
    **options: Unpack[ScenarioOptions],
) -> dict[str, Table]:
    """The paths under each list of shocks in the `file` of --scenarios."""
    from macrotool.api.reading.shock_lists import read_shock_lists, resolved
    from macrotool.simulation.stochastic.batch import Batch, run_batch

    settings = checked_settings(method, tol, max_iter)
    scenario = LoadedScenario(model, data, options)
    lists = read_shock_lists(scenario, file)
    columns = _columns(scenario, variables)
    frame = scenario.shocked(scenario.baseline(*scenario.choose_range()))
    check_size(frame.count, len(columns) * len(lists))
    shocks = [[resolved(text, frame, scenario.notes) for text in texts] for texts in lists.values()]
    batch = Batch(frame, settings, list(lists), shocks, columns)
    return run_batch(batch, Workforce(workers, scheduler, progress))


def check_randomness(resample: object, equations: object, replicas: int, seed: int) -> None:
    if equations and not resample:
        raise InputError(_NOTHING_RANDOM)
    if not 0 < replicas <= limits.REPLICAS or seed < 0:
        raise InputError(
            f"the replicas must number from 1 to {limits.REPLICAS:,},"
            " and the seed must be 0 or more"
        )


def read_randomness(
    scenario: LoadedScenario,
    frame: Frame,
    draws: str | Sequence[str] | None,
    resample: str | None,
    equations: str | Sequence[str] | None,
) -> tuple[list[Draw], Resampling | None]:
    parsed = [parse_draw(frame, text, scenario.notes) for text in as_list(draws)]
    if frame.terminal == "steady" and any(isinstance(draw.subject, int) for draw in parsed):
        raise InputError("a drawn parameter would move the steady state; use --terminal level")
    if not (parsed or resample):
        if not (parsed := declared_draws(frame)):
            raise InputError(_NOTHING_RANDOM)
        scenario.notes("drawing the model's own shocks, from normal distributions")
    resampling = past_residuals(scenario, resample, equations) if resample else None
    is_late = any(not isinstance(d.subject, int) and d.rows.stop == frame.end for d in parsed)
    if frame.compiled.looks_forward and (resampling or is_late):
        # With level or growth, agents take the effects of the last draws to last for ever.
        prefix = "warning: " * (frame.terminal in ("level", "growth"))
        scenario.notes(
            f"{prefix}the terminal values shape the effects of the last periods' draws; choose a"
            " --to well past the periods that matter"
        )
    return parsed, resampling


def _columns(scenario: LoadedScenario, variables: str | Sequence[str] | None) -> list[int]:
    return find_variables(scenario.compiled, variables or scenario.model.endogenous, "--vars")
