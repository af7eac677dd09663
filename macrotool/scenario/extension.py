"""`--extend`: carrying series past the end of their data."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from macrotool.arrays import Floats
from macrotool.compiler.compiled import CompiledModel
from macrotool.data.periods import Period
from macrotool.data.table import Table
from macrotool.errors import InputError, listing
from macrotool.scenario.formulas import find_variable, split_names

RULES = ("hold", "grow", "trend", "seasonal")
# grow:2 or grow:-0.5%, in percent a year. A fall must leave something.
_AT_A_RATE = r"grow:\s*(\+?\d{1,6}(?:\.\d*)?|[-+]?\d{0,2}\.\d+|-\d\d?)\s*%?"


def read_rules(compiled: CompiledModel, texts: Sequence[str]) -> dict[str, str]:
    """Each series' rule, from texts like `hold` and `G,T=grow`. A rule with names wins."""
    general: dict[str, str] = {}
    named: dict[str, str] = {}
    for text in texts:
        names, _, rule = (part.strip() for part in text.rpartition("="))
        if rule not in RULES and not re.fullmatch(_AT_A_RATE, rule):
            raise InputError(
                f"--extend {text!r}: the rules are {listing(RULES)}, as in hold or G=grow;"
                " G=grow:2 is 2% a year"
            )
        if not names:
            inputs = compiled.names[compiled.size :]
            general = {name: rule for name in inputs if name not in compiled.model.shocks}
        for name in split_names(names):
            named[compiled.names[find_variable(compiled, name, "--extend")]] = rule
    return general | named


def extend(table: Table, rules: Mapping[str, str], end: Period, shocks: Sequence[str]) -> Table:
    """Each named series goes on to `end` by its rule. Gaps inside a series stay gaps."""
    rows = max(len(table.values), end.number - table.start.number + 1)
    # So that the zeros of a shock do not pass for its data.
    endless = [each for each in table.endless if each[0] not in shocks]
    values = table._replace(endless=endless).window(table.start, rows, table.names)
    for column, name in enumerate(table.names):
        filled = np.flatnonzero(~np.isnan(values[:, column]))
        if name in rules and len(filled) and filled[-1] < rows - 1:
            known = values[: filled[-1] + 1, column]
            values[len(known) :, column] = _continuation(
                known, rows - len(known), rules[name], table.start.frequency, name
            )
    return table._replace(values=values)


def _continuation(known: Floats, count: int, rule: str, frequency: int, name: str) -> Floats:
    if found := re.fullmatch(_AT_A_RATE, rule):
        years = np.arange(1, count + 1) / frequency
        with np.errstate(over="ignore"):
            grown: Floats = known[-1] * (1 + float(found[1]) / 100) ** years
        return np.where(np.isfinite(grown), grown, np.nan)
    needed = {"hold": 1, "grow": 2, "trend": 2, "seasonal": frequency}[rule]
    last = known[-needed:]
    if len(last) < needed or np.isnan(last).any():
        raise InputError(f"--extend {rule} needs the last {needed} values of {name}")
    steps = np.arange(1, count + 1)
    if rule in ("hold", "seasonal") or last[0] == last[1]:
        return np.resize(last, count)
    if rule == "trend":
        line: Floats = last[1] + (last[1] - last[0]) * steps
        return line
    if last[0] * last[1] <= 0:
        raise InputError(
            f"--extend grow: {name} went from {last[0]:g} to {last[1]:g},"
            " which gives no growth rate;"
            f" add --extend {name}=hold"
        )
    with np.errstate(over="ignore"):
        curve: Floats = last[1] * (last[1] / last[0]) ** steps
    return np.where(np.isfinite(curve), curve, np.nan)
