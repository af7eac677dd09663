"""The cells of a CSV file or a workbook, before anything is made of them."""

import csv
import io
import re
from collections.abc import Callable, Collection
from typing import NamedTuple

from macrotool import limits
from macrotool.data.dates import is_label
from macrotool.errors import InputError, Place
from macrotool.files import decode

Cell = str | float
Notify = Callable[[str], None]

_DELIMITERS = "\t;|,"
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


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


class Grid(NamedTuple):
    file: str
    rows: list[list[Cell]]
    """Only the rows that hold something."""
    lines: list[int]
    delimiter: str = ""
    transposed: bool = False

    def text(self, row: int, column: int) -> str:
        cells = self.rows[row]
        return cell_text(cells[column]) if column < len(cells) else ""

    def texts(self, row: int) -> list[str]:
        return list(map(cell_text, self.rows[row]))

    def require_computed(self, row: int, column: int) -> None:
        cells = self.rows[row]
        if column < len(cells) and isinstance(cells[column], Uncomputed):
            raise self.error(
                row,
                column,
                f"the formula {self.text(row, column)[:40]} has no stored value",
                "recalculate the workbook in a spreadsheet program, and save it",
            )

    def line(self, row: int, column: int) -> int:
        return self.lines[column if self.transposed else row]

    def address(self, row: int, column: int) -> str:
        return f"row {self.line(row, column)}, column {(row if self.transposed else column) + 1}"

    def error(self, row: int, column: int, message: str, *details: str) -> InputError:
        place = Place(self.file, self.line(row, column))
        return InputError(f"{self.address(row, column)}: {message}", place, details)

    def transpose(self) -> "Grid":
        width = max(map(len, self.rows))
        padded = (cells + [""] * (width - len(cells)) for cells in self.rows)
        return self._replace(rows=list(map(list, zip(*padded, strict=True))), transposed=True)


def cell_text(cell: Cell) -> str:
    if isinstance(cell, str):
        text = cell.strip().strip("\ufeff\u200b")
        # Some exports wrap text as ="..." to stop a spreadsheet from converting it.
        return text[2:-1] if text.startswith('="') and text.endswith('"') else text
    return str(int(cell)) if cell.is_integer() else repr(cell)


def is_workbook(content: bytes) -> bool:
    return content.startswith(_WORKBOOK_MARKS)


def read_grid(
    content: bytes, file: str, wanted: Collection[str], options: ReadOptions, notify: Notify
) -> Grid:
    """`wanted` are the names that mark the right sheet of a workbook."""
    if is_workbook(content):
        from macrotool.data.workbook import read_sheet

        rows, delimiter = read_sheet(content, file, wanted, options.sheet, notify), ""
        numbered = list(enumerate(rows, start=1))
    else:
        numbered, delimiter = _split(decode(content, file, notify), file)
    filled = [(line, cells) for line, cells in numbered if any(map(cell_text, cells))]
    if not filled:
        raise InputError(f"{file} is empty")
    if len(filled) * max(len(cells) for _, cells in filled) > 2 * limits.CELLS:
        raise InputError(f"{file} has more than the limit of {limits.CELLS:,} values")
    return Grid(file, [cells for _, cells in filled], [line for line, _ in filled], delimiter)


def _split(text: str, file: str) -> tuple[list[tuple[int, list[Cell]]], str]:
    if text.count("\n") > 4 * limits.PERIODS:
        raise InputError(f"{file} has more rows than the limit of {limits.PERIODS:,} periods")
    if text[:4].lower() == "sep=" and text[5:6] == "\n":
        delimiter, text = text[4], text[5:]
    else:
        delimiter = _find_delimiter(text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[tuple[int, list[Cell]]] = []
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and any(
                cell.count(delimiter) > 3 for cell in cells if "\n" in cell
            ):
                raise csv.Error("a quote is not closed")
            rows.append((line, list(cells)))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"this row cannot be read: {error}", Place(file, line)) from None
    return rows, delimiter


def _find_delimiter(text: str) -> str:
    """The one that cuts off a period or a number at the start of the most lines."""
    lines = [line[:200] for line in text.split("\n", 40)[:40]]
    present = [mark for mark in _DELIMITERS if any(mark in line for line in lines)]
    if len(present) < 2:
        return present[0] if present else " "

    def score(delimiter: str) -> int:
        rows = (next(csv.reader([line], delimiter=delimiter), []) for line in lines)
        return sum(_starts_well([cell.strip() for cell in cells[:3]]) for cells in rows)

    return max(present, key=score)


def _starts_well(cells: list[str]) -> bool:
    if len(cells) < 2 or cells[0].endswith((",", ";")):
        return False
    return any(is_label(cell) or re.fullmatch(r"[-+]?\d*[.,]?\d+", cell) for cell in cells)
