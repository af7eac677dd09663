"""The page of filtered paths."""

from macrotool.errors import counted, listing
from macrotool.report.charts.filtering import history_plot, parts_plot
from macrotool.report.html.markup import Html, tag
from macrotool.report.html.still import numbers, picture, still_page
from macrotool.results.filtering import Filtered
from macrotool.results.paths import Paths


def _folded(title: str, paths: Paths) -> Html:
    table = numbers("period", paths.periods, paths.names, paths.values)
    return tag("details", tag("summary", title), table)


def filter_page(result: Filtered) -> str:
    notes = list(result.notes)
    reach = "the data up to each period" if result.updated else "all the data"
    parts = [
        tag(
            "p",
            f"Expected values given {reach} on {listing(result.observed)}. The log likelihood of"
            f" {counted(result.observations, 'observation')} is {result.loglik:.8g}.",
        ),
        picture(history_plot(result, notes.append)),
        _folded("The numbers", result),
    ]
    if result.decomposition:
        parts += [tag("h2", "Each shock's part"), picture(parts_plot(result, notes.append))]
        parts += [
            _folded(f"The parts of {name}", own) for name, own in result.decomposition.items()
        ]
    return still_page(f"{result._model}: filtered history", parts, result._provenance, notes)
