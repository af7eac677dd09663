"""A policy problem as the user states it, and the reading of its TOML form."""

import math
import re
import tomllib
from collections.abc import Mapping
from typing import Any, NamedTuple

from macrotool.data.table import Table
from macrotool.errors import InputError, Place, suggestion

PathSpec = float | list[float] | dict[str, float] | str | Table
"""One number, one for each period, some by label, "data", a file's name, or what it held."""

_TOP_KEYS = (
    "from",
    "to",
    "discount",
    "constraints",
    "minimize",
    "horizon",
    "targets",
    "instruments",
)
_TARGET_KEYS = ("path", "reach", "weight")
_INSTRUMENT_KEYS = ("scale", "min", "max", "cost", "change_cost")


class Text(NamedTuple):
    text: str
    place: Place


class Schedule(NamedTuple):
    """Something that may differ by period."""

    values: PathSpec
    place: Place


class Target(NamedTuple):
    expression: Text
    path: Schedule | None
    reach: float | None
    weight: Schedule


class Instrument(NamedTuple):
    name: Text
    scale: float = 1.0
    lower: Schedule | None = None
    upper: Schedule | None = None
    cost: float = 0.0
    change_cost: float = 0.0


class Targets(NamedTuple):
    file: str
    targets: list[Target]
    instruments: list[Instrument]
    start: Text | None = None
    end: Text | None = None
    discount: float = 1.0
    constraints: tuple[Text, ...] = ()
    minimize: Text | None = None
    shortest: bool = False


def targets_from_table(table: Table) -> Targets:
    place = Place(table.file)
    path, weight = Schedule(table, place), Schedule(1.0, place)
    return Targets(
        table.file, [Target(Text(name, place), path, None, weight) for name in table.names], []
    )


def parse_targets(text: str, file: str) -> Targets:
    return targets_from_mapping(_parse_toml(text, file), file, text)


def parse_shock_lists(text: str, file: str) -> dict[str, tuple[Text, ...]]:
    """A file of scenarios: `name = ["G += 1", ...]`."""
    top = _Section(_parse_toml(text, file), (), file, text.split("\n"))
    return {name: top.texts(name, "G += 10 @ 1980") for name in top.values}


def _parse_toml(text: str, file: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("this file is nested too deeply", Place(file)) from None
    except ValueError as error:
        reason, _, where = str(error).partition(" (at ")
        lines = text.split("\n")
        line, column = map(int, re.findall(r"\d+", where) or (len(text.rstrip().split("\n")), 1))
        place = Place(file, line, lines[line - 1], column - 1, 1)
        hints = ['a period such as "1980Q1", or a name with brackets, needs quotes']
        needs_quotes = re.search(r"= *\d{4}[QMS:]\d|^\[[^\"]*[(*/+]", place.text)
        raise InputError(
            f"this is not valid TOML: {reason.lower()}", place, hints if needs_quotes else []
        ) from None


def targets_from_mapping(document: Mapping[str, Any], file: str, text: str = "") -> Targets:
    top = _Section(document, (), file, text.split("\n"))
    top.allow(_TOP_KEYS)
    horizon = top.text("horizon")
    if horizon and horizon.text != "shortest":
        raise top.error("horizon", 'horizon can only be "shortest"')
    targets = Targets(
        file=file,
        targets=[_target(section) for section in top.sections("targets")],
        instruments=[_instrument(section) for section in top.sections("instruments")],
        start=top.label("from"),
        end=top.label("to"),
        discount=top.number("discount", 1.0, positive=True),
        constraints=top.texts("constraints", "DEF <= 100"),
        minimize=top.text("minimize"),
        shortest=horizon is not None,
    )
    if targets.shortest and not targets.targets:
        raise top.error(
            "horizon", "the shortest horizon needs targets, whose last values are to be reached"
        )
    has_costs = any(item.cost or item.change_cost for item in targets.instruments)
    if not (targets.targets or targets.minimize or targets.constraints or has_costs):
        raise InputError(
            "there is nothing to optimise: give targets, minimize or constraints", Place(file)
        )
    return targets


def _target(section: "_Section") -> Target:
    section.allow(_TARGET_KEYS)
    name = section.title()
    if ("path" in section.values) == ("reach" in section.values):
        raise InputError(f"the target {name.text} needs either path or reach", name.place)
    reach = section.number("reach", 0.0, signed=True) if "reach" in section.values else None
    weight = section.schedule("weight") or Schedule(1.0, name.place)
    return Target(name, section.schedule("path"), reach, weight)


def _instrument(section: "_Section") -> Instrument:
    section.allow(_INSTRUMENT_KEYS)
    return Instrument(
        name=section.title(),
        scale=section.number("scale", 1.0, positive=True),
        lower=section.schedule("min"),
        upper=section.schedule("max"),
        cost=section.number("cost", 0.0),
        change_cost=section.number("change_cost", 0.0),
    )


def _is_number(value: object) -> bool:
    return isinstance(value, float) or (
        isinstance(value, int) and not isinstance(value, bool) and abs(value) < 2**1000
    )


class _Section:
    """A TOML table that can say where its keys are, which tomllib does not keep."""

    def __init__(
        self, values: Mapping[str, Any], path: tuple[str, ...], file: str, lines: list[str]
    ) -> None:
        self.values = values
        self.path = path
        self.file = file
        self.lines = lines

    def place(self, *keys: str, value: str = "") -> Place:
        """Each key is looked for from where the one before it was found."""
        place, row, column = Place(self.file), 0, 0
        patterns = [
            rf"""(?<![\w-])({re.escape(str(key))})["']?\s*[=\].]""" for key in (*self.path, *keys)
        ]
        for pattern in patterns + [f"({re.escape(value)})"] * bool(value):
            compiled = re.compile(pattern)
            for at in range(row, len(self.lines)):
                line = self.lines[at]
                found = compiled.search(line, column if at == row else 0)
                if found and not line.lstrip().startswith("#"):
                    row, column = at, found.end(1)
                    place = Place(self.file, at + 1, line, found.start(1), len(found[1]))
                    break
        return place

    def title(self) -> Text:
        return Text(self.path[-1], self.place())

    def error(self, key: str, message: str, *details: str) -> InputError:
        return InputError(message, self.place(key), details)

    def allow(self, keys: tuple[str, ...]) -> None:
        for key in self.values:
            if key in _TOP_KEYS and key not in keys:
                raise self.error(
                    key, f"{key} belongs at the top of the file, before the first [table]"
                )
            if key not in keys:
                message = f"unknown key {key}{suggestion(str(key), keys)}"
                raise self.error(key, message, f"the keys here are {', '.join(keys)}")

    def sections(self, key: str) -> list["_Section"]:
        tables = self.values.get(key, {})
        if not isinstance(tables, Mapping) or not all(
            isinstance(t, Mapping) for t in tables.values()
        ):
            raise self.error(key, f"write each of the {key} as a table: [{key}.NAME]")
        return [
            _Section(table, (key, name), self.file, self.lines) for name, table in tables.items()
        ]

    def number(
        self, key: str, default: float, *, positive: bool = False, signed: bool = False
    ) -> float:
        value = self.values.get(key, default)
        if not _is_number(value) or not math.isfinite(value):
            raise self.error(key, f"{key} must be a number")
        if not signed and (value < 0 or (positive and value == 0)):
            raise self.error(key, f"{key} must be {'more than 0' if positive else '0 or more'}")
        return float(value)

    def text(self, key: str) -> Text | None:
        if key in self.values and not isinstance(self.values[key], str):
            raise self.error(key, f"{key} must be text in quotes")
        return self.label(key)

    def label(self, key: str) -> Text | None:
        return Text(str(self.values[key]), self.place(key)) if key in self.values else None

    def texts(self, key: str, example: str) -> tuple[Text, ...]:
        items = self.values.get(key, [])
        if not isinstance(items, list | tuple) or not all(isinstance(item, str) for item in items):
            raise self.error(key, f'{key} must be a list of texts, as in ["{example}"]')
        return tuple(Text(item, self.place(key, value=item)) for item in items)

    def schedule(self, key: str) -> Schedule | None:
        if key not in self.values:
            return None
        value = self.values[key]
        if not isinstance(value, str):
            numbers = (
                value.values()
                if isinstance(value, dict)
                else value
                if isinstance(value, list)
                else [value]
            )
            if not all(map(_is_number, numbers)) or (_is_number(value) and math.isnan(value)):
                message = (
                    f"{key} must be a number, a list of numbers,"
                    " { period = number } or a file's name"
                )
                raise self.error(key, message)
        return Schedule(value, self.place(key))
