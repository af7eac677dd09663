"""Reading the tables of one run, from files or pandas frames."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from macrotool import limits
from macrotool.api.options import as_list
from macrotool.api.reading.locate import describe, find_companion
from macrotool.data.grid import Cell, Grid, Notify, ReadOptions, cell_text, read_grid
from macrotool.data.reader import Reading, read_table
from macrotool.data.table import Table, check_frequency
from macrotool.data.writer import TableRows
from macrotool.errors import InputError, Place
from macrotool.files import display_name, may_be_workfile, read_bytes
from macrotool.results.paths import Paths
from macrotool.results.provenance import Source, source_of

if TYPE_CHECKING:
    from macrotool.data.workfiles.page import Page

TableSource: TypeAlias = Any
"""A path, `-` for stdin, a pandas frame, or an earlier result."""


class Reader:
    """Reads the files of one run, and keeps their `sources` for its report.

    The first table's frequency settles the labels of later ones, such as a single date. A `role`,
    such as data, says in messages what a file was wanted for.
    """

    def __init__(self, model: Path, options: ReadOptions, notify: Notify) -> None:
        self.model = model
        self.options = options
        self.notify = notify
        self.sources: list[Source] = []
        self._stdin_used = False
        self._filtered: set[str] = set()
        self._rules_checked = False

    def content(self, source: str | os.PathLike[str], role: str, limit: int) -> tuple[bytes, Path]:
        path = find_companion(source, self.model, role, self.notify)
        if str(path) == "-":
            if self._stdin_used:
                raise InputError("stdin can be read only once")
            self._stdin_used = True
        content = read_bytes(path, limit)
        self.sources.append(source_of(role, display_name(describe(path)), content))
        return content, path

    def grid(
        self, source: TableSource, role: str, wanted: Sequence[str], *, in_batches: bool = False
    ) -> Grid:
        if isinstance(source, Grid):
            return source
        if isinstance(source, str | os.PathLike):
            content, path = self.content(source, role, limits.DATA_BYTES)
            name = display_name(describe(path))
            if path.suffix.lower() == ".mat":
                return _matlab_grid(content, name, wanted)
            if may_be_workfile(content, name):
                from macrotool.data.workfiles.opening import is_workfile, read_page

                if is_workfile(content, name):
                    page = read_page(content, name, self.options.sheet or self.options.page)
                    return _workfile_grid(page, wanted)
            return read_grid(
                content, name, wanted, self.options, self.notify, in_batches=in_batches
            )
        if isinstance(source, Paths):
            rows: list[list[Cell]] = [["period", *source.names], *TableRows(source._table)]
        elif hasattr(source, "itertuples"):
            rows = _frame_rows(source)
        else:
            raise InputError(
                f"{role} must be a path or a pandas frame, not {type(source).__name__}"
            )
        return Grid(f"the {role} frame", rows, list(range(len(rows))))

    def table(
        self,
        source: TableSource,
        role: str,
        wanted: Sequence[str] | None,
        *,
        allow_gaps: bool = False,
        allow_errors: bool = False,
    ) -> Reading:
        """The `wanted` series, or all of them, and the names of the columns that are left."""
        grid = self.grid(source, role, wanted or (), in_batches=True)
        if self.options.where:
            from macrotool.data.offices.panels import filtered_columns

            self._filtered |= filtered_columns(grid, wanted or (), self.options)
        if wanted:
            self._check_rules(wanted)
        reading = read_table(
            grid,
            wanted,
            self.options,
            self.notify,
            allow_gaps=allow_gaps,
            allow_errors=allow_errors,
        )
        self._check_rules(reading.table.names)
        if self.options.frequency is None:
            self.options = self.options._replace(frequency=reading.table.start.frequency)
        check_frequency(reading.table, self.options.frequency or 0)
        return reading

    def require_where_applied(self) -> None:
        """A condition that no file has a column for would let another country's rows through."""
        for text in self.options.where:
            if (column := text.partition("=")[0].strip()) not in self._filtered:
                raise InputError(f"--where {text}: no file has a column {column}")

    def _check_rules(self, names: Sequence[str]) -> None:
        """Holds --convert to the names of the first table, since later ones may want only a few."""
        if self.options.convert and not self._rules_checked:
            from macrotool.data.offices.conversion import parse_rules

            parse_rules(self.options.convert).require_known(names)
        self._rules_checked = True

    def desired(self, source: TableSource, role: str, names: Sequence[str]) -> Table:
        """Desired paths: every column counts, and periods may be skipped."""
        grid = self.grid(source, role, names)
        table, unknown = self.table(grid, role, names, allow_gaps=True)
        if unknown:
            table = self.table(grid, role, [*table.names, *unknown], allow_gaps=True).table
        if not table.names:
            raise InputError(f"{grid.file} has no desired paths")
        return table

    def parameters(self, sources: Any, names: Sequence[str]) -> dict[int, float]:
        """From none, one or several sources, of which later ones override earlier ones."""
        values: dict[int, float] = {}
        for source in as_list(sources):
            values |= self._parameters(source, names)
        return values

    def _parameters(self, source: TableSource, names: Sequence[str]) -> dict[int, float]:
        from macrotool.data.parameters import HEADERS, ParameterNames, read_parameters

        known = ParameterNames(names)
        if is_dataclass(source):  # An `Estimation` is known by its field, to spare the import.
            source = getattr(source, "coefficients", source)
        if isinstance(source, Mapping):
            rows: list[list[Cell]] = [
                ["name", "value"],
                *([str(k), _cell(v)] for k, v in source.items()),
            ]
            grid = Grid("params", rows, list(range(len(rows))))
        else:
            grid = self.grid(source, "params", [*HEADERS, *names])
        header = {cell_text(cell).casefold() for cells in grid.rows[:1] for cell in cells}
        if "period" in header and (header - {"period"}) & {name.casefold() for name in names}:
            values = self._constant_columns(grid, names)
        else:
            values = read_parameters(grid, known, self.options, self.notify)
        return {known.positions[name]: value for name, value in values.items()}

    def _constant_columns(self, grid: Grid, names: Sequence[str]) -> dict[str, float]:
        """From a table by period, as `optimize` writes the parameters that it has chosen."""
        table = read_table(grid, names, self.options, self.notify, allow_gaps=True).table
        if not table.names:
            raise InputError("found no parameter values: no column is one", Place(grid.file))
        values = {}
        for name, column in zip(table.names, table.values.T.tolist(), strict=True):
            distinct = {value for value in column if not math.isnan(value)}
            if len(distinct) != 1:
                problem = (
                    "differs by period; change it with --shock" if distinct else "has no value"
                )
                raise InputError(f"the parameter {name} {problem}", Place(grid.file))
            values[name] = distinct.pop()
        return values


def _workfile_grid(page: "Page", wanted: Sequence[str]) -> Grid:
    folded = {name.upper() for name in wanted}
    table = page.table([name for name in page.series if name in folded or not wanted])
    rows: list[list[Cell]] = [["period", *table.names], *TableRows(table)]
    return Grid(page.file, rows, [0] * len(rows))


def _matlab_grid(content: bytes, file: str, wanted: Sequence[str]) -> Grid:
    """As Dynare reads one: each series is a vector. It has no dates, so periods count from 1."""
    from macrotool.importers.dynare.matlab.files import from_mat

    try:
        found = {name: v for name, v in from_mat(content).items() if name in wanted or not wanted}
    except ValueError as reason:
        raise InputError(f"{file} cannot be read: {reason}") from None
    series = {n: v.ravel().tolist() for n, v in found.items() if v is not None and 1 in v.shape}
    if len(lengths := {len(values): name for name, values in series.items()}) != 1:
        sizes = [f"{name} has {count:,} values" for count, name in lengths.items()]
        raise InputError(f"{file} must have the series as vectors of one length", None, sizes[:2])
    rows: list[list[Cell]] = [["period", *series]]
    rows += ([str(t), *row] for t, row in enumerate(zip(*series.values(), strict=True), 1))
    return Grid(file, rows, [0] * len(rows))


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return value
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan if value is None else str(value)


def _frame_rows(frame: Any) -> list[list[Cell]]:
    """As `to_csv` would write it: each level of the index is a column, before the others."""
    levels = ["" if name is None else str(name) for name in frame.index.names]
    rows: list[list[Cell]] = [[*levels, *map(str, frame.columns)]]
    for index, *values in frame.itertuples(name=None):
        labels = index if len(levels) > 1 else [index]
        rows.append([*map(str, labels), *map(_cell, values)])
    return rows
