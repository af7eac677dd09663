"""The command `macrotool estimate`."""

from pathlib import Path
from typing import Any

import click

from macrotool.api.estimate import METHODS, estimate
from macrotool.cli import console, options
from macrotool.cli.help import Command
from macrotool.report.text.regressions import estimates_text


@click.command("estimate", cls=Command)
@options.model
@options.data_files
@click.option("--from", "start", metavar="PERIOD", help="Default: each equation's own sample.")
@click.option("--to", "end", metavar="PERIOD", help="Default: each equation's own sample.")
@options.files("--params", "Hold these parameters at their values.")
@click.option(
    "--method",
    type=click.Choice(METHODS),
    help="Default: ols, which is nls where an equation is nonlinear. sur and 3sls estimate the"
    " equations as one system. ml is maximum likelihood, from the observed series.",
)
@click.option(
    "--instruments",
    multiple=True,
    metavar="LIST",
    help='For 2sls or 3sls, in place of those in the model: "g,p(-1),lag(y+t)".',
)
@options.names("--equations", "equations", "Estimate only these: A,B.")
@options.files("--initial", "Starting values, as a parameter file.")
@click.option(
    "--max-iter",
    type=int,
    metavar="N",
    help="Give up after this many evaluations, or for ml iterations.",
)
@click.option(
    "--robust",
    metavar="white|hac:L",
    help="Standard errors: White's, or Newey and West's with L lags.",
)
@click.option(
    "--tests",
    is_flag=True,
    help="Test for serial correlation, ARCH, normality, a break and a unit root.",
)
@options.presample
@options.results(options.plot)
def command(
    model: str | None, output: Path | None, plot: Path | None, as_json: bool, **settings: Any
) -> None:
    """Estimate the coefficients. The result is a file for --params.

    \b
    Example:
      macrotool estimate economy.mdl -o estimates.csv --plot fit.png
    """
    with console.failure_as_json(as_json):
        result = estimate(
            console.open_model(model, to_estimate=True), notify=console.tell, **settings
        )
    files = {}
    if plot:
        from macrotool.report.charts.fits import fit_plot

        files[plot] = fit_plot(result, console.tell).image(plot.suffix)
    if console.is_redirected(output, as_json):
        click.echo(estimates_text(result, console.width()), err=True)
    console.deliver(
        result.columns,
        result.rows(),
        output=output,
        summary=result.summary if as_json else None,
        files=files,
        for_terminal=lambda: estimates_text(result, console.width()),
    )
