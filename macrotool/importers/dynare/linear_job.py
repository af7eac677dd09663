"""What `irf` and `moments` take from a .mod file: its `stoch_simul`, as a `linear` block.

The block has the command's options, the formulas of `steady_state_model`, and whatever parameters
and values differ there from those that the model is given for a simulation.
"""

import math
import re
from collections.abc import Iterator, Mapping

from macrotool import limits
from macrotool.algebra.graph import Graph
from macrotool.errors import InputError, listing
from macrotool.importers.dynare.equations import Converter
from macrotool.importers.dynare.keywords import WITH_RESPONSES
from macrotool.importers.dynare.options import checked_options, option_number, written_options
from macrotool.importers.dynare.planner import DISCOUNT
from macrotool.importers.dynare.simple_rule import Clauses, SimpleRule
from macrotool.importers.dynare.splitting import Statement
from macrotool.importers.dynare.state import NAMES_SHOWN, State
from macrotool.importers.dynare.steady_commands import Steady
from macrotool.importers.imported import name, number
from macrotool.language import syntax
from macrotool.language.lowering import Lowering

# With relative_irf, Dynare gives the responses to an impulse of this size.
_RELATIVE_SIZE = 100.0
_OTHER_FILTERS = {
    "bandpass_filter": "bandpass.indicator",
    "one_sided_hp_filter": "one_sided_hp_filter",
}


class LinearJob:
    """Of a state that has been followed to the `command`, or to the end if there is none."""

    def __init__(
        self, state: State, steady: Steady, command: Statement | None, rule: SimpleRule
    ) -> None:
        self.state, self.steady, self.command = state, steady, command
        self.rule = rule
        self.span = command.span if command else (0, 0)
        self.keyword = command.keyword if command else ""
        self.warnings: list[str] = []
        self.on_formulas: list[str] = []
        self.on_moments: list[str] = []
        self.options: dict[str, str] = {}
        if command is not None:
            is_known = self.keyword in WITH_RESPONSES
            self.options = (
                checked_options(state.source, command) if is_known else written_options(command)
            )

    def _warning(self, text: str) -> str:
        return f"warning: {self.state.source.place(*self.span)}: {text}"

    def _option(self, option: str, field: str = "") -> float:
        """From the command, or else from options_. 0 if neither has it."""
        if option not in self.options:
            return self.state.option(field or option, self.span)
        return option_number(self.state.source, self.span, option, self.options[option])

    def _names(self, text: str, role: str) -> list[syntax.Name]:
        names = [name(self.span, word) for word in dict.fromkeys(re.findall(r"[^\s,()]+", text))]
        for each in names:
            self.state.require(each, role)
        return names

    def clauses(
        self, parameters: Mapping[str, float], values: Mapping[str, float], *, is_linear: bool
    ) -> Clauses:
        """`parameters` and `values` are those that the model has without the block."""
        self._judge_command(is_linear=is_linear)
        yield from self._defaults()
        yield from self._steady_state(parameters, values)

    def _judge_command(self, *, is_linear: bool) -> None:
        if self._option("partial_information"):
            raise self.state.source.error("partial_information is not supported", self.span)
        if self.keyword == "estimation":
            self.warnings.append(
                self._warning("estimation is not run, so the parameters are those from before it")
            )
        if self.keyword not in WITH_RESPONSES:
            return
        usual = 2 if self.keyword == "stoch_simul" else 1
        order = self._option("order") if "order" in self.options else usual
        if order > 1 and not is_linear and "linear" not in self.options:
            asked = f"order {order:g}" + ("" if "order" in self.options else " by default")
            self.warnings.append(self._warning(f"Dynare takes {asked}, and this is order 1"))
        if self._option("periods"):
            self.on_moments.append("these moments are exact, where Dynare would simulate them")
        for option, field in _OTHER_FILTERS.items():
            if option in self.options or self.state.option(field, self.span):
                self.on_moments.append(self._warning(f"{option} is not applied to these moments"))

    def _defaults(self) -> Clauses:
        file, span = self.state.file, self.span
        variables = self._names(self.command.text if self.command else "", "endogenous")
        own = [text for text in file.names("endogenous") if text not in file.auxiliaries]
        if not variables and file.auxiliaries:
            variables = [name(span, text) for text in own]
        if variables:
            yield "variables", [(each, None) for each in variables]
        shocks = self._names(self.options.get("irf_shocks", ""), "exogenous")
        size = None
        if self._option("relative_irf"):
            size, variances = number(span, _RELATIVE_SIZE), self.state.variances()
            shocks = shocks or [name(span, text) for text in file.stochastic]
            shocks = [shock for shock in shocks if variances.get(shock.text)]
        if shocks:
            yield "shocks", [(shock, size) for shock in shocks]
        periods = self._option("irf")
        if periods % 1 or not 0 <= periods <= limits.PERIODS:
            message = f"irf must be a whole number, up to the limit of {limits.PERIODS:,}"
            raise self.state.source.error(message, span)
        for word, value in (("periods", periods), ("hp", self._option("hp_filter"))):
            if 0 < value < math.inf:
                yield word, [(number(span, value), None)]
        if self._option("loglinear"):
            yield "logs", []
        if self.keyword == "osr" and not file.planner:
            yield from self.rule.clauses(span)
        elif file.planner:
            policy = "conditions" if file.planner.commits else "discretion"
            yield policy, [(name(span, text), None) for text in file.planner.instruments or own]
            yield "loss", [(file.objective(), None)]
            yield "discount", [(name(span, DISCOUNT), None)]

    def _steady_state(
        self, parameters: Mapping[str, float], values: Mapping[str, float]
    ) -> Clauses:
        state, span = self.state, self.span
        formulas = list(self._formulas())
        if state.file.multipliers and formulas:
            self._note_fixed(
                [text.text for text, _ in formulas if text.text in state.needed],
                "is used only once",
            )
            formulas = []
        replaced = {target.text for target, _ in formulas}
        read = _read_before_set(formulas) | (set(state.needed) - replaced)
        mattering = [text for text in state.file.names("parameter") if text in read]
        in_force = self.steady.parameters_before if formulas else state.parameters
        if late := [text for text in mattering if text in parameters and text not in in_force]:
            raise state.source.error(f"{listing(late)} has no value yet", span)
        differing = {
            "parameters": {
                p: in_force[p] for p in mattering if in_force.get(p) != parameters.get(p)
            },
            "values": {
                v: x for v, x in state.current.items() if x != values[v] and v not in replaced
            },
        }
        for word, numbers in differing.items():
            finite = [(text, value) for text, value in numbers.items() if math.isfinite(value)]
            if finite:
                yield word, [(name(span, text), number(span, value)) for text, value in finite]
        for setting in formulas:
            yield "steady", [setting]
        if formulas and (
            self._option("diffuse_filter") or state.option("steadystate.nocheck", span)
        ):
            yield "unchecked", []

    def _formulas(self) -> Iterator[tuple[syntax.Name, syntax.Expression]]:
        """One that `.mdl` cannot express, as with a function of MATLAB, is kept as its number."""
        state = self.state
        roles = {text: declared.role for text, declared in state.file.declarations.items()}
        converter, fixed = Converter(state.source, roles, set()), []
        trial = Lowering(Graph(), state.source, {}, {}).trial(lambda *_: ("series", 0))
        for (target, written), value in zip(
            self.steady.formulas or (), self.steady.outcomes, strict=True
        ):
            assert isinstance(target, syntax.Name)
            role = state.file.role(target.text)
            is_needed = role == "endogenous" or target.text in state.needed
            try:
                formula = converter.convert(written)
                trial.lower(formula, {})
            except InputError:
                if isinstance(value, InputError):
                    if is_needed:
                        raise value from None
                    roles.pop(target.text, None)
                    continue
                formula = number(written.span, value)
                fixed.append(target.text)
            if isinstance(value, InputError) and role == "parameter" and not is_needed:
                continue
            roles.setdefault(target.text, "parameter")
            yield name(target.span, target.text), formula
        self._note_fixed(fixed, "needs MATLAB")

    def _note_fixed(self, names: list[str], reason: str) -> None:
        if names:
            self.on_formulas.append(
                f"{self.state.source.name}: steady_state_model {reason} for"
                f" {listing(names, NAMES_SHOWN)}, which therefore would not follow --params"
            )


def _read_before_set(formulas: list[tuple[syntax.Name, syntax.Expression]]) -> set[str]:
    read, replaced = set[str](), set[str]()
    for target, formula in formulas:
        read |= {p.text for p in syntax.walk(formula) if isinstance(p, syntax.Name)} - replaced
        replaced.add(target.text)
    return read
