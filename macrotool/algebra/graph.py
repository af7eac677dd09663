"""The expression graph that all of a model's equations share.

A node is an integer. Equal expressions are the same node, and a node's operands are smaller
than it is, so ascending order is an evaluation order and no traversal needs recursion.

`ops[node]` names the operation, and `args[node]` holds its operands. A leaf, such as a number or a
series, has no operands. A root is whichever node a caller asks about, and its cone is all that it
is computed from. Nodes are only ever added, so a changed expression is a new node.
"""

from collections.abc import Callable, Iterable
from itertools import count

# Leaves, with the integers that they hold in place of operands.
LEAVES = {
    "number": 1,  # index into Graph.numbers
    "parameter": 1,  # parameter
    "series": 2,  # variable, offset in periods
    "addfactor": 2,  # variable, offset
    "data": 2,  # variable, offset
    "steady": 1,  # variable
    "hold": 1,  # variable: the value that it is held at, or NaN where it is free
}
TIMED_LEAVES = frozenset({"series", "addfactor", "data"})
FUNCTIONS = (
    *("log", "exp", "sqrt", "abs", "sign", "sin", "cos", "tan", "asin", "acos", "atan"),
    *("erf", "normcdf", "normpdf"),
)
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
ARITY = {
    **dict.fromkeys((*FUNCTIONS, "neg", "not", "known"), 1),
    **dict.fromkeys((*COMPARISONS, "+", "-", "*", "/", "^", "min", "max", "and", "or"), 2),
    "if": 3,
}
# Two numbers cancel if their sum is below this share of one: a few units in the last place.
# 1 - 0.7 - 0.3 is zero, and must not pass for a slope of 1e-17.
_CANCELLED = 1e-15


class Graph:
    """A store of expressions. Its methods take nodes, and add those that they need."""

    def __init__(
        self,
        ops: list[str] | None = None,
        args: list[tuple[int, ...]] | None = None,
        numbers: list[float] | None = None,
    ) -> None:
        self.ops = ops or []
        self.args = args or []
        self.numbers = numbers or []
        # Filled on the first addition: a run on cached kernels adds no node.
        self._nodes: dict[tuple[str, tuple[int, ...]], int] = {}
        self._number_nodes: dict[float, int] = {}

    def __len__(self) -> int:
        return len(self.ops)

    def copy(self) -> "Graph":
        other = Graph(self.ops.copy(), self.args.copy(), self.numbers.copy())
        other._nodes, other._number_nodes = self._nodes.copy(), self._number_nodes.copy()
        return other

    def _index(self) -> None:
        self._nodes = dict(zip(zip(self.ops, self.args, strict=True), count()))
        self._number_nodes = {
            self.numbers[self.args[node][0]]: node
            for node, op in enumerate(self.ops)
            if op == "number"
        }

    def node(self, op: str, *args: int) -> int:
        """The node for `op` exactly as given: `0 * log(x)` still fails where `log(x)` does."""
        if not self._nodes:
            self._index()
        node = self._nodes.setdefault((op, args), len(self.ops))
        if node == len(self.ops):
            self.ops.append(op)
            self.args.append(args)
        return node

    def number(self, value: float) -> int:
        """The node for this number."""
        if not self._nodes:
            self._index()
        node = self._number_nodes.get(value)
        if node is None:
            self.numbers.append(float(value) + 0.0)  # Adding zero turns -0.0 into 0.0.
            node = self._number_nodes[value] = self.node("number", len(self.numbers) - 1)
        return node

    def constant(self, node: int) -> float | None:
        """The node's value if it is a plain number, and else None."""
        return self.numbers[self.args[node][0]] if self.ops[node] == "number" else None

    def operands(self, node: int) -> tuple[int, ...]:
        """The nodes that it is computed from: none for a leaf."""
        return () if self.ops[node] in LEAVES else self.args[node]

    def cone(self, roots: Iterable[int]) -> list[int]:
        """The roots and every node below them, in evaluation order."""
        ops, args = self.ops, self.args
        seen = set(roots)
        pending = list(seen)
        while pending:
            node = pending.pop()
            if ops[node] not in LEAVES:
                for operand in args[node]:
                    if operand not in seen:
                        seen.add(operand)
                        pending.append(operand)
        return sorted(seen)

    def leaves(self, roots: Iterable[int], op: str) -> list[int]:
        """The leaves of one kind under the roots."""
        return [node for node in self.cone(roots) if self.ops[node] == op]

    def substitute(self, roots: list[int], replace: Callable[[int], int]) -> list[int]:
        """The roots with each leaf put through `replace`."""
        image: dict[int, int] = {}
        for node in self.cone(roots):
            if self.ops[node] in LEAVES:
                image[node] = replace(node)
            else:
                image[node] = self.node(self.ops[node], *(image[a] for a in self.args[node]))
        return [image[root] for root in roots]

    def rewrite(self, roots: list[int], replace: Callable[[int, int], int]) -> list[int]:
        """The roots with each operation, from the leaves up, put through `replace`.

        That is given the node as it was, and as it is with its operands replaced.
        """
        image: dict[int, int] = {}
        for node in self.cone(roots):
            if self.ops[node] in LEAVES:
                image[node] = node
            else:
                rebuilt = self.node(self.ops[node], *(image[a] for a in self.args[node]))
                image[node] = replace(node, rebuilt)
        return [image[root] for root in roots]

    def lagged(self, root: int, periods: int) -> int:
        """The expression as it was so many periods earlier."""

        def earlier(leaf: int) -> int:
            op, args = self.ops[leaf], self.args[leaf]
            return self.node(op, args[0], args[1] - periods) if op in TIMED_LEAVES else leaf

        return self.substitute([root], earlier)[0]

    # These builders simplify. They are for derived expressions, not for what the user wrote.

    def negate(self, a: int) -> int:
        value = self.constant(a)
        if value is not None:
            return self.number(-value)
        return self.args[a][0] if self.ops[a] == "neg" else self.node("neg", a)

    def add(self, a: int, b: int) -> int:
        if self.ops[a] != "number" != self.ops[b]:
            return self.node("+", a, b)
        left, right = self.constant(a), self.constant(b)
        if left == 0:
            return b
        if right == 0:
            return a
        if left is not None and right is not None:
            total = left + right
            return self.number(0 if abs(total) < _CANCELLED * abs(left) else total)
        return self.node("+", a, b)

    def subtract(self, a: int, b: int) -> int:
        if self.constant(a) is None and self.constant(b) is None:
            return self.node("-", a, b)
        return self.add(a, self.negate(b))

    def multiply(self, a: int, b: int) -> int:
        left, right = self.constant(a), self.constant(b)
        if left is not None and right is not None:
            return self.number(left * right)
        for value, factor, other in ((left, a, b), (right, b, a)):
            if value == 0:
                return factor
            if value in (1, -1):
                return other if value == 1 else self.negate(other)
        return self.node("*", a, b)

    def divide(self, a: int, b: int) -> int:
        if self.constant(a) == 0 or self.constant(b) == 1:
            return a
        return self.node("/", a, b)

    def choose(self, test: int, a: int, b: int) -> int:
        """`a` where the test is true, and else `b`."""
        return a if a == b else self.node("if", test, a, b)
