"""From a model at rest to its linear `System`, by the exact derivatives of its equations.

A slope that should be 0 often comes out as 1e-17, the difference of two equal terms. It would link
variables that are not linked. Such a slope is known by growing a hundredfold when all values move
in their ninth digit, and again when they move in their seventh. A real slope does not.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from macrotool.algebra.derivatives import gradient
from macrotool.algebra.evaluate import evaluate
from macrotool.arrays import Floats
from macrotool.compiler.compiled import ADDFACTOR, KINDS, SERIES, CompiledModel
from macrotool.errors import SolveError
from macrotool.linear.aims import Aims
from macrotool.linear.system import System, Units, balanced_units, scatter
from macrotool.linear.wiring import Read, Wiring
from macrotool.scenario.frame import Frame
from macrotool.scenario.inputs import Input

_NUDGES, _GROWTH = (1e-9, 1e-7), 50
# Of the largest slope, or of 1. Larger ones are not tested, which saves time.
_SUSPECT = 1e-9


def put_at_rest(frame: Frame, values: Floats) -> None:
    """Gives all periods these values, and the add-factors of the first."""
    frame.values[:] = frame.data[:] = values
    frame.addfactors[:] = frame.addfactors[frame.first]


class Slopes:
    """For one model, the inputs that move, and what any `aims` watch or set."""

    def __init__(self, frame: Frame, inputs: Sequence[Input], aims: Aims | None = None) -> None:
        compiled = frame.compiled
        self.inputs, self._aims = list(inputs), aims
        planned = aims.instruments if aims and aims.sets_instruments else ()
        planned = [item for item in planned if not item.is_endogenous(compiled)]
        self.inputs += [item for item in planned if item not in inputs]
        self._reads = dict(self._read_by(aims, compiled)) if aims else {}
        names = aims.names if aims else ()
        self.wiring = Wiring(compiled, self.inputs, planned, names, list(self._reads))
        self.pattern = self.wiring.pattern
        self._by_variables = frame.kernels().jacobian()
        self._by_inputs = frame.kernels().input_jacobian() if self.inputs else None

    def _read_by(self, aims: Aims, compiled: CompiledModel) -> Iterator[tuple[Read, int]]:
        """What moves in the watched expressions, each with the node of its slope."""
        graph = aims.graph
        for at, root in enumerate(aims.watched):
            leaves = {
                leaf: item
                for kind in (SERIES, ADDFACTOR)
                for leaf in graph.leaves([root], KINDS[kind])
                if (item := Input(kind, graph.args[leaf][0])).is_endogenous(compiled)
                or item in self.inputs
            }
            for leaf, slope in gradient(graph, root, leaves).items():
                yield (at, leaves[leaf], graph.args[leaf][1]), slope

    def system(self, frame: Frame, units: Units | None = None) -> System:
        """Of a frame at rest. The `units` of one nearby save finding new ones."""
        slopes, direct = self._exact(frame)
        if not np.isfinite(slopes.sum() + direct.sum()):
            raise self._undefined(frame, slopes, direct)
        sizes = abs(np.append(slopes, direct))
        if (sizes[sizes > 0] < _SUSPECT * max(sizes.max(), 1)).any():
            near, far = (self._nudged(frame, share) for share in _NUDGES)
            with np.errstate(all="ignore"):
                is_rounding = (near > _GROWTH * sizes) & (far > _GROWTH * near)
            slopes[is_rounding[: len(slopes)]] = 0.0
            direct[is_rounding[len(slopes) :].reshape(direct.shape)] = 0.0
        units = units or balanced_units(self.pattern, slopes, direct)
        return System(self.pattern, slopes, direct, units)

    def unmoved(self, frame: Frame) -> list[str]:
        """The watched expressions that have no slope."""
        assert self._aims is not None
        found = evaluate(self._aims.graph, list(self._reads.values()), frame.leaves(frame.first))
        moved = {at for (at, _, _), node in self._reads.items() if found[node]}
        is_formula = [self._aims.graph.operands(node) for node in self._aims.watched]
        return [
            name for at, name in enumerate(self._aims.names) if is_formula[at] and at not in moved
        ]

    def _exact(self, frame: Frame) -> tuple[Floats, Floats]:
        arrays = frame.arrays()
        by_variables = self._by_variables.rows(arrays, frame.first, 1)[0]
        by_inputs = np.zeros(0)
        if self._by_inputs is not None:
            by_inputs = self._by_inputs.rows(arrays, frame.first, 1)[0]
        nodes = list(self._reads.values())
        found = evaluate(self._aims.graph, nodes, frame.leaves(frame.first)) if self._aims else {}
        by_reads = np.array([found[node] for node in nodes], dtype=float)
        return self.wiring.arrange(by_variables, by_inputs, by_reads)

    def _nudged(self, frame: Frame, share: float) -> Floats:
        """The sizes of all the slopes, when each value and parameter moves by about this share."""
        frame, count = frame.copy(), frame.values.shape[1]
        factors = 1 + share * scatter(count + frame.parameters.shape[1])
        frame.values *= factors[:count]
        frame.parameters = frame.parameters * factors[count:]
        return abs(np.append(*self._exact(frame)))

    def _undefined(self, frame: Frame, slopes: Floats, direct: Floats) -> SolveError:
        pattern, compiled = self.pattern, frame.compiled
        if not np.isfinite(slopes).all():
            link = np.isfinite(slopes).argmin()
            equation, name = pattern.equation[link], pattern.names[pattern.variable[link]]
        else:
            equation, column = np.unravel_index(np.isfinite(direct).argmin(), direct.shape)
            name = self.inputs[int(column)].name(compiled)
        if equation >= compiled.size:
            return SolveError(f"at the steady state, {pattern.names[equation]} has no finite slope")
        return SolveError(
            f"at the steady state, this equation has no finite slope in {name}",
            compiled.equations[equation].place(),
            ["so the model cannot be linearised there; a root or a power of zero can cause that"],
        )
