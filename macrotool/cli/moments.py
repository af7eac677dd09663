"""The command `macrotool moments`."""

from pathlib import Path
from typing import Any

import click

from macrotool.api.moments import moments
from macrotool.cli import console, options
from macrotool.cli.help import Command


@click.command("moments", cls=Command)
@options.model
@options.variables
@click.option("--hp", type=float, metavar="LAMBDA", help="Apply the HP filter. 0 turns it off.")
@click.option("--decompose", is_flag=True, help="Write each shock's percent of each variance.")
@click.option("--horizon", type=int, metavar="N", help="Decompose forecast errors N periods ahead.")
@click.option("--correlations", is_flag=True, help="Write the correlations of the variables.")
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
    """Write the means, deviations and autocorrelations that the shocks imply.

    \b
    Example:
      macrotool moments cycle.mdl --decompose
    """
    options.check_distinct(output, plot, report)
    with console.failure_as_json(as_json):
        result = moments(console.open_model(model), notify=console.tell, **settings)
    files = console.report_file(report, result.to_html)
    if plot:
        from macrotool.report.charts.linear import moments_plot

        files[plot] = moments_plot(result, console.tell).image(plot.suffix)
    console.deliver(
        *result._cells(), output=output, summary=result.summary if as_json else None, files=files
    )
