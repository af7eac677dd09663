"""`optimize`."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, Unpack

import numpy as np

from macrotool.api.model import ModelSource
from macrotool.api.results import Paths
from macrotool.api.scenario import Scenario, ScenarioOptions
from macrotool.api.tables import TableSource
from macrotool.api.targets import read_targets
from macrotool.arrays import Floats
from macrotool.compiler.native import solving_clock
from macrotool.data.periods import Period, describe_periods
from macrotool.data.table import Table
from macrotool.errors import InputError, SolveError, at_place, counted, listing
from macrotool.policy import findings
from macrotool.policy.descent import DESCENT_METHODS
from macrotool.policy.findings import Binding, Tinbergen, Violation
from macrotool.policy.horizon import shortest_horizon
from macrotool.policy.optimiser import METHODS, Choices, Outcome, optimise
from macrotool.policy.problem import Formulation, Problem
from macrotool.policy.sqp import Budget, Progress
from macrotool.policy.targets import Targets, Text
from macrotool.report.html.record import Policy, Provenance, Run
from macrotool.simulation.frame import Frame
from macrotool.simulation.settings import Settings, checked_settings

# Tighter than for a simulation, so that rounding in the model does not blur the objective.
_SIMULATION = Settings(tolerance=1e-12)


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


def optimize(
    model: ModelSource,
    targets: Any = None,
    data: TableSource = None,
    *,
    method: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    gradient: str = "adjoint",
    progress: Progress | None = None,
    **options: Unpack[ScenarioOptions],
) -> Optimization:
    """Find the instrument paths that best meet the targets, or raise `NotOptimalError`.

    `targets` is a path, a frame of desired paths, or a mapping with the keys of a targets file.
    `progress` is told the number of iterations and the objective.
    """
    planner = Planner(
        model,
        targets,
        data,
        method=method,
        tol=tol,
        max_iter=max_iter,
        gradient=gradient,
        progress=progress,
        **options,
    )
    return planner.solve(planner.targets)


class Planner:
    """The inputs of `optimize`, read once, for solving the targets or variations of them."""

    def __init__(
        self,
        model: ModelSource,
        targets: Any,
        data: TableSource,
        *,
        method: str,
        tol: float | None,
        max_iter: int | None,
        gradient: str,
        progress: Progress | None,
        **options: Unpack[ScenarioOptions],
    ) -> None:
        checked_settings(method, tol, max_iter, METHODS)
        if gradient != "adjoint" and (gradient != "finite" or method not in DESCENT_METHODS):
            raise InputError(
                f"the gradient is adjoint, or finite with one of {listing(DESCENT_METHODS)}"
            )
        self.choices = Choices(method, tol, gradient == "finite")
        self.limit = max_iter or self.choices.iterations
        self.progress = progress
        self.scenario = Scenario(model, data, options)
        self.targets = read_targets(self.scenario, targets)
        self.settings = {
            "method": method,
            "tol": tol,
            "max_iter": max_iter,
            "gradient": gradient,
            "targets": self.targets.text or targets,
        }

    def _period(self, label: Text | None, key: str) -> Period | None:
        with at_place(label and label.place):
            return self.scenario.period(label and label.text, key)

    def solve(self, stated: Targets) -> Optimization:
        scenario = self.scenario
        formulation = Formulation(scenario.compiled, stated)
        if formulation.leads and scenario.terminal in ("level", "growth"):
            raise InputError("targets and constraints with leads need --terminal data or steady")
        start, end = scenario.choose_range(
            "dynamic", self._period(stated.start, "from"), self._period(stated.end, "to")
        )
        chosen = any(
            label is not None
            for label in (stated.end, scenario.options.get("end"), scenario.options.get("start"))
        )

        def frame_of(count: int) -> Frame:
            return scenario.shocked(
                scenario.baseline(
                    start, start.shifted(count - 1), lags=formulation.lags, leads=formulation.leads
                )
            )

        whole = frame_of(end.number - start.number + 1)
        began = solving_clock()
        problem = Problem(formulation, whole, _SIMULATION, cut_short=chosen)
        notes = problem.notes
        if stated.shortest:
            end_values = problem.end_values()

            def ending_after(count: int) -> Problem:
                return Problem(
                    formulation, frame_of(count), _SIMULATION, cut_short=True, end_values=end_values
                )

            problem = ending_after(
                shortest_horizon(
                    ending_after, whole.count, Budget(10 * Choices().iterations, self.progress)
                )
            )
        budget = Budget(self.limit, self.progress)
        outcome = optimise(problem, self.choices, budget)
        seconds = solving_clock() - began
        if stated.shortest and outcome.status == "optimal":
            notes.append(f"the shortest horizon ends in {problem.periods[-1]}")
        for note in (*notes, *findings.idle_parts(problem, outcome), *outcome.notes):
            scenario.notes(note)
        method = self.choices.method.replace("auto", "sqp")
        told = scenario.provenance("optimize", **self.settings)
        result = _result(problem, outcome, method, budget, seconds, told)
        if outcome.status != "optimal":
            raise _failure(result, outcome.reason, findings.instruments_at_bounds(problem, outcome))
        return result


def _result(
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


def _failure(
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
