"""A model's first-order solution at its steady state, for any values of the parameters."""

from collections.abc import Mapping, Sequence

import numpy as np

from macrotool.arrays import Floats
from macrotool.errors import InputError, SolveError, listing
from macrotool.linear import moments
from macrotool.linear.aims import Aims
from macrotool.linear.commitment import under_commitment
from macrotool.linear.discretion import Preferences, under_discretion
from macrotool.linear.impulses import impulse_matrix
from macrotool.linear.kinks import equations_at_kinks
from macrotool.linear.point import Point
from macrotool.linear.responses import state_space
from macrotool.linear.slopes import Slopes
from macrotool.linear.solution import SHAKE, Solution, by_doubling, solve, twin
from macrotool.linear.system import System, Units
from macrotool.scenario.inputs import Input
from macrotool.simulation.jacobian.banded import SingularError


class Approximation:
    """What does not depend on the parameters is prepared once. `inputs` start with the shocks."""

    def __init__(self, point: Point, inputs: Sequence[Input], aims: Aims | None = None) -> None:
        self.point, self.aims = point, aims
        self.slopes = Slopes(point.frame, inputs, aims)
        self.slopes.pattern.check_size()
        self._units: Units | None = None

    def solve(self, parameters: Mapping[int, float]) -> tuple[Floats, Solution]:
        """The steady state and the solution, with these parameters in place of the given ones."""
        try:
            values = self.point.find(parameters)
        except (SolveError, InputError) as error:
            if error.exit_code == 1 and self.point.is_linear:
                error.details += (
                    "if a constant makes it drift, set that to 0 with --shock or --params: the"
                    " responses of a linear model stay the same",
                )
            if error.exit_code == 1 or "missing from" in error.message:
                error.details += (
                    "a model with no steady state gets its responses from simulate --diff",
                )
            raise
        return values, self.solve_at(values)

    def solve_at(self, values: Floats) -> Solution:
        """At the point's frame, which has these values."""
        frame = self.point.frame
        if self.aims and self.aims.sets_instruments:
            return self._planned(self.slopes.system(frame))
        solution = by_doubling(self.slopes.system(frame, self._units)) if self._units else None
        try:
            solution = solution or solve(self.slopes.system(frame))
        except SolveError as error:
            error.details += tuple(self.point.where(values))
            raise
        self._units = solution.system.units
        return solution

    def rebalance(self) -> None:
        """The next solution gets units of its own, as it should after a long move."""
        self._units = None

    def instability(self, parameters: Mapping[int, float]) -> float:
        """How far the worst root is on the wrong side of 1, in logs. Below 0 if none is."""
        from macrotool.linear.schur import find_roots

        self.point.find(parameters)
        system = self.slopes.system(self.point.frame)
        try:
            moduli, given = (
                find_roots(system.pattern.blocks, system.slopes).moduli,
                system.lags.length,
            )
        except SingularError:
            return np.inf
        logs = np.log(np.clip([0.0, *moduli, np.inf], 1e-9, 1e9))
        return float(max(logs[given], -logs[given + 1]))

    def _planned(self, system: System) -> Solution:
        aims, frame, wiring = self.aims, self.point.frame, self.slopes.wiring
        assert aims is not None
        weights = np.zeros((system.pattern.size,) * 2)
        weights[np.ix_(wiring.watched, wiring.watched)] = aims.weights_at(frame)
        instruments = np.array([wiring.row(item) for item in aims.instruments])
        preferences = Preferences(weights, aims.checked_discount(frame), instruments)
        method = under_discretion if aims.method == "discretion" else under_commitment
        return method(system, preferences)

    def twin(self, solution: Solution) -> Solution:
        """Of the last solution."""
        if self.aims and self.aims.method == "discretion":
            return self._planned(solution.system.shaken(SHAKE))
        return twin(solution)

    def row(self, solution: Solution, item: Input) -> int:
        """Of a variable or an input, as `state_space` counts them."""
        is_planned = self.aims and self.aims.sets_instruments and item in self.aims.instruments
        if is_planned or item.is_endogenous(self.point.compiled):
            return self.slopes.wiring.row(item)
        return solution.system.pattern.size + self.slopes.inputs.index(item)

    def impulses(self) -> Floats:
        """At the last parameters: a row for each input, and a column for each shock."""
        frame, count = self.point.frame, len(self.point.compiled.shocks)
        impulses = np.zeros((len(self.slopes.inputs), count))
        impulses[:count] = impulse_matrix(frame.compiled, frame.parameters[-1])
        return impulses

    def watched_covariances(self, solution: Solution) -> Floats:
        """Under the last solution, those of what the aims watch. NaN if a shock lasts for ever."""
        impulses, rows = self.impulses(), self.slopes.wiring.watched.tolist()
        space = state_space(solution, impulses, rows)
        other = state_space(self.twin(solution), impulses, rows) if space.unit_roots else space
        rest, wanders = moments.without_roots(space, other, moments.is_unit_root)
        matrix = moments.covariances(rest, 0, by_impulse=False).matrix
        if wanders.any():
            matrix = moments.summed_covariances(space)
        found: Floats = matrix * np.outer(space.units, space.units)
        return found

    def doubts(self) -> list[str]:
        """The warnings on the last solution."""
        frame, warnings = self.point.frame, []
        moving = {item.variable for item in self.slopes.inputs}
        if kinked := [frame.compiled.names[v] for v in equations_at_kinks(frame, moving)]:
            warnings.append(
                f"warning: the steady state lies on a kink or a jump in the equation of"
                f" {listing(kinked, 6)}; the slopes are those of one side, so use simulate --diff"
            )
        if self.aims and (flat := self.slopes.unmoved(frame)):
            warnings.append(
                f"warning: {listing(flat)} has no slope at the steady state, so it plays no part"
            )
        return warnings
