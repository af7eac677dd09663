"""MATLAB's functions on real matrices. Each raises ValueError for what it cannot give."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from macrotool.arrays import Floats

Allow = Callable[..., None]
"""Called with the sizes of a matrix before it is made."""

# MATLAB's eps: the gap between 1 and the next number.
_EPSILON = 2.0**-52
# In such gaps: a rule of thumb for the rounding in a range, one each for its start, step and end.
_RANGE_SLACK = 3
# MATLAB's default.
_LINSPACE_POINTS = 100
CONSTANTS = {
    "pi": math.pi,
    "Inf": math.inf,
    "inf": math.inf,
    "NaN": math.nan,
    "nan": math.nan,
    "eps": _EPSILON,
    "true": 1.0,
    "false": 0.0,
}


def matrix(value: Any) -> Floats:
    """The value as MATLAB holds it, with two dimensions. A number is 1 by 1, and a list a row."""
    return np.array(value, dtype=float, ndmin=2)


def _whole(value: Floats) -> int:
    if not float(value.item()).is_integer():
        raise ValueError("a size or an index must be a whole number")
    return int(value.item())


def _shape(sizes: list[Floats]) -> tuple[int, int]:
    numbers = [max(0, _whole(matrix(size))) for part in sizes for size in part.ravel()] or [1]
    rows, columns = numbers * 2 if len(numbers) == 1 else numbers
    return rows, columns


def _first_axis(value: Floats) -> int:
    """The axis that sum and the like work along: down the columns, unless there is one row."""
    return int(value.shape[0] == 1)


def real_only(function: Callable[..., Any], *arguments: Floats) -> Any:
    """Applies the function, and raises where MATLAB would go on with a complex number.

    NumPy gives NaN there, which a later `max` would drop.
    """
    result = function(*arguments)
    invented = np.isnan(result)
    for argument in arguments:
        invented &= ~np.isnan(argument)
    if invented.any():
        raise ValueError("the result is a complex number")
    return result


def _special(name: str, x: Any) -> Any:
    from scipy import special

    return getattr(special, name)(x)


def _deviation(sd: Any) -> Any:
    return np.where(sd > 0, sd, np.nan)


def _remainder(rounding: Callable[..., Any], a: Floats, b: Floats) -> Any:
    """As in MATLAB, mod(0.3, 0.1) is 0, although the quotient falls just short of 3."""
    quotient = a / b
    exact = (b % 1 != 0) & (abs(quotient - np.rint(quotient)) < _EPSILON * abs(quotient))
    return np.where(exact, 0.0, rounding(a, b))


_OF_ONE_ARGUMENT: dict[str, Callable[[Floats], Any]] = {
    **{
        name: getattr(np, name)
        for name in """
        exp expm1 cbrt abs sign sin cos tan atan sinh cosh tanh asinh floor ceil real isnan isinf
        isfinite fliplr flipud transpose
        """.split()
    },
    **{
        name: partial(real_only, getattr(np, name))
        for name in "log log2 log10 log1p sqrt asin acos acosh atanh".split()
    },
    **{name: partial(_special, name) for name in "erf erfc erfinv erfcinv gamma gammaln".split()},
    "ln": partial(real_only, np.log),
    "factorial": lambda x: _special("gamma", x + 1),
    "fix": np.trunc,
    "double": np.positive,
    # Halves go away from zero, where NumPy's go to the even number.
    "round": lambda x: np.trunc(x) + np.trunc(2 * (x - np.trunc(x))),
    "numel": np.size,
    "isempty": lambda x: x.size == 0,
    "length": lambda x: max(x.shape) if x.size else 0,
    "size": np.shape,
    "min": lambda x: np.fmin.reduce(x, _first_axis(x), keepdims=True),
    "max": lambda x: np.fmax.reduce(x, _first_axis(x), keepdims=True),
    "diff": lambda x: np.diff(x, axis=_first_axis(x)),
    "find": lambda x: np.expand_dims(np.flatnonzero(x.T) + 1, 1 - _first_axis(x)),
    "<transpose>": np.transpose,
}
_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "min": lambda a, b: np.fmin(a, b),
    "max": lambda a, b: np.fmax(a, b),
    "atan2": lambda a, b: np.atan2(a, b),
    "mod": lambda a, b: np.where(b == 0, a, _remainder(np.mod, a, b)),
    "rem": lambda a, b: _remainder(np.fmod, a, b),
    "power": lambda a, b: real_only(np.power, a, b),
    "normcdf": lambda x, mean=0, sd=1: _special("ndtr", (x - mean) / _deviation(sd)),
    "logncdf": lambda x, mean=0, sd=1: _special(
        "ndtr", (np.log(np.maximum(x, 0)) - mean) / _deviation(sd)
    ),
    "norminv": lambda p, mean=0, sd=1: mean + _deviation(sd) * _special("ndtri", p),
    "normpdf": lambda x, mean=0, sd=1: (
        np.exp(-(((x - mean) / sd) ** 2) / 2) / _deviation(sd) / math.sqrt(math.tau)
    ),
}
_ALONG_AXIS: dict[str, Callable[..., Any]] = {
    **{
        name: partial(getattr(np, name), keepdims=True)
        for name in ("sum", "prod", "mean", "any", "all")
    },
    "cumsum": np.cumsum,
    "cumprod": np.cumprod,
    "flip": np.flip,
}
_FILLINGS = {"zeros": 0.0, "ones": 1.0, "nan": math.nan, "NaN": math.nan}
_JOINING_AXES = {"<row>": 1, "horzcat": 1, "<matrix>": 0, "vertcat": 0}
FUNCTIONS = frozenset(
    [
        *(*_OF_ONE_ARGUMENT, *_ELEMENTWISE, *_ALONG_AXIS, *_FILLINGS, *_JOINING_AXES),
        *("inv", "eye", "reshape", "repmat", "linspace", "<range>"),
    ]
)
# These take some 20 times as long for each number as an addition does.
SLOW = frozenset(
    """power mod rem round atan2 normcdf norminv normpdf logncdf erf erfc erfinv erfcinv gamma
    gammaln factorial exp expm1 cbrt sin cos tan atan sinh cosh tanh asinh log ln log2 log10 log1p
    asin acos acosh atanh""".split()
)


def call(name: str, values: list[Floats], allow: Allow) -> Any:
    """The result of a MATLAB function, or None if it is not known with these arguments."""
    if name in _OF_ONE_ARGUMENT and len(values) == 1:
        return _OF_ONE_ARGUMENT[name](values[0])
    if name in _ELEMENTWISE:
        allow(*map(max, zip(*(value.shape for value in values), strict=True)))
        return _ELEMENTWISE[name](*values)
    if name in _JOINING_AXES:
        filled = [value for value in values if value.size]
        return np.concatenate(filled, axis=_JOINING_AXES[name]) if filled else np.zeros((0, 0))
    if name in _FILLINGS or name == "eye":
        shape = _shape(values)
        allow(*shape)
        return np.eye(*shape) if name == "eye" else np.full(shape, _FILLINGS[name])
    match name, values:
        case _, [value] if name in _ALONG_AXIS:
            return _ALONG_AXIS[name](value, _first_axis(value))
        case _, [value, axis] if name in _ALONG_AXIS:
            return _ALONG_AXIS[name](value, _whole(axis) - 1)
        case "size", [value, axis]:
            return value.shape[_whole(axis) - 1]
        case "inv", [value]:
            return np.linalg.inv(value)
        case "reshape", [value, *sizes]:
            return value.reshape(_shape(sizes), order="F")
        case "repmat", [value, *sizes]:
            shape = _shape(sizes)
            allow(value.size, *shape)
            return np.tile(value, shape)
        case "linspace", [start, stop, *rest]:
            count = _whole(rest[0]) if rest else _LINSPACE_POINTS
            allow(count)
            return stop if count == 1 else np.linspace(start.item(), stop.item(), count)
        case "<range>", [start, *middle, stop]:
            return _range(start.item(), middle[0].item() if middle else 1.0, stop.item(), allow)
    return None


def _range(start: float, step: float, stop: float, allow: Allow) -> Floats:
    """start:step:stop. It reaches `stop` if only rounding keeps it short, and never passes it."""
    slack = _RANGE_SLACK * _EPSILON * max(abs(start), abs(stop)) / abs(step)
    steps = (stop - start) / step + slack
    allow(steps)
    values = start + step * np.arange(math.floor(steps) + 1)
    return np.minimum(values, stop) if step > 0 else np.maximum(values, stop)
