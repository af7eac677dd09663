"""A model's first-order solution at its steady state, for any values of the parameters."""

from collections.abc import Mapping, Sequence

from macrotool.arrays import Floats
from macrotool.errors import InputError, SolveError, listing
from macrotool.linear.kinks import equations_at_kinks
from macrotool.linear.point import Point
from macrotool.linear.slopes import Slopes
from macrotool.linear.solution import SHAKE, Solution, by_doubling, solve, twin
from macrotool.linear.system import System, Units
from macrotool.scenario.inputs import Input


class Approximation:
    """What does not depend on the parameters is prepared once."""

    def __init__(self, point: Point, inputs: Sequence[Input]) -> None:
        self.point = point
        self.slopes = Slopes(point.frame, inputs)
        self.slopes.pattern.check_size()
        self._units: Units | None = None

    def solve(self, parameters: Mapping[int, float]) -> tuple[Floats, Solution]:
        """The steady state and the solution, with these parameters in place of the given ones."""
        try:
            values = self.point.find(parameters)
        except (SolveError, InputError) as error:
            if error.exit_code == 1 or "missing from" in error.message:
                error.details += (
                    "a model with no steady state gets its responses from simulate --diff",
                )
            raise
        frame = self.point.frame
        if frame.compiled.model.linear.discretion:
            return values, self._under_discretion(self.slopes.system(frame))
        solution = by_doubling(self.slopes.system(frame, self._units)) if self._units else None
        try:
            solution = solution or solve(self.slopes.system(frame))
        except SolveError as error:
            error.details += tuple(self.point.where(values))
            raise
        self._units = solution.system.units
        return values, solution

    def _under_discretion(self, system: System) -> Solution:
        from macrotool.linear.discretion import under_discretion
        from macrotool.linear.preferences import preferences

        return under_discretion(system, preferences(self.point.frame))

    def twin(self, solution: Solution) -> Solution:
        """Of the last solution."""
        if self.point.compiled.model.linear.discretion:
            return self._under_discretion(solution.system.shaken(SHAKE))
        return twin(solution)

    def doubts(self) -> list[str]:
        """The warnings on the last solution."""
        frame, warnings = self.point.frame, []
        moving = {item.variable for item in self.slopes.inputs}
        if kinked := [frame.compiled.names[v] for v in equations_at_kinks(frame, moving)]:
            warnings.append(
                f"warning: the steady state lies on a kink or a jump in the equation of"
                f" {listing(kinked, 6)}; the slopes are those of one side, so use simulate --diff"
            )
        return warnings
