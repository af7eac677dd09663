"""The numbers of one run, in the arrays that the kernels read.

Each array has a row for each period. `values` has a column for each variable, the endogenous ones
first, and NaN for what is unknown. Solvers fill it in, while `data` keeps what was read.
"""

import copy
from collections.abc import Iterable, Mapping
from typing import SupportsInt

import numpy as np

from macrotool.algebra.evaluate import LeafValue, evaluate
from macrotool.arrays import Flags, Floats
from macrotool.compiler.compiled import CompiledModel
from macrotool.compiler.execution import Arrays
from macrotool.compiler.kernels import Kernels
from macrotool.data.periods import Period
from macrotool.data.table import Table
from macrotool.language.model import Model


class Frame:
    """Rows are periods: history, then the `count` periods from row `first`, then terminal ones."""

    def __init__(
        self,
        compiled: CompiledModel,
        table: Table,
        start: Period,
        end: Period,
        *,
        lags: int = 0,
        leads: int = 0,
    ) -> None:
        """`lags` and `leads` ask for more rows around the range than the model needs."""
        self.compiled = compiled
        self.table = table
        self.first = max(compiled.max_lag, lags, 2)  # Starting guesses look two periods back.
        self.count = end.number - start.number + 1
        self.origin = start.shifted(-self.first)
        rows = self.first + self.count + max(compiled.max_lead, leads, 1)
        self.data = table.window(self.origin, rows, compiled.names)
        self.values = self.data.copy()
        self.addfactors = np.zeros((rows, compiled.size))
        self.holds: Floats | None = None
        """The value at which each endogenous variable is held; NaN where it is free."""
        self.overrides: dict[int, Floats | float] = {}
        """Parameter values that replace the model's own: one number, or one for each row."""
        self.parameters = parameter_values(compiled.model, {})
        self.terminal = "data"
        self.timeless = False
        """Whether its one period stands for the steady state."""

    @property
    def end(self) -> int:
        return self.first + self.count

    @property
    def span(self) -> slice:
        return slice(self.first, self.end)

    @property
    def steady(self) -> Floats:
        """What `steady(x)` reads: the first terminal row."""
        steady: Floats = self.values[self.end]
        return steady

    def period(self, row: SupportsInt) -> Period:
        return self.origin.shifted(int(row))

    def describe_row(self, row: int) -> str:
        return "the steady state" if self.timeless else str(self.period(row))

    def from_row(self, row: int) -> "Frame":
        """The rest of the range, on the same arrays."""
        rest = copy.copy(self)
        rest.first, rest.count = row, self.end - row
        return rest

    def row(self, period: Period) -> int:
        return period.number - self.origin.number

    def copy(self) -> "Frame":
        """With its own arrays of all that a solver or a shock may change."""
        other = copy.copy(self)
        other.values, other.addfactors = self.values.copy(), self.addfactors.copy()
        other.holds = None if self.holds is None else self.holds.copy()
        other.parameters = self.parameters.copy()
        return other

    def set_parameters(self, values: Mapping[int, Floats | float]) -> None:
        """Replace parameters by position. Those that are defined by them follow."""
        self.overrides = {**self.overrides, **values}
        self.parameters = parameter_values(self.compiled.model, self.overrides)

    def is_held(self, row: int, variable: int) -> bool:
        return self.holds is not None and not np.isnan(self.holds[row, variable])

    def latest_values(self, row: int) -> Floats:
        """Of all the variables, in the row or else before it."""
        known = ~np.isnan(self.values[: row + 1])
        values: Floats = self.values[row - known[::-1].argmax(axis=0), np.arange(known.shape[1])]
        return values

    def kernels(self) -> Kernels:
        return Kernels(self.compiled, holding=self.holds is not None)

    def arrays(self) -> Arrays:
        """Views for the kernels. Without holds, an array that they never read stands in."""
        holds = self.addfactors if self.holds is None else self.holds
        stride = self.parameters.shape[1] if len(self.parameters) > 1 else 0
        return Arrays(
            self.values, self.addfactors, self.data, holds, self.steady, self.parameters, stride
        )

    def leaves(self, rows: int | slice) -> LeafValue:
        """For the plain evaluator, in one period or in several."""
        timed = {"series": self.values, "addfactor": self.addfactors, "data": self.data}

        def value(op: str, args: tuple[int, ...]) -> Floats | float:
            result: Floats
            if op == "steady":
                result = self.steady[args[0]]
            elif op == "hold":
                assert self.holds is not None
                result = self.holds[rows, args[0]]
            elif op == "parameter":
                result = self.parameters[rows if len(self.parameters) > 1 else 0, args[0]]
            elif isinstance(rows, slice):
                result = timed[op][rows.start + args[1] : rows.stop + args[1], args[0]]
            else:
                result = timed[op][rows + args[1], args[0]]
            return result

        return value


def explicit_equations(compiled: CompiledModel, variables: Iterable[int]) -> Flags:
    """Whether the left side is the variable, so that the terms are in its units."""
    graph, equations = compiled.model.graph, compiled.equations
    lefts = ((variable, equations[variable].left) for variable in variables)
    return np.array(
        [graph.ops[left] == "series" and graph.args[left] == (v, 0) for v, left in lefts]
    )


def parameter_values(model: Model, overrides: Mapping[int, Floats | float]) -> Floats:
    """One row, or one for each period. A parameter that is defined by others follows them."""
    graph = model.graph
    values = np.full(
        (max(map(np.size, overrides.values()), default=1), len(model.parameters)), np.nan
    )
    derived: dict[int, int] = {}
    for position, parameter in enumerate(model.parameters):
        if position in overrides:
            values[:, position] = overrides[position]
        elif parameter.definition is not None:
            constant = graph.constant(parameter.definition)
            if constant is None:
                derived[position] = parameter.definition
            else:
                values[:, position] = constant
    if not derived:
        return values
    from graphlib import TopologicalSorter

    needs = {
        p: [graph.args[n][0] for n in graph.leaves([node], "parameter")]
        for p, node in derived.items()
    }
    for position in TopologicalSorter(needs).static_order():
        if (node := derived.get(position)) is not None:
            values[:, position] = evaluate(graph, [node], lambda _, args: values[:, args[0]])[node]
    return values
