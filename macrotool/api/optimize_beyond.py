"""`optimize` when promises cannot be made, or the future is not known.

Both first find the usual optimum, as a start and for comparison.
"""

import os
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from macrotool.api.reading.inputs import LoadedScenario
from macrotool.api.stochastic import check_randomness, read_randomness
from macrotool.errors import InputError
from macrotool.policy.budget import Budget
from macrotool.policy.findings import Found
from macrotool.policy.planner import Planner, Solved
from macrotool.policy.statement.targets import Targets
from macrotool.policy.uncertain.fresh import Fresh
from macrotool.policy.uncertain.search import check_size, least_mean_loss
from macrotool.simulation.stochastic.replicas import Job
from macrotool.simulation.stochastic.tasks import Workforce

_ITERATIONS, _TOLERANCE = 200, 1e-7
# Two losses that differ by this share are the same.
_SAME = 1e-7


class Randomness(NamedTuple):
    draws: str | Sequence[str] | None
    resample: str | None
    equations: str | Sequence[str] | None
    replicas: int
    seed: int
    workers: int | None
    scheduler: str | None


def without_commitment(
    planner: Planner, stated: Targets, limit: int | None
) -> tuple[Solved, Found | None]:
    """The usual optimum, and the equilibrium. That is None if the two are the same by nature."""
    from macrotool.policy.discretion.search import under_discretion

    notify = planner.scenario.notes
    if stated.parameters:
        message = "a parameter is chosen once for all periods, so it cannot be left to --discretion"
        raise InputError(message, stated.parameters[0].name.place)
    problem = planner.problem(stated)
    plain, frame = planner.search(problem), problem.frame
    if not (frame.compiled.uses.looks_ahead.any() or problem.formulation.leads):
        notify("nothing in the model looks ahead, so discretion does as well as commitment")
        return plain, None
    if plain.outcome.status == "infeasible":
        return plain, None
    if frame.terminal != "data":
        notify(
            f"warning: with --terminal {frame.terminal} the last period's choice lasts for ever, so"
            " it is a promise; give terminal values in the data to rule that out"
        )
    budget = Budget(limit or _ITERATIONS, planner.progress)
    found = under_discretion(plain, budget, planner.choices.tolerance or _TOLERANCE, notify)
    committed = plain.found.point.objective
    margin = _SAME * (abs(committed) + abs(found.initial_objective or 0))
    if plain.outcome.status != "optimal":
        notify("no optimum under commitment was found to compare this with")
    elif found.point.objective < committed - margin:
        notify("warning: the optimum found under commitment is only a local one, as this beats it")
    return plain, found


def under_uncertainty(
    scenario: LoadedScenario,
    planner: Planner,
    stated: Targets,
    limit: int | None,
    random: Randomness,
) -> tuple[Found, Fresh]:
    check_randomness(*random[1:5])
    workforce, problem = Workforce(random.workers, random.scheduler, None), planner.problem(stated)
    check_size(problem)
    frame = problem.frame.copy()
    draws, resampling = read_randomness(
        scenario, frame, random.draws, random.resample, random.equations
    )
    job = Job(
        os.urandom(16).hex(),
        frame,
        problem.simulator.settings,
        draws,
        resampling,
        np.zeros(0, dtype=np.int64),
        random.seed,
        random.replicas,
    )
    budget, tolerance = (
        Budget(limit or _ITERATIONS, planner.progress),
        planner.choices.tolerance or _TOLERANCE,
    )
    return least_mean_loss(
        planner.search(problem), job, workforce, budget, tolerance, scenario.notes
    )
