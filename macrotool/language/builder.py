"""From a syntax tree to a checked `Model`.

Once sets and loops are unrolled, the variables must be found, since a left side may declare one.
So each left side is first lowered on trial, only to see which names it uses. The variables are
then numbered, the endogenous ones first, and parameters and equations are lowered into one graph.
Pairing the unlabelled equations with variables is left to `structure`.
"""

from collections import deque
from graphlib import CycleError, TopologicalSorter
from pathlib import PurePath

from macrotool.algebra.graph import LEAVES, Graph
from macrotool.errors import InputError, Place, listing, suggestion
from macrotool.language import syntax
from macrotool.language.derivation import Deriver
from macrotool.language.estimate_blocks import Estimates
from macrotool.language.expansion import Declared, Expansion
from macrotool.language.lowering import BUILT_IN, Bindings, Lowering, Symbol, full_name
from macrotool.language.model import Equation, Model, Parameter, Variable, deviation_name
from macrotool.language.parsing import deep_recursion
from macrotool.language.source import Source


def build_model(
    source: Source, statements: list[syntax.Statement], *, is_whole: bool = True
) -> Model:
    """The model that the statements describe. Raises InputError, with a place in `source`."""
    with deep_recursion():
        builder = _Builder(source, Expansion(source, statements))
        if is_whole and all(equation.steady for equation, _ in builder.expansion.equations):
            raise InputError("the model has no equations", Place(source.name))
        return builder.build(is_whole=is_whole)


class _Builder:
    def __init__(self, source: Source, expansion: Expansion) -> None:
        self.source = source
        self.expansion = expansion
        self.graph = Graph()
        self.symbols: dict[str, Symbol] = {}
        self.declared: dict[str, Declared] = {}
        for entry in expansion.declarations:
            earlier = self.declared.setdefault(entry.name, entry)
            if earlier is not entry:
                first = source.place(*earlier.statement.name.span)
                message = f"{entry.name} is declared twice, first on line {first.line}"
                raise source.error(message, entry.statement.name.span)
        self.estimates = Estimates(source, expansion.estimates, self.declared)
        # Coefficients such as cn.a1 go by their bare name in the equation of cn.
        self.local_names = {name.partition(".")[2] for name in self._named("parameter")} - {""}
        self.variables: list[Variable] = []
        self.series = [(full_name(s.name, at), s, at) for s, at in expansion.series]
        self.deriver = Deriver(source, [])
        self.lowering = self._new_lowering()

    def _named(self, *roles: str) -> list[str]:
        return [name for name, entry in self.declared.items() if entry.statement.role in roles]

    def _new_lowering(self) -> Lowering:
        symbols = self.symbols
        lowering = Lowering(self.graph, self.source, self.expansion.sets, symbols)
        for name, entry in self.declared.items():
            if name in BUILT_IN and not entry.statement.name.quoted:
                lowering.hidden_functions.add(name)
            if entry.statement.role == "let" and entry.value is not None:
                symbols[name] = ("let", len(lowering.lets))
                lowering.lets.append((entry.value, entry.bindings))
        symbols.update((name, ("parameter", i)) for i, name in enumerate(self._named("parameter")))
        return lowering

    def build(self, *, is_whole: bool) -> Model:
        # Series have no symbol yet, so these trials report every one that they meet.
        left_names = [self._left_names(*entry) for entry in self.expansion.equations]
        entries = list(zip(self.expansion.equations, left_names, strict=True))
        variables = self._variables([names for (eq, _), names in entries if not eq.steady])
        self.symbols.update((v.name, ("series", i)) for i, v in enumerate(variables))
        self.variables = variables
        self.lowering.variable_names = {variable.name for variable in variables}
        deriver = self.deriver
        deriver.inputs += [variable.name for variable in variables]
        deriver.add_statements(self.lowering, self.series)
        self.lowering.on_time = deriver.in_equation
        header = self.expansion.header
        self.estimates.find_equations(
            [(eq, [n for n in names if self._is_endogenous(n)]) for (eq, _), names in entries]
        )
        model = Model(
            name=header.name.text if header else PurePath(self.source.name).stem,
            title=header.title if header else "",
            graph=self.graph,
            variables=variables,
            parameters=self._parameters(),
            equations=[
                self._equation(eq, at, names, self.estimates.owners.get(position))
                for position, ((eq, at), names) in enumerate(entries)
                if not eq.steady
            ],
            steady_equations=[
                self._equation(eq, at, names) for (eq, at), names in entries if eq.steady
            ],
            sets=self.expansion.sets,
            regressions=self.estimates.regressions,
            addfactor_names=self._addfactor_names(),
            shocks=[entry.name for entry in self.expansion.shocks],
            correlations=self._correlations(),
            observed=self._observed(),
        )
        if self.expansion.linear:
            from macrotool.language.linear_block import read_linear

            linear = read_linear(
                self.lowering,
                variables,
                self.expansion.linear,
                observes=bool(model.observed) or not is_whole,
            )
            model = model._replace(linear=linear)
        variables += [Variable(name, "exogenous", "") for name in deriver.inputs[len(variables) :]]
        return model._replace(derivation=deriver.derivation if deriver.derivation.steps else None)

    def _left_names(self, equation: syntax.Equation, bindings: Bindings) -> list[str]:
        """The label, or else the series that the left side uses in the current period."""
        subject = equation.label or equation.left
        if isinstance(subject, syntax.Name) and (subject.indices or subject.text not in bindings):
            name = full_name(subject, bindings)
            kind, _ = self.symbols.get(name, ("series", 0))
            if equation.label or kind == "series":
                return [name]
        # Lower a trial copy, in which any unknown name is taken for a series.
        names: dict[str, int] = {}
        trial = self.lowering.trial(lambda name, _: ("series", names.setdefault(name, len(names))))
        graph = trial.graph
        used = [graph.args[n] for n in graph.leaves([trial.lower(subject, bindings)], "series")]
        return [name for name, position in names.items() if (position, 0) in used]

    def _implicit_variables(self, left_names: list[list[str]]) -> list[str]:
        """The names that left sides declare, in the order of their equations.

        A left side declares its only unknown name. That may leave another with only one, as
        y = ... does for x / y = ..., so the rule is applied until nothing changes.
        """
        unknown = [[name for name in names if name not in self.declared] for names in left_names]
        unknown = [
            names if len(names) == 1 else [n for n in names if n not in self.local_names]
            for names in unknown
        ]
        users: dict[str, list[int]] = {}
        for position, names in enumerate(unknown):
            for name in names:
                users.setdefault(name, []).append(position)
        ready = deque((i, names[0]) for i, names in enumerate(unknown) if len(names) == 1)
        found: dict[str, int] = {}
        while ready:
            position, name = ready.popleft()
            if name in found:
                continue
            found[name] = position
            for user in users[name]:
                unknown[user].remove(name)
                if len(unknown[user]) == 1:
                    ready.append((user, unknown[user][0]))
        return sorted(found, key=found.__getitem__)

    def _series_inputs(self, implicit: list[str]) -> dict[str, Variable]:
        """What the `series` statements declare: the names that nothing else does."""
        inputs: dict[str, Variable] = {}
        for name, series, _ in self.series:
            role = self.declared[name].statement.role if name in self.declared else ""
            if role in ("parameter", "let"):
                message = f"{name} is declared by {role}, so it cannot be a series"
                raise self.source.error(message, series.name.span)
            if not role and name not in implicit:
                place = self.source.place(*series.name.span)
                inputs.setdefault(name, Variable(name, "exogenous", series.description, place))
        return inputs

    def _variables(self, left_names: list[list[str]]) -> list[Variable]:
        implicit = self._implicit_variables(left_names)
        inputs = self._series_inputs(implicit)
        if inputs:  # With these known, a left side such as x / input declares x.
            rest = [[name for name in names if name not in inputs] for names in left_names]
            implicit = self._implicit_variables(rest)

        def explicit(*roles: str) -> list[Variable]:
            statements = {name: self.declared[name].statement for name in self._named(*roles)}
            return [
                Variable(name, s.role, s.description, self.source.place(*s.name.span))
                for name, s in statements.items()
            ]

        return [
            *explicit("endogenous"),
            *(Variable(name, "endogenous", "") for name in implicit),
            *explicit("exogenous", "instrument"),
            *inputs.values(),
        ]

    def _parameters(self) -> list[Parameter]:
        """The parameters. Their definitions may come in any order, but not in a circle."""
        graph = self.graph
        parameters = []
        needs: dict[int, list[int]] = {}
        for position, name in enumerate(self._named("parameter")):
            entry, definition = self.declared[name], None
            if entry.value is not None:
                self.lowering.owner = name.rpartition(".")[0]
                definition = self.lowering.lower(entry.value, entry.bindings)
                cone = graph.cone([definition])
                if {graph.ops[node] for node in cone} & (LEAVES.keys() - {"number", "parameter"}):
                    message = f"the value of {name} may use only numbers and other parameters"
                    raise self.source.error(message, entry.value.span)
                needs[position] = [graph.args[n][0] for n in cone if graph.ops[n] == "parameter"]
            parameters.append(Parameter(name, definition, entry.statement.description))
        try:
            TopologicalSorter(needs).prepare()
        except CycleError as error:
            names = [parameters[position].name for position in error.args[1][:-1]]
            message = f"the value of {listing(names)} depends on itself"
            raise self.source.error(message, self.declared[names[0]].statement.name.span) from None
        return parameters

    def _addfactor_names(self) -> dict[str, str]:
        by_variable: dict[str, str] = {}
        for name, variable, span in self.expansion.addfactors:
            if not self._is_endogenous(variable):
                raise self.source.error(
                    f"{variable} has no equation, so it has no add-factor", span
                )
            if by_variable.setdefault(variable, name) != name:
                message = f"the add-factor of {variable} is already called {by_variable[variable]}"
                raise self.source.error(message, span)
        return {name: variable for variable, name in by_variable.items()}

    def _correlations(self) -> list[tuple[str, str]]:
        pairs: dict[tuple[str, str], None] = {}
        for first, second, statement in self.expansion.correlations:
            for name, written in ((first, statement.first), (second, statement.second)):
                if deviation_name(name) not in self.declared or self._is_endogenous(name):
                    hint = suggestion(name, [entry.name for entry in self.expansion.shocks])
                    raise self.source.error(f"{name} is not a shock{hint}", written.span)
            if first == second or (second, first) in pairs:
                message = f"the correlation of {first} with {second} is known already"
                raise self.source.error(message, statement.second.span)
            pairs[first, second] = None
        return list(pairs)

    def _observed(self) -> list[str]:
        for name, statement, *_ in self.expansion.observed:
            if not self._is_endogenous(name):
                known = [v.name for v in self.variables if v.role == "endogenous"]
                kind, _ = self.symbols.get(name, ("", 0))
                hint = {
                    "": suggestion(name, known),
                    "series": "; the data of an input are used without it",
                }.get(kind, "")
                message = f"observe takes endogenous variables, and {name} is not one{hint}"
                raise self.source.error(message, statement.name.span)
        return [entry.name for entry in self.expansion.observed]

    def _is_endogenous(self, name: str) -> bool:
        kind, position = self.symbols.get(name, ("", 0))
        return kind == "series" and self.variables[position].role == "endogenous"

    def _equation(
        self,
        equation: syntax.Equation,
        bindings: Bindings,
        left_names: list[str],
        estimated: str | None = None,
    ) -> Equation:
        """Lowers one equation. `estimated` is its variable, if that has an estimate block."""
        lowering = self.lowering
        subjects = [name for name in left_names if self._is_endogenous(name)]
        label = None
        if equation.label:
            if not subjects:
                message = f"{left_names[0]} is not endogenous, so no equation can determine it"
                raise self.source.error(message, equation.label.span)
            label = self.symbols[subjects[0]][1]
        lowering.owner = subjects[0] if self.local_names and len(subjects) == 1 else ""
        if estimated:
            lowering.owner, label = estimated, self.symbols[estimated][1]
        lowering.terms.clear()
        left = lowering.lower(equation.left, bindings)
        right = lowering.lower(equation.right, bindings)
        start, end = equation.span
        terms = []
        for node, span in lowering.terms.items():
            if self.graph.ops[node] == "addfactor":
                name = self.deriver.inputs[self.graph.args[node][0]]
                if not self._is_endogenous(name):
                    message = f"{name} has no equation, so it has no add-factor"
                    raise self.source.error(message, span)
            # A term from a `let` was written outside this equation.
            if start <= span[0] < end:
                terms += [node, span[0] - start, span[1] - start]
        if estimated:
            right = self.estimates.complete(lowering, left, right)
        return Equation(left, right, label, self.source.excerpt(start, end), terms)
