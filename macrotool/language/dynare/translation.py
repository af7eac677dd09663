"""From a .mod file to `.mdl` statements and the data of its first perfect-foresight experiment."""

import math
from collections.abc import Sequence
from pathlib import PurePath
from typing import Protocol

from macrotool.algebra.graph import TIMED_LEAVES
from macrotool.data.table import Table
from macrotool.errors import InputError, Place, listing
from macrotool.language import syntax
from macrotool.language.builder import build_model
from macrotool.language.dynare import keywords
from macrotool.language.dynare.declarations import ModFile, comment_lines
from macrotool.language.dynare.experiment import Experiment, Values, option
from macrotool.language.dynare.macros import expand_macros
from macrotool.language.dynare.splitting import Splitter, Statement
from macrotool.language.imported import Imported
from macrotool.language.model import Model
from macrotool.language.parsing import deep_recursion
from macrotool.language.source import Source

_REFUSED_OPTIONS = (
    "datafile",
    "linear_approximation",
    "learnt_in",
    "surprise",
    "relative_to_initval",
    "endval_steady",
    "first_simulation_period",
)


class Services(Protocol):
    """What reading a .mod file needs from the layers that come after the language."""

    def read(self, path: str) -> str | None:
        """A file's text, by its path from the model's folder; None if there is none."""

    def match(self, model: Model) -> Sequence[str]:
        """The variable that each equation determines."""

    def steady(
        self, model: Model, parameters: Values, values: Values, check_only: bool
    ) -> Values: ...


def import_dynare(source: Source, services: Services) -> Imported:
    with deep_recursion():
        try:
            return _Translation(expand_macros(source, services.read), services).run()
        except RecursionError:
            raise InputError(
                "an expression in this file is nested too deeply", Place(source.name)
            ) from None


class _Translation:
    def __init__(self, source: Source, services: Services) -> None:
        self.source = source
        self.services = services
        splitter = Splitter(source)
        self.statements = list(splitter.statements())
        self.comments = splitter.comments
        self.file = ModFile(source, self.statements)
        self.has_solver = any(
            statement.keyword in keywords.SOLVERS for statement in self.statements
        )
        self.experiment = Experiment(self.file, self._steady, will_run=self.has_solver)
        self.ignored: dict[str, None] = {}
        self.table: Table | None = None
        self._build(bounds=False)

    def _build(self, *, bounds: bool) -> None:
        self.body = self.file.equation_statements(
            bounds=bounds,
            match=lambda statements: self.services.match(build_model(self.source, statements)),
            comments=self.comments,
        )
        self.model = build_model(self.source, [*self.file.declaration_statements({}), *self.body])
        graph = self.model.graph
        self.timed = [
            args for op, args in zip(graph.ops, graph.args, strict=True) if op in TIMED_LEAVES
        ]

    def _steady(self, parameters: Values, values: Values, check_only: bool) -> Values:
        return self.services.steady(self.model, parameters, values, check_only)

    def run(self) -> Imported:
        helper = PurePath(self.source.name).stem + "_steadystate.m"
        if self.file.steady_state_model is None and self.services.read(helper) is not None:
            message = (
                f"Dynare would run {helper}, which may change the result,"
                " and MATLAB code is never run"
            )
            with self.experiment.needed_only_to_run():
                raise InputError(
                    message,
                    Place(self.source.name),
                    ["move its formulas into a steady_state_model block, or remove it"],
                )
        try:
            solver = self._follow()
        except InputError as error:
            raise self.experiment.workspace.explain(error) from None
        if solver is None or self.table is None:
            self.table = self._table(0, (0, 0))
        elif self.file.has_bounds:
            self._apply_bounds(solver)
        notes = self.experiment.notes
        if self.experiment.workspace.ignored_display:
            self.ignored["MATLAB display code"] = None
        if self.ignored:
            notes.append(f"{self.source.name}: ignoring {listing(list(self.ignored))}")
        values = {
            name: value
            for name, value in self.experiment.parameters.items()
            if math.isfinite(value)
        }
        first = min(declaration.name.span[0] for declaration in self.file.declarations.values())
        head: list[syntax.Statement] = [
            line for at, text in self.comments if at < first for line in comment_lines(text)
        ]
        return Imported(
            self.source,
            [*head, *self.file.declaration_statements(values), *self.body],
            notes,
            self.table,
        )

    def _follow(self) -> Statement | None:
        """Go through the file up to its first experiment, and give the solver's statement."""
        experiment = self.experiment
        actions = {
            "=": experiment.assign,
            "histval": experiment.histval,
            "steady": experiment.steady,
            "initval": experiment.boundary,
            "endval": experiment.boundary,
            "homotopy_setup": experiment.set_homotopy,
            "shocks": experiment.add_shocks,
            "mshocks": experiment.add_shocks,
        }
        for statement in experiment.workspace.run(self.statements):
            keyword = statement.keyword
            for name in _REFUSED_OPTIONS if keyword not in keywords.IGNORED else ():
                if option(statement, name) is not None:
                    raise self.source.error(
                        f"the option {name} is not supported: it would change the result",
                        statement.span,
                    )
            if keyword in actions:
                if self.table is not None and keyword not in ("=", "steady"):
                    experiment.note(
                        statement.span,
                        f"{keyword} after perfect_foresight_setup has no effect, as in Dynare",
                    )
                actions[keyword](statement)
            elif keyword in ("periods", "simul", "perfect_foresight_setup"):
                self._set_up(statement)
            elif keyword in keywords.IGNORED:
                self.ignored[keyword] = None
            elif keyword in keywords.REFUSED:
                raise self.source.error(
                    f"{keyword} is not supported: it would change the result", statement.span
                )
            if keyword in keywords.SOLVERS and self.table is None:
                raise self.source.error(
                    "perfect_foresight_setup must come before this", statement.span
                )
            if keyword in keywords.SOLVERS or (
                keyword in keywords.OTHER_EXPERIMENTS and not self.has_solver
            ):
                self._pass_over(self.statements[self.statements.index(statement) + 1 :])
                return statement if self.has_solver else None
        return None

    def _pass_over(self, rest: Sequence[Statement]) -> None:
        for statement in rest:
            if statement.keyword in keywords.SOLVERS:
                self.experiment.note(
                    statement.span, "only the first experiment is run, not this one"
                )
            elif statement.keyword in keywords.CHANGING_THE_MODEL:
                raise self.source.error(
                    f"{statement.keyword} is not supported: it would change the model",
                    statement.span,
                )
            else:
                self.ignored[
                    statement.keyword
                    if statement.keyword in keywords.IGNORED
                    else "what follows the experiment"
                ] = None

    def _set_up(self, statement: Statement) -> None:
        variables = self.experiment.workspace.variables
        text = (
            statement.text.strip("= \t\n")
            if statement.keyword == "periods"
            else option(statement, "periods")
        )
        if text is not None:
            if not (text.isascii() and text.isdigit() and len(text) < 10):
                raise self.source.error("periods must be a whole number", statement.span)
            variables["options_.periods"] = self.experiment.workspace.calculator.value(
                syntax.Number(statement.span, float(text)), lambda _: None
            )
        if statement.keyword != "periods":
            periods = self.experiment.workspace.lookup(
                syntax.Name(statement.span, "options_.periods")
            )
            if (
                periods is None
                or periods.size != 1
                or not periods.item() >= 1
                or periods.item() % 1 != 0
            ):
                raise self.source.error("the number of periods is not given", statement.span)
            self.table = self._table(int(periods.item()), statement.span)
            self._warn_of_zeros(statement)

    def _table(self, periods: int, at: tuple[int, int]) -> Table:
        offsets = [0, *(offset for _, offset in self.timed)]
        return self.experiment.table(periods, -min(offsets), max(offsets), at)

    def _warn_of_zeros(self, statement: Statement) -> None:
        experiment = self.experiment
        unset: dict[str, None] = {}
        for position, offset in self.timed:
            variable = self.model.variables[position]
            if offset < 0 and experiment.history is not None:
                lacking = any(
                    (variable.name, -back) not in experiment.history for back in range(-offset)
                )
                matters = lacking and (
                    variable.role == "endogenous" or experiment.current[variable.name] != 0
                )
            else:
                matters = (
                    offset != 0
                    and variable.role == "endogenous"
                    and variable.name not in experiment.given
                )
            if matters:
                unset[variable.name] = None
        if unset:
            experiment.note(
                statement.span,
                f"no initial or terminal value is given for {listing(list(unset), 6)},"
                " so it is 0, as in Dynare",
            )

    def _apply_bounds(self, solver: Statement) -> None:
        variables = self.experiment.workspace.variables
        by_number = (
            option(solver, "solve_algo") in ("10", "11")
            and option(solver, "stack_solve_algo") == "7"
        )
        switch = variables.get("options_.lmmcp.status")
        if isinstance(switch, InputError):
            raise switch
        if (
            option(solver, "lmmcp") is not None
            or by_number
            or (switch is not None and switch.any())
        ):
            self._build(bounds=True)
        else:
            self.experiment.note(
                solver.span, "mcp tags are ignored without the option lmmcp, as in Dynare"
            )
