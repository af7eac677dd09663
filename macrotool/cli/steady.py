"""The command `macrotool steady`."""

from pathlib import Path
from typing import Any

import click

from macrotool.api.steady import steady
from macrotool.cli import console, options
from macrotool.cli.help import Command
from macrotool.data.grid import Cell
from macrotool.report.text.tables import cells_table


@click.command("steady", cls=Command)
@options.model
@options.data_files
@options.last_period
@options.params
@options.changes
@click.option("--calibrate", multiple=True, metavar="TEXT", help='Repeatable: "K / Y = 10".')
@options.names("--using", "using", "The parameters or inputs that --calibrate chooses.")
@options.limits("Relative tolerance.")
@options.results()
def command(model: str | None, output: Path | None, as_json: bool, **settings: Any) -> None:
    """Find the steady state. The result is a data file of one period.

    \b
    Example:
      macrotool steady nk.mdl --shock "target = 0.01"
    """
    with console.failure_as_json(as_json):
        result = steady(console.open_model(model), notify=console.tell, **settings)
    row: list[Cell] = [result.period, *result.values.values()]
    console.deliver(
        ["period", *result.values],
        [row],
        output=output,
        summary=result.summary if as_json else None,
        for_terminal=lambda: cells_table(
            ["variable", "steady state"], result.values.items(), console.width()
        ),
    )
