"""The functions of Dynare that `.mdl` lacks, in terms of those that it has."""

import math
from functools import cache

from macrotool.importers.dynare.parser import parse
from macrotool.importers.imported import function
from macrotool.language import syntax
from macrotool.language.source import Source, Span
from macrotool.language.syntax import Expression

# No branch overflows where the function is finite. Near zero, where a difference would lose its
# digits, two terms of the series are exact to rounding: below 1e-4, the third is about
# 1e-17 of the first, or less.
FORMULAS = {
    "log10": f"log(x) / {math.log(10)}",
    "cbrt": "sign(x) * abs(x)^(1 / 3)",
    "erfc": f"2 * normcdf(x * -{math.sqrt(2)})",
    "cosh": "(exp(x) + exp(-x)) / 2",
    "sinh": "if(abs(x) < 1e-4, x + x^3 / 6, (exp(x) - exp(-x)) / 2)",
    "tanh": "if(abs(x) < 1e-4, x - x^3 / 3, sign(x) * (2 / (1 + exp(-2 * abs(x))) - 1))",
    "acosh": "log(x + sqrt(x^2 - 1))",
    "asinh": "if(abs(x) < 1e-4, x - x^3 / 6, sign(x) * log(abs(x) + sqrt(x^2 + 1)))",
    "atanh": "if(abs(x) < 1e-4, x + x^3 / 3, log((1 + x) / (1 - x)) / 2)",
    "logncdf": "normcdf((log(x) - mean) / sd)",
    "lognpdf": "normpdf((log(x) - mean) / sd) / (x * sd)",
}
_ARGUMENTS = ("x", "mean", "sd")


def takes(name: str, count: int) -> bool:
    return name in FORMULAS and count == (len(_ARGUMENTS) if "mean" in FORMULAS[name] else 1)


@cache
def _parsed(name: str) -> Expression:
    formula: Expression = parse(Source(name, FORMULAS[name]), FORMULAS[name], 0, "expression")
    return formula


def written_out(name: str, arguments: list[Expression], span: Span) -> Expression:
    """The formula for `name`, with these arguments. Every part has the place of the call."""

    def filled(part: Expression) -> Expression:
        match part:
            case syntax.Number(_, value):
                return syntax.Number(span, value)
            case syntax.Prefix(_, operator, operand):
                return syntax.Prefix(span, operator, filled(operand))
            case syntax.Chain(_, first, rest):
                return syntax.Chain(span, filled(first), [(op, filled(e)) for op, e in rest])
            case syntax.Call(_, callee, inner):
                return function(span, callee.text, *map(filled, inner))
        assert isinstance(part, syntax.Name)
        return arguments[_ARGUMENTS.index(part.text)]

    return filled(_parsed(name))
