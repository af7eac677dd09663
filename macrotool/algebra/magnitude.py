"""The size of the terms in an expression, against which its value counts as zero.

`a - b` cannot be computed more exactly than a small fraction of |a| + |b|, and `log(a)` no
more exactly than a fraction of 1. Judging residuals on this scale makes one tolerance serve
equations in billions and equations in millionths.

The rules are our own, and follow how rounding errors spread, to first order:

    size(a + b) = size(a - b) = size(a) + size(b)
    size(log(a)) = |log(a)| + 1
    size(a * b) = size(a) * |b| + |a| * size(b),  counting only factors whose terms can cancel
    size(a / b) = size(a) / |b|

`if`, `min` and `max` have the size of the branch that is taken, and `-a` and `abs(a)` that of a.
The size of anything else is its absolute value.
"""

from macrotool.algebra.graph import LEAVES, Graph


def magnitudes(graph: Graph, roots: list[int]) -> list[int]:
    """For each root, a new node that computes the size of its terms."""
    # Only nodes whose terms can cancel have an entry; the size of any other is its own.
    inner: dict[int, int] = {}

    ops, all_args, new = graph.ops, graph.args, graph.node

    def absolute(node: int) -> int:
        if ops[node] == "number":
            return graph.number(abs(graph.numbers[all_args[node][0]]))
        return new("abs", node)

    def size(node: int) -> int:
        return inner[node] if node in inner else absolute(node)

    for node in graph.cone(roots):
        op, args = ops[node], all_args[node]
        if op in ("+", "-"):
            inner[node] = graph.add(size(args[0]), size(args[1]))
        elif op == "log":
            inner[node] = graph.add(absolute(node), graph.number(1))
        elif op in LEAVES or inner.keys().isdisjoint(args):
            continue
        elif op in ("neg", "abs"):
            inner[node] = inner[args[0]]
        elif op == "*":
            shares = [
                graph.multiply(inner[factor], absolute(other))
                for factor, other in (args, args[::-1])
                if factor in inner
            ]
            inner[node] = shares[0] if len(shares) == 1 else graph.add(*shares)
        elif op == "/" and args[0] in inner:
            inner[node] = graph.divide(inner[args[0]], absolute(args[1]))
        elif op == "if":
            inner[node] = graph.choose(args[0], size(args[1]), size(args[2]))
        elif op in ("min", "max"):
            first_taken = new("==", node, args[0])
            inner[node] = graph.choose(first_taken, size(args[0]), size(args[1]))
    return [size(root) for root in roots]
