"""The options that several commands share."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from macrotool.api.options import TERMINALS
from macrotool.data.periods import FREQUENCIES

Command = TypeVar("Command", bound=Callable[..., Any])


def _all(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    """One decorator that does what these would, stacked in this order."""

    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def file_to_write(*names: str, kinds: tuple[str, ...], help: str) -> Callable[[Command], Command]:
    """Checked before the work starts, so that a long run is not lost to a slip in the name."""

    def check(context: click.Context, _: click.Parameter, path: Path | None) -> Path | None:
        if path is None or context.resilient_parsing or str(path) == "-":
            return None
        if kinds and path.suffix.lower() not in kinds:
            raise click.BadParameter(f"{path} must end in {' or '.join(filter(None, kinds))}")
        if not path.parent.is_dir():
            raise click.BadParameter(f"there is no folder {path.parent}")
        return path

    return click.option(
        *names,
        type=click.Path(dir_okay=False, readable=False, path_type=Path),
        callback=check,
        help=help,
    )


def check_distinct(*paths: Path | None) -> None:
    given = [path for path in paths if path]
    for position, path in enumerate(given):
        if path.resolve() in map(Path.resolve, given[:position]):
            raise click.UsageError(f"{path} is named for two different results")


_TABLE_KINDS = (".csv", ".xlsx", "")
FILE = click.Path(readable=False)


def file_or_example(*suffixes: str) -> Callable[[click.Context, click.Parameter, str], list[Any]]:
    """Completes to files; or to a bundled one, if nothing here begins that way."""

    def complete(context: click.Context, parameter: click.Parameter, begun: str) -> list[Any]:
        from macrotool.api.reading.locate import bundled_examples

        names = [path.name for path in bundled_examples().values() if path.suffix in suffixes]
        is_here = any(name.startswith(begun) for name in os.listdir())
        matching = [name for name in names if name.startswith(begun) and not is_here]
        return list(matching or FILE.shell_complete(context, parameter, begun))

    return complete


def replace(**more: Any) -> Callable[[Command], Command]:
    help = "Repeatable: a .mdl whose equations replace those of the same variables."
    return click.option("--replace", multiple=True, type=FILE, metavar="FILE", help=help, **more)


def _into_context(context: click.Context, option: click.Parameter, value: Any) -> None:
    context.meta[option.opts[0]] = value


# `console.open_model` takes these from the context, so no command need pass them on.
workfile = _all(
    *(
        click.option(
            flag,
            f"{flag[2:]}_name",
            metavar="NAME",
            help=help,
            expose_value=False,
            callback=_into_context,
        )
        for flag, help in {
            "--model": "The model to take from an EViews workfile.",
            "--page": "The page to take from it, or from a workfile of data.",
            "--scenario": "Apply the overrides and exclusions of a scenario that it stores.",
        }.items()
    )
)
model = _all(
    click.argument("model", required=False, type=FILE, shell_complete=file_or_example(".mdl")),
    replace(expose_value=False, callback=_into_context),
    workfile,
)
_output = file_to_write(
    "-o", "--output", kinds=_TABLE_KINDS, help="Write the result to a .csv or .xlsx."
)
plot = file_to_write("--plot", kinds=(".png", ".svg", ".pdf"), help="Draw a .png, .svg or .pdf.")
report = file_to_write(
    "--report", kinds=(".html", ".htm"), help="Write one page to hand to a colleague."
)
_json = click.option(
    "--json", "as_json", is_flag=True, help="Print a summary as JSON instead of the table."
)

# What a bare --targets gives. No file can have this name.
_DEFAULT_FILE = "\0"
targets = click.option(
    "--targets",
    is_flag=False,
    flag_value=_DEFAULT_FILE,
    callback=lambda _, __, value: None if value == _DEFAULT_FILE else value,
    shell_complete=FILE.shell_complete,
    metavar="[FILE]",
    help="A TOML or CSV targets file. Default: NAME.targets.toml beside the model.",
)

_reading = _all(
    click.option(
        "--decimal", type=click.Choice([".", ","]), help="The decimal mark, if a file is ambiguous."
    ),
    click.option(
        "--frequency",
        type=click.Choice(list(FREQUENCIES)),
        help="The frequency to pick from a file, or to convert it to.",
    ),
    click.option(
        "--where",
        multiple=True,
        metavar="COLUMN=VALUE",
        help="Repeatable: the rows to read from a long table or a panel.",
    ),
    click.option(
        "--convert",
        multiple=True,
        metavar="[NAMES=]RULE",
        help="Bring finer data to the frequency: mean, sum, first or last.",
    ),
    click.option(
        "--dates",
        type=click.Choice(["day-first", "month-first"]),
        help="How to read 01/04/1980, if it is ambiguous.",
    ),
    click.option("--sheet", metavar="NAME", help="The sheet to read, if a workbook has several."),
)


def results(
    *files: Callable[[Any], Any], reads_tables: bool = True
) -> Callable[[Command], Command]:
    """What ends most commands: -o, their other `files`, --json, and how to read tables."""
    options = [_output, *files, _json]
    if reads_tables:
        options.append(_reading)
    return _all(*options)


def table_file(name: str, help: str) -> Callable[[Command], Command]:
    return file_to_write(name, kinds=_TABLE_KINDS, help=help)


def names(flag: str, keyword: str, help: str) -> Callable[[Command], Command]:
    """A repeatable list of variables."""
    return click.option(flag, keyword, multiple=True, metavar="NAMES", help=help)


def files(flag: str, help: str) -> Callable[[Command], Command]:
    """A repeatable file to read."""
    return click.option(flag, multiple=True, type=FILE, metavar="FILE", help=help)


variables = names("--vars", "variables", "Write only these: A,B.")
data_files = files(
    "--data",
    "Repeatable; filled cells of later files win. - is stdin. Default: NAME.csv beside the model.",
)
params = files("--params", "Parameter values: name,value rows, or the result of estimate.")
extend = click.option(
    "--extend",
    multiple=True,
    metavar="[NAMES=]RULE",
    help="Carry inputs past their data: hold, grow, grow:PERCENT, trend or seasonal.",
)
presample = click.option(
    "--presample", type=int, metavar="K", help="Leave the first K periods out of the likelihood."
)
data = _all(
    data_files,
    click.option(
        "--from", "start", metavar="PERIOD", help="Default: the first whose lags are in the data."
    ),
    click.option(
        "--to", "end", metavar="PERIOD", help="Default: the last whose inputs are in the data."
    ),
    params,
    extend,
)
changes = _all(
    files("--addfactors", "A column for each equation, added to its right side."),
    click.option(
        "--shock",
        "shocks",
        multiple=True,
        metavar="TEXT",
        help='Repeatable: "G += 10 @ 1980:1982", on an input, a parameter or add(VAR).',
    ),
    click.option(
        "--fix", multiple=True, metavar="TEXT", help='Hold a variable at its data: "VAR @ P:Q".'
    ),
)
last_period = click.option(
    "--to", "end", metavar="PERIOD", help="Use this period's inputs. Default: the last."
)
responses = _all(
    variables,
    names("--shocks", "impulses", 'The impulses: E,U, or with sizes: "G=10". Default: all shocks.'),
    click.option("--periods", type=int, metavar="N", help="Default: the model's, or else 40."),
)
linearised = _all(
    click.option(
        "--logs/--levels",
        default=None,
        help="Of logarithms or of levels. Default: as the model asks.",
    ),
    data_files,
    last_period,
    params,
    changes,
)
randomness = _all(
    click.option(
        "--draw",
        "draws",
        multiple=True,
        metavar="TEXT",
        help='Repeatable: a shock with a random value, "add(C) += normal(0, 2)".',
    ),
    click.option(
        "--resample", metavar="P:Q", help="Add residuals drawn from these periods of the data."
    ),
    names("--equations", "equations", "Resample only these. Default: all."),
    click.option("--replicas", type=int, default=1000, metavar="N", help="Default: 1000."),
    click.option("--seed", type=int, default=0, metavar="N", help="Default: 0."),
)
workforce = _all(
    click.option(
        "--workers", type=int, metavar="N", help="Local threads. Default: one for each core."
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead."),
)
scenario = _all(
    data,
    click.option("--track", is_flag=True, help="Use the add-factors that reproduce the data."),
    click.option(
        "--carry",
        multiple=True,
        metavar="[NAMES=]RATE",
        help="Carry the last residuals on as add-factors, each RATE times the one before.",
    ),
    click.option("--keep-data", is_flag=True, help="Hold variables wherever they have data."),
    changes,
    click.option(
        "--terminal",
        type=click.Choice(TERMINALS),
        default="data",
        help="What leads see after the last period.",
    ),
)


def limits(tolerance: str) -> Callable[[Command], Command]:
    return _all(
        click.option("--tol", type=float, metavar="X", help=tolerance),
        click.option(
            "--max-iter", type=int, metavar="N", help="Give up after this many iterations."
        ),
    )


def solver(methods: tuple[str, ...], tolerance: str) -> Callable[[Command], Command]:
    method = click.option(
        "--method",
        type=click.Choice(methods),
        default="auto",
        metavar="NAME",
        help=f"One of {', '.join(methods)}.",
    )
    return _all(method, limits(tolerance))
