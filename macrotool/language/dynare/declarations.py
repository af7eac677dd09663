"""The model of a .mod file. As in Dynare, it does not depend on where its parts stand."""

import re
from collections.abc import Callable, Mapping, Sequence

from macrotool.errors import InputError, Place
from macrotool.language import syntax
from macrotool.language.dynare.equations import Converter
from macrotool.language.dynare.parser import Assignment, ModelEquation, parse
from macrotool.language.dynare.splitting import Statement
from macrotool.language.imported import name
from macrotool.language.parsing import check_expression
from macrotool.language.source import Source

_ROLES = {
    "var": "endogenous",
    "varexo": "exogenous",
    "varexo_det": "exogenous",
    "parameters": "parameter",
}
Match = Callable[[list[syntax.Statement]], Sequence[str]]
"""Gives the variable that each equation determines."""


class ModFile:
    def __init__(self, source: Source, statements: Sequence[Statement]) -> None:
        self.source = source
        self.declarations: dict[str, syntax.Declaration] = {}
        self.predetermined: set[str] = set()
        self.body: list[ModelEquation | Assignment] = []
        self.model_start = len(source.text)
        self.steady_state_model: list[Assignment] | None = None
        for statement in statements:
            self._read(statement)
        if not self.body:
            raise InputError("this file has no model block", Place(source.name))

    def names(self, role: str) -> list[str]:
        return [text for text, declaration in self.declarations.items() if declaration.role == role]

    def role(self, text: str) -> str | None:
        return self.declarations[text].role if text in self.declarations else None

    def _read(self, statement: Statement) -> None:
        source, (keyword, span, options, text, offset) = self.source, statement
        if keyword in _ROLES:
            if options:
                raise source.error(
                    f"{keyword}{options.strip()} is not supported: it would change the model", span
                )
            for written, tags in parse(source, text, offset, "declarations"):
                description = tags["long_name"].text if "long_name" in tags else ""
                declaration = syntax.Declaration(
                    _ROLES[keyword], name(written.span, written.text), description
                )
                if self.declarations.setdefault(written.text, declaration).role != declaration.role:
                    raise source.error(
                        f"{written.text} is declared twice, as different things", written.span
                    )
        elif keyword == "predetermined_variables":
            for written, _ in parse(source, text, offset, "declarations"):
                if self.role(written.text) != "endogenous":
                    raise source.error(
                        f"{written.text} is not an endogenous variable", written.span
                    )
                self.predetermined.add(written.text)
        elif keyword == "model":
            self.model_start = min(self.model_start, span[0])
            self.body += parse(source, text, offset, "equations")
        elif keyword == "steady_state_model":
            if several := re.search(r"\[", text):
                raise source.error(
                    "a call to a MATLAB function with several results is not supported",
                    (offset + several.start(), offset + several.end()),
                )
            self.steady_state_model = [
                *(self.steady_state_model or ()),
                *parse(source, text, offset, "assignments"),
            ]

    @property
    def has_bounds(self) -> bool:
        return any(isinstance(item, ModelEquation) and "mcp" in item.tags for item in self.body)

    def declaration_statements(self, values: Mapping[str, float]) -> list[syntax.Statement]:
        statements: list[syntax.Statement] = []
        for role in ("endogenous", "exogenous", "parameter"):
            for text in self.names(role):
                declared = self.declarations[text]
                value = syntax.Number(declared.name.span, values[text]) if text in values else None
                statements.append(
                    syntax.Declaration(role, declared.name, declared.description, value)
                )
        return statements

    def equation_statements(
        self, *, bounds: bool, match: Match, comments: Sequence[tuple[int, str]]
    ) -> list[syntax.Statement]:
        """With `bounds`, mcp tags count, except in the steady state."""
        roles = {text: declaration.role for text, declaration in self.declarations.items()}
        converter = Converter(self.source, roles, self.predetermined)
        pending = [comment for comment in reversed(comments) if comment[0] > self.model_start]
        statements: list[syntax.Statement] = []
        dynamic: list[syntax.Equation] = []
        replaced: list[tuple[int, syntax.Equation | None]] = []
        static: list[syntax.Equation] = []
        for item in self.body:
            parts = (
                [item.value]
                if isinstance(item, Assignment)
                else [item.left, item.right or item.left]
            )
            for part in parts:
                check_expression(self.source, part)
            line_end = self.source.text.find("\n", parts[-1].span[1])
            while pending and pending[-1][0] < line_end:
                statements += comment_lines(pending.pop()[1])
            if isinstance(item, Assignment):
                assert isinstance(item.target, syntax.Name)
                value = converter.convert(item.value)
                statements.append(
                    syntax.Declaration("let", name(item.target.span, item.target.text), "", value)
                )
                roles.setdefault(item.target.text, "let")
            elif "static" in item.tags:
                static.append(converter.equation(item))
            else:
                bounded = bounds and "mcp" in item.tags
                if bounded or "dynamic" in item.tags:
                    replaced.append(
                        (len(dynamic), None if "dynamic" in item.tags else converter.equation(item))
                    )
                dynamic.append(converter.equation(item, complementary=bounded))
                statements += (
                    [syntax.Comment(item.tags["name"].text)] if "name" in item.tags else []
                )
                statements.append(dynamic[-1])
        if len(static) != sum(equation is None for _, equation in replaced):
            raise InputError(
                "there must be as many [static] equations as [dynamic] ones",
                Place(self.source.name),
            )
        if replaced:
            variables = match([*self.declaration_statements({}), *statements])
            for position, given in replaced:
                equation = given or static.pop(0)
                equation.label, equation.steady = name(equation.span, variables[position]), True
                dynamic[position].label = equation.label
                statements.append(equation)
        return statements


def comment_lines(comment: str) -> list[syntax.Statement]:
    text = re.sub(r"\A(?:/\*+|//+|%\{|%+)|(?:\*+/|%\})\Z", "", comment).strip()
    return [syntax.Comment(line.strip().removeprefix("*")) for line in text.split("\n")]
