"""Going through the statements of a .mod file, up to its first experiment.

An experiment is a perfect-foresight simulation. Its setup fixes the data, `Commands.table`, from
the state at that moment, and its solver ends the reading. Without one, `stoch_simul` or its like
does. Each statement on the way is obeyed, refused, or listed as ignored, as `keywords.py` says.
"""

from collections.abc import Collection, Sequence

from macrotool.data.table import Table
from macrotool.importers.dynare import estimated, keywords, planner, simple_rule
from macrotool.importers.dynare.experiment import Experiment
from macrotool.importers.dynare.options import lasting_options
from macrotool.importers.dynare.splitting import Statement
from macrotool.importers.dynare.state import State
from macrotool.importers.dynare.steady_commands import Steady
from macrotool.language import syntax
from macrotool.language.source import Span

_SETTING_UP = ("simul", "perfect_foresight_setup")
_READ_BY_THE_SETUP = ("initval", "endval", "histval", "shocks", "mshocks")
# A number of periods with more digits is not taken for one. The real limit comes with the table.
_MOST_DIGITS = 9

# What a repeated statement costs, in the steps of `matlab/interpreter.py`. These are rough shares
# of time, so that a loop round a command reaches the limit in seconds, as any other loop does.
_STEPS_FOR_A_STATEMENT = 5
_CHARACTERS_IN_A_STEP = 2
_STEPS_FOR_A_SOLVE = 1_200
_STEPS_TO_SOLVE_A_VARIABLE = 20
_STEPS_FOR_A_COMMAND = 50
_PERIODS_IN_A_STEP = 200
_STEPS_FOR_A_SHOCK = 5


class Commands:
    """Follows a file's statements. It leaves their data in `table`, and lists the `ignored`."""

    def __init__(
        self, state: State, steady: Steady, uses: Sequence[tuple[str, int]], lags: int, leads: int
    ) -> None:
        """`uses` are the variables in the file's equations, with their lags and leads."""
        self.uses = uses
        self.state = state
        self.source = state.source
        self.steady = steady
        self.experiment = experiment = Experiment(state)
        self.simple_rule = simple_rule.SimpleRule(state)
        self.estimated = estimated.Estimated(state)
        self.reach = lags, leads
        self.ignored: dict[str, None] = {}
        self.table: Table | None = None
        self.last: Statement | None = None
        """The statement that ended the reading."""
        self._to_linear_job = False
        self._periods = 0
        self._too_late: list[Statement] = []
        self._seen: set[Span] = set()
        self._actions = {
            "=": state.assign,
            "steady": steady.run,
            "homotopy_setup": steady.set_homotopy,
            "periods": self._set_periods,
            "histval": experiment.histval,
            **dict.fromkeys(("initval", "endval"), experiment.boundary),
            **dict.fromkeys(("shocks", "mshocks"), experiment.add_shocks),
            **dict.fromkeys(_SETTING_UP, self._set_up),
        }

    def follow(self, statements: Sequence[Statement], stops: Collection[str]) -> None:
        """Obeys the statements in turn, up to the first with a keyword among `stops`."""
        self._to_linear_job = stops == keywords.LINEAR_COMMANDS
        for statement in self.state.workspace.run(statements):
            keyword = statement.keyword
            self._charge(statement)
            if keyword in planner.COMMANDS:
                self._set_discount(statement)
            if keyword in stops and self.steady.will_run:
                self._obey(statement)
                self._check_solver(statement)
            if keyword in stops:
                self.last = statement
                self._pass_over(statements[statements.index(statement) + 1 :])
                break
            if keyword in keywords.SOLVERS:
                self.ignored[keyword] = None
            else:
                self._obey(statement)
        if not (self.last and self.steady.will_run):
            # Whatever else is done with this model starts from its steady state.
            self.steady.apply_formulas(variables=True, parameters=True)
            if self.state.file.multipliers and self.state.file.planner:
                self.steady.run_for_planner(self.state.file.planner.span)
            self.table = self.experiment.table(0, *self.reach, (0, 0))

    def _set_discount(self, command: Statement) -> None:
        written, state = planner.discount_of(self.source, command), self.state
        if written is not None or planner.DISCOUNT not in state.parameters:
            value = 1.0 if written is None else state.finite(written)
            state.set_parameter(syntax.Name(command.span, planner.DISCOUNT), value)

    def _charge(self, statement: Statement) -> None:
        """A statement that a loop repeats counts towards the limit on MATLAB steps."""
        if statement.span in self._seen:
            variables = len(self.state.current)
            steps = _STEPS_FOR_A_STATEMENT + len(statement.text) / _CHARACTERS_IN_A_STEP
            if statement.keyword == "steady":
                solve = _STEPS_FOR_A_SOLVE + _STEPS_TO_SOLVE_A_VARIABLE * variables
                steps += solve * self.steady.stages
            elif statement.keyword != "=":
                steps += _STEPS_FOR_A_COMMAND + variables * (1 + self._periods / _PERIODS_IN_A_STEP)
                if statement.keyword in _SETTING_UP:
                    steps += _STEPS_FOR_A_SHOCK * len(self.experiment.shocks)
            self.state.workspace.calculator.spend(steps, statement.span)
        self._seen.add(statement.span)

    def _obey(self, statement: Statement) -> None:
        keyword, span = statement.keyword, statement.span
        if keyword in keywords.REFUSED:
            raise self.source.error(f"{keyword} is not supported: it would change the result", span)
        if keyword in keywords.IGNORED:
            self._ignore(statement)
            return
        if keyword == "planner_objective":
            return
        if keyword == "load_params_and_steady_state":
            self.state.load_values(statement)
            return
        self.state.set_options(lasting_options(self.source, statement))
        if keyword in _READ_BY_THE_SETUP and self.table is not None:
            self._too_late.append(statement)
        if keyword == "unit_root_vars":
            self.state.set_options({"steadystate.nocheck": 1})
        elif keyword in self._actions:
            self._actions[keyword](statement)

    def _ignore(self, statement: Statement) -> None:
        keyword = statement.keyword
        self.ignored[keyword] = None
        if keyword in simple_rule.KEYWORDS:
            self.simple_rule.obey(statement)
        elif keyword in estimated.KEYWORDS:
            self.estimated.obey(statement)
        elif keyword in ("resid", "stoch_simul"):
            self.steady.apply_formulas(variables=False, parameters=True)
        elif keyword in keywords.CHANGING_PARAMETERS and (
            self.steady.will_run or self._to_linear_job
        ):
            self.state.warn(statement.span, f"{keyword} is not run, and it may change parameters")

    def _pass_over(self, rest: Sequence[Statement]) -> None:
        is_estimated = self.last is not None and self.last.keyword == "estimation"
        for statement in rest:
            # A file may well look at its responses before it says what to estimate.
            is_estimated |= statement.keyword == "estimation"
            if statement.keyword in estimated.KEYWORDS and not is_estimated:
                self.estimated.obey(statement)
            if statement.keyword in keywords.SOLVERS and self.steady.will_run:
                self.state.warn(statement.span, "only the first experiment is run, not this one")
            elif statement.keyword in keywords.IGNORED:
                self.ignored[statement.keyword] = None
            elif statement.keyword not in ("planner_objective", "ramsey_model"):
                self.ignored["what follows the experiment"] = None

    def _set_periods(self, statement: Statement) -> None:
        text = statement.text.strip("= \t\n")
        if not (text.isascii() and text.isdigit() and len(text) <= _MOST_DIGITS):
            raise self.source.error("periods must be a whole number", statement.span)
        self.state.set_options({"periods": int(text)})

    def _set_up(self, statement: Statement) -> None:
        periods = self.state.option("periods", statement.span)
        if periods == 0:
            raise self.source.error("the number of periods is not given", statement.span)
        if not 1 <= periods < 10**_MOST_DIGITS or periods % 1:
            raise self.source.error("periods must be a whole number", statement.span)
        self.steady.apply_formulas(variables=True, parameters=False)
        self._periods, self._too_late = int(periods), []
        self.table = self.experiment.table(self._periods, *self.reach, statement.span)
        self.experiment.warn_of_zeros(self.uses, statement.span)

    def _check_solver(self, solver: Statement) -> None:
        if self.table is None:
            raise self.source.error("perfect_foresight_setup must come before this", solver.span)
        if self.state.option("periods", solver.span) != self._periods:
            raise self.source.error(
                "the number of periods has changed since perfect_foresight_setup", solver.span
            )
        for late in self._too_late:
            self.state.warn(
                late.span,
                f"{late.keyword} after perfect_foresight_setup has no effect, as in Dynare",
            )
        self.steady.warn_of_unapplied_parameters(solver.span)
