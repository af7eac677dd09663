"""The result of `optimize`, and the error that takes its place."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.data.table import Table
from macrotool.errors import SolveError
from macrotool.policy.budget import Round
from macrotool.policy.findings import Binding, Found, Tinbergen, Violation
from macrotool.results.paths import Paths
from macrotool.results.provenance import Provenance
from macrotool.scenario.frame import Frame

if TYPE_CHECKING:
    from macrotool.policy.uncertain.fresh import Fresh


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Optimization(Paths):
    """`Paths` of the instruments, with what they achieve. A chosen parameter is a constant path.

    Attributes:
        status: "optimal". In a `NotOptimalError` it is "infeasible", "unbounded" or "stopped".
        method: The method that found the point.
        iterations: Their number, over all the methods that were tried.
        objective: Its value under the policy.
        initial_objective: Its value with the instruments at their data; None if it has none there.
        first_order_residual: How far the conditions for an optimum are from holding, without units.
        unique: False if other policies nearby do as well.
        parameters: The values of the parameters that were chosen, by name.
        trajectories: `Paths` of the endogenous variables under the policy.
        baseline: `Paths` of those and of the instruments, with the instruments at their data.
        desired: `Paths` of the targets, as they were asked for.
        achieved: `Paths` of the targets under the policy.
        adjoint: `Paths` of what a unit added to each equation would add to the objective.
        losses: The parts of the objective, by name.
        binding: The limits that are reached, each with `constraint`, `period` and `shadow_price`.
        violations: Those that are missed, each with `constraint`, `period` and `amount`.
        tinbergen: The counts of values of `instruments` and `targets`, and the `rank` of the
            multipliers between them. All targets can be met only if the rank is their count.
        history: The objective after each iteration.
        rounds: For a descent or penalty method, each round's `eps`, width of `smoothing`,
            `objective`, largest `violation`, `instruments`, and `multipliers`, each with its
            `constraint`, `period` and `value`. Empty if nothing had to be penalised or smoothed.
        seconds: The time spent solving and checking.
        approximation: What the result leaves out, with `discretion` or draws. Else empty.
        commitment: With `discretion`, the `Optimization` under commitment, if that was found.
        fresh: With draws, how the policy does on others. Its `scores` have the mean `loss` and its
            `standard_error` for the policy, the baseline and the policy ignoring the draws, and
            each one's `excess` over the first. `broken` has the share of replicas that break each
            constraint. `achieved` then has means, and `trajectories` the run without draws.
        notes: What the command would say on stderr, warnings included.

    Example:
        >>> policy = macrotool.optimize("sandy.mdl")
        >>> policy.objective < policy.initial_objective
        True
        >>> print(policy.desired["UN"][-1], policy.achieved["UN"][-1].round(3))
        50.0 50.0
    """

    status: str
    method: str
    iterations: int
    objective: float
    initial_objective: float | None
    first_order_residual: float
    unique: bool
    parameters: Mapping[str, float]
    trajectories: Paths
    baseline: Paths
    desired: Paths
    achieved: Paths
    adjoint: Paths
    losses: Mapping[str, float]
    binding: tuple[Binding, ...]
    violations: tuple[Violation, ...]
    tinbergen: Tinbergen
    history: tuple[float, ...]
    rounds: tuple[Round, ...]
    seconds: float
    approximation: str
    commitment: "Optimization | None"
    fresh: "Fresh | None"
    notes: tuple[str, ...]
    _unmoved: Paths
    """The targets, with the instruments at their data."""
    _bounds: tuple[Paths, ...]
    """The lower and the upper ones, with NaN for none."""
    _rank_is_exact: bool
    _frame: Frame
    _baseline: Frame | None
    _provenance: Provenance
    _page: Callable[["Optimization"], str]

    def to_html(self) -> str:
        """The page that --report writes."""
        return self._page(self)

    def summary(self) -> dict[str, Any]:
        """What --json prints, as plain dictionaries and lists."""
        desired, achieved = _by_period(self.desired), _by_period(self.achieved)
        residual = self.first_order_residual
        return {
            "status": self.status,
            "method": self.method,
            "objective": self.objective,
            "initial_objective": self.initial_objective,
            "iterations": self.iterations,
            "first_order_residual": residual if np.isfinite(residual) else None,
            "unique": self.unique,
            "from": self.periods[0],
            "to": self.periods[-1],
            "instruments": {
                name: path for name, path in _by_period(self).items() if name not in self.parameters
            },
            "parameters": dict(self.parameters),
            "targets": {
                name: {"desired": desired[name], "achieved": achieved[name]} for name in desired
            },
            "losses": dict(self.losses),
            "binding": [item._asdict() for item in self.binding],
            "violations": [item._asdict() for item in self.violations],
            "tinbergen": self.tinbergen._asdict(),
            "history": list(self.history),
            "rounds": [_plain(each) for each in self.rounds],
            "seconds": {"solve": self.seconds},
            "notes": list(self.notes),
            **self._comparisons(),
        }

    def _comparisons(self) -> dict[str, Any]:
        more: dict[str, Any] = {"approximation": self.approximation} if self.approximation else {}
        if self.commitment is not None:
            more["commitment_objective"] = self.commitment.objective
        if self.fresh:
            scores = {
                name: {key: x if x == x else None for key, x in score._asdict().items()}
                for name, score in self.fresh.scores.items()
            }
            more |= {
                "replicas": self.fresh.replicas,
                "fresh": scores,
                "broken": dict(self.fresh.broken),
            }
        return more


class NotOptimalError(SolveError):
    """`optimize` ended without an optimum. The message says why.

    Attributes:
        result: The `Optimization` at the best point that was reached.

    Example:
        >>> try:
        ...     macrotool.optimize("sandy.mdl", max_iter=1)
        ... except macrotool.NotOptimalError as error:
        ...     print(error.result.status)
        stopped
    """

    result: Optimization


class TradeOff(NamedTuple):
    """The result of `optimize --sweep`: one optimum for each weight of the target `swept`."""

    swept: str
    weights: list[float]
    names: list[str]
    misses: Floats
    """For each weight and target, the root mean square of achieved less desired."""
    objectives: list[float]


def _plain(each: Round) -> dict[str, Any]:
    return {
        **each._asdict(),
        "multipliers": [item._asdict() for item in each.multipliers],
        "instruments": {name: list(path) for name, path in each.instruments.items()},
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


def optimization_of(
    found: Found,
    told: Provenance,
    page: Callable[[Optimization], str],
    *,
    commitment: Optimization | None = None,
    fresh: "Fresh | None" = None,
) -> Optimization:
    """In the user's names, whether or not the point is optimal."""
    problem, point, budget = found.problem, found.point, found.budget
    frame, program, formulation = problem.frame, problem.program, problem.formulation
    start = problem.periods[0]
    endogenous = frame.compiled.names[: frame.compiled.size]
    targets = [target.expression.text for target in formulation.targets.targets]

    def by_target(values: Floats) -> Paths:
        paths = values[: len(targets) * frame.count].reshape(-1, frame.count)
        return Paths(Table(start, targets, paths.T.copy()))

    def by_choice(values: Floats) -> Floats:
        return np.transpose([np.broadcast_to(each, frame.count) for each in problem.split(values)])

    def trajectories(solved: Frame | None) -> Floats:
        if solved is None:
            return np.full((frame.count, len(endogenous)), np.nan)
        return solved.values[frame.span, : len(endogenous)].copy()

    problem.system.put(point.w)
    baseline = np.hstack([trajectories(problem.baseline), by_choice(program.response.origin)])
    first = len(formulation.inputs)
    parameters = zip(
        formulation.names[first:], point.u[first * frame.count :].tolist(), strict=True
    )
    bounds = (np.where(np.isinf(ends), np.nan, ends) for ends in (program.lower, program.upper))
    return Optimization(
        Table(start, formulation.names, by_choice(point.u)),
        status=found.status,
        method=found.method,
        iterations=budget.used,
        objective=point.objective,
        initial_objective=found.initial_objective,
        first_order_residual=found.residual,
        unique=found.unique,
        parameters=MappingProxyType(dict(parameters)),
        trajectories=Paths(Table(start, endogenous, trajectories(frame))),
        baseline=Paths(Table(start, endogenous + formulation.names, baseline)),
        desired=by_target(program.desired),
        achieved=by_target(point.outputs),
        adjoint=Paths(Table(start, endogenous, found.adjoint)),
        losses=MappingProxyType(found.losses),
        binding=tuple(found.binding),
        violations=tuple(found.violations),
        tinbergen=found.tinbergen,
        history=tuple(budget.history),
        rounds=tuple(budget.rounds),
        seconds=found.seconds,
        approximation=found.approximation,
        commitment=commitment,
        fresh=fresh,
        notes=tuple(told.notes),
        _provenance=told,
        _rank_is_exact=found.rank_is_exact,
        _frame=frame.copy(),
        _baseline=problem.baseline,
        _page=page,
        _bounds=tuple(Paths(Table(start, formulation.names, by_choice(ends))) for ends in bounds),
        _unmoved=by_target(problem.unmoved),
    )
