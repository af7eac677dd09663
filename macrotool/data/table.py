"""Named series over consecutive periods."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from macrotool import limits
from macrotool.arrays import Floats
from macrotool.data.periods import FREQUENCY_NAMES, Period
from macrotool.errors import InputError, Place


class Origin(NamedTuple):
    """The file behind some of a table, and the line that holds each period."""

    file: str
    names: frozenset[str]
    lines: dict[int, int]
    converted: Sequence[tuple[str, Sequence[int]]] = ()
    """By series, the numbers of the periods whose values were made from finer rows."""


class Table(NamedTuple):
    """A matrix with a column for each of `names`, and a row for each period from `start`."""

    start: Period
    names: Sequence[str]
    values: Floats
    """One row a period. NaN is a missing value."""
    origins: Sequence[Origin] = ()
    endless: Sequence[tuple[str, Callable[[Period, int], Floats]]] = ()
    """Series that follow from the date alone, each with its values for a start and a count."""

    @property
    def end(self) -> Period:
        return self.start.shifted(len(self.values) - 1)

    @property
    def periods(self) -> list[Period]:
        return self.start.onward(len(self.values))

    @property
    def file(self) -> str:
        return self.origins[0].file if self.origins else "the data"

    @property
    def names_in_files(self) -> set[str]:
        return {name for origin in self.origins for name in origin.names}

    def window(self, start: Period, rows: int, names: Sequence[str]) -> Floats:
        """A new array of the given periods and series, with NaN where the table has none."""
        check_size(rows, len(names))
        offset = start.number - self.start.number
        first = min(rows, max(0, -offset))
        last = max(first, min(rows, len(self.values) - offset))
        source = self.values[first + offset : last + offset]
        result = np.full((rows, len(names)), np.nan)
        if names == self.names:
            result[first:last] = source
        else:
            position = {name: column for column, name in enumerate(self.names)}
            shared = [column for column, name in enumerate(names) if name in position]
            result[first:last, shared] = source[:, [position[names[i]] for i in shared]]
        for name, values_from in self.endless:
            if name in names:
                cells = result[:, names.index(name)]
                np.copyto(cells, values_from(start, rows), where=np.isnan(cells))
        return result

    def only(self, names: Sequence[str]) -> "Table":
        """The same periods with just these series. One that the table lacks is all NaN."""
        return self._replace(names=names, values=self.window(self.start, len(self.values), names))

    def place(self, name: str, period: Period) -> Place | None:
        """Where the value of `name` in `period` is, or would be."""
        holding = [origin for origin in self.origins if name in origin.names] or self.origins
        for origin in holding:
            if period.number in origin.lines:
                return Place(origin.file, origin.lines[period.number])
        return Place(holding[0].file) if holding else None


def check_size(rows: int, columns: int) -> None:
    """Refuses a table that would pass the stated limits, before it is made."""
    if rows > limits.PERIODS:
        raise InputError(f"{rows:,} periods are more than the limit of {limits.PERIODS:,}")
    if rows * columns > limits.CELLS:
        raise InputError(
            f"{rows:,} periods of {columns:,} series are more than"
            f" the limit of {limits.CELLS:,} values"
        )


def check_frequency(table: Table, frequency: int) -> None:
    """Refuses a table that does not have the frequency of the data."""
    if table.start.frequency != frequency:
        raise InputError(
            f"{table.file} is {FREQUENCY_NAMES[table.start.frequency]},"
            f" but the data are {FREQUENCY_NAMES[frequency]}"
        )


def without_converted(table: Table, known: Table | None = None) -> Table:
    """With converted values left out: all of them, or those for which `known` has a value."""
    values = table.values.copy()
    for name, numbers in (each for origin in table.origins for each in origin.converted):
        if name in table.names:
            rows = np.array(numbers, dtype=np.int64) - table.start.number
            if known is not None:
                rows = rows[~np.isnan(known.window(table.start, len(values), [name])[rows, 0])]
            values[rows, table.names.index(name)] = np.nan
    return table._replace(values=values)


def overlay(tables: Sequence[Table]) -> Table:
    """One table, in which filled cells of later tables override earlier ones."""
    if len(tables) == 1:
        return tables[0]
    for table in tables:
        check_frequency(table, tables[0].start.frequency)
    start = min(table.start for table in tables)
    rows = max(table.end for table in tables).number - start.number + 1
    names = list(dict.fromkeys(name for table in tables for name in table.names))
    values = tables[0].window(start, rows, names)
    for table in tables[1:]:
        later = table.window(start, rows, names)
        np.copyto(values, later, where=~np.isnan(later))
    origins = [origin for table in tables for origin in table.origins]
    return Table(start, names, values, origins, [each for t in tables for each in t.endless])
