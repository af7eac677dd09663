"""A kernel as a list of steps, from which both its tape and its machine code are made.

A kernel has parts, which the caller runs one at a time, and a part is a list of stores: "compute
this node of the graph, and put it there". Each step reads a leaf, does one operation on earlier
steps, or stores one. They are listed depth first, so that few values are alive at once.

- A variable that a part has stored is not read back: its users take the step that computed it.
- In an iterated part, a step that depends on none of its `moving` leaves is moved to the part
  before, which the caller runs once. No other steps are shared between parts.

The tape wants like steps side by side, and each step gets three numbers for that (our own method):

turn    With K kinds of step, the kind with code k may run at turns k, k + K, k + 2K and so on.
        A step takes the first of these that is no earlier than its operands' turns.
depth   How many steps of its own turn it must wait for, one after another.
role    A hash of the form of the first store that needs it, and of its place in that form. Where
        equations repeat over regions, the steps that correspond have one role.

`_walk` and what it calls run as machine code, since a large model has millions of steps.
"""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from macrotool.algebra.graph import ARITY, COMPARISONS, Graph
from macrotool.arrays import Floats, Ints
from macrotool.compiler.native import routine
from macrotool.compiler.operations import CODES, KINDS, OPERAND_COUNTS, STORES, STRICT

_KIND_COUNT = len(KINDS)
_TESTS = (*COMPARISONS, "sign", "not", "and", "or")
_IF = CODES["if"]
_NONE = -1
# Of the hash. Their product fits 63 bits. Two roles that collide cost only speed.
_MULTIPLIER, _MODULUS = 48_271, 2**47 - 115


class Store(NamedTuple):
    """An order to compute `node`, and write it at `position` in an array."""

    target: str
    """`series` (the current value of a variable) or `out`."""
    position: int
    node: int


class Part(NamedTuple):
    """The stores that one call of a kernel makes for a period."""

    stores: Sequence[Store]
    moving: Sequence[int] = ()
    """If the part is iterated, the variables that the caller changes between its runs."""


class Steps(NamedTuple):
    """Each array has an entry for each step."""

    kind: Ints
    """A position in `operations.KINDS`."""
    a: Ints
    b: Ints
    c: Ints
    """The operands, as earlier steps. A leaf has in `a` its position in its array, counted from
    the current period's row, and a store has its position in `b`."""
    part: Ints
    turn: Ints
    depth: Ints
    role: Ints
    exact: Ints
    """0 where a wrong last digit would do no harm: in an iteration, and feeding no test."""


class Listing(NamedTuple):
    steps: Steps
    numbers: Floats
    """The array of the leaves that are numbers."""
    parts: int
    is_iterated: bool
    """Whether any part is."""


class _Nodes(NamedTuple):
    """As `Steps`, with nodes for operands. Only a store and a moving leaf have a part."""

    kind: Ints
    a: Ints
    b: Ints
    c: Ints
    part: Ints


class _Walk(NamedTuple):
    """What `_walk` works on. The stores are the last nodes, in their order."""

    nodes: _Nodes
    first_store: int
    end: int
    stored_leaf: Ints
    """For each store, the node that reads its variable, if any."""
    shared_from: Ints
    """For each part, the first part whose steps it may use."""
    operand_counts: Ints
    is_test: Ints
    is_store: Ints
    """These three are by kind."""
    step_of: Ints
    pending: Ints
    steps: Steps
    room: int


def list_steps(
    graph: Graph, parts: Sequence[Part], variables: int, equations: int, *, strict: bool
) -> Listing:
    """The counts of variables and equations are the lengths of the arrays' rows.

    With `strict`, a division by zero or a log of zero gives NaN, as in the plain evaluator.
    """
    stores = [store for part in parts for store in part.stores]
    stored_leaf = [
        graph.node("series", position, 0) if target == "series" else _NONE
        for target, position, _ in stores
    ]
    moving = {
        graph.node("series", variable, 0): number
        for number, part in enumerate(parts)
        for variable in part.moving
    }
    kind, a, b, c = _columns(graph, variables, equations, strict)
    part = np.full(len(graph), _NONE)
    part[list(moving)] = list(moving.values())

    def then(column: Ints, for_stores: Sequence[int] | Ints) -> Ints:
        return np.concatenate([column, np.array(for_stores, dtype=np.int64)])

    nodes = _Nodes(
        kind=then(kind, [CODES[f"to {store.target}"] for store in stores]),
        a=then(a, [store.node for store in stores]),
        b=then(b, [store.position for store in stores]),
        c=then(c, [0] * len(stores)),
        part=then(part, np.repeat(range(len(parts)), [len(part.stores) for part in parts])),
    )
    room = end = len(nodes.kind)
    while True:  # Parts may each need the same nodes, so the count of steps is not known ahead.
        steps = Steps(*np.empty((len(Steps._fields), room), dtype=np.int64))
        walk = _Walk(
            nodes=nodes,
            first_store=len(graph),
            end=end,
            stored_leaf=np.array(stored_leaf, dtype=np.int64),
            shared_from=np.array([k - bool(p.moving) for k, p in enumerate(parts)], dtype=np.int64),
            operand_counts=np.array(OPERAND_COUNTS),
            is_test=np.array([kind in _TESTS for kind in KINDS], dtype=np.int64),
            is_store=np.array([kind in STORES for kind in KINDS], dtype=np.int64),
            step_of=np.full(end, _NONE),
            pending=np.empty((1 + max(ARITY.values())) * end, dtype=np.int64),
            steps=steps,
            room=room,
        )
        if (count := routine(_walk)(walk)) != _NONE:
            used = Steps._make(column[:count] for column in steps)
            return Listing(used, np.array(graph.numbers, dtype=float), len(parts), bool(moving))
        room *= 2


def _columns(
    graph: Graph, variables: int, equations: int, strict: bool
) -> tuple[Ints, Ints, Ints, Ints]:
    """The kind of step of each node, and its three operands."""
    kind = np.fromiter(map(CODES.__getitem__, graph.ops), np.int64, len(graph))
    lengths = np.fromiter(map(len, graph.args), np.int64, len(graph))
    flat = np.fromiter(chain.from_iterable(graph.args), np.int64, lengths.sum())
    starts = np.cumsum(lengths) - lengths
    a, b, c = (np.where(lengths > k, flat.take(starts + k, mode="clip"), 0) for k in range(3))

    for op, width in (("series", variables), ("data", variables), ("addfactor", equations)):
        timed = kind == CODES[op]
        a[timed] += width * b[timed]

    values, is_number = np.full(len(graph), np.nan), kind == CODES["number"]
    values[is_number] = np.array(graph.numbers)[a[is_number]]
    powers = np.flatnonzero(kind == CODES["^"])
    squares, roots = powers[values[b[powers]] == 2], powers[values[b[powers]] == 0.5]
    kind[squares], b[squares] = CODES["*"], a[squares]
    kind[roots] = CODES["sqrt"]
    if strict:
        for op, strict_op in STRICT.items():
            nodes = np.flatnonzero(kind == CODES[op])
            # A positive number is a safe divisor, and a safe exponent.
            kind[nodes if op == "log" else nodes[~(values[b[nodes]] > 0)]] = CODES[strict_op]
    return kind, a, b, c


def _walk(walk: _Walk) -> int:
    """Fill in the steps, and give their number, or _NONE if there is no room for them.

    On the stack `pending`, -1 - node waits below the node's operands, and comes up after them.
    """
    nodes = walk.nodes
    count = 0
    shared_from = _NONE
    first_shared = 0
    for store in range(walk.first_store, walk.end):
        if walk.shared_from[nodes.part[store]] != shared_from:
            shared_from = walk.shared_from[nodes.part[store]]
            first_shared = count
        walk.pending[0] = store
        height = 1
        while height > 0:
            height -= 1
            node = walk.pending[height]
            if node < 0:
                if count == walk.room:
                    return _NONE
                _add_step(walk, -1 - node, count, shared_from)
                count += 1
            elif walk.step_of[node] < first_shared:
                operands = walk.operand_counts[nodes.kind[node]]
                walk.pending[height] = -1 - node
                height += 1
                for k in range(operands - 1, -1, -1):
                    walk.pending[height] = _pick(k, nodes.a[node], nodes.b[node], nodes.c[node])
                    height += 1
        leaf = walk.stored_leaf[store - walk.first_store]
        if leaf != _NONE:
            walk.step_of[leaf] = walk.step_of[nodes.a[store]]
            # To its users' forms it is any variable, however it was computed.
            walk.steps.role[walk.step_of[leaf]] = nodes.kind[leaf]
    for step in range(count - 1, -1, -1):
        _hand_down(walk, step)
    return count


def _pick(which: int, a: int, b: int, c: int) -> int:
    if which == 0:
        return a
    if which == 1:
        return b
    return c


def _operand(steps: Steps, step: int, which: int) -> int:
    return _pick(which, steps.a[step], steps.b[step], steps.c[step])


def _mixed(hashed: int, number: int) -> int:
    return (hashed * _MULTIPLIER + number + 1) % _MODULUS


def _add_step(walk: _Walk, node: int, step: int, shared_from: int) -> None:
    """Its operands have their steps already. Its role is, for now, a hash of its own form."""
    nodes = walk.nodes
    steps = walk.steps
    operands = walk.operand_counts[nodes.kind[node]]
    walk.step_of[node] = step
    steps.kind[step] = nodes.kind[node]
    steps.a[step] = nodes.a[node]
    steps.b[step] = nodes.b[node]
    steps.c[step] = 0
    if operands > 0:
        steps.a[step] = walk.step_of[nodes.a[node]]
    if operands > 1:
        steps.b[step] = walk.step_of[nodes.b[node]]
    if operands > 2:
        steps.c[step] = walk.step_of[nodes.c[node]]
    steps.exact[step] = 0
    steps.role[step] = nodes.kind[node]
    steps.part[step] = shared_from
    # A variable moves only in the iterated part of its own block.
    if nodes.part[node] != _NONE and walk.shared_from[nodes.part[node]] == shared_from:
        steps.part[step] = nodes.part[node]
    for k in range(operands):
        operand = _operand(steps, step, k)
        steps.part[step] = max(steps.part[step], steps.part[operand])
        steps.role[step] = _mixed(_mixed(steps.role[step], k), steps.role[operand])
    _take_turn(steps, step, operands)


def _take_turn(steps: Steps, step: int, operands: int) -> None:
    ready = 0
    for k in range(operands):
        operand = _operand(steps, step, k)
        if steps.part[operand] == steps.part[step]:
            ready = max(ready, steps.turn[operand])
    steps.turn[step] = ready + (steps.kind[step] + _KIND_COUNT - ready % _KIND_COUNT) % _KIND_COUNT
    steps.depth[step] = 0
    for k in range(operands):
        operand = _operand(steps, step, k)
        if steps.part[operand] == steps.part[step] and steps.turn[operand] == steps.turn[step]:
            steps.depth[step] = max(steps.depth[step], steps.depth[operand] + 1)


def _hand_down(walk: _Walk, step: int) -> None:
    """Give a step's operands their roles, and tell them if they must be exact.

    The steps come last to first, so an operand's first user has the last word.
    """
    steps = walk.steps
    kind = steps.kind[step]
    for k in range(walk.operand_counts[kind] - 1, -1, -1):
        operand = _operand(steps, step, k)
        steps.role[operand] = _mixed(steps.role[step], k)
        if walk.is_store[kind] == 1:
            # A later test of an iterated variable is safe, as the check reads the same value.
            steps.exact[operand] = 0
            if walk.shared_from[steps.part[step]] == steps.part[step]:
                steps.exact[operand] = 1
        elif steps.exact[step] == 1 or walk.is_test[kind] == 1 or (kind == _IF and k == 0):
            steps.exact[operand] = 1
