"""A bimets file as a list of groups: each is one IDENTITY> or BEHAVIORAL> with what follows it.

A statement has no end mark, and runs to the next line that starts with a keyword. So the line end
before each keyword becomes a `;`, and comments become spaces, before `grammar/bimets.lark` is
applied. The text keeps its length, and every position stays true.
"""

import re
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple, cast

from macrotool.errors import InputError
from macrotool.language import syntax
from macrotool.language.automaton import Automaton, ParseError, Token
from macrotool.language.parsing import (
    ExpressionRules,
    check_expression,
    span_of,
    syntax_error,
)
from macrotool.language.source import Source, Span

# A whole line "$ text" or "COMMENT> text". Here and below, [^\S\n] is a space within a line.
_COMMENT = re.compile(r"(?im)^[^\S\n]*(?:\$|COMMENT[^\S\n]*>)(.*)$")
# The line end before "END", or before a keyword such as "EQ>".
_KEYWORD_LINE = (
    r"\n(?=[^\S\n]*(?:END[^\S\n]*$"
    r"|(?i:IDENTITY|BEHAVIORAL|EQUATION|EQ|IF|COEFF|ERROR|RESTRICT|PDL|IV|STORE)[^\S\n]*>))"
)
# All of "IV> a; b", in which the user's own ; parts the items.
_LIST_STATEMENT = re.compile(
    rf"(?ms)^[^\S\n]*(?i:RESTRICT|PDL|IV)[^\S\n]*>.*?(?={_KEYWORD_LINE}|\Z)"
)
# "END" as the last line
_LAST_LINE = r"\n\s*END\s*\Z"
_OPERATORS = {
    ".GT.": ">",
    ".GE.": ">=",
    ".LT.": "<",
    ".LE.": "<=",
    ".EQ.": "==",
    ".NE.": "!=",
    "&": "and",
    "&&": "and",
    "|": "or",
    "||": "or",
    "**": "^",
}


@dataclass
class Group:
    """An IDENTITY> or a BEHAVIORAL>, with the statements up to the next one."""

    name: syntax.Name
    behavioural: bool
    comments: list[str] = field(default_factory=list)
    left: syntax.Expression | None = None
    right: syntax.Expression | None = None
    condition: syntax.Expression | None = None
    coefficients: list[syntax.Name] = field(default_factory=list)
    error_order: int = 0
    distributed_lags: list[syntax.DistributedLag] = field(default_factory=list)
    sample: str = ""
    instruments: list[Span] = field(default_factory=list)
    restrictions: list[Span] = field(default_factory=list)
    """These are parsed apart, since a slip in them concerns estimation alone."""
    odd_words: list[syntax.Name] = field(default_factory=list)
    """Words in a PDL> that are neither N nor F."""


class Document(NamedTuple):
    groups: list[Group]
    closing_comments: list[str]


class _Clause(NamedTuple):
    kind: str
    span: Span
    parts: list[Any]


def _squeezed(token: Token) -> str:
    """The token without white space, which bimets deletes: `1 0` is 10."""
    return "".join(token.split())


def _word(token: Token) -> syntax.Name:
    return syntax.Name(span_of(token), _squeezed(token))


class _Rules(ExpressionRules):
    def operator(self, token: Token) -> str:
        text = _squeezed(token).upper()
        return _OPERATORS.get(text, text)

    def number(self, parts: list[Token]) -> syntax.Number:
        return syntax.Number(span_of(parts[0]), float(_squeezed(parts[0])))

    def name(self, parts: list[Token]) -> syntax.Name:
        return _word(parts[0])

    def start(self, parts: list[_Clause]) -> list[_Clause]:
        return parts

    def otherwise(self, rule: str, parts: list[Any]) -> Any:
        last = next(part for part in reversed(parts) if part is not None)
        end = span_of(last)[1] if isinstance(last, Token) else last.span[1]
        return _Clause(rule, (span_of(parts[0])[0], end), parts[1:])


@cache
def _parser() -> Automaton:
    return Automaton("bimets", _Rules(), ["start", "expression"])


def _without_comments(text: str) -> str:
    return _COMMENT.sub(lambda found: " " * len(found[0]), text)


def _clauses(source: Source) -> list[_Clause]:
    text = _without_comments(source.text)
    text = _LIST_STATEMENT.sub(lambda found: found[0].replace(";", " "), text)
    if stray := re.search(r"[;#$]", text):
        message = (
            f"bimets has no {stray[0]} here: a statement needs no end mark,"
            " and a comment is a whole line starting with $"
        )
        raise source.error(message, stray.span())
    if not re.search(_LAST_LINE, text):
        end = len(text.rstrip())
        raise source.error("a bimets model must end with a line that says END", (end, end + 1))
    text = re.sub(_KEYWORD_LINE, ";", text, flags=re.MULTILINE)
    try:
        clauses: Any = _parser().parse(text, start="start")
        return list(clauses)
    except ParseError as error:
        raise _syntax_error(source, text, error) from None


def _syntax_error(source: Source, text: str, error: ParseError) -> InputError:
    position = error.token.start
    if text[position : position + 1] == ";":
        end = len(text[:position].rstrip())
        return source.error("this statement is not complete", (end, end + 1))
    return syntax_error(source, error, semicolons=False)


def parse_part(source: Source, start: int, end: int) -> syntax.Expression:
    """Parses one expression of an IV> or a RESTRICT>, at this span of the source."""
    text = _without_comments(source.text[start:end])
    if not text.strip():
        raise source.error("an expression is missing here", (start, start + 1))
    try:
        expression: Any = _parser().parse(text, "expression", start)
    except ParseError as error:
        raise syntax_error(source, error, semicolons=False) from None
    check_expression(source, expression)
    return cast(syntax.Expression, expression)


def parse_bimets(source: Source) -> Document:
    """The groups of a file, each with the comments that come before it or within it."""
    comments = [(found.start(), found[1].rstrip()) for found in _COMMENT.finditer(source.text)]
    comments.reverse()  # The next is then at the end.
    groups: list[Group] = []
    for clause in _clauses(source):
        if clause.kind in ("identity", "behavioural"):
            groups.append(Group(_word(clause.parts[0]), clause.kind == "behavioural"))
        elif not groups:
            raise source.error("IDENTITY> or BEHAVIORAL> must come before this", clause.span)
        start, end = clause.span
        if clause.kind == "other":
            # Its span runs up to the next keyword, and so over the next group's comments.
            end = start + len(source.text[start:end].partition("\n")[0])
        while comments and comments[-1][0] < end:
            groups[-1].comments.append(comments.pop()[1])
        _add_clause(source, groups[-1], clause)
    for group in groups:
        if group.left is None:
            raise source.error(f"{group.name.text} has no EQ>", group.name.span)
    return Document(groups, [text for _, text in reversed(comments)])


def _add_clause(source: Source, group: Group, clause: _Clause) -> None:
    kind, span, parts = clause
    if kind in ("equation", "condition"):
        if (group.left if kind == "equation" else group.condition) is not None:
            keyword = "EQ>" if kind == "equation" else "IF>"
            raise source.error(
                f"{group.name.text} has a second {keyword}; start another IDENTITY> for it", span
            )
        for expression in parts:
            check_expression(source, expression)
    if kind in ("coefficients", "error", "pdl") and not group.behavioural:
        raise source.error("this belongs to a BEHAVIORAL> equation, not to an IDENTITY>", span)
    match kind:
        case "equation":
            group.left, group.right = parts
        case "condition":
            group.condition = parts[0]
        case "coefficients":
            group.coefficients += map(_word, parts)
        case "error":
            group.error_order = int(parts[0])
        case "pdl":
            _add_distributed_lags(group, parts)
        case "behavioural" if parts[1]:
            group.sample = "{}:{} to {}:{}".format(*re.findall(r"\d+", parts[1]))
        case "other":
            _add_other(source, group, span)


def _add_distributed_lags(group: Group, parts: list[Any]) -> None:
    """A word with a degree and a length starts a lag. One without is a flag of the lag before."""
    for word, degree, length in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        if degree is not None:
            lag = syntax.DistributedLag(_word(word), int(length), int(degree), False, False)
            group.distributed_lags.append(lag)
        elif word.upper() == "N":
            group.distributed_lags[-1].near = True
        elif word.upper() == "F":
            group.distributed_lags[-1].far = True
        else:
            group.odd_words.append(_word(word))


def _add_other(source: Source, group: Group, span: Span) -> None:
    """Keeps the spans of an IV> or a RESTRICT>. Anything else, like STORE>, becomes a comment."""
    written = _without_comments(source.text[slice(*span)])
    start, keyword = written.index(">") + 1, written.upper()

    def items(separators: str) -> list[Span]:
        # An item runs up to a separator, and has no space at either end.
        found = re.compile(rf"[^\s;]([^{separators}]*[^\s;])?").finditer(written, start)
        return [(span[0] + item.start(), span[0] + item.end()) for item in found]

    if group.behavioural and keyword.startswith("IV"):
        group.instruments += items(";") or [(span[0] + start, span[1])]
    elif group.behavioural and keyword.startswith("RESTRICT"):
        group.restrictions += items(";\n")
    else:
        group.comments += [line.strip() for line in written.split("\n") if line.strip()]
