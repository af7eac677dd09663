"""The kinds of step in a kernel, and the LLVM IR of each.

The interpreter and a model's own machine code both take their instructions from here, which is why
they agree to the bit. `algebra/evaluate.py` defines what the operations mean, and this file must
agree with it. An IR value is known by its text: a register such as %v7, or a constant. Every value
is a double, and a test gives 0 or 1.

There are no branches. Both sides of an `if` are computed and one is selected, so a NaN on the
other side does no harm. A test of a NaN gives NaN, so that a failure cannot pass for "false".
In LLVM's comparisons, "uno" holds if either side is NaN, and "oeq", "one", "olt" and the like
(equal, not equal, less) hold only if neither is.
"""

import math

from macrotool.algebra.graph import ARITY
from macrotool.compiler.translate import double

_NAN, _ZERO, _ONE = double(math.nan), double(0.0), double(1.0)
_ARITHMETIC = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_COMPARISONS = {"<": "olt", "<=": "ole", ">": "ogt", ">=": "oge", "==": "oeq", "!=": "one"}
_CALLS = {
    **{name: name for name in ("log", "exp", "sin", "cos", "tan", "asin", "acos", "atan")},
    "erf": "erf",
    "erfc": "erfc",
    "sqrt": "llvm.sqrt.f64",
    "abs": "llvm.fabs.f64",
}
_BINARY_CALLS = {"^": "pow", "min": "llvm.minimum.f64", "max": "llvm.maximum.f64"}
DECLARATIONS = "\n".join(
    [f"declare double @{name}(double) nounwind memory(none)" for name in _CALLS.values()]
    + [
        f"declare double @{name}(double, double) nounwind memory(none)"
        for name in _BINARY_CALLS.values()
    ]
)

ARRAYS = ("series", "addfactor", "data", "hold", "steady", "parameter")
"""The leaves that are read from an array, in the order of the fields of `execution.Arrays`."""
STORES = {"to series": "series", "to out": "out"}
"""Each with the array that it writes to."""
STRICT = {op: f"strict {op}" for op in ("/", "log", "^")}
"""At a pole such as 1 / 0 these give NaN, and not an infinity that a later `min` could hide."""
APPROXIMATED = ("log", "exp", "^")
"""In vector lanes these come from `lanes.py`, and may differ from libm's in the last digits."""
IN_LANES = ("+", "-", "*", "/", "strict /", "neg", "abs", "sqrt", *APPROXIMATED)
_OPERANDS = {
    **dict.fromkeys(("number", *ARRAYS), 0),
    **ARITY,
    **{kind: ARITY[op] for op, kind in STRICT.items()},
    **dict.fromkeys(STORES, 1),
}
KINDS = tuple(_OPERANDS)
OPERAND_COUNTS = tuple(_OPERANDS.values())
CODES = {kind: code for code, kind in enumerate(KINDS)}


class Instructions:
    """Collects the lines of one function."""

    def __init__(self) -> None:
        self.lines: list[str] = []

    def emit(self, instruction: str) -> str:
        """Adds an instruction, and gives the register that holds its result."""
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def load(self, array: str, position: int | str) -> str:
        return self.emit(f"load double, ptr {self._address(array, position)}")

    def store(self, array: str, position: int | str, value: str) -> None:
        self.lines.append(f"store double {value}, ptr {self._address(array, position)}")

    def _address(self, array: str, position: int | str) -> str:
        return self.emit(f"getelementptr double, ptr %{array}, i64 {position}")

    def call(self, name: str, argument: str) -> str:
        return self.emit(f"call double @{_CALLS[name]}(double {argument})")

    def test(self, condition: str, a: str, b: str = _ZERO) -> str:
        return self.emit(f"fcmp {condition} double {a}, {b}")

    def select(self, test: str, a: str, b: str) -> str:
        return self.emit(f"select i1 {test}, double {a}, double {b}")

    def choose(self, test: str, a: str, b: str) -> str:
        """`a` where the double `test` is not zero, `b` where it is, and NaN where it is NaN."""
        return self.select(self.test("uno", test), _NAN, self.select(self.test("one", test), a, b))

    def operation(self, op: str, a: str, b: str = _ZERO, c: str = _ZERO) -> str:
        """Adds the instructions for an operation on these values, and gives its register."""
        if op in _ARITHMETIC:
            return self.emit(f"{_ARITHMETIC[op]} double {a}, {b}")
        if op in _CALLS:
            return self.call(op, a)
        if op in _BINARY_CALLS:
            return self.emit(f"call double @{_BINARY_CALLS[op]}(double {a}, double {b})")
        if op in _COMPARISONS:
            truth = self.select(self.test(_COMPARISONS[op], a, b), _ONE, _ZERO)
            return self.select(self.test("uno", a, b), _NAN, truth)
        match op:
            case "strict /":
                return self.operation("/", a, self.select(self.test("oeq", b), _NAN, b))
            case "strict log":
                return self.call("log", self.select(self.test("oeq", a), _NAN, a))
            case "strict ^":
                # pow gives infinity for 0^-1, and 1 for both NaN^0 and 1^NaN.
                result = self.operation("^", a, b)
                pole = self.emit(f"and i1 {self.test('oeq', a)}, {self.test('olt', b)}")
                fails = self.emit(f"or i1 {pole}, {self.test('uno', a, b)}")
                return self.select(fails, _NAN, result)
            case "neg":
                return self.emit(f"fneg double {a}")
            case "if":
                return self.choose(a, b, c)
            case "not":
                return self.choose(a, _ZERO, _ONE)
            case "and":
                return self.choose(a, self.choose(b, _ONE, _ZERO), _ZERO)
            case "or":
                return self.choose(a, _ONE, self.choose(b, _ONE, _ZERO))
            case "known":
                return self.select(self.test("uno", a), _ZERO, _ONE)
            case "sign":
                negative = self.select(self.test("olt", a), double(-1.0), a)
                return self.select(self.test("ogt", a), _ONE, negative)
            case "normcdf":
                # erfc(-a / sqrt 2) / 2 keeps its digits far into the left tail, unlike 1 + erf.
                tail = self.call("erfc", self.emit(f"fmul double {a}, {double(-math.sqrt(0.5))}"))
                return self.emit(f"fmul double {tail}, 0.5")
            case "normpdf":
                half = self.emit(f"fmul double {a}, -0.5")
                bell = self.call("exp", self.emit(f"fmul double {half}, {a}"))
                return self.emit(f"fdiv double {bell}, {double(math.sqrt(2 * math.pi))}")
        raise AssertionError(f"no instruction for {op}")
