"""From the model block of a .mod file to `.mdl` statements."""

import re
from collections.abc import Mapping
from dataclasses import replace

from macrotool.errors import suggestion
from macrotool.importers.dynare.formulas import takes, written_out
from macrotool.importers.dynare.parser import ModelEquation, parse
from macrotool.importers.imported import function, name, number, shifted
from macrotool.language import syntax
from macrotool.language.source import Source
from macrotool.language.syntax import Expression, join

_SAME = {
    text: text
    for text in """
        exp log sqrt abs sign sin cos tan asin acos atan erf min max normcdf normpdf diff
        """.split()
}
_RENAMED = {**_SAME, "ln": "log", "steady_state": "steady"}
_EXPECTATIONS = ("var_expectation", "pac_expectation", "pac_target_nonstationary")
# The variable, the sign and the bound in 'i > 0'.
_BOUND = r"\s*(\w+)\s*([<>])=?(.+)"


class Converter:
    """Rewrites Dynare's expressions as ours, and refuses what has no counterpart."""

    def __init__(
        self,
        source: Source,
        roles: Mapping[str, str],
        predetermined: set[str],
        steady_values: Mapping[str, float] | None = None,
    ) -> None:
        """`roles` says of each name: endogenous, exogenous, parameter or let.

        Inside STEADY_STATE(), `steady_values` take the place of their variables. The model-local
        variables are then written out, from `locals`.
        """
        self.steady_values = steady_values or {}
        self.locals: dict[str, Expression] = {}
        self._written_out: dict[tuple[str, bool], Expression] = {}
        self._in_steady_state = False
        self.source = source
        self.roles = roles
        self.predetermined = predetermined

    def convert(self, expression: Expression) -> Expression:
        """The expression with our functions, and with predetermined variables lagged by one."""
        match expression:
            case syntax.Name():
                return self._reference(expression, 0, expression.span)
            case syntax.Prefix(span, operator, operand):
                return syntax.Prefix(span, operator, self.convert(operand))
            case syntax.Chain(span, first, rest):
                return syntax.Chain(
                    span, self.convert(first), [(op, self.convert(e)) for op, e in rest]
                )
            case syntax.Call(span, callee, arguments) if callee.text in self.roles:
                offset = syntax.whole_number(arguments[0])
                if offset is None or len(arguments) > 1:
                    raise self.source.error(
                        f"a lag or lead of {callee.text} must be a whole number", span
                    )
                return self._reference(callee, offset, span)
            case syntax.Call():
                return self._function(expression)
        return expression

    def _reference(self, written: syntax.Name, offset: int, span: tuple[int, int]) -> Expression:
        role = self.roles.get(written.text)
        if role is None:
            raise self.source.error(
                f"{written.text} is not declared{suggestion(written.text, self.roles)}",
                written.span,
            )
        if role == "let" and offset:
            raise self.source.error(
                f"the model-local variable {written.text} cannot have a lag or a lead", span
            )
        if role == "let" and self.steady_values:
            key = written.text, self._in_steady_state
            if key not in self._written_out:
                self._written_out[key] = self.convert(self.locals[written.text])
            return replace(self._written_out[key], span=span)
        if self._in_steady_state and written.text in self.steady_values:
            value = self.steady_values[written.text]
            size = syntax.Number(span, abs(value))
            return syntax.Prefix(span, "-", size) if value < 0 else size
        if role == "parameter":
            offset = 0
        elif written.text in self.predetermined:
            offset -= 1
        return shifted(name(written.span, written.text), offset, span)

    def _function(self, call: syntax.Call) -> Expression:
        span, written = call.span, call.callee.text
        match written, call.arguments:
            case "<applied>", [syntax.Call(callee=inner, arguments=[lag]), operand] if (
                inner.text.lower() == "expectation"
            ):
                if syntax.whole_number(lag) != 0:
                    raise self.source.error(
                        "EXPECTATION at an earlier period is not supported",
                        span,
                        "define a variable for the lead, and use its lag",
                    )
                return self.convert(operand)
            case "<applied>", _:
                raise self.source.error("an operator is missing between these brackets", span)
        known = written.lower()
        if known in _EXPECTATIONS:
            raise self.source.error(f"{written} is not supported", call.callee.span)
        if known not in _RENAMED and not takes(known, len(call.arguments)):
            raise self.source.error(
                f"{written} is neither a declared variable nor a supported function",
                call.callee.span,
            )
        outside = self._in_steady_state
        self._in_steady_state |= known == "steady_state"
        arguments = [self.convert(argument) for argument in call.arguments]
        self._in_steady_state = outside
        if known in _RENAMED:
            return function(span, _RENAMED[known], *arguments)
        return written_out(known, arguments, span)

    def equation(self, equation: ModelEquation, *, complementary: bool = False) -> syntax.Equation:
        """Our form of an equation.

        With `complementary`, an mcp tag becomes min(variable - bound, residual) = 0, or for an
        upper bound the same with max.
        """
        span, left = equation.span, self.convert(equation.left)
        right = number(span, 0) if equation.right is None else self.convert(equation.right)
        if not complementary:
            return syntax.Equation(span, None, left, right)
        tag = equation.tags["mcp"]
        found = re.fullmatch(_BOUND, tag.text)
        if not found or self.roles.get(found[1]) != "endogenous":
            raise self.source.error(
                "an mcp tag bounds an endogenous variable, as in mcp = 'i > 0'", tag.span
            )
        bound = self.convert(
            parse(self.source, found[3], tag.span[0] + 1 + found.start(3), "expression")
        )
        variable: Expression = name(span, found[1])
        gap = variable if syntax.whole_number(bound) == 0 else join(variable, "-", bound)
        residual = left if syntax.whole_number(right) == 0 else join(left, "-", right)
        return syntax.Equation(
            span,
            None,
            function(span, "min" if found[2] == ">" else "max", gap, residual),
            number(span, 0),
        )
