"""The compiled model that every command works from.

It is a `Model` whose equations have been paired with variables and put in order. Equation i is
the one that determines variable i, and the endogenous variables come first. With its add-factor
a, an equation has two forms:

    residual   left - (right + a), which is zero where the equation holds
    solution   the same equation solved for variable i, where its left side can be inverted

`Uses` lists what the equations read, and so gives the pattern of every Jacobian. Forms and uses
are worked out only when first asked for, to keep a run on cached kernels quick.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from macrotool import cache
from macrotool.algebra.graph import LEAVES, Graph
from macrotool.algebra.inversion import invert
from macrotool.arrays import Flags, Ints
from macrotool.language.model import Equation, Model
from macrotool.structure.ordering import Ordering
from macrotool.structure.stages import Stages, find_stages

SERIES, ADDFACTOR, DATA, STEADY = range(4)
KINDS = ("series", "addfactor", "data", "steady")
# How many of their operands must have a value.
_ALWAYS_READ = {"if": 1, "and": 1, "or": 1, "known": 0}
# Finding the uses takes a microsecond a node, and a file of the cache about a millisecond.
_FEWEST_NODES_TO_CACHE = 3_000


class Uses(NamedTuple):
    """One entry for each value that an equation reads, sorted by equation."""

    equation: Ints
    kind: Ints
    """SERIES, ADDFACTOR, DATA or STEADY. `KINDS` has the graph's name for each."""
    variable: Ints
    offset: Ints
    """In periods: -1 for a lag of one, and +1 for a lead."""
    always: Flags
    """False for what is read only in a branch, which may not be taken."""

    def where(self, kept: Flags | Ints) -> "Uses":
        """The entries that a mask or a list of positions picks."""
        return Uses._make(column[kept] for column in self)

    @property
    def looks_ahead(self) -> Flags:
        """Whether each reads a series after the last period, at some time."""
        ahead: Flags = ((self.kind == SERIES) & (self.offset > 0)) | (self.kind == STEADY)
        return ahead


def read_leaves(graph: Graph, roots: Sequence[int]) -> dict[int, bool]:
    """The leaves under the roots, and whether each is read whatever the tests give.

    A first pass follows only the operands that are `_ALWAYS_READ`, and puts the others in
    `branches`. A second pass goes through those, and what is new to it is not always read.
    """
    ops, args = graph.ops, graph.args
    leaves: dict[int, bool] = {}
    seen = set(roots)
    pending, branches = list(seen), list[int]()
    always = True
    while pending:
        node = pending.pop()
        op = ops[node]
        if op in LEAVES:
            leaves[node] = always
        else:
            operands = args[node]
            if always and op in _ALWAYS_READ:
                branches += operands[_ALWAYS_READ[op] :]
                operands = operands[: _ALWAYS_READ[op]]
            for operand in operands:
                if operand not in seen:
                    seen.add(operand)
                    pending.append(operand)
        if always and not pending:
            always, pending = False, list(set(branches) - seen)
            seen.update(pending)
    return leaves


def find_uses(graph: Graph, expressions: Sequence[Sequence[int]]) -> Uses:
    """What each equation reads, given the roots of its expressions."""
    kinds = {name: kind for kind, name in enumerate(KINDS)}
    flat: list[int] = []
    for position, roots in enumerate(expressions):
        for leaf, always in sorted(read_leaves(graph, roots).items()):
            kind = kinds.get(graph.ops[leaf])
            if kind is not None:
                args = graph.args[leaf]
                flat += (position, kind, args[0], 0 if kind == STEADY else args[1], always)
    table = np.array(flat, dtype=np.int64).reshape(-1, len(Uses._fields)).T.copy()
    return Uses(table[0], table[1], table[2], table[3], always=table[4] != 0)


def residual_nodes(graph: Graph, equations: Sequence[Equation]) -> list[int]:
    """Left minus right side. The right side gains the add-factor, unless the equation names it."""
    named = {node for node, op in enumerate(graph.ops) if op == "addfactor"}
    residuals = []
    for variable, equation in enumerate(equations):
        left, right = equation.left, equation.right
        addfactor = graph.node("addfactor", variable, 0)
        if addfactor not in named or addfactor not in graph.cone([left, right]):
            right = graph.node("+", right, addfactor)
        residuals.append(graph.node("-", left, right))
    return residuals


class Forms:
    """Each equation with its add-factor: as a residual, and solved for its variable."""

    def __init__(self, graph: Graph, equations: Sequence[Equation]) -> None:
        self.graph = graph = graph.copy()
        self.residuals = residual_nodes(graph, equations)
        self.solutions: list[int | None] = []
        """None for an implicit equation: one that cannot be solved for its variable."""
        for variable, residual in enumerate(self.residuals):
            left, right = graph.args[residual]
            self.solutions.append(invert(graph, left, right, graph.node("series", variable, 0)))

    def current_uses(self, variable: int) -> list[int]:
        """The endogenous variables needed to compute one. An implicit one needs itself."""
        graph, solution = self.graph, self.solutions[variable]
        leaves = graph.leaves(
            [self.residuals[variable] if solution is None else solution], "series"
        )
        pairs = (graph.args[leaf] for leaf in leaves)
        return sorted(used for used, offset in pairs if offset == 0 and used < len(self.residuals))


class CompiledModel:
    """A model with its pairing and order. Equation i determines variable i."""

    def __init__(
        self, model: Model, written_order: Sequence[int], ordering: Ordering, digest: str
    ) -> None:
        self.model = model
        self.written_order = written_order
        """The variable of each of `model.equations`."""
        self.ordering = ordering
        self.digest = digest
        """Identifies the content, for the cache. No other equations may have the same."""
        self.size = len(model.equations)
        self.names = [variable.name for variable in model.variables]
        self.equations = by_variable(model, written_order)

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.names)}

    @cached_property
    def parameter_names(self) -> list[str]:
        """Of all, so with the shocks' standard deviations and correlations."""
        return [parameter.name for parameter in self.model.parameters]

    @cached_property
    def shocks(self) -> list[int]:
        """The positions of the inputs that are 0 where the data lack them."""
        return [self.positions[name] for name in self.model.shocks]

    def spelt(self, name: str) -> str:
        """A user's name as the model has it."""
        if not self.model.ignores_case or name in self.positions:
            return name
        return name if any(name == known.name for known in self.model.parameters) else name.upper()

    @cached_property
    def calls(self) -> set[str]:
        """The names that only stand for calls such as year()."""
        return self.model.derivation.calls if self.model.derivation else set()

    @cached_property
    def own_names(self) -> list[str]:
        """Without the `calls`."""
        return [name for name in self.names if name not in self.calls] if self.calls else self.names

    @cached_property
    def forms(self) -> Forms:
        return Forms(self.model.graph, self.equations)

    @cached_property
    def uses(self) -> Uses:
        """What the equations read as written, so without their implicit add-factors."""

        def find() -> Uses:
            return find_uses(self.model.graph, [(eq.left, eq.right) for eq in self.equations])

        if len(self.model.graph) < _FEWEST_NODES_TO_CACHE:
            return find()
        equation, kind, variable, offset, always = cache.fetch_arrays(
            cache.key("uses", self.digest), lambda: [np.asarray(c, np.int64) for c in find()]
        )
        return Uses(equation, kind, variable, offset, always != 0)

    @cached_property
    def endogenous_uses(self) -> Uses:
        """The entries of the Jacobian."""
        return self.uses.where((self.uses.kind == SERIES) & (self.uses.variable < self.size))

    @cached_property
    def names_own_addfactor(self) -> Flags:
        """Whether each equation has `add(v)` of its own variable, and so no implicit one."""
        uses = self.uses
        own = (uses.kind == ADDFACTOR) & (uses.variable == uses.equation) & (uses.offset == 0)
        return np.bincount(uses.equation[own], minlength=self.size) > 0

    @cached_property
    def input_uses(self) -> Uses:
        """The entries of the Jacobian by exogenous series and by all add-factors."""
        uses = self.uses
        exogenous = (uses.kind == SERIES) & (uses.variable >= self.size)
        written = uses.where(exogenous | (uses.kind == ADDFACTOR))
        own = np.flatnonzero(~self.names_own_addfactor)
        implicit = Uses(
            equation=own,
            kind=np.full_like(own, ADDFACTOR),
            variable=own,
            offset=np.zeros_like(own),
            always=np.ones(len(own), dtype=bool),
        )
        return Uses(*(np.concatenate(pair) for pair in zip(written, implicit, strict=True)))

    @property
    def max_lag(self) -> int:
        return -int(self.uses.offset.min(initial=0))

    @property
    def max_lead(self) -> int:
        return int(self.uses.offset.max(initial=0))

    @cached_property
    def stages(self) -> Stages:
        """The equations, grouped by whether they must be solved for all periods at once."""
        uses = self.endogenous_uses
        columns = (column.tolist() for column in (uses.equation, uses.variable, uses.offset))
        return find_stages(self.size, zip(*columns, strict=True))

    @property
    def looks_forward(self) -> bool:
        """Whether any equation has a lead of an endogenous variable."""
        return bool((self.endogenous_uses.offset > 0).any())


def by_variable(model: Model, written_order: Sequence[int]) -> list[Equation]:
    """The equations in the order of the variables that they determine."""
    positions = sorted(range(len(written_order)), key=written_order.__getitem__)
    return [model.equations[position] for position in positions]
