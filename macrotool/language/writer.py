"""A syntax tree as `.mdl` text that reads back to the same numbers.

An expression is first written on one line, with the brackets that precedence needs, and with a
mark at each place where the line may break. `_wrap` then breaks it, outside brackets if it can.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import groupby

from macrotool.errors import printable
from macrotool.language import syntax
from macrotool.language.parsing import deep_recursion
from macrotool.language.syntax import ATOM, PRECEDENCE, Expression

_WIDTH = 100
# Kinds of statement that follow each other with no empty line.
_TOGETHER = (
    ("parameter", "Equation"),
    ("Equation", "Estimate"),
    ("Equation", "AddFactor"),
    ("Estimate", "AddFactor"),
    ("shock", "Correlation"),
)
# Marks where a line may break. It is followed by a letter that says how deep the place is.
_BREAK = "\0"
_DEEPEST = ord("z") - ord("a")
# gdp, cn.a1
_PLAIN_NAME = r"[^\W\d]\w*(\.[^\W\d]\w*)?"


def _break_at(depth: int) -> str:
    return _BREAK + chr(ord("a") + min(depth, _DEEPEST))


def _name(name: syntax.Name) -> str:
    plain = not name.quoted and re.fullmatch(_PLAIN_NAME, name.text)
    return name.text if plain else "`" + name.text.replace("`", "``") + "`"


def _string(text: str) -> str:
    return '"' + printable(text).replace("\\", "\\\\").replace('"', '\\"') + '"'


def _precedence(expression: Expression) -> int:
    if isinstance(expression, syntax.Chain):
        return PRECEDENCE[expression.rest[0][0]]
    if isinstance(expression, syntax.Prefix):
        return PRECEDENCE["not" if expression.operator == "not" else "sign"]
    if isinstance(expression, syntax.Number) and expression.value < 0:
        return PRECEDENCE["sign"]
    return ATOM


def _without_minus(term: Expression) -> Expression | None:
    """`2 * x` for `-2 * x`, which lets `+ -2 * x` be written `- 2 * x`."""
    if isinstance(term, syntax.Prefix) and term.operator == "-":
        return term.operand
    if (
        isinstance(term, syntax.Chain)
        and term.rest[0][0] in "*/"
        and (first := _without_minus(term.first))
    ):
        return syntax.Chain(term.span, first, term.rest)
    return None


def _text(expression: Expression, at_least: int, depth: int) -> str:
    """The text with its marks, in brackets if its precedence is below `at_least`."""
    if _precedence(expression) < at_least:
        return f"({_text(expression, 0, depth + 1)})"
    space = _break_at(depth)
    match expression:
        case syntax.Number(_, value):
            return repr(value + 0.0).removesuffix(".0")
        case syntax.Name():
            return _name(expression)
        case syntax.Prefix(_, operator, operand):
            return ("not " if operator == "not" else operator) + _text(
                operand, _precedence(expression) + 1, depth
            )
        case syntax.Call(_, callee, arguments, is_function):
            texts = [_text(argument, 0, depth + 1) for argument in arguments]
            # exp(-1) would be ambiguous in a model that has a variable called exp.
            if is_function and len(texts) == 1 and texts[0].lstrip("+-").isdigit():
                texts[0] += ".0"
            return f"{_name(callee)}({f',{space}'.join(texts)})"
        case syntax.Chain():
            return _chain(expression, depth)
        case syntax.Periods(_, text):
            return text
    raise AssertionError("importers produce no sets")


def _chain(chain: syntax.Chain, depth: int) -> str:
    level = _precedence(chain)
    if level == PRECEDENCE["^"]:
        return f"{_text(chain.first, ATOM, depth)}^{_text(chain.rest[0][1], ATOM, depth)}"
    # A line breaks between terms before it breaks between factors.
    space = _break_at(depth + 1 if level == PRECEDENCE["*"] else depth)
    # Comparisons do not chain, so one on the left of another needs brackets.
    first_level = level + 1 if level == PRECEDENCE["<"] else level
    parts = [_text(chain.first, first_level, depth)]
    for operator, operand in chain.rest:
        if operator in "+-" and (positive := _without_minus(operand)):
            operator, operand = "-" if operator == "+" else "+", positive
        parts.append(f"{operator} {_text(operand, level + 1, depth)}")
    return space.join(parts)


def expression_text(expression: Expression) -> str:
    """An expression on one line."""
    return re.sub(_BREAK + ".", " ", _text(expression, 0, 0))


def _wrap(text: str) -> str:
    """Each line breaks at the shallowest place in its last two thirds."""
    first, *pieces = text.split(_BREAK)
    lines, line, at = [], first, 0
    while at < len(pieces):
        length, stop, choices = len(line), at, []
        while stop < len(pieces) and length <= _WIDTH:
            is_early, depth = length < _WIDTH // 3, pieces[stop][0]
            choices.append((is_early, depth, -stop))  # The least is the best; in a tie, the last.
            length += len(pieces[stop])
            stop += 1
        if length <= _WIDTH:
            cut = len(pieces)
        elif choices:
            cut = -min(choices)[2]
        else:
            cut = at
        line += "".join(" " + piece[1:] for piece in pieces[at:cut])
        if cut < len(pieces):
            lines.append(line)
            line = "    " + pieces[cut][1:]
        at = cut + 1
    return "\n".join([*lines, line])


def _declarations(role: str, group: list[syntax.Declaration]) -> str:
    items = []
    for declaration in group:
        item = _name(declaration.name)
        if declaration.value is not None:
            assert not isinstance(declaration.value, list)
            item += f" = {_text(declaration.value, 0, 1)}"
        items.append(
            item + (f" {_string(declaration.description)}" if declaration.description else "")
        )
    if role == "let":
        return "\n".join(_wrap(f"let {item};") for item in items)
    if any(declaration.description for declaration in group):
        return f"{role}\n    " + ",\n    ".join(map(_wrap, items)) + ";"
    return _wrap(f"{role} " + f",{_BREAK}a".join(items) + ";")


def _estimate(block: syntax.Estimate) -> str:
    def listed(keyword: str, items: Iterable[str]) -> list[str]:
        text = f",{_BREAK}a".join(items)
        return [f"{keyword} {text}"] if text else []

    clauses = listed("coefficients", (_name(name) for name, _ in block.coefficients))
    clauses += listed("sample", [block.sample])
    for lag in block.distributed_lags:
        settings = [f"length = {lag.length}", f"degree = {lag.degree}"]
        if lag.near:
            settings.append("near")
        if lag.far:
            settings.append("far")
        clauses += listed("pdl", [_name(lag.coefficient), *settings])
    clauses += [f"restrict {_text(a, 0, 0)} = {_text(b, 0, 0)}" for a, b in block.restrictions]
    if block.error_order:
        clauses.append(f"errors ar({block.error_order})")
    clauses += listed("instruments", (_text(item, 0, 1) for item in block.instruments))
    lines = [_wrap(f"    {clause};").replace("\n", "\n    ") for clause in clauses]
    return "\n".join([f"estimate {_name(block.variable)} {{", *lines, "}"])


def _linear(block: syntax.Linear) -> str:
    lines = []
    for clause in block.clauses:
        settings = (
            " = ".join(_text(part, 0, 1) for part in setting if part) for setting in clause.settings
        )
        text = f"{clause.keyword.text} " + f",{_BREAK}a".join(settings)
        lines.append(_wrap(f"    {text.rstrip()};").replace("\n", "\n    "))
    return "\n".join(["linear {", *lines, "}"])


def _statement(statement: syntax.Statement) -> str:
    if isinstance(statement, syntax.Linear):
        return _linear(statement)
    if isinstance(statement, syntax.Correlation):
        names = f"{_name(statement.first)}, {_name(statement.second)}"
        return _wrap(f"correlation {names} = {_text(statement.value, 0, 0)};")
    if isinstance(statement, syntax.Estimate):
        return _estimate(statement)
    if isinstance(statement, syntax.Comment):
        return f"# {printable(statement.text).strip()}".rstrip()
    if isinstance(statement, syntax.AddFactor):
        return f"addfactor {_name(statement.variable)}: {_name(statement.name)};"
    if isinstance(statement, syntax.Series):
        return _wrap(f"series {_name(statement.name)} = {_text(statement.value, 0, 0)};")
    assert isinstance(statement, syntax.Equation)
    keyword = "steady " if statement.steady else ""
    label = f"{keyword}{_name(statement.label)}: " if statement.label else ""
    return _wrap(f"{label}{_text(statement.left, 0, 0)} = {_text(statement.right, 0, 0)};")


def model_text(statements: Sequence[syntax.Statement]) -> str:
    """A `.mdl` file for what the importers produce, which has no sets or loops."""
    lines: list[str] = []
    previous = "Comment"
    with deep_recursion():
        for kind, run in groupby(
            statements, lambda s: s.role if isinstance(s, syntax.Declaration) else type(s).__name__
        ):
            group = list(run)
            if previous != "Comment" and (previous, kind) not in _TOGETHER:
                lines.append("")
            declarations = [
                statement for statement in group if isinstance(statement, syntax.Declaration)
            ]
            lines += [_declarations(kind, declarations)] if declarations else map(_statement, group)
            previous = kind
    return "\n".join(lines) + "\n"
