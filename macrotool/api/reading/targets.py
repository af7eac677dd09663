"""Reading a targets file, and the files that it names."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from macrotool import limits
from macrotool.api.reading.inputs import LoadedScenario
from macrotool.api.reading.locate import announce, describe
from macrotool.data.grid import is_workbook, read_grid
from macrotool.errors import InputError, at_place
from macrotool.files import decode, display_name
from macrotool.policy.statement.indexing import expand_sets
from macrotool.policy.statement.targets import (
    Schedule,
    Targets,
    parse_targets,
    targets_from_mapping,
    targets_from_table,
)

# A line like `[targets.UN]` or `discount =`, which no table of desired paths has.
_TOML_LINE = r"""(?m)^\s*(\[.*\]\s*(#.*)?$|[\w."'-]+\s*=)"""


def read_targets(scenario: LoadedScenario, source: Any, *, needs_paths: bool = True) -> Targets:
    """`source` is a path, a mapping with the keys of the TOML form, a frame, or None."""
    if source is None:
        source = scenario.model.path.with_suffix(".targets.toml")
        if not source.is_file():
            raise InputError(f"there is no {describe(source)}; name a file with --targets")
        announce("targets", source, scenario.notes)
    if isinstance(source, Mapping):
        stated = targets_from_mapping(source, "targets", needs_paths=needs_paths)
        return _with_files(scenario, stated, Path())
    if isinstance(source, str | os.PathLike):
        content, path = scenario.reader.content(source, "targets", limits.TARGETS_BYTES)
        name = display_name(describe(path))
        if not is_workbook(content):
            text = decode(content, name, scenario.notes)
            after_hint = re.sub(r"(?i)^sep=.", "", text)  # Excel's line that names the separator.
            if path.suffix.lower() == ".toml" or re.search(_TOML_LINE, after_hint):
                stated = parse_targets(text, name, needs_paths=needs_paths)
                return _with_files(scenario, stated, path.parent)
        source = read_grid(
            content, name, scenario.compiled.names, scenario.reader.options, scenario.notes
        )
    return targets_from_table(scenario.reader.desired(source, "targets", scenario.compiled.names))


def _with_files(scenario: LoadedScenario, targets: Targets, folder: Path) -> Targets:
    """The targets for each member of their sets, with tables in place of the names of files."""
    targets = expand_sets(targets, scenario.compiled.model.sets)

    def loaded(schedule: Schedule | None, name: str) -> Any:
        if schedule is None or not isinstance(schedule.values, str) or schedule.values == "data":
            return schedule
        with at_place(schedule.place):
            grid = scenario.reader.grid(folder / schedule.values, "targets", [name])
            reading = scenario.reader.table(grid, "targets", [name], allow_gaps=True)
            table = reading.table
            if not table.names:
                only = reading.unused[0] if len(reading.unused) == 1 else None
                if only is None or only in scenario.compiled.positions:
                    raise InputError(f"{schedule.values} has no column {name}")
                table = scenario.reader.table(grid, "targets", [only], allow_gaps=True).table
        return schedule._replace(values=table._replace(names=[name]))

    return targets._replace(
        targets=[
            t._replace(
                path=loaded(t.path, t.expression.text), weight=loaded(t.weight, t.expression.text)
            )
            for t in targets.targets
        ],
        instruments=[
            i._replace(lower=loaded(i.lower, i.name.text), upper=loaded(i.upper, i.name.text))
            for i in targets.instruments
        ],
    )
