"""From a .mod file to `.mdl` statements and the data of its first perfect-foresight experiment.

The model is built first, without the values of its parameters, since a `steady` command needs it.
The commands are then followed, which gives those values and the data. If they turn on mcp bounds,
or move STEADY_STATE() away from the terminal values, the equations are written again.

`irf` and `moments` need the file as it stands at its first `stoch_simul`. If the first reading ends
elsewhere, there is a second. What is wrong for one job does not stop the other.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from pathlib import PurePath
from typing import Protocol

from macrotool.algebra.linearity import first_nonlinear
from macrotool.data.table import Table
from macrotool.errors import InputError, MacrotoolError, Place, listing, warning_from
from macrotool.importers.dynare import estimated, keywords, simple_rule
from macrotool.importers.dynare.commands import Commands
from macrotool.importers.dynare.declarations import ModFile, comment_lines
from macrotool.importers.dynare.linear_job import LinearJob
from macrotool.importers.dynare.macros import expand_macros
from macrotool.importers.dynare.observations import Observations
from macrotool.importers.dynare.options import COMPLEMENTARITY_SOLVERS, STACKED_BY_SOLVE_ALGO
from macrotool.importers.dynare.planner import DISCOUNT
from macrotool.importers.dynare.splitting import Splitter, Statement
from macrotool.importers.dynare.state import NAMES_SHOWN, State, Values
from macrotool.importers.dynare.steady_commands import Solved, Steady
from macrotool.importers.dynare.variances import shock_statements
from macrotool.importers.imported import Imported, name
from macrotool.language import syntax
from macrotool.language.builder import build_model
from macrotool.language.model import Equation, Model, Remarks
from macrotool.language.parsing import deep_recursion
from macrotool.language.source import Source


class Services(Protocol):
    """What reading a .mod file needs from the layers that come after the language."""

    def read(self, path: str) -> str | None:
        """A file's text, by its path from the model's folder; None if there is none."""

    def read_bytes(self, path: str) -> bytes | None:
        """The same for a file of data."""

    def match(self, model: Model) -> Sequence[str]:
        """The variable that each equation determines."""

    def match_across_periods(self, model: Model) -> Mapping[int, str]:
        """The equations that can only be paired with a lag or a lead, and the variable of each."""

    def solve_steady(self, model: Model, parameters: Values, values: Values) -> Solved:
        """The steady state, found from `values`."""

    def check_steady(
        self, model: Model, parameters: Values, values: Values, tolerance: float
    ) -> None:
        """Raises unless `values` are a steady state."""


def import_dynare(source: Source, services: Services) -> Imported:
    """The statements, data and notes that a .mod file stands for."""
    with deep_recursion():
        try:
            return _import(expand_macros(source, services.read), services)
        except RecursionError:
            raise InputError(
                "an expression in this file is nested too deeply", Place(source.name)
            ) from None


def _import(source: Source, services: Services) -> Imported:
    splitter = Splitter(source)
    statements = list(splitter.statements())
    jobs = keywords.SOLVERS | keywords.LINEAR_COMMANDS
    commands = [statement.keyword for statement in statements if statement.keyword in jobs]
    will_run = not keywords.SOLVERS.isdisjoint(commands)
    is_linearised = not keywords.LINEAR_COMMANDS.isdisjoint(commands)

    def reading(stops: Collection[str]) -> _Reading:
        return _Reading(splitter, statements, services, stops)

    try:
        first = reading(keywords.SOLVERS if will_run else keywords.OTHER_EXPERIMENTS)
    except MacrotoolError as error:
        if not will_run or commands[0] in keywords.SOLVERS:
            raise
        first = reading(keywords.LINEAR_COMMANDS)
        warning = warning_from(error.message, error.place, "the file's simulation cannot be run")
        return _with_linear_job(first, first, [warning])
    last = first.commands.last
    if not is_linearised or (last and last.keyword in keywords.LINEAR_COMMANDS):
        return _with_linear_job(first, first)
    try:
        return _with_linear_job(first, reading(keywords.LINEAR_COMMANDS))
    except MacrotoolError as error:
        return first.imported([], [], Remarks([], [], (error.message, error.place, error.details)))


def _with_linear_job(model: "_Reading", job: "_Reading", notes: Sequence[str] = ()) -> Imported:
    """The model of one reading, with the shocks and the `linear` block of the other."""
    state, steady = job.state, job.steady
    shocks: list[syntax.Statement] = []
    try:
        if steady.will_run:
            return model.imported(shock_statements(state), [], None)
        if refusal := steady.refusal or state.workspace.doubt:
            raise refusal
        # An input that is not 0 must not become one that is 0 where the data lack it.
        assert model.commands.table is not None
        table = model.commands.table
        at_zero = {text for text, v in zip(table.names, table.values.T, strict=True) if not v.any()}
        seen = Observations(state, job.statements, job.commands.last, job.commands.estimated)
        shocks = shock_statements(state, at_zero | seen.listed.shocks, seen.listed.correlated)
        linear = LinearJob(state, steady, job.commands.last, job.commands.simple_rule)
        values = dict(zip(table.names, table.values[-1].tolist(), strict=True))
        if seen.statements:  # The filter's data will not have the values of initval.
            values |= {text: math.nan for text, value in values.items() if value}
        is_linear = job.first_nonlinear() is None
        clauses = [*linear.clauses(model.parameters, values, is_linear=is_linear), *seen.clauses]
    except InputError as error:
        remarks = Remarks([], [], (error.message, error.place, error.details))
        return model.imported(shocks, [], remarks, notes)
    made = [syntax.Clause(name(linear.span, word), given, linear.span) for word, given in clauses]
    said = [*(note for note in state.notes if note not in steady.failures), *linear.on_formulas]
    remarks = Remarks(
        notes=[*said, *linear.warnings, *job.ignoring([])],
        on_moments=linear.on_moments,
        on_filter=[
            *said,
            *seen.warnings,
            *job.ignoring([], ("varobs", *estimated.KEYWORDS, *keywords.WITH_DATA)),
        ],
        on_estimates=seen.on_estimates,
        unfilterable=seen.refusal,
        datafile=seen.datafile,
        unestimable=seen.unestimable,
    )
    block: list[syntax.Statement] = [syntax.Linear(made)] if made else []
    return model.imported([*shocks, *seen.statements], block, remarks, notes)


class _Reading:
    """A file, followed up to the first statement with a keyword among `stops`."""

    def __init__(
        self,
        splitter: Splitter,
        statements: list[Statement],
        services: Services,
        stops: Collection[str],
    ) -> None:
        self.source = source = splitter.source
        self.services = services
        self.splitter, self.statements = splitter, statements
        will_run = stops == keywords.SOLVERS
        self.file = file = ModFile(source, statements, will_run=will_run)
        if not will_run:
            file.anchors = services.match_across_periods(
                self._model(file.equation_statements(match=None))
            )
        self._build()
        model, equations = self.model, self.model.equations
        uses = self._uses(equations)
        offsets = [0, *(offset for _, offset in uses)]
        needed = self._leaves([*equations, *model.steady_equations], "parameter")
        self.state = State(
            file,
            {model.parameters[position].name for position, *_ in needed} | self._planners_needs(),
            services.read_bytes,
            has_auxiliaries=any(self._needs_auxiliary(name, offset) for name, offset in uses),
        )
        self.state.given.update(file.auxiliaries)
        self.steady = Steady(
            self.state,
            lambda *values: services.solve_steady(model, *values),
            lambda *values: services.check_steady(model, *values),
            will_run=will_run,
        )
        written = self._uses(equations[: len(equations) - len(file.differences)])
        self.commands = Commands(self.state, self.steady, written, -min(offsets), max(offsets))
        self._follow(statements, stops)

    def _planners_needs(self) -> set[str]:
        if self.file.planner is None:
            return set()
        used = (p.text for p in syntax.walk(self.file.objective()) if isinstance(p, syntax.Name))
        return {DISCOUNT, *(text for text in used if self.file.role(text) == "parameter")}

    def _needs_auxiliary(self, name: str, offset: int) -> bool:
        """Whether Dynare would add a variable of its own for this lag or lead."""
        longest = 1 if self.file.role(name) == "endogenous" else 0
        return abs(offset) > longest

    def _model(self, body: list[syntax.Statement]) -> Model:
        return build_model(self.source, [*self.file.declaration_statements({}, []), *body])

    def _build(self, *, bounds: bool = False, steady_values: Values | None = None) -> None:
        self.body = self.file.equation_statements(
            match=lambda statements: self.services.match(self._model(statements)),
            comments=self.splitter.comments,
            bounds=bounds,
            steady_values=steady_values,
        )
        self.model = self._model(self.body)

    def _leaves(self, equations: Sequence[Equation], kind: str) -> list[tuple[int, ...]]:
        graph = self.model.graph
        roots = [side for equation in equations for side in (equation.left, equation.right)]
        return [graph.args[leaf] for leaf in graph.leaves(roots, kind)]

    def _uses(self, equations: Sequence[Equation]) -> list[tuple[str, int]]:
        variables = self.model.variables
        return [(variables[v].name, offset) for v, offset in self._leaves(equations, "series")]

    def _follow(self, statements: list[Statement], stops: Collection[str]) -> None:
        state, commands = self.state, self.commands
        function_name = PurePath(self.source.name).stem + "_steadystate.m"
        function = None if self.steady.formulas is not None else self.services.read(function_name)
        if function is not None:
            self.steady.meet_function(function_name)
        try:
            commands.follow(statements, stops)
            if function is not None:
                self.steady.forget_parameters_of(function)
            state.check_parameters()
        except InputError as error:
            raise state.workspace.explain(error) from None
        assert commands.table is not None
        solver = commands.last if self.steady.will_run else None
        self._warn_of_the_model(solver)
        if solver is not None:
            bounds, moved = self._uses_bounds(solver), self._moved_steady_values(commands.table)
            if bounds or moved:
                self._build(bounds=bounds, steady_values=moved)

    @property
    def parameters(self) -> Values:
        return {
            name: value for name, value in self.state.parameters.items() if math.isfinite(value)
        }

    def ignoring(self, also: Sequence[str], followed: Sequence[str] = ()) -> list[str]:
        """The note on what was passed over, if anything was."""
        display = ["MATLAB display code"] if self.state.workspace.ignored_display else []
        ignored = list(dict.fromkeys([*also, *self.commands.ignored, *display]))
        if not (also or followed) and self.commands.last and self.commands.last.keyword == "osr":
            followed = simple_rule.KEYWORDS
        ignored = [word for word in ignored if word not in followed]
        return [f"{self.source.name}: ignoring {listing(ignored)}"] if ignored else []

    def imported(
        self,
        shocks: list[syntax.Statement],
        block: list[syntax.Statement],
        remarks: Remarks | None,
        warnings: Sequence[str] = (),
    ) -> Imported:
        last = self.commands.last
        unrun = [last.keyword] if last and not self.steady.will_run else []
        notes = [*warnings, *self.state.notes, *self._unpaired(), *self.ignoring(unrun)]
        first = min(declaration.name.span[0] for declaration in self.file.declarations.values())
        head = [
            line
            for at, text in self.splitter.comments
            if at < first
            for line in comment_lines(text)
        ]
        declarations = self.file.declaration_statements(self.parameters, shocks)
        statements = [*head, *declarations, *self.body, *block]
        return Imported(self.source, statements, notes, self.commands.table, remarks=remarks)

    def _unpaired(self) -> list[str]:
        return [
            f"warning: {self.source.place(*self.file.declarations[name].name.span)}: no equation"
            f" determines {name} in its own period, so the model may have a steady state but has"
            " no single path"
            for name in self.file.anchors.values()
        ]

    def _warn_of_the_model(self, solver: Statement | None) -> None:
        state, file = self.state, self.file
        for span in self.splitter.block_comments:
            if solver is None or span < solver.span:
                state.warn(span, "the lines from %{ to %} are skipped, but Dynare 5.3 runs them")
        if file.differences:
            added = f"differentiate_forward_vars adds {listing(file.differences, NAMES_SHOWN)}"
            state.notes[f"{self.source.name}: {added}"] = None
        if "linear" in file.options and not file.multipliers and (place := self.first_nonlinear()):
            state.notes[
                f"warning: {place}: this equation is solved as written,"
                " but under model(linear) Dynare takes it for a linear one"
            ] = None

    def first_nonlinear(self) -> Place | None:
        graph = self.model.graph
        series = {node for node, op in enumerate(graph.ops) if op == "series"}
        for equation in self.model.equations:
            for side in (equation.left, equation.right):
                if first_nonlinear(graph, side, series) is not None:
                    return equation.place()
        return None

    def _uses_bounds(self, solver: Statement) -> bool:
        if not self.file.has_bounds:
            return False
        lmmcp, stacked, algorithm = (
            self.state.option(field, solver.span)
            for field in ("lmmcp.status", "stack_solve_algo", "solve_algo")
        )
        if lmmcp or (stacked == STACKED_BY_SOLVE_ALGO and algorithm in COMPLEMENTARITY_SOLVERS):
            return True
        self.state.warn(solver.span, "mcp tags are ignored without the option lmmcp, as in Dynare")
        return False

    def _moved_steady_values(self, table: Table) -> Values:
        """What STEADY_STATE() gives, where a command after the setup parts it from the end."""
        terminal = dict(zip(table.names, table.values[-1].tolist(), strict=True))
        current, variables = self.state.current, self.model.variables
        names = [variables[v].name for v, *_ in self._leaves(self.model.equations, "steady")]
        moved = {name: current[name] for name in names if current[name] != terminal[name]}
        if moved:
            shown = listing(list(moved), NAMES_SHOWN)
            self.state.notes[
                f"{self.source.name}: STEADY_STATE() of {shown} is the value"
                " set after perfect_foresight_setup, not the terminal one, as in Dynare"
            ] = None
        return moved
