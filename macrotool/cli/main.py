"""The `macrotool` command."""

import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

import click

from macrotool.cli.streams import PipeClosed, finish_streams, prepare_streams
from macrotool.errors import MacrotoolError, printable, suggestion
from macrotool.version import VERSION

# Each command, and its module in this folder, which has it as `command`. In the order of --help.
_COMMANDS = {
    "analyze": "analyze",
    "data": "data",
    "simulate": "simulate",
    "optimize": "optimize",
    "estimate": "estimate",
    "filter": "filter",
    "residuals": "residuals",
    "multipliers": "multipliers",
    "steady": "steady",
    "irf": "irf",
    "moments": "moments",
    "rule": "rule",
    "stochastic": "stochastic",
    "plan": "plan",
    "schedule": "schedule",
    "compare": "compare",
    "compile": "compile",
    "import": "importing",
    "example": "example",
    "completion": "completion",
}
# What other tools call the same jobs.
_OTHER_WORDS = {
    **dict.fromkeys(("forecast", "solve", "run"), "simulate"),
    **dict.fromkeys(("smooth", "kalman"), "filter"),
}
# As shells report a process that SIGINT or SIGPIPE has ended.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            if ctx.resilient_parsing:
                return None
            hint = suggestion(_OTHER_WORDS.get(cmd_name, cmd_name), _COMMANDS)
            ctx.fail(f"there is no command {cmd_name}{hint}")
        command: click.Command = import_module(f"macrotool.cli.{_COMMANDS[cmd_name]}").command
        return command


@click.group(
    cls=_LazyGroup,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(VERSION, prog_name="macrotool", message="%(prog)s %(version)s")
def group() -> None:
    """Analyse, simulate and optimise macroeconomic models.

    \b
    Example:
      macrotool analyze sandy.mdl
      macrotool simulate
      macrotool optimize --targets

    The exit code is 0 when solved and checked, 1 when no solution was found, and 2 for bad usage
    or input.
    """


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and give its exit code."""
    try:
        code = group.main(arguments, prog_name="macrotool", standalone_mode=False)
        sys.stdout.flush()
        return code if isinstance(code, int) else 0
    except MacrotoolError as error:
        click.echo(f"error: {error}", err=True)
        return error.exit_code
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "macrotool"
        lines = [f"error: {printable(error.format_message())}", f"see {command} --help"]
        if any(word.startswith("'") for word in arguments or sys.argv):
            lines.insert(1, "in cmd, only double quotes keep words together")
        click.echo("\n  ".join(lines), err=True)
        return error.exit_code
    except (click.Abort, KeyboardInterrupt):
        click.echo("interrupted", err=True)
        return _INTERRUPTED
    except (PipeClosed, BrokenPipeError):
        return _PIPE_CLOSED
    except (MemoryError, OSError) as error:
        click.echo(f"error: {printable(str(error)) or 'out of memory'}", err=True)
        return 2


def run() -> NoReturn:
    """Run the command of this process, and exit with its code."""
    # Threads make results depend on the machine, and cost more than they save on these sizes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    prepare_streams()
    try:
        code = main()
    except Exception as error:
        if os.environ.get("MACROTOOL_DEBUG"):
            raise
        click.echo(
            f"error: a fault in macrotool: {printable(repr(error))}\n"
            "  set MACROTOOL_DEBUG=1 for the details to report",
            err=True,
        )
        code = 1
    if not finish_streams():
        code = code or 2
    gc.freeze()  # Spares the interpreter a last collection of everything.
    sys.exit(code)
