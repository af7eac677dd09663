"""Where a table lies among titles and notes: its header, its periods and its rows of data.

`find_layout` turns the grid if the periods run across. It takes the first filled column for the
periods, unless `period_column.py` finds a better one. The rows of data are those with a label,
such as 1979Q1, in that column, and the header is the row above them with the most wanted names.
Any other row below the header must have no numbers, so that no data are dropped in silence,
unless it is a legend such as Unit, or a column of notes beside periods that run across.

Names are compared without regard to case: `folded` is the wanted names in that form.
"""

import re
from collections.abc import Collection
from itertools import islice
from typing import NamedTuple

from macrotool.data.dates import LABEL_FORMS, PART_OF_A_YEAR, is_label, may_be_label
from macrotool.data.grid import HEADER_ROWS, SHOWN_CHARACTERS, Cell, Grid, Notify, Uncomputed
from macrotool.data.headers import is_period_header, is_titled
from macrotool.data.numbers import is_number
from macrotool.data.period_column import Columns, is_headed_by_periods
from macrotool.data.periods import explicit_period
from macrotool.errors import InputError, Place

# What offices call the rows between the names and the data that may hold numbers.
_LEGENDS = frozenset(
    "idbank cdid code unit units unité preunit multiplier unit_multiplier scale decimals"
    " base_year base_period".split()
)


class Layout(NamedTuple):
    """The row of names, the column of periods and the rows of data in a grid."""

    grid: Grid
    """Turned, if need be, so that the periods run down."""
    header: int
    period_column: int
    rows: list[int]


def find_layout(grid: Grid, wanted: Collection[str], notify: Notify) -> Layout:
    """Finds the table that holds the `wanted` series, or raises with the cell at fault."""
    folded = {name.casefold() for name in wanted}
    if not is_headed_by_periods(grid, wanted) and _has_series_in_rows(grid, folded):
        grid = grid.transpose()
    column = _periods_across(grid) if grid.transposed else _first_filled_column(grid)
    dated = _dated_rows(grid, column)
    if columns := _columns(grid, column, dated, wanted):
        split = columns.split_periods(column)
        chosen = column if split or grid.transposed else columns.choose(column, notify)
        if chosen != column:
            column, dated = chosen, _dated_rows(grid, chosen)
            split = columns.split_periods(chosen)
        if split:
            grid, column = _joined(columns, *split), split[1]
            dated = _dated_rows(grid, column)
    if not dated:
        for row in range(1, len(grid.rows)):
            if _has_number(grid.rows[row]):
                raise _not_a_period(grid, row, column)
        message = "found no periods below a row of names"
        raise InputError(message, Place(grid.file), [LABEL_FORMS])
    layout = Layout(grid, _header_row(grid, dated[0], column, folded), column, dated)
    _check_rows(layout, notify)
    return layout


def header_texts(grid: Grid, row: int) -> list[str]:
    """The names in a header, without the apostrophe that keeps one from passing for a formula."""
    return [text.removeprefix("'") for text in grid.texts(row)]


def _dated_rows(grid: Grid, column: int) -> list[int]:
    """A text such as Mar-24 may be part of a title, so it counts only if its like have numbers."""
    rows = range(1, len(grid.rows))
    dated = [row for row in rows if is_label(grid.text(row, column))]
    loose = [row for row in set(rows).difference(dated) if may_be_label(grid.text(row, column))]
    has_data = any(_has_number(grid.rows[row][column + 1 :]) for row in loose)
    return sorted(dated + loose) if has_data else dated


def _joined(columns: Columns, years: int, parts: int) -> Grid:
    """The grid with whole labels in the column `parts`, also in rows that have no values."""
    from macrotool.data.offices.split_periods import join_periods

    grid, with_data = columns.grid, set(columns.rows)
    rows = [
        row
        for row in range(columns.header + 1, len(grid.rows))
        if row in with_data
        or re.fullmatch(PART_OF_A_YEAR, grid.text(row, parts))
        or grid.text(row, parts).isdecimal()
    ]
    return join_periods(grid, columns.header, rows, years, parts)


def _columns(
    grid: Grid, first: int, labelled: list[int], wanted: Collection[str]
) -> Columns | None:
    """The table as it appears before its column of periods is known."""
    others = set(range(1, len(grid.rows))).difference(labelled)
    rows = sorted([*labelled, *(row for row in others if _has_number(grid.rows[row][first + 1 :]))])
    if not rows or not any(any(grid.texts(row)) for row in range(rows[0])):
        return None
    folded = {name.casefold() for name in wanted}
    header = _header_row(grid, (labelled or rows)[0], first, folded)
    return Columns(grid, header, [row for row in rows if row > header], wanted)


def _first_filled_column(grid: Grid) -> int:
    sample = range(min(len(grid.rows), HEADER_ROWS))
    starts = [next((c for c in range(len(grid.rows[r])) if grid.text(r, c)), -1) for r in sample]
    # A title may stand to the left of the table, so only rows with several cells count.
    # Its last cell is tried first, as a row of a forecast may start with thousands of empty ones.
    rests = (
        islice(reversed(grid.rows[r]), len(grid.rows[r]) - s - 1) for r, s in enumerate(starts)
    )
    wide = [start for start, rest in zip(starts, rests, strict=True) if any(rest)]
    return max(0, min(wide or starts))


def _has_number(cells: list[Cell]) -> bool:
    # A wide row of a forecast is mostly empty, which `filter` passes quickly. It drops 0.0 too.
    filled = filter(None, cells)
    return any(is_number(cell) or isinstance(cell, Uncomputed) for cell in filled) or 0.0 in cells


def _are_mostly_labels(texts: list[str]) -> bool:
    filled = [text for text in texts if text]
    return bool(filled) and 2 * sum(map(may_be_label, filled)) >= len(filled)


def _has_series_in_rows(grid: Grid, folded: set[str]) -> bool:
    column = _first_filled_column(grid)
    sample = range(min(len(grid.rows), HEADER_ROWS))
    with_numbers = [row for row in sample if _has_number(grid.rows[row][column + 1 :])]
    dated = sum(may_be_label(grid.text(row, column)) for row in with_numbers)
    if 2 * dated >= len(with_numbers):
        return False
    # The periods must then run across, in a row that comes no later than the first numbers.
    for row in range(with_numbers[0] + 1):
        if _are_mostly_labels(grid.texts(row)[column + 1 :]):
            return not _is_row_of_data(grid, row, column, folded)
    return False


def _is_row_of_data(grid: Grid, row: int, first: int, folded: set[str]) -> bool:
    """Whole numbers pass for periods, but these stand below names and not above them."""

    def has_wanted(rows: range) -> bool:
        return any(text.casefold() in folded for at in rows for text in grid.texts(at))

    if row == 0 or has_wanted(range(row + 1, len(grid.rows))):
        return False
    is_headed = is_period_header(grid.text(row - 1, first)) and grid.text(row - 1, first + 1)
    return bool(is_headed) or has_wanted(range(row))


def _periods_across(grid: Grid) -> int:
    """In a transposed grid: the first column that is mostly labels. Titles come before it."""
    candidates = []
    for column in range(len(grid.rows[0])):
        texts = [text for row in range(1, len(grid.rows)) if (text := grid.text(row, column))]
        if _are_mostly_labels(texts):
            candidates.append(column)
            # One date among the titles says when the file was made.
            if len(texts) > 1 or explicit_period(texts[0]) or grid.text(-1, column):
                return column
    return candidates[0] if candidates else 0


def _header_row(grid: Grid, first_dated: int, period_column: int, folded: set[str]) -> int:
    """Among titles, names and units: the row with the most wanted names, else the fullest."""

    def score(row: int) -> tuple[int, int, bool]:
        texts = header_texts(grid, row)
        names = {text.casefold() for text in texts if text and not is_number(text)}
        # INSEE's names are numbers, such as 010565692.
        names |= folded.intersection(texts)
        # A legend lists the names in the column that will hold the periods.
        series = {text.casefold() for at, text in enumerate(texts) if at != period_column}
        is_titled = is_period_header(grid.text(row, period_column))
        return len(names & series & folded), len(names), is_titled

    filled = [row for row in range(first_dated) if any(grid.texts(row))]
    if not filled:
        raise InputError("found no names for the series", Place(grid.file))
    return filled[0] if len(filled) == 1 else max(filled, key=score)


def _check_rows(layout: Layout, notify: Notify) -> None:
    """Refuses a row of numbers with no period, and a row that is longer than the header."""
    grid, header, column, dated = layout
    for at in range(0 if grid.delimiter else len(grid.rows[header])):
        grid.require_computed(header, at)
    width = max(c for c, name in enumerate(grid.texts(header)) if name) + 1
    is_dated = set(dated)
    is_ragged = any(len(grid.rows[row]) == len(grid.rows[header]) for row in dated)
    for row in range(header + 1, len(grid.rows)):
        cells = grid.rows[row]
        if row not in is_dated:
            # Notes, units and repeated headers have no numbers. A row with some is data.
            if _has_number(cells[column + 1 :]) or _has_series_before(layout, row):
                if not _is_remark(layout, row):
                    raise _not_a_period(grid, row, column)
                if grid.transposed:
                    notify(f"{grid.file}: ignoring {grid.text(row, column)}, which is not a period")
        elif grid.delimiter and not grid.transposed and len(cells) > len(grid.rows[header]):
            for extra in range(width, len(cells)):
                # Where other rows end with the header, even an empty cell has been pushed along.
                if grid.text(row, extra) or is_ragged:
                    advice = f"does a number in it contain {grid.delimiter!r} without quotes?"
                    raise grid.error(row, extra, "this row is longer than the header", advice)


def _is_remark(layout: Layout, row: int) -> bool:
    """Whether it is a legend above the data, or a column of notes such as Estimates Start After."""
    grid, _, column, dated = layout
    text = grid.text(row, column)
    if row < dated[0] and is_titled(_LEGENDS, text):
        return True
    is_beside = grid.transposed and not dated[0] < row < dated[-1]
    return (
        is_beside
        and bool(text)
        and not re.search(r"\d", text)
        and not re.fullmatch(PART_OF_A_YEAR, text)
    )


def _has_series_before(layout: Layout, row: int) -> bool:
    """Whether the row has numbers to the left of its period, other than its own number."""
    grid, _, column, _ = layout
    return not grid.transposed and _has_number(grid.rows[row][1:column])


def _not_a_period(grid: Grid, row: int, column: int) -> InputError:
    grid.require_computed(row, column)
    text = grid.text(row, column)[:SHOWN_CHARACTERS]
    message = f"{text!r} is not a period" if text else "these values have no period"
    return grid.error(row, column, message, LABEL_FORMS)
