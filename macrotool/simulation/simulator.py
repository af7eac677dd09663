"""Solving a frame by the route that its model needs."""

from typing import NamedTuple

from macrotool.errors import InputError
from macrotool.simulation.backward import PeriodSolver
from macrotool.simulation.frame import Frame
from macrotool.simulation.settings import Settings


class Statistics(NamedTuple):
    method: str
    iterations: int
    max_residual: float
    notes: list[str]


class Simulator:
    """Set up once; `solve` again after changing the frame's arrays in place."""

    def __init__(self, frame: Frame, settings: Settings, *, static: bool = False) -> None:
        if frame.compiled.looks_forward and not static:
            raise InputError("models with leads cannot be simulated yet")
        self.frame = frame
        self.static = static
        self.settings = settings
        self.solver = PeriodSolver(frame, settings)

    def solve(self, *, thorough: bool = True) -> None:
        frame = self.frame
        if not self.static:
            self.solver.solve(frame.first, frame.end, thorough=thorough)
            return
        given, solved = frame.values.copy(), frame.values.copy()
        for row in range(frame.first, frame.end):
            self.solver.solve(row, row + 1, thorough=thorough)
            solved[row], frame.values[row] = frame.values[row], given[row]
        frame.values[:] = solved

    def statistics(self) -> Statistics:
        solver = self.solver
        return Statistics(solver.method, solver.iterations, solver.max_residual, solver.notes)
