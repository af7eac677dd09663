"""What a planner wants of the linearised model: the least loss z'Qz, in deviations of some z."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from macrotool.algebra.derivatives import gradient
from macrotool.algebra.evaluate import evaluate
from macrotool.algebra.graph import Graph
from macrotool.arrays import Floats
from macrotool.compiler.compiled import SERIES, CompiledModel
from macrotool.errors import InputError, Place, listing
from macrotool.scenario.frame import Frame
from macrotool.scenario.inputs import Input

# A least loss this near to the steady state, as a share of it or of 1, is at it.
_AT_REST = 1e-9


class Coefficient(NamedTuple):
    """A parameter that a simple rule may change."""

    position: int
    lower: float = -math.inf
    upper: float = math.inf
    scale: float = 1.0


class Aims(NamedTuple):
    """All that looks like a number is a node of `graph`, so that it follows the parameters."""

    method: str
    """simple, commitment, discretion, or conditions if the model has those of commitment."""
    graph: Graph
    watched: Sequence[int]
    """z"""
    names: Sequence[str]
    weights: dict[tuple[int, int], int]
    """Q"""
    slopes: Sequence[int]
    """Of the loss by z. They must be 0, as they would otherwise count for more than Q."""
    discount: int
    instruments: Sequence[Input]
    coefficients: Sequence[Coefficient]
    place: Place

    @property
    def sets_instruments(self) -> bool:
        return self.method in ("commitment", "discretion")

    def _values(self, frame: Frame, nodes: Sequence[int]) -> list[float]:
        found = evaluate(self.graph, list(nodes), frame.leaves(frame.first))
        return [float(found[node]) for node in nodes]

    def weights_at(self, frame: Frame) -> Floats:
        weights = np.zeros((len(self.watched),) * 2)
        values = self._values(frame, list(self.weights.values()))
        for cell, value in zip(self.weights, values, strict=True):
            weights[cell] = value
        if not (np.isfinite(weights).all() and weights.any()):
            message = "the loss must be curved at the steady state, and its parameters need values"
            raise InputError(message, self.place)
        return weights

    def tilted(self, frame: Frame) -> list[str]:
        """The names in which the loss has a slope at the steady state."""
        if not self.slopes:
            return []
        allowed = abs(self.weights_at(frame)) @ np.maximum(
            np.abs(self._values(frame, self.watched)), 1
        )
        are_level = np.abs(self._values(frame, self.slopes)) <= _AT_REST * allowed
        return [name for name, is_level in zip(self.names, are_level, strict=True) if not is_level]

    def checked_discount(self, frame: Frame) -> float:
        """Raises unless a planner can have these aims at the frame's steady state."""
        compiled, (discount,) = frame.compiled, self._values(frame, [self.discount])
        if tilted := self.tilted(frame):
            message = "the loss must be least at the steady state, but it has a slope in"
            raise InputError(f"{message} {listing(tilted, 6)}", self.place)
        weights = self.weights_at(frame)
        sizes = np.sqrt(abs(weights.diagonal())) + np.finfo(float).tiny ** 0.25
        if np.linalg.eigvalsh(weights / np.outer(sizes, sizes)).min() < -_AT_REST:
            raise InputError(
                "the loss must be least at the steady state, but it curves down", self.place
            )
        if not 0 < discount <= 1:
            message = f"the discount must be above 0 and at most 1, not {discount:g}"
            raise InputError(message, self.place)
        own = [item for item in self.instruments if item.is_endogenous(compiled)]
        if held := [i.name(compiled) for i in own if frame.is_held(frame.first, i.variable)]:
            raise InputError(f"--fix cannot hold {listing(held)}, which is left to {self.method}")
        return discount


def own_aims(compiled: CompiledModel) -> Aims | None:
    """Those of the model's `linear` block, with its loss to second order."""
    block = compiled.model.linear
    if not block.policy:
        return None
    (loss,), graph = block.loss, compiled.model.graph.copy()
    leaves = graph.leaves([loss.left], "series")
    first, half = gradient(graph, loss.left, set(leaves)), graph.number(0.5)
    leaves = sorted(first)
    weights = {
        (row, leaves.index(other)): graph.multiply(half, node)
        for row, leaf in enumerate(leaves)
        for other, node in gradient(graph, first[leaf], set(leaves)).items()
    }
    reads = [(compiled.names[variable], lead) for variable, lead in (graph.args[x] for x in leaves)]
    is_simple = block.policy == "simple"
    coefficients = [
        Coefficient(
            compiled.parameter_names.index(name),
            block.lower.get(name, -math.inf),
            block.upper.get(name, math.inf),
        )
        for name in (block.chosen if is_simple else ())
    ]
    return Aims(
        method=block.policy,
        graph=graph,
        watched=leaves,
        names=[f"{name}({lead:+d})" if lead else name for name, lead in reads],
        weights=weights,
        slopes=[] if is_simple else [first[leaf] for leaf in leaves],
        discount=block.discount[0].left if block.discount else graph.number(1),
        instruments=[]
        if is_simple
        else [Input(SERIES, compiled.positions[n]) for n in block.chosen],
        coefficients=coefficients,
        place=loss.place(),
    )
