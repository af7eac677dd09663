"""The page of several scenarios: what each assumes, their charts, and their tables."""

from macrotool.report.charts.series import scenarios_plot
from macrotool.report.html.markup import table, tag
from macrotool.report.html.still import picture, still_page
from macrotool.report.text.scenarios import side_by_side
from macrotool.results.scenarios import Scenarios


def scenarios_page(result: Scenarios) -> str:
    notes = list(result._provenance.notes)
    results = (
        tag("div", tag("h3", name), table(rows[0], rows[1:]))
        for name, rows in side_by_side(result).items()
    )
    parts = [
        table(("Scenario", "Assumptions"), [(k, v or "none") for k, v in result._changes.items()]),
        picture(scenarios_plot(result._tables, notes.append, result._diff)),
        tag("div", *results, class_="tables"),
    ]
    return still_page(f"{result._model}: scenarios", parts, result._provenance, notes)
