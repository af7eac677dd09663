"""How a policy and its rivals fare on one set of draws that the search has not seen."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.policy.problem import Problem
from macrotool.policy.program import FEASIBLE
from macrotool.policy.uncertain.mean import MeanLoss
from macrotool.policy.uncertain.sums import Request, losses_of
from macrotool.simulation.stochastic.summary import Summary

PERCENTAGES = (5.0, 25.0, 50.0, 75.0, 95.0)


class Score(NamedTuple):
    """The mean loss of a policy, and by how much it exceeds that of the chosen one.

    All four are NaN if any replica `failed`, since the rest would flatter the policy.
    """

    loss: float
    standard_error: float
    excess: float
    excess_error: float
    failed: int


class Fresh(NamedTuple):
    replicas: int
    scores: Mapping[str, Score]
    broken: Mapping[str, float]
    """By constraint, the share of replicas that break it in any period."""
    quantiles: Floats
    """Of the terms under the chosen policy: by percentage, term and period."""


def on_fresh_draws(problem: Problem, mean: MeanLoss, policies: Mapping[str, Floats]) -> Fresh:
    """`policies` has the unknowns without draws for each, the chosen one first."""
    task, program, count = mean.task, problem.program, mean.task.job.replicas
    rows, sign, limit, equal = program.constraints
    terms = np.unique(rows // problem.frame.count)
    paths, losses = Summary(len(task.used), count), [Summary(2, count) for _ in policies]
    failed, broken = np.zeros(len(policies), dtype=int), np.zeros(len(terms))
    results = mean.run(
        [Request(w, n, "fresh") for n in range(mean.chunks) for w in policies.values()]
    )
    for _ in range(mean.chunks):
        outputs = [next(results) for _ in policies]
        totals = np.array([losses_of(task, each).sum(axis=1) for each in outputs])
        failed += np.isnan(totals).sum(axis=1)
        for summary, own in zip(losses, totals, strict=True):
            summary.add(np.nan_to_num(np.column_stack([own, own - totals[0]])))
        paths.add(outputs[0][~np.isnan(totals[0])])
        misses = sign * (outputs[0][:, task.constrained] - limit) / program.sizes[rows]
        is_broken = np.where(equal, abs(misses), misses) > FEASIBLE
        broken += [is_broken[:, rows // problem.frame.count == t].any(axis=1).sum() for t in terms]
    scores = {}
    for name, summary, lost in zip(policies, losses, failed.tolist(), strict=True):
        known = np.where([lost, lost or failed[0]], np.nan, 1.0)
        (loss, excess), errors = (
            summary.mean * known,
            summary.deviation() * known / math.sqrt(count),
        )
        scores[name] = Score(float(loss), float(errors[0]), float(excess), float(errors[1]), lost)
    quantiles = np.full((len(PERCENTAGES), problem.table.weights.size), np.nan)
    if paths.count:
        quantiles[:, task.used] = paths.quantiles([share / 100 for share in PERCENTAGES])[0]
    shares = {
        problem.terms[t].source.text: float(n / count) for t, n in zip(terms, broken, strict=True)
    }
    return Fresh(count, scores, shares, quantiles.reshape(len(PERCENTAGES), len(problem.terms), -1))
