"""The pages of responses, of moments and of rules."""

from collections.abc import Iterable, Sequence
from typing import Any

from macrotool.report.charts.linear import moments_plot, moments_subject, responses_plot
from macrotool.report.html.markup import Html, table, tag
from macrotool.report.html.still import numbers, picture, still_page
from macrotool.report.text.rules import loss_text
from macrotool.report.text.tables import number
from macrotool.results.moments import Moments
from macrotool.results.responses import Responses
from macrotool.results.rule import Rule

# A chart of many panels takes seconds to draw.
_MOST_SHOCKS = 12
_HEADINGS = {
    "decomposition": "Percent of the variance",
    "correlations": "Correlations",
    "moments": "Moments",
}


def rule_page(result: Rule) -> str:
    def shown(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Html:
        cells = ([name, *map(number, values)] for name, *values in rows)
        return tag("div", table(header, cells), class_="figures")

    tables = shown(*result._cells()), shown(["in the loss", "variance"], result.variances.items())
    opening = [
        tag("p", loss_text(result)),
        tag("div", *tables, class_="tables"),
        tag("h2", "Responses"),
    ]
    return responses_page(result.responses, "policy rule", opening)


def responses_page(
    result: Responses, title: str = "responses", opening: Sequence[Html] = ()
) -> str:
    notes = list(result.notes)
    if len(result.shocks) > _MOST_SHOCKS:
        notes.append(
            f"warning: this page has the first {_MOST_SHOCKS} of {len(result.shocks):,} shocks;"
            " --shocks chooses others"
        )
    unit = "logarithms" if result.logs else "levels"
    parts = [
        *opening,
        tag("p", f"Deviations of {unit} from the steady state, after an impulse in period 1."),
        numbers("", ["steady state"], result.variables, result.steady[None]),
    ]
    periods = range(1, result.values.shape[1] + 1)
    for shock, size in list(zip(result.shocks, result.sizes, strict=True))[:_MOST_SHOCKS]:
        values = numbers("period", periods, result.variables, result[shock].values)
        parts += [
            tag("h2", f"{shock} moves by {number(size)}"),
            picture(responses_plot(result, notes.append, shock)),
            tag("details", tag("summary", "The numbers"), values),
        ]
    return still_page(f"{result._model}: {title}", parts, result._provenance, notes)


def moments_page(result: Moments) -> str:
    notes = list(result.notes)
    parts = [picture(moments_plot(result, notes.append))]
    tables = {**result._tables(), "correlations": (result.variables, result.correlations)}
    for kind, (columns, values) in tables.items():
        is_ahead = kind == "decomposition" and result.horizon
        heading = _HEADINGS[kind] + (
            f" of forecasts {result.horizon} periods ahead" * bool(is_ahead)
        )
        parts += [tag("h2", heading), numbers("variable", result.variables, columns, values)]
    title = f"{result._model}: moments{moments_subject(result)}"
    return still_page(title, parts, result._provenance, notes)
