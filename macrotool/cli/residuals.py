"""The command `macrotool residuals`."""

import math
from pathlib import Path
from typing import Any

import click
import numpy as np

from macrotool.api.residuals import residuals
from macrotool.cli import console, options
from macrotool.cli.help import Command


@click.command("residuals", cls=Command)
@options.model
@options.data
@click.option("--partial", is_flag=True, help="Leave a cell empty where data are missing.")
@options.results(options.plot)
def command(
    model: str | None, output: Path | None, plot: Path | None, as_json: bool, **settings: Any
) -> None:
    """Write the add-factors with which the model reproduces the data.

    \b
    Example:
      macrotool residuals sandy.mdl --data history.csv -o addfactors.csv
    """
    result = residuals(console.open_model(model), notify=console.tell, **settings)
    sizes = np.fmax.reduce(abs(result.values)).tolist()
    largest = {
        name: None if math.isnan(size) else size
        for name, size in zip(result.names, sizes, strict=True)
    }
    files = {}
    if plot:
        from macrotool.report.charts.series import residuals_plot

        files[plot] = residuals_plot(result, console.tell).image(plot.suffix)
    summary = {"from": result.periods[0], "to": result.periods[-1], "largest": largest}
    console.deliver_paths(
        result, output=output, summary=(lambda: summary) if as_json else None, files=files
    )
