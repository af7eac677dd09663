"""What sets the steady state in a .mod file: `steady`, homotopy and `steady_state_model`.

`steady` replaces the current values of the endogenous variables. With a `steady_state_model`
block it takes that block's formulas, and only checks them. Otherwise it solves, from the current
values. A homotopy moves some parameters or exogenous variables to new values in equal steps, and
finds the steady state at each from the one before. The solver and the check are passed in.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from macrotool.errors import InputError, MacrotoolError, Place, listing, warning_from
from macrotool.importers.dynare.matlab.interpreter import TooManySteps
from macrotool.importers.dynare.options import COMPLEMENTARITY_SOLVERS, HOMOTOPY_MODES
from macrotool.importers.dynare.splitting import MATLAB_STRING, Statement
from macrotool.importers.dynare.state import NAMES_SHOWN, State, Values
from macrotool.language import syntax
from macrotool.language.source import Span


class Solved(NamedTuple):
    """A steady state, and whether it is the only one nearby."""

    values: Values
    unique: bool
    warnings: Sequence[str]


Solve = Callable[[Values, Values], Solved]
"""Takes the parameters and the variables."""
Check = Callable[[Values, Values, float], None]
"""Takes the parameters, the variables and a tolerance. Raises unless they are a steady state."""

# Dynare's own tolerance for the values of a steady_state_model block is 6e-6, absolute.
# Ours is a little looser, so as to accept what Dynare accepts.
_TOLERANCE = 1e-5
# Two values closer than this differ only by a solver's error, and earn no warning. A rule of thumb.
_SAME_RELATIVE = 1e-9
_SAME_ABSOLUTE = 1e-12
# A rule of thumb, whatever homotopy_steps says: steps only lead the solver to the same end.
_HOMOTOPY_STEPS = 20
_MOST_CALIBRATIONS = 50

# For a _steadystate.m file. A string, in group 1, or a comment.
_STRING_OR_COMMENT = rf"({MATLAB_STRING})|[%#].*"
# The left side in `a = 1`, `a += 1` or `[a, b] = f(x)`.
_ASSIGNED = r"(?:\[[^\]=]*\]|\w+)(?=\s*[-+*/]?=(?!=))"
# `load`, `params(3) = x` or `params = x`, but not `params = M_.params;` or `params = NaN(n, 1)`.
_WRITES_PARAMETERS_BY_NUMBER = re.compile(
    r"\bload\b|\bparams\s*(\([^=;\n]*\)\s*=(?!=)|=(?!=|\s*(M_\.params\s*;|NaN\s*\(|zeros\s*\()))"
)


def _differ(a: float, b: float) -> bool:
    return not math.isclose(a, b, rel_tol=_SAME_RELATIVE, abs_tol=_SAME_ABSOLUTE)


class Steady:
    """Obeys the commands for the steady state. `will_run` says that an experiment follows."""

    def __init__(self, state: State, solve: Solve, check: Check, *, will_run: bool) -> None:
        self.state = state
        self.source = state.source
        self.solve = solve
        self.check = check
        self.will_run = will_run
        self.formulas = state.file.steady_state_model
        self.stages = 1
        """How many steady states the last command solved."""
        self.outcomes: list[float | InputError] = []
        """What each of the `formulas` last gave."""
        self.parameters_before: Values = {}
        """As they were before that."""
        self.failures: set[str] = set()
        """The warnings of errors that did not stop the reading."""
        self.refusal: InputError | None = None
        """Of a _steadystate.m file."""
        self._homotopy: list[tuple[str, float | None, float]] = []
        self._homotopy_was_run = self._planner_has_chosen = False
        self._unapplied: dict[str, float | InputError] = {}
        """The parameters that steady_state_model gave for the setup, which Dynare discards."""

    @contextmanager
    def _needed_only_to_run(self) -> Iterator[None]:
        """A file without an experiment still gives its model if its steady state cannot be had."""
        try:
            yield
        except MacrotoolError as error:
            if self.will_run or isinstance(error, TooManySteps):
                raise
            unknown = "the file's steady state, and any parameter that it sets, is not known"
            warning = warning_from(error.message, error.place, unknown)
            self.state.notes[warning] = None
            self.failures.add(warning)

    def meet_function(self, name: str) -> None:
        """Refuses a _steadystate.m file, which Dynare would run. With no experiment, it warns."""
        self.refusal = InputError(
            f"Dynare would run {name}, which may change the result, and MATLAB code is never run",
            Place(self.source.name),
            ["move its formulas into a steady_state_model block, or remove it"],
        )
        with self._needed_only_to_run():
            raise self.refusal

    def forget_parameters_of(self, function: str) -> None:
        """Clears the parameters that a _steadystate.m file with this text may set."""
        text = re.sub(_STRING_OR_COMMENT, lambda found: found[1] or "", function)
        code = re.sub(MATLAB_STRING, "''", text)
        targets = re.findall(_ASSIGNED, code)
        named = re.findall(r"\w+", " ".join([*targets, *re.findall(MATLAB_STRING, text)]))
        parameters = self.state.file.names("parameter")
        by_number = _WRITES_PARAMETERS_BY_NUMBER.search(code)
        for name in parameters if by_number else set(parameters) & set(named):
            self.state.forget(name)

    def set_homotopy(self, statement: Statement) -> None:
        """Obeys homotopy_setup. A move with no start begins from the value then current."""
        self._homotopy, self._homotopy_was_run = [], False
        for name, *ends in self.state.parse(statement, "homotopy"):
            *start, end = (self.state.finite(end) for end in ends if end is not None)
            moved = self.state.require(name, "exogenous", "parameter")
            self._homotopy.append((moved, start[0] if start else None, end))

    def run(self, statement: Statement) -> None:
        """Obeys `steady`."""
        state, span = self.state, statement.span
        if state.file.has_bounds and state.option("solve_algo", span) in COMPLEMENTARITY_SOLVERS:
            raise self.source.error("a steady state under mcp bounds is not supported", span)
        moves = self._homotopy if state.option("homotopy_mode", span) in HOMOTOPY_MODES else []
        now = {**state.parameters, **state.current}
        undone = [name for name, _, end in moves if _differ(now.get(name, end), end)]
        if undone and self._homotopy_was_run:
            state.warn(
                span,
                f"the homotopy is run again and resets {listing(undone)}, as in Dynare,"
                " where options last; steady(homotopy_mode = 0) prevents that",
            )
        self._homotopy_was_run |= bool(moves)
        shares = np.linspace(0, 1, _HOMOTOPY_STEPS + 1).tolist() if moves else [1.0]
        self.stages = len(shares)
        for share in shares:
            for name, given, end in moves:
                start = now.get(name, end) if given is None else given
                value = end if share == 1 else start + share * (end - start)
                if name in state.current:
                    state.current[name] = value
                else:
                    state.set_parameter(syntax.Name(span, name), value)
            with self._needed_only_to_run():
                self._solve(span)
        state.given.update(state.file.names("endogenous"))

    def run_for_planner(self, span: Span) -> None:
        with self._needed_only_to_run():
            self._solve(span)

    def _solve(self, span: Span) -> None:
        state = self.state
        if self.formulas is None or not state.file.multipliers:
            self._solve_once(span, by_formulas=self.formulas is not None)
            return
        # A planner's formulas take the instruments as given, so they only start the solver.
        self._apply_formulas(variables=True, parameters=True)
        for _ in range(_MOST_CALIBRATIONS):
            self._solve_once(span, by_formulas=False)
            before = dict(state.parameters)
            self._apply_formulas(variables=False, parameters=True)
            if not any(_differ(value, before[name]) for name, value in state.parameters.items()):
                self._planner_has_chosen = True
                return
        message = "the parameters of steady_state_model keep changing with the planner's choice"
        raise self.source.error(message, span)

    def _solve_once(self, span: Span, *, by_formulas: bool) -> None:
        state = self.state
        if by_formulas:
            self._apply_formulas(variables=True, parameters=True)
            if state.option("steadystate.nocheck", span):
                return
        state.check_parameters()
        tolerance = max(_TOLERANCE, state.option("solve_tolf", span))
        try:
            if by_formulas:
                self.check(state.parameters, state.current, tolerance)
                return
            values, unique, warnings = self.solve(state.parameters, state.current)
        except MacrotoolError as error:
            error.details += (f"for the steady command at {self.source.place(*span)}",)
            raise
        for warning in warnings:
            state.warn(span, warning.removeprefix("warning: "))
        if not unique and any(_differ(values[name], state.current[name]) for name in values):
            state.warn(
                span,
                "the steady state is not unique, as with a unit root, so Dynare may choose another;"
                " give the one you mean in initval, endval or steady_state_model",
            )
        state.current.update(values)

    def apply_formulas(self, *, variables: bool, parameters: bool) -> None:
        """Takes variables, parameters or both from any steady_state_model, with no check."""
        if self.formulas is not None and not self._planner_has_chosen:
            with self._needed_only_to_run():
                self._apply_formulas(variables=variables, parameters=parameters)

    def _apply_formulas(self, *, variables: bool, parameters: bool) -> None:
        state = self.state
        results = self._evaluate_formulas()
        failures = []
        self._unapplied = {}
        for name, value in results.items():
            role = state.file.role(name)
            if role == "parameter" and not parameters:
                self._unapplied[name] = value
            elif isinstance(value, InputError):
                state.forget(name)
                if name in state.needed or (role == "endogenous" and variables):
                    failures.append(value)
            elif role == "parameter":
                state.set_parameter(syntax.Name((0, 0), name), value)
            elif role == "endogenous" and variables:
                state.current[name] = value
                state.given.add(name)
        if failures:
            raise failures[0]

    def _evaluate_formulas(self) -> dict[str, float | InputError]:
        state = self.state
        results: dict[str, float | InputError] = {}
        self.outcomes, self.parameters_before = [], dict(state.parameters)
        for target, formula in self.formulas or ():
            if isinstance(target, syntax.Call) or state.file.role(target.text) == "exogenous":
                raise self.source.error("steady_state_model cannot set this", target.span)
            try:
                results[target.text] = state.finite(formula, results)
            except InputError as error:
                results[target.text] = state.workspace.postponed(error, target.span)
            self.outcomes.append(results[target.text])
        return results

    def warn_of_unapplied_parameters(self, span: Span) -> None:
        """Warns where steady_state_model gives a parameter a value that the run will not use."""
        state = self.state
        names = [
            name
            for name, value in self._unapplied.items()
            if name in state.needed
            and (isinstance(value, InputError) or _differ(value, state.parameters.get(name, value)))
        ]
        if names:
            state.warn(
                span,
                f"steady_state_model sets {listing(names, NAMES_SHOWN)},"
                " but that has no effect without a steady command, as in Dynare",
            )
