"""The values of MATLAB expressions: real matrices, and the common functions on them."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from macrotool import limits
from macrotool.arrays import Floats
from macrotool.errors import InputError
from macrotool.language import syntax
from macrotool.language.source import Source
from macrotool.language.syntax import Expression

Lookup = Callable[[syntax.Name], Floats | None]

_LARGEST_MATRIX = 2_000_000
_CONSTANTS = {
    "pi": math.pi,
    "Inf": math.inf,
    "inf": math.inf,
    "NaN": math.nan,
    "nan": math.nan,
    "eps": 2.0**-52,
    "true": 1.0,
    "false": 0.0,
}
_erfc = np.vectorize(math.erfc, otypes=[float])
_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    **{
        name: getattr(np, name)
        for name in """
        exp log log2 log10 log1p expm1 sqrt cbrt abs sign sin cos tan asin acos atan sinh cosh
        tanh asinh acosh atanh floor ceil real isnan
        """.split()
    },
    **{
        name: np.vectorize(getattr(math, name), otypes=[float]) for name in ("erf", "erfc", "gamma")
    },
    "ln": np.log,
    "fix": np.trunc,
    "double": np.positive,
    "transpose": np.transpose,
    "mod": lambda a, b: np.where(b == 0, a, np.mod(a, b)),
    "rem": lambda a, b: np.fmod(a, b),
    "power": lambda a, b: np.power(a, b),
    "round": lambda x: np.sign(x) * np.floor(abs(x) + 0.5),
    "normcdf": lambda x, mean=0, sd=1: _erfc((mean - x) / sd / math.sqrt(2)) / 2,
    "normpdf": lambda x, mean=0, sd=1: (
        np.exp(-(((x - mean) / sd) ** 2) / 2) / sd / math.sqrt(math.tau)
    ),
    "fliplr": np.fliplr,
    "flipud": np.flipud,
    "numel": np.size,
    "isempty": lambda x: x.size == 0,
    "length": lambda x: max(x.shape) if x.size else 0,
    "size": lambda x, axis=None: x.shape if axis is None else x.shape[_whole(axis) - 1],
    "reshape": lambda x, *shape: x.reshape(_shape(shape), order="F"),
    "<transpose>": np.transpose,
}
_ALONG_AXIS: dict[str, Callable[..., Any]] = {
    **{
        name: lambda x, axis, name=name: getattr(np, name)(x, axis, keepdims=True)
        for name in ("sum", "prod", "mean", "any", "all")
    },
    "cumsum": np.cumsum,
    "cumprod": np.cumprod,
    "flip": np.flip,
}
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".^": np.power,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "~=": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
}


def matrix(value: Any) -> Floats:
    return np.atleast_2d(np.asarray(value, dtype=float))


def _whole(value: Floats) -> int:
    if not float(value.item()).is_integer():
        raise ValueError("a size or an index must be a whole number")
    return int(value.item())


def _shape(sizes: tuple[Floats, ...]) -> tuple[int, int]:
    numbers = [max(0, _whole(matrix(size))) for part in sizes for size in part.ravel()] or [1]
    rows, columns = numbers * 2 if len(numbers) == 1 else numbers
    return rows, columns


def _first_axis(value: Floats) -> int:
    return int(value.shape[0] == 1)


class Calculator:
    def __init__(self, source: Source) -> None:
        self.source = source
        self._work = 0
        self._ends: list[int] = []

    def allow(self, *sizes: float) -> None:
        """Called before making a matrix of these sizes."""
        size = math.prod(max(size, 1) for size in sizes)
        if not size <= _LARGEST_MATRIX:
            raise ValueError(f"a matrix may have at most {_LARGEST_MATRIX:,} numbers")
        self._work += 200 + int(size)
        if self._work > 200 * limits.MATLAB_STEPS:
            raise ValueError(
                f"the MATLAB code takes more than the limit of {limits.MATLAB_STEPS:,} steps"
            )

    def guarded(self, span: tuple[int, int], action: Callable[[], Any]) -> Floats:
        try:
            with np.errstate(all="ignore"):
                return matrix(action())
        except (ValueError, TypeError, IndexError, ArithmeticError, np.linalg.LinAlgError) as error:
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

    def _value(self, expression: Expression, lookup: Lookup) -> Floats:
        self.allow()
        match expression:
            case syntax.Number(value=value):
                return matrix(value)
            case syntax.Name(text="end") if self._ends:
                return matrix(self._ends[-1])
            case syntax.Name(text=text, quoted=False):
                known = lookup(expression)
                if known is None and text not in _CONSTANTS:
                    raise self.source.error(f"{text} has no value here", expression.span)
                return matrix(_CONSTANTS[text]) if known is None else known
            case syntax.Prefix(operator=sign, operand=operand):
                inner = self._value(operand, lookup)
                return inner if sign == "+" else -inner if sign == "-" else matrix(inner == 0)
            case syntax.Chain(first=first, rest=rest):
                return reduce(
                    lambda a, step: self._binary(step[0], a, self._value(step[1], lookup)),
                    rest,
                    self._value(first, lookup),
                )
            case syntax.Call(callee=callee, arguments=arguments):
                if not expression.is_function and (whole := lookup(callee)) is not None:
                    return self._select(whole, arguments, lookup)
                return matrix(
                    self._function(
                        callee, [self._value(argument, lookup) for argument in arguments]
                    )
                )
        raise self.source.error("text cannot be used as a number", expression.span)

    def _binary(self, sign: str, a: Floats, b: Floats) -> Floats:
        if sign == "\\" or (sign == "*" and a.size > 1 and b.size > 1):
            self.allow(max(a.shape), max(a.shape[0], b.shape[1]))
            return a @ b if sign == "*" else b / a if a.size == 1 else matrix(np.linalg.solve(a, b))
        if (sign == "/" and b.size > 1) or (sign == "^" and a.size * b.size > 1):
            raise ValueError(f"the matrix form of {sign} is not supported; is .{sign} meant?")
        self.allow(*np.broadcast_shapes(a.shape, b.shape))
        return matrix(_OPERATORS["." + sign if sign in "*/^" else sign](a, b))

    def positions(self, whole: Floats, arguments: list[Expression], lookup: Lookup) -> list[Any]:
        """The zero-based indices of `whole(arguments)`."""
        found = []
        for argument, end in zip(
            arguments, [whole.size] if len(arguments) == 1 else whole.shape, strict=True
        ):
            self._ends.append(end)
            try:
                everything = (
                    isinstance(argument, syntax.Call) and argument.callee.text == "<everything>"
                )
                index = (
                    np.arange(1.0, end + 1)[:, None]
                    if everything
                    else self._value(argument, lookup)
                )
            finally:
                self._ends.pop()
            # All ones could be a mask or the first item many times, and we keep no types.
            if (
                (index % 1 != 0).any()
                or (index < 1).any()
                or (index.size > 1 and (index == 1).all())
            ):
                raise ValueError(
                    "the indices must be whole numbers from 1; masks are not supported"
                )
            self.allow(index.max(initial=0))
            found.append(index.astype(np.int64) - 1)
        self.allow(*(index.size for index in found))
        return found

    def _select(self, whole: Floats, arguments: list[Expression], lookup: Lookup) -> Floats:
        indices = self.positions(whole, arguments, lookup)
        if len(indices) == 2:
            return matrix(whole[np.ix_(indices[0].ravel(), indices[1].ravel())])
        chosen = matrix(whole.ravel("F")[indices[0]])
        all_of_it = (
            isinstance(arguments[0], syntax.Call) and arguments[0].callee.text == "<everything>"
        )
        if 1 in whole.shape and whole.size > 1 and 1 in chosen.shape and not all_of_it:
            return chosen.reshape((1, -1) if whole.shape[0] == 1 else (-1, 1))
        return chosen

    def assigned(
        self, whole: Floats, arguments: list[Expression], value: Floats, lookup: Lookup
    ) -> Floats:
        """`whole` after `whole(arguments) = value`, grown with zeros where it is too small."""
        indices = [index.ravel() for index in self.positions(whole, arguments, lookup)]
        if len(indices) == 1:
            if indices[0].max(initial=-1) < whole.size:
                indices = list(np.unravel_index(indices[0], whole.shape, order="F"))
            elif min(whole.shape) > 1:
                raise IndexError
            else:
                indices = [0 * indices[0], indices[0]][:: 1 if whole.shape[0] <= 1 else -1]
        else:
            indices = [part.ravel("F") for part in np.meshgrid(*indices, indexing="ij")]
        shape = [
            max(size, index.max(initial=-1) + 1)
            for size, index in zip(whole.shape, indices, strict=True)
        ]
        self.allow(*shape)
        result = np.zeros(shape)
        result[: whole.shape[0], : whole.shape[1]] = whole
        result[indices[0], indices[1]] = value.ravel("F")
        return result

    def _function(self, callee: syntax.Name, values: list[Floats]) -> Any:
        name = callee.text
        self.allow(sum(value.size for value in values))
        if name in _ELEMENTWISE or (name in ("min", "max") and len(values) == 2):
            self.allow(*map(max, zip(*(value.shape for value in values), strict=True)))
            return (_ELEMENTWISE.get(name) or getattr(np, f"f{name}"))(*values)
        if name in _ALONG_AXIS:
            return _ALONG_AXIS[name](
                values[0], _whole(values[1]) - 1 if values[1:] else _first_axis(values[0])
            )
        match name, values:
            case "min" | "max", [value]:
                return getattr(np, f"f{name}").reduce(value, _first_axis(value), keepdims=True)
            case "diff", [value]:
                return np.diff(value, axis=_first_axis(value))
            case "inv", [value]:
                return np.linalg.inv(value)
            case "<row>" | "<matrix>" | "horzcat" | "vertcat", _:
                filled = [value for value in values if value.size]
                return (
                    np.concatenate(filled, axis=int(name in ("<row>", "horzcat")))
                    if filled
                    else np.zeros((0, 0))
                )
            case "zeros" | "ones" | "eye" | "nan" | "NaN", _:
                self.allow(*(shape := _shape(tuple(values))))
                return (
                    np.eye(*shape)
                    if name == "eye"
                    else np.full(shape, {"zeros": 0.0, "ones": 1.0}.get(name, np.nan))
                )
            case "repmat", [value, *sizes]:
                self.allow(value.size, *(shape := _shape(tuple(sizes))))
                return np.tile(value, shape)
            case "linspace", [start, stop, *rest]:
                self.allow(count := _whole(rest[0]) if rest else 100)
                return stop if count == 1 else np.linspace(start.item(), stop.item(), count)
            case "<range>", [start, *middle, stop]:
                step = middle[0].item() if middle else 1.0
                self.allow(steps := (stop.item() - start.item()) / step)
                return start.item() + step * np.arange(math.floor(steps + 1e-10) + 1)
        raise self._unsupported(callee)

    def _unsupported(self, callee: syntax.Name) -> InputError:
        return self.source.error(
            f"the MATLAB function {callee.text} is not supported in this form", callee.span
        )
