"""A policy problem as the user states it, and the reading of its TOML form.

Only the form is checked here: keys, types and signs. Names and expressions stay as `Text`, each
with its place in the file, until there is a model to read them against.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from macrotool.data.table import Table
from macrotool.data.toml import Section, is_number, parse_toml
from macrotool.data.toml import Text as Text
from macrotool.errors import InputError, Place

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
    "parameters",
)
_TARGET_KEYS = ("path", "reach", "weight")
_INSTRUMENT_KEYS = ("scale", "min", "max", "cost", "change_cost")
_PARAMETER_KEYS = ("scale", "min", "max")


class Schedule(NamedTuple):
    """Something that may differ by period."""

    values: PathSpec
    place: Place


class Target(NamedTuple):
    """An expression to keep near a `path`, or near a straight line that ends at `reach`."""

    expression: Text
    path: Schedule | None
    reach: float | None
    weight: Schedule


class Instrument(NamedTuple):
    """An input whose value u is to be chosen in every period.

    `scale` is a typical move. `cost` weighs the square of u's distance from its data, and
    `change_cost` that of its change since the period before, both measured in scales.
    """

    name: Text
    scale: float = 1.0
    lower: Schedule | None = None
    upper: Schedule | None = None
    cost: float = 0.0
    change_cost: float = 0.0


class Parameter(NamedTuple):
    """One value to be chosen for all periods."""

    name: Text
    scale: float = 1.0
    lower: float = -math.inf
    upper: float = math.inf


class Targets(NamedTuple):
    """All that a targets file says. `start` and `end` are its keys `from` and `to`."""

    file: str
    targets: list[Target]
    instruments: list[Instrument]
    start: Text | None = None
    end: Text | None = None
    discount: float = 1.0
    constraints: tuple[Text, ...] = ()
    minimize: Text | None = None
    shortest: bool = False
    """Whether to find the shortest horizon at which the targets' last values can be met."""
    text: str = ""
    """As written, if it is a TOML file."""
    parameters: tuple[Parameter, ...] = ()


def targets_from_table(table: Table) -> Targets:
    """The targets of a CSV file: each column is a desired path, with a weight of 1."""
    place = Place(table.file)
    path, weight = Schedule(table, place), Schedule(1.0, place)
    return Targets(
        table.file, [Target(Text(name, place), path, None, weight) for name in table.names], []
    )


def parse_targets(text: str, file: str, *, needs_paths: bool = True) -> Targets:
    """The targets in the text of a TOML file. `file` is its name, for errors."""
    return targets_from_mapping(parse_toml(text, file), file, text, needs_paths=needs_paths)


def targets_from_mapping(
    document: Mapping[str, Any], file: str, text: str = "", *, needs_paths: bool = True
) -> Targets:
    """The targets in parsed TOML, or in a mapping like it. `text` lets errors show their line."""
    top = Section(document, file, text)
    top.allow(_TOP_KEYS)
    horizon = top.text("horizon")
    if horizon and horizon.text != "shortest":
        raise top.error("horizon", 'horizon can only be "shortest"')
    targets = Targets(
        file=file,
        targets=[_target(section, needs_paths) for section in top.sections("targets")],
        instruments=[_instrument(section) for section in top.sections("instruments")],
        start=top.label("from"),
        end=top.label("to"),
        discount=top.number("discount", 1.0, positive=True),
        constraints=top.texts("constraints", "DEF <= 100"),
        minimize=top.text("minimize"),
        shortest=horizon is not None,
        text=text,
        parameters=tuple(_parameter(section) for section in top.sections("parameters")),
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


def _target(section: Section, needs_paths: bool) -> Target:
    section.allow(_TARGET_KEYS, _TOP_KEYS)
    name = section.title()
    if needs_paths and ("path" in section.values) == ("reach" in section.values):
        raise InputError(f"the target {name.text} needs either path or reach", name.place)
    reach = section.number("reach", 0.0, signed=True) if "reach" in section.values else None
    weight = _schedule(section, "weight") or Schedule(1.0, name.place)
    return Target(name, _schedule(section, "path"), reach, weight)


def _instrument(section: Section) -> Instrument:
    section.allow(_INSTRUMENT_KEYS, _TOP_KEYS)
    return Instrument(
        name=section.title(),
        scale=section.number("scale", 1.0, positive=True),
        lower=_schedule(section, "min"),
        upper=_schedule(section, "max"),
        cost=section.number("cost", 0.0),
        change_cost=section.number("change_cost", 0.0),
    )


def _parameter(section: Section) -> Parameter:
    section.allow(_PARAMETER_KEYS, _TOP_KEYS)
    name = section.title()
    lower, upper = _bound(section, "min", -math.inf), _bound(section, "max", math.inf)
    if lower > upper:
        raise InputError(f"the min of {name.text} is above its max", name.place)
    return Parameter(name, section.number("scale", 1.0, positive=True), lower, upper)


def _bound(section: Section, key: str, unlimited: float) -> float:
    """A parameter's bound. It may be left out, or written as the infinity on its own side."""
    is_limited = section.values.get(key, unlimited) != unlimited
    return section.number(key, 0.0, signed=True) if is_limited else unlimited


def _schedule(section: Section, key: str) -> Schedule | None:
    if key not in section.values:
        return None
    value = section.values[key]
    if not _is_path_spec(value):
        message = (
            f"{key} must be a number, a list of numbers, {{ period = number }} or a file's name"
        )
        raise section.error(key, message)
    return Schedule(value, section.place(key))


def _is_path_spec(value: Any) -> bool:
    """Whether a TOML value can be a schedule. NaN may leave out a period, but not stand alone."""
    if isinstance(value, str):
        return True
    if isinstance(value, dict):
        return all(map(is_number, value.values()))
    if isinstance(value, list):
        return all(map(is_number, value))
    return is_number(value) and not math.isnan(value)
