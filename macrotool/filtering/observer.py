"""From a model and a sample to the filter's problem, for any values of the parameters.

A model that is linear in its variables and shocks needs no steady state. It has the same slopes
everywhere, and `known.py` follows its constants exactly, also where they make a trend.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.compiler.compiled import SERIES, CompiledModel
from macrotool.data.grid import Notify
from macrotool.errors import InputError, SolveError, listing
from macrotool.filtering.known import Known, known_part
from macrotool.filtering.problem import Problem, split_roots
from macrotool.filtering.sample import Sample, own_values, require_positive
from macrotool.language.model import deviation_name
from macrotool.linear.aims import own_aims
from macrotool.linear.approximation import Approximation
from macrotool.linear.impulses import check_sizes
from macrotool.linear.point import Point, is_linear_in
from macrotool.linear.responses import state_space
from macrotool.linear.solution import Solution
from macrotool.scenario.frame import Frame
from macrotool.scenario.inputs import Input

# As shares of an equation's terms: a miss that is rounding, and a change in a slope that is.
_ROUNDING, _SAME_SLOPE = 1e-14, 1e-10


class Setting(NamedTuple):
    """The model at one set of parameters."""

    point: Floats
    """The values of all variables, where it is linearised."""
    solution: Solution
    impulses: Floats
    """A row for each input of the solution, and a column for each shock."""
    known: Known
    problem: Problem
    units: Floats
    """What turns the problem's data into the user's units, or into logarithms."""


def _is_linear(compiled: CompiledModel) -> bool:
    """In the variables and shocks, whatever it does with other inputs."""
    graph, shocks = compiled.model.graph, set(compiled.shocks)
    unknown = {
        node
        for node, (op, args) in enumerate(zip(graph.ops, graph.args, strict=True))
        if op == "series" and (args[0] < compiled.size or args[0] in shocks)
    }
    return is_linear_in(compiled, unknown)


class Observer:
    def __init__(self, sample: Sample, notify: Notify) -> None:
        self.sample = sample
        self.compiled = compiled = sample.last.compiled
        model, options = compiled.model, compiled.model.linear.filter
        self.observed = [compiled.positions[name] for name in model.observed]
        self.logs, self.is_linear = "logs" in options, _is_linear(compiled)
        self.data = self._levels(sample, is_logged=self.logs and "logged" in options)
        self.means = self._means() if "demean" in options else None
        """Of the data or their logarithms, if those are to stand for the steady state."""
        # The data came from the rule as it is, not from the best one.
        aims = own_aims(compiled) if model.linear.policy != "simple" else None
        self.is_planned = bool(aims and aims.sets_instruments)
        is_anchored = self.logs or aims or model.steady_equations or "steady" in model.graph.ops
        self.needs_rest = bool(is_anchored or not self.is_linear)
        inputs = [Input(SERIES, shock) for shock in compiled.shocks]
        self.point = Point(self._guessed(sample.last), notify, strict=True)
        self.approximation = Approximation(self.point, inputs, aims)
        planned = aims.instruments if aims and aims.sets_instruments else ()
        self.planned = {
            item.variable: self.approximation.slopes.wiring.row(item)
            for item in planned
            if not item.is_endogenous(compiled)
        }
        """The inputs that a planner sets, each with its row in the linear system."""
        self._errors = [compiled.parameter_names.index(deviation_name(n)) for n in model.observed]
        self._residuals = sample.inputs.kernels().residuals()

    def _levels(self, sample: Sample, *, is_logged: bool) -> Floats:
        if is_logged:
            with np.errstate(over="ignore"):
                sample = sample._replace(
                    data=np.nan_to_num(np.exp(sample.data), nan=np.nan, posinf=0)
                )
        if self.logs:
            require_positive(sample)
        return sample.data

    def _means(self) -> Floats:
        data = np.log(self.data) if self.logs else self.data
        means: Floats = np.nansum(data, axis=0) / np.maximum(np.isfinite(data).sum(axis=0), 1)
        return means

    def _guessed(self, last: Frame) -> Frame:
        """With a unit root any level is at rest, and a linear model's must not follow the data."""
        frame, compiled = last.copy(), self.compiled
        if self.is_linear and not self.logs:
            frame.values[:, : compiled.size] = 0.0
        for name, value in own_values(compiled).items():
            if compiled.positions[name] < compiled.size:
                frame.values[:, compiled.positions[name]] = value
        return frame

    def at(self, parameters: Mapping[int, float]) -> Setting:
        """With these parameters in place of the given ones."""
        try:
            point = (self.point.find if self.needs_rest else self.point.stated)(parameters)
            solution = self.approximation.solve_at(point)
        except SolveError as error:
            if not self.is_linear:
                error.details += (
                    "the filter follows a trend only in linear equations; make log(Y) a variable",
                )
            raise
        return self._setting(point, solution)

    def twin(self, setting: Setting) -> Setting:
        """Of the last setting, for slopes that differ in their last digits."""
        return self._setting(setting.point, self.approximation.twin(setting.solution))

    def _setting(self, point: Floats, solution: Solution) -> Setting:
        parameters, impulses = self.point.frame.parameters[-1], self.approximation.impulses()
        space = state_space(solution, impulses, self.observed)
        roots = split_roots(space.transition, solution.unit_roots)
        known = known_part(solution, roots, self._misses(point), len(self.data))
        centre = point[self.observed] + known.rest[self.observed] * space.units
        data, units = self.data, space.units
        if self.logs:
            self._require_positive(centre)
            data, centre, units = np.log(data), np.log(centre), units / centre
        data = (data - (centre if self.means is None else self.means)) / units
        data -= (known.path - known.rest)[:, self.observed]
        problem = Problem(space, self._measurement_errors(parameters) / units, roots, data)
        return Setting(point, solution, impulses, known, problem, units)

    def _require_positive(self, steady: Floats) -> None:
        pairs = zip(self.compiled.model.observed, steady.tolist(), strict=True)
        if wrong := [f"{name} = {level:g}" for name, level in pairs if not level > 0]:
            raise InputError(f"logs need a steady state above 0, but {listing(wrong)}")

    def _measurement_errors(self, parameters: Floats) -> Floats:
        errors: Floats = parameters[self._errors]
        names = [self.compiled.parameter_names[position] for position in self._errors]
        check_sizes(dict(zip(names, errors.tolist(), strict=True)), names)
        return errors

    def inputs_at(self, point: Floats) -> Frame:
        """The frame of the inputs, with the variables at the point, and the last parameters."""
        frame, size = self.sample.inputs, self.compiled.size
        frame.values[:, :size], frame.parameters = point[:size], self.point.frame.parameters
        return frame

    def _misses(self, point: Floats) -> Floats:
        frame = self.inputs_at(point)
        count = frame.count if self.sample.moving else 1
        misses, sizes = np.hsplit(self._residuals.rows(frame.arrays(), frame.first, count), 2)
        if not np.isfinite(misses).all():
            row, variable = divmod(int(np.isfinite(misses).argmin()), misses.shape[1])
            raise SolveError(
                f"this equation has no value with the inputs of {frame.period(frame.first + row)}",
                self.compiled.equations[variable].place(),
            )
        if not self.sample.moving and self.needs_rest and not self._may_miss():
            return np.zeros_like(misses)
        if self.is_planned:
            raise InputError("under a planner's policy, the filter needs inputs that stay at rest")
        return np.where(abs(misses) > _ROUNDING * sizes, misses, 0.0)

    def _may_miss(self) -> bool:
        """Whether the point may not be a steady state for the inputs of the data."""
        model, frame, size = self.compiled.model, self.sample.inputs, self.compiled.size
        own, given = self.point.frame.values[0, size:], frame.values[frame.first, size:]
        is_elsewhere = bool((abs(own - given) > 0).any())
        return is_elsewhere or model.linear.unchecked or bool(model.steady_equations)

    def varying_slopes(self, point: Floats) -> list[int]:
        """The equations in which an input changes a slope over time."""
        compiled, frame, rest = self.compiled, self.inputs_at(point), self.point.frame
        by_inputs, found = compiled.input_uses, set()
        is_shock = (by_inputs.kind == SERIES) & np.isin(by_inputs.variable, compiled.shocks)
        for kernel, uses, counts in (
            (frame.kernels().jacobian(), compiled.endogenous_uses, True),
            (frame.kernels().input_jacobian(), by_inputs, is_shock),
        ):
            slopes = kernel.rows(
                frame.arrays(), frame.first, frame.count if self.sample.moving else 1
            )
            usual = kernel.rows(rest.arrays(), rest.first, 1)
            differ = (abs(slopes - usual) > _SAME_SLOPE * abs(usual)).any(axis=0)
            found.update(uses.equation[differ & counts].tolist())
        return sorted(found)
