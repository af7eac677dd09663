"""What `filter` and `estimate` take from a .mod file: `varobs`, and how the data are to be read.

The options are those of the first `estimation` or `calib_smoother`, wherever it stands. What is
wrong here stops only those two jobs.
"""

import re
from collections.abc import Sequence

from macrotool import limits
from macrotool.errors import InputError
from macrotool.importers.dynare.estimated import Estimated
from macrotool.importers.dynare.keywords import WITH_DATA, words
from macrotool.importers.dynare.options import option_number, written_options
from macrotool.importers.dynare.simple_rule import Clause, Clauses
from macrotool.importers.dynare.splitting import Statement
from macrotool.importers.dynare.state import State
from macrotool.importers.imported import name, number
from macrotool.language import syntax

_REFUSED = words(
    "observation_trends deterministic_trends filter_initial_state heteroskedastic_shocks varexobs"
)
_REFUSED_OPTIONS = ("dsge_var", "heteroskedastic_filter")
_REFUSED_FIELDS = ("M_.H", "M_.Correlation_matrix_ME", "options_.varobs")
_FLAGS = {"prefilter": "demean", "loglinear": "logs", "logdata": "logged"}
# Dynare's values of lik_init for the start that is ours too: stationary, and diffuse. 0 is none.
_EXACT_STARTS = (0, 1, 3)


class Observations:
    """Of a state that has been followed to the statement `last`."""

    def __init__(
        self,
        state: State,
        statements: Sequence[Statement],
        last: Statement | None,
        listed: Estimated,
    ) -> None:
        self.state, self.listed = state, listed
        self.command = next((each for each in statements if each.keyword in WITH_DATA), None)
        self.span = self.command.span if self.command else (0, 0)
        self.options = written_options(self.command) if self.command else {}
        self.first_options = written_options(last) if last else {}
        self.statements: list[syntax.Declaration] = []
        self.clauses: list[Clause] = []
        self.warnings: list[str] = []
        self.on_estimates: list[str] = []
        self.refusal = self.unestimable = ""
        try:
            self.statements = self._observed(statements)
            if self.statements:
                self.clauses += self._settings()
                self._judge(statements, last)
        except InputError as error:
            self.refusal = f"{error.place}: {error.message}"
        try:
            if self.statements:
                self.clauses += list(self._estimated(last))
        except InputError as error:
            self.unestimable = f"{error.place}: {error.message}"

    @property
    def datafile(self) -> str:
        """With any part of it that is meant, so that it is not taken whole."""
        keys = ("datafile", "xls_sheet", "xls_range")
        return " ".join(self.options[key].strip("'\"") for key in keys if key in self.options)

    def _observed(self, statements: Sequence[Statement]) -> list[syntax.Declaration]:
        state, observed = self.state, {}
        for statement in (each for each in statements if each.keyword == "varobs"):
            for word in re.finditer(r"[^\s,]+", statement.text):
                span = statement.offset + word.start(), statement.offset + word.end()
                observed[state.require(name(span, word[0]), "endogenous")] = name(span, word[0])
        declarations = []
        for text, written in observed.items():
            if isinstance(error := state.measurement_errors.get(text, 0.0), InputError):
                raise error
            value = number(written.span, error) if error else None
            declarations.append(syntax.Declaration("observe", written, "", value))
        return declarations

    def _option(self, option: str) -> float:
        """From the command, or else from options_. 0 if neither has it."""
        options = self.options
        if option == "loglinear":  # It lasts from one command to the next.
            options = self.first_options | options
        if options.get(option, "").startswith("["):
            message = f"a list for {option}, as for recursive estimation, is not supported"
            raise self.state.source.error(message, self.span)
        if option not in options:
            return self.state.option(option, self.span)
        return option_number(self.state.source, self.span, option, options[option])

    def _settings(self) -> Clauses:
        counts = {
            "presample": ("presample", self._option("presample")),
            "skip": ("first_obs", max(self._option("first_obs") - 1, 0)),
            "rows": ("nobs", self._option("nobs")),
        }
        settings: list[tuple[syntax.Expression, syntax.Expression | None]] = []
        for word, (option, count) in counts.items():
            if count % 1 or not 0 <= count <= limits.PERIODS:
                message = f"{option} must be a whole number, up to the limit of {limits.PERIODS:,}"
                raise self.state.source.error(message, self.span)
            if count:
                settings.append((name(self.span, word), number(self.span, count)))
        settings += [(name(self.span, w), None) for key, w in _FLAGS.items() if self._option(key)]
        if settings:
            yield "filter", settings

    def _warn(self, text: str) -> None:
        self.warnings.append(f"warning: {self.state.source.place(*self.span)}: {text}")

    def _judge(self, statements: Sequence[Statement], last: Statement | None) -> None:
        state = self.state
        refused = [(each.keyword, each.span) for each in statements if each.keyword in _REFUSED]
        refused += [(option, self.span) for option in _REFUSED_OPTIONS if option in self.options]
        refused += [(f, self.span) for f in _REFUSED_FIELDS if f in state.workspace.variables]
        for word, span in refused:
            raise state.source.error(f"{word} is not supported", span)
        if (start := self._option("lik_init")) not in _EXACT_STARTS:
            self._warn(f"lik_init={start:g} is not followed: the filter's start is the exact one")
        if "order" in self.options and (order := self._option("order")) > 1:
            self._warn(f"Dynare takes order {order:g}, and this is order 1")
        for option in ("mode_file", "noconstant"):
            if option in self.options:
                self._warn(f"{option} is not followed")
        if self.options.get("mode_compute") == "0" and "mode_file" not in self.options:
            self._warn("mode_compute=0 is not followed: Dynare would filter at the starting values")
        if self.options.get("parameter_set", "calibration") != "calibration":
            self._warn("parameter_set is not followed: the parameters are the file's own")
        if self.command and last:
            between = statements[statements.index(last) : statements.index(self.command)]
            if any(_may_set_numbers(each) for each in between):
                self._warn(
                    f"the parameters and variances are those at the earlier {last.keyword},"
                    " without the changes since"
                )

    def _estimated(self, last: Statement | None) -> Clauses:
        state, listed = self.state, self.listed
        if listed.fault:
            raise listed.fault
        observed = {declaration.name.text for declaration in self.statements}
        for each in listed.measured:
            if each.text not in observed:
                raise state.source.error(f"varobs does not list {each.text}", each.span)
        if listed.starts and last and last.keyword == "osr":
            raise state.source.error("osr comes before estimation", last.span)
        file = state.source.name
        if listed.priors:
            self.on_estimates.append(
                f"warning: {file}: the priors are ignored, and this is maximum likelihood; only"
                " their means serve as missing starts, and their supports as bounds"
            )
        if state.has_covariances and listed.shocks:
            self.on_estimates.append(
                f"warning: {file}: a covariance moves here with its shocks' standard deviations,"
                " where Dynare would hold it; a corr is held in both"
            )
        yield from listed.clauses(self.span)


def _may_set_numbers(statement: Statement) -> bool:
    is_matlab = not statement.keyword
    return statement.keyword in ("=", "shocks", "load_params_and_steady_state") or bool(
        is_matlab and re.match(r"set_param_value|M_\.", statement.text)
    )
