"""From a scenario and its targets to the outcome of the search. `optimize` starts here."""

from typing import NamedTuple

import numpy as np

from macrotool.compiler.native import solving_clock
from macrotool.data.periods import Period
from macrotool.errors import InputError, at_place, listing
from macrotool.policy import findings
from macrotool.policy.budget import Budget, Progress
from macrotool.policy.findings import Found, Influence
from macrotool.policy.horizon import shortest_horizon
from macrotool.policy.methods import Choices
from macrotool.policy.optimiser import Outcome, optimise
from macrotool.policy.problem import Problem
from macrotool.policy.statement.formulation import Formulation
from macrotool.policy.statement.targets import Targets, Text
from macrotool.scenario.fixed_series import warn_of_fixed_series
from macrotool.scenario.frame import Frame
from macrotool.scenario.scenario import Scenario
from macrotool.simulation.settings import Settings
from macrotool.simulation.simulator import make_ready

# Tighter than for a simulation, so that rounding in the model does not blur the objective.
_SIMULATION = Settings(tolerance=1e-12)
# Each bisection of the horizon is a search of its own, and ten of them cover 1,000 periods.
_SEARCHES_FOR_HORIZON = 10


class Solved(NamedTuple):
    """Where a search ended. `outcome.status` says whether that is an optimum."""

    problem: Problem
    outcome: Outcome
    found: Found
    notes: list[str]
    """On this optimum."""


class Planner:
    """Solves targets, or variations of them, in one scenario. `limit` is on the iterations."""

    def __init__(
        self, scenario: Scenario, choices: Choices, limit: int | None, progress: Progress | None
    ) -> None:
        self.scenario = scenario
        self.choices = choices
        self.limit = limit or choices.iterations
        self.progress = progress
        self._began = 0.0

    def solve(self, stated: Targets) -> Solved:
        return self.search(self.problem(stated))

    def problem(self, stated: Targets) -> Problem:
        scenario, options = self.scenario, self.scenario.options
        formulation = Formulation(scenario.compiled, stated)
        if formulation.leads and options.terminal in ("level", "growth"):
            raise InputError("targets and constraints with leads need --terminal data or steady")
        start, end = scenario.choose_range(
            "dynamic", self._period(stated.start, "from"), self._period(stated.end, "to")
        )
        if formulation.declared and not formulation.instruments:
            scenario.notes(
                f"only parameters are chosen; to move {listing(formulation.declared, 6)} too,"
                " list them under [instruments]"
            )
        warn_of_fixed_series(
            scenario.compiled, [*formulation.inputs, *formulation.parameters], scenario.notes
        )
        frame = self._frame(formulation, start, end)
        self._began = solving_clock()
        is_chosen = any(label is not None for label in (stated.end, options.start, options.end))
        problem = Problem(formulation, frame, _SIMULATION, cut_short=is_chosen)
        for note in problem.notes:
            scenario.notes(note)
        return problem

    def search(self, problem: Problem) -> Solved:
        """Of the last `problem`, for a planner who can commit and who knows the future."""
        stated, notes = problem.formulation.targets, []
        if stated.shortest:
            problem = self._with_shortest_horizon(problem)
        budget = Budget(self.limit, self.progress)
        outcome = optimise(problem, self.choices, budget)
        seconds = solving_clock() - self._began
        if stated.shortest and outcome.status == "optimal":
            notes.append(f"the shortest horizon ends in {problem.periods[-1]}")
        influence = Influence(problem, outcome.verdict)
        # An instrument that has run off to where the loss is flat only seems idle.
        idle = [] if outcome.status == "unbounded" else influence.idle_parts()
        verdict, (tinbergen, rank_is_exact) = outcome.verdict, influence.tinbergen()
        unmoved = problem.baseline and problem.program.measure(verdict.point.w, problem.unmoved)
        found = Found(
            problem=problem,
            status=outcome.status,
            method=outcome.method,
            point=verdict.point,
            initial_objective=unmoved.objective if unmoved else None,
            residual=verdict.residual,
            unique=verdict.unique,
            adjoint=findings.adjoint(problem, verdict),
            losses=findings.losses(problem, verdict.point),
            binding=findings.binding_limits(problem, verdict),
            violations=findings.violations(problem, verdict),
            tinbergen=tinbergen,
            rank_is_exact=rank_is_exact,
            budget=budget,
            seconds=seconds,
        )
        return Solved(problem, outcome, found, [*notes, *idle, *outcome.notes])

    def _with_shortest_horizon(self, longest: Problem) -> Problem:
        formulation, start = longest.formulation, longest.periods[0]
        end_values = longest.end_values()

        def ending_after(count: int) -> Problem:
            frame = self._frame(formulation, start, start.shifted(count - 1))
            return Problem(formulation, frame, _SIMULATION, cut_short=True, end_values=end_values)

        budget = Budget(_SEARCHES_FOR_HORIZON * Choices().iterations, self.progress)
        return ending_after(shortest_horizon(ending_after, longest.frame.count, budget))

    def _period(self, label: Text | None, key: str) -> Period | None:
        with at_place(label and label.place):
            return self.scenario.period(label and label.text, key)

    def _frame(self, formulation: Formulation, start: Period, end: Period) -> Frame:
        """Ready to solve. Where the end is open, the instruments keep their last values."""
        scenario = self.scenario
        baseline = scenario.baseline(start, end, lags=formulation.lags, leads=formulation.leads)
        frame = scenario.shocked(baseline)
        looks_ahead = formulation.leads or scenario.compiled.max_lead
        lasting = [] if frame.terminal == "data" else formulation.inputs
        for item in lasting:
            last, *later = item.column(frame)[frame.end - 1 :]
            if looks_ahead and not np.allclose(later, last, equal_nan=True):
                name = item.name(scenario.compiled)
                scenario.notes(f"after {end}, {name} keeps its last chosen value, and not its data")
            item.column(frame)[frame.end :] = last
        make_ready(frame, "dynamic", scenario.notes)
        return frame
