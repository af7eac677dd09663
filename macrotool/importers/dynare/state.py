"""The values that Dynare holds as it goes through a file: parameters, variables and options.

A parameter whose value cannot be computed keeps the error, which is raised only if the value is
needed. MATLAB's own variables, and the fields of options_, are in the `Workspace`.
"""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from macrotool.arrays import Floats
from macrotool.errors import InputError, Place, listing, suggestion
from macrotool.importers.dynare.declarations import ModFile
from macrotool.importers.dynare.loading import Read
from macrotool.importers.dynare.matlab.functions import matrix
from macrotool.importers.dynare.parser import parse
from macrotool.importers.dynare.splitting import Statement
from macrotool.importers.dynare.workspace import Value, Workspace, needed_at
from macrotool.language import syntax
from macrotool.language.source import Span

Values = dict[str, float]
Scope = Mapping[str, float | InputError]
"""Values that hide the others. An error stands for one that could not be computed."""

NAMES_SHOWN = 6
"""How many names a note lists, so that it stays short."""

_NAME_LISTS = {
    "M_.endo_names": "endogenous",
    "M_.exo_names": "exogenous",
    "M_.param_names": "parameter",
}
_COUNTS = {"M_.orig_endo_nbr": "endogenous", "M_.exo_nbr": "exogenous", "M_.param_nbr": "parameter"}
_VECTORS = {
    "oo_.steady_state": "endogenous",
    "oo_.exo_steady_state": "exogenous",
    "M_.params": "parameter",
}
# Listing a field goes through all the declared names. This is its rough cost in MATLAB steps.
_NAMES_IN_A_STEP = 10
# Their covariance matrix then takes 200 MB.
_MOST_SHOCKS = 5_000


class State:
    """What the statements so far have set, and the notes for the user."""

    def __init__(
        self, file: ModFile, needed: Collection[str], read: Read, *, has_auxiliaries: bool
    ) -> None:
        """`needed` are the parameters that the equations use."""
        self.file = file
        self.source = file.source
        self.needed = needed
        self.workspace = Workspace(self.source, self, read)
        self._read = read
        self.parameters: Values = {}
        self.current: Values = dict.fromkeys(
            [*file.names("endogenous"), *file.names("exogenous")], 0.0
        )
        """The values of the last initval, endval or steady."""
        self.given: set[str] = set()
        self.covariance: Floats | InputError | None = None
        """M_.Sigma_e, or why it is not known. None while it is all zero."""
        self.correlations: dict[frozenset[str], float] = {}
        """As given by `corr`, which a variance of 0 hides in the matrix."""
        self.has_covariances = False
        """Whether any was given as such, and not as a correlation."""
        self.measurement_errors: dict[str, float | InputError] = {}
        """The standard deviation of each, or why it is not known."""
        self.notes: dict[str, None] = {}
        self._failures: dict[str, InputError] = {}
        """Why a parameter's value is not known."""
        self._has_auxiliaries = has_auxiliaries
        self._parsed: dict[int, list[Any]] = {}

    def warn(self, span: Span, text: str) -> None:
        self.notes[f"warning: {self.source.place(*span)}: {text}"] = None

    def view(self, name: str) -> Value | None:
        """A field of M_ or oo_ as MATLAB code sees it, or None if we do not keep it."""
        if name == "M_.Sigma_e":
            return self._covariance()
        role = _NAME_LISTS.get(name) or _COUNTS.get(name) or _VECTORS.get(name)
        if role is None:
            return None
        names = self.file.stochastic if role == "exogenous" else self.file.names(role)
        self.workspace.calculator.spend(len(self.file.declarations) / _NAMES_IN_A_STEP, (0, 0))
        if name not in _VECTORS:
            return tuple(names) if name in _NAME_LISTS else matrix(len(names))
        if role == "parameter" and self._failures:
            return next(iter(self._failures.values()))
        values = [self.current.get(n, self.parameters.get(n, math.nan)) for n in names]
        # Dynare's vector goes on with its auxiliary variables, so `end` is none of ours.
        if role == "endogenous" and self._has_auxiliaries:
            values.append(math.nan)
        return matrix(values).T

    def _covariance(self) -> Floats | InputError:
        count = len(self.file.stochastic)
        if count > _MOST_SHOCKS:
            message = f"variances are read for at most {_MOST_SHOCKS:,} varexo"
            return InputError(message, Place(self.source.name))
        return np.zeros((count, count)) if self.covariance is None else self.covariance

    def set_covariance(self, value: Value | None, span: Span) -> None:
        count = len(self.file.stochastic)
        if isinstance(value, InputError) or (
            isinstance(value, np.ndarray) and value.shape == (count, count)
        ):
            self.covariance = value
        else:
            self.covariance = self.source.error(f"M_.Sigma_e must be {count} by {count}", span)

    def variances(self) -> Values:
        """Of the varexo. Empty if they are not known."""
        if not isinstance(self.covariance, np.ndarray):
            return {}
        return dict(zip(self.file.stochastic, self.covariance.diagonal().tolist(), strict=True))

    def set_parameter(self, name: syntax.Name, value: float | InputError) -> None:
        self.forget(self.require(name, "parameter"))
        if isinstance(value, InputError):
            self._failures[name.text] = value
        else:
            self.parameters[name.text] = value

    def forget(self, parameter: str) -> None:
        """Leaves the parameter with no value, and no error."""
        self.parameters.pop(parameter, None)
        self._failures.pop(parameter, None)

    def check_parameters(self) -> None:
        """Raises the error of any parameter that the equations need."""
        for name, error in self._failures.items():
            if name in self.needed:
                raise error

    def assign(self, statement: Statement) -> None:
        """Obeys `beta = 0.99;`, which sets the parameter and a MATLAB variable of its name."""
        ((target, expression),) = self.parse(statement, "assignments")
        name = self.require(target, "parameter")
        value: float | InputError
        try:
            value = self.number(expression)
        except InputError as error:
            value = self.workspace.postponed(error, statement.span)
        self.set_parameter(syntax.Name(target.span, name), value)
        self.workspace.store(name, value if isinstance(value, InputError) else matrix(value))

    def load_values(self, statement: Statement) -> None:
        """Obeys load_params_and_steady_state, whose file has a name and a number in each line."""
        file, span = statement.options.strip("()'\" \t\n"), statement.span
        if (content := self._read(file)) is None:
            raise self.source.error(f"there is no file {file} to load", span)
        words = content.decode("utf-8-sig", errors="replace").split()
        self.workspace.calculator.spend(len(words), span)
        try:
            pairs = list(zip(words[::2], map(float, words[1::2]), strict=True))
        except ValueError:
            raise self.source.error(
                f"{file} must have pairs of a name and a number", span
            ) from None
        for text, value in pairs:
            if text in self.current:
                self.current[text] = value
                self.given.add(text)
            elif self.file.role(text):
                self.set_parameter(syntax.Name(span, text), value)
            elif not text.startswith("AUX_"):
                self.warn(span, f"{file} has {text}, which is not declared")

    def set_options(self, fields: Mapping[str, float]) -> None:
        for field, value in fields.items():
            self.workspace.store(f"options_.{field}", matrix(value))

    def option(self, field: str, span: Span) -> float:
        """A field of options_; 0 if it was never set."""
        value = self.workspace.lookup(syntax.Name(span, f"options_.{field}"))
        if value is not None and value.size != 1:
            raise self.source.error(f"options_.{field} must be one number", span)
        return 0.0 if value is None else float(value.item())

    def parse(self, statement: Statement, rule: str) -> list[Any]:
        """The parts of a statement, parsed only once however often a loop repeats it."""
        if statement.offset not in self._parsed:
            parts = parse(self.source, statement.text, statement.offset, rule)
            self._parsed[statement.offset] = list(parts)
        return self._parsed[statement.offset]

    def require(self, name: syntax.Name | syntax.Call, *roles: str) -> str:
        """The name's text. Raises unless it is declared in one of the roles."""
        name = name.callee if isinstance(name, syntax.Call) else name
        if self.file.role(name.text) not in roles:
            hint = (
                "" if self.file.role(name.text) else suggestion(name.text, self.file.declarations)
            )
            kind = "a parameter" if roles == ("parameter",) else f"an {' or '.join(roles)} variable"
            raise self.source.error(f"{name.text} is not {kind}{hint}", name.span)
        return name.text

    def lookup(self, name: syntax.Name, scope: Scope | None = None) -> Floats | None:
        """A name's value: in `scope`, else Dynare's (NaN if it is unset), else MATLAB's."""
        for values in (scope or {}, self.current, self.parameters, self._failures):
            if isinstance(value := values.get(name.text), InputError):
                raise needed_at(value, name, self.source)
            if value is not None:
                return matrix(value)
        return matrix(math.nan) if self.file.role(name.text) else self.workspace.lookup(name)

    def number(self, expression: syntax.Expression, scope: Scope | None = None) -> float:
        return self.workspace.calculator.scalar(expression, lambda name: self.lookup(name, scope))

    def finite(self, expression: syntax.Expression, scope: Scope | None = None) -> float:
        """The value of an expression, which must be one finite number."""
        value = self.number(expression, scope)
        if not math.isfinite(value):
            names = (part for part in syntax.walk(expression) if isinstance(part, syntax.Name))
            unset = [
                n.text
                for n in names
                if self.file.role(n.text) == "parameter" and math.isnan(self.number(n, scope))
            ]
            reason = (
                f"{listing(sorted(set(unset)))} has no value yet"
                if unset
                else "this is not a finite real number"
            )
            raise self.source.error(reason, expression.span)
        return value
