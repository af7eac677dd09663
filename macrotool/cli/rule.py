"""The command `macrotool rule`."""

from pathlib import Path
from typing import Any

import click

from macrotool.api.options import RULE_METHODS
from macrotool.api.rule import rule
from macrotool.cli import console, options
from macrotool.cli.help import Command
from macrotool.cli.irf import deliver_responses
from macrotool.report.text.rules import loss_text, rule_text


@click.command("rule", cls=Command)
@options.model
@options.targets
@click.option(
    "--method",
    type=click.Choice(RULE_METHODS),
    help="Default: the model's; or simple if the targets have parameters, and else commitment.",
)
@click.option("--irf", "wants_responses", is_flag=True, help="Write the responses under the rule.")
@options.responses
@options.linearised
@options.results(options.plot, options.report)
def command(
    model: str | None,
    targets: str | None,
    wants_responses: bool,
    output: Path | None,
    plot: Path | None,
    report: Path | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Find the best policy rule for random shocks, in the linearised model.

    \b
    Example:
      macrotool rule cycle.mdl --method discretion --plot rule.png
    """
    options.check_distinct(output, plot, report)
    with console.failure_as_json(as_json):
        result = rule(console.open_model(model), targets, notify=console.tell, **settings)
    files = console.report_file(report, result.to_html)
    if plot:
        from macrotool.report.charts.linear import responses_plot

        files[plot] = responses_plot(result.responses, console.tell).image(plot.suffix)
    if console.is_redirected(output, as_json) or (wants_responses and not as_json):
        console.tell(loss_text(result))
    if wants_responses:
        both = (lambda: result.responses.summary() | result.summary()) if as_json else None
        deliver_responses(result.responses, output, both, files)
        return
    console.deliver(
        *result._cells(),
        output=output,
        summary=result.summary if as_json else None,
        for_terminal=lambda: rule_text(result, console.width()),
        files=files,
    )
