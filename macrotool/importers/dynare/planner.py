"""Optimal policy in a .mod file: `planner_objective`, with `ramsey_model` or its like.

Under commitment the planner's conditions join the model, as in Dynare. With the objective U, the
discount b, and a multiplier m for each equation f = 0, the condition for a variable y is

    the sum over k of  b^-k (d(U + m'f) / dy(k), taken k periods earlier)  =  0.

The multipliers start at their steady state, which is the timeless perspective. Discretion has no
such equations. Each instrument gets `i = 0`, which a `linear` block then sets aside.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from macrotool import limits
from macrotool.algebra.derivatives import gradient
from macrotool.algebra.graph import FUNCTIONS, Graph
from macrotool.importers.dynare.options import checked_options
from macrotool.importers.dynare.parser import parse
from macrotool.importers.dynare.splitting import Statement
from macrotool.importers.imported import function, name, number, shifted
from macrotool.language import syntax
from macrotool.language.model import Model
from macrotool.language.source import Source, Span
from macrotool.language.syntax import Expression

COMMANDS = ("ramsey_model", "ramsey_policy", "discretionary_policy")
DISCOUNT = "optimal_policy_discount_factor"
"""Dynare's name for the parameter."""


class Planner(NamedTuple):
    span: Span
    commits: bool
    objective: Expression
    instruments: list[str]


def read_planner(source: Source, statements: Sequence[Statement]) -> Planner | None:
    commands = [statement for statement in statements if statement.keyword in COMMANDS]
    if not commands:
        return None
    first, options = commands[0], checked_options(source, commands[0])
    commits = first.keyword != "discretionary_policy"
    for other in commands:
        if commits == (other.keyword == "discretionary_policy"):
            raise source.error("a file cannot have both commitment and discretion", other.span)
    objectives = [each for each in statements if each.keyword == "planner_objective"]
    if len(objectives) != 1:
        raise source.error(f"{first.keyword} needs exactly one planner_objective", first.span)
    # A bracket that opens the expression has been taken for options.
    given = objectives[0]
    text, offset = given.options + given.text, given.offset - len(given.options)
    instruments = list(dict.fromkeys(re.findall(r"\w+", options.get("instruments", ""))))
    return Planner(first.span, commits, parse(source, text, offset, "expression"), instruments)


def discount_of(source: Source, command: Statement) -> Expression | None:
    if (text := checked_options(source, command).get("planner_discount")) is None:
        return None
    start = command.offset - len(command.options)
    offset = start + command.options.index(text, command.options.lower().index("planner_discount"))
    expression: Expression = parse(source, text, offset, "expression")
    return expression


def multiplier_name(position: int) -> str:
    return f"MULT_{position + 1}"


def conditions(source: Source, model: Model, span: Span) -> list[syntax.Equation]:
    """For a model whose last equation is `objective = 0`, and that declares the multipliers."""
    graph, (*constraints, objective) = model.graph, model.equations
    position = {variable.name: at for at, variable in enumerate(model.variables)}
    multipliers = [position[multiplier_name(at)] for at in range(len(constraints))]
    parameters = [parameter.name for parameter in model.parameters]
    discount = graph.node("parameter", parameters.index(DISCOUNT))
    endogenous = [at for at, each in enumerate(model.variables) if each.role == "endogenous"]
    sums = {variable: graph.number(0) for variable in endogenous if variable not in multipliers}
    parts = [(graph.number(1), objective.left)] + [
        (graph.node("series", multiplier, 0), graph.subtract(equation.left, equation.right))
        for multiplier, equation in zip(multipliers, constraints, strict=True)
    ]
    for factor, root in parts:
        chosen = {leaf for leaf in graph.leaves([root], "series") if graph.args[leaf][0] in sums}
        for leaf, slope in sorted(gradient(graph, root, chosen).items()):
            variable, offset = graph.args[leaf]
            term = graph.lagged(graph.multiply(factor, slope), offset)
            sums[variable] = graph.add(sums[variable], _discounted(graph, term, discount, -offset))
    if idle := [model.variables[v].name for v, node in sums.items() if graph.ops[node] == "number"]:
        raise source.error(f"no equation uses {idle[0]}, so the planner cannot choose it", span)
    written = _written(source, model, list(sums.values()), span)
    return [syntax.Equation(span, None, left, number(span, 0)) for left in written]


def _discounted(graph: Graph, term: int, discount: int, periods: int) -> int:
    if not periods:
        return term
    power = graph.node("^", discount, graph.number(abs(periods))) if abs(periods) > 1 else discount
    return graph.multiply(power, term) if periods > 0 else graph.divide(term, power)


def _written(source: Source, model: Model, roots: list[int], span: Span) -> list[Expression]:
    """Nodes as expressions. What the graph shares is written out each time that it is used."""
    graph = model.graph
    made: dict[int, Expression] = {}
    terms: dict[int, int] = {}
    for node in graph.cone(roots):
        op, args = graph.ops[node], graph.args[node]
        operands = [made[operand] for operand in graph.operands(node)]
        terms[node] = 1 + sum(terms[operand] for operand in graph.operands(node))
        if op == "number":
            made[node] = number(span, graph.numbers[args[0]])
        elif op == "parameter":
            made[node] = name(span, model.parameters[args[0]].name)
        elif op == "series":
            made[node] = shifted(name(span, model.variables[args[0]].name), args[1], span)
        elif op == "steady":
            made[node] = function(span, op, name(span, model.variables[args[0]].name))
        elif op in ("neg", "not"):
            made[node] = syntax.Prefix(span, "-" if op == "neg" else op, operands[0])
        elif op in (*FUNCTIONS, "min", "max", "if"):
            made[node] = function(span, op, *operands)
        else:
            made[node] = syntax.join(operands[0], op, operands[1])
    if sum(terms[root] for root in roots) > limits.TERMS:
        message = f"the planner's conditions have more than the limit of {limits.TERMS:,} terms"
        raise source.error(message, span)
    return [made[root] for root in roots]
