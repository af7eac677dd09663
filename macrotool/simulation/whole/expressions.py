"""Expressions over a run of periods, with their sparse derivatives by the unknowns.

An expression is the same in every period, so it is differentiated only once. A leaf is a variable
at some lag or lead, or a parameter. A link is one leaf that one expression reads and that may move.

1. Each link has a symbolic slope, and each pair of links of an expression a second derivative.
2. A `Tape` evaluates these for all periods at once, which gives an array by period and link.
3. `_reads` has the same shape, and says which unknown each link reads in each period. That is the
   slope's column in the sparse matrix. Links that read a given value, as in the history, drop out.

The symbolic work is done when first needed, as many callers want no second derivatives.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from macrotool.algebra.derivatives import gradient
from macrotool.algebra.graph import TIMED_LEAVES, Graph
from macrotool.algebra.tape import LeafValues, Tape
from macrotool.arrays import Floats, Ints
from macrotool.compiler.compiled import read_leaves
from macrotool.simulation.whole.sparse import Sparse
from macrotool.simulation.whole.unknowns import LEAF_KINDS, Unknowns


class Part(NamedTuple):
    """Expressions that apply in `periods` rows of the frame from `first`."""

    roots: list[int]
    first: int
    periods: int


Links = list[tuple[int, int]]
"""For each, the position of the expression and the leaf."""


def find_links(graph: Graph, roots: list[int], unknowns: Unknowns) -> Links:
    """The links of the expressions `roots`, in their order."""
    return [
        (position, leaf)
        for position, root in enumerate(roots)
        for leaf in sorted(read_leaves(graph, [root]))
        if unknowns.is_moving_leaf(graph, leaf)
    ]


class _Pairs(NamedTuple):
    """The second derivatives."""

    tape: Tape
    pattern: Sparse
    positions: Ints
    """For each entry of the pattern, where its value is in the result of the tape."""
    owners: Ints
    """The number of the value that each entry belongs to."""


class Expressions:
    """The values and derivatives of one `Part`. `rows` and `columns` place its slopes."""

    def __init__(
        self,
        graph: Graph,
        part: Part,
        unknowns: Unknowns,
        leaves: LeafValues,
        numbers: Ints,
        links: Links | None = None,
    ) -> None:
        """`numbers` gives each value, by period and expression, its place in a larger vector."""
        self.graph = graph
        self.part = part
        self.unknowns = unknowns
        self.numbers = numbers
        self.links = find_links(graph, part.roots, unknowns) if links is None else links
        self._leaves = leaves
        self._later_tapes: dict[int, Tape] = {}
        self._owner = np.array([position for position, _ in self.links], dtype=np.int64)
        self._reads = self._unknowns_read()
        self.positions = np.flatnonzero(self._reads >= 0)
        """Which of the slopes, by period and link, are by an unknown."""
        self.rows = numbers[:, self._owner].ravel()[self.positions]
        self.columns = self._reads.ravel()[self.positions]

    def _unknowns_read(self) -> Ints:
        """By period and link, the unknown that is read, or -1."""
        ops, args = self.graph.ops, self.graph.args
        described = []
        for _, leaf in self.links:
            lead = args[leaf][-1] if ops[leaf] in TIMED_LEAVES else 0
            described.append((LEAF_KINDS.index(ops[leaf]), args[leaf][0], lead))
        kind, variable, offset = np.array(described, dtype=np.int64).reshape(-1, 3).T
        rows = self.part.first + np.arange(self.part.periods)[:, None] + offset
        return self.unknowns.numbers(kind, variable, rows)

    def _run(self, tape: Tape) -> Floats:
        return tape.run(self._leaves, self.part.first, self.part.periods)

    @cached_property
    def _value_tape(self) -> Tape:
        return Tape(self.graph, self.part.roots)

    def values(self) -> Floats:
        """The values, by period and expression."""
        return self._run(self._value_tape)

    @cached_property
    def _links_of(self) -> list[dict[int, int]]:
        """For each expression, the link of each leaf."""
        links: list[dict[int, int]] = [{} for _ in self.part.roots]
        for link, (position, leaf) in enumerate(self.links):
            links[position][leaf] = link
        return links

    @cached_property
    def _slope_nodes(self) -> list[int]:
        gradients = [
            gradient(self.graph, root, links)
            for root, links in zip(self.part.roots, self._links_of, strict=True)
        ]
        zero = self.graph.number(0)
        return [gradients[position].get(leaf, zero) for position, leaf in self.links]

    @cached_property
    def _slope_tape(self) -> Tape:
        return Tape(self.graph, self._slope_nodes)

    def slopes(self) -> Floats:
        """The slopes, by period and link."""
        return self._run(self._slope_tape)

    def slopes_from(self, first: int) -> Floats:
        """The same for the links from the `first` on, without differentiating by the others."""
        if first == len(self.links):
            return np.zeros((self.part.periods, 0))
        if first not in self._later_tapes:
            graph, roots, zero = self.graph, self.part.roots, self.graph.number(0)
            nodes = [
                gradient(graph, roots[at], [leaf]).get(leaf, zero)
                for at, leaf in self.links[first:]
            ]
            self._later_tapes[first] = Tape(graph, nodes)
        return self._run(self._later_tapes[first])

    def _second_derivatives(self) -> tuple[list[int], list[tuple[int, int]]]:
        """Those that are not always zero, and the two links of each. A pair comes only once."""
        graph, nodes, pairs = self.graph, [], []
        for links in self._links_of:
            later = dict(links)
            for leaf, link in links.items():
                slope = self._slope_nodes[link]
                may_move = graph.operands(slope) or slope in later
                if may_move:
                    for second, node in gradient(graph, slope, later).items():
                        if graph.constant(node) != 0:
                            nodes.append(node)
                            pairs.append((link, links[second]))
                del later[leaf]
        return nodes, pairs

    @cached_property
    def pairs(self) -> _Pairs:
        """The second derivatives, laid out in both triangles of the Hessian."""
        nodes, pairs = self._second_derivatives()
        one, other = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        rows, columns = self._reads[:, one], self._reads[:, other]
        inside = (rows >= 0) & (columns >= 0)
        upper, lower = np.flatnonzero(inside), np.flatnonzero(inside & (one != other))
        positions = np.concatenate([upper, lower])
        pattern = Sparse(
            np.concatenate([rows.ravel()[upper], columns.ravel()[lower]]),
            np.concatenate([columns.ravel()[upper], rows.ravel()[lower]]),
            np.zeros(len(positions)),
            (self.unknowns.size,) * 2,
        )
        owners = self.numbers[:, self._owner[one]].ravel()[positions]
        return _Pairs(Tape(self.graph, nodes), pattern, positions, owners)

    def curvature(self, weights: Floats) -> Sparse:
        """The Hessian of the sum of the values, each times its entry in `weights`."""
        tape, pattern, positions, owners = self.pairs
        weight = weights[owners]
        with np.errstate(all="ignore"):
            values = self._run(tape).ravel()[positions] * weight
        return pattern.with_values(np.where(weight == 0, 0.0, values))
