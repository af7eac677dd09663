"""The steady state at which a model is linearised.

It is that of the `steady` command, unless a `linear` block has formulas. Those may set parameters
too. They only propose: the equations must hold there, and Newton's method removes any small miss
and finds the variables that they leave out.
"""

from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import cached_property

import numpy as np

from macrotool.algebra.evaluate import evaluate, find_failure
from macrotool.algebra.linearity import first_nonlinear
from macrotool.arrays import Floats
from macrotool.compiler.compiled import CompiledModel
from macrotool.data.grid import Notify
from macrotool.errors import InputError, MacrotoolError, SolveError, listing
from macrotool.linear.slopes import Slopes, put_at_rest
from macrotool.linear.verdict import NEAR_ONE
from macrotool.scenario.frame import Frame
from macrotool.scenario.needs import GIVE_PARAMETERS, check_parameters
from macrotool.scenario.undefined import describe_failure, leaf_name, show_equation
from macrotool.simulation.settings import Settings

# Misses as shares of an equation's terms: that of rounding, and the most that is no miss.
_ROUNDING, _MET = 1e-13, 1e-8
# Where the terms should all be zero, formulas leave about this much in them.
_TRACE = 1e-13
# Formulas may have rounded constants. Dynare accepts residuals of 6e-6, and so must we.
_ROUGHLY = 1e-5
_FAR = 0.1
_MOST_SHOWN = _ROUNDS = 5


def is_linear_in(compiled: CompiledModel, leaves: Collection[int]) -> bool:
    sides = (side for eq in compiled.equations for side in (eq.left, eq.right))
    return all(first_nonlinear(compiled.model.graph, side, leaves) is None for side in sides)


class Point:
    """`frame` is at rest after `find`. With `strict`, formulas that miss are an error."""

    def __init__(
        self, given: Frame, notify: Notify, *, strict: bool, thorough: bool = True
    ) -> None:
        self.given, self.notify, self.thorough = given, notify, thorough
        self.compiled = given.compiled
        self.linear = given.compiled.model.linear
        self.strict = strict and not self.linear.is_outdated
        self.frame = given.copy()
        self._residuals = given.kernels().residuals()
        self._start = given.latest_values(given.first)
        self._static: CompiledModel | None = None
        self._unneeded: list[int] = []
        """The parameters with no value that the equations are known to do without."""

    @cached_property
    def is_linear(self) -> bool:
        """Whether the slopes are the same everywhere."""
        graph = self.compiled.model.graph
        series = {node for node, op in enumerate(graph.ops) if op in ("series", "steady")}
        return is_linear_in(self.compiled, series)

    def _begin(self, parameters: Mapping[int, float]) -> tuple[Floats, list[int]]:
        """Sets the parameters. Gives the first values, and the variables that formulas have set."""
        values = self._start.copy()
        self.frame.overrides = self.given.overrides
        self.frame.set_parameters(parameters)
        return values, self._apply_formulas(values) if self.linear.formulas else []

    def find(self, parameters: Mapping[int, float]) -> Floats:
        """The values of all variables, with these parameters in place of the given ones."""
        frame = self.frame
        values, stated = self._begin(parameters)
        put_at_rest(frame, values)
        trace = _TRACE if stated else 0.0
        if (stated or not self.compiled.model.steady_equations) and not self._missed(
            _ROUNDING, trace
        ):
            return self._without_traces(values)
        check_parameters(frame)
        if stated and self.linear.unchecked:
            values[: self.compiled.size] = np.nan_to_num(values[: self.compiled.size])
        elif stated:
            values = self._checked(values, stated)
        else:
            values = self._searched(values)
        values = self._without_traces(values)
        if self.linear.unchecked or self.compiled.model.steady_equations:
            self._check_at_rest()
        return values

    def stated(self, parameters: Mapping[int, float]) -> Floats:
        """As `find`, but with no search or check. A linear model has its slopes anywhere."""
        frame = self.frame
        values, _ = self._begin(parameters)
        unset = np.flatnonzero(~np.isfinite(frame.parameters[-1])).tolist()
        if unset != self._unneeded:
            check_parameters(frame)
            self._unneeded = unset
        put_at_rest(frame, values)
        return values

    def where(self, values: Floats) -> list[str]:
        """A line on a steady state that was searched for, if it is not the one that was given."""
        start = self._start
        moved = np.flatnonzero((start != 0) & (abs(values - start) > _FAR * abs(start)))
        if self.is_linear or self.linear.formulas:
            return []
        if len(guessed := np.flatnonzero(np.isnan(start))):
            pairs = [f"{self.compiled.names[v]} = {values[v]:.4g}" for v in guessed]
            return [f"this is at {listing(pairs, 3)}; other starting values may give another state"]
        if not len(moved):
            return []
        pairs = [f"{self.compiled.names[v]} = {values[v]:.4g} (from {start[v]:.4g})" for v in moved]
        return [f"this is at a steady state with {listing(pairs, 3)}; there may be another"]

    def _without_traces(self, values: Floats) -> Floats:
        """Puts the frame at rest, with 0 for each value like 1e-17 if the equations allow that."""
        size, uses = self.compiled.size, self.compiled.endogenous_uses
        put_at_rest(self.frame, values)
        sizes = abs(values[:size])
        is_trace = (sizes > 0) & (sizes < _MET * max(sizes.max(), 1))
        before = self._missed(_ROUNDING, 0.0) if is_trace.any() else []
        for _ in range(_ROUNDS):
            if not is_trace.any():
                break
            cleared = np.append(np.where(is_trace, 0.0, values[:size]), values[size:])
            put_at_rest(self.frame, cleared)
            missed = {*self._missed(_ROUNDING, 0.0)} - {*before} | {*self._missed(_MET, 0.0)}
            if not missed:
                return cleared
            is_trace[uses.variable[np.isin(uses.equation, list(missed))]] = False
            put_at_rest(self.frame, values)
        return values

    def _apply_formulas(self, values: Floats) -> list[int]:
        """Sets `values` and the frame's parameters, and gives the variables that were set."""
        frame, graph = self.frame, self.compiled.model.graph

        def leaf(op: str, args: tuple[int, ...]) -> float:
            row = frame.parameters[-1] if op == "parameter" else self._start
            return float(
                frame.addfactors[frame.first, args[0]] if op == "addfactor" else row[args[0]]
            )

        found = evaluate(graph, [formula.right for formula in self.linear.formulas], leaf)
        last = {formula.left: formula for formula in self.linear.formulas}
        stated, calibrated = [], {}
        for target, formula in last.items():
            position, value = graph.args[target][0], float(found[formula.right])
            if not abs(value) < np.inf:
                node = find_failure(graph, formula.right, found)
                if not graph.operands(node):
                    advice = [GIVE_PARAMETERS] * (graph.ops[node] == "parameter")
                    name = leaf_name(frame, graph, node)
                    raise InputError(f"no value for {name}", formula.place(), advice)
                reason = describe_failure(graph, node, found)[0]
                raise SolveError(f"{reason} in the steady state", formula.place())
            if graph.ops[target] == "parameter":
                calibrated[position] = value
            else:
                values[position] = value
                stated.append(position)
        if calibrated:
            frame.set_parameters(calibrated)
        return stated

    def _missed(self, share: float, amount: float) -> list[int]:
        """The equations that miss by over `share` of their terms plus `amount`, worst first."""
        frame = self.frame
        residuals, sizes = abs(self._residuals.rows(frame.arrays(), frame.first, 1).reshape(2, -1))
        holds = residuals <= share * sizes + amount
        if holds.all() and np.isfinite(sizes).all():
            return []
        with np.errstate(all="ignore"):
            misses = np.nan_to_num(residuals / sizes, nan=np.inf)
        missed = np.flatnonzero(~(holds & np.isfinite(sizes)))
        return missed[np.lexsort((-residuals[missed], -misses[missed].round(3)))].tolist()  # type: ignore[no-any-return]

    def _shown(self, missed: list[int]) -> list[str]:
        frame = self.frame
        return [line for v in missed[:_MOST_SHOWN] for line in show_equation(frame, frame.first, v)]

    def _solved(self, values: Floats, tolerance: float, *, thorough: bool) -> Floats:
        from macrotool.simulation.steady.state import SteadyState, static_model

        self._static = self._static or static_model(self.compiled)
        put_at_rest(self.frame, values)
        state = SteadyState.at(self.frame, self.frame.first, self._static)
        rest = state.solve(Settings(tolerance=tolerance), thorough=thorough)
        for warning in rest.warnings:
            self.notify(warning)
        return rest.values

    def _refined(self, values: Floats) -> Floats:
        """As near to rounding as can be, since responses can be far more sensitive than it."""
        put_at_rest(self.frame, values)
        if self._missed(_ROUNDING, 0.0):
            with suppress(MacrotoolError):
                return self._solved(values, _ROUNDING, thorough=False)
        return values

    def _checked(self, values: Floats, stated: list[int]) -> Floats:
        def keeps_formulas(found: Floats) -> bool:
            return np.allclose(found[stated], values[stated], rtol=100 * _ROUGHLY, atol=_ROUGHLY)

        missed = self._missed(_MET, _ROUGHLY)
        if not missed:
            refined = self._refined(values)
            return refined if keeps_formulas(refined) else values
        wrong = SolveError(
            "the formulas for the steady state do not solve the equations",
            None,
            self._shown(missed),
        )
        if self.strict and len(set(stated)) == self.compiled.size:
            raise wrong
        is_complete = not np.isnan(values).any()
        try:
            found = self._solved(values, Settings().tolerance, thorough=self.thorough)
        except SolveError as error:
            raise (wrong if is_complete else error) from None
        if not keeps_formulas(found):
            if self.strict:
                put_at_rest(self.frame, np.where(np.isin(range(len(found)), stated), values, found))
                wrong.details = (
                    wrong.details if is_complete else (*self._shown(self._missed(_MET, 0)),)
                )
                raise wrong
            self.notify(
                "warning: the formulas for the steady state no longer solve the equations, so it"
                " is found anew; any parameters that they set keep those values"
            )
        return self._refined(found)

    def _searched(self, values: Floats) -> Floats:
        from macrotool.linear.doubts import doubts
        from macrotool.simulation.steady.search import find_rest

        size = self.compiled.size
        if self.is_linear and not self.compiled.model.steady_equations:
            values[:size] = np.nan_to_num(values[:size])
            if self._solves_linear(values):
                return values
        start = self.given.copy()
        start.overrides, start.parameters = self.frame.overrides, self.frame.parameters
        rest, settled = find_rest(start, Settings(), thorough=self.thorough)
        for note in rest.warnings if self.is_linear else doubts(start, rest, settled):
            self.notify(note)
        return self._refined(rest.values)

    @cached_property
    def _slopes(self) -> Slopes:
        return Slopes(self.frame, [])

    def _solves_linear(self, values: Floats) -> bool:
        """Puts the only solution into `values`, if there is one. That needs no sizes to go by."""
        frame = self.frame
        put_at_rest(frame, values)
        if not self._missed(_ROUNDING, 0.0):
            return True
        with suppress(SolveError, np.linalg.LinAlgError):
            system = self._slopes.system(frame)
            pattern, units = system.pattern, system.units
            static = np.zeros((pattern.size, pattern.size))
            np.add.at(static, (pattern.equation, pattern.variable), system.slopes)
            inverse = np.linalg.inv(static)
            # The later steps remove rounding, and catch up with steady() in the equations.
            for _ in range(_ROUNDS if abs(inverse).max() < 1 / NEAR_ONE else 0):
                residuals = self._residuals.rows(frame.arrays(), frame.first, 1)[0, : pattern.size]
                values[: pattern.size] -= units.variables * (
                    inverse @ (units.equations * residuals)
                )
                values[:] = self._without_traces(values)
                if not self._missed(_ROUNDING, 0.0):
                    return True
        return False

    def _check_at_rest(self) -> None:
        """`steady` equations and unchecked formulas may give a point that the model leaves."""
        if not (missed := self._missed(_MET, _ROUGHLY if self.linear.formulas else _TRACE)):
            return
        names = listing([self.compiled.names[variable] for variable in missed], _MOST_SHOWN)
        if not (self.linear.unchecked or self.is_linear):
            advice = "if that is a trend, `linear { unchecked; }` linearises there all the same"
            message = f"the model does not rest at its steady state: the equations of {names} miss"
            raise SolveError(message, None, [*self._shown(missed), advice])
        effect = "the means" if self.is_linear else "the results"
        self.notify(
            f"warning: the equations of {names} do not hold at the steady state that is given;"
            f" unless that is a trend, {effect} are wrong"
        )
