"""The result of `optimize`."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from macrotool.api.results import Paths
from macrotool.arrays import Floats
from macrotool.data.periods import Period, describe_periods
from macrotool.data.table import Table
from macrotool.errors import SolveError, counted
from macrotool.policy import findings
from macrotool.policy.findings import Binding, Tinbergen, Violation
from macrotool.policy.optimiser import Outcome
from macrotool.policy.problem import Problem
from macrotool.policy.sqp import Budget
from macrotool.report.html.record import Policy, Provenance, Run
from macrotool.simulation.frame import Frame


class Optimization(Paths):
    """The instruments' paths, with what they achieve."""

    status: str
    method: str
    iterations: int
    objective: float
    initial_objective: float | None
    """With the instruments at their data; None if it has no value there."""
    first_order_residual: float
    unique: bool
    trajectories: Paths
    baseline: Paths
    """The endogenous variables and the instruments, with the instruments at their data."""
    desired: Paths
    achieved: Paths
    adjoint: Paths
    """What a unit added to each equation would add to the objective."""
    losses: Mapping[str, float]
    binding: tuple[Binding, ...]
    violations: tuple[Violation, ...]
    tinbergen: Tinbergen
    history: tuple[float, ...]
    """The objective after each iteration."""
    seconds: float
    notes: tuple[str, ...]
    _unmoved: Paths
    _frames: tuple[Frame, Frame]
    """Under the policy, and with the instruments at their data."""
    _provenance: Provenance

    def to_html(self) -> str:
        """The page that --report writes."""
        from macrotool.report.html.page import page

        frame, baseline = self._frames
        before = "undefined" if self.initial_objective is None else f"{self.initial_objective:.8g}"
        facts = {
            "Periods": f"{self.periods[0]} to {self.periods[-1]}",
            "Status": f"{self.status if self.status == 'optimal' else 'NOT optimal'},"
            f" after {counted(self.iterations, 'iteration')} of {self.method}",
            "Objective": f"{before} in the baseline, {self.objective:.8g} with this policy",
            "First-order residual": f"{self.first_order_residual:.1e}",
        }
        tables = (paths._table for paths in (self, self.desired, self.achieved, self._unmoved))
        binding = [(item.constraint, item.period, item.shadow_price) for item in self.binding]
        run = Run(
            frame, baseline, facts, self.names, policy=Policy._make([*tables, self.losses, binding])
        )
        return page(
            frame.compiled, frame.compiled.ordering, self._provenance, frame.parameters, run
        )

    def summary(self) -> dict[str, Any]:
        desired, achieved = _by_period(self.desired), _by_period(self.achieved)
        return {
            "status": self.status,
            "method": self.method,
            "objective": self.objective,
            "initial_objective": self.initial_objective,
            "iterations": self.iterations,
            "first_order_residual": self.first_order_residual,
            "unique": self.unique,
            "from": self.periods[0],
            "to": self.periods[-1],
            "instruments": _by_period(self),
            "targets": {
                name: {"desired": desired[name], "achieved": achieved[name]} for name in desired
            },
            "losses": dict(self.losses),
            "binding": [item._asdict() for item in self.binding],
            "violations": [item._asdict() for item in self.violations],
            "tinbergen": self.tinbergen._asdict(),
            "history": list(self.history),
            "seconds": {"solve": self.seconds},
            "notes": list(self.notes),
        }


def _by_period(paths: Paths) -> dict[str, dict[str, float]]:
    periods = paths.periods
    return {
        name: {
            period: value
            for period, value in zip(periods, values, strict=True)
            if np.isfinite(value)
        }
        for name, values in zip(paths.names, paths.values.T.tolist(), strict=True)
    }


class NotOptimalError(SolveError):
    """The search ended without an optimum. `result` is the best point that it reached."""

    result: Optimization


def result_of(
    problem: Problem,
    outcome: Outcome,
    method: str,
    budget: Budget,
    seconds: float,
    told: Provenance,
) -> Optimization:
    frame, program, response, point = (
        problem.frame,
        problem.program,
        problem.response,
        outcome.local.point,
    )
    compiled, start = frame.compiled, problem.periods[0]
    endogenous = compiled.names[: compiled.size]
    instruments = [item.name(compiled) for item in response.inputs]
    targets = [target.expression.text for target in problem.formulation.targets.targets]

    def by_target(values: Floats) -> Paths:
        return Paths(
            Table(start, targets, values.reshape(-1, frame.count)[: len(targets)].T.copy())
        )

    response.move(point.z)
    unmoved = program.measure(0 * point.z, problem.unmoved)
    baseline = np.hstack(
        [problem.baseline[frame.span, : compiled.size], response.instruments(0 * point.z).T]
    )
    unmoved_frame = frame.copy()
    unmoved_frame.values = problem.baseline
    for item, values in zip(response.inputs, response.instruments(0 * point.z), strict=True):
        item.column(unmoved_frame)[frame.span] = values
    psi = response.adjoint(program.output_weights(point, outcome.conditions.multipliers))
    return Optimization(
        Table(start, instruments, np.clip(response.instruments(point.z), *problem.limits).T),
        status=outcome.status,
        method=method,
        iterations=budget.used,
        objective=point.objective,
        initial_objective=unmoved and unmoved.objective,
        first_order_residual=outcome.conditions.residual,
        unique=outcome.unique,
        trajectories=Paths(
            Table(start, endogenous, frame.values[frame.span, : compiled.size].copy())
        ),
        baseline=Paths(Table(start, endogenous + instruments, baseline)),
        desired=by_target(program.desired),
        achieved=by_target(point.outputs),
        adjoint=Paths(Table(start, endogenous, psi)),
        losses=MappingProxyType(findings.losses(problem, outcome)),
        binding=tuple(findings.binding_limits(problem, outcome)),
        violations=tuple(findings.violations(problem, outcome)),
        tinbergen=findings.tinbergen(problem, outcome),
        history=tuple(budget.history),
        seconds=seconds,
        notes=tuple(told.notes),
        _provenance=told,
        _frames=(frame.copy(), unmoved_frame),
        _unmoved=by_target(problem.unmoved),
    )


def failure_of(
    result: Optimization, reason: str, at_bounds: dict[str, list[Period]]
) -> NotOptimalError:
    details = [
        f"{v.constraint} in {v.period} is missed by {v.amount:.6g}" for v in result.violations[:30]
    ]
    if len(result.violations) > 30:
        details.append(f"and {len(result.violations) - 30} more")
    if result.status == "infeasible":
        details += [
            f"with {name} at its bound in {describe_periods(periods)}"
            for name, periods in at_bounds.items()
        ]
        message = "the constraints cannot all hold; at the policy that comes closest:"
    elif result.status == "unbounded":
        message = "the objective falls without end; give the instruments a min, a max or a cost"
    elif reason == "saddle":
        message = (
            "not optimal: the gradient is zero here, but this is a saddle or a maximum;"
            " use --method auto"
        )
    else:
        cause = "at the limit of" if reason == "limit" else "with no further progress after"
        message = f"not optimal: stopped {cause} {counted(result.iterations, 'iteration')}"
        details.append(
            f"the best point has objective {result.objective:.10g}"
            f" and first-order residual {result.first_order_residual:.2g}"
        )
    error = NotOptimalError(message, None, details)
    error.result = result
    return error
