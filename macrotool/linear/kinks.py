"""Where a model has no single slope at its steady state, as when it rests on a floor."""

import math
from collections.abc import Collection, Iterator

from macrotool.algebra.evaluate import evaluate
from macrotool.algebra.graph import COMPARISONS, Graph
from macrotool.scenario.frame import Frame

_OF_ONE = ("abs", "sign")
_OF_TWO = ("min", "max", *COMPARISONS)
# A steady state is good to about this, as a share and near zero.
_SAME = 1e-12


def _switches(graph: Graph, roots: list[int], values: dict[int, float]) -> Iterator[int]:
    """Those on which the slopes depend: not in a branch that is not taken, nor deep in a test."""
    pending, seen = roots.copy(), set(roots)
    while pending:
        node = pending.pop()
        op, operands = graph.ops[node], graph.operands(node)
        if op in _OF_ONE or op in _OF_TWO:
            yield node
        if op == "if":
            operands = (operands[0], operands[1] if values[operands[0]] else operands[2])
        elif op in ("min", "max"):
            operands = tuple(operand for operand in operands if values[operand] == values[node])
        elif op in COMPARISONS:
            operands = ()
        pending += set(operands) - seen
        seen.update(operands)


def equations_at_kinks(frame: Frame, moving_inputs: Collection[int]) -> Iterator[int]:
    """Their variables, for a frame at rest."""
    compiled, graph = frame.compiled, frame.compiled.model.graph
    if set(graph.ops).isdisjoint((*_OF_ONE, *_OF_TWO)):
        return
    sides = [[equation.left, equation.right] for equation in compiled.equations]
    values = evaluate(graph, [side for pair in sides for side in pair], frame.leaves(frame.first))

    def is_at_kink(node: int) -> bool:
        a, b = [*(values[operand] for operand in graph.operands(node)), 0.0][:2]
        used = (graph.args[leaf][0] for leaf in graph.leaves([node], "series"))
        is_tied = math.isclose(a, b, rel_tol=_SAME, abs_tol=_SAME)
        return is_tied and any(v < compiled.size or v in moving_inputs for v in used)

    for variable, roots in enumerate(sides):
        is_solved = not frame.is_held(frame.first, variable)
        if is_solved and any(map(is_at_kink, _switches(graph, roots, values))):
            yield variable
