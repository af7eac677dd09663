"""What `irf`, `moments` and `rule` share: from their arguments to the solution."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from macrotool.api.options import as_list
from macrotool.api.reading.inputs import LoadedScenario
from macrotool.api.reading.models import ModelSource
from macrotool.api.reading.tables import TableSource
from macrotool.arrays import Floats
from macrotool.compiler.compiled import SERIES
from macrotool.errors import InputError, counted, listing
from macrotool.linear.aims import Aims, own_aims
from macrotool.linear.approximation import Approximation
from macrotool.linear.impulses import chosen_impulses
from macrotool.linear.point import Point
from macrotool.linear.responses import Peaks, state_space
from macrotool.scenario.fixed_series import warn_of_fixed_series
from macrotool.scenario.formulas import find_input, find_variables, name_list
from macrotool.scenario.inputs import Input

Impulses = str | Sequence[str] | Mapping[str, float] | None
_NAMES_SHOWN, _ITERATIONS = 6, 300
# The twin exaggerates rounding some fifty times, so a gap this wide puts the eighth digit in doubt.
_IN_DOUBT = 1e-6


def linear_scenario(
    model: ModelSource, data: TableSource, options: Mapping[str, Any]
) -> LoadedScenario:
    for text in as_list(options.get("shocks")):
        if "=" not in str(text):
            raise InputError(
                f"--shock changes an input for good, as in {text} = 1",
                None,
                ["--shocks chooses the impulses of irf, and in Python that is impulses="],
            )
    scenario = LoadedScenario(model, data, options, data_optional=True, to_linearise=True)
    if as_list(data) and (hidden := _hidden_data(scenario)):
        scenario.notes(
            f"warning: the linear block gives {listing(hidden, _NAMES_SHOWN)}, so their data are"
            " not used; --shock changes them"
        )
    return scenario


def _hidden_data(scenario: LoadedScenario) -> list[str]:
    compiled, table = scenario.compiled, scenario.table
    given = compiled.model.linear.values
    inputs = [name for name in given if compiled.positions[name] >= compiled.size]
    later = {name for each in scenario.later_data for name in each.names}
    last = table.window(table.end, 1, inputs)[0].tolist()
    return [
        name
        for name, value in zip(inputs, last, strict=True)
        if abs(value - given[name]) > 0 and (compiled.model.data is None or name in later)
    ]


class Linearised:
    """`space` has a row for each of `variables`, and a column for each of `impulses`."""

    def __init__(
        self,
        scenario: LoadedScenario,
        aims: Aims | None = None,
        *,
        variables: str | Sequence[str] | None,
        impulses: Impulses,
        logs: bool | None,
    ) -> None:
        """`aims` and `impulses` of None are those of the `linear` block. () are all the shocks."""
        self.scenario, self.notes = scenario, scenario.notes
        self.compiled = compiled = scenario.compiled
        block, aims = compiled.model.linear, aims or own_aims(compiled)
        planned = aims.instruments if aims else ()
        usual = [
            *scenario.model.endogenous,
            *(compiled.names[v] for k, v in planned if k == SERIES),
        ]
        shown = find_variables(compiled, variables or block.variables or usual, "--vars")
        self.variables = tuple(compiled.names[variable] for variable in shown)
        sizes = self._sizes(impulses)
        others = [*compiled.shocks, *(variable for variable in shown if variable >= compiled.size)]
        inputs = list(dict.fromkeys([*(Input(SERIES, variable) for variable in others), *sizes]))

        changes = scenario.options.shocks or scenario.options.fix or scenario.addfactors
        point = Point(scenario.final_frame(linear=True), self.notes, strict=not changes)
        self.approximation = approximation = Approximation(point, inputs, aims)
        inputs = approximation.slopes.inputs
        self.coefficients: dict[str, float] = {}
        self.initial_loss: float | None = None
        chosen = self._best_coefficients(aims) if aims and aims.coefficients else {}
        values, self.solution = approximation.solve(chosen)
        for warning in (*approximation.doubts(), *self._doubts(point, values, chosen)):
            self.notes(warning)

        self.impulses, matrix = chosen_impulses(point.frame, inputs, sizes, self.notes)
        moved = [item for item, row in zip(inputs, matrix, strict=True) if row.any()]
        warn_of_fixed_series(compiled, [*moved, *planned, *chosen], self.notes)
        if aims and aims.sets_instruments and (both := set(moved).intersection(planned)):
            name = both.pop().name(compiled)
            advice = f"choose the other shocks with --shocks, or set `stderr {name}` to 0"
            raise InputError(f"{name} cannot be a shock and an instrument", None, [advice])
        rows = [approximation.row(self.solution, Input(SERIES, variable)) for variable in shown]
        self.twin_solution = approximation.twin(self.solution)
        self.space, self.twin = (
            state_space(each, matrix, rows) for each in (self.solution, self.twin_solution)
        )
        self.steady: Floats = values[shown]
        self.logs = block.logs if logs is None else logs
        if self.logs:
            self._take_logs(np.array(shown) < compiled.size)
        described = {variable.name: variable.description for variable in compiled.model.variables}
        self.descriptions = tuple(described.get(name, "") for name in self.variables)

    def _best_coefficients(self, aims: Aims) -> dict[int, float]:
        from macrotool.policy.budget import Budget
        from macrotool.policy.rules.simple import best_coefficients

        point, names = self.approximation.point, self.compiled.parameter_names
        chosen_impulses(point.given, self.approximation.slopes.inputs, {}, unsaid)
        positions = [each.position for each in aims.coefficients]
        point.notify = unsaid
        best, self.initial_loss = best_coefficients(
            self.approximation, aims, point.given.parameters[-1, positions], Budget(_ITERATIONS)
        )
        point.notify, values = self.notes, best.point.u.tolist()
        self.coefficients = {names[at]: x for at, x in zip(positions, values, strict=True)}
        if bound := [n for n, price in zip(self.coefficients, best.prices, strict=True) if price]:
            self.notes(f"the best simple rule has {listing(bound)} on a bound")
        if not best.unique:
            self.notes("the best simple rule is not unique: other coefficients do as well")
        return dict(zip(positions, values, strict=True))

    def judge_rounding(self, found: Peaks) -> None:
        doubt = found.doubt
        if names := [self.variables[at] for at in np.flatnonzero(doubt > _IN_DOUBT)]:
            digits = max(0, int(-math.log10(doubt.max())))
            self.notes(
                f"warning: rounding may leave only {counted(digits, 'digit')} right for"
                f" {listing(names, _NAMES_SHOWN)}; some equations nearly repeat others, or nearly"
                " cancel"
            )

    def _sizes(self, impulses: Impulses) -> dict[Input, float | None]:
        compiled = self.compiled
        if impulses is None:
            own = compiled.model.linear.impulses
            return {Input(SERIES, compiled.positions[name]): size for name, size in own.items()}
        if isinstance(impulses, Mapping):
            return {
                find_input(compiled, name, "impulses"): _size(f"{name}={size}", str(size))
                for name, size in impulses.items()
            }
        sizes: dict[Input, float | None] = {}
        for text in name_list(compiled, impulses):
            name, equals, written = (text, "", "") if text in compiled.positions else _split(text)
            item = find_input(compiled, name, "--shocks")
            size = _size(text, written) if equals else None
            if sizes.setdefault(item, size) != size:
                raise InputError(f"--shocks gives {item.name(compiled)} two sizes")
        return sizes

    def _doubts(self, point: Point, values: Floats, chosen: Mapping[int, float]) -> list[str]:
        """On values of the user's that do not have the effect that they may expect."""
        compiled, warnings = self.compiled, reset_parameters(self.scenario, point, chosen)
        raised = [f"{compiled.names[v]} = {values[v]:g}" for v in compiled.shocks if values[v]]
        if raised:
            warnings.append(
                "warning: the steady state is that of shocks that stay away from 0:"
                f" {listing(raised, _NAMES_SHOWN)}"
            )
        return warnings

    def _take_logs(self, is_endogenous: Any) -> None:
        levels = np.where(is_endogenous, self.steady, 1.0)
        pairs = zip(self.variables, levels.tolist(), strict=True)
        if wrong := [f"{name} = {level:g}" for name, level in pairs if not level > 0]:
            raise InputError(
                f"logs need a steady state above 0, but {listing(wrong, _NAMES_SHOWN)}",
                None,
                ["leave those out of --vars, or use --levels"],
            )
        self.space = self.space._replace(units=self.space.units / levels)
        self.steady = np.where(is_endogenous, np.log(levels), self.steady)


def reset_parameters(
    scenario: LoadedScenario, point: Point, chosen: Mapping[int, float]
) -> list[str]:
    """The warning for any of the user's parameters that the point's formulas have replaced."""
    names, own = scenario.compiled.parameter_names, scenario.compiled.model.linear.parameters
    given, used = point.given.parameters[-1], point.frame.parameters[-1]
    reset = [
        names[position]
        for position in {**scenario.parameters, **point.given.overrides, **chosen}
        if used[position] != chosen.get(position, given[position])
        and own.get(names[position]) != given[position]
    ]
    warning = (
        f"warning: the formulas for the steady state set {listing(reset, _NAMES_SHOWN)},"
        " so the values given for them are not used"
    )
    return [warning] if reset else []


def unsaid(_: str) -> None:
    """A trial's notes are not about the result."""


def _split(text: str) -> tuple[str, str, str]:
    name, equals, size = text.rpartition("=")
    return (name, equals, size) if equals and "`" not in size else (text, "", "")


def _size(text: str, written: str) -> float:
    try:
        size = float(written)
    except ValueError:
        size = math.nan
    if not 0 < abs(size) < math.inf:
        raise InputError(f"--shocks: in {text}, the size must be a number other than 0")
    return size
