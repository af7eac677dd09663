from pathlib import Path

import click

from macrotool.api.analysis import analyze
from macrotool.cli import console, options
from macrotool.data.writer import file_bytes
from macrotool.files import write_files


@click.command("analyze")
@options.model
@click.option(
    "--feedback",
    type=click.Choice(["minimum", "ravelli"]),
    default="minimum",
    help="How to choose the feedback variables.",
)
@options.output
@options.plot
@options.json
def command(
    model: str | None, feedback: str, output: Path | None, plot: Path | None, as_json: bool
) -> None:
    """Show a model's block structure.

    \b
    Example:
      macrotool analyze sandy.mdl --plot structure.png
    """
    analysis = analyze(console.open_model(model), feedback=feedback)
    files = {}
    if plot:
        from macrotool.report.incidence import incidence_plot

        files[plot] = incidence_plot(analysis._compiled, analysis._ordering, plot.suffix)
    if output:
        files[output] = file_bytes(output, ["variable", "part", "block", "level"], analysis.rows())
    write_files(files)
    if as_json:
        console.print_json(analysis.summary())
    else:
        from macrotool.report.structure import structure_text

        click.echo(structure_text(analysis._compiled, analysis._ordering, console.width()))
