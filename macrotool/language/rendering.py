"""A node of the graph as `.mdl` text, with its variables marked.

This is for messages and reports, and shows an expression as it is after lowering. `writer.py`
prints text that is meant to be read back.
"""

from macrotool.algebra.graph import LEAVES, Graph
from macrotool.language.model import Model
from macrotool.language.syntax import ATOM, PRECEDENCE

Piece = str | int
"""Text, or the position of a variable."""
# Pieces in a message: about a line of text.
_MOST_PIECES = 40
_WRAPPERS = {"series": "", "addfactor": "add", "data": "data", "steady": "steady"}


def _level(graph: Graph, node: int) -> int:
    op = graph.ops[node]
    if op == "neg" or (graph.constant(node) or 0) < 0:
        return PRECEDENCE["sign"]
    # In the graph "sign" is the function, and in PRECEDENCE it is a leading + or -.
    return ATOM if op == "sign" else PRECEDENCE.get(op, ATOM)


def _leaf(model: Model, graph: Graph, node: int) -> list[Piece]:
    op, args = graph.ops[node], graph.args[node]
    if op == "number":
        return [f"{graph.numbers[args[0]]:.12g}"]
    if op == "parameter":
        return [model.parameters[args[0]].name]
    pieces: list[Piece] = [args[0], *(f"({offset:+})" for offset in args[1:] if offset)]
    return [f"{_WRAPPERS[op]}(", *pieces, ")"] if _WRAPPERS[op] else pieces


def pieces(model: Model, graph: Graph, root: int, most: int) -> list[Piece]:
    """The text of a node in pieces, cut short after about `most` of them.

    Shared parts can make the text far longer than the graph. The stack holds text, and nodes with
    the lowest precedence that may stand there without brackets.
    """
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
        elif op == "not" and graph.ops[args[0]] == "known":
            parts = ["missing(", (graph.args[args[0]][0], 0), ")"]
        elif op in ("neg", "not"):
            parts = ["-" if op == "neg" else "not ", (args[0], level + 1)]
        elif level < ATOM:
            # Powers and comparisons do not group to the left.
            left_level = level + 1 if op == "^" or level == PRECEDENCE["<"] else level
            parts = [
                (args[0], left_level),
                "^" if op == "^" else f" {op} ",
                (args[1], level + 1),
            ]
        else:
            for position, operand in enumerate(args):
                parts += [", " if position else f"{op}(", (operand, 0)]
            parts.append(")")
        pending += reversed(parts)
    return done


def text(model: Model, graph: Graph, root: int, most: int = _MOST_PIECES) -> str:
    """The text of a node, cut short after about `most` pieces."""
    found = pieces(model, graph, root, most)
    return "".join(p if isinstance(p, str) else model.variables[p].name for p in found)
