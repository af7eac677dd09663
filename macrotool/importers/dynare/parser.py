"""Parsers for the three languages of a .mod file. All give the expressions of `syntax`.

What `.mdl` has no node for is a call to a function with a name that no user can write, such as
`<row>` or `<range>`. A string is a quoted name.
"""

from functools import cache
from typing import Any, NamedTuple

from macrotool.importers.imported import function
from macrotool.language import syntax
from macrotool.language.automaton import Automaton, ParseError, Token
from macrotool.language.parsing import (
    ExpressionRules,
    span_of,
    syntax_error,
)
from macrotool.language.source import Source, Span
from macrotool.language.syntax import Expression, Name

_STARTS = {
    "dynare": [
        "declarations",
        "equations",
        "assignments",
        "shocks",
        "homotopy",
        "weights",
        "estimates",
        "expression",
    ],
    "matlab": ["expression"],
    "dynare_macro": ["definition", "loop", "expression"],
}
# The rules that become calls such as <row>.
_SPECIAL_RULES = frozenset(
    "applied range transpose everything matrix row cell index tuple array filter mapping".split()
)
Tags = dict[str, Name]
"""Each value has the place of its text."""


class ModelEquation(NamedTuple):
    """An equation of a model block. With no right side, its left side equals 0."""

    span: Span
    tags: Tags
    left: Expression
    right: Expression | None


class Assignment(NamedTuple):
    """`a = 1;` or `y(0) = 1;`, or the definition of a model-local variable."""

    target: Name | syntax.Call
    value: Expression


class Shock(NamedTuple):
    """`var e; periods 1:3 5; values 0.1 0.2;`, with the two ends of each range of periods."""

    name: Name
    periods: list[tuple[float, float]]
    values: list[Expression]


class Spread(NamedTuple):
    """`var e; stderr 1;`, `var e = 1;`, `var e, u = 1;` or `corr e, u = 1;`"""

    kind: str
    """stderr, var or corr."""
    first: Name
    second: Name | None
    value: Expression


class Estimate(NamedTuple):
    """`rho, 0.5, 0, 1;`, `stderr e, , 0, 1;` or `corr e, u, 0;`"""

    kind: str
    """parameter, stderr or corr."""
    names: list[Name]
    fields: list[Expression | None]


def _span(parts: list[Any]) -> Span:
    ends = [span_of(p) if isinstance(p, Token) else p.span for p in parts if p is not None]
    return ends[0][0], ends[-1][1]


def _special(name: str, parts: list[Any]) -> syntax.Call:
    return function(
        _span(parts), name, *(p for p in parts if p is not None and not isinstance(p, Token))
    )


class _Rules(ExpressionRules):
    def operator(self, token: Token) -> str:
        return "".join(token.split())

    def chain(self, parts: list[Any]) -> syntax.Chain:
        operator = {"|": "or", "&": "and"}.get(parts[1][0], str(parts[1]))
        return syntax.extend(parts[0], operator, parts[2])

    def number(self, parts: list[Token]) -> syntax.Number:
        return syntax.Number(span_of(parts[0]), float(parts[0].lower().replace("d", "e")))

    def name(self, parts: list[Token]) -> Name:
        return Name(span_of(parts[0]), str(parts[0]))

    def string(self, parts: list[Token]) -> Name:
        return Name(span_of(parts[0]), parts[0][1:-1], (), True)

    def tag(self, parts: list[Any]) -> tuple[str, Name]:
        return parts[0].text.lower(), self.string(parts[1:]) if parts[1] else parts[0]

    def tags(self, parts: list[tuple[str, Name]]) -> Tags:
        return dict(parts)

    def declaration(self, parts: list[Any]) -> tuple[Name, Tags]:
        return parts[0], parts[3] or {}

    def local(self, parts: list[Any]) -> Assignment:
        return Assignment(*parts[:2])

    assignment = local

    def equation(self, parts: list[Any]) -> ModelEquation:
        tags, left, right, semicolon = parts
        return ModelEquation((left.span[0], semicolon.start), tags or {}, left, right)

    def shock(self, parts: list[Any]) -> Shock:
        return Shock(*(part for part in parts if not isinstance(part, Token)))

    def deviation(self, parts: list[Any]) -> Spread:
        first, value = (part for part in parts if not isinstance(part, Token))
        return Spread("stderr", first, None, value)

    def variance(self, parts: list[Any]) -> Spread:
        return Spread("var", *(part for part in parts if not isinstance(part, Token)))

    def correlation(self, parts: list[Any]) -> Spread:
        return self.variance(parts)._replace(kind="corr")

    def field(self, parts: list[Any]) -> Any:
        return parts[0]

    def estimated_parameter(self, parts: list[Any]) -> Estimate:
        first, *fields = (part for part in parts if not isinstance(part, Token))
        return Estimate("parameter", [first], fields)

    def estimated_deviation(self, parts: list[Any]) -> Estimate:
        return self.estimated_parameter(parts)._replace(kind="stderr")

    def estimated_correlation(self, parts: list[Any]) -> Estimate:
        first, second, *fields = (part for part in parts if not isinstance(part, Token))
        return Estimate("corr", [first, second], fields)

    def item(self, parts: list[Any]) -> syntax.Call:
        """`names{i}` is read as `names(i)`."""
        return syntax.Call(_span(parts), parts[0], [parts[2]])

    def period(self, parts: list[Token]) -> tuple[float, float]:
        return self.number(parts).value, self.number([parts[1] or parts[0]]).value

    def otherwise(self, rule: str, parts: list[Any]) -> Any:
        if rule in _SPECIAL_RULES:
            return _special(f"<{rule}>", parts)
        return [part for part in parts if not isinstance(part, Token)]


@cache
def _parser(grammar: str) -> Automaton:
    return Automaton(grammar, _Rules(), _STARTS[grammar])


def parse(source: Source, text: str, offset: int, start: str, grammar: str = "dynare") -> Any:
    """Parses `text` by the rule `start` of a grammar, with spans that lie in `source`.

    `text` stands at `offset` in the source, but may have had its comments blanked.
    """
    try:
        return _parser(grammar).parse(text, start, offset)
    except ParseError as error:
        if error.token.kind == "POWER" and grammar == "dynare" and "TIMES" in error.expected:
            raise source.error(
                "Dynare does not allow a^b^c; add brackets", span_of(error.token)
            ) from None
        raise syntax_error(source, error) from None
