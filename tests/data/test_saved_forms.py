"""`sandy.csv` as people save it."""

import csv
import datetime
import io

import pytest
import xlsxwriter

import macrotool
from tests.support import ROOT, SANDY, assert_agrees

ROWS = list(csv.reader((ROOT / "models" / "sandy.csv").read_text().splitlines()))


def text(rows, delimiter=",", end="\n"):
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter, lineterminator=end).writerows(rows)
    return buffer.getvalue()


def cells(change):
    return [ROWS[0], *([row[0], *map(change, row[1:])] for row in ROWS[1:])]


def labels(change):
    return [ROWS[0], *([change(int(row[0])), *row[1:]] for row in ROWS[1:])]


def grouped(cell, group=",", decimal="."):
    return cell and f"{float(cell):_}".replace(".", decimal).replace("_", group)


def transposed(rows):
    return list(map(list, zip(*rows, strict=True)))


def workbook(sheets, corner=(0, 0)):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(
        buffer, {"default_date_format": "yyyy-mm-dd", "strings_to_numbers": True}
    ) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(corner[0] + at, corner[1], row)
    return buffer.getvalue()


TITLES = [["Données belges; 1977, annuel"], []]
EUROPEAN = cells(lambda cell: cell.replace(".", ","))
FORMS = {
    "bom": text(ROWS).encode("utf-8-sig"),
    "utf-16 with tabs": text(ROWS, "\t", "\r\n").encode("utf-16"),
    "utf-16 without a mark": text(ROWS).encode("utf-16-be"),
    "windows-1252 with titles": text(TITLES + EUROPEAN, ";", "\r\n").encode("cp1252"),
    "old mac": text(ROWS, end="\r"),
    "sep line": "sep=;\n" + text(ROWS, ";"),
    "quoted decimal commas": text(EUROPEAN),
    "tabs and decimal commas": text(EUROPEAN, "\t"),
    "empty rows and a footer": text([*ROWS[:3], [], [""] * 39, *ROWS[3:], [], ["Source: thesis"]]),
    "units under the names": text([["Title"], ROWS[0], ["unit", *["bn"] * 38], *ROWS[1:]]),
    "spaces": text([[f" {cell} " for cell in row] for row in ROWS]),
    **{
        f"missing as {mark}": text(cells(lambda cell, mark=mark: cell or mark))
        for mark in ("NA", "#N/A", "..", "NaN")
    },
    "thousands commas": text(cells(grouped)),
    "thousands points": text(cells(lambda cell: grouped(cell, ".", ",")), ";"),
    "thousands spaces": text(cells(lambda cell: grouped(cell, "\u202f", ",")), ";"),
    "thousands apostrophes": text(cells(lambda cell: grouped(cell, "'")), ";"),
    "years with separators": text(labels(lambda year: f"{year:,}")),
    "accounting negatives": text(
        cells(lambda cell: f"({cell[1:]})" if cell.startswith("-") else cell)
    ),
    **{
        f"dates like {form}": text(labels(form.format))
        for form in ("{}-12-31", "31/12/{}", "1/1/{}", "{}:1", "Jan {}", "{}.0")
    },
    "newest first": text([ROWS[0], *ROWS[:0:-1]]),
    "series in rows": text(transposed(ROWS)),
    "series in rows with titles": text(
        TITLES + transposed([["", *EUROPEAN[0][1:]], *EUROPEAN[1:]]), ";"
    ),
    "series in rows with descriptions": text(transposed([["what", *["long name"] * 38], *ROWS])),
    "lower case": text([[name.lower() for name in ROWS[0]], *ROWS[1:]]),
    "row numbers": text([[at - 1 if at else "", *row] for at, row in enumerate(ROWS)]),
    "a column of notes": text([[*row, "see p. 3, 4"] for row in ROWS]),
    "workbook": workbook({"data": ROWS}),
    "workbook with dates, off the corner": workbook(
        {"data": TITLES + labels(lambda year: datetime.date(year, 1, 1))}, (2, 1)
    ),
    "workbook with notes first": workbook({"notes": [["GDP", "Output"]], "data": transposed(ROWS)}),
}


@pytest.mark.parametrize("form", FORMS)
def test_gives_the_clean_result(write, form):
    assert_agrees(
        macrotool.simulate("sandy.mdl", write("saved", FORMS[form])),
        SANDY / "reference.expected.csv",
    )


def test_two_sheets_of_data_need_a_choice(cli, write):
    name = write("two.xlsx", workbook({"old": cells(lambda _: "1"), "new": ROWS}))
    assert cli("simulate", "sandy.mdl", "--data", name).err.endswith(
        "could be meant: old, new; choose one with --sheet\n"
    )
    assert_agrees(
        cli("simulate", "sandy.mdl", "--data", name, "--sheet", "new").out,
        SANDY / "reference.expected.csv",
    )


def test_a_broken_or_sprawling_workbook_is_refused(cli, write):
    assert (
        "cannot read the workbook cut.xlsx"
        in cli(
            "simulate", "sandy.mdl", "--data", write("cut.xlsx", workbook({"a": ROWS})[:900])
        ).err
    )
    far = write("far.xlsx", workbook({"a": [[1]]}, (1_000_000, 16_000)))
    assert "past the limit of 100,000,000 cells" in cli("simulate", "sandy.mdl", "--data", far).err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_model_and_targets_files_in_other_encodings(write, encoding):
    write("m.csv", "period,dépense\n2000,1\n")
    write("m.targets.toml", '# Écart\r\n[targets."é"]\r\npath = 6\r\n'.encode(encoding))
    result = macrotool.optimize(
        write("m.mdl", "instrument dépense;\r\né = 2 * dépense;\r\n".encode(encoding))
    )
    assert result["dépense"] == pytest.approx([3])
