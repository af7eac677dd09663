"""The MATLAB lines of a .mod file: variables, `if` and `for`.

A line that cannot be followed does no harm until its result is needed, so its variable keeps
the error for then. A command that we do not know could do anything, and is refused at once.
A function that we do not know, called for a value, earns a warning.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from macrotool.arrays import Floats
from macrotool.errors import InputError, listing
from macrotool.importers.dynare import keywords, options
from macrotool.importers.dynare.loading import Read, loaded
from macrotool.importers.dynare.matlab import lines as matlab_lines
from macrotool.importers.dynare.matlab.functions import CONSTANTS, FUNCTIONS, matrix
from macrotool.importers.dynare.matlab.interpreter import Calculator, TooManySteps
from macrotool.importers.dynare.matlab.lines import Assignment, Branching, Line
from macrotool.importers.dynare.matlab.names import SEARCHES, Texts
from macrotool.importers.dynare.parser import parse
from macrotool.importers.dynare.splitting import Statement
from macrotool.language import syntax
from macrotool.language.source import Source, Span

Value = Floats | Texts | InputError

_CONTROL = ("if", "elseif", "else", "switch", "case", "otherwise", "try", "catch", "end")
_HARMLESS = frozenset(
    [
        *(*keywords.DISPLAY, *keywords.PURE, *FUNCTIONS, *SEARCHES, *CONSTANTS),
        *(*_CONTROL, *matlab_lines.LOOPS, *options.STRUCTURES, "error"),
    ]
)
# `for t =` or `parfor (t =`. The groups are the bracket, if any, and the variable.
_LOOP_HEAD = r"(?:par)?for\s*(\()?\s*(\w+)\s*="
# The words in `clear a b` or `clear('a', 'b')`.
_COMMAND_WORD = r"[^\s(),'\"]+"
# Rough costs, in the steps of `matlab/interpreter.py`.
_STEPS_FOR_AN_ERROR = 20
_STEPS_FOR_A_FILE = 5_000
_STEPS_FOR_A_BRANCH = 3
_STEPS_FOR_A_LINE = 2
_CHARACTERS_IN_A_STEP = 5
_NUMBERS_IN_A_STEP = 200


class Dynare(Protocol):
    """What MATLAB code can see and change of Dynare's own state."""

    def view(self, name: str) -> Value | None:
        """A field of M_ or oo_."""

    def set_parameter(self, name: syntax.Name, value: float | InputError) -> None: ...

    def set_covariance(self, value: Value | None, span: Span) -> None: ...

    def warn(self, span: Span, text: str) -> None: ...


def needed_at(error: InputError, name: syntax.Name, source: Source) -> InputError:
    """A kept error, with the place where its value is now needed."""
    used = f"{name.text} is needed at {source.place(*name.span)}"
    return InputError(error.message, error.place, [*error.details[:1], used])


class Workspace:
    """MATLAB's variables. A field of a structure goes by its full name, as `options_.periods`."""

    def __init__(self, source: Source, dynare: Dynare, read: Read) -> None:
        self.source = source
        self.calculator = Calculator(source, self._texts, self._has_field)
        self.variables: dict[str, Value] = {}
        self.ignored_display = False
        self.doubt: InputError | None = None
        """Why it is not known whether a `stoch_simul`, or its like, was reached."""
        self._dynare, self._read = dynare, read
        self._loaded: InputError | None = None
        self._parsed: dict[int, syntax.Expression | InputError] = {}
        self._inspected: set[int] = set()
        self._fields: dict[str, set[str]] = {}
        """Of each structure, by their full names."""

    def _find(self, name: str) -> Value | None:
        value = self.variables.get(name)
        whole = name
        while value is None and (whole := whole.rpartition(".")[0]):
            if isinstance(error := self.variables.get(whole), InputError):
                return error
        return self._dynare.view(name) if value is None else value

    def _texts(self, name: str) -> Texts | None:
        value = self._find(name)
        return value if isinstance(value, tuple) else None

    def _has_field(self, structure: str, field: str) -> bool | None:
        """None unless the structure is known."""
        if structure in self.variables or structure in options.STRUCTURES:
            return None
        known = self._fields.get(structure)
        names = (name for name in known or () if name in self.variables)
        return (
            None
            if known is None
            else any(f"{name}.".startswith(f"{structure}.{field}.") for name in names)
        )

    def lookup(self, name: syntax.Name) -> Floats | None:
        """A variable's value, or None if there is none. Raises any error that it has kept."""
        value = self._find(name.text)
        if isinstance(value, InputError):
            raise needed_at(value, name, self.source)
        if isinstance(value, tuple):
            raise self.source.error("text cannot be used as a number", name.span)
        return value

    def store(self, name: str, value: Value | None) -> None:
        """Sets a variable, or with None clears it. A structure loses all its old fields."""
        for field in self._fields.pop(name, ()):
            self.variables.pop(field, None)
        whole = name
        while whole := whole.rpartition(".")[0]:
            self._fields.setdefault(whole, set()).add(name)
        if value is None:
            self.variables.pop(name, None)
        else:
            self.variables[name] = value

    def postponed(self, error: InputError, span: Span) -> InputError:
        """The error to keep until a value is needed."""
        if isinstance(error, TooManySteps):
            raise error
        self.calculator.spend(_STEPS_FOR_AN_ERROR, span)
        return self.explain(error)

    def explain(self, error: InputError) -> InputError:
        """The error, with a mention of any `load`: the likely reason for an unknown name."""
        if self._loaded and "has no value" in error.message:
            reason = f"{self._loaded.message} ({self._loaded.place})"
            if reason not in error.details:
                error.details += (reason,)
        return error

    def _expression(self, line: Line, start: int, end: int | None = None) -> syntax.Expression:
        text, offset = line.statement.text, line.statement.offset + start
        if offset not in self._parsed:
            try:
                parsed = parse(self.source, text[start:end], offset, "expression", "matlab")
            except InputError as error:
                parsed = error
            self._parsed[offset] = parsed
        if isinstance(expression := self._parsed[offset], InputError):
            raise expression.with_traceback(None)
        return expression

    def run(self, statements: Sequence[Statement]) -> Iterator[Statement]:
        """Follows the MATLAB, and yields Dynare's own statements as their turn comes."""
        return self._run(matlab_lines.nest(statements))

    def _run(self, items: Sequence[Line | Branching]) -> Iterator[Statement]:
        for item in items:
            if isinstance(item, Branching):
                yield from self._branch(item)
            elif item.statement.keyword:
                yield item.statement
            else:
                self._follow(item)

    def _branch(self, item: Branching) -> Iterator[Statement]:
        for head, body in item.branches:
            span = head.statement.span
            self.calculator.spend(_STEPS_FOR_A_BRANCH, span)
            loop = re.match(_LOOP_HEAD, head.code)
            try:
                value = self._head_value(head, loop)
            except InputError as error:
                self._skip(item, self.postponed(error, span))
                return
            if loop:
                for column in value.T:
                    self.calculator.spend(1, span)
                    self.store(loop[2], column[:, None])
                    yield from self._run(body)
            elif value.size and value.all():
                yield from self._run(body)
                return

    def _head_value(self, head: Line, loop: re.Match[str] | None) -> Floats:
        """What a loop goes over, a column at a time, or the condition of a branch."""
        if loop:
            end = -1 if loop[1] else None  # Before any closing bracket.
            return self.calculator.value(self._expression(head, loop.end(), end), self.lookup)
        if head.word == "else":
            return matrix(1)
        if head.word in ("if", "elseif"):
            return self.calculator.value(self._expression(head, len(head.word)), self.lookup)
        raise self.source.error(f"MATLAB's {head.word} is not supported", head.statement.span)

    def _skip(self, item: Line | Branching, error: InputError, *, in_loop: bool = False) -> None:
        """We cannot tell what runs here, so all that it assigns is unknown."""
        if isinstance(item, Branching):
            for head, body in item.branches:
                for part in (head, *body):
                    self._skip(part, error, in_loop=in_loop or head.word in matlab_lines.LOOPS)
            return
        keyword, span = item.statement.keyword, item.statement.span
        self.calculator.spend(_STEPS_FOR_AN_ERROR + len(item.code) / _CHARACTERS_IN_A_STEP, span)
        if keyword == "=":
            parameter = syntax.Name(span, self.source.text[slice(*span)])
            self._dynare.set_parameter(parameter, error)
            self.store(parameter.text, error)
        elif keyword:
            if keyword not in keywords.IGNORED:
                raise error
            if keyword in keywords.LINEAR_COMMANDS:
                self.doubt = self.doubt or error
            if keyword in keywords.CHANGING_PARAMETERS:
                self._dynare.warn(span, f"{keyword} is not run, and it may change parameters")
        elif not (in_loop and item.word in ("break", "continue")):
            if not item.assignment and self._unknown_command(item):
                raise error
            self._inspect(item)
            for name in matlab_lines.assigned_names(item) + self._cleared(item):
                if options.is_refused(name) or name == "M_.params":
                    raise error
                self._set(name, error, span)

    def _is_known(self, name: str) -> bool:
        first = name.partition(".")[0]
        return first in _HARMLESS or first in self.variables or first in self._fields

    def _unknown_command(self, line: Line) -> str:
        """What a line that assigns nothing would run; empty if it only shows or computes."""
        words = [line.word] if line.word else matlab_lines.used_names(line)
        unknown = next((word for word in words if not self._is_known(word)), "")
        if not unknown and line.code[0] in "!#":
            return "this line"
        return unknown

    def _inspect(self, line: Line) -> None:
        """Warns of what the line may do that we do not follow."""
        span = line.statement.span
        if line.statement.offset in self._inspected:
            return
        self._inspected.add(line.statement.offset)
        for name in matlab_lines.possible_calls(line):
            if not self._is_known(name):
                self._dynare.warn(
                    span, f"{name} is not run; if it changes Dynare's state, the result differs"
                )
        for name in matlab_lines.assigned_names(line):
            if options.is_unknown(name):
                self._dynare.warn(span, f"{name} is ignored, and it may change Dynare's result")

    def _follow(self, line: Line) -> None:
        span = line.statement.span
        self.calculator.spend(_STEPS_FOR_A_LINE, span)
        if line.assignment:
            self._assign(line, line.assignment)
            return
        self.calculator.spend(len(line.code) / _CHARACTERS_IN_A_STEP, span)
        if line.word == "set_param_value":
            self._set_param_value(line)
        elif line.word == "load":
            self._load(line)
        elif line.word == "error":
            raise self.source.error("the file stops itself here", span)
        elif unknown := self._unknown_command(line):
            raise self.source.error(
                f"{unknown} is not supported: MATLAB code is never run,"
                " and this could change the result",
                span,
                "if it is a statement of Dynare, check its spelling and the declarations",
            )
        else:
            self._inspect(line)
            for name in self._cleared(line):
                self.store(name, None)
            self.ignored_display = True

    def _cleared(self, line: Line) -> list[str]:
        """The variables that a `clear` removes. Any other line removes none."""
        if line.word not in ("clear", "clearvars"):
            return []
        words = re.findall(_COMMAND_WORD, line.statement.text)[1:]
        if "-except" in words:
            kept = words[words.index("-except") :]
        elif words and "all" not in words and all(word.isidentifier() for word in words):
            return words
        else:
            kept = []
        names = [*self.variables, *self._fields]
        self.calculator.spend(len(names), line.statement.span)
        if any("*" in word or word == "-regexp" for word in words):
            raise self.source.error("clear with a pattern is not supported", line.statement.span)
        return [name for name in names if name.partition(".")[0] not in (*kept, "options_")]

    def _set_param_value(self, line: Line) -> None:
        call, span = self._expression(line, 0), line.statement.span
        arguments = call.arguments if isinstance(call, syntax.Call) else []
        names = self.calculator.texts(arguments[0], self.lookup) if len(arguments) == 2 else None
        if names is None or len(names) != 1:
            raise self.source.error("set_param_value needs a name in quotes and a value", span)
        value: float | InputError
        try:
            value = self.calculator.scalar(arguments[1], self.lookup)
        except InputError as error:
            value = self.postponed(error, span)
            self._inspect(line._replace(code=line.code.removeprefix(line.word)))
        self._dynare.set_parameter(syntax.Name(arguments[0].span, names[0]), value)
        self.store(names[0], value if isinstance(value, InputError) else matrix(value))

    def _load(self, line: Line, start: int = 0, into: str = "") -> None:
        """Obeys `load` at `start` of the line. A file that cannot be read could hold anything."""
        span = line.statement.span
        try:
            contents, is_table = loaded(self._load_arguments(line, start), self._read)
        except ValueError as reason:
            self._fail_to_load(self.source.error(str(reason), span), into, span)
            return
        numbers = sum(value.size for value in contents.values() if value is not None)
        self.calculator.spend(
            _STEPS_FOR_A_FILE + len(contents) + numbers / _NUMBERS_IN_A_STEP, span
        )
        wholes = {name.partition(".")[0] for name in contents}
        if not into and (own := wholes.intersection(options.STRUCTURES)):
            message = f"this would replace {listing(sorted(own))}, which is not supported"
            self._fail_to_load(self.source.error(message, span), into, span)
            return
        for name in [into] if into else wholes:
            self.store(name, None)
        for name, value in contents.items():
            full = name if not into else into if is_table else f"{into}.{name}"
            self.store(
                full,
                self.source.error(f"{full} is not a real matrix", span) if value is None else value,
            )

    def _load_arguments(self, line: Line, start: int) -> list[str]:
        rest = line.statement.text[start:].strip().removeprefix("load").strip()
        if not rest.startswith("("):
            return [word.strip("'") for word in re.findall(r"'[^']*'|\S+", rest)]
        try:
            call = self._expression(line, start)
            arguments = call.arguments if isinstance(call, syntax.Call) else []
            texts = [self.calculator.texts(argument, self.lookup) for argument in arguments]
        except InputError as error:
            raise ValueError(self.postponed(error, line.statement.span).message) from None
        return [] if None in texts else [text for part in texts for text in part or ()]

    def _fail_to_load(self, error: InputError, into: str, span: Span) -> None:
        if into:
            self.store(into, error)
            return
        self._loaded = error
        self.calculator.spend(len(self.variables), span)
        self.variables.update(
            {name: error for name in self.variables if not name.startswith("options_")}
        )
        self._dynare.warn(span, f"load is not run, as {error.message}; the result may differ")

    def _assign(self, line: Line, assignment: Assignment) -> None:
        span = line.statement.span
        for name in assignment.names:
            if options.is_refused(name):
                raise self.source.error(
                    f"changing {name} from MATLAB is not supported: it would change the result",
                    span,
                )
        is_whole = assignment.is_plain and not assignment.has_subscript
        is_own = (
            assignment.names[0].partition(".")[0] not in options.STRUCTURES if is_whole else False
        )
        if is_own and re.fullmatch(r"\s*load\s*\([^()]*\)\s*", line.code[assignment.value_start :]):
            self._load(line, assignment.value_start, assignment.names[0])
            return
        value: Value
        try:
            value = self._assigned_value(line, assignment)
            # An eval that could be computed has only looked up a name.
            self._inspect(line._replace(code=re.sub(r"\beval\b", "    ", line.code)))
        except InputError as error:
            self._inspect(line)
            value = self.postponed(error, span)
        for name in assignment.names:
            self._set(name, value, span)

    def _set(self, name: str, value: Value, span: Span) -> None:
        if name == "M_.params":
            self._set_parameters(value, span)
        elif name == "Sigma_e":
            message = "Sigma_e is not supported; give the variances in a shocks block"
            self._dynare.set_covariance(self.source.error(message, span), span)
            self.store(name, value)
        elif name == "M_.Sigma_e":
            self._dynare.set_covariance(value, span)
        else:
            self.store(name, value)

    def _set_parameters(self, values: Value, span: Span) -> None:
        names = self._texts("M_.param_names") or ()
        if isinstance(values, InputError):
            raise values
        if isinstance(values, tuple) or values.size != len(names):
            raise self.source.error("M_.params takes one number for each parameter", span)
        self.calculator.spend(len(names), span)
        for name, value in zip(names, values.ravel().tolist(), strict=True):
            self._dynare.set_parameter(syntax.Name(span, name), value)

    def _assigned_value(self, line: Line, assignment: Assignment) -> Floats | Texts:
        span = line.statement.span
        if assignment.is_plain:
            expression = self._expression(line, assignment.value_start)
            if not assignment.has_subscript:
                texts = self.calculator.texts(expression, self.lookup)
                return self.calculator.value(expression, self.lookup) if texts is None else texts
            value = self.calculator.value(expression, self.lookup)
            target = self._expression(line, 0, assignment.target_end)
            if isinstance(target, syntax.Call):
                known = self.lookup(target.callee)
                whole = np.zeros((0, 0)) if known is None else known
                return self.calculator.guarded(
                    span,
                    lambda: self.calculator.assigned(whole, target.arguments, value, self.lookup),
                )
        raise self.source.error("this kind of MATLAB assignment is not supported", span)
