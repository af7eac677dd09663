"""Expressions from options and targets files, in the terms of a compiled model.

In each `find_` function, `context` names the option or key, for the error if the name is wrong.
"""

import re
from collections.abc import Callable, Sequence

import numpy as np

from macrotool.algebra.evaluate import evaluate, find_failure
from macrotool.algebra.graph import Graph
from macrotool.arrays import Floats
from macrotool.compiler.compiled import ADDFACTOR, SERIES, CompiledModel
from macrotool.data.parameters import ParameterNames
from macrotool.errors import InputError, Place, suggestion
from macrotool.language.source import Source
from macrotool.scenario.frame import Frame
from macrotool.scenario.inputs import Input

# A plain number, with too few digits and too small an exponent to overflow.
_NUMBER = r"[-+]?([0-9]{1,99}\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?"


def plain_name(text: str) -> str:
    """A name as the model has it: `y[be]` is y_be, and backquotes go."""
    text = text.strip()
    if len(text) > 2 and text[0] == text[-1] == "`":
        return text[1:-1].replace("``", "`")
    if found := re.fullmatch(r"(\w+)\[([\w\s,]+)\]", text):
        return "_".join([found[1], *(index.strip() for index in found[2].split(","))])
    return text


def split_names(text: str) -> list[str]:
    """A list with commas, some of which may be inside brackets or backquotes."""
    items, depth = [""], 0
    for piece in re.findall(r"(?s)`[^`]*`|.", text):
        depth = max(0, depth + (piece in ("(", "[")) - (piece in (")", "]")))
        if piece == "," and not depth:
            items.append("")
        else:
            items[-1] += piece
    return [item.strip() for item in items if item.strip()]


def name_list(compiled: CompiledModel, given: str | Sequence[str]) -> list[str]:
    """The names in one or several lists with commas."""
    texts = [given] if isinstance(given, str) else given
    return [
        name
        for text in texts
        for name in ([text] if text in compiled.positions else split_names(text))
    ]


def find_variable(
    compiled: CompiledModel, text: str, context: str, place: Place | None = None
) -> int:
    name = text if text in compiled.positions else compiled.spelt(plain_name(text))
    if name not in compiled.positions:
        hint = suggestion(name, compiled.names)
        is_formula = context == "--vars" and re.search(r"[-+*/(=]", text)
        advice = ["only simulate takes expressions; --replace can add an equation for one"]
        message = f"{context}: {name} is not a variable of the model{hint}"
        raise InputError(message, place, advice if is_formula else [])
    return compiled.positions[name]


def find_variables(compiled: CompiledModel, given: str | Sequence[str], context: str) -> list[int]:
    """Those of one or several lists with commas, each once."""
    if not (names := name_list(compiled, given)):
        raise InputError(f"{context} names no variable")
    return list(dict.fromkeys(find_variable(compiled, name, context) for name in names))


def find_series(
    compiled: CompiledModel, text: str, context: str, place: Place | None = None
) -> Input:
    """Any variable, or an add-factor: `add(VAR)`, or the name that the model gives it."""
    if owner := compiled.model.addfactor_names.get(compiled.spelt(plain_name(text))):
        return Input(ADDFACTOR, compiled.positions[owner])
    found = None if text in compiled.positions else re.fullmatch(r"\s*add\s*\((.*)\)\s*", text)
    variable = find_variable(compiled, found[1] if found else text, context, place)
    if found and variable >= compiled.size:
        name = compiled.names[variable]
        raise InputError(f"{context}: {name} has no equation, so it has no add-factor", place)
    return Input(ADDFACTOR if found else SERIES, variable)


def find_input(
    compiled: CompiledModel, text: str, context: str, place: Place | None = None
) -> Input:
    item = find_series(compiled, text, context, place)
    if item.kind == SERIES and item.variable < compiled.size:
        name = compiled.names[item.variable]
        raise InputError(f"{context}: {name} is endogenous; to move it, use add({name})", place)
    return item


def find_parameter(
    compiled: CompiledModel, text: str, context: str, place: Place | None = None
) -> int:
    """By its full name, or by the bare name of a local coefficient."""
    parameters = ParameterNames(compiled.parameter_names)
    try:
        return parameters.positions[parameters.find(compiled.spelt(plain_name(text)))]
    except LookupError as error:
        raise InputError(f"{context}: {error.args[0]}", place) from None


def is_parameter(compiled: CompiledModel, text: str) -> bool:
    name = compiled.spelt(plain_name(text))
    return name not in compiled.positions and any(
        name in (parameter.name, parameter.name.rpartition(".")[2])
        for parameter in compiled.model.parameters
    )


def find_input_or_parameter(compiled: CompiledModel, text: str, context: str) -> Input | int:
    find = find_parameter if is_parameter(compiled, text) else find_input
    return find(compiled, text, context)


def formula_source(text: str, place: Place) -> Source:
    return Source(place.file, text, [(place.file, place.line)] * (text.count("\n") + 1))


def parse_formula(
    compiled: CompiledModel,
    graph: Graph,
    text: str,
    place: Place,
    on_time: Callable[..., int] | None = None,
) -> int:
    """The node in `graph` for an expression. `place` is where the text was written.

    Functions of time need `on_time`, as in `Lowering`.
    """
    name = text if text in compiled.positions else plain_name(text)
    if name in compiled.positions and name not in compiled.calls:
        return graph.node("series", compiled.positions[name], 0)
    if re.fullmatch(_NUMBER, name):
        return graph.number(float(name))
    # Names and numbers need not wait for the parser to load.
    from macrotool.importers.imported import function
    from macrotool.language.lowering import Lowering
    from macrotool.language.parser import parse_expression
    from macrotool.language.parsing import check_expression, deep_recursion
    from macrotool.language.syntax import Name

    source = formula_source(text, place)
    symbols = {p.name: ("parameter", i) for i, p in enumerate(compiled.model.parameters)}
    symbols.update((name, ("series", compiled.positions[name])) for name in compiled.own_names)
    expression = parse_expression(source)
    check_expression(source, expression)
    lowering = Lowering(graph, source, compiled.model.sets, symbols)
    lowering.on_time = on_time or lowering.on_time
    for own, variable in compiled.model.addfactor_names.items():
        symbols[own] = ("let", len(lowering.lets))
        lowering.lets.append((function((0, 0), "add", Name((0, 0), variable)), {}))
    if compiled.model.ignores_case:
        words = re.findall(r"[\w.]+", text)
        symbols |= {word: symbols[word.upper()] for word in words if word.upper() in symbols}
    with deep_recursion():
        node = lowering.lower(expression, {})
    for leaf in graph.leaves([node], "addfactor"):
        if graph.args[leaf][0] >= compiled.size:
            name = [*compiled.names, "a date"][min(graph.args[leaf][0], len(compiled.names))]
            raise source.error(
                f"{name} has no equation, so it has no add-factor", lowering.terms[leaf]
            )
    return node


def reach(graph: Graph, roots: list[int]) -> tuple[int, int]:
    """The longest lag and the longest lead."""
    offsets = [
        graph.args[n][1]
        for n in graph.cone(roots)
        if graph.ops[n] in ("series", "addfactor", "data")
    ]
    return -min([0, *offsets]), max([0, *offsets])


def formula_values(frame: Frame, graph: Graph, node: int, rows: slice) -> Floats:
    values = evaluate(graph, [node], frame.leaves(rows))[node]
    return np.broadcast_to(values, rows.stop - rows.start).astype(float)


def why_undefined(frame: Frame, graph: Graph, node: int, row: int) -> str:
    """The reason that an expression has no value in a row, in words."""
    from macrotool.scenario.undefined import describe_failure, leaf_name

    values = evaluate(graph, [node], frame.leaves(row))
    failed = find_failure(graph, node, values)
    if graph.operands(failed):
        return f"{describe_failure(graph, failed, values)[0]} in {frame.period(row)}"
    if graph.ops[failed] in ("series", "data"):
        variable, offset = graph.args[failed]
        return f"{frame.compiled.names[variable]} has no value in {frame.period(row + offset)}"
    return f"{leaf_name(frame, graph, failed)} has no value"
