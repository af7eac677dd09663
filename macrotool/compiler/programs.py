"""What each kind of kernel computes, as stores of graph nodes.

Write y for the variable of an equation, and g for the equation solved for y. Then

    residual = left - right - add-factor      error = y - g

and an implicit equation, which has no g, has its residual for its error. Where y is held at a
value h, g is h, and the residual is y - h. Residuals and their derivatives serve the checks and
the solvers for all periods at once. Errors and theirs serve the solvers for one period.

Those solvers iterate on the feedback variables of a simultaneous block: the few from which the
rest, its core, follow in order. A sweep sets y = g for the core, and gives the errors of the
feedback equations. Terms that use no current value of the block are computed once, before it.
"""

from collections.abc import Sequence

from macrotool.algebra.derivatives import gradient
from macrotool.algebra.magnitude import magnitudes
from macrotool.compiler.compiled import KINDS, CompiledModel, Uses
from macrotool.compiler.steps import Part, Store
from macrotool.structure.ordering import Block

# Of the size of a sum's terms: a few units in the last place, which rounding alone can leave.
_ROUNDING = 1e-15


class Programs:
    """The parts of each kind of kernel. Making them adds nodes to `graph`."""

    def __init__(self, compiled: CompiledModel, holding: bool) -> None:
        """With `holding`, each equation gives way wherever its variable is held at a value."""
        self.compiled = compiled
        self.graph = compiled.forms.graph
        self.holding = holding

    def _current(self, variable: int) -> int:
        return self.graph.node("series", variable, 0)

    def _unless_held(self, variable: int, node: int, *, as_error: bool) -> int:
        """`node`, except in periods where the variable is held: there h, or y - h `as_error`."""
        if not self.holding:
            return node
        graph, held = self.graph, self.graph.node("hold", variable)
        replacement = graph.node("-", self._current(variable), held) if as_error else held
        return graph.node("if", graph.node("known", held), replacement, node)

    def _residual(self, variable: int) -> int:
        return self._unless_held(variable, self.compiled.forms.residuals[variable], as_error=True)

    def _solution(self, variable: int) -> int:
        solution = self.compiled.forms.solutions[variable]
        assert solution is not None
        return self._unless_held(variable, solution, as_error=False)

    def _error(self, variable: int) -> int:
        """The variable minus its solved form, or the residual where it has none."""
        if self.compiled.forms.solutions[variable] is None:
            return self._residual(variable)
        return self.graph.node("-", self._current(variable), self._solution(variable))

    def residuals(self) -> list[Part]:
        """One part: all the residuals, and after them the size of each one's terms."""
        size = self.compiled.size
        roots = [self._residual(variable) for variable in range(size)]
        stores = []
        for variable, magnitude in enumerate(magnitudes(self.graph, roots)):
            stores += [
                Store("out", variable, roots[variable]),
                Store("out", size + variable, magnitude),
            ]
        return [Part(stores)]

    def jacobian(self, uses: Uses) -> list[Part]:
        """One part: the derivative of a residual for each of `uses`."""
        return [Part(self._derivatives(uses, range(len(uses.equation)), solved=False))]

    def _derivatives(self, uses: Uses, entries: Sequence[int], *, solved: bool) -> list[Store]:
        """Stores for these entries of `uses`: slopes of errors if `solved`, else of residuals."""
        graph = self.graph
        # For each equation, the entry of each leaf. One gradient then gives the whole row.
        rows: dict[int, dict[int, int]] = {}
        fields = (uses.equation, uses.kind, uses.variable, uses.offset)
        columns = (column[list(entries)].tolist() for column in fields)
        for entry, equation, kind, variable, offset in zip(entries, *columns, strict=True):
            rows.setdefault(equation, {})[graph.node(KINDS[kind], variable, offset)] = entry
        stores = []
        for equation, leaves in rows.items():
            root = self._error(equation) if solved else self._residual(equation)
            slopes = gradient(graph, root, leaves, flat_roots=solved)
            if (own := self._current(equation)) in slopes:
                slopes[own] = self._unless_cancelled(slopes[own])
            stores += [
                Store("out", at, slopes.get(leaf, graph.number(0))) for leaf, at in leaves.items()
            ]
            # Unless the error is y minus something free of y, |y| says little about its scale.
            if solved and graph.constant(slopes.get(own, own)) != 1:
                (size,) = magnitudes(graph, [root])
                stores.append(Store("out", len(uses.equation) + equation, size))
        return stores

    def _unless_cancelled(self, slope: int) -> int:
        """The slope, but zero where a sum such as 1 - c - s leaves only rounding error."""
        graph = self.graph
        if graph.ops[slope] not in ("+", "-", "neg"):
            return slope
        noise = graph.multiply(graph.number(_ROUNDING), magnitudes(graph, [slope])[0])
        return graph.choose(
            graph.node("<", graph.node("abs", slope), noise), graph.number(0), slope
        )

    def block_jacobians(self, entries: Sequence[Sequence[int]]) -> list[Part]:
        """A part for each block: the derivatives of its errors."""
        uses = self.compiled.endogenous_uses
        return [Part(self._derivatives(uses, block, solved=True)) for block in entries]

    def sweeps(self, blocks: Sequence[Block]) -> list[Part]:
        """Two parts for each simultaneous block, and a last one; see `Kernels.sweeps`."""
        parts = []
        recursive: list[Store] = []
        for block in blocks:
            core = [Store("series", variable, self._solution(variable)) for variable in block.core]
            if not block.feedback:
                recursive += core
                continue
            stores = core + [Store("out", k, self._error(v)) for k, v in enumerate(block.feedback)]
            parts += [Part(recursive), Part(stores, moving=block.feedback)]
            recursive = []
        return [*parts, Part(recursive)]
