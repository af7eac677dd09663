"""The command `macrotool optimize`."""

from pathlib import Path
from typing import Any

import click

from macrotool.api.optimize import optimize, sweep
from macrotool.cli import console, options
from macrotool.cli.help import Command
from macrotool.cli.progress import progress_display
from macrotool.data.grid import Cell
from macrotool.policy.methods import METHODS
from macrotool.report.text.policy import policy_text
from macrotool.results.optimization import NotOptimalError, Optimization, TradeOff


@click.command("optimize", cls=Command)
@options.model
@options.targets
@click.option(
    "--discretion",
    is_flag=True,
    help="With no promises: each period sets only its own instruments.",
)
@options.randomness
@options.workforce
@options.scenario
@options.solver(
    METHODS,
    "The first-order residual that counts as optimal. "
    "Default: 1e-7, or 1e-5 for the descent and penalty methods.",
)
@click.option(
    "--gradient",
    type=click.Choice(["adjoint", "finite"]),
    default="adjoint",
    help="For the descent methods.",
)
@click.option(
    "--eps",
    type=float,
    metavar="X",
    help="The first eps of a penalty, in the constraints' own units.",
)
@click.option(
    "--sweep",
    "swept",
    metavar="TARGET[=LOW:HIGH]",
    help="Vary one weight, and give the trade-off between the targets.",
)
@options.results(
    options.table_file("--trajectories", "Write the endogenous variables under the policy."),
    options.table_file("--adjoint", "Write the value of a unit added to each equation."),
    options.plot,
    options.report,
)
def command(
    model: str | None,
    targets: str | None,
    swept: str | None,
    output: Path | None,
    trajectories: Path | None,
    adjoint: Path | None,
    plot: Path | None,
    report: Path | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Find the instrument paths that best meet the targets.

    \b
    Example:
      macrotool optimize sandy.mdl --targets --plot policy.png
    """
    if swept and (trajectories or adjoint or report):
        raise click.UsageError(
            "--sweep finds many policies, so it has no --trajectories, --adjoint or --report"
        )
    if adjoint and (settings["draws"] or settings["resample"]):
        raise click.UsageError(
            "each replica has its own adjoint, so draws do not go with --adjoint"
        )
    if swept:
        _drop_unswept(settings)
    options.check_distinct(output, trajectories, adjoint)
    try:
        with (
            console.failure_as_json(as_json, unless=NotOptimalError),
            progress_display() as progress,
        ):
            loaded = console.open_model(model)
            settings |= {"notify": console.tell, "progress": progress}
            if swept:
                found = sweep(swept, loaded, targets, **settings)
            else:
                result = optimize(loaded, targets, **settings)
    except NotOptimalError as error:
        if as_json:
            console.print_json(error.result.summary())
        elif error.result.status == "stopped":
            click.echo(policy_text(error.result, console.width()), err=True)
        raise
    if swept:
        _deliver_sweep(found, output, plot, as_json)
        return
    extras = ((trajectories, result.trajectories), (adjoint, result.adjoint))
    files = {path: console.paths_file(path, paths) for path, paths in extras if path}
    _deliver(result, files | console.report_file(report, result.to_html), output, plot, as_json)


def _drop_unswept(settings: dict[str, Any]) -> None:
    context = click.get_current_context()
    for key in (
        "discretion",
        "draws",
        "resample",
        "equations",
        "replicas",
        "seed",
        "workers",
        "scheduler",
    ):
        if context.get_parameter_source(key) != click.core.ParameterSource.DEFAULT:
            raise click.UsageError("--sweep does not go with --discretion or draws")
        del settings[key]


def _deliver(
    result: Optimization,
    files: dict[Path, bytes],
    output: Path | None,
    plot: Path | None,
    as_json: bool,
) -> None:
    if plot:
        from macrotool.report.charts.policy import policy_plot

        files[plot] = policy_plot(result, console.tell).image(plot.suffix)
    report = policy_text(result, console.width())
    if console.is_redirected(output, as_json):
        click.echo(report, err=True)
    console.deliver_paths(
        result,
        output=output,
        summary=result.summary if as_json else None,
        files=files,
        for_terminal=lambda: report,
    )


def _deliver_sweep(found: TradeOff, output: Path | None, plot: Path | None, as_json: bool) -> None:
    header = ["weight", "objective", *(f"miss({name})" for name in found.names)]
    rows: list[list[Cell]] = [
        [weight, objective, *misses]
        for weight, objective, misses in zip(
            found.weights, found.objectives, found.misses.tolist(), strict=True
        )
    ]
    files = {}
    if plot:
        from macrotool.report.charts.tradeoff import tradeoff_plot

        files[plot] = tradeoff_plot(found).image(plot.suffix)
    summary = {"status": "optimal", "sweep": [dict(zip(header, row, strict=True)) for row in rows]}
    console.deliver(
        header,
        rows,
        output=output,
        summary=(lambda: summary) if as_json else None,
        files=files,
    )
