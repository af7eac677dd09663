"""Results as CSV or as a workbook."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import orjson

from macrotool.arrays import Floats
from macrotool.data.grid import Cell
from macrotool.data.table import Table
from macrotool.errors import InputError

# A spreadsheet may take text that starts with one of these for a formula, or drop the mark.
_FORMULA_STARTS = ("=", "+", "-", "@", "'", "\t", "\r")
# Between these sizes, orjson and `repr` both write the shortest digits with no exponent.
_SMALLEST_PLAIN, _LARGEST_PLAIN = 1e-4, 1e15
# Values that are written at a time: enough to spread the cost of a call, and a few megabytes.
_CELLS_AT_ONCE = 100_000


class TableRows:
    """Each period's label and values. `csv_pieces` knows these, and writes them all at once."""

    def __init__(self, table: Table) -> None:
        self.table = table

    def __iter__(self) -> Iterator[list[Cell]]:
        for period, values in zip(self.table.periods, self.table.values, strict=True):
            yield [str(period), *values.tolist()]


def scenario_cells(tables: Mapping[str, Table]) -> tuple[list[str], list[list[Cell]]]:
    """The header and rows of several runs with the same columns, one below the other."""
    header = ["scenario", "period", *next(iter(tables.values())).names]
    return header, [[name, *row] for name, table in tables.items() for row in TableRows(table)]


def _field(cell: Cell) -> str:
    if isinstance(cell, int):
        return str(cell)
    if not isinstance(cell, str):
        # NaN is left empty, and adding zero turns -0.0 into 0.0.
        return repr(float(cell) + 0.0) if cell == cell else ""
    # A spreadsheet would run such a name as a formula. Our reader drops the apostrophe again.
    return "'" + cell if cell.startswith(_FORMULA_STARTS) and not cell[1:].isdigit() else cell


def csv_pieces(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> Iterator[str]:
    """The rows as CSV, in pieces. Numbers have the shortest digits that read back exactly."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(_field, header))
    if not (isinstance(rows, TableRows) and rows.table.names):
        writer.writerows(map(_field, cells) for cells in rows)
        yield buffer.getvalue()
        return
    yield buffer.getvalue()
    table = rows.table
    labels, step = map(str, table.periods), max(1, _CELLS_AT_ONCE // len(table.names))
    for first in range(0, len(table.values), step):
        lines = _lines(table.values[first : first + step])
        yield "".join([f"{label},{line}\n" for line, label in zip(lines, labels, strict=False)])


def _lines(values: Floats) -> list[str]:
    """Each row as `_field` would write it, twenty times as fast."""
    sizes = abs(values)
    is_plain = (sizes == 0) | ((sizes >= _SMALLEST_PLAIN) & (sizes < _LARGEST_PLAIN))
    plain = np.ascontiguousarray(np.where(is_plain, values + 0.0, np.nan), dtype=float)
    text = orjson.dumps(plain, option=orjson.OPT_SERIALIZE_NUMPY).decode()
    if not is_plain.all():  # JSON has null for each NaN.
        text = text.replace("null", "%s") % tuple(map(_field, values[~is_plain].tolist()))
    return text[2:-2].split("],[")


def check_table_path(path: Path) -> None:
    """Refuses a file name whose suffix promises a format that is not written."""
    if path.suffix.lower() not in (".csv", ".xlsx", ".txt", ""):
        raise InputError(f"cannot write {path}: results are written as .csv or .xlsx")


def file_bytes(path: Path, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> bytes:
    """The content for `path`: a workbook if it ends in .xlsx, and otherwise CSV."""
    check_table_path(path)
    if path.suffix.lower() == ".xlsx":
        from macrotool.data.workbook import workbook_bytes

        return workbook_bytes(header, rows)
    return b"".join(map(str.encode, csv_pieces(header, rows)))
