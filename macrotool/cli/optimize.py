import sys
from pathlib import Path
from typing import Any

import click

from macrotool.api.optimization import NotOptimalError, optimize
from macrotool.cli import console, options
from macrotool.cli.progress import progress_display
from macrotool.policy.optimiser import METHODS
from macrotool.report.policy import policy_text

_DEFAULT_FILE = "\0"


@click.command("optimize")
@options.model
@click.option(
    "--targets",
    is_flag=False,
    flag_value=_DEFAULT_FILE,
    metavar="[FILE]",
    help="A TOML or CSV targets file. Default: NAME.targets.toml beside the model.",
)
@options.scenario
@options.solver(METHODS, "The first-order residual that counts as optimal. Default: 1e-7.")
@options.output
@options.file_to_write(
    "--trajectories",
    kinds=options.TABLE_KINDS,
    help="Write the endogenous variables under the policy.",
)
@options.file_to_write(
    "--adjoint", kinds=options.TABLE_KINDS, help="Write the value of a unit added to each equation."
)
@options.plot
@options.json
@options.reading
def command(
    model: str | None,
    targets: str | None,
    output: Path | None,
    trajectories: Path | None,
    adjoint: Path | None,
    plot: Path | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Find the instrument paths that best meet the targets.

    \b
    Example:
      macrotool optimize sandy.mdl --targets --plot policy.png
    """
    with console.failure_as_json(as_json), progress_display() as progress:
        try:
            source = None if targets == _DEFAULT_FILE else targets
            result = optimize(
                console.open_model(model),
                source,
                notify=console.tell,
                progress=progress,
                **settings,
            )
            failure = None
        except NotOptimalError as error:
            result, failure = error.result, error
    if failure:
        if as_json:
            console.print_json(result.summary())
        elif result.status == "stopped":
            click.echo(policy_text(result, console.width()), err=True)
        raise failure
    extras = ((trajectories, result.trajectories), (adjoint, result.adjoint))
    files = {path: console.paths_file(path, paths) for path, paths in extras if path}
    if plot:
        from macrotool.report.charts import policy_plot

        files[plot] = policy_plot(result, plot.suffix, console.tell)
    if not as_json and (output or not sys.stdout.isatty()):
        click.echo(policy_text(result, console.width()), err=True)
    console.deliver_paths(
        result,
        output=output,
        summary=result.summary if as_json else None,
        files=files,
        for_terminal=lambda: policy_text(result, console.width()),
    )
