"""Terms that are zero whatever the choices do, such as a stock that is switched off.

With k = 0.9 k(-1) + a y, a = 0 and no stock at the start, (k / y)^0.3 is always zero and has no
slope. The chain rule would give it infinity times zero. So such terms are found first, and held.
The method is our own. It runs only if some root, such as that power, may be taken of zero.

1. Every state that is zero in the frame's guess is `supposed` to be always zero.
2. The frame is `blurred`: those states are set to 0, and all other unknowns to NaN, which stands
   for any value. Arithmetic is changed so that 0 times NaN, 0 over NaN and 0 to the NaN are 0.
3. A state whose own residual does not then come out as 0 is `doubted`, and is no longer supposed.
   Steps 2 and 3 are repeated until none is doubted. The states that are left uphold each other.
4. `held` rewrites each root that comes out as 0, so that it is a constant in those periods.

Doubting too much is safe: it only leaves a term with the slope that the chain rule gives it.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from macrotool.algebra.derivatives import is_root
from macrotool.algebra.evaluate import OPERATIONS, LeafValue, evaluate
from macrotool.algebra.graph import Graph
from macrotool.arrays import Flags, Floats
from macrotool.scenario.frame import Frame
from macrotool.simulation.whole.expressions import Part
from macrotool.simulation.whole.switches import moving_nodes
from macrotool.simulation.whole.unknowns import Unknowns

# Each round carries a doubt one period further, which is slow over a long horizon. After these, a
# doubt is taken to last, and after as many again, to hold for all periods of its variable.
_EXACT_ROUNDS = 20
# A solver may leave a trace where the answer is zero. This is far below any real quantity.
_TRACE = 1e-30

_WHATEVER_MOVES = {
    **OPERATIONS,
    "*": lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b),
    "/": lambda a, b: np.where(a == 0, 0.0, a / b),
    "^": lambda a, b: np.where((a == 0) & ~(b <= 0), 0.0, OPERATIONS["^"](a, b)),
}


def _leaves(frame: Frame, part: Part) -> LeafValue:
    return frame.leaves(slice(part.first, part.first + part.periods))


def _values(graph: Graph, frame: Frame, part: Part) -> dict[int, Any]:
    return evaluate(graph, part.roots, _leaves(frame, part), _WHATEVER_MOVES)


def _is_zero(values: dict[int, Any], part: Part) -> Flags:
    """By period and root."""
    zero = np.zeros((part.periods, len(part.roots)), dtype=bool)
    for position, root in enumerate(part.roots):
        zero[:, position] = values[root] == 0
    return zero


def _may_have_a_root_of_zero(graph: Graph, frame: Frame, part: Part) -> bool:
    bases = [graph.args[node][0] for node in graph.cone(part.roots) if is_root(graph, node)]
    values = evaluate(graph, bases, _leaves(frame, part))
    return not all((abs(values[base]) > _TRACE).all() for base in bases)


class Zeros:
    """The states and the terms of a system that are always zero.

    `equations` are those of the states, in their order, and `others` any further expressions. The
    frame holds a guess, or NaN.
    """

    def __init__(
        self,
        graph: Graph,
        unknowns: Unknowns,
        equations: Sequence[Part],
        others: Sequence[Part],
        *,
        wanted: bool,
    ) -> None:
        self.graph = graph
        self.states: Flags = np.zeros(unknowns.states, dtype=bool)
        """Those that are always zero."""
        self._unknowns = unknowns
        self._blurred: Frame | None = None
        parts = [*equations, *others]
        if wanted and any(_may_have_a_root_of_zero(graph, unknowns.frame, part) for part in parts):
            self._blurred = unknowns.frame.copy()
            self._find_states(self._blurred, equations)

    def _find_states(self, frame: Frame, equations: Sequence[Part]) -> None:
        """Steps 1 to 3. They leave `frame` blurred."""
        real = self._unknowns
        unknowns = Unknowns(frame, real.choices, real.terminal.tolist(), real.extra_periods)
        w = np.full(real.size, np.nan)
        self.states = ~(abs(real.get()[: real.states]) > _TRACE)
        rounds, changed = 0, True
        while changed:
            w[: real.states] = np.where(self.states, 0.0, np.nan)
            unknowns.put(w)
            changed, start = False, 0
            for part in equations:
                stop = start + part.periods * len(part.roots)
                # A view, so what is struck from it is struck from `self.states`.
                supposed = self.states[start:stop].reshape(part.periods, -1)
                open_ones = np.flatnonzero(supposed.any(axis=0))
                part = part._replace(roots=[part.roots[at] for at in open_ones])
                doubted = supposed[:, open_ones] & ~_is_zero(_values(self.graph, frame, part), part)
                if rounds >= _EXACT_ROUNDS:
                    doubted = np.logical_or.accumulate(doubted)
                if rounds >= 2 * _EXACT_ROUNDS:
                    doubted |= doubted.any(axis=0)
                supposed[:, open_ones] &= ~doubted
                changed, start = changed or bool(doubted.any()), stop
            rounds += 1

    def held(self, part: Part, first_hold: int) -> tuple[list[int], Floats]:
        """The expressions rewritten, and by period the values of the leaves hold(first_hold + k).

        Held are the roots of what is always zero, and roots that are multiplied by a given zero.
        """
        graph, columns = self.graph, list[Floats]()
        if self._blurred is None:
            return part.roots, np.empty((part.periods, 0))
        values = _values(graph, self._blurred, part)
        moving = moving_nodes(graph, part.roots, self._unknowns)
        with_roots: set[int] = set()

        def rewritten(original: int, node: int) -> int:
            operands = graph.operands(original)
            if original in moving and is_root(graph, original):
                causes = [original]
            elif with_roots.isdisjoint(operands):
                return node
            elif graph.ops[original] == "*":
                causes = [factor for factor in operands if factor not in moving]
            else:
                causes = []
            with_roots.add(original)
            zero = np.zeros(part.periods, dtype=bool)
            for cause in causes:
                zero |= values[cause] == 0
            if not zero.any():
                return node
            hold = graph.node("hold", first_hold + len(columns))
            columns.append(np.where(zero, 0.0, np.nan))
            return graph.node("if", graph.node("known", hold), hold, node)

        roots = graph.rewrite(part.roots, rewritten)
        return roots, np.array(columns).reshape(-1, part.periods).T
