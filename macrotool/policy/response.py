"""Expressions of the solved model, as functions of the instruments.

The unknowns are z = (u - u0) / scale, instrument by instrument and within each by period. The
outputs y are numbered in the same way, expression by expression. Every optimiser sees the model
through this one class.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from macrotool.algebra.derivatives import gradient
from macrotool.algebra.evaluate import evaluate
from macrotool.algebra.graph import COMPARISONS, Graph
from macrotool.arrays import Floats
from macrotool.compiler.compiled import KINDS
from macrotool.errors import MacrotoolError, SolveError
from macrotool.simulation.inputs import Input
from macrotool.simulation.linear import Linearisation
from macrotool.simulation.simulator import Simulator

_DIFFERENCE_STEP = 1e-6
_KINKS = frozenset({"if", "min", "max", "abs", "sign", *COMPARISONS})


class _Slope(NamedTuple):
    """The derivative of an expression by one value that it reads."""

    expression: int
    node: int
    column: int
    """An endogenous variable, or the number of those plus an instrument."""
    outputs: slice
    reached: slice
    """The periods that are read in the periods `outputs`, where both are in the range."""


class Response:
    def __init__(
        self,
        simulator: Simulator,
        graph: Graph,
        expressions: Sequence[int],
        inputs: Sequence[Input],
        scales: Floats,
    ) -> None:
        self.simulator = simulator
        self.frame = frame = simulator.frame
        self.graph = graph
        self.expressions = list(expressions)
        self.inputs = inputs
        self.periods = frame.count
        self.size = len(inputs) * frame.count
        self.scales = np.repeat(scales, frame.count)
        self._columns = [item.column(frame)[frame.span] for item in inputs]
        self.origin = np.concatenate(self._columns)
        self.linearisation = Linearisation(frame, inputs)
        self._slopes = self._find_slopes()
        ops = [*frame.compiled.model.graph.ops, *(graph.ops[n] for n in graph.cone(expressions))]
        self.kinked = not _KINKS.isdisjoint(ops)
        self._solved = frame.values[frame.span, : frame.compiled.size]
        self._last_solution = self._solved.copy()
        self.z = np.full(self.size, np.nan)
        self.outputs: Floats | None = None
        self._linearised = False
        self._curvature: tuple[Floats, Floats, Floats] | None = None

    def _find_slopes(self) -> list[_Slope]:
        graph, size, count = self.graph, self.frame.compiled.size, self.periods
        moved = {(KINDS[item.kind], item.variable): size + i for i, item in enumerate(self.inputs)}
        slopes = []
        for position, root in enumerate(self.expressions):
            columns = {}
            for node in graph.cone([root]):
                key = (graph.ops[node], graph.args[node][0])
                if key in moved or (key[0] == "series" and key[1] < size):
                    columns[node] = moved.get(key, key[1])
            for leaf, node in gradient(graph, root, columns).items():
                offset = graph.args[leaf][1]
                start, stop = max(0, -offset), min(count, count - offset)
                if start < stop:
                    slopes.append(
                        _Slope(
                            position,
                            node,
                            columns[leaf],
                            slice(start, stop),
                            slice(start + offset, stop + offset),
                        )
                    )
        return slopes

    def instruments(self, z: Floats) -> Floats:
        """With a row for each instrument."""
        return (self.origin + self.scales * z).reshape(len(self.inputs), -1)

    def _set(self, z: Floats) -> None:
        for column, values in zip(self._columns, self.instruments(z), strict=True):
            column[:] = values

    def _evaluate(self, nodes: list[int]) -> Floats:
        values = evaluate(self.graph, nodes, self.frame.leaves(self.frame.span))
        result = np.empty((len(nodes), self.periods))
        for row, node in enumerate(nodes):
            result[row] = values[node]
        return result

    def solve(self, z: Floats, *, thorough: bool) -> Floats:
        """Simulate at `z`, and give the outputs. Raises if the model has no solution there."""
        self.z, self.outputs, self._linearised = z.copy(), None, False
        self._solved[:] = self._last_solution
        self._set(z)
        self.simulator.solve(thorough=thorough)
        self._last_solution[:] = self._solved
        self.outputs = self._evaluate(self.expressions).ravel()
        return self.outputs

    def solve_afresh(self, z: Floats, baseline: Floats) -> Floats:
        """With no help from the search: a model with leads starts again from the baseline."""
        found = self._last_solution.copy()
        self._last_solution[:] = baseline[self.frame.span, : self.frame.compiled.size]
        try:
            return self.solve(z, thorough=True)
        except SolveError:
            self._last_solution[:] = found
            return self.solve(z, thorough=True)

    def with_outputs(self, nodes: Sequence[int]) -> "Response":
        """One that also has these expressions. It takes over the frame."""
        self._set(np.zeros(self.size))
        return Response(
            self.simulator,
            self.graph,
            [*self.expressions, *nodes],
            self.inputs,
            self.scales[:: self.periods],
        )

    def move(self, z: Floats) -> Floats | None:
        """The outputs at `z`, or None where the model cannot be solved."""
        if self.outputs is not None and np.array_equal(z, self.z):
            return self.outputs
        try:
            return self.solve(z, thorough=False)
        except MacrotoolError:
            return None

    def _slope_values(self) -> Floats:
        return np.nan_to_num(
            self._evaluate([slope.node for slope in self._slopes]),
            nan=0.0,
            posinf=1e15,
            neginf=-1e15,
        )

    def _linearise(self) -> None:
        if not self._linearised:
            self.linearisation.refresh()
            self._values = self._slope_values()
            self._linearised = True

    def _pull_back(self, weights: Floats, values: Floats) -> tuple[Floats, Floats]:
        """The direct derivatives of weights . y by the variables and by the instruments."""
        size = self.frame.compiled.size
        total = np.zeros((size + len(self.inputs), self.periods))
        weights = weights.reshape(-1, self.periods)
        for slope, value in zip(self._slopes, values, strict=True):
            total[slope.column, slope.reached] += (weights[slope.expression] * value)[slope.outputs]
        return total[:size].T, total[size:].ravel()

    def adjoint(self, weights: Floats) -> Floats:
        """What a unit added to each equation in each period adds to weights . y."""
        self._linearise()
        return self.linearisation.adjoint(self._pull_back(weights, self._values)[0])

    def gradient(self, weights: Floats) -> Floats:
        """Of weights . y at the last point solved, for the price of one backward pass."""
        self._linearise()
        by_variables, direct = self._pull_back(weights, self._values)
        psi = self.linearisation.adjoint(by_variables)
        return self.scales * (direct + self.linearisation.through_inputs(psi))

    def jacobian(self) -> Floats:
        """dy/dz at the last point solved."""
        self._linearise()
        size, count = self.frame.compiled.size, self.periods
        result = np.zeros((self.size, len(self.expressions), count))
        for start, stop in self.linearisation.batches():
            tangents = self.linearisation.tangents(start, stop)
            for slope, value in zip(self._slopes, self._values, strict=True):
                if slope.column < size:
                    moved = tangents[:, slope.reached, slope.column]
                    result[start:stop, slope.expression, slope.outputs] += (
                        moved * value[slope.outputs]
                    )
        periods = np.arange(count)
        for slope, value in zip(self._slopes, self._values, strict=True):
            if slope.column >= size:
                unknowns = (slope.column - size) * count + periods[slope.reached]
                result[unknowns, slope.expression, periods[slope.outputs]] += value[slope.outputs]
        return result.reshape(self.size, -1).T * self.scales

    def curvature(self, weights: Floats) -> Floats:
        """The Hessian of weights . y.

        It is Z' W Z, where Z holds the tangents and W is the Hessian of weights . y - psi . F.
        W Z comes from differences of exact first derivatives along Z, with no new simulation.
        """
        # The last step of a search and the checks after it ask for the same matrix.
        if self._curvature is not None:
            z, known, hessian = self._curvature
            if np.array_equal(z, self.z) and np.allclose(weights, known, rtol=1e-5, atol=0):
                return hessian
        self._curvature = self.z, weights, self._differenced_curvature(weights)
        return self._curvature[2]

    def _differenced_curvature(self, weights: Floats) -> Floats:
        linear = self.linearisation
        psi = self.adjoint(weights)
        curved = any(self.graph.constant(slope.node) is None for slope in self._slopes)
        x, u = self._solved.copy(), self.instruments(self.z).ravel()
        typical = abs(x) + 1e-3

        def slopes_here() -> Floats:
            by_x, by_u = linear.weighted_slopes(psi)
            if curved:
                direct_x, direct_u = self._pull_back(weights, self._slope_values())
                by_x, by_u = by_x + direct_x.ravel(), by_u + direct_u
            return np.concatenate([by_x, by_u])

        def difference(unknown: int, tangent: Floats, step: float) -> Floats:
            column, period = self._columns[unknown // self.periods], unknown % self.periods
            self._solved[:] = x + step * tangent
            column[period] = u[unknown] + step
            change = (slopes_here() - centre) / step
            column[period] = u[unknown]
            return np.where(np.isfinite(change), change, 0.0)

        centre = slopes_here()
        hessian = np.empty((self.size, self.size))
        for start, stop in linear.batches():
            changes = np.empty((stop - start, len(centre)))
            for unknown, tangent in enumerate(linear.tangents(start, stop), start):
                step = _DIFFERENCE_STEP / max(
                    (abs(tangent) / typical).max(), 1 / (abs(u[unknown]) + self.scales[unknown])
                )
                change = difference(unknown, tangent, step)
                if self.kinked:
                    # A step across a kink shows as a jump on one side only.
                    other = difference(unknown, tangent, -step)
                    change = np.where(abs(other) < abs(change), other, change)
                changes[unknown - start] = change
            self._solved[:] = x
            by_x = np.ascontiguousarray(changes[:, : x.size]).reshape(stop - start, *x.shape)
            linear.factors.solve_transposed(by_x)
            hessian[start:stop] = changes[:, x.size :] + [
                linear.through_inputs(row) for row in by_x
            ]
        return (hessian + hessian.T) / 2 * np.outer(self.scales, self.scales)
