"""The cells of a CSV file or a workbook, before anything is made of them.

`read_grid` tells the two apart by their first bytes, finds a text file's delimiter, and drops empty
rows. A `Grid` remembers where each row was, so that later steps can point to a cell in an error.
A large file may be a long table, of which few rows are wanted, so they can come in batches.
"""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

from macrotool import limits
from macrotool.data.dates import is_label
from macrotool.data.headers import EUROSTAT_CORNER, VALUE, heads_long_table
from macrotool.errors import InputError, Place
from macrotool.files import decode

Cell = str | float
Notify = Callable[[str], None]
"""Takes a note or a warning for the user."""
Batch = tuple[Sequence[int], list[list[Cell]]]
"""Some rows of a file, after the line on which each starts."""

HEADER_ROWS = 60
"""Rows in which a header is looked for. A rule of thumb: more than titles and notes take up."""
WIDEST_LONG_TABLE = 200
"""Columns. A long table has few, so wider rows are not worth searching for its header."""
SHOWN_CHARACTERS = 40
"""How much of a cell a message quotes, so that it stays about a line long."""

# In a tie the first wins. The comma is last, since it may be a decimal mark.
_DELIMITERS = "\t;|,"
# The first bytes of a zip archive, such as an .xlsx, and of an .xls.
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# 12, -0.5, 1,25
_PLAIN_NUMBER = r"[-+]?\d*[.,]?\d+"

# The sizes below are rules of thumb. A file may hold notes, blank lines and unused columns, so
# these two only stop what is far past the limits. The table itself is checked later.
_MOST_CELLS = 2 * limits.CELLS
_MOST_LINES = 4 * limits.PERIODS
# The delimiter is judged on this corner of the file: enough to get past titles and row numbers.
_SAMPLE_LINES = 40
_SAMPLE_CHARACTERS = 200
_SAMPLE_CELLS = 3
# A quoted note may run over lines. With more delimiters than this, it has swallowed rows of data.
_MOST_DELIMITERS_IN_A_NOTE = 3
# Rows in a batch, and characters that are cut into lines at a time. Both fit a processor's cache.
_BATCH_ROWS = 500
_BATCH_CHARACTERS = 2**15
# Up to here, holding every row takes a few megabytes, which is not worth saving.
_MOST_LINES_AT_ONCE = 10_000
# Enough to reach that many lines in any long table or panel, without a pass over the whole file.
_COUNTED_CHARACTERS = 2**25


class ErrorValue(str):
    """A workbook's cell that shows an error, such as #DIV/0!."""


class Uncomputed(str):
    """A workbook's formula whose result is not in the file."""


class ReadOptions(NamedTuple):
    """What settles a file that can be read in more than one way."""

    decimal: str | None = None
    frequency: int | None = None
    dates: str | None = None
    sheet: str | None = None
    where: tuple[str, ...] = ()
    """Each is COLUMN=VALUE."""
    convert: tuple[str, ...] = ()
    """Each is [NAMES=]RULE."""
    page: str | None = None
    """Of a workfile."""


class Grid(NamedTuple):
    """A file's cells. Rows and columns count from 0, and rows may differ in length."""

    file: str
    rows: list[list[Cell]]
    """Only the rows that hold something."""
    lines: list[int]
    """The line in the file of each row, or of each column once transposed."""
    delimiter: str = ""
    """Empty for a workbook."""
    transposed: bool = False
    unsplit: str = ""
    """The whole text of a large file, if `rows` are only its first batch."""

    def batches(self) -> Iterator[Batch]:
        """All the rows of the file. Some may be empty."""
        if not self.unsplit:
            return iter([(self.lines, self.rows)])
        if '"' in self.unsplit or self.delimiter == " ":
            return _batches(self.unsplit, self.delimiter, self.file)
        return _unquoted_batches(self.unsplit, self.delimiter)

    def whole(self) -> "Grid":
        """The grid with all of its rows."""
        return _text_grid(self.unsplit, self.delimiter, self.file) if self.unsplit else self

    def text(self, row: int, column: int) -> str:
        cells = self.rows[row]
        return cell_text(cells[column]) if column < len(cells) else ""

    def texts(self, row: int) -> list[str]:
        cells: list[Any] = self.rows[row]
        if self.delimiter and "".join(cells).isidentifier():  # Plain names, perhaps thousands.
            return cells.copy()
        return list(map(cell_text, cells))

    def require_computed(self, row: int, column: int) -> None:
        """Raises if the cell is a formula with no stored value."""
        cells = self.rows[row]
        if column < len(cells) and isinstance(cells[column], Uncomputed):
            raise self.error(
                row,
                column,
                f"the formula {self.text(row, column)[:SHOWN_CHARACTERS]} has no stored value",
                "recalculate the workbook in a spreadsheet program, and save it",
            )

    def line(self, row: int, column: int) -> int:
        return self.lines[column if self.transposed else row]

    def address(self, row: int, column: int) -> str:
        """Where the cell is, as the user sees the file."""
        return f"row {self.line(row, column)}, column {(row if self.transposed else column) + 1}"

    def error(self, row: int, column: int, message: str, *details: str) -> InputError:
        place = Place(self.file, self.line(row, column))
        return InputError(f"{self.address(row, column)}: {message}", place, details)

    def transpose(self) -> "Grid":
        width = max(map(len, self.rows))
        padded = (cells + [""] * (width - len(cells)) for cells in self.rows)
        return self._replace(rows=list(map(list, zip(*padded, strict=True))), transposed=True)


def cell_text(cell: Cell) -> str:
    """A cell as text, without surrounding space. The number 1979.0 gives "1979"."""
    if isinstance(cell, str):
        text = cell.strip().strip("\ufeff\u200b")
        # Some exports wrap text as ="..." to stop a spreadsheet from converting it.
        return text[2:-1] if text.startswith('="') and text.endswith('"') else text
    return str(int(cell)) if cell.is_integer() else repr(cell)


def is_workbook(content: bytes) -> bool:
    return content.startswith(_WORKBOOK_MARKS)


def read_grid(
    content: bytes,
    file: str,
    wanted: Collection[str],
    options: ReadOptions,
    notify: Notify,
    *,
    in_batches: bool = False,
) -> Grid:
    """The cells of a file. `wanted` are the names that mark the right sheet of a workbook.

    With `in_batches`, a text file may be left `unsplit`, which `read_table` allows for.
    """
    if is_workbook(content):
        rows = _workbook_rows(content, file, wanted, options.sheet, notify)
        return _grid([(range(1, len(rows) + 1), rows)], "", file)
    text = decode(content, file, notify)
    # Excel's way to name the delimiter: a first line such as "sep=;".
    if text[:4].lower() == "sep=" and text[5:6] == "\n":
        delimiter, text = text[4], text[5:]
    else:
        delimiter = _find_delimiter(text)
    if in_batches and text.count("\n", 0, _COUNTED_CHARACTERS) > _MOST_LINES_AT_ONCE:
        lines, rows = next(_batches(text, delimiter, file))
        if sum(any(map(cell_text, cells)) for cells in rows) > HEADER_ROWS:
            return _grid([(lines, rows)], delimiter, file)._replace(unsplit=text)
    return _text_grid(text, delimiter, file)


def _text_grid(text: str, delimiter: str, file: str) -> Grid:
    if text.count("\n") > _MOST_LINES:
        raise InputError(
            f"{file} has more rows than the limit of {limits.PERIODS:,} periods",
            None,
            ["if it is a panel, pick its rows with --where"],
        )
    if '"' in text or " " in text:
        return _grid(_batches(text, delimiter, file), delimiter, file)
    return _grid(_unquoted_batches(text, delimiter), delimiter, file)


def _grid(batches: Iterable[Batch], delimiter: str, file: str) -> Grid:
    numbered = (pair for batch in batches for pair in zip(*batch, strict=True))
    filled = [(line, cells) for line, cells in numbered if any(map(cell_text, cells))]
    if not filled:
        raise InputError(f"{file} is empty")
    if len(filled) * max(len(cells) for _, cells in filled) > _MOST_CELLS:
        raise InputError(f"{file} has more than the limit of {limits.CELLS:,} values")
    return Grid(file, [cells for _, cells in filled], [line for line, _ in filled], delimiter)


def _workbook_rows(
    content: bytes, file: str, wanted: Collection[str], sheet: str | None, notify: Notify
) -> list[list[Cell]]:
    """The rows of the right sheet, with the cells that have no value marked by their type."""
    from macrotool.data.workbook import read_sheet

    rows, valueless = read_sheet(content, file, wanted, sheet, notify)
    for row, column, text, is_error in valueless:
        rows[row][column] = ErrorValue(text) if is_error else Uncomputed(text)
    return rows


def _pieces(text: str) -> Iterator[str]:
    """The text in runs of whole lines. As one StringIO, it would take four bytes a character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BATCH_CHARACTERS) + 1 or len(text)
        yield text[start:end]
        start = end


def _lines(text: str) -> Iterator[str]:
    return chain.from_iterable(map(io.StringIO, _pieces(text)))


def _batches(text: str, delimiter: str, file: str) -> Iterator[Batch]:
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True)
    while True:
        first = reader.line_num + 1
        rows: list[Any] = []
        try:
            rows.extend(islice(reader, _BATCH_ROWS))
        except csv.Error as error:
            place = Place(file, _starts(rows, first, delimiter, file)[-1])
            raise InputError(f"this row cannot be read: {error}", place) from None
        if not rows:
            return
        starts: Sequence[int] = range(first, reader.line_num + 1)
        if len(starts) != len(rows):
            starts = _starts(rows, first, delimiter, file)[:-1]
        yield starts, rows


def _unquoted_batches(text: str, delimiter: str) -> Iterator[Batch]:
    """Without quotes each line is a row, and splitting it takes half the time of `csv`."""
    first = 1
    for piece in _pieces(text):
        rows: list[Any] = [line.split(delimiter) for line in piece.removesuffix("\n").split("\n")]
        yield range(first, first + len(rows)), rows
        first += len(rows)


def _starts(rows: list[list[str]], first: int, delimiter: str, file: str) -> list[int]:
    """The line on which each row starts, and the next, where quoted cells may run over lines."""
    starts = [first]
    for cells in rows:
        notes = [cell for cell in cells if "\n" in cell]
        if any(note.count(delimiter) > _MOST_DELIMITERS_IN_A_NOTE for note in notes):
            place = Place(file, starts[-1])
            raise InputError("this row cannot be read: a quote is not closed", place)
        starts.append(starts[-1] + 1 + sum(note.count("\n") for note in notes))
    return starts


def _find_delimiter(text: str) -> str:
    """That of a header that is known, else the one that cuts off the most periods and numbers."""
    whole = list(islice(_lines(text), _SAMPLE_LINES))
    lines = [line.rstrip("\n")[:_SAMPLE_CHARACTERS] for line in whole]
    present = [mark for mark in _DELIMITERS if any(mark in line for line in lines)]
    if len(present) < 2:
        return present[0] if present else " "
    if "\t" in present and re.fullmatch(EUROSTAT_CORNER, lines[0].partition("\t")[0].strip()):
        return "\t"
    # In a long table, the periods and numbers may lie far to the right.
    for line in (line for line in whole if any(word in line.lower() for word in VALUE)):
        for mark in present:
            cells = line.split(mark, WIDEST_LONG_TABLE)[:WIDEST_LONG_TABLE]
            if heads_long_table([cell.strip('" \n') for cell in cells]):
                return mark

    def score(delimiter: str) -> int:
        rows = (next(csv.reader([line], delimiter=delimiter), []) for line in lines)
        return sum(_starts_well([cell.strip() for cell in cells[:_SAMPLE_CELLS]]) for cells in rows)

    return max(present, key=score)


def _starts_well(cells: list[str]) -> bool:
    if len(cells) < 2 or cells[0].endswith((",", ";")):
        return False
    return any(is_label(cell) or re.fullmatch(_PLAIN_NUMBER, cell) for cell in cells)
