"""How commands take their model, and hand over their results."""

import contextlib
import gc
import itertools
import json
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from macrotool import limits
from macrotool.api.options import Choice
from macrotool.api.reading.locate import data_beside, default_model, remember_model
from macrotool.api.reading.models import LoadedModel, as_model
from macrotool.data.grid import Cell
from macrotool.data.writer import TableRows, csv_pieces, file_bytes
from macrotool.errors import SolveError, printable
from macrotool.files import read_bytes, write_files
from macrotool.results.paths import Paths

# Tables cannot be laid out in fewer columns. A pipe has no size, so it gets one.
_NARROWEST, _IN_A_PIPE = 60, (100, 24)


def tell(text: str) -> None:
    """Say something on stderr, which leaves stdout to the result."""
    click.echo(printable(text), err=True)


def workfile_choice() -> Choice:
    given = click.get_current_context().meta
    return Choice(given.get("--model"), given.get("--page"), given.get("--scenario"))


def open_model(name: str | None, *, to_estimate: bool = False) -> LoadedModel:
    """The model named, or else the default one. It becomes the one last used here."""
    replacements = click.get_current_context().meta.get("--replace")
    choice = workfile_choice()._replace(regressions=to_estimate and not replacements)
    model = as_model(default_model(tell) if name is None else name, tell, replacements, choice)
    remember_model(model.path)
    click.get_current_context().meta["model"] = model
    gc.freeze()  # The model stays to the end, so the collector need never look through it.
    return model


def width() -> int:
    return max(_NARROWEST, shutil.get_terminal_size(_IN_A_PIPE).columns)


def print_json(summary: Mapping[str, Any]) -> None:
    click.echo(json.dumps(summary, indent=2))


@contextlib.contextmanager
def failure_as_json(
    wanted: bool, status: str = "failed", unless: type | tuple[()] = ()
) -> Iterator[None]:
    """So that a script that asked for JSON gets some, also when there is no solution.

    `unless` is a kind of error for which the command prints more than this.
    """
    try:
        yield
    except SolveError as error:
        if wanted and not isinstance(error, unless):
            print_json({"status": status, "error": str(error)})
        raise


@contextlib.contextmanager
def interruptible(wanted: bool = True) -> Iterator[None]:
    """Ctrl-C ends the process at once. Python would not see it until HiGHS had finished."""
    import signal
    import threading

    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not (wanted and usual and threading.current_thread() is threading.main_thread()):
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def is_redirected(output: Path | None, as_json: bool) -> bool:
    """Whether the table goes to a file or a pipe, so that the text for people goes to stderr."""
    return not as_json and bool(output or not sys.stdout.isatty())


def report_file(path: Path | None, html: Callable[[], str]) -> dict[Path, bytes]:
    # A file's name may hold bytes that are no text.
    return {path: html().encode(errors="replace")} if path else {}


def paths_file(path: Path, paths: Paths) -> bytes:
    return file_bytes(path, ["period", *paths.names], TableRows(paths._table))


def _backups(contents: Mapping[Path, bytes]) -> dict[Path, bytes]:
    """`simulate m.mdl -o m.csv` reads m.csv unasked, so the user may not mean to lose it."""
    context = click.get_current_context()
    model: LoadedModel | None = context.meta.get("model")
    if model is None or model._compiled.model.data or context.params.get("data", True):
        return {}
    own = [path.resolve() for path in data_beside(model.path)[:1]]
    for path in (path for path in contents if path.resolve() in own):
        names = (path.with_name(f"{path.name}.bak{at or ''}") for at in itertools.count())
        if (old := read_bytes(path, limits.DATA_BYTES)) != contents[path]:
            return {next(name for name in names if not name.exists()): old}
    return {}


def deliver(
    header: Sequence[str],
    rows: Iterable[Sequence[Cell]],
    *,
    output: Path | None,
    summary: Callable[[], Mapping[str, Any]] | None,
    for_terminal: Callable[[], str] | None = None,
    files: Mapping[Path, bytes] | None = None,
) -> None:
    """Write all the files or none, and then one of the JSON, the table and the CSV to stdout.

    The rows go to `output` if there is one. `summary` is given only with --json. A terminal gets
    the text of `for_terminal`, or else the rows aligned.
    """
    contents = dict(files or {})
    if output:
        if output.resolve() in map(Path.resolve, contents):
            raise click.UsageError(f"{output} is named for two different results")
        contents[output] = file_bytes(output, header, rows)
    backups = _backups(contents)
    write_files(backups | contents)
    for backup in backups:
        tell(f"warning: the result has replaced the model's data, which are kept as {backup}")
    if summary:
        print_json(summary())
    elif output:
        return
    elif not sys.stdout.isatty():
        sys.stdout.writelines(csv_pieces(header, rows))
    elif for_terminal:
        click.echo(for_terminal())
    else:
        from macrotool.report.text.tables import cells_table

        click.echo(cells_table(header, rows, width()))


def deliver_paths(
    paths: Paths,
    *,
    output: Path | None,
    summary: Callable[[], Mapping[str, Any]] | None,
    files: Mapping[Path, bytes] | None = None,
    for_terminal: Callable[[], str] | None = None,
) -> None:
    """`deliver`, for series by period."""

    def table() -> str:
        from macrotool.report.text.tables import paths_table

        return paths_table(paths._table, width())

    header, rows = ["period", *paths.names], TableRows(paths._table)
    deliver(
        header,
        rows,
        output=output,
        summary=summary,
        for_terminal=for_terminal or table,
        files=files,
    )
