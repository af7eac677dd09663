"""The `linear` block: the steady state to linearise at, and the defaults of the jobs that do so.

The formulas of `steady` run in order, and each sees what those before it gave. They are written out
in one another, so that each is left in terms of the values from before the block.
"""

import math
from collections.abc import Mapping, Sequence

from macrotool import limits
from macrotool.algebra.evaluate import evaluate
from macrotool.algebra.graph import LEAVES
from macrotool.errors import InputError, suggestion
from macrotool.language import syntax
from macrotool.language.lowering import Bindings, Lowering, full_name
from macrotool.language.model import (
    FILTER_COUNTS,
    FILTER_FLAGS,
    POLICIES,
    Equation,
    Linear,
    Variable,
)
from macrotool.language.parsing import check_expression

_EXAMPLES = {
    "variables": "variables y, c;",
    "shocks": "shocks demand, cost = 0.01;",
    "periods": "periods 20;",
    "hp": "hp 1600;",
    "logs": "logs;",
    "parameters": "parameters beta = 0.99;",
    "values": "values k = 10;",
    "steady": "steady r = 1 / beta, y = k^alpha;",
    "unchecked": "unchecked;",
    "simple": "simple phi, rho;",
    "min": "min phi = 1.1;",
    "max": "max phi = 3;",
    "commitment": "commitment rate;",
    "discretion": "discretion rate;",
    "conditions": "conditions rate;",
    "loss": "loss inflation^2 + 0.25 * gap^2;",
    "discount": "discount 0.99;",
    "estimate": "estimate rho, kappa = 0.1;",
    "filter": "filter presample = 4, skip = 8, rows = 100, demean, logs, logged;",
}


def read_linear(
    lowering: Lowering,
    variables: Sequence[Variable],
    clauses: Sequence[tuple[syntax.Clause, Bindings]],
    *,
    observes: bool,
) -> Linear:
    """What the clauses of all such blocks say. Their expressions go into the graph."""
    reader = _Reader(lowering, variables)
    for clause, bindings in clauses:
        reader.add(clause, bindings)
    linear = reader.linear
    span = clauses[-1][0].span
    if bool(linear.policy) != bool(linear.loss) or (linear.discount and not linear.loss):
        message = "loss goes with simple, commitment or discretion, and discount needs both"
        raise lowering.source.error(message, span)
    for name in {**linear.lower, **linear.upper}:
        if not observes and (linear.policy != "simple" or name not in linear.chosen):
            message = f"{name} has a bound, but simple does not list it, and nothing is observed"
            raise lowering.source.error(message, span)
        if linear.lower.get(name, -math.inf) > linear.upper.get(name, math.inf):
            raise lowering.source.error(f"the min of {name} is above its max", span)
    return linear


def _filter_setting(word: str, value: syntax.Expression | None) -> int | None:
    """None if it has the wrong form."""
    if value is None:
        return 1 if word in FILTER_FLAGS else None
    count = syntax.whole_number(value) if word in FILTER_COUNTS else None
    return count if count is not None and 0 <= count <= limits.PERIODS else None


class _Reader:
    def __init__(self, lowering: Lowering, variables: Sequence[Variable]) -> None:
        self.source, self.graph = lowering.source, lowering.graph
        self.symbols = lowering.symbols
        self.inputs = {variable.name for variable in variables if variable.role != "endogenous"}
        self.plain, self.lowering = lowering, lowering.rebindable()
        self.linear = Linear()

    def add(self, clause: syntax.Clause, bindings: Bindings) -> None:
        keyword = clause.keyword
        if keyword.text not in _EXAMPLES:
            message = (
                f"{keyword.text} is not a clause of linear{suggestion(keyword.text, _EXAMPLES)}"
            )
            raise self.source.error(message, keyword.span, f"they are {', '.join(_EXAMPLES)}")
        for expression in filter(None, (part for setting in clause.settings for part in setting)):
            check_expression(self.source, expression)
        if not (changes := self._changes(clause, bindings)):
            raise self.source.error(f"write this as in: {_EXAMPLES[keyword.text]}", clause.span)
        self.linear = self.linear._replace(**changes)  # type: ignore[arg-type]

    def _changes(self, clause: syntax.Clause, bindings: Bindings) -> Mapping[str, object]:
        """The fields that a clause sets. Empty if it lacks the form that its keyword needs."""
        linear, keyword = self.linear, clause.keyword.text
        named = [(name, value) for name, value in clause.settings if isinstance(name, syntax.Name)]
        are_names = 0 < len(named) == len(clause.settings)
        pairs = [(name, value) for name, value in named if value]
        are_pairs = are_names and len(pairs) == len(named)

        def numbers(kind: str) -> dict[str, float]:
            return {self._known(n, bindings, kind): self._number(v, bindings) for n, v in pairs}

        match keyword, clause.settings:
            case "logs" | "unchecked", []:
                return {keyword: True}
            case "hp", [(syntax.Number(_, smoothing), None)]:
                return {"hp": smoothing}
            case "periods", [(written, None)]:
                count = syntax.whole_number(written) or 0
                return {"periods": count} if 0 < count <= limits.PERIODS else {}
            case "variables", _ if are_names and not pairs:
                names = [self._known(name, bindings, "series") for name, _ in named]
                return {"variables": [*linear.variables, *names]}
            case "shocks", _ if are_names:
                sizes = {self._input(name, bindings): None for name, _ in named}
                return {"impulses": {**linear.impulses, **sizes, **numbers("series")}}
            case "parameters", _ if are_pairs:
                return {"parameters": {**linear.parameters, **numbers("parameter")}}
            case "values", _ if are_pairs:
                return {"values": {**linear.values, **numbers("series")}}
            case "steady", _ if are_pairs:
                formulas = [self._formula(name, value, bindings) for name, value in pairs]
                return {"formulas": [*linear.formulas, *filter(None, formulas)]}
            case _ if keyword in POLICIES and are_names and not pairs:
                if linear.policy not in ("", keyword):
                    raise self.source.error(f"the policy is {linear.policy} already", clause.span)
                kind = "parameter" if keyword == "simple" else "series"
                names = [*linear.chosen, *(self._known(name, bindings, kind) for name, _ in named)]
                return {"policy": keyword, "chosen": list(dict.fromkeys(names))}
            case "estimate", _ if are_names:
                listed = {self._known(name, bindings, "parameter"): None for name, _ in named}
                return {"estimated": {**linear.estimated, **listed, **numbers("parameter")}}
            case "filter", _ if are_names:
                given = {name.text: _filter_setting(name.text, value) for name, value in named}
                return {} if None in given.values() else {"filter": {**linear.filter, **given}}
            case "min", _ if are_pairs:
                return {"lower": {**linear.lower, **numbers("parameter")}}
            case "max", _ if are_pairs:
                return {"upper": {**linear.upper, **numbers("parameter")}}
            case "loss" | "discount", [(written, None)]:
                return {keyword: [self._preference(keyword, written, bindings)]}
        return {}

    def _preference(self, keyword: str, written: syntax.Expression, bindings: Bindings) -> Equation:
        graph, node = self.graph, self.plain.lower(written, bindings)
        if keyword == "discount" and graph.leaves([node], "series"):
            raise self.source.error("the discount cannot depend on a variable", written.span)
        return Equation(node, node, None, self.source.excerpt(*written.span), [])

    def _unknown(self, name: syntax.Name, text: str, noun: str) -> InputError:
        hint = "" if text in self.symbols else suggestion(text, self.symbols)
        return self.source.error(f"{text} is not {noun}{hint}", name.span)

    def _known(self, name: syntax.Name, bindings: Bindings, kind: str) -> str:
        text = full_name(name, bindings)
        if self.symbols.get(text, ("", 0))[0] != kind:
            raise self._unknown(name, text, "a variable" if kind == "series" else "a parameter")
        return text

    def _input(self, name: syntax.Name, bindings: Bindings) -> str:
        if (text := full_name(name, bindings)) not in self.inputs:
            raise self._unknown(name, text, "a shock or another input")
        return text

    def _number(self, expression: syntax.Expression, bindings: Bindings) -> float:
        graph, node = self.graph, self.lowering.lower(expression, bindings)
        if not {graph.ops[part] for part in graph.cone([node])} & (LEAVES.keys() - {"number"}):
            value = float(evaluate(graph, [node], lambda *_: 0.0)[node])
            if abs(value) < math.inf:
                return value
        raise self.source.error("this must be a number", expression.span)

    def _formula(
        self, name: syntax.Name, value: syntax.Expression, bindings: Bindings
    ) -> Equation | None:
        """None for a name that the model lacks, which only serves the formulas after it."""
        text, node = full_name(name, bindings), self.lowering.lower(value, bindings)
        kind, position = self.symbols.get(text, ("", 0))
        if kind == "let":
            raise self.source.error(f"{text} is defined by let, so it cannot be set", name.span)
        self.lowering.bind(text, node)
        if not kind:
            return None
        target = self.graph.node(kind, position, *([0] if kind == "series" else []))
        return Equation(target, node, None, self.source.excerpt(name.span[0], value.span[1]), [])
