"""The front door of the solvers: from a frame with its inputs to a frame with its solution."""

from typing import NamedTuple

import numpy as np

from macrotool.data.grid import Notify
from macrotool.errors import SolveError
from macrotool.scenario.frame import Frame
from macrotool.scenario.needs import Mode, check_inputs
from macrotool.simulation.methods import choose_solvers, method_used
from macrotool.simulation.period.solver import PeriodSolver
from macrotool.simulation.period.ties import check_ties
from macrotool.simulation.settings import Settings


class Statistics(NamedTuple):
    method: str
    iterations: int
    max_residual: float
    notes: list[str]


def make_ready(frame: Frame, mode: Mode, notify: Notify) -> None:
    """Raise if a value that the run needs is missing, and find any terminal steady state."""
    check_inputs(frame, mode)
    if frame.terminal == "steady":
        from macrotool.simulation.steady.state import end_at_steady_state

        try:
            rest = end_at_steady_state(frame, Settings())
        except SolveError as error:
            error.details += ("--terminal level and --terminal growth need no steady state",)
            raise
        for warning in rest.warnings:
            notify(warning)
        if not rest.unique:
            notify("the terminal steady state may not be unique, as with a unit root")


class Simulator:
    """Solves a frame in place. Set it up once, and `solve` again after changing the arrays.

    With `static`, lags and leads come from the data, and not from the solution.
    """

    def __init__(self, frame: Frame, settings: Settings, *, static: bool = False) -> None:
        self.frame = frame
        self.settings = settings
        self.static = static
        self.solvers = choose_solvers(frame, settings, static=static)

    def solve(self, *, thorough: bool = True) -> None:
        """Solve and check, or raise. Without `thorough` it gives up early, as suits a trial."""
        frame = self.frame
        for solver in self.solvers:
            if not isinstance(solver, PeriodSolver):
                solver.solve(thorough=thorough)
            elif self.static:
                self._solve_static(solver)
            else:
                solver.solve(frame.first, frame.end, thorough=thorough)
                if frame.terminal in ("level", "growth"):
                    from macrotool.scenario.terminal import follow_solution

                    follow_solution(frame, np.array(solver.order))

    def check_ties(self) -> None:
        """Check solutions on kinks. That is too slow for each trial, so it is for the last."""
        for solver in self.solvers:
            if isinstance(solver, PeriodSolver) and not self.static:
                check_ties(self.frame, solver.simultaneous, self.settings)

    def _solve_static(self, solver: PeriodSolver) -> None:
        frame = self.frame
        given, solved = frame.values.copy(), frame.values.copy()
        for row in range(frame.first, frame.end):
            solver.solve(row, row + 1)
            solved[row] = frame.values[row]
            frame.values[row] = given[row]
        frame.values[:] = solved

    def statistics(self) -> Statistics:
        """The method and iterations are those of the stacked part, if there is one."""
        stacked = [solver for solver in self.solvers if not isinstance(solver, PeriodSolver)]
        main = stacked[0] if stacked else self.solvers[0]
        return Statistics(
            method=method_used(main),
            iterations=main.iterations,
            max_residual=max(solver.max_residual for solver in self.solvers),
            notes=[note for solver in self.solvers for note in solver.notes],
        )
