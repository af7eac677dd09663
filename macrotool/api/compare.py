"""`compare`: the differences between the series of two tables. Only the command uses it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from macrotool.api.options import read_options
from macrotool.api.reading.tables import Reader
from macrotool.data.comparison import Accuracy, accuracies, differences
from macrotool.data.grid import Notify
from macrotool.data.table import Table
from macrotool.errors import InputError, listing
from macrotool.results.comparison import Comparison


def _whole(reader: Reader, source: str, role: str) -> Table:
    try:
        return reader.table(source, role, None).table
    except InputError as error:
        if "is repeated" in error.message:
            advice = "compare takes one row a period; --where can pick one scenario or variable"
            error.details += (advice,)
        raise


def compare(a: str, b: str, tol: float, reading: Mapping[str, Any], notify: Notify) -> Comparison:
    """Hold the file `a` to the reference `b`. `reading` has the options on how to read them."""
    reader = Reader(Path(), read_options(reading), notify)
    reference = _whole(reader, b, "B")
    table, extra = reader.table(a, "A", reference.names)
    reader.require_where_applied()
    found = differences(table, reference)
    if not table.names or not found:
        raise InputError(f"{table.file} and {reference.file} have no series in common")
    if extra:
        notify(f"only in {table.file}, so not compared: {listing(extra)}")
    if table.start < reference.start or table.end > reference.end:
        notify(
            f"comparing only {reference.start} to {reference.end}, the periods of {reference.file}"
        )
    return Comparison(tuple(found), tol, len(reference.values))


def accuracy(a: str, b: str, reading: Mapping[str, Any], notify: Notify) -> list[Accuracy]:
    """The errors of the forecast `a` against the outcome `b`, which may be a whole databank."""
    reader = Reader(Path(), read_options(reading), notify)
    table = _whole(reader, a, "A")
    reference = reader.table(b, "B", table.names).table
    reader.require_where_applied()
    found = accuracies(table, reference.only(table.names))
    if not found:
        raise InputError(f"{table.file} and {reference.file} have no value in common")
    if rest := [name for name in table.names if name not in {each.series for each in found}]:
        notify(f"nothing to compare for {listing(rest)}")
    return found
