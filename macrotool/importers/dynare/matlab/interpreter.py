"""The values of MATLAB expressions: real matrices, their operators and their indices.

Every number is in a matrix of floats with two dimensions, and a test gives 0 or 1. Indices count
from 1, and a single index runs down the columns, which is NumPy's order "F". All work is counted
in steps, so that no file can keep the importer busy for long.
"""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from macrotool import limits
from macrotool.arrays import Floats
from macrotool.errors import InputError
from macrotool.importers.dynare.matlab import functions as matlab_functions
from macrotool.importers.dynare.matlab.functions import CONSTANTS, matrix, real_only
from macrotool.importers.dynare.matlab.names import SEARCHES, Texts, search
from macrotool.language import syntax
from macrotool.language.source import Source, Span
from macrotool.language.syntax import Expression

Lookup = Callable[[syntax.Name], Floats | None]

# Numbers, which take 16 MB. That is far more than a calibration or the path of a shock needs.
_LARGEST_MATRIX = 2_000_000
# A step is one operation on scalars, about 2 microseconds. Other work is charged by its time,
# so that the limit on steps is reached in a few seconds, whatever the code does.
_NUMBERS_IN_A_STEP = 200
_SLOW_NUMBERS_IN_A_STEP = 50
_PRODUCTS_IN_A_STEP = 20_000
_TEXTS_IN_A_STEP = 10
_STEPS_FOR_A_CALL = 5
# An inverse of order n is charged as this many times n^3 products.
_PRODUCTS_FOR_AN_INVERSE = 4

_OF_TEXTS = ("<cell>", "cellstr", "char", "deblank", "<row>", "<matrix>")
# Only so far: eval gives the value of a name.
_BY_NAME, _DOTTED_NAME = ("isfield", "eval"), r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)*"
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": np.add,
    "-": np.subtract,
    **dict.fromkeys(("*", ".*"), np.multiply),
    **dict.fromkeys(("/", "./"), np.divide),
    **dict.fromkeys(("^", ".^"), lambda a, b: real_only(np.power, a, b)),
    "\\": lambda a, b: b / a,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    **dict.fromkeys(("!=", "~="), np.not_equal),
    "and": np.logical_and,
    "or": np.logical_or,
}


class TooManySteps(InputError):
    """The steps have run out. Unlike other errors, this never waits for a value to be needed."""


def _is_everything(index: Expression) -> bool:
    return isinstance(index, syntax.Call) and index.callee.text == "<everything>"


class Calculator:
    """Computes expressions, with a `Lookup` for their names, and counts a whole file's steps."""

    def __init__(
        self,
        source: Source,
        known_texts: Callable[[str], Texts | None],
        has_field: Callable[[str, str], bool | None],
    ) -> None:
        self.source = source
        self._known_texts, self._has_field = known_texts, has_field
        self._steps = 0.0
        self._ends: list[int] = []
        """What `end` means in each index that is being computed, the innermost last."""

    def spend(self, steps: float, span: Span) -> None:
        """Counts work, and raises once it passes the limit."""
        self._steps += steps
        if self._steps > limits.MATLAB_STEPS:
            raise TooManySteps(
                f"the MATLAB code takes more than the limit of {limits.MATLAB_STEPS:,} steps",
                self.source.place(*span),
            )

    def _allow(self, *sizes: float) -> None:
        """Called before making a matrix of these sizes."""
        size = math.prod([max(size, 1) for size in sizes])
        if not size <= _LARGEST_MATRIX:
            raise ValueError(f"a matrix may have at most {_LARGEST_MATRIX:,} numbers")
        self._steps += 1 + size / _NUMBERS_IN_A_STEP

    def guarded(self, span: Span, action: Callable[[], Floats]) -> Floats:
        """Runs the action, and turns an error of NumPy or Python into one with a place."""
        try:
            with np.errstate(all="ignore"):
                return action()
        except (ValueError, TypeError, IndexError, ArithmeticError, np.linalg.LinAlgError) as error:
            # Our own reasons start with one of these words. NumPy's would mean little to the user.
            reason = (
                str(error)
                if type(error) is ValueError and str(error).startswith(("a ", "the "))
                else "the sizes or arguments do not fit"
            )
            raise self.source.error(f"this cannot be computed: {reason}", span) from None

    def value(self, expression: Expression, lookup: Lookup) -> Floats:
        return self.guarded(expression.span, lambda: self._value(expression, lookup))

    def scalar(self, expression: Expression, lookup: Lookup) -> float:
        value = self.value(expression, lookup)
        if value.size != 1:
            raise self.source.error(f"this must be one number, not {value.size}", expression.span)
        return float(value.item())

    def texts(self, expression: Expression, lookup: Lookup) -> Texts | None:
        """The strings in a string or a cell array, or None if the expression is not text."""
        if isinstance(expression, syntax.Name):
            return (expression.text,) if expression.quoted else self._known_texts(expression.text)
        if not isinstance(expression, syntax.Call):
            return None
        name, arguments = expression.callee.text, expression.arguments
        if (names := self._known_texts(name)) is not None:
            return self._one_of(names, arguments, lookup)
        if name not in _OF_TEXTS or (name == "<matrix>" and len(arguments) != 1):
            return None
        texts: list[str] = []
        for argument in arguments:
            if (part := self.texts(argument, lookup)) is None or (
                name == "<row>" and len(part) != 1
            ):
                return None
            texts += part
        self.spend(sum(map(len, texts)) / _TEXTS_IN_A_STEP, expression.span)
        if name == "<row>":
            return ("".join(texts),)
        return tuple(map(str.rstrip, texts) if name == "deblank" else texts)

    def _one_of(self, names: Texts, arguments: list[Expression], lookup: Lookup) -> Texts | None:
        """`names{i}`, or `names(i, :)`. One string may be no list, so it is not indexed."""
        if len(names) < 2 or not arguments or not all(map(_is_everything, arguments[1:])):
            return None
        position = self.scalar(arguments[0], lookup)
        return (names[int(position) - 1],) if position in range(1, len(names) + 1) else None

    def _value(self, expression: Expression, lookup: Lookup) -> Floats:
        self.spend(1, expression.span)
        if isinstance(expression, syntax.Number):
            return matrix(expression.value)
        if isinstance(expression, syntax.Name):
            return self._named(expression, lookup)
        if isinstance(expression, syntax.Chain):
            result = self._value(expression.first, lookup)
            for sign, operand in expression.rest:
                result = self._binary(sign, result, self._value(operand, lookup))
            return result
        if isinstance(expression, syntax.Prefix):
            sign, inner = expression.operator, self._value(expression.operand, lookup)
            self._steps += inner.size / _NUMBERS_IN_A_STEP
            if sign == "+":
                return inner
            return -inner if sign == "-" else matrix(inner == 0)
        assert isinstance(expression, syntax.Call)
        self._steps += _STEPS_FOR_A_CALL
        if not expression.is_function and (whole := lookup(expression.callee)) is not None:
            return self._select(whole, expression.arguments, lookup)
        result = self._function(expression.callee.text, expression.arguments, lookup)
        if result is None:
            raise self.source.error(
                f"the MATLAB function {expression.callee.text} is not supported in this form",
                expression.callee.span,
            )
        return matrix(result)

    def _named(self, name: syntax.Name, lookup: Lookup) -> Floats:
        if name.quoted:
            raise self.source.error("text cannot be used as a number", name.span)
        if name.text == "end" and self._ends:
            return matrix(self._ends[-1])
        known = lookup(name)
        if known is None and name.text not in CONSTANTS:
            raise self.source.error(f"{name.text} has no value here", name.span)
        return matrix(CONSTANTS[name.text]) if known is None else known

    def _binary(self, sign: str, a: Floats, b: Floats) -> Floats:
        if a.size > 1 and (sign == "\\" or (sign == "*" and b.size > 1)):
            self._allow(a.shape[0], b.shape[1])
            self._steps += a.size * max(*a.shape, *b.shape) / _PRODUCTS_IN_A_STEP
            return a @ b if sign == "*" else matrix(np.linalg.solve(a, b))
        if a.size != 1 or b.size != 1:
            if (sign == "/" and b.size > 1) or sign == "^":
                raise ValueError(f"the matrix form of {sign} is not supported; is .{sign} meant?")
            self._allow(*map(max, a.shape, b.shape))
        result: Floats = _OPERATORS[sign](a, b).astype(float, copy=False)
        if "^" in sign:
            self._steps += _STEPS_FOR_A_CALL + result.size / _SLOW_NUMBERS_IN_A_STEP
        return result

    def _function(self, name: str, arguments: list[Expression], lookup: Lookup) -> Any:
        """The result of a function, or None if it is not known in this form."""
        if name in SEARCHES or name == "get_param_by_name":
            texts = [found for each in arguments if (found := self.texts(each, lookup)) is not None]
            self._steps += sum(map(len, texts)) / _TEXTS_IN_A_STEP
            if len(texts) != len(arguments):
                return None
            if name in SEARCHES:
                return search(name, texts)
            positions = search("loc", [self._known_texts("M_.param_names") or (), *texts])
            known = self._named(syntax.Name(arguments[0].span, "M_.params"), lookup)
            return None if positions is None else known[int(positions.item()) - 1]
        match (
            name,
            arguments,
            self.texts(arguments[-1], lookup) if name in _BY_NAME and arguments else None,
        ):
            case "isfield", [syntax.Name(text=structure), _], (field,):
                return self._has_field(structure, field)
            case "eval", [written], (text,) if re.fullmatch(_DOTTED_NAME, text):
                return self._named(syntax.Name(written.span, text), lookup)
        if name == "<cell>":
            raise ValueError("a cell array cannot be used as a number")
        if name not in matlab_functions.FUNCTIONS:
            return None
        values = [self._value(argument, lookup) for argument in arguments]
        size = sum(value.size for value in values)
        self._allow(size)
        if name in matlab_functions.SLOW:
            self._steps += _STEPS_FOR_A_CALL + size / _SLOW_NUMBERS_IN_A_STEP
        elif name == "inv":
            self._steps += _PRODUCTS_FOR_AN_INVERSE * size**1.5 / _PRODUCTS_IN_A_STEP
        return matlab_functions.call(name, values, self._allow)

    def _positions(self, whole: Floats, arguments: list[Expression], lookup: Lookup) -> list[Any]:
        """The zero-based indices of `whole(arguments)`."""
        found = []
        for argument, end in zip(
            arguments, [whole.size] if len(arguments) == 1 else whole.shape, strict=True
        ):
            self._ends.append(end)
            try:
                everything = _is_everything(argument)
                index = (
                    np.arange(1.0, end + 1)[:, None]
                    if everything
                    else self._value(argument, lookup)
                )
            finally:
                self._ends.pop()
            found.append(self._zero_based(index))
        self._allow(*(index.size for index in found))
        return found

    def _zero_based(self, index: Floats) -> Any:
        """An index or a mask as positions from 0.

        We keep no types, so a mask is known by its zeros, which no other index has.
        """
        self._steps += _STEPS_FOR_A_CALL + index.size / _SLOW_NUMBERS_IN_A_STEP
        least, most = index.min(initial=1), index.max(initial=0)
        if (index % 1).any() or least < 0 or (least == 0 and most > 1):
            raise ValueError("the indices must be whole numbers from 1")
        if least == 0:
            index = matrix(matlab_functions.call("find", [index], self._allow))
        elif most == 1 and index.size > 1:
            raise ValueError("a list of ones could be a mask, or the first item many times")
        self._allow(most)
        return index.astype(np.int64) - 1

    def _select(self, whole: Floats, arguments: list[Expression], lookup: Lookup) -> Floats:
        """`whole(arguments)`. As in MATLAB, part of a vector lies the way that the vector does."""
        indices = self._positions(whole, arguments, lookup)
        if len(indices) == 2:
            return matrix(whole[indices[0].reshape(-1, 1, order="F"), indices[1].ravel("F")])
        chosen = matrix(whole.T.flat[indices[0]])
        is_vector = 1 in whole.shape and whole.size > 1
        if is_vector and 1 in chosen.shape and not _is_everything(arguments[0]):
            return chosen.reshape((1, -1) if whole.shape[0] == 1 else (-1, 1))
        return chosen

    def assigned(
        self, whole: Floats, arguments: list[Expression], value: Floats, lookup: Lookup
    ) -> Floats:
        """`whole` after `whole(arguments) = value`, grown with zeros where it is too small."""
        self._steps += 2 * _STEPS_FOR_A_CALL
        indices = [index.ravel("F") for index in self._positions(whole, arguments, lookup)]
        if len(indices) == 1:
            if indices[0].max(initial=-1) < whole.size:
                indices = list(np.unravel_index(indices[0], whole.shape, order="F"))
            elif min(whole.shape) > 1:
                raise IndexError
            elif whole.shape[0] <= 1:  # A row, or an empty matrix, grows to the right.
                indices = [np.zeros_like(indices[0]), indices[0]]
            else:
                indices = [indices[0], np.zeros_like(indices[0])]
        else:
            rows, columns = indices
            indices = [np.tile(rows, len(columns)), np.repeat(columns, len(rows))]
        shape = [
            max(size, index.max(initial=-1) + 1)
            for size, index in zip(whole.shape, indices, strict=True)
        ]
        self._allow(*shape)
        result = np.zeros(shape)
        result[: whole.shape[0], : whole.shape[1]] = whole
        result[indices[0], indices[1]] = value.ravel("F")
        return result
