"""The command `macrotool irf`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from macrotool.api.irf import irf
from macrotool.cli import console, options
from macrotool.cli.help import Command
from macrotool.results.responses import Responses


@click.command("irf", cls=Command)
@options.model
@options.responses
@options.linearised
@options.results(options.plot, options.report)
def command(
    model: str | None,
    output: Path | None,
    plot: Path | None,
    report: Path | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Write the responses to each shock, around the steady state.

    \b
    Example:
      macrotool irf cycle.mdl --shocks policy --periods 12
    """
    options.check_distinct(output, plot, report)
    with console.failure_as_json(as_json):
        result = irf(console.open_model(model), notify=console.tell, **settings)
    files = console.report_file(report, result.to_html)
    if plot:
        from macrotool.report.charts.linear import responses_plot

        files[plot] = responses_plot(result, console.tell).image(plot.suffix)
    deliver_responses(result, output, result.summary if as_json else None, files)


def deliver_responses(
    result: Responses,
    output: Path | None,
    summary: Callable[[], dict[str, Any]] | None,
    files: dict[Path, bytes],
) -> None:
    header, rows = result._cells()

    def table() -> str:
        from macrotool.report.text.tables import cells_table

        keyed = ([shock, str(period), *values] for shock, period, *values in rows)
        return cells_table(header, keyed, console.width())

    console.deliver(header, rows, output=output, summary=summary, for_terminal=table, files=files)
