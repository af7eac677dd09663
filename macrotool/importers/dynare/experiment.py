"""The boundaries and shocks of a perfect-foresight experiment, and the data that they make.

The table has rows for the lags, then periods 1 to T, then rows for the leads. All start from the
current values: those of the last initval, endval or steady. The rows for the lags take instead
the values from before endval, or those of histval, with 0 for any that it omits. Shocks go on
top in the order written.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from macrotool import limits
from macrotool.arrays import Floats
from macrotool.data.periods import Period
from macrotool.data.table import Table, check_size
from macrotool.errors import at_place, counted, listing
from macrotool.importers.dynare.options import written_options
from macrotool.importers.dynare.parser import Shock, Spread
from macrotool.importers.dynare.splitting import Statement
from macrotool.importers.dynare.state import NAMES_SHOWN, State, Values
from macrotool.importers.dynare.variances import set_variances
from macrotool.language import syntax
from macrotool.language.source import Span


class _Path(NamedTuple):
    """The values of a shock over consecutive periods."""

    name: str
    span: Span
    first: int
    amounts: Floats
    multiplies: bool


class Experiment:
    """Collects initval, endval, histval and shocks, and makes the table of data from them."""

    def __init__(self, state: State) -> None:
        self.state = state
        self.source = state.source
        self.initial: Values | None = None
        """The variables as they were when endval began."""
        self.history: dict[tuple[str, int], float] | None = None
        self.shocks: list[_Path] = []
        self._histval_span = (0, 0)

    def boundary(self, statement: Statement) -> None:
        """Obeys initval or endval."""
        state = self.state
        if statement.keyword == "endval":
            self.initial = dict(state.current)
        elif self.initial is not None:
            raise self.source.error("initval cannot come after endval", statement.span)
        for target, value in state.parse(statement, "assignments"):
            name = state.require(target, "endogenous", "exogenous")
            if isinstance(target, syntax.Call):
                raise self.source.error(
                    "values for given periods belong in histval or shocks", target.span
                )
            state.current[name] = state.finite(value)
            state.given.add(name)

    def histval(self, statement: Statement) -> None:
        state, history = self.state, {}
        for target, value in state.parse(statement, "assignments"):
            period = (
                syntax.whole_number(target.arguments[0])
                if isinstance(target, syntax.Call)
                else None
            )
            if period is None or period > 0:
                raise self.source.error(
                    "histval takes periods 0, -1, -2 and so on, as in y(0)", target.span
                )
            history[state.require(target, "endogenous", "exogenous"), period] = state.finite(value)
        if (self.history or {}).keys() - history.keys():
            state.warn(statement.span, "this histval replaces the one before it, as in Dynare")
        self.history, self._histval_span = history, statement.span

    def add_shocks(self, statement: Statement) -> None:
        """Obeys shocks or mshocks."""
        state = self.state
        calculator = state.workspace.calculator
        if overwrite := "overwrite" in written_options(statement):
            self.shocks = []
        lines = state.parse(statement, "shocks")
        spreads = [line for line in lines if isinstance(line, Spread)]
        set_variances(state, spreads, overwrite=overwrite and statement.keyword == "shocks")
        for shock in (line for line in lines if isinstance(line, Shock)):
            name, span = state.require(shock.name, "exogenous"), shock.name.span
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
                count = int(last - first + 1)
                values = calculator.value(expression, state.lookup).ravel()
                if len(values) not in (1, count) or not np.isfinite(values).all():
                    raise self.source.error(
                        "this must be one finite number,"
                        f" or one for each period of {first:g}:{last:g}",
                        expression.span,
                    )
                amounts = np.broadcast_to(values, count)
                multiplies = statement.keyword == "mshocks"
                self.shocks.append(_Path(name, span, int(first), amounts, multiplies))

    def table(self, periods: int, lags: int, leads: int, at: Span) -> Table:
        """The data for a run, with at least one terminal row, whose values hold for ever."""
        if self.history is not None and self.initial is not None:
            raise self.source.error(
                "histval and endval cannot be used together", self._histval_span
            )
        current = self.state.current
        names = list(current)
        with at_place(self.source.place(*at)):
            check_size(lags + periods + max(leads, 1), len(names))
        values = np.tile(list(current.values()), (lags + periods + max(leads, 1), 1))
        values[:lags] = (
            0.0 if self.history is not None else list((self.initial or current).values())
        )
        column = {name: position for position, name in enumerate(names)}
        for (name, period), value in (self.history or {}).items():
            if period > -lags:
                values[lags - 1 + period, column[name]] = value
        shocks = self.shocks if periods else []
        for name, span, first, amounts, multiplies in shocks:
            if first + len(amounts) - 1 > periods:
                raise self.source.error(
                    f"the shock to {name} goes past the last period, {periods}", span
                )
            if first == 0:
                self.state.warn(
                    span, "a shock in period 0 has no effect, as in Dynare; histval sets the past"
                )
                first, amounts = 1, amounts[1:]
            cells = values[lags - 1 + first :, column[name]][: len(amounts)]
            cells[:] = cells * amounts if multiplies else amounts
        return Table(Period(1, 1 - lags), names, values)

    def warn_of_zeros(self, uses: Iterable[tuple[str, int]], span: Span) -> None:
        """Warns of boundary values that are needed, and are 0 only because none was given.

        `uses` are the variables in the equations, with their lags and leads.
        """
        state = self.state
        unset: dict[str, None] = {}
        for name, offset in uses:
            is_endogenous = state.file.role(name) == "endogenous"
            if offset < 0 and self.history is not None:
                lacking = any((name, -back) not in self.history for back in range(-offset))
                matters = lacking and (is_endogenous or state.current[name] != 0)
            else:
                matters = offset != 0 and is_endogenous and name not in state.given
            if matters:
                unset[name] = None
        if unset:
            state.warn(
                span,
                f"no initial or terminal value is given for {listing(list(unset), NAMES_SHOWN)},"
                " so it is 0, as in Dynare",
            )
