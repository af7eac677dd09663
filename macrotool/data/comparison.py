"""The differences between a table and a reference."""

from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.data.periods import Period
from macrotool.data.table import Table


class Difference(NamedTuple):
    """The worst cell of one series."""

    name: str
    period: Period
    value: float
    reference: float
    relative: float
    """|value - reference| / max(1, |reference|); infinite where only the reference has a value."""


def percent_change(change: Floats, base: Floats) -> Floats:
    """Of the size of the base, so that a rise is always positive. NaN for a change from zero."""
    with np.errstate(all="ignore"):
        return np.where(change == 0, 0.0, np.where(base == 0, np.nan, 100 * change / abs(base)))


def differences(table: Table, reference: Table) -> list[Difference]:
    """The largest first, over every value that the reference has."""
    values = table.window(reference.start, len(reference.values), reference.names)
    with np.errstate(over="ignore"):
        relative = abs(values - reference.values) / np.maximum(1, abs(reference.values))
    relative[np.isnan(values)] = np.inf
    relative[np.isnan(reference.values)] = -1.0
    found = [
        Difference(
            name,
            reference.start.shifted(row),
            *(float(a[row, column]) for a in (values, reference.values, relative)),
        )
        for column, (name, row) in enumerate(
            zip(reference.names, relative.argmax(axis=0).tolist(), strict=True)
        )
        if relative[row, column] >= 0
    ]
    return sorted(found, key=lambda difference: -difference.relative)
