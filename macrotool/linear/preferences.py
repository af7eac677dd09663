"""A planner's loss to second order, from a model's `linear` block."""

import numpy as np

from macrotool.algebra.derivatives import gradient
from macrotool.algebra.evaluate import evaluate
from macrotool.errors import InputError, listing
from macrotool.linear.discretion import Preferences
from macrotool.scenario.frame import Frame

# A least loss this near to the steady state, as a share of it or of 1, is at it.
_AT_REST = 1e-9


def preferences(frame: Frame) -> Preferences:
    """At a frame's steady state, where the loss must be least. Its slope would otherwise count."""
    compiled, block = frame.compiled, frame.compiled.model.linear
    (loss,), graph = block.loss, compiled.model.graph.copy()
    own = set(graph.leaves([loss.left], "series"))
    if any(graph.args[leaf][0] >= compiled.size for leaf in own):
        raise InputError("the loss cannot have inputs; define a variable for each", loss.place())
    first = gradient(graph, loss.left, own)
    second = {leaf: gradient(graph, slope, own) for leaf, slope in first.items()}
    discount = block.discount[0].left if block.discount else graph.number(1)
    roots = [discount, *first.values(), *(node for row in second.values() for node in row.values())]
    values = evaluate(graph, roots, frame.leaves(frame.first))
    slopes, weights = np.zeros(compiled.size), np.zeros((compiled.size, compiled.size))
    for leaf, row in second.items():
        slopes[graph.args[leaf][0]] = values[first[leaf]]
        for other, node in row.items():
            weights[graph.args[leaf][0], graph.args[other][0]] = values[node] / 2
    if not (np.isfinite(weights).all() and weights.any()):
        message = "the loss must be curved at the steady state, and its parameters need values"
        raise InputError(message, loss.place())
    sizes = np.maximum(abs(frame.values[frame.first, : compiled.size]), 1)
    if tilted := np.flatnonzero(~(abs(slopes) <= _AT_REST * abs(weights) @ sizes)).tolist():
        names = listing([compiled.names[variable] for variable in tilted], 6)
        message = f"the loss must be least at the steady state, but it has a slope in {names}"
        raise InputError(message, loss.place())
    if not 0 < values[discount] <= 1:
        message = f"the discount must be above 0 and at most 1, not {values[discount]:g}"
        raise InputError(message, block.discount[0].place())
    instruments = np.array([compiled.positions[name] for name in block.discretion])
    if held := [compiled.names[v] for v in instruments if frame.is_held(frame.first, v)]:
        raise InputError(f"--fix cannot hold {listing(held)}, which is left to discretion")
    return Preferences(weights, float(values[discount]), instruments)
