"""The IR of a loop over equations of one form, plain or in vector lanes."""

import struct
from collections.abc import Sequence

from macrotool.algebra.graph import Graph
from macrotool.compiler.pieces import ARITHMETIC, POINTERS, Piece, Shape, schedule
from macrotool.compiler.rolling import Loop, Store


class LoopPiece(Piece):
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
                self.body(schedule(self.graph, [Store("", 0, self.root)], ())),
                f"%next = add i64 %at, {width}",
                f"%again = icmp slt i64 %next, {width * len(self.loop.stores)}",
                "br i1 %again, label %top, label %end\nend:\nret void",
            ]
        )

    def suits_lanes(self) -> bool:
        """A last digit must not decide a test, and other functions of libm would stop the lanes."""
        ops = {op for op, operands in self.loop.form if operands}
        return bool(ops & {"exp", "log", "^"}) and ops <= {
            *ARITHMETIC,
            "neg",
            "abs",
            "sqrt",
            "exp",
            "log",
            "^",
        }

    def table(self) -> str:
        row = struct.Struct(
            "=" + "".join("d" if array == "number" else "q" for array, _ in self.columns)
        )
        content = b"".join(
            row.pack(*cells) for cells in zip(*(values for _, values in self.columns), strict=True)
        )
        escaped = "\\" + content.hex("\\")
        return f'@{self.name} = private constant [{len(content)} x i8] c"{escaped}", align 8'


class LanePiece(LoopPiece):
    def call(self, name: str, argument: str) -> str:
        if name in ("exp", "log"):
            return self.emit(f"call double @lane.{name}(double {argument})")
        return super().call(name, argument)

    def power(self, a: str, b: str, exponent: float | None) -> str:
        if exponent in (2, 0.5):
            return super().power(a, b, exponent)
        return self.call("exp", self.emit(f"fmul double {b}, {self.call('log', a)}"))

    def lane_body(self, plain: str, loop_id: int) -> str:
        """Calls the function `plain` instead if any result is NaN."""
        head = self.loop_body().rpartition("br i1 %again")[0]
        lines = [
            f"{line}, !llvm.access.group !0"
            if " load " in line or line.startswith("store ")
            else line
            for line in head.replace(
                "%at = phi", "%failed = phi i1 [0, %entry], [%failing, %top]\n%at = phi"
            ).split("\n")
        ]
        return "\n".join(
            [
                *lines,
                f"%undefined = fcmp uno double {self.values[self.root]}, 0.0",
                "%failing = or i1 %failed, %undefined",
                f"br i1 %again, label %top, label %end, !llvm.loop !{loop_id}",
                "end:\nbr i1 %failing, label %retry, label %done",
                f"retry:\ncall void @{plain}({POINTERS})\nbr label %done",
                "done:\nret void",
            ]
        )
