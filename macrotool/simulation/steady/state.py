"""The steady state: the model with every lag and lead of a variable equal to its current value.

F(x(-1), x, x(+1), u) = 0 becomes F(x, x, x, u) = 0, with any `steady` equations in place of their
variables' own. That is a model of one block and one period, so `period/recovery.py` solves it, with
all its starts. A unit root makes its Jacobian singular. That is allowed here, and reported.
"""

from typing import NamedTuple

import numpy as np

from macrotool.algebra.graph import TIMED_LEAVES, Graph
from macrotool.arrays import Floats
from macrotool.compiler.compiled import CompiledModel
from macrotool.data.periods import Period
from macrotool.data.table import Table
from macrotool.errors import MacrotoolError
from macrotool.language.model import Equation
from macrotool.scenario.frame import Frame
from macrotool.scenario.needs import check_inputs
from macrotool.simulation.nonlinear.damped import Newton, Outcome, misses
from macrotool.simulation.period.recovery import Recovery
from macrotool.simulation.settings import Settings
from macrotool.structure.ordering import Block, Ordering

# A relative miss that a long sum's rounding explains. More than that may be a drift.
_ROUNDING = 1e-13
# Values that were typed or saved with eight digits still count as a steady state.
_AT_REST = 1e-7
# Newton's method reaches rounding in one or two more steps, if anything does.
_REFINEMENTS = 3


class Rest(NamedTuple):
    """A steady state that has been found."""

    values: Floats
    """Of all the variables, the inputs too."""
    unique: bool
    iterations: int
    max_residual: float
    warnings: tuple[str, ...] = ()


def static_equations(compiled: CompiledModel, graph: Graph) -> list[Equation]:
    """By variable, with no lags or leads. `graph` is the model's or extends it."""
    equations = list(compiled.equations)
    for equation in compiled.model.steady_equations:
        assert equation.label is not None
        equations[equation.label] = equation

    def timeless(leaf: int) -> int:
        op = graph.ops[leaf]
        if op in TIMED_LEAVES or op == "steady":
            return graph.node("series" if op == "steady" else op, graph.args[leaf][0], 0)
        return leaf

    # `terms` has three numbers for each term, of which the first is its node.
    nodes = [node for eq in equations for node in (eq.left, eq.right, *eq.terms[::3])]
    image = dict(zip(nodes, graph.substitute(nodes, timeless), strict=True))
    return [
        eq._replace(
            left=image[eq.left],
            right=image[eq.right],
            terms=[image[v] if at % 3 == 0 else v for at, v in enumerate(eq.terms)],
        )
        for eq in equations
    ]


def static_model(compiled: CompiledModel) -> CompiledModel:
    """One block, whose equations keep their numbers and so their add-factors."""
    graph = compiled.model.graph.copy()
    everything = list(range(compiled.size))
    ordering = Ordering([], [Block([], everything, 1, False)], [])
    return CompiledModel(
        compiled.model._replace(graph=graph, equations=static_equations(compiled, graph)),
        everything,
        ordering,
        compiled.digest + " static",
    )


class SteadyState:
    """`values` holds the inputs, and guesses of the endogenous variables where there are any."""

    def __init__(
        self,
        static: CompiledModel,
        period: Period,
        values: Floats,
        parameters: Floats,
        origin: Table | None = None,
    ) -> None:
        table = Table(period, static.names, values[None])
        self.frame = frame = Frame(static, table, period, period)
        frame.table = origin or table
        frame.parameters = parameters[None].copy()
        frame.timeless = True

    @classmethod
    def at(cls, frame: Frame, row: int, static: CompiledModel | None = None) -> "SteadyState":
        """With one row's inputs. What the row lacks is the latest value before it."""
        values = frame.latest_values(row)
        parameters = frame.parameters[row if len(frame.parameters) > 1 else 0]
        steady = cls(
            static or static_model(frame.compiled),
            frame.period(row),
            values,
            parameters,
            frame.table,
        )
        steady.frame.addfactors[:] = frame.addfactors[row]
        if frame.holds is not None and row < frame.end:
            steady.frame.holds = np.tile(frame.holds[row], (len(steady.frame.values), 1))
        return steady

    def start_from(self, endogenous: Floats) -> None:
        for array in (self.frame.values, self.frame.data):
            array[self.frame.first, : len(endogenous)] = endogenous

    def residuals(self) -> tuple[Floats, Floats]:
        """Of the guess as it stands, with the size of the terms."""
        frame = self.frame
        both = frame.kernels().residuals().rows(frame.arrays(), frame.first, 1)
        residuals, sizes = both.reshape(2, -1)
        return residuals, sizes

    def holds_already(self) -> bool:
        residuals, sizes = self.residuals()
        return bool(misses(residuals[None], sizes[None]).max() < _AT_REST)

    def solve(self, settings: Settings, *, thorough: bool = True) -> Rest:
        frame = self.frame
        check_inputs(frame)
        recovery = Recovery(
            frame, frame.compiled.ordering.middle[0], frame.first, settings, must_be_unique=False
        )
        try:
            outcome = recovery.solve(thorough=thorough)
        except MacrotoolError as error:
            if error.exit_code == 1:
                error.details += (
                    "better starting values may help; a model that grows has no steady state",
                )
            raise
        if outcome.singular and outcome.miss > _ROUNDING:
            outcome = self._refined(recovery.newton, outcome)
        return Rest(
            self.frame.values[self.frame.first].copy(),
            not outcome.singular,
            recovery.newton.iterations,
            outcome.miss,
            outcome.warnings,
        )

    def _refined(self, newton: Newton, outcome: Outcome) -> Outcome:
        """With a unit root, a miss that no step removes is a drift, however small."""
        again = newton.solve(outcome.point, limit=_REFINEMENTS)
        if again.converged and again.miss <= _ROUNDING:
            return again
        residuals, magnitudes = newton.window.evaluate(outcome.point)
        worst = int(misses(residuals, magnitudes).argmax())
        warning = (
            f"warning: the equation of {self.frame.compiled.names[worst]} misses by"
            f" {abs(residuals[0, worst]):.2g}; that is tiny beside its terms, but if it is a drift,"
            " there is no steady state"
        )
        return outcome._replace(warnings=(*outcome.warnings, warning))


def end_at_steady_state(frame: Frame, settings: Settings) -> Rest:
    """Set the terminal values to the steady state of the final inputs."""
    rest = SteadyState.at(frame, frame.end).solve(settings)
    frame.values[frame.end :, : frame.compiled.size] = rest.values[: frame.compiled.size]
    return rest
