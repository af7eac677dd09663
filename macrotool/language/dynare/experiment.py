"""The state that Dynare's statements build up, and the data of the experiment that it describes."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from macrotool import limits
from macrotool.arrays import Floats
from macrotool.data.periods import Period
from macrotool.data.table import Table, check_size
from macrotool.errors import MacrotoolError, at_place, counted, listing, suggestion
from macrotool.language import syntax
from macrotool.language.dynare.declarations import ModFile
from macrotool.language.dynare.matlab import matrix
from macrotool.language.dynare.parser import Shock, parse
from macrotool.language.dynare.splitting import Statement
from macrotool.language.dynare.workspace import Workspace
from macrotool.language.source import Span

Values = dict[str, float]
SolveSteady = Callable[[Values, Values, bool], Values]
"""Takes the parameters, the variables, and whether only to check them; gives the variables."""


def option(statement: Statement, name: str) -> str | None:
    """The value of an option; empty if it is only named, and None if it is absent."""
    found = re.search(rf"(?i)[(,]\s*{name}\s*(?:=\s*([^,)]*?))?\s*[,)]", statement.options)
    return (found[1] or "") if found else None


class Experiment:
    def __init__(self, file: ModFile, solve_steady: SolveSteady, *, will_run: bool) -> None:
        self.will_run = will_run
        self.file = file
        self.source = file.source
        self.solve_steady = solve_steady
        self.workspace = Workspace(self.source, self._matlab_view, self._set_parameter)
        self.parameters: Values = {}
        self.current: Values = dict.fromkeys(
            [*file.names("endogenous"), *file.names("exogenous")], 0.0
        )
        """The values of the last initval or endval block."""
        self.initial: Values | None = None
        """What they were when endval began."""
        self.history: dict[tuple[str, int], float] | None = None
        self.shocks: list[tuple[str, Span, int, Floats, bool]] = []
        self.homotopy: list[tuple[str, float | None, float]] = []
        self.given: set[str] = set()
        self._histval_span = (0, 0)
        self.notes: list[str] = []

    def note(self, span: Span, text: str) -> None:
        self.notes.append(f"warning: {self.source.place(*span)}: {text}")

    @contextmanager
    def needed_only_to_run(self) -> Iterator[None]:
        """A file without an experiment still gives its model if its steady state cannot be had."""
        try:
            yield
        except MacrotoolError as error:
            if self.will_run:
                raise
            where = f"{error.place}: " if error.place else ""
            self.notes.append(
                f"warning: {where}{error.message}; so the file's steady state,"
                " and any parameter that it sets, is not known"
            )

    def _matlab_view(self, name: str) -> Floats | None:
        columns = {
            "oo_.steady_state": "endogenous",
            "oo_.exo_steady_state": "exogenous",
            "M_.params": "parameter",
        }
        if name not in columns:
            return None
        return matrix(
            [
                self.current.get(n, self.parameters.get(n, math.nan))
                for n in self.file.names(columns[name])
            ]
        ).T

    def _set_parameter(self, name: syntax.Name | int, value: float) -> None:
        if isinstance(name, syntax.Name):
            self._require(name, "parameter")
        for text in (
            self.file.names("parameter")[name : name + 1] if isinstance(name, int) else [name.text]
        ):
            self.parameters[text] = value

    def _require(self, name: syntax.Name | syntax.Call, *roles: str) -> str:
        name = name.callee if isinstance(name, syntax.Call) else name
        if self.file.role(name.text) not in roles:
            hint = (
                "" if self.file.role(name.text) else suggestion(name.text, self.file.declarations)
            )
            kind = "a parameter" if roles == ("parameter",) else f"an {' or '.join(roles)} variable"
            raise self.source.error(f"{name.text} is not {kind}{hint}", name.span)
        return name.text

    def _lookup(self, name: syntax.Name, scope: Mapping[str, float] | None = None) -> Floats | None:
        for values in (scope or {}, self.current, self.parameters):
            if name.text in values:
                return matrix(values[name.text])
        return matrix(math.nan) if self.file.role(name.text) else self.workspace.lookup(name)

    def _number(
        self, expression: syntax.Expression, scope: Mapping[str, float] | None = None
    ) -> float:
        return self.workspace.calculator.scalar(expression, lambda name: self._lookup(name, scope))

    def _finite(
        self, expression: syntax.Expression, scope: Mapping[str, float] | None = None
    ) -> float:
        value = self._number(expression, scope)
        if not math.isfinite(value):
            names = (part for part in syntax.walk(expression) if isinstance(part, syntax.Name))
            unset = [
                n.text
                for n in names
                if self.file.role(n.text) == "parameter" and math.isnan(self._number(n, scope))
            ]
            reason = (
                f"{listing(sorted(set(unset)))} has no value yet"
                if unset
                else "this is not a finite real number"
            )
            raise self.source.error(reason, expression.span)
        return value

    def _parse(self, statement: Statement, rule: str) -> list[Any]:
        return list(parse(self.source, statement.text, statement.offset, rule))

    def assign(self, statement: Statement) -> None:
        ((target, value),) = self._parse(statement, "assignments")
        name = self._require(target, "parameter")
        self.parameters[name] = self._number(value)
        self.workspace.variables[name] = matrix(self.parameters[name])

    def boundary(self, statement: Statement) -> None:
        """initval or endval."""
        if statement.keyword == "endval":
            self.initial = dict(self.current)
        elif self.initial is not None:
            raise self.source.error("initval cannot come after endval", statement.span)
        for target, value in self._parse(statement, "assignments"):
            name = self._require(target, "endogenous", "exogenous")
            if isinstance(target, syntax.Call):
                raise self.source.error(
                    "values for given periods belong in histval or shocks", target.span
                )
            self.current[name] = self._finite(value)
            self.given.add(name)

    def histval(self, statement: Statement) -> None:
        self.history = self.history or {}
        for target, value in self._parse(statement, "assignments"):
            period = (
                syntax.whole_number(target.arguments[0])
                if isinstance(target, syntax.Call)
                else None
            )
            if period is None or period > 0:
                raise self.source.error(
                    "histval takes periods 0, -1, -2 and so on, as in y(0)", target.span
                )
            self.history[self._require(target, "endogenous", "exogenous"), period] = self._finite(
                value
            )
        self._histval_span = statement.span

    def add_shocks(self, statement: Statement) -> None:
        if option(statement, "overwrite") is not None:
            self.shocks = []
        shock: Shock
        for shock in filter(None, self._parse(statement, "shocks")):
            name, span = self._require(shock.name, "exogenous"), shock.name.span
            if len(shock.periods) != len(shock.values):
                counts = (
                    f"{counted(len(shock.periods), 'group')} of periods and"
                    f" {counted(len(shock.values), 'value')}"
                )
                raise self.source.error(
                    f"the shock to {name} has {counts}",
                    span,
                    "a range such as 1:3 takes one value, or a vector in brackets",
                )
            for (first, last), expression in zip(shock.periods, shock.values, strict=True):
                if first % 1 or last % 1 or not first <= last <= limits.PERIODS:
                    raise self.source.error(f"{first:g}:{last:g} is not a range of periods", span)
                values = self.workspace.calculator.value(expression, self._lookup).ravel()
                if len(values) not in (1, last - first + 1) or not np.isfinite(values).all():
                    raise self.source.error(
                        "this must be one finite number,"
                        f" or one for each period of {first:g}:{last:g}",
                        expression.span,
                    )
                self.shocks.append(
                    (
                        name,
                        span,
                        int(first),
                        np.resize(values, int(last - first + 1)),
                        statement.keyword == "mshocks",
                    )
                )

    def set_homotopy(self, statement: Statement) -> None:
        self.homotopy = []
        for name, *ends in self._parse(statement, "homotopy"):
            values = [self._finite(end) for end in ends if end is not None]
            self.homotopy.append(
                (
                    self._require(name, "exogenous", "parameter"),
                    values[0] if values[1:] else None,
                    values[-1],
                )
            )

    def _closed_form(self) -> Values:
        """Apply steady_state_model to the variables. Gives the parameters that it sets."""
        scope = {n: self.current[n] for n in self.file.names("endogenous")}
        for target, value in self.file.steady_state_model or ():
            if isinstance(target, syntax.Call) or self.file.role(target.text) == "exogenous":
                raise self.source.error("steady_state_model cannot set this", target.span)
            scope[target.text] = self._finite(value, scope)
            self.given.add(target.text)
        self.current.update((name, value) for name, value in scope.items() if name in self.current)
        return {name: value for name, value in scope.items() if self.file.role(name) == "parameter"}

    def steady(self, statement: Statement) -> None:
        mode = option(statement, "homotopy_mode")
        moves = self.homotopy if mode in ("1", "2", "3") else []
        if (option(statement, "solve_algo") or "") in ("10", "11") and self.file.has_bounds:
            raise self.source.error(
                "a steady state under mcp bounds is not supported", statement.span
            )
        places = [self.current if name in self.current else self.parameters for name, _, _ in moves]
        starts = [
            place.get(name, end) if start is None else start
            for place, (name, start, end) in zip(places, moves, strict=True)
        ]
        for share in np.linspace(0, 1, 21) if moves else [1.0]:
            for place, start, (name, _, end) in zip(places, starts, moves, strict=True):
                place[name] = end if share == 1 else start + share * (end - start)
            with self.needed_only_to_run():
                self._solve_steady(statement)
        self.given.update(self.file.names("endogenous"))

    def _solve_steady(self, statement: Statement) -> None:
        closed = self.file.steady_state_model is not None
        if closed:
            self.parameters.update(self._closed_form())
        if option(statement, "nocheck") is None or not closed:
            try:
                self.current.update(self.solve_steady(self.parameters, self.current, closed))
            except MacrotoolError as error:
                error.details += (
                    f"for the steady command at {self.source.place(*statement.span)}",
                )
                raise

    def table(self, periods: int, lags: int, leads: int, at: Span) -> Table:
        """With at least one terminal row, whose values hold for ever."""
        if self.file.steady_state_model is not None:
            with self.needed_only_to_run():
                self._closed_form()
        if self.history is not None and self.initial is not None:
            raise self.source.error(
                "histval and endval cannot be used together", self._histval_span
            )
        names = list(self.current)
        with at_place(self.source.place(*at)):
            check_size(lags + periods + max(leads, 1), len(names))
        values = np.tile(list(self.current.values()), (lags + periods + max(leads, 1), 1))
        values[:lags] = (
            0.0 if self.history is not None else list((self.initial or self.current).values())
        )
        column = {name: position for position, name in enumerate(names)}
        for (name, period), value in (self.history or {}).items():
            if period > -lags:
                values[lags - 1 + period, column[name]] = value
        for name, span, first, amounts, multiplies in self.shocks if periods else ():
            if first + len(amounts) - 1 > periods:
                raise self.source.error(
                    f"the shock to {name} goes past the last period, {periods}", span
                )
            if first == 0:
                self.note(
                    span, "a shock in period 0 has no effect, as in Dynare; histval sets the past"
                )
                first, amounts = 1, amounts[1:]
            cells = values[lags - 1 + first :, column[name]][: len(amounts)]
            cells[:] = cells * amounts if multiplies else amounts
        return Table(Period(1, 1 - lags), names, values)
