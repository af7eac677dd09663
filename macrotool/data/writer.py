"""Results as CSV or as a workbook."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from macrotool.data.grid import Cell
from macrotool.data.table import Table
from macrotool.errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "'", "\t", "\r")


def table_rows(table: Table) -> Iterator[list[Cell]]:
    for period, values in zip(table.periods, table.values, strict=True):
        yield [str(period), *values.tolist()]


def _field(cell: Cell) -> str:
    if not isinstance(cell, str):
        return (
            str(cell) if isinstance(cell, int) else repr(float(cell) + 0.0) if cell == cell else ""
        )
    # A spreadsheet would run such a name as a formula. Our reader drops the apostrophe again.
    return "'" + cell if cell.startswith(_FORMULA_STARTS) and not cell[1:].isdigit() else cell


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    """Numbers have the shortest digits that read back exactly."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(_field, header))
    for cells in rows:
        label, numbers = cells[0], cells[1:]
        text = repr(numbers)[1:-1].replace(" ", "") + "," if isinstance(numbers, list) else "'"
        # Most rows are a period and plain numbers, which need no look at each cell.
        if (
            isinstance(label, str)
            and label.isalnum()
            and not any(mark in text for mark in ("'", '"', "n", "-0.0,"))
        ):
            buffer.write(f"{label},{text[:-1]}\n" if numbers else f"{label}\n")
        else:
            writer.writerow(map(_field, cells))
    return buffer.getvalue()


def check_table_path(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".xlsx", ".txt", ""):
        raise InputError(f"cannot write {path}: results are written as .csv or .xlsx")


def file_bytes(path: Path, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> bytes:
    check_table_path(path)
    if path.suffix.lower() == ".xlsx":
        from macrotool.data.workbook import workbook_bytes

        return workbook_bytes(header, rows)
    return csv_text(header, rows).encode()
