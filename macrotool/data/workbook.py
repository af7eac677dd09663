"""Workbooks, through python-calamine and XlsxWriter."""

import datetime
import io
import math
import re
import zipfile
import zlib
from collections.abc import Collection, Iterable, Sequence

from macrotool import limits
from macrotool.data.grid import Cell
from macrotool.errors import InputError, listing

_MOST_ROWS, _MOST_COLUMNS = 1_048_576, 16_384


def read_sheet(
    content: bytes, file: str, wanted: Collection[str], sheet: str | None
) -> list[list[Cell]]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            _check_extent(content, file)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names
        if sheet is not None and len(names) > 1:
            if sheet not in names:
                raise InputError(f"{file} has no sheet {sheet}; it has {listing(names)}")
            names = [sheet]
        sheets = {
            name: [
                [_cell(value) for value in row]
                for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            ]
            for name in names
        }
    except (CalamineError, zipfile.BadZipFile, zlib.error, NotImplementedError) as error:
        raise InputError(f"cannot read the workbook {file}: {error}") from None
    return _choose(sheets, file, {name.casefold() for name in wanted})


def _check_extent(content: bytes, file: str) -> None:
    """The reader allocates the whole rectangle of a sheet, so one stray far cell is too much."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.DATA_BYTES:
            raise InputError(f"{file} unpacks to more than {limits.DATA_BYTES // 2**20} MB")
        for name in archive.namelist():
            if "worksheets/" in name and name.endswith(".xml"):
                cells = re.findall(
                    rb"""\br=["']([A-Z]{1,3})(\d{1,9})["'][^>]*(?<!/)>""", archive.read(name)
                )
                rows = max((int(row) for _, row in cells), default=0)
                last = max({(len(column), column) for column, _ in cells}, default=(0, b""))[1]
                columns = sum((letter - 64) * 26**power for power, letter in enumerate(last[::-1]))
                if rows * columns > limits.CELLS:
                    raise InputError(
                        f"{file} has a sheet that reaches to {last.decode()}{rows},"
                        f" past the limit of {limits.CELLS:,} cells"
                    )


def _cell(value: object) -> Cell:
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    return str(value)


def _choose(sheets: dict[str, list[list[Cell]]], file: str, wanted: set[str]) -> list[list[Cell]]:
    """The sheet with both numbers and the wanted names. A list of definitions has no numbers."""
    if len(sheets) == 1:
        return next(iter(sheets.values()))
    candidates = [
        name
        for name, rows in sheets.items()
        if any(isinstance(cell, float) or cell[:1].isdigit() for row in rows for cell in row)
        and any(
            isinstance(cell, str) and (not wanted or cell.strip().casefold() in wanted)
            for row in rows
            for cell in row
        )
    ]
    if len(candidates) != 1:
        raise InputError(
            f"{file} has several sheets that could be meant: {listing(candidates or list(sheets))};"
            " choose one with --sheet"
        )
    return sheets[candidates[0]]


def workbook_bytes(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> bytes:
    import xlsxwriter

    table = [header, *rows]
    if len(header) > _MOST_COLUMNS or len(table) > _MOST_ROWS:
        raise InputError("this result is too large for a worksheet; write a .csv")
    buffer = io.BytesIO()
    book = xlsxwriter.Workbook(buffer, {"in_memory": True})
    # A fixed date, so that a rerun gives the same bytes.
    book.set_properties({"created": datetime.datetime(2000, 1, 1)})
    sheet = book.add_worksheet("results")
    bold = book.add_format({"bold": True})
    for row, cells in enumerate(table):
        for column, cell in enumerate(cells):
            if isinstance(cell, str):
                # Never `write`, which turns text into formulas and links.
                sheet.write_string(row, column, cell, None if row else bold)
            elif math.isfinite(cell):
                sheet.write_number(row, column, cell)
    sheet.freeze_panes(1, 1)
    sheet.set_column(0, len(header) - 1, 13)
    book.close()
    return buffer.getvalue()
