"""Unrolling sets and loops into plain declarations and equations.

Expressions are not copied. A statement in a loop is listed once for each member, with its
bindings: the member that each index stands for. `lowering.py` applies them later.
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from macrotool import limits
from macrotool.errors import counted, suggestion
from macrotool.language import syntax
from macrotool.language.lowering import Bindings, full_name
from macrotool.language.model import correlation_name, deviation_name
from macrotool.language.parsing import check_expression
from macrotool.language.source import Source, Span

MOST_NAMES = 10 * limits.EQUATIONS
"""Names and rounds of loops. It leaves the largest model several parameters for each equation."""
# In an end of a range. Up to this many, it fits an integer of 64 bits.
_MOST_DIGITS = 18


class Declared(NamedTuple):
    """One name, with no index left."""

    name: str
    statement: syntax.Declaration
    value: syntax.Expression | None
    bindings: Bindings


class Expansion:
    """The statements of a model, sorted by kind, with every loop unrolled."""

    def __init__(self, source: Source, statements: list[syntax.Statement]) -> None:
        self.source = source
        self.header: syntax.Header | None = None
        self.sets: dict[str, list[str]] = {}
        self.declarations: list[Declared] = []
        self.equations: list[tuple[syntax.Equation, Bindings]] = []
        self.estimates: list[tuple[syntax.Estimate, Bindings]] = []
        self.series: list[tuple[syntax.Series, Bindings]] = []
        self.addfactors: list[tuple[str, str, Span]] = []
        """Each name, that of its variable, and where the variable is written."""
        self.shocks: list[Declared] = []
        self.observed: list[Declared] = []
        self.correlations: list[tuple[str, str, syntax.Correlation]] = []
        self.linear: list[tuple[syntax.Clause, Bindings]] = []
        self._steps = 0
        for statement in statements:
            if isinstance(statement, syntax.SetDefinition):
                self._define_set(statement)
        self._check(statements, 0)
        self._expand(statements, {})
        self._declare_shocks()
        self._declare_measurement_errors()

    def _check(self, statements: list[syntax.Statement], depth: int) -> None:
        for statement in statements:
            if isinstance(statement, syntax.Equation):
                # Each level takes a character, and lowering finds a number that is too large.
                if statement.span[1] - statement.span[0] > limits.NESTING:
                    check_expression(self.source, statement.left)
                    check_expression(self.source, statement.right)
            elif isinstance(statement, syntax.Series):
                check_expression(self.source, statement.value)
            elif isinstance(statement, syntax.Loop):
                if depth == limits.NESTING:
                    message = f"loops are nested deeper than the limit of {limits.NESTING:,}"
                    raise self.source.error(message, statement.binder.span)
                self._check(statement.body, depth + 1)
            elif isinstance(statement, syntax.SetDefinition | syntax.Header) and depth:
                raise self.source.error("this cannot be inside a loop", statement.name.span)

    def _define_set(self, definition: syntax.SetDefinition) -> None:
        name = definition.name
        if name.text in self.sets:
            raise self.source.error(f"the set {name.text} is defined twice", name.span)
        members: dict[str, None] = {}
        for first, last in definition.members:
            for member in [first.text] if last is None else self._range(first, last):
                if member in members:
                    raise self.source.error(f"{member} is in {name.text} twice", first.span)
                if len(members) == limits.SET_MEMBERS:
                    message = f"{name.text} has more than the limit of {len(members):,} members"
                    raise self.source.error(message, name.span)
                members[member] = None
        self.sets[name.text] = list(members)

    def _range(self, first: syntax.Name, last: syntax.Name) -> Iterator[str]:
        ends = [
            int(end.text)
            for end in (first, last)
            if end.text.isdecimal() and len(end.text) <= _MOST_DIGITS
        ]
        if len(ends) < 2 or ends[0] > ends[1]:
            message = "a range goes up from one whole number to another, as in 1..40"
            raise self.source.error(message, (first.span[0], last.span[1]))
        return map(str, range(ends[0], ends[1] + 1))

    def _count(self, steps: int, name: syntax.Name) -> None:
        self._steps += steps
        if self._steps > MOST_NAMES or len(self.equations) > limits.EQUATIONS:
            message = (
                f"the model expands past the limit of {limits.EQUATIONS:,} equations"
                f" or {MOST_NAMES:,} names"
            )
            raise self.source.error(message, name.span)

    def _expand(self, statements: list[syntax.Statement], bindings: Bindings) -> None:
        for statement in statements:
            if isinstance(statement, syntax.Equation):
                self.equations.append((statement, bindings))
            elif isinstance(statement, syntax.Estimate):
                self.estimates.append((statement, bindings))
            elif isinstance(statement, syntax.Series):
                self._add_series(statement, bindings)
            elif isinstance(statement, syntax.Declaration):
                self._declare(statement, bindings)
            elif isinstance(statement, syntax.AddFactor):
                self._name_addfactor(statement, bindings)
            elif isinstance(statement, syntax.Correlation):
                self._correlate(statement, bindings)
            elif isinstance(statement, syntax.Linear):
                self.linear += [(clause, bindings) for clause in statement.clauses]
            elif isinstance(statement, syntax.Loop):
                self._unroll(statement, bindings)
            elif isinstance(statement, syntax.Header):
                if self.header:
                    raise self.source.error("the model is named twice", statement.name.span)
                self.header = statement

    def _add_series(self, series: syntax.Series, bindings: Bindings) -> None:
        self._count(1, series.name)
        for index in series.name.indices:
            if index.text in self.sets and index.text not in bindings:
                message = f"write this in a loop: for each in {index.text} {{ series ... }}"
                raise self.source.error(message, index.span)
            self._member(index, bindings)
        self.series.append((series, bindings))

    def _name_addfactor(self, statement: syntax.AddFactor, bindings: Bindings) -> None:
        """In expressions, the name is as from `let name = add(variable);`."""
        variable, name = statement.variable, full_name(statement.name, bindings)
        self._count(1, statement.name)
        value = syntax.Call(variable.span, syntax.Name(variable.span, "add"), [variable], True)
        definition = syntax.Declaration("let", statement.name, "", value)
        self.declarations.append(Declared(name, definition, value, bindings))
        self.addfactors.append((name, full_name(variable, bindings), variable.span))

    def _correlate(self, statement: syntax.Correlation, bindings: Bindings) -> None:
        self._count(1, statement.first)
        check_expression(self.source, statement.value)
        first, second = (full_name(name, bindings) for name in (statement.first, statement.second))
        self.correlations.append((first, second, statement))
        parameter = syntax.Declaration("parameter", statement.first)
        name = correlation_name(first, second)
        self.declarations.append(Declared(name, parameter, statement.value, bindings))

    def _declare_shocks(self) -> None:
        """Each is an input, unless it is one already, and its standard deviation a parameter."""
        roles = ("exogenous", "instrument")
        inputs = {entry.name for entry in self.declarations if entry.statement.role in roles}
        for name, statement, value, bindings in self.shocks:
            if name not in inputs:
                variable = syntax.Declaration("exogenous", statement.name, statement.description)
                self.declarations.append(Declared(name, variable, None, bindings))
            parameter = syntax.Declaration("parameter", statement.name)
            self.declarations.append(Declared(deviation_name(name), parameter, value, bindings))

    def _declare_measurement_errors(self) -> None:
        """Each standard deviation is a parameter, which is 0 unless it is given."""
        shocks, seen = {entry.name for entry in self.shocks}, set()
        for name, statement, value, bindings in self.observed:
            if name in shocks or name in seen:
                fault = "is observed twice" if name in seen else "is a shock, so it is not observed"
                raise self.source.error(f"{name} {fault}", statement.name.span)
            seen.add(name)
            parameter = syntax.Declaration("parameter", statement.name)
            value = value or syntax.Number(statement.name.span, 0.0)
            self.declarations.append(Declared(deviation_name(name), parameter, value, bindings))

    def _unroll(self, loop: syntax.Loop, bindings: Bindings) -> None:
        index, over = loop.binder.index, loop.binder.set
        if over.text not in self.sets:
            message = f"{over.text} is not a set{suggestion(over.text, self.sets)}"
            raise self.source.error(message, over.span)
        if index.text in bindings:
            raise self.source.error(f"an outer loop already uses {index.text}", index.span)
        for member in self.sets[over.text]:
            self._count(1, index)
            self._expand(loop.body, {**bindings, index.text: member})

    def _declare(self, declaration: syntax.Declaration, bindings: Bindings) -> None:
        name = declaration.name
        axes = []
        for index in name.indices:
            if index.text in bindings or index.text not in self.sets:
                axes.append([self._member(index, bindings)])
            else:
                axes.append(self.sets[index.text])
        size = math.prod(map(len, axes))
        self._count(size, name)
        values = self._values(declaration, size)
        by_role = {"shock": self.shocks, "observe": self.observed}
        listed = by_role.get(declaration.role, self.declarations)
        for members, value in zip(product(*axes), values, strict=True):
            full = "_".join([name.text, *members])
            listed.append(Declared(full, declaration, value, bindings))

    def _member(self, index: syntax.Name, bindings: Bindings) -> str:
        member = bindings.get(index.text, full_name(index, bindings))
        if index.text not in bindings and not any(member in s for s in self.sets.values()):
            message = f"{member} is not a set or a member of one{suggestion(member, self.sets)}"
            raise self.source.error(message, index.span)
        return member

    def _values(self, declaration: syntax.Declaration, size: int) -> list[syntax.Expression | None]:
        """A value for each member, from one for all, a flat list, or a list of rows."""
        if declaration.value is None:
            return [None] * size
        name = declaration.name
        level: list[syntax.Value] = [declaration.value]
        shape = []
        while rows := [item for item in level if isinstance(item, list)]:
            if len(rows) < len(level) or len({len(row) for row in rows}) > 1:
                raise self.source.error(f"the rows of {name.text} differ in length", name.span)
            shape.append(len(rows[0]))
            level = [item for row in rows for item in row]
        values: list[syntax.Expression | None] = []
        for item in level:
            assert not isinstance(item, list)
            check_expression(self.source, item)
            values.append(item)
        if not shape:
            return values * size
        wanted = [len(self.sets[index.text]) for index in name.indices if index.text in self.sets]
        if shape not in ([size], wanted):
            needed = " by ".join(map(str, wanted)) + " values" if wanted else counted(1, "value")
            message = f"{name.text} needs {needed}, not {' by '.join(map(str, shape))}"
            raise self.source.error(message, name.span)
        return values
