"""What Dynare's `osr` is to choose, within which bounds, and what it is to minimise."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence

from macrotool.errors import InputError
from macrotool.importers.dynare.splitting import Statement
from macrotool.importers.dynare.state import State
from macrotool.importers.imported import name, number
from macrotool.language import syntax
from macrotool.language.source import Span

KEYWORDS = ("osr_params", "osr_params_bounds", "optim_weights")
Clause = tuple[str, list[tuple[syntax.Expression, syntax.Expression | None]]]
Clauses = Iterator[Clause]


def bound_clauses(span: Span, bounds: Mapping[str, Sequence[float]]) -> Clauses:
    """`min` and `max`, for the ends that are finite."""
    for side, keyword in enumerate(("min", "max")):
        if finite := {t: ends[side] for t, ends in bounds.items() if math.isfinite(ends[side])}:
            yield keyword, [(name(span, text), number(span, x)) for text, x in finite.items()]


class SimpleRule:
    """As in Dynare, the numbers are those in force where each statement stands."""

    def __init__(self, state: State) -> None:
        self.state = state
        self.parameters: list[str] = []
        self.bounds: dict[str, list[float]] = {}
        self.weights: dict[tuple[str, str], float] = {}
        self.fault: InputError | None = None
        """It matters only if `osr` is reached."""

    def obey(self, statement: Statement) -> None:
        try:
            self._read(statement)
        except InputError as error:
            self.fault = self.fault or self.state.workspace.postponed(error, statement.span)

    def _read(self, statement: Statement) -> None:
        state = self.state
        if statement.keyword == "osr_params":
            words = dict.fromkeys(re.findall(r"[^\s,]+", statement.text))
            self.parameters = [state.require(name(statement.span, w), "parameter") for w in words]
        elif statement.keyword == "optim_weights":
            self.weights = {}
            for first, second, value in state.parse(statement, "weights"):
                a, b = (state.require(each, "endogenous") for each in (first, second or first))
                self.weights[a, b] = state.finite(value)
        else:
            for target, *ends in state.parse(statement, "homotopy"):
                if None in ends:
                    raise state.source.error("give a lower and an upper bound", target.span)
                self.bounds[state.require(target, "parameter")] = list(map(state.number, ends))

    def clauses(self, span: Span) -> Clauses:
        """Of a `linear` block."""
        if self.fault:
            raise self.fault
        if not (self.parameters and any(self.weights.values())):
            raise self.state.source.error("osr needs osr_params and optim_weights before it", span)
        yield "simple", [(name(span, text), None) for text in self.parameters]
        bounds = {text: self.bounds[text] for text in self.parameters if text in self.bounds}
        yield from bound_clauses(span, bounds)
        first, *rest = (
            syntax.Chain(span, number(span, weight), [("*", name(span, text)) for text in pair])
            for pair, weight in self.weights.items()
        )
        yield (
            "loss",
            [(syntax.Chain(span, first, [("+", x) for x in rest]) if rest else first, None)],
        )
