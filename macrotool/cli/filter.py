"""The command `macrotool filter`."""

from pathlib import Path
from typing import Any

import click

from macrotool.api.filter import filter
from macrotool.cli import console, options
from macrotool.cli.help import Command


@click.command("filter", cls=Command)
@options.model
@click.option("--updated", is_flag=True, help="Use only the data up to each period.")
@options.names("--decompose", "decompose", "Write each shock's part in these variables: A,B.")
@options.presample
@options.data_files
@click.option("--from", "start", metavar="PERIOD", help="Default: the first of the data.")
@click.option("--to", "end", metavar="PERIOD", help="Default: the last. Later ones are forecasts.")
@options.params
@options.extend
@options.variables
@options.results(options.plot, options.report)
def command(
    model: str | None,
    output: Path | None,
    plot: Path | None,
    report: Path | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Find all variables and shocks from the observed series.

    The result is a data file, from which simulate and optimize go on.

    \b
    Example:
      macrotool filter gap.mdl -o history.csv --plot history.png
    """
    options.check_distinct(output, plot, report)
    with console.failure_as_json(as_json):
        result = filter(console.open_model(model), notify=console.tell, **settings)
    files = console.report_file(report, result.to_html)
    if plot:
        from macrotool.report.charts.filtering import filter_plot

        files[plot] = filter_plot(result, console.tell).image(plot.suffix)
    summary = result.summary if as_json else None
    if not as_json:
        console.tell(f"log likelihood: {result.loglik:.10g}")
    if result.decomposition:
        console.deliver(*result._cells(), output=output, summary=summary, files=files)
    else:
        console.deliver_paths(result, output=output, summary=summary, files=files)
