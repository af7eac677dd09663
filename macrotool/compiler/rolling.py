"""Finding stores that differ only in what they read, so that one loop can do them all.

A very large model is a few equations repeated over regions or sectors. As loops, it compiles in
a moment, and its code stays in the processor's cache.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from macrotool.algebra.graph import LEAVES, Graph

_SHORTEST_LOOP = 24
_LONGEST_FORM = 1_000

Form = tuple[tuple[str, tuple[int, ...]], ...]
"""Operations in order, on the results of earlier ones. One without operands reads a value."""


class Store(NamedTuple):
    target: str
    """`series` (the current value of a variable), `out` or `scratch`."""
    position: int
    node: int


class Loop(NamedTuple):
    form: Form
    stores: list[Store]
    reads: list[list[int]]
    """For each store, the nodes that the form reads, in order."""


def _describe(graph: Graph, root: int, given: Collection[int]) -> tuple[Form, list[int]]:
    ops, args = graph.ops, graph.args
    form: list[tuple[str, tuple[int, ...]]] = []
    reads: list[int] = []
    known: dict[int, int] = {}
    results: list[int] = []
    pending = [root]
    while pending:
        node = pending.pop()
        if node < 0:
            count = len(args[~node])
            form.append((ops[~node], tuple(results[-count:])))
            results[-count:] = [known.setdefault(~node, len(form) - 1)]
        elif node in known:
            results.append(known[node])
        elif ops[node] in LEAVES or node in given:
            # Each use reads anew, so that two numbers that happen to be equal change no form.
            results.append(len(form))
            form.append(("scratch" if node in given else ops[node], ()))
            reads.append(node)
        else:
            pending += (~node, *reversed(args[node]))
    return tuple(form), reads


def roll(graph: Graph, stores: Sequence[Store], given: Collection[int]) -> list[Loop | list[Store]]:
    """The same stores, in an order that still writes each variable before it is read."""
    if len(stores) < 4 * _SHORTEST_LOOP:
        return [list(stores)]
    written: dict[int, int] = {}
    groups: dict[tuple[int, str, Form, int], Loop] = {}
    for store in stores:
        form, reads = _describe(graph, store.node, given)
        level = 1 + max([written.get(node, 0) for node in reads])
        if store.target == "series":
            written[graph.node("series", store.position, 0)] = level
        # A very long form gets a group of its own, as a loop cannot be cut into pieces.
        alone = store.position if len(form) > _LONGEST_FORM else -1
        group = groups.get(key := (level, store.target, form, alone)) or groups.setdefault(
            key, Loop(form, [], [])
        )
        group.stores.append(store)
        group.reads.append(reads)
    if (
        sum(
            len(g.stores)
            for g in groups.values()
            if len(g.stores) >= _SHORTEST_LOOP and len(g.form) > 1
        )
        < len(stores) / 4
    ):
        return [list(stores)]
    segments: list[Loop | list[Store]] = []
    for _, group in sorted(
        groups.items(), key=lambda item: (item[0][0], len(item[1].stores) >= _SHORTEST_LOOP)
    ):
        if len(group.stores) >= _SHORTEST_LOOP:
            segments.append(group)
        elif segments and isinstance(segments[-1], list):
            segments[-1] += group.stores
        else:
            segments.append(group.stores)
    return segments
