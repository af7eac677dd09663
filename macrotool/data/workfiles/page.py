"""What a page of a workfile holds. All names are in capitals."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.data.periods import Period
from macrotool.data.table import Origin, Table, check_size
from macrotool.errors import InputError


class StoredEquation(NamedTuple):
    text: str
    """Written out as an expression, also if it was specified as a list of regressors."""
    sample: str
    coefficients: dict[str, float]
    """By their names, such as C(2), in order of first appearance. Empty if never estimated."""
    is_least_squares: bool


class StoredScenario(NamedTuple):
    name: str
    suffix: str
    """Of the series that it reads for its overrides, such as _2."""
    overrides: str
    excludes: str
    """Both are lists of names. An excluded one may have a sample: Y("2020 2025")."""


class StoredModel(NamedTuple):
    text: str
    log: str
    """Of its last solve."""
    scenarios: list[StoredScenario]


@dataclass
class Page:
    file: str
    start: Period
    count: int
    series: dict[str, Floats] = field(default_factory=dict)
    scalars: dict[str, float] = field(default_factory=dict)
    vectors: dict[str, Floats] = field(default_factory=dict)
    """Of coefficients, such as C."""
    equations: dict[str, StoredEquation] = field(default_factory=dict)
    models: dict[str, StoredModel] = field(default_factory=dict)
    others: set[str] = field(default_factory=set)
    """The objects of other kinds, such as systems and graphs."""

    def table(self, names: Sequence[str]) -> Table:
        """Those of the series that it has."""
        names = [name for name in names if name in self.series]
        check_size(self.count, len(names))
        values = np.array([self.series[name] for name in names]).reshape(-1, self.count).T
        values = np.where(np.isfinite(values), values, np.nan)
        return Table(self.start, names, values, [Origin(self.file, frozenset(names), {})])


def damaged(file: str, reason: str) -> InputError:
    return InputError(f"the workfile {file} is damaged or cut short: {reason}")


def unread(file: str, what: str) -> InputError:
    advice = "in EViews, save a dated page with double precision and no compression, or as .wf2"
    return InputError(f"{file} is a kind of workfile that is not read: {what}", None, [advice])


def unread_frequency(file: str) -> InputError:
    return InputError(
        f"this page of {file} is not annual, half-yearly, quarterly or monthly",
        None,
        ["copy its series to a page that is, or export them as CSV and use --convert"],
    )
