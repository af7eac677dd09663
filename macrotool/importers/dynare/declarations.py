"""The model of a .mod file. As in Dynare, it does not depend on where its parts stand.

`ModFile` collects the declarations and the model blocks, and gives them back as statements of
ours. An equation that differs in the steady state, as a [static] one does, becomes a `steady`
equation. That needs its variable for a label, so the equations must first be matched.
"""

import copy
import re
from collections.abc import Callable, Mapping, Sequence

from macrotool.errors import InputError, Place
from macrotool.importers.dynare import keywords, planner
from macrotool.importers.dynare.equations import Converter
from macrotool.importers.dynare.forward_differences import ForwardDifferences, difference_name
from macrotool.importers.dynare.options import checked_options
from macrotool.importers.dynare.parser import Assignment, ModelEquation, parse
from macrotool.importers.dynare.splitting import Statement
from macrotool.importers.imported import name, number
from macrotool.language import syntax
from macrotool.language.builder import build_model
from macrotool.language.parsing import check_expression
from macrotool.language.source import Source

_ROLES = {
    "var": "endogenous",
    "varexo": "exogenous",
    "varexo_det": "exogenous",
    "parameters": "parameter",
}
# The marks at the two ends of /* ... */, // ..., %{ ... %} and % ...
_COMMENT_MARKS = r"\A(?:/\*+|//+|%\{|%+)|(?:\*+/|%\})\Z"
_UNPLANNED = {"differentiate_forward_vars"}
_ON_CONDITIONS = {
    True: "The planner's condition for each variable. MULT_n is the multiplier of equation n.",
    False: "Only for the steady state: irf and moments leave the instruments to discretion.",
}
Match = Callable[[list[syntax.Statement]], Sequence[str]]
"""Gives the variable that each equation determines."""


class ModFile:
    """The names and equations of a file. `will_run` says that it has an experiment."""

    def __init__(self, source: Source, statements: Sequence[Statement], *, will_run: bool) -> None:
        self.source = source
        self.declarations: dict[str, syntax.Declaration] = {}
        self.stochastic: list[str] = []
        """The varexo, without the varexo_det."""
        self.predetermined: set[str] = set()
        self.body: list[ModelEquation | Assignment] = []
        self.conditions: list[syntax.Equation] = []
        """What optimal policy adds to the equations, already in our form."""
        self.multipliers: list[str] = []
        self.model_start = len(source.text)
        self.steady_state_model: list[Assignment] | None = None
        self.options: dict[str, str] = {}
        """Of the model blocks."""
        self.differences: list[str] = []
        """The variables that differentiate_forward_vars adds. Their equations come last."""
        self.anchors: Mapping[int, str] = {}
        """The variable of each equation that does not use its current value."""
        for statement in statements:
            self._read(statement)
        if not self.body:
            raise InputError("this file has no model block", Place(source.name))
        for item in self.body:
            for part in _parts(item):
                check_expression(source, part)
        self.planner = planner.read_planner(source, statements)
        if self.planner:
            self._plan(self.planner, will_run=will_run)
        if will_run and "differentiate_forward_vars" in self.options:
            self._differentiate(re.findall(r"\w+", self.options["differentiate_forward_vars"]))

    def _plan(self, given: planner.Planner, *, will_run: bool) -> None:
        source, span = self.source, given.span
        check_expression(source, given.objective)
        equations = [item for item in self.body if isinstance(item, ModelEquation)]
        if will_run and (not given.commits or self.has_bounds or self.options.keys() & _UNPLANNED):
            raise source.error("this policy is not supported in such a simulation", span)
        if any("static" in equation.tags for equation in equations):
            raise source.error("optimal policy is not supported with [static] equations", span)
        for text in given.instruments:
            if self.role(text) != "endogenous":
                raise source.error(f"the instrument {text} is not an endogenous variable", span)
        lacking = len(self.names("endogenous")) - len(equations)
        if lacking < 1 or (not given.commits and lacking != len(given.instruments)):
            raise source.error(
                "the model must have one equation fewer than variables for each instrument", span
            )
        self.declarations.setdefault(
            planner.DISCOUNT, syntax.Declaration("parameter", name(span, planner.DISCOUNT))
        )
        if not given.commits:
            zero = number(span, 0)
            self.conditions = [
                syntax.Equation(span, None, name(span, i), zero) for i in given.instruments
            ]
            return
        self.multipliers = list(map(planner.multiplier_name, range(len(equations))))
        for text in self.multipliers:
            if text in self.declarations:
                raise source.error(f"{text} is the name of a multiplier", span)
            self.declarations[text] = syntax.Declaration("endogenous", name(span, text))
        objective = syntax.Equation(span, None, self.objective(), number(span, 0))
        statements = [*self.declaration_statements({}, []), *self.equation_statements(match=None)]
        model = build_model(source, [*statements, objective])
        self.conditions = planner.conditions(source, model, span)

    def objective(self) -> syntax.Expression:
        """The planner's, in our form."""
        assert self.planner is not None
        roles = {text: declaration.role for text, declaration in self.declarations.items()}
        return Converter(self.source, roles, self.predetermined).convert(self.planner.objective)

    def _differentiate(self, listed: list[str]) -> None:
        variables = {*self.names("endogenous"), *self.names("exogenous")}
        chosen = variables.intersection(listed) if listed else variables
        forward = ForwardDifferences(self.source, chosen, self.predetermined, listed=bool(listed))
        self.body = list(map(forward.rewritten, self.body))
        for variable in forward.found.values():
            added = difference_name(variable.text)
            self.differences.append(added)
            self.declarations[added] = syntax.Declaration("endogenous", name(variable.span, added))
            self.body.append(forward.definition(variable))

    @property
    def auxiliaries(self) -> list[str]:
        """The variables that the file does not declare."""
        return [*self.differences, *self.multipliers]

    def names(self, role: str) -> list[str]:
        return [text for text, declaration in self.declarations.items() if declaration.role == role]

    def role(self, text: str) -> str | None:
        return self.declarations[text].role if text in self.declarations else None

    def _read(self, statement: Statement) -> None:
        source, (keyword, span, options, text, offset) = self.source, statement
        if keyword in keywords.CHANGING_THE_MODEL:
            raise source.error(f"{keyword} is not supported: it would change the result", span)
        if keyword in ("model", "model_options"):
            self.options.update(checked_options(source, statement))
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
                if keyword == "varexo" and written.text not in self.declarations:
                    self.stochastic.append(written.text)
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
        """Whether any equation has an mcp tag."""
        return any(isinstance(item, ModelEquation) and "mcp" in item.tags for item in self.body)

    def declaration_statements(
        self, values: Mapping[str, float], shocks: Sequence[syntax.Statement]
    ) -> list[syntax.Statement]:
        """Our declarations of all the names, with these `values` for the parameters."""
        statements: list[syntax.Statement] = []
        declared = (each for each in shocks if isinstance(each, syntax.Declaration))
        declared_as_shocks = [each.name.text for each in declared if each.role == "shock"]
        are_all_shocks = declared_as_shocks == self.names("exogenous")
        for role in ("endogenous", "exogenous", "parameter"):
            for text in [] if role == "exogenous" and are_all_shocks else self.names(role):
                own = self.declarations[text]
                value = syntax.Number(own.name.span, values[text]) if text in values else None
                statements.append(syntax.Declaration(role, own.name, own.description, value))
            if role == "exogenous":
                statements += shocks
        return statements

    def equation_statements(
        self,
        *,
        match: Match | None,
        comments: Sequence[tuple[int, str]] = (),
        bounds: bool = False,
        steady_values: Mapping[str, float] | None = None,
    ) -> list[syntax.Statement]:
        """Our statements for the model blocks, with the `comments` in their places.

        Without `match`, the equations that hold only in the steady state are left out.
        With `bounds`, mcp tags count, and STEADY_STATE() gives `steady_values` where there are any.
        Neither applies to the steady state itself.
        """
        roles = {text: declaration.role for text, declaration in self.declarations.items()}
        plain = Converter(self.source, roles, self.predetermined)
        in_run = Converter(self.source, roles, self.predetermined, steady_values)
        pending = [comment for comment in reversed(comments) if comment[0] > self.model_start]
        statements: list[syntax.Statement] = []
        dynamic: list[syntax.Equation] = []
        # Each dynamic equation that the steady state replaces, and by what: None for a [static].
        replaced: list[tuple[int, syntax.Equation | None]] = []
        static: list[syntax.Equation] = []
        for item in self.body:
            line_end = self.source.text.find("\n", _parts(item)[-1].span[1])
            while pending and pending[-1][0] < line_end:
                statements += comment_lines(pending.pop()[1])
            if isinstance(item, Assignment):
                assert isinstance(item.target, syntax.Name)
                local = name(item.target.span, item.target.text)
                statements.append(syntax.Declaration("let", local, "", plain.convert(item.value)))
                roles.setdefault(local.text, "let")
                in_run.locals[local.text] = item.value
            elif "static" in item.tags:
                static.append(plain.equation(item))
            else:
                bounded = bounds and "mcp" in item.tags
                equation = in_run.equation(item, complementary=bounded)
                if "dynamic" in item.tags:
                    replaced.append((len(dynamic), None))
                elif (bounded or steady_values) and equation != plain.equation(item):
                    replaced.append((len(dynamic), plain.equation(item)))
                if len(dynamic) in self.anchors:
                    _anchor(equation, self.anchors[len(dynamic)])
                dynamic.append(equation)
                if "name" in item.tags:
                    statements.append(syntax.Comment(item.tags["name"].text))
                statements.append(equation)
        if self.conditions:
            statements.append(syntax.Comment(_ON_CONDITIONS[bool(self.multipliers)]))
        for position, condition in enumerate(map(copy.copy, self.conditions), len(dynamic)):
            if position in self.anchors:
                _anchor(condition, self.anchors[position])
            dynamic.append(condition)
            statements.append(condition)
        if len(static) != sum(equation is None for _, equation in replaced):
            raise InputError(
                "there must be as many [static] equations as [dynamic] ones",
                Place(self.source.name),
            )
        if replaced and match:
            statements += _steady_equations(match(statements), dynamic, replaced, static)
        return statements


def _steady_equations(
    variables: Sequence[str],
    dynamic: list[syntax.Equation],
    replaced: list[tuple[int, syntax.Equation | None]],
    static: list[syntax.Equation],
) -> list[syntax.Equation]:
    """The replacements. Each gets the label of its variable, as does the equation it replaces."""
    equations = []
    for position, given in replaced:
        equation = given or static.pop(0)
        equation.label, equation.steady = name(equation.span, variables[position]), True
        dynamic[position].label = equation.label
        equations.append(equation)
    return equations


def _parts(item: ModelEquation | Assignment) -> list[syntax.Expression]:
    return [item.value] if isinstance(item, Assignment) else [item.left, item.right or item.left]


def _anchor(equation: syntax.Equation, variable: str) -> None:
    """Adds 0 * variable, as an equation must use the current value of its variable."""
    span = equation.right.span
    nothing = syntax.join(number(span, 0), "*", name(span, variable))
    equation.right = syntax.join(equation.right, "+", nothing)


def comment_lines(comment: str) -> list[syntax.Statement]:
    """A comment of the file as comments of ours, one for each line."""
    text = re.sub(_COMMENT_MARKS, "", comment).strip()
    return [syntax.Comment(line.strip().removeprefix("*")) for line in text.split("\n")]
