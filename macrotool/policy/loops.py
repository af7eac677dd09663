"""Nepomiastchy's loop penalty: the model is never solved during the search.

The feedback variables of every period become extra unknowns, and so do variables with leads.
What is left is recursive, and the equations of those variables become equality constraints.
"""

import numpy as np

from macrotool.compiler.compiled import SERIES, CompiledModel, Forms
from macrotool.errors import InputError
from macrotool.language.model import Variable
from macrotool.policy.program import Constraints, Program
from macrotool.policy.response import Response
from macrotool.simulation.inputs import Input
from macrotool.simulation.simulator import Simulator
from macrotool.structure.ordering import order_equations


def _opened(compiled: CompiledModel, cut: list[int]) -> CompiledModel:
    """The model in which each variable in `cut` is a copy of a new input."""
    model = compiled.model
    graph = model.graph.copy()
    guess = {variable: len(model.variables) + position for position, variable in enumerate(cut)}

    def guessed(leaf: int) -> int:
        variable = graph.args[leaf][0]
        return (
            graph.node("series", guess[variable], graph.args[leaf][1])
            if graph.ops[leaf] == "series" and variable in guess
            else leaf
        )

    equations = []
    for variable, equation in enumerate(compiled.equations):
        if variable in guess:
            # Naming the add-factor keeps it out of this equation.
            unused = graph.node("*", graph.number(0), graph.node("addfactor", variable, 0))
            left, right = (
                graph.node("series", variable, 0),
                graph.node("+", graph.node("series", guess[variable], 0), unused),
            )
        else:
            left, right = graph.substitute([equation.left, equation.right], guessed)
        equations.append(equation._replace(left=left, right=right))
    forms = Forms(graph, equations)
    ordering = order_equations({v: forms.current_uses(v) for v in compiled.written_order})
    inputs = [Variable(f"{compiled.names[variable]} (guess)", "exogenous", "") for variable in cut]
    opened = model._replace(graph=graph, equations=equations, variables=[*model.variables, *inputs])
    return CompiledModel(opened, range(compiled.size), ordering, compiled.digest + " opened")


def with_loops_cut(program: Program) -> Program:
    """The same program, with the extra unknowns last. They start at the last solution."""
    response = program.response
    frame, compiled = response.frame.copy(), response.frame.compiled
    if frame.terminal in ("level", "growth"):
        raise InputError("loop-penalty needs --terminal data or steady")
    uses = compiled.endogenous_uses
    feedback = {variable for block in compiled.ordering.middle for variable in block.feedback}
    cut = sorted(feedback | set(uses.variable[uses.offset > 0].tolist()))
    frame.compiled = _opened(compiled, cut)
    frame.values, frame.data = (
        np.hstack([a, a.take(cut, axis=1)]) for a in (frame.values, frame.data)
    )
    graph = response.graph.copy()
    residuals = []
    for variable in cut:
        equation, right = compiled.equations[variable], compiled.equations[variable].right
        if not compiled.names_own_addfactor[variable]:
            right = graph.node("+", right, graph.node("addfactor", variable, 0))
        residuals.append(graph.node("-", equation.left, right))
    term_sizes = (
        response.frame.kernels()
        .residuals()
        .rows(response.frame.arrays(), frame.first, frame.count)[:, compiled.size :]
    )
    sizes, typical = (
        np.where(peak > 1e-8, peak, 1.0)
        for peak in (term_sizes[:, cut].max(axis=0), abs(frame.values[frame.span, cut]).max(axis=0))
    )
    for item, path in zip(response.inputs, response.origin.reshape(-1, frame.count), strict=True):
        item.column(frame)[frame.span] = path
    inputs = [
        *response.inputs,
        *(Input(SERIES, len(compiled.names) + position) for position in range(len(cut))),
    ]
    scales = np.concatenate([response.scales[:: frame.count], 1e-3 * typical])
    opened = Response(
        Simulator(frame, response.simulator.settings),
        graph,
        response.expressions + residuals,
        inputs,
        scales,
    )
    held = (
        np.zeros(len(cut) * frame.count, dtype=bool)
        if frame.holds is None
        else ~np.isnan(frame.holds[frame.span, cut].T.ravel())
    )
    rows = len(program.weights) + np.flatnonzero(~held)
    loops = Constraints(rows, np.ones(len(rows)), np.zeros(len(rows)), rows >= 0)
    room = np.where(held, 0.0, np.inf)
    return program.widened(opened, np.repeat(sizes, frame.count))._replace(
        constraints=program.constraints.joined(loops),
        lower=np.concatenate([program.lower, -room]),
        upper=np.concatenate([program.upper, room]),
    )
