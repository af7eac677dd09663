"""The one reader of series: data, add-factors and desired paths.

`read_table` finds the table in a grid, matches its headers with the wanted names, reads the
periods, and then reads the numbers of the matched columns only. Rows may come in any order.
Long tables, panels and rows of another frequency go to `offices/`, which is imported only then.
"""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.data.grid import (
    HEADER_ROWS,
    WIDEST_LONG_TABLE,
    ErrorValue,
    Grid,
    Notify,
    ReadOptions,
    cell_text,
)
from macrotool.data.headers import AREA, VALUE, code
from macrotool.data.layout import Layout, find_layout, header_texts
from macrotool.data.numbers import is_number, read_numbers, readings
from macrotool.data.period_rows import check_periods, group_check, read_periods
from macrotool.data.table import Origin, Table, check_size
from macrotool.errors import InputError, listing

# The key that the ECB and the World Bank put after a title: "Dollar/Euro (EXR.D.USD.EUR.SP00.A)".
_KEY_AFTER_TITLE = r".+ [(\[](\w+(?:\.\w+){2,})[)\]]"
# The end of 1979-12-31T23:00:00Z, which may be the first midnight of 1980 further east.
_EVE_IN_UTC = r"-(28|29|30|31)[ T](1\d|2[0-3]):[03]0:00(\.0+)?(Z|\+00:?00)$"
# Error cells that a warning names. The rest are counted.
_ERRORS_SHOWN = 3


class Reading(NamedTuple):
    """A file's table, and what was left out of it."""

    table: Table
    unused: list[str]
    """The headers that are not among the wanted names."""


def read_table(
    grid: Grid,
    wanted: Sequence[str] | None,
    options: ReadOptions,
    notify: Notify,
    *,
    allow_gaps: bool = False,
    allow_errors: bool = False,
) -> Reading:
    """The series named in `wanted`, or all of them. Other columns may hold anything.

    With `allow_errors`, a workbook's error cells are missing values. That suits only a table in
    which a missing value cannot pass for "no change".
    """
    if options.where or _may_be_panel(grid):
        from macrotool.data.offices.panels import read_panel

        found = read_panel(grid, wanted or (), options, notify, allow_gaps=allow_gaps)
        if not isinstance(found, Grid):
            return Reading(*found)
        grid = found
    grid = grid.whole()

    def as_panel() -> Reading | None:
        from macrotool.data.offices.panels import read_as_last_resort

        found = read_as_last_resort(grid, wanted or (), options, notify, allow_gaps=allow_gaps)
        return Reading(*found) if found else None

    try:
        layout = find_layout(grid, frozenset(wanted or ()), notify)
        headers = _headers(layout)
        columns = _match_columns(layout.grid, layout.header, headers, wanted)
    except InputError:
        if reading := as_panel():
            return reading
        raise
    if not columns and (reading := as_panel()):
        return reading
    table = _read_columns(layout, columns, options, notify, allow_gaps, allow_errors)
    used = set(columns.values())
    for column, name in headers.items():
        if column not in used and code(name) in AREA:
            _warn_of_several_areas(layout, column, name, notify)
    return Reading(table, [name for column, name in headers.items() if column not in used])


def _warn_of_several_areas(layout: Layout, column: int, title: str, notify: Notify) -> None:
    """Their periods do not repeat, or that would have been an error."""
    areas = [
        text for text in dict.fromkeys(layout.grid.text(r, column) for r in layout.rows) if text
    ]
    if len(areas) > 1 and not all(map(is_number, areas)):
        notify(
            f"warning: {layout.grid.file}: each series joins the rows with {title}"
            f" {listing(areas, 6)}; --where picks one"
        )


def _headers(layout: Layout) -> dict[int, str]:
    grid, header, period_column, _ = layout
    names = zip(header_texts(grid, header), grid.texts(header), strict=True)
    return {at: name for at, (name, text) in enumerate(names) if text and at != period_column}


def _may_be_panel(grid: Grid) -> bool:
    """A quick look for Eurostat's corner, or for a title such as `value` above the numbers."""
    for cells in grid.rows[:HEADER_ROWS]:
        for cell in cells if len(cells) <= WIDEST_LONG_TABLE else cells[:1]:
            is_word = isinstance(cell, str) and cell != "" and not cell[-1].isdigit()
            if is_word and (code(text := cell_text(cell)) in VALUE or "\\" in text):
                return True
    return False


def _read_columns(
    layout: Layout,
    columns: dict[str, int],
    options: ReadOptions,
    notify: Notify,
    allow_gaps: bool,
    allow_errors: bool,
) -> Table:
    grid, header, period_column, rows = layout
    labels = [grid.text(row, period_column) for row in rows]
    allow_gaps |= "[YR" in labels[0]  # The World Bank's DataBank skips years by default.
    periods, groups = read_periods(layout, labels, options, notify, allow_gaps)

    def locate(position: int) -> tuple[int, int]:
        return rows[position], period_column

    names = header_texts(grid, header)

    def describe(row: int, column: int) -> str:
        return f"{names[column]} in {(periods or labels)[rows.index(row)]}"

    def numbers() -> Floats:
        cells, used = grid, list(columns.values())
        if allow_errors and not grid.delimiter:
            cells = _without_errors(layout, used, describe, notify)
        return read_numbers(cells, rows, used, period_column, describe, options.decimal, notify)

    if re.search(_EVE_IN_UTC, labels[0]):
        taken = periods[0] if periods else labels[0][:10]
        notify(
            f"warning: {grid.file}: taking {labels[0]} as {taken};"
            " if it is midnight in another time zone, write the dates without times"
        )
    if not periods:
        from macrotool.data.offices.frequencies import Series, tabulate

        series = [
            Series(name, labels, own, groups, locate)
            for name, own in zip(columns, numbers().T, strict=True)
        ]
        if not series:
            raise grid.error(header, period_column, "no column has the name of a series")
        check = group_check(layout, columns, options.frequency, allow_gaps)
        return tabulate(grid, series, options, notify, check)
    check_periods(layout, columns, periods, rows, allow_gaps)
    start = min(periods)
    count = max(periods).number - start.number + 1
    check_size(count, len(columns))
    values = np.full((count, len(columns)), np.nan)
    values[[period.number - start.number for period in periods]] = numbers()
    lines = {p.number: grid.line(row, 0) for p, row in zip(periods, rows, strict=True)}
    origin = Origin(grid.file, frozenset(columns), {} if grid.transposed else lines)
    return Table(start, list(columns), values, [origin])


def _without_errors(
    layout: Layout, columns: list[int], describe: Callable[[int, int], str], notify: Notify
) -> Grid:
    """The grid with the error cells of these columns emptied, after a warning."""
    grid = layout.grid
    errors = [
        (row, column)
        for row in layout.rows
        for column in columns
        if column < len(grid.rows[row])
        and isinstance(cell := grid.rows[row][column], ErrorValue)
        and readings(cell)[0] is None
    ]
    if not errors:
        return grid
    named = errors[:_ERRORS_SHOWN]
    shown = [f"{grid.text(*at)} for {describe(*at)} ({grid.address(*at)})" for at in named]
    more = f" and {len(errors) - len(named):,} more" if len(errors) > len(named) else ""
    notify(f"warning: {grid.file}: taking error cells as missing: {', '.join(shown)}{more}")
    rows = [cells.copy() for cells in grid.rows]
    for row, column in errors:
        rows[row][column] = ""
    return grid._replace(rows=rows)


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
        if (
            not candidates
            and header[-1:] in ")]"
            and (key := re.fullmatch(_KEY_AFTER_TITLE, header))
        ):
            candidates = [key[1]] if key[1] in names - present else []
        if len(candidates) > 1:
            message = f"{header} could be any of {listing(candidates)}"
            raise grid.error(row, column, message, "write it in the same letter case as the model")
        for name in candidates:
            if name in columns:
                first = grid.address(row, columns[name])
                raise grid.error(row, column, f"the series {name} is repeated (first in {first})")
            columns[name] = column
    return {name: columns[name] for name in wanted if name in columns} if wanted else columns
