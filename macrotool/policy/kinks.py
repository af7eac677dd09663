"""Optima at kinks, where no single gradient vanishes.

Each min, max, abs or test has a switching function, whose sign picks a branch. With those signs
held by constraints, the problem is smooth. Its optimum is a local optimum of the real problem if
nothing is gained on the other side of the switches that it touches.
"""

from typing import NamedTuple

import numpy as np

from macrotool.algebra.graph import COMPARISONS
from macrotool.algebra.magnitude import magnitudes
from macrotool.arrays import Flags, Floats
from macrotool.compiler.compiled import KINDS
from macrotool.policy.optimality import FEASIBLE
from macrotool.policy.program import Constraints, Point, Program
from macrotool.policy.response import Response
from macrotool.policy.sqp import Budget, Search, minimise
from macrotool.simulation.formulas import formula_values

# As shares of a switch's terms: how far it is kept from zero, and how near counts as touching.
_MARGIN = 2 * FEASIBLE
_TOUCHING = 1e-7
_ROUNDS = 100
_MOST_SINGLE_CROSSINGS = 30


class Switches(NamedTuple):
    nodes: list[int]
    sizes: Floats
    touched: bool


def find_switches(response: Response) -> Switches:
    """Those that the instruments may move, judged at the last point solved."""
    graph, frame = response.graph, response.frame
    sides = [side for eq in frame.compiled.equations for side in (eq.left, eq.right)]
    moved = {(KINDS[item.kind], item.variable) for item in response.inputs}
    moving: set[int] = set()
    nodes: dict[int, None] = {}
    for node in graph.cone(response.expressions + sides) if response.kinked else ():
        op, args = graph.ops[node], graph.args[node]
        if (op, args[0]) in moved or (op == "series" and args[0] < frame.compiled.size):
            moving.add(node)
        elif not moving.isdisjoint(graph.operands(node)):
            moving.add(node)
            if op in ("abs", "sign", "min", "max", *COMPARISONS):
                nodes[args[0] if len(args) == 1 else graph.node("-", *sorted(args))] = None
    values, sizes = (
        np.array([formula_values(frame, graph, node, frame.span) for node in group]).reshape(
            -1, frame.count
        )
        for group in (nodes, magnitudes(graph, list(nodes)))
    )
    peaks = np.nan_to_num(sizes, posinf=0).max(axis=1, keepdims=True)
    peaks[peaks < 1e-8] = 1.0
    return Switches(
        list(nodes), np.repeat(peaks, frame.count), bool((abs(values) <= _TOUCHING * peaks).any())
    )


class Piecewise:
    """`program` has the switches as its last `count` outputs."""

    def __init__(self, program: Program, count: int, budget: Budget, tolerance: float) -> None:
        self.program = program
        self.rows = np.arange(len(program.weights) - count, len(program.weights))
        self.budget = budget
        self.tolerance = tolerance

    def _piece(self, point: Point, crossed: Flags, cleared: Flags) -> Program:
        """Keeps each switch on its side, or on the other where `crossed`."""
        values = self._shares(point)
        side = np.where((values >= 0) != crossed, 1.0, -1.0)
        margin = (
            np.where(cleared, _MARGIN, np.minimum(_MARGIN, abs(values)))
            * self.program.sizes[self.rows]
        )
        keep = self._movable
        pins = Constraints(
            self.rows[keep], -side[keep], (side * margin)[keep], np.zeros(keep.sum(), dtype=bool)
        )
        return self.program._replace(constraints=self.program.constraints.joined(pins))

    def _shares(self, point: Point) -> Floats:
        shares: Floats = point.outputs[self.rows] / self.program.sizes[self.rows]
        return shares

    def _look_at(self, point: Point) -> None:
        response = self.program.response
        response.move(point.z)
        reach = abs(response.origin / response.scales) + abs(point.z) + 1
        effects = abs(response.jacobian()[self.rows]) @ reach / self.program.sizes[self.rows]
        self._movable = (effects > 1e-6) & np.isfinite(point.outputs[self.rows])

    def _solve(self, point: Point, crossed: Flags, cleared: Flags) -> tuple[Program, Search]:
        piece = self._piece(point, crossed, cleared)
        start = piece.measure(point.z, point.outputs)
        assert start is not None
        return piece, minimise(piece, start, self.budget, self.tolerance)

    def search(self, point: Point) -> tuple[Program, Search]:
        """The best piece found, and the search in it."""
        self._look_at(point)
        nothing = np.zeros(len(self.rows), dtype=bool)
        best = self._solve(point, nothing, nothing)
        for _ in range(_ROUNDS):
            better = self._cross(*best)
            if self.budget.spent:
                return best[0], best[1]._replace(ending="limit")
            if better is None:
                return best
            best = better
        return best[0], best[1]._replace(ending="limit")

    def _cross(self, piece: Program, search: Search) -> tuple[Program, Search] | None:
        point = search.point
        self._look_at(point)
        shares = self._shares(point)
        touching = self._movable & (abs(shares) <= _TOUCHING)
        # At an exact tie it is not known which branch the derivatives came from.
        tied = touching & (abs(shares) < 0.1 * _MARGIN)
        trials = [touching] * bool(touching.any())
        if tied.any() or search.ending != "converged":
            trials += [touching & ~tied] if tied.any() else [touching & False]
        singles = [
            np.arange(len(shares)) == at for at in np.flatnonzero(touching)[:_MOST_SINGLE_CROSSINGS]
        ]
        enough = point.objective - 1e-7 * abs(point.objective) - 1e6 * piece.noise(point)
        for position, crossed in enumerate(trials + singles * (len(singles) > 1)):
            other = self._solve(point, crossed, touching if position < len(trials) else crossed)
            found = other[1].point
            if found.violation <= FEASIBLE:
                mended = point.violation > FEASIBLE or (
                    search.ending != "converged" == other[1].ending
                    and found.objective <= 2 * point.objective - enough
                )
                if found.objective < enough or mended:
                    return other
                if (
                    position == 0
                    and not tied.any()
                    and search.ending == other[1].ending == "converged"
                ):
                    return None
        return None
