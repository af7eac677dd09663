"""LLVM IR for expressions of the graph. Only numbers and node positions reach the IR.

A kernel has parts, and a part is a list of stores. Its instructions are cut into small
functions, because LLVM's time grows much faster than a function's length. A value that is
needed across a cut, or that one part keeps for the next, goes through the scratch array.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from macrotool.algebra.graph import LEAVES, Graph
from macrotool.compiler import lanes
from macrotool.compiler.loops import LanePiece, LoopPiece
from macrotool.compiler.pieces import (
    ARRAYS,
    BINARY_CALLS,
    CALLS,
    POINTERS,
    Piece,
    Shape,
    Step,
    schedule,
)
from macrotool.compiler.rolling import Loop, Store, roll

_PIECE_LENGTH = 400


class Part(NamedTuple):
    stores: Sequence[Store]
    keep: Collection[int] = ()
    """Nodes to compute after the stores, which the next part then reads instead of computing."""
    iterated: bool = False
    """Whether it runs many times a period, which makes vector lanes worth their last digit."""


class Module(NamedTuple):
    text: str
    scratch_size: int
    instructions: int
    has_lanes: bool


def emit_kernel(
    graph: Graph, parts: Sequence[Part], shape: Shape, symbol: str, *, strict: bool
) -> Module:
    """With `strict`, a division by zero or a log of zero gives NaN, as in the plain evaluator."""
    functions = [f"declare double @{name}(double) nounwind memory(none)" for name in CALLS.values()]
    functions += [
        f"declare double @{name}(double, double) nounwind memory(none)"
        for name in BINARY_CALLS.values()
    ]
    calls: list[list[str]] = []
    kept: dict[int, int] = {}
    scratch_size = instructions = 0
    has_lanes = False
    for part in parts:
        first_free = 1 + max(kept.values(), default=-1)
        keeping = {node: slot for slot, node in enumerate(part.keep, first_free)}
        stores = [*part.stores, *(Store("scratch", slot, node) for node, slot in keeping.items())]
        first_free += len(keeping)
        bodies = []
        for segment in roll(graph, stores, kept):
            if isinstance(segment, Loop):
                loop = LoopPiece(graph, shape, kept, strict, segment, f"table{len(functions)}")
                body = loop.loop_body()
                functions.append(loop.table())
                if part.iterated and loop.suits_lanes():
                    functions += [lanes.DEFINITIONS] * (not has_lanes)
                    has_lanes, plain = True, f"plain{len(functions)}"
                    functions.append(_function(plain, body))
                    body = LanePiece(graph, shape, kept, strict, segment, loop.name).lane_body(
                        plain, len(functions)
                    )
                    functions.append(f"!{len(functions)} = distinct !{{!{len(functions)}, !1, !2}}")
                bodies.append(body)
                instructions += len(segment.form)
                continue
            pieces = _cut(schedule(graph, segment, kept))
            slots = _assign_slots(graph, pieces, kept, first_free)
            bodies += [
                Piece(graph, shape, slots, strict).body(piece) + "\nret void" for piece in pieces
            ]
            instructions += sum(map(len, pieces))
            scratch_size = max(scratch_size, 1 + max(slots.values(), default=0))
        calls.append([])
        for body in bodies:
            name = f"piece{len(functions)}"
            functions.append(_function(name, body))
            calls[-1].append(f"call void @{name}({POINTERS})")
        scratch_size, kept = max(scratch_size, first_free), keeping
    functions.append(_entry(calls, shape, symbol))
    return Module("\n".join(functions), scratch_size, instructions, has_lanes)


def _function(name: str, body: str) -> str:
    """Only loops over lanes are worth the optimiser's time."""
    attributes = '"prefer-vector-width"="512"' if "!llvm.loop" in body else "noinline"
    return f"define internal void @{name}({POINTERS}) nounwind {attributes} {{\n{body}\n}}"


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
        f"%stride.at = getelementptr i64, ptr %arrays, i64 {len(ARRAYS)}",
        "%stride = load i64, ptr %stride.at",
        "br label %top\ntop:",
        "%done = phi i64 [0, %entry], [%more, %next]",
        "%row = add i64 %first, %done",
        f"%out.skip = mul i64 %done, {shape.out}",
        "%out = getelementptr double, ptr %outs, i64 %out.skip",
    ]
    for field, (name, width) in enumerate(zip(ARRAYS, widths, strict=True)):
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
