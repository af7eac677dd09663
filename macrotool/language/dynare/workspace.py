"""The MATLAB lines of a .mod file: variables, `if` and `for`.

A line that cannot be followed does no harm until its result is needed, so its variable keeps
the error for then. A line that could change the experiment in an unknown way is refused at once.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.errors import InputError
from macrotool.language import syntax
from macrotool.language.dynare import keywords
from macrotool.language.dynare.matlab import Calculator, matrix
from macrotool.language.dynare.parser import parse
from macrotool.language.dynare.splitting import Statement
from macrotool.language.source import Source

_OPENERS = ("if", "for", "parfor", "while", "switch", "try")
_ASSIGNMENT = re.compile(
    r"(\[[^=]*\]|([A-Za-z_][\w.]*)\s*(\(.*?\)|[({].*?)?)\s*([-+*/]?)=(?!=)", re.DOTALL
)
_DYNARE_STATE = re.compile(
    r"(M_|oo_|ys0_|ex0_)\b|options_$|options_\.(linear_approximation|datafile|initval_file|ramsey_policy)"
)


class _Branching(NamedTuple):
    branches: list[tuple[Statement, list["Statement | _Branching"]]]


def _first_word(statement: Statement) -> str:
    found = re.match(r"[A-Za-z_]\w*", statement.text)
    return found[0] if found and not statement.keyword else ""


def _nest(statements: Sequence[Statement]) -> list[Statement | _Branching]:
    """What is still open at the end is closed there: the file is read only up to the solver."""
    top: list[Statement | _Branching] = []
    stack: list[_Branching] = []
    for statement in statements:
        word, body = _first_word(statement), stack[-1].branches[-1][1] if stack else top
        if word in _OPENERS:
            stack.append(_Branching([(statement, [])]))
            body.append(stack[-1])
        elif stack and word in ("else", "elseif"):
            rest = statement.text[4:] if word == "else" else ""
            inline = [
                statement._replace(
                    text=rest.lstrip(), offset=statement.span[1] - len(rest.lstrip())
                )
            ] * bool(rest)
            stack[-1].branches.append((statement, [*inline]))
        elif stack and re.fullmatch("end(if|for|while|switch|_try_catch)?", word):
            stack.pop()
        else:
            body.append(statement)
    return top


def _flatten(items: Sequence[Statement | _Branching]) -> Iterator[Statement]:
    for item in items:
        if isinstance(item, Statement):
            yield item
        else:
            for _, body in item.branches:
                yield from _flatten(body)


class Workspace:
    def __init__(
        self,
        source: Source,
        dynare_value: Callable[[str], Floats | None],
        set_parameter: Callable[[syntax.Name | int, float], None],
    ) -> None:
        self.source = source
        self.calculator = Calculator(source)
        self.variables: dict[str, Floats | InputError] = {}
        self.ignored_display = False
        self._dynare_value = dynare_value
        self._set_parameter = set_parameter
        self._loaded: InputError | None = None
        self._parsed: dict[int, syntax.Expression] = {}

    def lookup(self, name: syntax.Name) -> Floats | None:
        value = self.variables.get(name.text)
        if isinstance(value, InputError):
            used = self.source.place(*name.span)
            raise InputError(
                value.message, value.place, [*value.details[:1], f"{name.text} is needed at {used}"]
            )
        return self._dynare_value(name.text) if value is None else value

    def explain(self, error: InputError) -> InputError:
        """After a `load`, that is the likely reason for an unknown name."""
        if self._loaded and "has no value" in error.message:
            error.details += (f"{self._loaded.message} ({self._loaded.place})",)
        return error

    def _expression(
        self, statement: Statement, start: int, end: int | None = None
    ) -> syntax.Expression:
        offset = statement.offset + start
        if offset not in self._parsed:
            self._parsed[offset] = parse(
                self.source, statement.text[start:end], offset, "expression", "matlab"
            )
        return self._parsed[offset]

    def _value(self, statement: Statement, start: int) -> Floats:
        return self.calculator.value(self._expression(statement, start), self.lookup)

    def run(self, statements: Sequence[Statement]) -> Iterator[Statement]:
        """Follows the MATLAB, and yields Dynare's own statements as their turn comes."""
        return self._run(_nest(statements))

    def _run(self, items: Sequence[Statement | _Branching]) -> Iterator[Statement]:
        for item in items:
            if isinstance(item, _Branching):
                yield from self._branch(item)
            elif item.keyword:
                yield item
            else:
                self._follow(item)

    def _branch(self, item: _Branching) -> Iterator[Statement]:
        for head, body in item.branches:
            word = _first_word(head)
            try:
                loop = re.match(r"(?:par)?for\s*(\()?\s*(\w+)\s*=", head.text)
                if word not in ("if", "elseif", "else") and not loop:
                    raise self.source.error(f"MATLAB's {word} is not supported", head.span)
                if loop:
                    expression = self._expression(head, loop.end(), -1 if loop[1] else None)
                    value = self.calculator.value(expression, self.lookup)
                else:
                    value = matrix(1) if word == "else" else self._value(head, len(word))
            except InputError as error:
                self._skip(item, error)
                return
            if loop:
                for column in value.T:
                    self.calculator.value(
                        syntax.Number(head.span, 0), self.lookup
                    )  # Counts a step.
                    self.variables[loop[2]] = column[:, None]
                    yield from self._run(body)
            elif value.size and value.all():
                yield from self._run(body)
                return

    def _skip(self, item: _Branching, error: InputError) -> None:
        """We cannot tell what runs here, so all that it assigns is unknown."""
        for statement in _flatten([item]):
            assignment = None if statement.keyword else _ASSIGNMENT.match(statement.text)
            if assignment and not _DYNARE_STATE.match(assignment[2] or ""):
                self._spoil(assignment, error)
            elif statement.keyword not in keywords.IGNORED and _first_word(statement) not in (
                *keywords.DISPLAY,
                "error",
                "case",
                "otherwise",
                "catch",
                "break",
                "continue",
            ):
                raise error

    def _spoil(self, assignment: re.Match[str], error: InputError) -> None:
        for name in (
            [assignment[2]] if assignment[2] else re.findall(r"[A-Za-z_][\w.]*", assignment[1])
        ):
            if _DYNARE_STATE.match(name):
                raise error
            self.variables[name] = error

    def _follow(self, statement: Statement) -> None:
        word = _first_word(statement)
        if assignment := _ASSIGNMENT.match(statement.text):
            self._assign(statement, assignment)
        elif word == "set_param_value":
            call = self._expression(statement, 0)
            match call:
                case syntax.Call(arguments=[syntax.Name(quoted=True) as name, value]):
                    self._set_parameter(name, self.calculator.scalar(value, self.lookup))
                case _:
                    raise self.source.error(
                        "set_param_value needs a name in quotes and a value", statement.span
                    )
        elif word == "load":
            self._loaded = self.source.error(
                "load is not supported, as data files of MATLAB are not read", statement.span
            )
            self.variables.update(
                {name: self._loaded for name in self.variables if not name.startswith("options_")}
            )
        elif (
            word in keywords.DISPLAY
            or word in self.variables
            or word in ("oo_", "M_", "options_", "end")
        ):
            self.ignored_display = True
        else:
            message = (
                f"{word or 'this line'} is not supported: MATLAB code is never run,"
                " and this could change the result"
            )
            raise self.source.error(
                message,
                statement.span,
                "if it is a statement of Dynare, check its spelling and the declarations",
            )

    def _assign(self, statement: Statement, assignment: re.Match[str]) -> None:
        name, subscript, operator = assignment[2], assignment[3], assignment[4]
        if name and _DYNARE_STATE.match(name) and name != "M_.params":
            raise self.source.error(
                f"changing {name} from MATLAB is not supported: it would change the result",
                statement.span,
            )
        try:
            if not name or operator:
                raise self.source.error(
                    "this kind of MATLAB assignment is not supported", statement.span
                )
            value = self._value(statement, assignment.end())
            if subscript:
                target = self._expression(statement, 0, assignment.end(1))
                if not isinstance(target, syntax.Call):
                    raise self.source.error(
                        "this kind of MATLAB assignment is not supported", statement.span
                    )
                known, given = self.lookup(target.callee), value
                whole = np.zeros((0, 0)) if known is None else known
                value = self.calculator.guarded(
                    statement.span,
                    lambda: self.calculator.assigned(whole, target.arguments, given, self.lookup),
                )
        except InputError as error:
            if "limit of" in error.message:
                raise
            self._spoil(assignment, self.explain(error))
            return
        if name == "M_.params":
            for position, number in enumerate(value.ravel().tolist()):
                self._set_parameter(position, number)
        else:
            self.variables[name] = value
