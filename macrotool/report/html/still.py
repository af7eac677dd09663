"""A page with no script: warnings, pictures and tables, and then what the run read."""

import base64
from collections.abc import Sequence

from macrotool.arrays import Floats
from macrotool.report.charts.figures import Chart
from macrotool.report.html.markup import Html, table, tag
from macrotool.report.html.page import asset
from macrotool.report.text.tables import number
from macrotool.results.provenance import Provenance

# Nobody reads a larger table on a page.
_MOST_ROWS, _MOST_COLUMNS = 1000, 40


def picture(chart: Chart) -> Html:
    image = base64.b64encode(chart.image(".png")).decode()
    return Html(
        '<img alt="Charts of the tables below" style="max-width: 100%"'
        f' src="data:image/png;base64,{image}">'
    )


def numbers(key: str, rows: Sequence[object], columns: Sequence[str], values: Floats) -> Html:
    shown = values[:_MOST_ROWS, :_MOST_COLUMNS]
    cells = (
        [str(row), *map(number, line)] for row, line in zip(rows, shown.tolist(), strict=False)
    )
    cut = "The first {:,} rows and {} columns; -o writes all.".format(*shown.shape)
    remark = [tag("p", cut)] if shown.size < values.size else []
    return tag("div", table([key, *columns[:_MOST_COLUMNS]], cells), *remark, class_="figures")


def still_page(title: str, parts: Sequence[Html], told: Provenance, notes: Sequence[str]) -> str:
    files = [(each.role, each.name, each.sha256) for each in told.sources]
    main = tag(
        "main",
        tag("h1", title),
        *(tag("p", note, class_="warning") for note in notes if "warning:" in note),
        *parts,
        tag("h2", "Files and settings"),
        table(("Role", "File", "SHA-256"), files),
        table((), told.settings.items()),
        *(tag("p", note) for note in dict.fromkeys(notes) if "warning:" not in note),
    )
    meta = Html('<meta charset="utf-8"><meta name="viewport" content="width=device-width">')
    head = tag("head", meta, tag("title", title), tag("style", asset("page.css")))
    return f"<!doctype html>\n{tag('html', head, tag('body', main), lang='en')}\n"
