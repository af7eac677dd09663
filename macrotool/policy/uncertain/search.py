"""From the policy that ignores the draws to the one with the least mean loss."""

import numpy as np

from macrotool import limits
from macrotool.arrays import Floats
from macrotool.compiler.native import solving_clock
from macrotool.data.grid import Notify
from macrotool.errors import InputError, SolveError, listing
from macrotool.policy import findings
from macrotool.policy.budget import Budget
from macrotool.policy.few.objective import violations
from macrotool.policy.few.verdict import Judged, least_point
from macrotool.policy.findings import Found
from macrotool.policy.planner import Solved
from macrotool.policy.problem import Problem
from macrotool.policy.program import FEASIBLE
from macrotool.policy.uncertain.fresh import Fresh, on_fresh_draws
from macrotool.policy.uncertain.mean import MeanLoss
from macrotool.policy.uncertain.sums import Task, run_request
from macrotool.simulation.stochastic.replicas import Job
from macrotool.simulation.stochastic.tasks import Workforce

CHOSEN, BASELINE, IGNORING = "policy", "baseline", "ignoring the draws"
_JUMPS = (
    "the policy moves replicas across the test of an if; should a value jump there, the slopes do"
    " not see it, and a smooth curve such as normcdf does better"
)


def check_size(problem: Problem) -> None:
    count, size = len(problem.program.lower), problem.system.unknowns.size
    if count > limits.DENSE_INSTRUMENT_VALUES or count * size > limits.DENSE_CELLS:
        raise InputError(
            f"with draws, the limit is {limits.DENSE_INSTRUMENT_VALUES:,} instrument values, and"
            f" {limits.DENSE_CELLS:,} for those times variables times periods"
        )


def _task(problem: Problem, job: Job) -> Task:
    program, system, used = problem.program, problem.system, np.flatnonzero(problem.used)
    return Task(
        job,
        system.unknowns.choices,
        problem.formulation.graph,
        system.expressions,
        problem.response.moves_steady_state,
        used,
        program.weights[used],
        program.desired[used],
        program.linear[used],
        program.sizes[used],
        np.searchsorted(used, program.constraints.rows),
    )


def least_mean_loss(
    plain: Solved, job: Job, workforce: Workforce, budget: Budget, tolerance: float, notify: Notify
) -> tuple[Found, Fresh]:
    """Raises SolveError unless an optimum is found."""
    problem, program, began = plain.problem, plain.problem.program, solving_clock()
    task, rivals = _task(problem, job), {BASELINE: program.response.origin}
    if plain.outcome.status == "optimal":
        rivals[IGNORING] = plain.outcome.verdict.point.u
    with workforce.session(run_request, task) as run:
        mean = MeanLoss(program, task, run)
        before = mean.at(program.response.origin)
        starts = [
            before if (program.unmoved == rivals[BASELINE]).all() else mean.at(program.unmoved)
        ]
        if IGNORING in rivals and (rivals[IGNORING] != program.unmoved).any():
            starts.append(mean.at(rivals[IGNORING]))
        if not any(starts):
            reason = "a replica is never left out; give other starting values, or smaller draws"
            message = "under the policies to start from, not every replica has a solution"
            raise SolveError(message, None, [mean.failure, reason])
        start = min(
            filter(None, starts),
            key=lambda s: (violations(mean, s).max(initial=0) > FEASIBLE, s.loss),
        )
        best = least_point(mean, start, budget, tolerance)
        if best.status != "optimal":
            raise _why_not_optimal(problem, mean, best, budget)
        means = mean.means(best.point.u, "values")
        paths = {
            name: program.response.move(u) for name, u in {CHOSEN: best.point.u, **rivals}.items()
        }
        fresh = on_fresh_draws(problem, mean, {k: w for k, w in paths.items() if w is not None})
    w = paths[CHOSEN]
    assert means is not None and w is not None
    point = program.at(w)
    assert point is not None

    def by_output(values: Floats, others: Floats | float) -> Floats:
        spread = np.zeros(len(point.outputs)) + others
        spread[task.used] = values
        return spread

    _remark(mean, best, fresh, notify)
    rows = program.constraints.rows
    found = plain.found._replace(
        status="optimal",
        method="mean loss",
        point=point._replace(outputs=by_output(means.outputs, np.nan), objective=best.point.loss),
        initial_objective=before.loss if before else None,
        residual=best.residual,
        unique=best.unique,
        adjoint=np.full((problem.frame.count, problem.frame.compiled.size), np.nan),
        losses=findings.labelled_losses(problem, by_output(means.losses, 0.0)),
        binding=findings.priced_limits(
            problem, best.prices[: len(rows)] / program.sizes[rows], best.prices[len(rows) :]
        ),
        violations=[],
        budget=budget,
        seconds=plain.found.seconds + solving_clock() - began,
        approximation=f"the mean is over {job.replicas:,} replicas, with the seed {job.seed}",
    )
    return found, fresh


def _remark(mean: MeanLoss, best: Judged, fresh: Fresh, notify: Notify) -> None:
    if not best.unique:
        notify("the optimum is not unique: other policies nearby do as well")
    if mean.crossed[1]:
        notify(_JUMPS)
    if failed := fresh.scores[CHOSEN].failed:
        notify(f"warning: under this policy {failed:,} of the fresh replicas have no solution")


def _why_not_optimal(problem: Problem, mean: MeanLoss, best: Judged, budget: Budget) -> SolveError:
    details = [f"the mean loss is {best.point.loss:.8g} after {budget.used} iterations"]
    jumps = [_JUMPS] * mean.may_jump
    if best.status == "infeasible":
        worst = problem.program.constraints.rows[violations(mean, best.point).argmax()]
        missed = "{} is missed in {}".format(*findings.constraint_name(problem, int(worst)))
        return SolveError(
            "no policy was found that meets the constraints on average", None, [missed, *jumps]
        )
    if best.grown:
        names = listing(
            list(dict.fromkeys(findings.choice_name(problem, at)[0] for at in best.grown))
        )
        return SolveError(f"the mean loss keeps falling with ever larger {names}", None, details)
    if mean.failure:
        details.append(f"some trials were refused, the last for {mean.failure}")
    reason = "the iterations ran out" if budget.spent else "no step helps, but a slope remains"
    return SolveError(f"not optimal: {reason}", None, details + jumps)
