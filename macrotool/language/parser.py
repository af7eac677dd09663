"""`.mdl` text to a syntax tree, by `grammar/mdl.lark`.

As `automaton.py` finishes a rule, it calls the method of `_Rules` with the same name.
"""

import re
from functools import cache
from typing import Any

from macrotool.language import syntax
from macrotool.language.automaton import Automaton, ParseError, Token
from macrotool.language.clauses import EstimateBlock, interpret
from macrotool.language.parsing import ExpressionRules, span_of, syntax_error
from macrotool.language.source import Source
from macrotool.language.syntax import Clause

# not - 1, not(x)
_NOT_BEFORE_SIGN = re.compile(r"not\s*[-+(]")
# `not = ...` or `exogenous not;`, where it cannot be the operator.
_NOT_AS_NAME = re.compile(r"""\bnot\s*[,;:="\[]""")
# "a title", # a comment, or `a name`. Group 1 keeps the opening quote of a string.
_STRING_OR_COMMENT = re.compile(r'(")(?:[^"\\\n]|\\.)*"|#.*|`.*?`')
# \" or \\ in a string
_ESCAPE = r'\\(["\\])'
_SLIPS = {
    r"//|/\*|^\s*%": "a comment starts with #",
    r"\w[\[{]\s*t?\s*[-+]\s*\d+\s*[\]}]": "a lag is written x(-1), and a lead x(+1)",
    r"^\s*parameters\s": "the keyword is parameter",
    r"^\s*shocks\s": "outside a linear block, the keyword is shock",
    r"^\s*observe\s[^=]*[-+*/(]": "observe takes names; give an expression an equation of its own",
    r"\d\s*%": "there are no percentages; 10% more is a factor of 1.1",
}


def _text(token: Token | None) -> str:
    return re.sub(_ESCAPE, r"\1", token[1:-1]) if token else ""


def _label(part: Token | syntax.Name) -> syntax.Name:
    return syntax.Name(span_of(part), str(part)) if isinstance(part, Token) else part


def _statements(parts: list[Any]) -> list[syntax.Statement]:
    return [item for part in parts for item in (part if isinstance(part, list) else [part])]


class _Rules(ExpressionRules):
    def start(self, parts: list[Any]) -> list[syntax.Statement]:
        return _statements(parts)

    def header(self, parts: list[Any]) -> syntax.Header:
        return syntax.Header(parts[1], _text(parts[2]))

    def set(self, parts: list[Any]) -> syntax.SetDefinition:
        return syntax.SetDefinition(parts[1], parts[2])

    def members(self, parts: list[Any]) -> list[Any]:
        return parts

    values = members

    def member(self, parts: list[Any]) -> tuple[syntax.Name, syntax.Name | None]:
        return _label(parts[0]), _label(parts[1]) if len(parts) > 1 else None

    def parameters(self, parts: list[Any]) -> list[syntax.Declaration]:
        return parts[1:]

    def parameter(self, parts: list[Any]) -> syntax.Declaration:
        name, description = parts[:2]
        value, late_description = parts[2:] or (None, None)
        return syntax.Declaration("parameter", name, _text(description or late_description), value)

    def shocks(self, parts: list[Any]) -> list[syntax.Declaration]:
        role = str(parts[0])
        return [syntax.Declaration(role, d.name, d.description, d.value) for d in parts[1:]]

    observed = shocks

    def correlation(self, parts: list[Any]) -> syntax.Correlation:
        return syntax.Correlation(*parts[1:])

    def variables(self, parts: list[Any]) -> list[syntax.Declaration]:
        return [syntax.Declaration(str(parts[0]), name, _text(text)) for name, text in parts[1:]]

    variable = members

    def let(self, parts: list[Any]) -> syntax.Declaration:
        return syntax.Declaration("let", parts[1], "", parts[2])

    def series(self, parts: list[Any]) -> syntax.Series:
        keyword, name, description, value, semicolon = parts
        span = (keyword.start, semicolon.start)
        return syntax.Series(span, name, _text(description), value)

    def addfactor(self, parts: list[Any]) -> syntax.AddFactor:
        return syntax.AddFactor(parts[1], parts[2])

    def periods(self, parts: list[Token]) -> syntax.Periods:
        return syntax.Periods((span_of(parts[0])[0], span_of(parts[-1])[1]))

    def loop(self, parts: list[Any]) -> syntax.Loop:
        return syntax.Loop(self.binder(parts[1:4]), _statements(parts[4:]))

    def equation(self, parts: list[Any]) -> syntax.Equation:
        label, left, right, semicolon = parts
        return syntax.Equation(((label or left).span[0], semicolon.start), label, left, right)

    def steady_equation(self, parts: list[Any]) -> syntax.Equation:
        keyword, label, left, right, semicolon = parts
        return syntax.Equation((keyword.start, semicolon.start), label, left, right, True)

    def estimate(self, parts: list[Any]) -> EstimateBlock:
        return EstimateBlock((parts[0].start, parts[-1].span[1]), parts[1], parts[2:])

    def sample(self, parts: list[Token]) -> Clause:
        return Clause(_label(parts[0]), [], (span_of(parts[0])[1], span_of(parts[-1])[0]))

    def clause(self, parts: list[Any]) -> Clause:
        return Clause(_label(parts[0]), parts[1:-1], (parts[1][0].span[0], parts[-1].start))

    def linear(self, parts: list[Any]) -> syntax.Linear:
        return syntax.Linear(parts[1:])

    def linear_clause(self, parts: list[Any]) -> Clause:
        return Clause(parts[0], parts[1:-1], (parts[0].span[0], parts[-1].start))

    def setting(self, parts: list[Any]) -> tuple[Any, ...]:
        return tuple(parts)

    def binder(self, parts: list[Any]) -> syntax.Binder:
        return syntax.Binder((parts[0].span[0], parts[2].span[1]), parts[0], parts[2])

    def indexed(self, parts: list[Any]) -> syntax.Name:
        name: syntax.Name = parts[0]
        name.span = (name.span[0], parts[-1].start + 1)
        name.indices = tuple(_label(part) for part in parts[1:-1])
        return name

    def name(self, parts: list[Token]) -> syntax.Name:
        token = parts[0]
        if token.kind == "QUOTED_NAME":
            return syntax.Name(span_of(token), token[1:-1].replace("``", "`"), (), True)
        return syntax.Name(span_of(token), str(token))


@cache
def _parser() -> Automaton:
    return Automaton("mdl", _Rules(), ["start", "expression"], contextual=False)


def _parse(source: Source, start: str) -> Any:
    # `not - 1` could be either; in a file that has a series called `not`, it is the series.
    def is_name(keyword: Token) -> bool:
        return keyword.kind == "NOT" and bool(_NOT_BEFORE_SIGN.match(source.text, keyword.start))

    try:
        return _parser().parse(
            source.text, start, 0, is_name if _declares_not(source.text) else None
        )
    except ParseError as error:
        found = syntax_error(source, error)
        found.details += _slips(source, error.token.start)
        raise found from None


def _slips(source: Source, position: int) -> tuple[str, ...]:
    """Advice on the line of a syntax error, if it has a habit from another tool."""
    before, after = (
        source.text[:position].rpartition("\n")[2],
        source.text[position:].partition("\n")[0],
    )
    line = _STRING_OR_COMMENT.sub("", before + after)
    if source.name.lower().endswith((".csv", ".toml")):
        return ("this is read as the model; data go with --data, and targets with --targets",)
    return tuple(advice for pattern, advice in _SLIPS.items() if re.search(pattern, line))[:1]


def _declares_not(text: str) -> bool:
    return "not" in text and bool(
        _NOT_AS_NAME.search(text) and _NOT_AS_NAME.search(_STRING_OR_COMMENT.sub(r"\1", text))
    )


def _interpreted(source: Source, statements: list[Any]) -> list[syntax.Statement]:
    """The statements with their estimate blocks read, here where errors can have a place."""
    pending = [statements]
    while pending:
        body = pending.pop()
        for position, statement in enumerate(body):
            if isinstance(statement, EstimateBlock):
                body[position] = interpret(source, statement)
            elif isinstance(statement, syntax.Loop):
                pending.append(statement.body)
    return statements


def parse_model(source: Source) -> list[syntax.Statement]:
    """The statements of a `.mdl` file."""
    return _interpreted(source, _parse(source, "start"))


def parse_expression(source: Source) -> syntax.Expression:
    """One expression on its own, as in an option or a targets file."""
    expression: syntax.Expression = _parse(source, "expression")
    return expression
