"""`import`: another tool's model as `.mdl` text. Only the command uses it."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from macrotool.api.options import Choice
from macrotool.api.reading.compiling import Importer
from macrotool.api.reading.models import read_model
from macrotool.compiler import artifact
from macrotool.compiler.compiled import STEADY
from macrotool.compiler.pipeline import compile_imported
from macrotool.data.table import Table
from macrotool.errors import InputError, warning_from
from macrotool.files import display_name
from macrotool.importers.imported import Imported
from macrotool.language.model import Remarks
from macrotool.language.syntax import Comment, Linear
from macrotool.language.writer import model_text


class Translation(NamedTuple):
    text: str
    data: Table | None
    notes: Sequence[str]


def translate(file: Path, choice: Choice) -> Translation:
    """The text and the data that give the same results as the file itself."""
    name = display_name(file)
    imported = Importer(file, name, read_model(file), choice).imported()
    if imported is None:
        raise InputError(f"{name} is not a Dynare, bimets or EViews file")
    # A fault is best shown in the file that the user knows.
    compiled = artifact.parse(compile_imported(imported), name)
    text = model_text([Comment(f"Imported from {file.name}."), *imported.statements])
    data = imported.data
    # A terminal row that nothing reads would be taken for one more period to simulate.
    reads_terminal = compiled.max_lead or STEADY in compiled.uses.kind
    if (
        data is not None
        and compiled.model.experiment
        and not reads_terminal
        and data.end.number > 1
    ):
        data = data._replace(values=data.values[:-1])
    return Translation(text, data, _notes(imported))


def _notes(imported: Imported) -> list[str]:
    """Also what the jobs that linearise would say of the file, as the `.mdl` does not keep that."""
    remarks = imported.remarks or Remarks([])
    said = (*remarks.notes, *remarks.on_moments, *remarks.on_filter, *remarks.on_estimates)
    warnings = [note for note in said if note.startswith("warning:")]
    if remarks.refusal:
        message, place, _ = remarks.refusal
        warnings.append(warning_from(message, place, "irf and moments would differ from Dynare's"))
    if remarks.unfilterable:
        warnings.append(
            warning_from(remarks.unfilterable, None, "filter would differ from Dynare's")
        )
    if remarks.unestimable:
        warnings.append(warning_from(remarks.unestimable, None, "estimated_params is left out"))
    # The list of what a simulation ignores has commands that the linear block keeps.
    is_linear = any(isinstance(statement, Linear) for statement in imported.statements)
    notes = [
        f"{note}; irf, moments and filter follow what they can of these"
        if is_linear and ": ignoring " in note
        else note
        for note in imported.notes
    ]
    return list(dict.fromkeys([*notes, *warnings]))
