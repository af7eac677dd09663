"""Compiling a model file that is not in the cache, whatever its language."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from macrotool import limits
from macrotool.api.options import Choice
from macrotool.compiler import artifact
from macrotool.compiler.compiled import CompiledModel
from macrotool.compiler.pipeline import compile_imported, compile_model, compile_source
from macrotool.data.periods import Period
from macrotool.errors import SolveError
from macrotool.files import decode, may_be_workfile, read_if_there
from macrotool.importers.dialects import find_dialect
from macrotool.importers.imported import Imported
from macrotool.language.model import Model
from macrotool.language.source import Source
from macrotool.simulation.settings import Settings
from macrotool.structure.matching import match_across_periods, match_equations

if TYPE_CHECKING:
    from macrotool.importers.dynare.state import Values
    from macrotool.importers.dynare.steady_commands import Solved
    from macrotool.simulation.steady.state import SteadyState

# Tighter than a simulation's, since the simulation takes these values as exact.
_STEADY_TOLERANCE = 1e-12
# Dynare's tolerance is absolute, so large terms need this share of their size on top.
_ROUNDING = 1e-9
_MOST_SHOWN = 5


class Importer:
    """Compiles one file. It is also the `Services` of `importers/dynare/translation.py`.

    A `.mod` file may include others, and may solve for a steady state on the way. Importers read
    no files and know no solver, so they ask for that here.
    """

    def __init__(self, path: Path, name: str, content: bytes, choice: Choice) -> None:
        self.path, self.name, self.content, self.choice = path, name, content, choice
        self.folder = path.parent
        self.notes: list[str] = []
        """On how the files were decoded."""
        self.files_read: list[str] = []
        """Including those that were looked for and not found."""
        self._static: tuple[Model, CompiledModel] | None = None

    @cached_property
    def source(self) -> Source:
        return Source(self.name, decode(self.content, self.name, self.notes.append))

    def imported(self) -> Imported | None:
        """The translation, unless the file is a `.mdl`."""
        if may_be_workfile(self.content, self.name):
            return self._from_workfile()
        if (dialect := find_dialect(self.source.text, self.path.suffix)) is None:
            return None
        imported = dialect.translate(self.source, self)
        if remarks := imported.remarks:
            imported = imported._replace(
                remarks=remarks._replace(notes=[*self.notes, *remarks.notes])
            )
        return imported._replace(notes=list(dict.fromkeys([*self.notes, *imported.notes])))

    def _from_workfile(self) -> Imported | None:
        from macrotool.data.workfiles.opening import is_workfile, read_page
        from macrotool.importers.eviews.regressions import import_regressions
        from macrotool.importers.eviews.translation import import_workfile

        if not is_workfile(self.content, self.name):
            return None
        page = read_page(self.content, self.name, self.choice.page)
        if self.choice.regressions:
            return import_regressions(page, self.choice.model)
        return import_workfile(page, self.choice.model, self.choice.scenario)

    def compile(self) -> bytes:
        imported = self.imported()
        if imported is None:
            return compile_source(self.source, self.notes)
        return compile_imported(imported)

    def read_bytes(self, path: str) -> bytes | None:
        self.files_read.append(path)
        return read_if_there(self.folder / path, limits.MODEL_BYTES)

    def read(self, path: str) -> str | None:
        content = self.read_bytes(path)
        return None if content is None else decode(content, path, self.notes.append)

    def match(self, model: Model) -> Sequence[str]:
        return [model.variables[variable].name for variable in match_equations(model)]

    def match_across_periods(self, model: Model) -> dict[int, str]:
        return {e: model.variables[v].name for e, v in match_across_periods(model).items()}

    def _steady_state(self, model: Model, parameters: "Values", values: "Values") -> "SteadyState":
        from macrotool.simulation.steady.state import SteadyState, static_model

        if self._static is None or self._static[0] is not model:
            compiled = artifact.parse(compile_model(model), self.source.name)
            self._static = model, static_model(compiled)
        static = self._static[1]
        numbers = np.array(
            [parameters.get(parameter.name, np.nan) for parameter in model.parameters]
        )
        return SteadyState(
            static, Period(1, 0), np.array([values[name] for name in static.names]), numbers
        )

    def solve_steady(self, model: Model, parameters: "Values", values: "Values") -> "Solved":
        from macrotool.importers.dynare.steady_commands import Solved

        rest = self._steady_state(model, parameters, values).solve(
            Settings(tolerance=_STEADY_TOLERANCE)
        )
        names = (variable.name for variable in model.variables)
        found = dict(zip(names, rest.values.tolist(), strict=True))
        return Solved(found, rest.unique, rest.warnings)

    def check_steady(
        self, model: Model, parameters: "Values", values: "Values", tolerance: float
    ) -> None:
        from macrotool.scenario.needs import check_parameters
        from macrotool.scenario.undefined import show_equation

        state = self._steady_state(model, parameters, values)
        check_parameters(state.frame)
        residuals, sizes = state.residuals()
        failing = np.flatnonzero(~(abs(residuals) <= tolerance + _ROUNDING * sizes)).tolist()
        if failing:
            details = [
                line
                for v in failing[:_MOST_SHOWN]
                for line in show_equation(state.frame, state.frame.first, v)
            ]
            raise SolveError(
                "the values of steady_state_model are not a steady state", None, details
            )
