"""`steady`, and the stability of the model around a steady state."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, Unpack

from macrotool.api.model import ModelSource
from macrotool.api.results import Immutable, import_pandas
from macrotool.api.scenario import Scenario, ScenarioOptions
from macrotool.api.tables import TableSource
from macrotool.errors import InputError, SolveError
from macrotool.simulation.frame import Frame
from macrotool.simulation.settings import Settings, checked_settings
from macrotool.simulation.stability import Stability, pencil_size, stability
from macrotool.simulation.steady import SteadyState

# The QZ decomposition of a pencil of this size takes a few seconds.
_LARGEST_UNASKED = 600


class Steady(Immutable):
    """`steady["y"]` is one of the values."""

    values: Mapping[str, float]
    period: str
    """Whose inputs it belongs to."""
    unique: bool
    iterations: int
    max_residual: float
    notes: tuple[str, ...]

    def __getitem__(self, name: str) -> float:
        return self.values[name]

    def summary(self) -> dict[str, Any]:
        return {
            "status": "converged",
            **self.__dict__,
            "values": dict(self.values),
            "notes": list(self.notes),
        }

    def to_pandas(self) -> Any:
        return import_pandas().Series(dict(self.values), name="steady")


def _final_frame(scenario: Scenario) -> Frame:
    if scenario.options.get("track"):
        raise InputError("--track needs a path, so it cannot be used for a steady state")
    period = scenario.period(scenario.options.get("end"), "--to") or scenario.table.end
    scenario.extend_data(period)
    lags = max(0, period.number - scenario.table.start.number)
    return scenario.shocked(scenario.baseline(period, period, lags=lags), None)


def steady(
    model: ModelSource,
    data: TableSource = None,
    *,
    tol: float | None = None,
    max_iter: int | None = None,
    **options: Unpack[ScenarioOptions],
) -> Steady:
    """The steady state for the inputs of period `end`, by default the last of the data.

    The latest values of the endogenous variables up to then are the starting guess.
    """
    settings = checked_settings("auto", tol, max_iter)
    scenario = Scenario(model, data, options, data_optional=True)
    frame = _final_frame(scenario)
    rest = SteadyState.at(frame, frame.first).solve(settings)
    if not rest.unique:
        scenario.notes(
            "the steady state may not be unique, as with a unit root;"
            " this one is near the starting guess"
        )
    return Steady(
        values=MappingProxyType(
            dict(zip(scenario.model.endogenous, rest.values.tolist(), strict=False))
        ),
        period=str(frame.period(frame.first)),
        unique=rest.unique,
        iterations=rest.iterations,
        max_residual=rest.max_residual,
        notes=scenario.notes.all(),
    )


def check_stability(scenario: Scenario, *, insist: bool) -> Stability | str:
    """The verdict, or the reason that there is none. Only with `insist` may it take long."""
    frame = _final_frame(scenario)
    if not insist and pencil_size(frame) > _LARGEST_UNASKED:
        return "not checked, as the model is large; --stability checks it"
    try:
        rest = SteadyState.at(frame, frame.first).solve(Settings(), thorough=insist)
    except (InputError, SolveError):
        if insist:
            raise
        return "not checked, as no steady state is at hand; --stability looks harder and says why"
    return stability(frame, rest.values) or "not known, as the linearised model is singular"
