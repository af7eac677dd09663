"""The syntax tree. The `.mdl` parser and the importers all produce it.

Every node has the span of source text that it came from.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from operator import itemgetter

from macrotool.language.source import Span


@dataclass(slots=True)
class Number:
    span: Span
    value: float


@dataclass(slots=True)
class Name:
    span: Span
    text: str
    indices: tuple["Name", ...] = ()
    quoted: bool = False
    """In backquotes, so never a function or a keyword."""


@dataclass(slots=True)
class Call:
    """A function call, a lag or a lead: which of them depends on what is declared."""

    span: Span
    callee: Name
    arguments: list["Expression"]
    is_function: bool = False
    """Set by an importer, which knows."""


@dataclass(slots=True)
class Prefix:
    """`-x`, `+x` or `not x`."""

    span: Span
    operator: str
    operand: "Expression"


@dataclass(slots=True)
class Chain:
    """Operators applied from left to right. Flat, so that a long sum is not a deep tree."""

    span: Span
    first: "Expression"
    rest: list[tuple[str, "Expression"]]


@dataclass(slots=True)
class Binder:
    """`c in country`, in a sum or a loop."""

    span: Span
    index: Name
    set: Name


@dataclass(slots=True)
class Periods:
    """`2008Q4` or `2008:2010`, as an argument. Its text is read when the data are."""

    span: Span
    text: str = ""
    """From an importer. Otherwise it is that of the span."""


Expression = Number | Name | Call | Prefix | Chain | Binder | Periods
Value = Expression | list["Value"]


@dataclass(slots=True)
class Header:
    """`model name "title";`"""

    name: Name
    title: str


@dataclass(slots=True)
class SetDefinition:
    name: Name
    members: list[tuple[Name, Name | None]]
    """Each is a single member, or the two ends of a range."""


@dataclass(slots=True)
class Declaration:
    role: str
    """parameter, endogenous, exogenous, instrument, let, shock or observe. The value of the
    last two is a standard deviation."""
    name: Name
    description: str = ""
    value: Value | None = None


@dataclass(slots=True)
class Equation:
    span: Span
    label: Name | None
    left: Expression
    right: Expression
    steady: bool = False
    """It replaces its variable's equation in the steady state."""


@dataclass(slots=True)
class Series:
    """`series name = value;`, which computes data."""

    span: Span
    name: Name
    description: str
    value: Expression


@dataclass(slots=True)
class AddFactor:
    """`addfactor y: y_a;`, which gives add(y) a name."""

    variable: Name
    name: Name


@dataclass(slots=True)
class DistributedLag:
    """The clause `pdl`, which `estimate_blocks.py` explains."""

    coefficient: Name
    length: int
    degree: int
    near: bool = False
    far: bool = False
    """Whether the first weight, and the last, is zero."""


@dataclass(slots=True)
class Estimate:
    """How the equation of a variable is to be estimated."""

    variable: Name
    coefficients: list[tuple[Name, Expression | None]] = field(default_factory=list)
    """Each with its starting value."""
    sample: str = ""
    instruments: list[Expression] = field(default_factory=list)
    restrictions: list[tuple[Expression, Expression]] = field(default_factory=list)
    distributed_lags: list[DistributedLag] = field(default_factory=list)
    error_order: int = 0
    span: Span | None = None


@dataclass(slots=True)
class Correlation:
    """`correlation demand, cost = 0.3;`"""

    first: Name
    second: Name
    value: Expression


@dataclass(slots=True)
class Clause:
    """In a block: a keyword, and settings, each an expression with or without `= value`."""

    keyword: Name
    settings: list[tuple[Expression, Expression | None]]
    span: Span


@dataclass(slots=True)
class Linear:
    """`linear { ... }`, which `linear_block.py` explains."""

    clauses: list[Clause]


@dataclass(slots=True)
class Loop:
    """`for c in country { ... }`"""

    binder: Binder
    body: list["Statement"]


@dataclass(slots=True)
class Comment:
    """Kept by the importers, for the `.mdl` that they write."""

    text: str


Statement = (
    Header
    | SetDefinition
    | Declaration
    | Equation
    | Series
    | AddFactor
    | Estimate
    | Correlation
    | Linear
    | Loop
    | Comment
)

# Higher binds tighter. "sign" is a leading + or -.
PRECEDENCE = {
    "or": 1,
    "and": 2,
    "not": 3,
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), 4),
    "+": 5,
    "-": 5,
    "*": 6,
    "/": 6,
    "sign": 7,
    "^": 8,
}
ATOM = 9
"""The precedence of what never needs brackets: a name, a call, or a number with no sign."""


def join(left: Expression, operator: str, right: Expression) -> Chain:
    """`left operator right`, as a new node."""
    return Chain((left.span[0], right.span[1]), left, [(operator, right)])


def extend(left: Expression, operator: str, right: Expression) -> Chain:
    """`left operator right` for a parser, which owns `left` and may grow it in place."""
    if isinstance(left, Chain) and PRECEDENCE[left.rest[0][0]] == PRECEDENCE[operator]:
        left.rest.append((operator, right))
        left.span = (left.span[0], right.span[1])
        return left
    return join(left, operator, right)


def children(expression: Expression) -> list[Expression]:
    """The operands or arguments of an expression. The name of a call is not among them."""
    if isinstance(expression, Chain):
        return [expression.first, *map(itemgetter(1), expression.rest)]
    if isinstance(expression, Call):
        return expression.arguments
    return [expression.operand] if isinstance(expression, Prefix) else []


def walk(expression: Expression) -> Iterator[Expression]:
    """The expression and all its parts, in reading order."""
    pending = [expression]
    while pending:
        current = pending.pop()
        yield current
        pending.extend(reversed(children(current)))


def whole_number(expression: Expression) -> int | None:
    """The value of a literal such as `2`, `-1` or `+3`."""
    sign = 1
    if isinstance(expression, Prefix) and expression.operator != "not":
        sign, expression = (-1 if expression.operator == "-" else 1), expression.operand
    if isinstance(expression, Number) and expression.value.is_integer():
        return sign * int(expression.value)
    return None
