"""LLVM IR for expressions of the graph. Only numbers and node positions reach the IR.

A kernel has parts, and a part is a list of stores. Its instructions are cut into small
functions, because LLVM's time grows much faster than a function's length. A value that is
needed across a cut, or that one part keeps for the next, goes through the scratch array.
"""

import math
import struct
from collections.abc import Collection, Sequence
from typing import NamedTuple

from macrotool.algebra.graph import LEAVES, Graph
from macrotool.compiler.rolling import Loop, Store, roll
from macrotool.compiler.translate import double

_PIECE_LENGTH = 400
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
# In the order of the fields of kernels.Arrays.
_ARRAYS = ("series", "addfactor", "data", "hold", "steady", "parameter")
_POINTERS = ", ".join(f"ptr %{name}" for name in (*_ARRAYS, "out", "scratch"))


class Part(NamedTuple):
    stores: Sequence[Store]
    keep: Collection[int] = ()
    """Nodes to compute after the stores, which the next part then reads instead of computing."""


class Shape(NamedTuple):
    """The length of one period's row in the arrays."""

    variables: int
    equations: int
    out: int


class Module(NamedTuple):
    text: str
    scratch_size: int
    instructions: int


def emit_kernel(
    graph: Graph, parts: Sequence[Part], shape: Shape, symbol: str, *, strict: bool
) -> Module:
    """With `strict`, a division by zero or a log of zero gives NaN, as in the plain evaluator."""
    functions = [
        f"declare double @{name}(double) nounwind memory(none)" for name in _CALLS.values()
    ]
    functions += [
        f"declare double @{name}(double, double) nounwind memory(none)"
        for name in _BINARY_CALLS.values()
    ]
    calls: list[list[str]] = []
    kept: dict[int, int] = {}
    scratch_size = instructions = 0
    for part in parts:
        first_free = 1 + max(kept.values(), default=-1)
        keeping = {node: slot for slot, node in enumerate(part.keep, first_free)}
        stores = [*part.stores, *(Store("scratch", slot, node) for node, slot in keeping.items())]
        first_free += len(keeping)
        bodies = []
        for segment in roll(graph, stores, kept):
            if isinstance(segment, Loop):
                loop = _LoopPiece(graph, shape, kept, strict, segment, f"table{len(functions)}")
                bodies.append(loop.loop_body())
                functions.append(loop.table())
                instructions += len(segment.form)
                continue
            pieces = _cut(_schedule(graph, segment, kept))
            slots = _assign_slots(graph, pieces, kept, first_free)
            bodies += [
                _Piece(graph, shape, slots, strict).body(piece) + "\nret void" for piece in pieces
            ]
            instructions += sum(map(len, pieces))
            scratch_size = max(scratch_size, 1 + max(slots.values(), default=0))
        calls.append([])
        for body in bodies:
            name = f"piece{len(functions)}"
            functions.append(f"define internal void @{name}({_POINTERS}) nounwind {{\n{body}\n}}")
            calls[-1].append(f"call void @{name}({_POINTERS})")
        scratch_size, kept = max(scratch_size, first_free), keeping
    functions.append(_entry(calls, shape, symbol))
    return Module("\n".join(functions), scratch_size, instructions)


Step = int | Store


def _schedule(graph: Graph, stores: list[Store], given: Collection[int]) -> list[Step]:
    """Depth first, so that few values are alive at once."""
    done: set[int] = set()
    steps: list[Step] = []
    for store in stores:
        pending = [store.node]
        while pending:
            node = pending.pop()
            if node < 0:
                steps.append(~node)
            elif node not in done and node not in given and graph.ops[node] not in LEAVES:
                done.add(node)
                pending += (~node, *reversed(graph.args[node]))
        steps.append(store)
    return steps


def _cut(steps: list[Step]) -> list[list[Step]]:
    return [steps[at : at + _PIECE_LENGTH] for at in range(0, len(steps), _PIECE_LENGTH)]


def _assign_slots(
    graph: Graph, pieces: list[list[Step]], given: dict[int, int], first_free: int
) -> dict[int, int]:
    crossing: dict[int, None] = {}
    for piece in pieces[1:]:
        local = set(piece)
        for step in piece:
            for operand in (step.node,) if isinstance(step, Store) else graph.args[step]:
                if operand not in local and graph.ops[operand] not in LEAVES:
                    crossing[operand] = None
    new = (node for node in crossing if node not in given)
    return given | {node: slot for slot, node in enumerate(new, first_free)}


def _entry(calls: list[list[str]], shape: Shape, symbol: str) -> str:
    """`(arrays, part, first row, number of rows, out, scratch)`."""
    widths = [shape.variables, shape.equations, shape.variables, shape.equations, 0, "%stride"]
    lines = [
        f"define i64 @{symbol}(ptr %arrays, i64 %part, i64 %first, i64 %count,"
        " ptr %outs, ptr %scratch) nounwind {",
        "entry:",
        f"%stride.at = getelementptr i64, ptr %arrays, i64 {len(_ARRAYS)}",
        "%stride = load i64, ptr %stride.at",
        "br label %top\ntop:",
        "%done = phi i64 [0, %entry], [%more, %next]",
        "%row = add i64 %first, %done",
        f"%out.skip = mul i64 %done, {shape.out}",
        "%out = getelementptr double, ptr %outs, i64 %out.skip",
    ]
    for field, (name, width) in enumerate(zip(_ARRAYS, widths, strict=True)):
        lines += [
            f"%{name}.at = getelementptr i64, ptr %arrays, i64 {field}",
            f"%{name}.base = load ptr, ptr %{name}.at",
            f"%{name}.skip = mul i64 %row, {width}",
            f"%{name} = getelementptr double, ptr %{name}.base, i64 %{name}.skip",
        ]
    cases = " ".join(f"i64 {part}, label %part{part}" for part in range(len(calls)))
    lines.append(f"switch i64 %part, label %next [{cases}]")
    for part, body in enumerate(calls):
        lines += [f"part{part}:", *body, "br label %next"]
    lines += [
        "next:",
        "%more = add i64 %done, 1",
        "%again = icmp slt i64 %more, %count",
        "br i1 %again, label %top, label %end",
        "end:\nret i64 0\n}",
    ]
    return "\n".join(lines)


class _Piece:
    def __init__(self, graph: Graph, shape: Shape, slots: dict[int, int], strict: bool) -> None:
        self.graph = graph
        self.shape = shape
        self.slots = slots
        self.strict = strict
        self.lines: list[str] = []
        self.values: dict[int, str] = {}

    def body(self, steps: list[Step]) -> str:
        for step in steps:
            if isinstance(step, Store):
                self.store(step.target, step.position, self.value(step.node))
            else:
                self.values[step] = self.operation(step)
                if step in self.slots:
                    self.store("scratch", self.slots[step], self.values[step])
        return "\n".join(self.lines)

    def emit(self, instruction: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def address(self, array: str, position: int) -> str:
        return self.emit(f"getelementptr double, ptr %{array}, i64 {position:d}")

    def store(self, array: str, position: int, value: str) -> None:
        self.lines.append(f"store double {value}, ptr {self.address(array, position)}")

    def location(self, graph: Graph, node: int) -> tuple[str, int]:
        """The array that holds a leaf or a value computed elsewhere, and its position there."""
        op, args = graph.ops[node], graph.args[node]
        if op not in LEAVES:
            return "scratch", self.slots[node]
        width = self.shape.equations if op == "addfactor" else self.shape.variables
        return op, args[0] + (args[1] * width if len(args) == 2 else 0)

    def read(self, node: int) -> str:
        return self.emit(f"load double, ptr {self.address(*self.location(self.graph, node))}")

    def value(self, node: int) -> str:
        if node not in self.values:
            constant = self.graph.constant(node)
            self.values[node] = self.read(node) if constant is None else double(constant)
        return self.values[node]

    def call(self, name: str, argument: str) -> str:
        return self.emit(f"call double @{_CALLS[name]}(double {argument})")

    def test(self, condition: str, a: str, b: str = _ZERO) -> str:
        return self.emit(f"fcmp {condition} double {a}, {b}")

    def select(self, test: str, a: str, b: str) -> str:
        return self.emit(f"select i1 {test}, double {a}, double {b}")

    def choose(self, test: str, a: str, b: str) -> str:
        return self.select(self.test("uno", test), _NAN, self.select(self.test("one", test), a, b))

    def operation(self, node: int) -> str:
        op = self.graph.ops[node]
        a, *rest = map(self.value, self.graph.args[node])
        b = rest[0] if rest else _ZERO
        if op in _ARITHMETIC:
            if op == "/" and self.strict and not self.graph.constant(self.graph.args[node][1]):
                b = self.select(self.test("oeq", b), _NAN, b)
            return self.emit(f"{_ARITHMETIC[op]} double {a}, {b}")
        if op in _CALLS:
            if op == "log" and self.strict:
                a = self.select(self.test("oeq", a), _NAN, a)
            return self.call(op, a)
        if op in _COMPARISONS:
            truth = self.select(self.test(_COMPARISONS[op], a, b), _ONE, _ZERO)
            return self.select(self.test("uno", a, b), _NAN, truth)
        match op:
            case "^":
                return self.power(a, b, self.graph.constant(self.graph.args[node][1]))
            case "min" | "max":
                return self.emit(f"call double @{_BINARY_CALLS[op]}(double {a}, double {b})")
            case "neg":
                return self.emit(f"fneg double {a}")
            case "if":
                return self.choose(a, b, rest[1])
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
                tail = self.call("erfc", self.emit(f"fmul double {a}, {double(-math.sqrt(0.5))}"))
                return self.emit(f"fmul double {tail}, 0.5")
            case "normpdf":
                half = self.emit(f"fmul double {a}, -0.5")
                bell = self.call("exp", self.emit(f"fmul double {half}, {a}"))
                return self.emit(f"fdiv double {bell}, {double(math.sqrt(2 * math.pi))}")
        raise AssertionError(f"no instruction for {op}")

    def power(self, a: str, b: str, exponent: float | None) -> str:
        if exponent == 2:
            return self.emit(f"fmul double {a}, {a}")
        if exponent == 0.5:
            return self.call("sqrt", a)
        result = self.emit(f"call double @pow(double {a}, double {b})")
        if not self.strict or (exponent or 0) > 0:
            return result
        pole = self.emit(f"and i1 {self.test('oeq', a)}, {self.test('olt', b)}")
        return self.select(self.emit(f"or i1 {pole}, {self.test('uno', a, b)}"), _NAN, result)


class _LoopPiece(_Piece):
    """Computes one form for each row of a table of the positions and numbers that vary."""

    def __init__(
        self, graph: Graph, shape: Shape, given: dict[int, int], strict: bool, loop: Loop, name: str
    ) -> None:
        super().__init__(Graph(), shape, given, strict)
        self.name = name
        self.loop = loop
        self.columns: list[tuple[str, Sequence[float]]] = [
            (loop.stores[0].target, [store.position for store in loop.stores])
        ]
        reads = zip(*loop.reads, strict=True)
        nodes: list[int] = []
        for op, operands in loop.form:
            if operands:
                nodes.append(self.graph.node(op, *(nodes[operand] for operand in operands)))
                continue
            column = next(reads)
            values = [
                graph.numbers[graph.args[n][0]] if op == "number" else self.location(graph, n)[1]
                for n in column
            ]
            if op == "number" and len(set(column)) == 1:
                nodes.append(self.graph.number(values[0]))
            else:
                if (op, values) not in self.columns[1:]:
                    self.columns.append((op, values))
                nodes.append(self.graph.node("parameter", self.columns.index((op, values), 1)))
        self.root = nodes[-1]
        self.slots = {}

    def cell(self, column: int, kind: str) -> str:
        return self.emit(
            f"load {kind}, ptr {self.emit(f'getelementptr i64, ptr %row, i64 {column}')}"
        )

    def pointer(self, column: int) -> str:
        return self.emit(
            f"getelementptr double, ptr %{self.columns[column][0]}, i64 {self.cell(column, 'i64')}"
        )

    def read(self, node: int) -> str:
        (column,) = self.graph.args[node]
        return (
            self.cell(column, "double")
            if self.columns[column][0] == "number"
            else self.emit(f"load double, ptr {self.pointer(column)}")
        )

    def store(self, array: str, position: int, value: str) -> None:
        self.lines.append(f"store double {value}, ptr {self.pointer(0)}")

    def loop_body(self) -> str:
        width = len(self.columns)
        return "\n".join(
            [
                "entry:\nbr label %top\ntop:",
                "%at = phi i64 [0, %entry], [%next, %top]",
                f"%row = getelementptr i64, ptr @{self.name}, i64 %at",
                self.body(_schedule(self.graph, [Store("", 0, self.root)], ())),
                f"%next = add i64 %at, {width}",
                f"%again = icmp slt i64 %next, {width * len(self.loop.stores)}",
                "br i1 %again, label %top, label %end\nend:\nret void",
            ]
        )

    def table(self) -> str:
        row = struct.Struct(
            "=" + "".join("d" if array == "number" else "q" for array, _ in self.columns)
        )
        content = b"".join(
            row.pack(*cells) for cells in zip(*(values for _, values in self.columns), strict=True)
        )
        escaped = "\\" + content.hex("\\")
        return f'@{self.name} = private constant [{len(content)} x i8] c"{escaped}", align 8'
