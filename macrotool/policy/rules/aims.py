"""A targets file as the aims of a rule: each weight applies to a variance."""

import math

from macrotool.compiler.compiled import KINDS, CompiledModel
from macrotool.data.grid import Notify
from macrotool.errors import InputError, Place, listing
from macrotool.linear.aims import Aims, Coefficient
from macrotool.policy.statement.targets import Instrument, Target, Targets, Text
from macrotool.scenario.formulas import find_parameter, find_series, parse_formula


def stated_aims(
    compiled: CompiledModel, stated: Targets, method: str | None, notify: Notify
) -> Aims:
    """With no `method`, that is simple if there are parameters to choose, and else commitment."""
    method, place = method or ("simple" if stated.parameters else "commitment"), Place(stated.file)
    graph = compiled.model.graph.copy()
    if stated.minimize:
        raise InputError(
            "a rule needs targets with weights, and not minimize", stated.minimize.place
        )
    declared = [v.name for v in compiled.model.variables if v.role == "instrument"]
    listed = stated.instruments or [Instrument(Text(name, place)) for name in declared]
    inputs = [find_series(compiled, i.name.text, "instruments", i.name.place) for i in listed]
    terms = [
        (
            target.expression.text,
            parse_formula(compiled, graph, *target.expression),
            _weight(target),
        )
        for target in stated.targets
    ]
    for instrument, item in zip(listed, inputs, strict=True):
        now, before = (graph.node(KINDS[item.kind], item.variable, lead) for lead in (0, -1))
        name, square = instrument.name.text, instrument.scale**2
        terms.append((f"cost of {name}", now, instrument.cost / square))
        change = graph.subtract(now, before)
        terms.append((f"change_cost of {name}", change, instrument.change_cost / square))
    if not (terms := [term for term in terms if term[2]]):
        raise InputError("a rule needs a target with a weight above 0", place)
    coefficients = [
        Coefficient(
            find_parameter(compiled, p.name.text, "parameters", p.name.place),
            p.lower,
            p.upper,
            p.scale,
        )
        for p in stated.parameters
    ]
    is_simple = method == "simple"
    if not (coefficients if is_simple else inputs):
        table = "[parameters.NAME]" if is_simple else "[instruments.NAME]"
        raise InputError(f"--method {method} needs a table {table} for what it is to choose", place)
    if len({c.position for c in coefficients}) < len(coefficients) or len({*inputs}) < len(inputs):
        raise InputError("the same thing is chosen twice", place)
    _note_unused(stated, notify)
    return Aims(
        method=method,
        graph=graph,
        watched=[node for _, node, _ in terms],
        names=[name for name, _, _ in terms],
        weights={(at, at): graph.number(weight) for at, (_, _, weight) in enumerate(terms)},
        slopes=[],
        discount=graph.number(stated.discount),
        instruments=[] if is_simple else inputs,
        coefficients=coefficients if is_simple else [],
        place=place,
    )


def _weight(target: Target) -> float:
    weight = target.weight.values
    if not (isinstance(weight, int | float) and 0 <= weight < math.inf):
        raise InputError("for a rule, a weight must be one number, 0 or more", target.weight.place)
    return float(weight)


def _note_unused(stated: Targets, notify: Notify) -> None:
    limits = [each.text for each in stated.constraints]
    limits += [f"the bounds of {i.name.text}" for i in stated.instruments if i.lower or i.upper]
    if limits:
        notify(
            f"warning: a linear rule cannot keep {listing(limits, 4)}, and ignores that;"
            " optimize does keep it"
        )
    if any(t.reach is not None or (t.path and t.path.values != 0) for t in stated.targets):
        notify("the loss of a rule is in variances, so the targets' paths play no part")
