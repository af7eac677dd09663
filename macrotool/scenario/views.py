"""What is shown of a run: which columns, at which frequency, and as which kind of change.

A column is a series, an add-factor or an expression. With `annual` rules, each series is first
turned into whole years, history included, and expressions then work on those.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.compiler.compiled import ADDFACTOR, KINDS, SERIES, CompiledModel
from macrotool.data.grid import Notify
from macrotool.data.periods import Period, describe_periods
from macrotool.data.table import Table
from macrotool.errors import InputError, Place, listing, suggestion
from macrotool.scenario.expressions import Expression, Lookup, in_frame
from macrotool.scenario.formulas import (
    find_series,
    is_parameter,
    name_list,
    plain_name,
    split_names,
)
from macrotool.scenario.frame import Frame
from macrotool.scenario.inputs import Input

ANNUAL_RULES: dict[str, Callable[[Floats], Floats]] = {
    "mean": lambda years: years.mean(axis=1),
    "sum": lambda years: years.sum(axis=1),
    "last": lambda years: years[:, -1],
}
# g=growth(GDP), and not x == 1 or x >= 1.
_LABELLED = r"(?s)(`[^`]*`|[^`=<>!]+)=(?!=)(.*)"
# y, y[be], `real GDP` or add(y): a mistake in one of these is an unknown name, and no syntax error.
_NAME = r"(?:`[^`]*`|[^\W\d][\w.]*(?:\[[\w\s,]+\])?)"
_PLAIN = rf"{_NAME}|add\s*\(\s*{_NAME}\s*\)"
# A value within this share of its terms is only their rounding, as in `noise.py`.
_ROUNDING = 1e-12

Column = Input | Expression


def read_columns(compiled: CompiledModel, given: str | Sequence[str]) -> dict[str, Column]:
    """Those of --vars, by label."""
    columns: dict[str, Column] = {}
    texts: dict[str, str] = {}
    for item in name_list(compiled, given):
        found = None if item in compiled.positions else re.fullmatch(_LABELLED, item)
        text = found[2].strip() if found else item
        column: Column
        if text in compiled.positions or (
            re.fullmatch(_PLAIN, text) and not is_parameter(compiled, text)
        ):
            column = find_series(compiled, text, "--vars")
            own = compiled.spelt(text)
            text = own if own in compiled.model.addfactor_names else column.name(compiled)
        else:
            column = Expression(compiled, text, Place("--vars"))
        label = plain_name(found[1]) if found else text
        if texts.setdefault(label, text) != text or (found and label in ("", "period")):
            raise InputError(f"--vars: {item} needs another label, as in name={text}")
        columns[label] = column
    return columns


class Rules(NamedTuple):
    """An option of the form [NAMES=]RULE."""

    option: str
    general: str | None
    named: Mapping[str, str]

    def of(self, name: str) -> str:
        if rule := self.named.get(name, self.general):
            return rule
        raise InputError(
            f"{self.option} has no rule for {name}; add one with no names, for the rest"
        )


def read_rules(
    option: str, texts: Sequence[str], rules: Iterable[str], names: Sequence[str]
) -> Rules:
    general, named = None, {}
    for text in texts:
        listed, _, rule = (part.strip() for part in str(text).rpartition("="))
        if rule not in rules:
            raise InputError(f"{option} {text!r}: the rules are {listing(list(rules))}")
        if not listed:
            general = rule
        for item in split_names(listed):
            name = item if item in names else plain_name(item)
            if name not in names and name.upper() in names:  # As from EViews.
                name = name.upper()
            if name not in names:
                kind = (
                    "variable (the rules come before expressions)"
                    if option == "--annual"
                    else "column"
                )
                raise InputError(f"{option}: {name} is not a {kind}{suggestion(name, names)}")
            named[name] = rule
    return Rules(option, general, named)


class View(NamedTuple):
    compiled: CompiledModel
    columns: Mapping[str, Column]
    annual: Rules | None

    def series_read(self) -> list[str]:
        """The names of the series and add-factors behind the columns."""
        read: list[Input] = []
        for column in self.columns.values():
            if isinstance(column, Input):
                read.append(column)
            else:
                read += [
                    Input(kind, v)
                    for kind in (SERIES, ADDFACTOR)
                    for v, _ in column.reads(KINDS[kind])
                ]
        return [item.name(self.compiled) for item in dict.fromkeys(read)]

    def periods(self, start: Period, end: Period, notify: Notify) -> tuple[Period, int]:
        """The first row and the count of rows that show this range."""
        if not self.annual:
            return start, end.number - start.number + 1
        first, after = start.number // start.frequency, (end.number + 1) // start.frequency
        if after <= first:
            raise InputError(f"--annual needs a whole year, but the periods end in {end}")
        if (end.number + 1) % start.frequency:
            notify(f"{after} is left out, as the periods end in {end}")
        return Period(1, first), after - first

    def _by_year(self, lookup: Lookup, frequency: int) -> Lookup:
        rules = self.annual
        if rules is None:
            return lookup

        def by_year(kind: str, position: int, start: Period, count: int) -> Floats:
            first = Period(frequency, start.number * frequency)
            years = lookup(kind, position, first, count * frequency).reshape(count, frequency)
            rule = "mean"
            if kind != "parameter":
                name = self.compiled.names[position]
                rule = rules.of(f"add({name})" if kind == "addfactor" else name)
            return np.where(np.isnan(years).any(axis=1), np.nan, ANNUAL_RULES[rule](years))

        return by_year

    def date(self, frame: Frame, notify: Notify) -> None:
        """Work out the expressions' functions of time, on the data at the frequency shown."""
        data = frame.table
        for column in self.columns.values():
            if isinstance(column, Expression) and (names := column.dated_names()) is not None:
                if self.annual:
                    frequency = frame.origin.frequency
                    start = Period(1, frame.table.start.number // frequency)
                    count = frame.table.end.number // frequency - start.number + 1
                    lookup = self._by_year(in_frame(frame), frequency)
                    paths = [
                        lookup("data", self.compiled.positions[n], start, count) for n in names
                    ]
                    data = Table(start, names, np.reshape(paths, (len(names), count)).T)
                column.date(data, notify)

    def table(
        self, lookup: Lookup, frequency: int, start: Period, count: int, *, clean: bool = False
    ) -> Table:
        """`frequency` is that of the `lookup`. With `clean`, what is only rounding becomes zero."""
        lookup, values = self._by_year(lookup, frequency), np.empty((count, len(self.columns)))
        for at, column in enumerate(self.columns.values()):
            if isinstance(column, Input):
                values[:, at] = lookup(KINDS[column.kind], column.variable, start, count)
                continue
            values[:, at] = column.values(lookup, start, count)
            if clean:
                values[abs(values[:, at]) <= _ROUNDING * column.terms(lookup, start, count), at] = (
                    0.0
                )
        return Table(start, list(self.columns), values)

    def explain_gaps(self, table: Table, frame: Frame, notify: Notify) -> None:
        lookup = self._by_year(in_frame(frame), frame.origin.frequency)
        for (label, column), values in zip(self.columns.items(), table.values.T, strict=True):
            empty = [table.start.shifted(row) for row in np.flatnonzero(np.isnan(values)).tolist()]
            if empty and isinstance(column, Expression):
                reason = column.why_undefined(lookup, empty[0])
                notify(f"{label} is empty in {describe_periods(empty)}: {reason}")
            elif empty and self.annual:
                notify(
                    f"{label} is empty in {describe_periods(empty)}, as part of a year is missing"
                )
