"""`series` statements and the functions of time, as steps that compute columns of data.

A call such as during(2008Q4) or hpfilter(x, 1600) becomes a column of its own, which the rest of
its expression reads like any series. In an equation, that column is an input named after the call,
so the solvers need know nothing of dates. `scenario/derived.py` carries the steps out.
"""

from collections.abc import Sequence

from macrotool.algebra.graph import Graph
from macrotool.data.periods import is_range
from macrotool.language import syntax
from macrotool.language.lowering import Bindings, Lowering, Symbol
from macrotool.language.model import Derivation, Step
from macrotool.language.source import Source

# The expressions that each takes, whether periods follow them, and an example.
SIGNATURES = {
    "during": (0, True, "during(2008Q4) or during(2008Q4:2009Q2)"),
    "trend": (0, True, "trend(1990Q1)"),
    "year": (0, False, "year()"),
    "season": (0, False, "season()"),
    "frequency": (0, False, "frequency()"),
    "at": (1, True, "at(x, 2009Q1)"),
    "mean": (1, True, "mean(x, 2010:2019)"),
    "hpfilter": (2, False, "hpfilter(x, 1600)"),
    "splice": (2, False, "splice(new, old)"),
    "interpolate": (1, False, "interpolate(x)"),
}
# So that `series trend = trend(1990);` names a year, although the model has a variable trend.
_LONGEST_LEAD = 999


class Deriver:
    """Collects the steps. `inputs` is the list of names that an equation's series index."""

    def __init__(self, source: Source, inputs: list[str]) -> None:
        self.source, self.inputs = source, inputs
        self.derivation = Derivation(Graph(), [], [])
        self._columns: dict[str, int] = {}
        self._calls: set[str] = set()
        self._inputs: dict[str, int] = {}

    def _column(self, name: str) -> int:
        if name not in self._columns:
            self._columns[name] = len(self._columns)
            self.derivation.columns.append(name)
        return self._columns[name]

    def _as_column(self, name: str, _: syntax.Name) -> Symbol:
        return "series", self._column(name)

    def add_statements(
        self, model: Lowering, statements: Sequence[tuple[str, syntax.Series, Bindings]]
    ) -> None:
        """They see the parameters and `let` names of `model`. Any other name is a column."""
        graph = self.derivation.graph
        symbols = {name: symbol for name, symbol in model.symbols.items() if symbol[0] != "series"}
        for name, series, bindings in statements:
            # Afresh each time, as a filter in a `let` must see the data as they are by then.
            lowering = Lowering(graph, self.source, model.sets, symbols)
            lowering.lets, lowering.hidden_functions = model.lets, model.hidden_functions
            lowering.variable_names, lowering.longest_lead = model.variable_names, _LONGEST_LEAD
            lowering.on_undeclared, lowering.on_time = self._as_column, self._in_statement
            node = self._on_data(lowering, series.value, bindings)
            excerpt = self.source.excerpt(*series.span)
            self.derivation.steps.append(Step(self._column(name), "", [node], "", excerpt))

    def _on_data(self, lowering: Lowering, value: syntax.Expression, bindings: Bindings) -> int:
        node, graph = lowering.lower(value, bindings), lowering.graph
        if graph.leaves([node], "addfactor") or graph.leaves([node], "steady"):
            message = "this is computed from the data, so it cannot use add() or steady()"
            raise self.source.error(message, value.span)
        return node

    def _periods(self, call: syntax.Call) -> str:
        """Check the call's arguments, and give the text of its periods."""
        name, arguments = call.callee.text, call.arguments
        count, is_dated, example = SIGNATURES[name]
        is_dated &= name != "trend" or bool(arguments)  # It then starts with the data.
        if len(arguments) != count + is_dated:
            raise self.source.error(f"{name} is written as in {example}", call.span)
        if not is_dated:
            return ""
        given = arguments[-1].text if isinstance(arguments[-1], syntax.Periods) else ""
        text = given or "".join(self.source.text[slice(*arguments[-1].span)].split()).upper()
        takes_range = name in ("during", "mean")
        if not is_range(text) or (":" in text and not takes_range):
            wanted = "a period or a range of them" if takes_range else "one period"
            raise self.source.error(f"{name} needs {wanted}, as in {example}", arguments[-1].span)
        return text

    def _step(self, name: str, call: syntax.Call, arguments: Sequence[int], periods: str) -> int:
        """The column of a call, with a step for it if it is new."""
        if name not in self._calls:
            self._calls.add(name)
            excerpt = self.source.excerpt(*call.span)
            step = Step(self._column(name), call.callee.text, arguments, periods, excerpt)
            self.derivation.steps.append(step)
        return self._column(name)

    def _in_statement(
        self, lowering: Lowering, call: syntax.Call, bindings: Bindings, shift: int
    ) -> int:
        function, periods = call.callee.text, self._periods(call)
        values = call.arguments[: SIGNATURES[function][0]]
        nodes = [self._on_data(lowering, value, bindings) for value in values]
        name = f"{function}(#{len(self.derivation.steps)})" if nodes else f"{function}({periods})"
        return lowering.graph.node("series", self._step(name, call, nodes, periods), shift)

    def in_equation(
        self, lowering: Lowering, call: syntax.Call, bindings: Bindings, shift: int
    ) -> int:
        """A `Lowering.on_time`, which adds to `inputs`."""
        function, periods, graph = call.callee.text, self._periods(call), lowering.graph
        if not SIGNATURES[function][0]:
            return graph.node(
                "series", self._input(f"{function}({periods})", call, [], periods), shift
            )
        if function != "at":
            advice = f"write `series name = {function}(...);` in the model, and use the name"
            raise self.source.error(
                f"{function} works only in a series statement", call.span, advice
            )

        def dated(leaf: int) -> int:
            """Only the series are fixed, so that the parameters can still move."""
            if graph.ops[leaf] not in ("series", "data"):
                return leaf
            variable, offset = graph.args[leaf]
            name = self.inputs[variable]
            node = self.derivation.graph.node("series", self._column(name), offset)
            text = f"at({name}({offset:+}), {periods})" if offset else f"at({name}, {periods})"
            return graph.node("series", self._input(text, call, [node], periods), 0)

        return graph.substitute([self._on_data(lowering, call.arguments[0], bindings)], dated)[0]

    def _input(self, name: str, call: syntax.Call, arguments: Sequence[int], periods: str) -> int:
        if name not in self._inputs:
            self._step(name, call, arguments, periods)
            if name not in self.inputs:
                self.inputs.append(name)
            self._inputs[name] = self.inputs.index(name)
        return self._inputs[name]
