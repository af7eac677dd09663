"""The one reader of series: data, add-factors and desired paths."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from macrotool.data.dates import LabelError, is_label, read_labels
from macrotool.data.grid import Cell, Grid, Notify, ReadOptions
from macrotool.data.numbers import is_number, read_numbers
from macrotool.data.periods import Period
from macrotool.data.table import Origin, Table, check_size
from macrotool.errors import InputError, Place, listing

_PERIOD_HEADERS = ("period", "date", "year", "quarter", "month", "obs")
_LABEL_FORMS = "periods are written like 1979, 1979Q1, 1979M01, 1979S1 or 1979-12-31"
_SAMPLE = 60


class Reading(NamedTuple):
    table: Table
    unused: list[str]
    """The headers that are not among the wanted names."""


class _Layout(NamedTuple):
    header: int
    period_column: int
    rows: list[int]


def read_table(
    grid: Grid,
    wanted: Sequence[str] | None,
    options: ReadOptions,
    notify: Notify,
    *,
    allow_gaps: bool = False,
) -> Reading:
    """The series named in `wanted`, or all of them. Other columns may hold anything."""
    named = _named_period_column(grid, wanted)
    runs_down = named is not None and is_label(grid.text(len(grid.rows) - 1, named))
    if not runs_down and _has_series_in_rows(grid):
        grid = grid.transpose()
    layout = _find_layout(grid, wanted)
    headers = {
        column: _header(grid, layout.header, column)
        for column in range(len(grid.rows[layout.header]))
        if column != layout.period_column and grid.text(layout.header, column)
    }
    columns = _match_columns(grid, layout.header, headers, wanted)
    periods = _read_periods(grid, layout, options, allow_gaps)
    start = min(periods)
    count = max(periods).number - start.number + 1
    check_size(count, len(columns))

    def describe(row: int, column: int) -> str:
        return f"{headers[column]} in {periods[layout.rows.index(row)]}"

    values = np.full((count, len(columns)), np.nan)
    values[[period.number - start.number for period in periods]] = read_numbers(
        grid, layout.rows, list(columns.values()), describe, options.decimal, notify
    )
    lines = {p.number: grid.line(row, 0) for p, row in zip(periods, layout.rows, strict=True)}
    origin = Origin(grid.file, frozenset(columns), {} if grid.transposed else lines)
    used = set(columns.values())
    unused = [name for column, name in headers.items() if column not in used]
    return Reading(Table(start, list(columns), values, [origin]), unused)


def _header(grid: Grid, row: int, column: int) -> str:
    """Without the apostrophe that keeps a name from being taken for a formula."""
    return grid.text(row, column).removeprefix("'")


def _first_filled_column(grid: Grid) -> int:
    sample = range(min(len(grid.rows), _SAMPLE))
    starts = [next((c for c in range(len(grid.rows[r])) if grid.text(r, c)), -1) for r in sample]
    # A title may stand to the left of the table, so only rows with several cells count.
    wide = [
        start for row, start in zip(sample, starts, strict=True) if any(grid.rows[row][start + 1 :])
    ]
    return max(0, min(wide or starts))


def _has_number(cells: list[Cell]) -> bool:
    return any(is_number(cell) for cell in cells if cell != "")


def _has_series_in_rows(grid: Grid) -> bool:
    column = _first_filled_column(grid)
    sample = range(min(len(grid.rows), _SAMPLE))
    with_numbers = [row for row in sample if _has_number(grid.rows[row][column + 1 :])]
    dated = sum(is_label(grid.text(row, column)) for row in with_numbers)
    if 2 * dated >= len(with_numbers):
        return False
    # The periods must then run across, in a row that comes no later than the first numbers.
    for row in range(with_numbers[0] + 1):
        texts = [
            text for c in range(column + 1, len(grid.rows[row])) if (text := grid.text(row, c))
        ]
        if texts and 2 * sum(map(is_label, texts)) >= len(texts):
            return True
    return False


def _find_layout(grid: Grid, wanted: Sequence[str] | None) -> _Layout:
    column = _named_period_column(grid, wanted)
    if column is None:
        column = _periods_across(grid) if grid.transposed else _first_filled_column(grid)
    dated = [row for row in range(1, len(grid.rows)) if is_label(grid.text(row, column))]
    if not dated:
        last = len(grid.rows) - 1
        if last and any(map(is_number, grid.rows[last])):
            raise _not_a_period(grid, last, column)
        message = "found no periods below a row of names"
        raise InputError(message, Place(grid.file), [_LABEL_FORMS])
    header = _header_row(grid, dated[0], wanted)
    width = max(c for c in range(len(grid.rows[header])) if grid.text(header, c)) + 1
    is_dated = set(dated)
    for row in range(header + 1, len(grid.rows)):
        cells = grid.rows[row]
        if row not in is_dated:
            # Notes, units and repeated headers have no numbers. A row with some is data.
            if _has_number(cells[column + 1 :]):
                raise _not_a_period(grid, row, column)
        elif grid.delimiter and not grid.transposed and len(cells) > len(grid.rows[header]):
            for extra in range(width, len(cells)):
                if grid.text(row, extra):
                    advice = f"does a number in it contain {grid.delimiter!r} without quotes?"
                    raise grid.error(row, extra, "this row is longer than the header", advice)
    return _Layout(header, column, dated)


def _not_a_period(grid: Grid, row: int, column: int) -> InputError:
    text = grid.text(row, column)[:40]
    message = f"{text!r} is not a period" if text else "these values have no period"
    return grid.error(row, column, message, _LABEL_FORMS)


def _named_period_column(grid: Grid, wanted: Sequence[str] | None) -> int | None:
    """A column headed `period` wins over the row numbers that pandas and R put first."""
    for row in range(min(len(grid.rows) - 1, 5)):
        first = grid.text(row, 0).lower()
        if first in _PERIOD_HEADERS:
            return None
        nameless = first in ("", "index", "unnamed: 0")
        for column in range(1, len(grid.rows[row])):
            name = grid.text(row, column)
            titled = name.lower() == "period" or (nameless and name.lower() in _PERIOD_HEADERS)
            if titled and name not in (wanted or ()) and is_label(grid.text(row + 1, column)):
                return column
    return None


def _periods_across(grid: Grid) -> int:
    """In a transposed grid: the first column that is mostly labels. Titles come before it."""
    for column in range(len(grid.rows[0])):
        texts = [text for row in range(1, len(grid.rows)) if (text := grid.text(row, column))]
        if texts and 2 * sum(map(is_label, texts)) >= len(texts):
            return column
    return 0


def _header_row(grid: Grid, first_dated: int, wanted: Sequence[str] | None) -> int:
    """Among titles, names and units: the row with the most wanted names, else the fullest."""
    folded = {name.casefold() for name in wanted or ()}

    def score(row: int) -> tuple[int, int]:
        texts = [text for c in range(len(grid.rows[row])) if (text := _header(grid, row, c))]
        names = {text.casefold() for text in texts if not is_number(text)}
        return len(names & folded), len(names)

    filled = [
        r for r in range(first_dated) if any(grid.text(r, c) for c in range(len(grid.rows[r])))
    ]
    if not filled:
        raise InputError("found no names for the series", Place(grid.file))
    return filled[0] if len(filled) == 1 else max(filled, key=score)


def _match_columns(
    grid: Grid, row: int, headers: dict[int, str], wanted: Sequence[str] | None
) -> dict[str, int]:
    """The column of each name. An exact match wins; case is folded where that is unique."""
    names = set(headers.values() if wanted is None else wanted)
    present = set(headers.values())
    by_folded: dict[str, list[str]] = {}
    for name in wanted or ():
        if name not in present:
            by_folded.setdefault(name.casefold(), []).append(name)
    columns: dict[str, int] = {}
    for column, header in headers.items():
        candidates = [header] if header in names else by_folded.get(header.casefold(), [])
        if len(candidates) > 1:
            message = f"{header} could be any of {listing(candidates)}"
            raise grid.error(row, column, message, "write it in the same letter case as the model")
        for name in candidates:
            if name in columns:
                first = grid.address(row, columns[name])
                raise grid.error(row, column, f"the series {name} is repeated (first in {first})")
            columns[name] = column
    return {name: columns[name] for name in wanted if name in columns} if wanted else columns


def _read_periods(
    grid: Grid, layout: _Layout, options: ReadOptions, allow_gaps: bool
) -> list[Period]:
    rows, column = layout.rows, layout.period_column
    labels = [grid.text(row, column) for row in rows]
    try:
        periods = read_labels(labels, options.frequency, options.dates)
    except LabelError as error:
        raise grid.error(
            rows[error.position], column, f"{labels[error.position]} {error}"
        ) from None
    for (earlier, earlier_row), (later, row) in pairwise(sorted(zip(periods, rows, strict=True))):
        if later == earlier:
            first = grid.address(earlier_row, column)
            raise grid.error(row, column, f"the period {later} is repeated (first in {first})")
        if later != earlier.shifted(1) and not allow_gaps:
            ends = sorted({earlier.shifted(1), later.shifted(-1)})
            gap = " to ".join(map(str, ends))
            raise grid.error(row, column, f"there is a gap in the periods: no {gap} before {later}")
    return periods
