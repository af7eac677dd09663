"""Checking a `.mdlc` from outside. Its numbers become addresses in machine code.

Kernels check no index, so a wrong one would read or write outside an array. Every position must
therefore lie in its range, the graph must have no cycle, and the order must compute each variable
before it is read. Whatever is wrong, the user hears only that the file is damaged.
"""

import math
import zlib
from collections.abc import Iterable
from graphlib import TopologicalSorter

from macrotool import limits
from macrotool.algebra.graph import ARITY, LEAVES, TIMED_LEAVES, Graph
from macrotool.compiler import artifact
from macrotool.compiler.compiled import CompiledModel
from macrotool.data.periods import FREQUENCY_NAMES
from macrotool.errors import InputError
from macrotool.language.derivation import SIGNATURES
from macrotool.language.model import (
    POLICIES,
    Derivation,
    Equation,
    Model,
    Regression,
    Remarks,
    correlation_name,
    deviation_name,
)
from macrotool.language.source import Excerpt

# Far above any true line number or position in a text, and any true period. They only keep absurd
# integers out of later arithmetic.
_LARGEST_POSITION = 2**31
_LARGEST_PERIOD = 2**40


def parse_checked(content: bytes, file: str) -> CompiledModel:
    """The compiled model in a user's `.mdlc`. Raises InputError if the file is damaged."""
    try:
        compiled = artifact.parse(content, file)
        _check_model(compiled.model)
        _check_ordering(compiled)
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        ArithmeticError,
        RecursionError,
        zlib.error,
    ):
        raise InputError(f"{file} is damaged; compile the model again") from None
    return compiled


def _require(condition: object) -> None:
    if not condition:
        raise ValueError("inconsistent")


def _within(values: Iterable[object], end: int, start: int = 0) -> None:
    """Requires whole numbers from `start` up to, but not including, `end`."""
    _require(all(type(value) is int and start <= value < end for value in values))


def _texts(values: Iterable[object]) -> None:
    _require(all(isinstance(value, str) for value in values))


def _check_graph(graph: Graph, series: int, parameters: int, equations: int) -> None:
    """The numbers are the counts of what its leaves may refer to."""
    _require(all(type(number) is float and math.isfinite(number) for number in graph.numbers))
    _require(len(set(zip(graph.ops, graph.args, strict=True))) == len(graph))
    ends = {
        **dict.fromkeys(("series", "data", "steady"), series),
        "number": len(graph.numbers),
        "parameter": parameters,
        "addfactor": equations,
    }
    for node, (op, args) in enumerate(zip(graph.ops, graph.args, strict=True)):
        _require(len(args) == (LEAVES.get(op) or ARITY[op]))
        if op in LEAVES:
            _within(args[:1], ends[op])
        else:
            _within(args, node)  # Operands come first, so there is no cycle.
        if op in TIMED_LEAVES:
            _within(args[1:], limits.LAG + 1, -limits.LAG)


def _check_equation(equation: Equation, model: Model) -> None:
    _within([equation.left, equation.right], len(model.graph))
    _within([equation.label or 0], len(model.equations))
    _check_excerpt(equation.excerpt)
    _require(len(equation.terms) % 3 == 0)
    _within(equation.terms, _LARGEST_POSITION)


def _check_excerpt(excerpt: Excerpt) -> None:
    _texts([excerpt.file, excerpt.text])
    _require(len(excerpt.lines) > excerpt.text.count("\n"))
    _within(excerpt.lines, _LARGEST_POSITION)


def _check_regression(regression: Regression, model: Model) -> None:
    _check_excerpt(regression.excerpt)
    _texts([regression.sample])
    _within([regression.variable], len(model.equations))
    _within([*regression.coefficients, *regression.rhos], len(model.parameters))
    _require(len(regression.starts) == len(regression.coefficients))
    starts = [node for node in regression.starts if node is not None]
    nodes = [regression.right, *starts, *regression.instruments, *regression.restrictions]
    _within(nodes, len(model.graph))


def _check_derivation(derivation: Derivation, parameters: int) -> None:
    graph, columns, steps = derivation
    _check_graph(graph, len(columns), parameters, 0)
    _require("steady" not in graph.ops)
    _texts(columns)
    for step in steps:
        _within([step.column], len(columns))
        _require(len(step.arguments) == (SIGNATURES[step.function][0] if step.function else 1))
        _within(step.arguments, len(graph))
        _texts([step.periods])
        _check_excerpt(step.excerpt)


def _check_parameters(model: Model) -> None:
    """Definitions may use only numbers and other parameters, and not in a circle."""
    graph = model.graph
    needs = {}
    for position, parameter in enumerate(model.parameters):
        _texts([parameter.name, parameter.description])
        if parameter.definition is not None:
            _within([parameter.definition], len(graph))
            leaves = [
                node for node in graph.cone([parameter.definition]) if graph.ops[node] in LEAVES
            ]
            _require(all(graph.ops[leaf] in ("number", "parameter") for leaf in leaves))
            needs[position] = [graph.args[n][0] for n in leaves if graph.ops[n] == "parameter"]
    TopologicalSorter(needs).prepare()


def _check_linear(model: Model) -> None:
    linear, graph = model.linear, model.graph
    names = [variable.name for variable in model.variables]
    inputs, parameters = set(names[len(model.equations) :]), {p.name for p in model.parameters}
    _require(inputs.issuperset([*model.shocks, *linear.impulses]))
    _require(len(set(model.shocks)) == len(model.shocks))
    _require(set(names).issuperset([*linear.variables, *linear.values]))
    _require(parameters.issuperset([*map(deviation_name, model.shocks), *linear.parameters]))
    for pair in model.correlations:
        _require(correlation_name(*pair) in parameters and set(pair) <= set(model.shocks))
    sizes = [size for size in linear.impulses.values() if size is not None]
    numbers = [linear.hp, *sizes, *linear.parameters.values(), *linear.values.values()]
    _require(all(map(math.isfinite, numbers)))
    _within([linear.periods], limits.PERIODS + 1)
    _require((parameters if linear.policy == "simple" else set(names)).issuperset(linear.chosen))
    _require(linear.policy in ("", *POLICIES) and bool(linear.policy) == bool(linear.chosen))
    _require(len(linear.loss) == bool(linear.policy) >= len(linear.discount))
    _require(all(map(math.isfinite, [*linear.lower.values(), *linear.upper.values()])))
    _require(set(names[: len(model.equations)]).issuperset(model.observed))
    _require(len(set(model.observed)) == len(model.observed))
    _require(parameters.issuperset([*map(deviation_name, model.observed), *linear.estimated]))
    _require(all(start is None or math.isfinite(start) for start in linear.estimated.values()))
    _within(linear.filter.values(), limits.PERIODS + 1)
    for expression in (*linear.loss, *linear.discount):
        _check_equation(expression, model)
    for formula in linear.formulas:
        _check_equation(formula, model)
        _require(graph.ops[formula.left] in ("series", "parameter"))


def _check_remarks(remarks: Remarks) -> None:
    _texts([*remarks.notes, *remarks.on_moments, *remarks.on_filter, *remarks.on_estimates])
    _texts([remarks.unfilterable, remarks.datafile, remarks.unestimable])
    if remarks.refusal is not None:
        message, place, details = remarks.refusal
        _texts([message, *details])
        if place is not None:
            _texts([place.file, place.text])
            _within([place.line, place.column, place.width], _LARGEST_POSITION)


def _check_model(model: Model) -> None:
    size = len(model.equations)
    _check_graph(model.graph, len(model.variables), len(model.parameters), size)
    if model.derivation is not None:
        _check_derivation(model.derivation, len(model.parameters))
    _texts([model.name, model.title, model.unestimable, *model.notes])
    _require(
        0 < size <= len({variable.name for variable in model.variables}) == len(model.variables)
    )
    for position, variable in enumerate(model.variables):
        _texts([variable.name, variable.description])
        _require(
            variable.role in (["endogenous"] if position < size else ["exogenous", "instrument"])
        )
    _check_parameters(model)
    for equation in (*model.equations, *model.steady_equations):
        _check_equation(equation, model)
    _require(all(equation.label is not None for equation in model.steady_equations))
    for regression in model.regressions:
        _check_regression(regression, model)
    _check_linear(model)
    if model.remarks is not None:
        _check_remarks(model.remarks)
    for members in model.sets.values():
        _texts(members)
    _texts(model.addfactor_names)
    _require({v.name for v in model.variables[:size]}.issuperset(model.addfactor_names.values()))
    if model.workfile is not None:
        _require(model.data is not None)
        for period in model.workfile.solved or ():
            _within(period, _LARGEST_PERIOD, -_LARGEST_PERIOD)
            _require(model.data and period.frequency == model.data.start.frequency)
    if model.data is not None:
        _texts(model.data.names)
        _within(model.data.start, _LARGEST_PERIOD, -_LARGEST_PERIOD)
        _require(model.data.start.frequency in FREQUENCY_NAMES and len(model.data.values))


def _check_ordering(compiled: CompiledModel) -> None:
    everything = list(range(compiled.size))
    blocks = compiled.ordering.blocks
    ordered = [variable for block in blocks for variable in block.variables]
    _within([*ordered, *compiled.written_order], compiled.size)
    _within([block.level for block in blocks], compiled.size + 1)
    _require(sorted(ordered) == sorted(compiled.written_order) == everything)
    uses = compiled.endogenous_uses
    is_own_value = (uses.equation == uses.variable) & (uses.offset == 0)
    _require(uses.equation[is_own_value].tolist() == everything)
    known: set[int] = set()
    for block in blocks:
        _require(block.feedback or len(block.core) == 1)
        known.update(block.feedback)
        for variable in block.variables:
            _require(known.issuperset(compiled.forms.current_uses(variable)))
            known.add(variable)
