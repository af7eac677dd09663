"""From the syntax of an expression to a node of the graph.

This is called lowering, since the graph has fewer operations than the language. Names become
positions, and `let` names, sums and windows (functions over time, such as `dlog` and `movavg`) are
written out. The walk carries a `shift`, the periods by which everything below is moved, so that
lag(x + y(-1), 2) arrives at the leaves as x(-2) + y(-3).
"""

import math
import sys
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from itertools import product

from macrotool import limits
from macrotool.algebra.graph import FUNCTIONS, Graph
from macrotool.errors import InputError, counted, suggestion
from macrotool.language import syntax
from macrotool.language.source import Source, Span

Bindings = Mapping[str, str]
"""The member that each index of an enclosing loop or sum stands for."""
Symbol = tuple[str, int]
"""A kind (series, parameter, let or node) and a position among those of its kind."""

_WINDOWS = ("lag", "lead", "diff", "dlog", "growth", "movavg", "movsum")
_INPUTS = {"add": "addfactor", "data": "data", "steady": "steady"}
_MANY = limits.TERMS
# The fewest and the most.
_ARGUMENT_COUNTS = {
    **dict.fromkeys((*FUNCTIONS, *_INPUTS), (1, 1)),
    **dict.fromkeys(_WINDOWS, (1, 2)),
    **dict.fromkeys(("movavg", "movsum"), (2, 2)),
    **dict.fromkeys(("min", "max", "sum"), (2, _MANY)),
    **dict.fromkeys(("normcdf", "normpdf"), (1, 3)),
    "if": (3, 3),
}
BUILT_IN = frozenset(_ARGUMENT_COUNTS)
OF_TIME = (
    "during",
    "trend",
    "year",
    "season",
    "at",
    "mean",
    "hpfilter",
    "splice",
    "interpolate",
    "frequency",
)
"""The functions of `derivation.py`. A lag or lead of a variable with such a name comes first."""
# What EViews, TROLL, bimets, MATLAB and spreadsheets call our functions.
_KNOWN_ELSEWHERE_AS = {
    "diff": ("d", "del", "delta", "dif", "tsdelta"),
    "dlog": ("dl", "dln", "difflog", "tsdeltalog"),
    "growth": ("pc", "pch", "pct", "pcy", "pchy", "tsdeltap"),
    "log": ("ln",),
    "lag": ("l", "tslag"),
    "lead": ("tslead",),
    "movavg": ("ma", "mave", "mav", "movav", "movmean"),
    "movsum": ("mtot", "msum"),
    "if": ("iif", "iff", "ifelse", "recode"),
    "missing": ("isna", "isnan", "ismissing"),
    "normcdf": ("cnorm", "pnorm"),
    "normpdf": ("dnorm",),
    "steady": ("steady_state",),
}
# These can fail on finite operands, so their places are kept for errors.
_FALLIBLE = frozenset({"/", "^", "log", "sqrt", "exp", "asin", "acos"})


def full_name(name: syntax.Name, bindings: Bindings) -> str:
    """`y[c]` is `y_be` where `c` stands for `be`."""
    if not name.indices:
        return name.text
    return "_".join([name.text, *(bindings.get(index.text, index.text) for index in name.indices)])


def _function_hint(name: str) -> str:
    for ours, others in _KNOWN_ELSEWHERE_AS.items():
        if name.lower() in others:
            return f"; did you mean {ours}?"
    if len(name) <= 2 and name.lower() not in BUILT_IN:
        return ""  # So few letters resemble too much by chance.
    return suggestion(name, sorted({*BUILT_IN, *OF_TIME}))


class Lowering:
    """Adds expressions to `graph`. `symbols` says what each name stands for."""

    def __init__(
        self,
        graph: Graph,
        source: Source,
        sets: Mapping[str, list[str]],
        symbols: Mapping[str, Symbol],
    ) -> None:
        self.graph = graph
        self.source = source
        self.sets = sets
        self.symbols = symbols
        self.hidden_functions: set[str] = set()
        self.lets: list[tuple[syntax.Expression, Bindings]] = []
        self.on_undeclared: Callable[[str, syntax.Name], Symbol] | None = None
        """Gives a symbol for a name that has none. Without it, such a name is an error."""
        self.on_time: Callable[[Lowering, syntax.Call, Bindings, int], int] = Lowering._refuse_time
        """Lowers a call of one of `OF_TIME`."""
        self.variable_names: set[str] = set()
        """Those that `symbols` may lack."""
        self.longest_lead = limits.LAG
        """Of a variable that has the name of a function of time."""
        self.terms: dict[int, Span] = {}
        """Where each node that can fail was written, since this was last cleared."""
        self.owner = ""
        """The variable whose local coefficients are in scope."""
        self._let_nodes: dict[tuple[int, int], int] = {}
        self._depth = 0
        self._work = 0

    def trial(self, on_undeclared: Callable[[str, syntax.Name], Symbol]) -> "Lowering":
        """A copy that writes to a graph of its own, to find out which names an expression uses."""
        trial = Lowering(Graph(), self.source, self.sets, self.symbols)
        trial.hidden_functions, trial.lets = self.hidden_functions, self.lets
        trial.on_undeclared, trial.on_time = on_undeclared, Lowering._pass_over_time
        return trial

    def rebindable(self) -> "Lowering":
        """A copy for the same graph, in which `bind` may change what names stand for."""
        other = Lowering(self.graph, self.source, self.sets, dict(self.symbols))
        other.hidden_functions, other.lets = self.hidden_functions, self.lets
        return other

    def bind(self, name: str, node: int) -> None:
        assert isinstance(self.symbols, dict)
        self.symbols[name] = ("node", node)
        self._let_nodes.clear()

    def _pass_over_time(self, call: syntax.Call, bindings: Bindings, shift: int) -> int:
        """In a trial it is not yet known if trend(0) is a variable, so it is taken for one."""
        if [syntax.whole_number(argument) for argument in call.arguments] == [0]:
            return self._reference(call.callee, bindings, shift)
        return self.graph.number(1)

    def _refuse_time(self, call: syntax.Call, *_: object) -> int:
        advice = "give it a name with a series statement in the model, and use that"
        raise self.source.error(f"{call.callee.text} cannot be used here", call.span, advice)

    def refuse_undeclared(self, name: str, written: syntax.Name) -> Symbol:
        hint = suggestion(name, self.symbols)
        advice = [f"an input is declared by `exogenous {name};`, and a number by `parameter`"]
        is_in_a_model = not hint and self.source.name.lower().endswith(".mdl")
        raise self.source.error(
            f"{name} is not declared{hint}", written.span, *advice * is_in_a_model
        )

    def members(self, name: syntax.Name) -> list[str]:
        """The members of the set of that name."""
        if name.text not in self.sets:
            message = f"{name.text} is not a set{suggestion(name.text, self.sets)}"
            raise self.source.error(message, name.span)
        return self.sets[name.text]

    def lower(self, expression: syntax.Expression, bindings: Bindings, shift: int = 0) -> int:
        """The node of an expression, moved by `shift` periods: -1 is a lag of one."""
        self._work += 1
        if self._work > limits.TERMS:
            raise self._too_many_terms(expression.span)
        if isinstance(expression, syntax.Name):
            return self._reference(expression, bindings, shift)
        if isinstance(expression, syntax.Number):
            if math.isinf(expression.value):
                raise self.source.error("this number is too large", expression.span)
            return self.graph.number(expression.value)
        if isinstance(expression, syntax.Binder):
            raise self.source.error("`in` belongs at the start of a sum", expression.span)
        if isinstance(expression, syntax.Periods):
            message = "syntax error: an operator is missing here, or else a period is out of place"
            raise self.source.error(message, expression.span)
        self._depth += 1
        if self._depth > limits.NESTING + 1:
            message = f"this is nested deeper than the limit of {limits.NESTING:,}, or is circular"
            raise self.source.error(message, expression.span)
        if isinstance(expression, syntax.Chain):
            node = self._chain(expression, bindings, shift)
        elif isinstance(expression, syntax.Call):
            node = self._call(expression, bindings, shift)
        else:
            node = self.lower(expression.operand, bindings, shift)
            if expression.operator == "-":
                node = self.graph.negate(node)
            elif expression.operator == "not":
                node = self.graph.node("not", node)
        self._depth -= 1
        return node

    def _apply(self, op: str, span: Span, *operands: int) -> int:
        node = self.graph.node(op, *operands)
        if op in _FALLIBLE:
            self.terms.setdefault(node, span)
        return node

    def _chain(self, chain: syntax.Chain, bindings: Bindings, shift: int) -> int:
        node = self.lower(chain.first, bindings, shift)
        for operator, operand in chain.rest:
            span = chain.span if operator == "^" else operand.span
            node = self._apply(operator, span, node, self.lower(operand, bindings, shift))
        return node

    def _missing(self, value: int) -> int:
        graph = self.graph
        unknown = graph.node("not", graph.node("known", value))
        if not graph.operands(value):
            return unknown
        # A formula can also fail by being infinite, as 1/0 is.
        infinite = graph.node(">", graph.node("abs", value), graph.number(sys.float_info.max))
        return graph.node("if", unknown, graph.number(1.0), infinite)

    def _symbol(self, name: syntax.Name, bindings: Bindings) -> Symbol:
        text = full_name(name, bindings)
        local = self.symbols.get(f"{self.owner}.{text}") if self.owner else None
        symbol = local or self.symbols.get(text)
        return symbol or (self.on_undeclared or self.refuse_undeclared)(text, name)

    def _reference(self, name: syntax.Name, bindings: Bindings, shift: int) -> int:
        if name.text in bindings and not name.indices:
            member = bindings[name.text]
            if not (member.isascii() and member.isdigit()):
                message = f"{name.text} stands for {member} here, which is not a number"
                raise self.source.error(message, name.span)
            return self.graph.number(float(member))
        kind, position = self._symbol(name, bindings)
        if kind == "node":
            return position
        if kind == "parameter":
            return self.graph.node("parameter", position)
        self._check_shift(shift, name.span)
        if kind == "series":
            return self.graph.node("series", position, shift)
        if (position, shift) not in self._let_nodes:
            definition, let_bindings = self.lets[position]
            # As a prefix, a definition that is a bare name also counts towards the depth.
            wrapped = syntax.Prefix(name.span, "+", definition)
            self._let_nodes[position, shift] = self.lower(wrapped, let_bindings, shift)
        return self._let_nodes[position, shift]

    def _check_shift(self, shift: int, span: Span) -> None:
        if abs(shift) > limits.LAG:
            message = f"this lag or lead is longer than the limit of {limits.LAG:,} periods"
            raise self.source.error(message, span)

    def _call(self, call: syntax.Call, bindings: Bindings, shift: int) -> int:
        """`name(...)`, which is a function, or else a lag or lead of a variable."""
        callee, arguments = call.callee, call.arguments
        name = callee.text
        offset = syntax.whole_number(arguments[0]) if len(arguments) == 1 else None
        if call.is_function:
            return self._function(call, bindings, shift)
        plain = not (callee.quoted or callee.indices or name in self.hidden_functions)
        if plain and name in BUILT_IN:
            written = self.source.text[slice(*arguments[0].span)] if arguments else ""
            if offset is not None and name in self.symbols and written.lstrip("+- ").isdigit():
                message = f"{name} is both a function and a variable here"
                advice = f"write `{name}`({written}) for the variable, or declare it"
                raise self.source.error(message, call.span, advice)
            return self._function(call, bindings, shift)
        # This came later than models that may have a variable of its name.
        if plain and name == "missing" and len(arguments) == 1 and offset is None:
            return self._missing(self.lower(arguments[0], bindings, shift))
        if plain and name in OF_TIME and not self._is_shifted_variable(call, offset):
            return self.on_time(self, call, bindings, shift)
        if offset is None:
            if full_name(callee, bindings) not in self.symbols:
                message = f"{name} is not a function{_function_hint(name)}"
                raise self.source.error(message, callee.span)
            message = f"a lag or lead of {name} must be a whole number, as in {name}(-1)"
            hidden = f"the declaration of {name} hides the function of that name"
            advice = hidden if name in BUILT_IN else "to multiply, write * before the bracket"
            raise self.source.error(message, call.span, advice)
        if self._symbol(callee, bindings)[0] == "parameter":
            message = f"{name} is a parameter, so it has no lags or leads"
            raise self.source.error(message, call.span, "to multiply, write * before the bracket")
        return self._reference(callee, bindings, shift + offset)

    def _is_shifted_variable(self, call: syntax.Call, offset: int | None) -> bool:
        """Whether a call such as trend(1) is a lag or lead."""
        if offset is None or offset > self.longest_lead:
            return False
        name, is_signed = call.callee.text, isinstance(call.arguments[0], syntax.Prefix)
        return is_signed or name in self.symbols or name in self.variable_names

    def _function(self, call: syntax.Call, bindings: Bindings, shift: int) -> int:
        name, arguments = call.callee.text, call.arguments
        fewest, most = _ARGUMENT_COUNTS[name]
        # normcdf and normpdf take a mean and a standard deviation together, or neither.
        lacks_third = most == 3 and len(arguments) == 2
        if not fewest <= len(arguments) <= most or lacks_third:
            wanted = counted(most, "argument")
            if fewest < most:
                wanted = f"{fewest} or more arguments" if most == _MANY else f"{fewest} or {wanted}"
            raise self.source.error(f"{name} takes {wanted}, not {len(arguments)}", call.span)
        if name in _WINDOWS:
            return self._window(call, bindings, shift)
        if name in _INPUTS:
            return self._input(call, bindings, shift)
        if name == "sum":
            return self._sum(call, bindings, shift)
        operands = [self.lower(argument, bindings, shift) for argument in arguments]
        if name in ("min", "max"):
            return reduce(lambda a, b: self.graph.node(name, a, b), operands)
        if name in ("normcdf", "normpdf") and len(operands) == 3:
            value, mean, deviation = operands
            score = self._apply("/", call.span, self.graph.node("-", value, mean), deviation)
            standard = self.graph.node(name, score)
            return standard if name == "normcdf" else self.graph.node("/", standard, deviation)
        return self._apply(name, call.span, *operands)

    def _window(self, call: syntax.Call, bindings: Bindings, shift: int) -> int:
        name, graph = call.callee.text, self.graph
        length = syntax.whole_number(call.arguments[1]) if len(call.arguments) == 2 else 1
        shortest = 0 if name in ("lag", "lead") else 1
        if length is None or length < shortest:
            message = f"the length in {name} must be a whole number, {shortest} or more"
            raise self.source.error(message, call.arguments[1].span)
        self._check_shift(length, call.span)

        def lagged(periods: int) -> int:
            return self.lower(call.arguments[0], bindings, shift - periods)

        if name in ("lag", "lead"):
            return lagged(length if name == "lag" else -length)
        if name in ("movavg", "movsum"):
            total = self._total(map(lagged, range(length)), length, call.span)
            return total if name == "movsum" else graph.node("/", total, graph.number(length))
        if name == "diff":
            return graph.node("-", lagged(0), lagged(length))
        ratio = self._apply("/", call.span, lagged(0), lagged(length))
        if name == "dlog":
            return self._apply("log", call.span, ratio)
        return graph.node("*", graph.number(100), graph.node("-", ratio, graph.number(1)))

    def _too_many_terms(self, span: Span) -> InputError:
        return self.source.error(
            f"the model expands to more than the limit of {limits.TERMS:,} terms", span
        )

    def _total(self, terms: Iterator[int], count: int, span: Span) -> int:
        """The sum of `count` terms. The first shows what all will cost, so a refusal is quick."""
        before = self._work
        first = next(terms)
        if before + count * (self._work - before) > limits.TERMS:
            raise self._too_many_terms(span)
        return reduce(lambda a, b: self.graph.node("+", a, b), terms, first)

    def _input(self, call: syntax.Call, bindings: Bindings, shift: int) -> int:
        name, graph = call.callee.text, self.graph
        argument = self.lower(call.arguments[0], bindings, shift)
        if name == "steady":

            def terminal(leaf: int) -> int:
                timed = graph.ops[leaf] in ("series", "data")
                return graph.node("steady", graph.args[leaf][0]) if timed else leaf

            return graph.substitute([argument], terminal)[0]
        if graph.ops[argument] != "series":
            raise self.source.error(f"{name} takes a variable, as in {name}(y)", call.span)
        node = graph.node(_INPUTS[name], *graph.args[argument])
        self.terms.setdefault(node, call.span)
        return node

    def _sum(self, call: syntax.Call, bindings: Bindings, shift: int) -> int:
        *binders, body = call.arguments
        ranges = {
            b.index.text: self.members(b.set) for b in binders if isinstance(b, syntax.Binder)
        }
        if len(ranges) != len(binders):
            raise self.source.error("a sum is written sum(c in country, y[c])", call.span)
        terms = (
            self.lower(body, {**bindings, **dict(zip(ranges, members, strict=True))}, shift)
            for members in product(*ranges.values())
        )
        return self._total(terms, math.prod(map(len, ranges.values())), call.span)
