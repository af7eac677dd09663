"""The lines of an EViews model, by `grammar/eviews.lark`. Names come out in capitals.

A quoted text or a date is a quoted name. The terms in `[ar(1)=0.9]` are calls such as <AR>, inside
a call of <terms>.
"""

import re
from functools import cache
from typing import Any, NamedTuple

from macrotool.importers.imported import function
from macrotool.language import syntax
from macrotool.language.automaton import Automaton, ParseError, Token
from macrotool.language.parsing import ExpressionRules, check_expression, span_of, syntax_error
from macrotool.language.source import Source, Span

# What comes before the first ' outside quotes.
_CODE = re.compile(r"""(?:[^'"]|"[^"]*"?)*+""")
# A word of a program, followed by something other than an operator; or `m.append ...`.
_COMMAND = re.compile(
    r"(?i)\s*(?:(?:wf\w+|page\w+|smpl|series|genr|scalar|equation|model|include|cd|open|for|call"
    r"|subroutine|create|import|read|solve)[ \t]+[^\s=(+*/^-]"
    r"|[\w{}%!]+\.(?:append|ls|solve|merge)\b)"
)
PROGRAM = "this is an EViews program, which is not run; run it in EViews, and save the workfile"
_OPERATORS = {"=": "==", "<>": "!="}


class AddFactor(NamedTuple):
    variable: syntax.Name
    series: syntax.Name
    shifts_variable: bool


class Link(NamedTuple):
    name: syntax.Name


class Ignored(NamedTuple):
    """@innov, @trace or assign: they do not bear on a solution."""

    span: Span


Line = syntax.Equation | AddFactor | Link | Ignored | syntax.Comment


class _Rules(ExpressionRules):
    def operator(self, token: Token) -> str:
        return _OPERATORS.get(token, token.lower())

    def name(self, parts: list[Token]) -> syntax.Name:
        return syntax.Name(span_of(parts[0]), parts[0].upper())

    def date(self, parts: list[Token]) -> syntax.Name:
        return syntax.Name(span_of(parts[0]), parts[0].strip('"').upper(), (), True)

    power = ExpressionRules.binary

    def call(self, parts: list[Any]) -> syntax.Call:
        return super().call([part for part in parts if part is not None])

    def term(self, parts: list[Any]) -> syntax.Call:
        values = [part for part in parts[1:] if part is not None and not isinstance(part, Token)]
        return function(parts[0].span, f"<{parts[0].text}>", *values)

    def terms(self, parts: list[Any]) -> syntax.Call:
        return function((parts[0].start, parts[-1].start + 1), "<terms>", *parts[1:-1])

    def equation(self, parts: list[Any]) -> syntax.Equation:
        left, right = (part for part in parts if not isinstance(part, Token))
        return syntax.Equation((left.span[0], right.span[1]), None, left, right)

    def addfactor(self, parts: list[Any]) -> AddFactor:
        return AddFactor(parts[2], parts[3], "v" in (parts[1] or "").lower())

    def link(self, parts: list[syntax.Name]) -> Link:
        return Link(parts[0])

    def setting(self, parts: list[Token]) -> Ignored:
        return Ignored(span_of(parts[0]))


@cache
def _parser() -> Automaton:
    return Automaton("eviews", _Rules(), ["line"])


def parse_lines(source: Source, span: Span) -> list[Line]:
    """The statements and comments in a part of the source. A final _ joins two lines."""
    lines: list[Line] = []
    position, pending = span[0], ""
    for text in source.text[slice(*span)].split("\n"):
        found = _CODE.match(text)
        code = found[0] if found else text
        if comment := text[len(code) :].lstrip("'").strip():
            lines.append(syntax.Comment(comment))
        is_joined = code.rstrip().endswith((" _", "\t_"))
        pending += (code.rstrip()[:-1] if is_joined else code).ljust(len(text) + 1)
        if not is_joined:
            lines += [_line(source, pending, position)] if pending.strip() else []
            position, pending = position + len(pending), ""
    return lines + ([_line(source, pending, position)] if pending.strip() else [])


def _line(source: Source, text: str, position: int) -> Line:
    try:
        line: Line = _parser().parse(text.rstrip(), "line", position)
    except ParseError as error:
        start = position + len(text) - len(text.lstrip())
        whole = (start, position + len(text.rstrip()))
        if _COMMAND.match(text):
            raise source.error(PROGRAM, whole) from None
        if found := re.match(r"\s*(@\w+)[ \t]+[^\s=(+*/^-][^=]*$", text):
            raise source.error(f"{found[1]} is not a statement that is read", whole) from None
        raise syntax_error(source, error, semicolons=False) from None
    if isinstance(line, syntax.Equation):
        check_expression(source, line.left)
        check_expression(source, line.right)
    return line
