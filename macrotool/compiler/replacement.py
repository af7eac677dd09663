"""`--replace`: a compiled model with some of its equations taken from another file.

The file is built as a `patch`: a model of its own, with all the names of the `base` declared ahead
of its statements. The two are then joined by name in a new graph, which is paired and ordered
afresh. No source of the base is needed, so this works for every dialect and for a `.mdlc`.
"""

from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

from macrotool.algebra.graph import LEAVES, Graph
from macrotool.compiler.compiled import CompiledModel
from macrotool.compiler.pipeline import compile_model
from macrotool.errors import InputError, Place, listing, suggestion
from macrotool.language import syntax
from macrotool.language.builder import build_model
from macrotool.language.expansion import Expansion
from macrotool.language.model import (
    Derivation,
    Equation,
    Linear,
    Model,
    Parameter,
    Regression,
    Step,
)
from macrotool.language.parser import parse_model
from macrotool.language.parsing import deep_recursion
from macrotool.language.source import Source


def compile_replaced(base: CompiledModel, source: Source) -> bytes:
    """The artifact of `base` with the statements of the `.mdl` text in `source`."""
    patch, declared = _patch(base, source)
    roles = {variable.name: variable.role for variable in patch.variables}
    equations = [_labelled(eq, patch, base, declared) for eq in patch.equations]
    replaced = {patch.variables[eq.label or 0].name for eq in equations}
    kept = [
        eq
        for eq, variable in zip(base.model.equations, base.written_order, strict=True)
        if base.names[variable] not in replaced and roles[base.names[variable]] == "endogenous"
    ]
    notes = [
        f"{source.name} replaces the equation of {name} at {base.equations[variable].place()}"
        for variable, name in enumerate(base.names[: base.size])
        if name in replaced
    ]
    if chosen := [name for name in base.model.linear.chosen if name in replaced]:
        policy = base.model.linear.policy
        if policy in ("commitment", "discretion") and not patch.linear.policy:
            notes.append(f"warning: irf and moments still leave {listing(chosen)} to {policy}")
    remarks = base.model.remarks
    remarks = remarks and remarks._replace(
        notes=[*remarks.notes, *notes], on_filter=[*remarks.on_filter, *notes]
    )
    if base.model.experiment is not None:
        notes.append(
            f"warning: the initial and terminal values are still those without {source.name};"
            " if it moves the steady state, use --terminal steady"
        )
    model = _joined(
        base.model._replace(equations=kept), patch._replace(equations=equations), replaced
    )
    return compile_model(model._replace(notes=[*base.model.notes, *notes], remarks=remarks))


def _patch(base: CompiledModel, source: Source) -> tuple[Model, set[str]]:
    """The file as a model, and the names that it declares. Those take the place of the base's."""

    def name(text: str) -> syntax.Name:
        return syntax.Name((0, 0), text, quoted=True)

    statements = parse_model(source)
    own_sets = {s.name.text for s in statements if isinstance(s, syntax.SetDefinition)}
    sets: list[syntax.Statement] = [
        syntax.SetDefinition(name(text), [(name(member), None) for member in members])
        for text, members in base.model.sets.items()
        if text not in own_sets
    ]
    with deep_recursion():
        expansion = Expansion(source, [*sets, *statements])
    if not (expansion.equations or expansion.declarations or expansion.series or expansion.linear):
        raise InputError("there is nothing here to replace or to add", Place(source.name))
    declared = {entry.name for entry in expansion.declarations}
    parameters = {parameter.name for parameter in base.model.parameters}
    for entry in expansion.declarations:
        role = entry.statement.role
        is_variable = role not in ("parameter", "let")
        if entry.name in (parameters if role != "parameter" else ()) or (
            entry.name in base.positions and not is_variable
        ):
            kind = "parameter" if entry.name in parameters else "variable"
            raise source.error(f"{entry.name} is a {kind} of the model", entry.statement.name.span)
    variables = base.model.variables[: len(base.own_names)]
    known = [(v.role, v.name, v.description) for v in variables]
    known += [("parameter", p.name, p.description) for p in base.model.parameters]
    ahead = [syntax.Declaration(r, name(n), text) for r, n, text in known if n not in declared]
    return build_model(source, [*sets, *ahead, *statements], is_whole=False), declared


def _labelled(eq: Equation, patch: Model, base: CompiledModel, declared: set[str]) -> Equation:
    """With the variable that it determines, which must be plain from its left side."""
    graph, variables = patch.graph, patch.variables
    left = [graph.args[leaf] for leaf in graph.leaves([eq.left], "series")]
    current = [variable for variable, offset in left if not offset]
    subjects = [v for v in current if variables[v].role == "endogenous"]
    subjects = subjects if eq.label is None else [eq.label]
    if not subjects and len(current) == 1:
        name = variables[current[0]].name
        advice = f"to give it an equation, add `endogenous {name};`"
        raise InputError(f"{name} is an input, so it has none to replace", eq.place(), [advice])
    if len(subjects) != 1:
        message = "say whose equation this replaces, with a label as in `y: ...`"
        raise InputError(message, eq.place())
    name = variables[subjects[0]].name
    if name not in base.positions and name not in declared:
        hint = suggestion(name, base.own_names)
        advice = f"if it is a new one, add `endogenous {name};`"
        raise InputError(f"{name} is not a variable of the model{hint}", eq.place(), [advice])
    return eq._replace(label=subjects[0])


def _copy(old: Graph, new: Graph, series: Sequence[int], parameters: Sequence[int]) -> list[int]:
    """Add all of `old` to `new`, with these new positions, and give each node's image."""
    image: list[int] = []
    for op, args in zip(old.ops, old.args, strict=True):
        if op == "number":
            image.append(new.number(old.numbers[args[0]]))
        elif op in LEAVES:
            image.append(
                new.node(op, (parameters if op == "parameter" else series)[args[0]], *args[1:])
            )
        else:
            image.append(new.node(op, *(image[operand] for operand in args)))
    return image


class _Moved:
    """One model's expressions in the joint graph."""

    def __init__(
        self, model: Model, graph: Graph, series: Mapping[str, int], parameters: Mapping[str, int]
    ) -> None:
        self.series = [series[variable.name] for variable in model.variables]
        self.parameters = [parameters[parameter.name] for parameter in model.parameters]
        self.image = _copy(model.graph, graph, self.series, self.parameters)

    def node(self, node: int | None) -> int | None:
        return None if node is None else self.image[node]

    def equation(self, eq: Equation) -> Equation:
        terms = [self.image[v] if at % 3 == 0 else v for at, v in enumerate(eq.terms)]
        label = None if eq.label is None else self.series[eq.label]
        return Equation(self.image[eq.left], self.image[eq.right], label, eq.excerpt, terms)

    def regression(self, old: Regression) -> Regression:
        return old._replace(
            variable=self.series[old.variable],
            right=self.image[old.right],
            coefficients=[self.parameters[p] for p in old.coefficients],
            starts=[self.node(node) for node in old.starts],
            rhos=[self.parameters[p] for p in old.rhos],
            instruments=[self.image[node] for node in old.instruments],
            restrictions=[self.image[node] for node in old.restrictions],
        )


def _joined(base: Model, patch: Model, replaced: set[str]) -> Model:
    """A `steady` equation or an estimate block goes when its own equation does."""
    calls = set().union(*(m.derivation.calls for m in (base, patch) if m.derivation))
    by_name = {variable.name: variable for variable in (*base.variables, *patch.variables)}
    variables = sorted(by_name.values(), key=lambda v: (v.role != "endogenous", v.name in calls))
    series = {variable.name: at for at, variable in enumerate(variables)}
    names = dict.fromkeys(parameter.name for parameter in (*base.parameters, *patch.parameters))
    positions, graph = {name: at for at, name in enumerate(names)}, Graph()
    old, new = (_Moved(model, graph, series, positions) for model in (base, patch))
    parameters = {p.name: p._replace(definition=old.node(p.definition)) for p in base.parameters}
    for p in patch.parameters:
        if p.definition is not None or p.name not in parameters:
            parameters[p.name] = p._replace(definition=new.node(p.definition))
    _check_circles(graph, [parameters[name] for name in names])

    def stays(variable: int | None) -> bool:
        name = base.variables[variable or 0].name
        return name not in replaced and by_name[name].role == "endogenous"

    steady = [old.equation(eq) for eq in base.steady_equations if stays(eq.label)]
    steady += map(new.equation, patch.steady_equations)
    inputs = {variable.name for variable in variables if variable.role != "endogenous"}
    shocks = [name for name in dict.fromkeys([*base.shocks, *patch.shocks]) if name in inputs]
    pairs = {frozenset(pair): pair for pair in (*base.correlations, *patch.correlations)}
    return base._replace(
        graph=graph,
        variables=variables,
        parameters=[parameters[name] for name in names],
        equations=[*map(old.equation, base.equations), *map(new.equation, patch.equations)],
        steady_equations=list({eq.label: eq for eq in steady}.values()),
        sets=base.sets | patch.sets,
        addfactor_names={
            name: variable
            for name, variable in {**base.addfactor_names, **patch.addfactor_names}.items()
            if by_name[variable].role == "endogenous"
        },
        regressions=[
            *(old.regression(each) for each in base.regressions if stays(each.variable)),
            *map(new.regression, patch.regressions),
        ],
        derivation=_joined_steps([(base, old), (patch, new)]),
        shocks=shocks,
        correlations=[pair for names, pair in pairs.items() if names <= inputs],
        observed=patch.observed or [name for name in base.observed if name not in inputs],
        linear=_joined_linear(base, patch, (old, new), inputs),
    )


def _joined_linear(
    base: Model, patch: Model, moved: tuple[_Moved, _Moved], inputs: set[str]
) -> Linear:
    """Each kind of clause in the patch takes the place of the base's."""
    old, new = (
        model.linear.with_equations(side.equation)
        for model, side in zip((base, patch), moved, strict=True)
    )
    defined = {p.name for p in patch.parameters if p.definition is not None}
    old = old._replace(
        impulses={name: size for name, size in old.impulses.items() if name in inputs},
        parameters={name: value for name, value in old.parameters.items() if name not in defined},
        is_outdated=(old.is_outdated or bool(patch.equations)) and not new.formulas,
    )
    if new.policy:
        lower, upper = (
            {name: end for name, end in ends.items() if name not in old.chosen}
            for ends in (old.lower, old.upper)
        )
        old = old._replace(lower=lower, upper=upper, discount=())
    return Linear._make(given or kept for kept, given in zip(old, new, strict=True))


def _check_circles(graph: Graph, parameters: list[Parameter]) -> None:
    needs = {
        parameter.name: [parameters[graph.args[leaf][0]].name for leaf in leaves]
        for parameter in parameters
        if parameter.definition is not None
        and (leaves := graph.leaves([parameter.definition], "parameter"))
    }
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        raise InputError(f"the value of {listing(error.args[1][:-1])} depends on itself") from None


def _joined_steps(parts: list[tuple[Model, _Moved]]) -> Derivation | None:
    """A statement of the patch takes the place of the base's for the same series."""
    graph, columns = Graph(), dict[str, int]()
    lists: list[list[Step]] = []
    for model, moved in parts:
        own, names, steps = model.derivation or Derivation(Graph(), [], [])
        # The numbers in the names of filters' columns start again in each file.
        names = [name.replace("(#", f"(#{len(columns)}.") for name in names]
        at = [columns.setdefault(name, len(columns)) for name in names]
        image = _copy(own, graph, at, moved.parameters)
        lists.append(
            [
                s._replace(column=at[s.column], arguments=[image[n] for n in s.arguments])
                for s in steps
            ]
        )
    old, new = lists
    ends = {step.column: at + 1 for at, step in enumerate(new) if not step.function}
    joint, taken = [], 0
    for step in old:
        if step.column in ends:
            joint += new[taken : ends[step.column]]
            taken = max(taken, ends[step.column])
        else:
            joint.append(step)
    joint += new[taken:]
    return Derivation(graph, list(columns), joint) if joint else None
