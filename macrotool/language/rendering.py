"""A node of the graph as `.mdl` text, with its variables marked."""

from macrotool.algebra.graph import LEAVES, Graph
from macrotool.language.model import Model
from macrotool.language.syntax import PRECEDENCE

Piece = str | int
"""Text, or the position of a variable."""
_ATOM = 9
_WRAPPERS = {"series": "", "addfactor": "add", "data": "data", "steady": "steady"}


def _level(graph: Graph, node: int) -> int:
    op = graph.ops[node]
    if op == "neg" or (graph.constant(node) or 0) < 0:
        return PRECEDENCE["sign"]
    return _ATOM if op == "sign" else PRECEDENCE.get(op, _ATOM)


def _leaf(model: Model, graph: Graph, node: int) -> list[Piece]:
    op, args = graph.ops[node], graph.args[node]
    if op == "number":
        return [f"{graph.numbers[args[0]]:.12g}"]
    if op == "parameter":
        return [model.parameters[args[0]].name]
    pieces: list[Piece] = [args[0], *(f"({offset:+})" for offset in args[1:] if offset)]
    return [f"{_WRAPPERS[op]}(", *pieces, ")"] if _WRAPPERS[op] else pieces


def pieces(model: Model, graph: Graph, root: int, most: int) -> list[Piece]:
    """Cut short after about `most`: shared parts can make the text far longer than the graph."""
    done: list[Piece] = []
    pending: list[str | tuple[int, int]] = [(root, 0)]
    while pending:
        if len(done) >= most:
            return [*done, " ..."]
        item = pending.pop()
        if isinstance(item, str):
            done.append(item)
            continue
        node, at_least = item
        op, args, level = graph.ops[node], graph.args[node], _level(graph, node)
        parts: list[str | tuple[int, int]] = []
        if level < at_least:
            parts = ["(", (node, 0), ")"]
        elif op in LEAVES:
            done += _leaf(model, graph, node)
        elif op in ("neg", "not"):
            parts = ["-" if op == "neg" else "not ", (args[0], level + 1)]
        elif level < _ATOM:
            strict = op == "^" or level == PRECEDENCE["<"]
            parts = [
                (args[0], level + strict),
                "^" if op == "^" else f" {op} ",
                (args[1], level + 1),
            ]
        else:
            for position, operand in enumerate(args):
                parts += [", " if position else f"{op}(", (operand, 0)]
            parts.append(")")
        pending += reversed(parts)
    return done


def text(model: Model, graph: Graph, root: int, most: int = 40) -> str:
    found = pieces(model, graph, root, most)
    return "".join(p if isinstance(p, str) else model.variables[p].name for p in found)
