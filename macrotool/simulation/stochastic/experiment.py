"""A random experiment from end to end: what is drawn, and the statistics of its replicas."""

import math
from collections.abc import Sequence

import numpy as np

from macrotool.compiler.compiled import ADDFACTOR, SERIES
from macrotool.data.grid import Notify
from macrotool.data.periods import parse_range
from macrotool.errors import InputError, SolveError, counted, listing
from macrotool.scenario.formulas import find_variable, name_list
from macrotool.scenario.inputs import Input
from macrotool.scenario.scenario import Scenario
from macrotool.scenario.shocks import warn_of_passed_bounds
from macrotool.scenario.tracking import track
from macrotool.simulation.simulator import Simulator
from macrotool.simulation.stochastic.draws import Resampling
from macrotool.simulation.stochastic.replicas import Job, run_chunk
from macrotool.simulation.stochastic.summary import Summary
from macrotool.simulation.stochastic.tasks import Workforce


def past_residuals(
    scenario: Scenario, periods: str, equations: str | Sequence[str] | None
) -> Resampling:
    """The residuals of `equations` on the data of `periods`, less their means.

    In a filtered history the shocks have taken up all residuals, so those are drawn instead.
    """
    compiled, table = scenario.compiled, scenario.table
    start, end = parse_range(
        periods, table.start.shifted(compiled.max_lag), table.end, "--resample"
    )
    if end.number - start.number < 1:
        raise InputError("--resample needs at least two periods")
    history = scenario.unsolved(start, end)
    shocks = history.values[history.span].take(compiled.shocks, axis=1)
    in_files = table.names_in_files
    if compiled.model.observed and shocks.any() and not in_files.isdisjoint(compiled.model.shocks):
        if equations:
            raise InputError("these data have the shocks, which are resampled; drop --equations")
        if start < table.start or end > table.end:
            raise InputError(f"--resample: the data go from {table.start} to {table.end}")
        scenario.notes(f"resampling the shocks in the data: {listing(compiled.model.shocks, 6)}")
        return Resampling([Input(SERIES, v) for v in compiled.shocks], shocks - shocks.mean(axis=0))
    if compiled.looks_forward and end.number + compiled.max_lead > table.end.number:
        advice = f"residuals need the values of the leads; end --resample before {table.end}"
    else:
        advice = "--resample needs the data of every variable in its periods"
    try:
        track(history)
    except InputError as error:
        error.details = (*(line for line in error.details if not line.startswith("--")), advice)
        raise
    chosen = sorted(
        {
            find_variable(compiled, name, "--equations")
            for name in name_list(compiled, equations or compiled.names[: compiled.size])
        }
    )
    if not chosen or chosen[-1] >= compiled.size:
        raise InputError("--equations takes endogenous variables")
    residuals = history.addfactors[history.span].take(chosen, axis=1)
    found = Resampling([Input(ADDFACTOR, v) for v in chosen], residuals - residuals.mean(axis=0))
    moved = np.array(chosen)[found.residuals.any(axis=0)].tolist()
    warn_of_passed_bounds(compiled, moved, scenario.notes)
    return found


def run_replicas(job: Job, workforce: Workforce, notify: Notify) -> tuple[Summary, int]:
    """The statistics of those that were solved, and how many were not. Raises if most were not."""
    # A model that fails without any draw should say so once, and plainly.
    Simulator(job.frame, job.settings).solve()
    summary = Summary(job.frame.count * len(job.columns), job.replicas)
    failed, first_failure = 0, ""
    for chunk in workforce.results(run_chunk, job, math.ceil(job.replicas / job.chunk_size)):
        summary.add(chunk.values)
        failed += chunk.failed
        first_failure = first_failure or chunk.first_failure
        if workforce.progress:
            workforce.progress(summary.count + failed, job.replicas)
    losses = f"{failed:,} of {counted(job.replicas, 'replica')} had no solution"
    if 2 * failed > job.replicas:
        raise SolveError(f"{losses}, too many for the rest to mean much", None, [first_failure])
    if failed:
        notify(
            f"warning: {losses}, and the results describe only the rest;"
            f" the first was {first_failure}"
        )
    return summary, failed
