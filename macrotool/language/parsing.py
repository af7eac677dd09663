"""What the parsers share: the rules of expressions, and explaining a syntax error."""

import contextlib
import math
import sys
from collections.abc import Iterator
from typing import Any

from macrotool import limits
from macrotool.errors import InputError
from macrotool.language import syntax
from macrotool.language.automaton import END, ParseError, Rules, Token
from macrotool.language.source import Source, Span

# Python calls that a walk may make for each level of nesting. A rule of thumb, with room to spare.
_FRAMES_PER_LEVEL = 8
# What a word processor or another language writes, and what is meant here.
_LOOKALIKES = {
    **dict.fromkeys("\u2212\u2013\u2014", "-"),
    **dict.fromkeys("\u201c\u201d\u201e'", '"'),
    **dict.fromkeys("\u00d7\u00b7", "*"),
    "\u2264": "<=",
    "\u2265": ">=",
    "&": "and",
    "|": "or",
}


def span_of(token: Token) -> Span:
    return token.start, token.start + len(token)


@contextlib.contextmanager
def deep_recursion() -> Iterator[None]:
    """Makes room on Python's stack to walk an expression nested up to the stated limit."""
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(before + _FRAMES_PER_LEVEL * limits.NESTING)
    try:
        yield
    finally:
        sys.setrecursionlimit(before)


class ExpressionRules(Rules):
    """Methods for the rules that have the same name in every grammar."""

    def number(self, parts: list[Token]) -> syntax.Number:
        return syntax.Number(span_of(parts[0]), float(parts[0]))

    def operator(self, token: Token) -> str:
        """As `.mdl` spells it."""
        return str(token)

    def chain(self, parts: list[Any]) -> syntax.Chain:
        return syntax.extend(parts[0], self.operator(parts[1]), parts[2])

    def binary(self, parts: list[Any]) -> syntax.Chain:
        return syntax.join(parts[0], self.operator(parts[1]), parts[2])

    def prefix(self, parts: list[Any]) -> syntax.Prefix:
        return syntax.Prefix((parts[0].start, parts[1].span[1]), self.operator(parts[0]), parts[1])

    def group(self, parts: list[Any]) -> Any:
        parts[1].span = (parts[0].start, parts[2].start + 1)
        return parts[1]

    def call(self, parts: list[Any]) -> syntax.Call:
        return syntax.Call((parts[0].span[0], parts[-1].start + 1), parts[0], parts[1:-1])


def check_expression(source: Source, expression: syntax.Expression) -> None:
    """Refuses what later steps could not handle: too deep a nesting, or an infinite number."""
    level = [expression]
    for _ in range(limits.NESTING + 1):
        below: list[syntax.Expression] = []
        for part in level:
            if type(part) is syntax.Number:
                if math.isinf(part.value):
                    raise source.error("this number is too large", part.span)
            elif type(part) is not syntax.Name:
                below += syntax.children(part)
        if not (level := below):
            return
    message = f"this expression is nested deeper than the limit of {limits.NESTING:,}"
    raise source.error(message, level[-1].span)


def syntax_error(source: Source, error: ParseError, *, semicolons: bool = True) -> InputError:
    """The parser's error in the user's terms. `semicolons` says whether statements end with one."""
    token, expected = error.token, error.expected.copy()
    if not token.kind:
        return _character_error(source, token.start)
    if not semicolons:
        expected.discard("SEMICOLON")
    start, end = span_of(token)
    at_end = token.kind == END
    if at_end:
        start, end = end - 1, end
    if "SEMICOLON" in expected and (at_end or _starts_line(source, start)):
        last = end if at_end else _end_of_code_before(source, start)
        return source.error("a ; is missing at the end of this statement", (last, last + 1))
    found = "the text ends too early" if at_end else f"unexpected {token}"
    return source.error(f"syntax error: {found}{_hint(source, token, expected)}", (start, end))


def _character_error(source: Source, position: int) -> InputError:
    """The error for a character that starts no token."""
    character = source.text[position]
    if character in '"`':
        message = f"this {character} is not closed on its line"
    else:
        message = f"syntax error: unexpected character {character!r}"
        if character in _LOOKALIKES:
            message += f"; write {_LOOKALIKES[character]}"
    return source.error(message, (position, position + 1))


def _starts_line(source: Source, position: int) -> bool:
    return not source.text[source.text.rfind("\n", 0, position) + 1 : position].strip()


def _end_of_code_before(source: Source, position: int) -> int:
    while position > 0:
        line_start = source.text.rfind("\n", 0, position) + 1
        code = source.text[line_start:position].partition("#")[0].partition("//")[0].rstrip()
        if code:
            return line_start + len(code)
        position = line_start - 1
    return 0


def _hint(source: Source, token: Token, expected: set[str]) -> str:
    if token == "*" and source.text.endswith("*", 0, span_of(token)[0]):
        return "; a power is written with ^"
    if token.kind == "COMPARE" and "SIGN" in expected and "NUMBER" not in expected:
        return "; comparisons do not chain, so join two of them with `and`"
    if token == "}" and "SEMICOLON" in expected:
        return "; expected ;"
    if "NUMBER" in expected:
        return "; expected a number, a name or ("
    if token.kind in ("NAME", "NUMBER") and "TIMES" in expected:
        missing = "an operator or a ;" if "SEMICOLON" in expected else "an operator"
        return f"; {missing} is missing before it"
    for terminal, text in (("CLOSE", ")"), ("EQUAL", "="), ("SEMICOLON", ";"), ("NAME", "a name")):
        if terminal in expected:
            return f"; expected {text}"
    return "; expected }" if "RBRACE" in expected else ""
