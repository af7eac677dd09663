"""What an importer gives, and helpers for building its syntax."""

from collections.abc import Sequence
from typing import NamedTuple

from macrotool.data.table import Table
from macrotool.language import syntax
from macrotool.language.lowering import BUILT_IN
from macrotool.language.model import Remarks, Workfile
from macrotool.language.source import Source, Span


class Imported(NamedTuple):
    """Another tool's file as statements of ours, whose spans lie in `source`.

    The other fields become those of the `Model`.
    """

    source: Source
    statements: list[syntax.Statement]
    notes: Sequence[str] = ()
    data: Table | None = None
    unestimable: str = ""
    ignores_case: bool = False
    workfile: Workfile | None = None
    remarks: Remarks | None = None


def name(span: Span, text: str) -> syntax.Name:
    """A variable or parameter, which must not be taken for a function or keyword of ours."""
    return syntax.Name(span, text, (), text in BUILT_IN or text in ("and", "or", "not"))


def number(span: Span, value: float) -> syntax.Expression:
    """As the parser would give it, with any minus sign as a prefix."""
    size = syntax.Number(span, float(abs(value)))
    return syntax.Prefix(span, "-", size) if value < 0 else size


def shifted(variable: syntax.Name, offset: int, span: Span | None = None) -> syntax.Expression:
    """The variable `offset` periods away: x(-1), x or x(+1)."""
    if not offset:
        return variable
    signed = syntax.Prefix(
        variable.span, "-" if offset < 0 else "+", syntax.Number(variable.span, float(abs(offset)))
    )
    return syntax.Call(span or variable.span, variable, [signed])


def function(span: Span, text: str, *arguments: syntax.Expression) -> syntax.Call:
    """A call that is known to be of a function, even if a variable has the same name."""
    return syntax.Call(span, syntax.Name(span, text), list(arguments), True)
