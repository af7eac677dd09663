"""The command `macrotool stochastic`."""

from pathlib import Path
from typing import Any

import click

from macrotool.api.stochastic import run_scenarios, stochastic
from macrotool.cli import console, options
from macrotool.cli.help import Command
from macrotool.cli.progress import progress_bar
from macrotool.data.writer import scenario_cells
from macrotool.simulation.methods import METHODS

_RANDOM_OPTIONS = ("draws", "resample", "equations", "replicas", "seed", "quantiles")


def _percentages(_: click.Context, __: click.Parameter, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter("write percentages, as in 5,50,95") from None


@click.command("stochastic", cls=Command)
@options.model
@options.randomness
@click.option(
    "--quantiles",
    default="5,25,50,75,95",
    callback=_percentages,
    metavar="LIST",
    help="Default: 5,25,50,75,95.",
)
@click.option(
    "--scenarios",
    type=options.FILE,
    metavar="FILE",
    help="Instead of replicas, run each list of shocks in a TOML file.",
)
@options.variables
@options.workforce
@options.scenario
@options.solver(METHODS, "Relative tolerance of each simulation.")
@options.results(options.plot)
def command(
    model: str | None,
    scenarios: str | None,
    output: Path | None,
    plot: Path | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Simulate many times, with random shocks or with a batch of scenarios.

    \b
    Example:
      macrotool stochastic sandy.mdl --draw "WT *= lognormal(0, 0.02)" --vars GDP,UN --plot fan.png
    """
    if scenarios:
        _batch(model, scenarios, output, plot, as_json, settings)
        return
    with console.failure_as_json(as_json), progress_bar("replicas") as progress:
        loaded = console.open_model(model)
        result = stochastic(loaded, notify=console.tell, progress=progress, **settings)
    files = {}
    if plot:
        from macrotool.report.charts.series import fan_plot

        files[plot] = fan_plot(result, console.tell).image(plot.suffix)
    summary = result.summary if as_json else None
    console.deliver(result._header(), result._rows(), output=output, summary=summary, files=files)


def _batch(
    model: str | None,
    file: str,
    output: Path | None,
    plot: Path | None,
    as_json: bool,
    settings: dict[str, Any],
) -> None:
    context = click.get_current_context()
    for name in _RANDOM_OPTIONS:
        del settings[name]
        if context.get_parameter_source(name) == click.core.ParameterSource.COMMANDLINE:
            raise click.UsageError("--scenarios runs each scenario once, so nothing can be random")
    with console.failure_as_json(as_json), progress_bar("scenarios") as progress:
        loaded = console.open_model(model)
        tables = run_scenarios(file, loaded, notify=console.tell, progress=progress, **settings)
    files = {}
    if plot:
        from macrotool.report.charts.series import scenarios_plot

        files[plot] = scenarios_plot(tables, console.tell).image(plot.suffix)
    header, rows = scenario_cells(tables)
    summary = {"status": "converged", "scenarios": list(tables)}
    console.deliver(
        header, rows, output=output, summary=(lambda: summary) if as_json else None, files=files
    )
