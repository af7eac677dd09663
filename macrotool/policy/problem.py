"""From a user's targets and a scenario to a `Program`."""

import re
from typing import NamedTuple

import numpy as np

from macrotool import limits
from macrotool.algebra.magnitude import magnitudes
from macrotool.arrays import Flags, Floats
from macrotool.compiler.compiled import KINDS, CompiledModel
from macrotool.data.periods import describe_periods
from macrotool.errors import InputError, Place
from macrotool.policy.calendar import Calendar
from macrotool.policy.program import Constraints, Point, Program
from macrotool.policy.response import Response
from macrotool.policy.targets import Instrument, Target, Targets, Text
from macrotool.simulation.formulas import (
    find_input,
    formula_values,
    parse_formula,
    reach,
    why_undefined,
)
from macrotool.simulation.frame import Frame
from macrotool.simulation.settings import Settings
from macrotool.simulation.simulator import Simulator


class Term(NamedTuple):
    """An expression that the problem uses in every period."""

    role: str
    """target, cost, change_cost, minimize, constraint, bounded (an instrument) or switch."""
    source: Text
    node: int
    relation: str = ""
    periods: str = ""


class Formulation:
    """The targets in the terms of one model. It does not yet depend on data or periods."""

    def __init__(self, compiled: CompiledModel, targets: Targets) -> None:
        self.compiled = compiled
        self.targets = targets
        self.graph = graph = compiled.model.graph.copy()
        declared = [v.name for v in compiled.model.variables if v.role == "instrument"]
        self.instruments = targets.instruments or [
            Instrument(Text(name, Place(targets.file))) for name in declared
        ]
        if not self.instruments:
            message = (
                "there are no instruments: the model declares none,"
                " and no [instruments.NAME] is given"
            )
            raise InputError(message, Place(targets.file))
        self.inputs = [
            find_input(compiled, item.name.text, "instruments", item.name.place)
            for item in self.instruments
        ]
        for position, item in enumerate(self.inputs):
            if item in self.inputs[:position]:
                raise InputError(
                    f"{item.name(compiled)} is an instrument twice",
                    self.instruments[position].name.place,
                )
        self.terms = [
            Term("target", t.expression, self._parse(t.expression)) for t in targets.targets
        ]
        for instrument, item in zip(self.instruments, self.inputs, strict=True):
            now, before = (
                graph.node(KINDS[item.kind], item.variable, offset) for offset in (0, -1)
            )
            if instrument.cost:
                self.terms.append(Term("cost", instrument.name, now))
            for bound, relation in ((instrument.lower, ">="), (instrument.upper, "<=")):
                if bound:
                    self.terms.append(Term("bounded", instrument.name, now, relation))
            if instrument.change_cost:
                self.terms.append(
                    Term("change_cost", instrument.name, graph.node("-", now, before))
                )
        if targets.minimize:
            self.terms.append(Term("minimize", targets.minimize, self._parse(targets.minimize)))
        self.terms += map(self._constraint, targets.constraints)
        lags, self.leads = reach(graph, [term.node for term in self.terms])
        self.lags = lags + 1  # `reach` starts from the period before.

    def _parse(self, source: Text) -> int:
        return parse_formula(self.compiled, self.graph, *source)

    def _constraint(self, source: Text) -> Term:
        found = re.fullmatch(r"((?:`[^`]*`|[^@`])*)(?:@(.*))?", source.text, re.DOTALL)
        text, periods = (found[1], found[2] or "") if found else (source.text, "")
        node = self._parse(Text(text, source.place))
        relation = self.graph.ops[node]
        if relation not in ("<=", ">=", "=="):
            raise InputError("a constraint compares two sides with <=, >= or ==", source.place)
        difference = self.graph.node("-", *self.graph.args[node])
        return Term("constraint", Text(text.strip(), source.place), difference, relation, periods)


class Problem:
    """Simulates the starting policy, so the frame is solved on return."""

    def __init__(
        self,
        formulation: Formulation,
        frame: Frame,
        settings: Settings,
        *,
        cut_short: bool,
        end_values: Floats | None = None,
    ) -> None:
        """`cut_short` says that the user chose the last period, so later targets may be dropped.

        With `end_values`, each target must take that value in the last period, and has no path.
        """
        self.formulation = formulation
        self.frame = frame
        self.terms = terms = list(formulation.terms)
        self.periods = [frame.period(row) for row in range(frame.first, frame.end)]
        self.calendar = Calendar(formulation.targets, self.periods, cut_short=cut_short)
        self.notes, self.discounts = self.calendar.notes, self.calendar.discounts
        self.weights, self.desired, self.linear = np.zeros((3, len(terms), frame.count))
        self.constrained: Flags = np.zeros(self.weights.shape, dtype=bool)
        for position, target in enumerate(formulation.targets.targets):
            if end_values is None:
                self._set_target(position, target)
            else:
                self.desired[position] = [*[np.nan] * (frame.count - 1), end_values[position]]
                self.constrained[position, -1] = True
                terms[position] = terms[position]._replace(relation="==")
        for position, term in enumerate(terms):
            self._set_other(position, term)
        scales = np.array([instrument.scale for instrument in formulation.instruments])
        if len(scales) * frame.count > limits.INSTRUMENT_VALUES:
            raise InputError(
                f"{len(scales) * frame.count:,} instrument values are more than"
                f" the limit of {limits.INSTRUMENT_VALUES:,}"
            )
        self.simulator = Simulator(frame, settings)
        self.response = Response(
            self.simulator, formulation.graph, [t.node for t in terms], formulation.inputs, scales
        )
        lower, upper = self._bounds()
        self.simulator.solve()
        self.baseline = frame.values.copy()
        self.program = Program(
            self.response,
            self.weights.ravel(),
            self.desired.ravel(),
            self.linear.ravel(),
            self._sizes(),
            self._constraints(),
            lower,
            upper,
        )
        self.unmoved = self.response.solve(np.zeros(len(lower)), thorough=True)

    def _on_data(self, term: Term, rows: slice, purpose: str) -> Floats:
        frame = self.frame.copy()
        frame.values = frame.data
        graph = self.formulation.graph
        values = formula_values(frame, graph, term.node, rows)
        for step in np.flatnonzero(~np.isfinite(values))[:1]:
            reason = why_undefined(frame, graph, term.node, rows.start + int(step))
            raise InputError(f"{purpose}, but {reason}", term.source.place)
        return values

    def _set_target(self, position: int, target: Target) -> None:
        frame, term, name = self.frame, self.terms[position], target.expression.text
        if target.path is None:
            before = slice(frame.first - 1, frame.first)
            (last,) = self._on_data(
                term, before, f"reach starts from the last value of {name} in the data"
            )
            path = np.linspace(last, target.reach or 0.0, frame.count + 1)[1:]
        elif isinstance(target.path.values, str):
            path = self._on_data(term, frame.span, f"the path of {name} is its data")
        else:
            path = self.calendar.values(target.path, name, "path")
            if np.isnan(path).all() or np.isinf(path).any():
                raise InputError(
                    f"the path of {name} has no usable value in {describe_periods(self.periods)}",
                    target.path.place,
                )
        weight = self.calendar.values(target.weight, name, "weight")
        if (weight < 0).any() or np.isinf(weight).any():
            raise InputError("weight must be a number, 0 or more", target.weight.place)
        self.weights[position] = np.where(
            np.isnan(path), 0.0, np.nan_to_num(weight, nan=1.0) * self.discounts
        )
        self.desired[position] = path

    def _set_other(self, position: int, term: Term) -> None:
        formulation = self.formulation
        if term.role in ("cost", "change_cost"):
            instrument = next(item for item in formulation.instruments if item.name is term.source)
            self.weights[position] = (
                self.discounts * getattr(instrument, term.role) / instrument.scale**2
            )
            if term.role == "cost":
                self.desired[position] = formula_values(
                    self.frame, formulation.graph, term.node, self.frame.span
                )
        elif term.role == "minimize":
            self.linear[position] = self.discounts
        elif term.role == "constraint":
            self.constrained[position] = self.calendar.covered(term.source, term.periods)

    def _constraints(self) -> Constraints:
        rows = np.flatnonzero(self.constrained)
        relations = np.repeat([term.relation for term in self.terms], self.frame.count)[rows]
        return Constraints(
            rows,
            np.where(relations == ">=", -1.0, 1.0),
            self.desired.ravel()[rows],
            relations == "==",
        )

    def _bounds(self) -> tuple[Floats, Floats]:
        response, bounds = self.response, []
        for instrument, data in zip(
            self.formulation.instruments, response.origin.reshape(-1, self.frame.count), strict=True
        ):
            name, place = instrument.name
            if np.isnan(data).any():
                lacking = describe_periods(
                    [p for p, v in zip(self.periods, data, strict=True) if v != v]
                )
                raise InputError(f"the instrument {name} has no starting value in {lacking}", place)
            bounds.append(self.calendar.bounds(instrument))
        self.limits: Floats = np.array(bounds).transpose(1, 0, 2)
        """The bounds in the instruments' own units: lower or upper, instrument, period."""
        lower, upper = (self.limits.reshape(2, -1) - response.origin) / response.scales
        return lower, upper

    def _sizes(self) -> Floats:
        graph, frame = self.formulation.graph, self.frame
        scales = {id(item.name): item.scale for item in self.formulation.instruments}
        sizes = []
        for term, node, desired in zip(
            self.terms, magnitudes(graph, [t.node for t in self.terms]), self.desired, strict=True
        ):
            both = np.concatenate([formula_values(frame, graph, node, frame.span), abs(desired)])
            size = both[np.isfinite(both)].max(initial=scales.get(id(term.source), 0.0))
            sizes.append(size if size > 1e-12 else 1.0)
        return np.repeat(sizes, frame.count)

    def end_values(self) -> Floats:
        """The last value in each target's path."""
        paths = self.desired[: len(self.formulation.targets.targets)]
        return np.array([path[~np.isnan(path)][-1] for path in paths])

    def with_bounds_as_constraints(self) -> Program:
        program, count = self.program, self.frame.count
        constraints, sources = (
            program.constraints,
            [item.name for item in self.formulation.instruments],
        )
        for position, term in enumerate(self.terms):
            if term.role == "bounded":
                lower, upper = self.limits[:, sources.index(term.source)]
                # One output has one penalty, so each bound needs an output of its own.
                limit, sign = (lower, -1.0) if term.relation == ">=" else (upper, 1.0)
                steps = np.flatnonzero(np.isfinite(limit))
                constraints = constraints.joined(
                    Constraints(
                        position * count + steps, np.full(len(steps), sign), limit[steps], steps < 0
                    )
                )
        everywhere = np.full(len(program.lower), np.inf)
        return program._replace(constraints=constraints, lower=-everywhere, upper=everywhere)

    def add_switches(self, nodes: list[int], sizes: Floats) -> None:
        self.terms += [Term("switch", Text("a kink", Place("")), node) for node in nodes]
        self.constrained = np.pad(self.constrained, ((0, len(nodes)), (0, 0)))
        self.unmoved = np.pad(self.unmoved, (0, len(sizes)))
        self.response = self.response.with_outputs(nodes)
        self.program = self.program.widened(self.response, sizes)

    def start(self) -> Point:
        """The data, moved inside the bounds; or a point nearby, if the objective has no value."""
        program = self.program
        lower, upper = program.lower, program.upper
        z = np.clip(0 * self.response.origin, lower, upper)
        outputs = self.response.solve(z, thorough=True) if z.any() else self.unmoved
        if point := program.measure(z, outputs):
            return point
        used = (program.weights > 0) | (program.linear != 0) | self.constrained.ravel()
        undefined = np.flatnonzero(used & ~np.isfinite(outputs))
        if not len(undefined):
            raise InputError(
                "the objective is too large to compute", Place(self.formulation.targets.file)
            )
        position, step = divmod(int(undefined[0]), self.frame.count)
        term = self.terms[position]
        reason = why_undefined(
            self.frame, self.formulation.graph, term.node, self.frame.first + step
        )
        low, high = (
            np.where(np.isfinite(lower), lower, z - 1),
            np.where(np.isfinite(upper), upper, z + 1),
        )
        for share in (0.5, 0.75, 0.25, 0.95, 0.05):
            if point := program.evaluate(low + share * (high - low)):
                return point
        raise InputError(
            f"{term.source.text} cannot be computed at the starting policy: {reason}",
            term.source.place,
        )
