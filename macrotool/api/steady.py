"""`steady`: where the model rests if its inputs stay as they are."""

from collections.abc import Sequence
from types import MappingProxyType
from typing import Unpack

from macrotool.api.options import ScenarioOptions, as_list, describes
from macrotool.api.reading.inputs import LoadedScenario
from macrotool.api.reading.models import ModelSource
from macrotool.api.reading.tables import TableSource
from macrotool.errors import InputError
from macrotool.linear.doubts import doubts
from macrotool.results.steady_state import Steady
from macrotool.simulation.methods import checked_settings
from macrotool.simulation.steady.search import find_rest


@describes(ScenarioOptions)
def steady(
    model: ModelSource,
    data: TableSource = None,
    *,
    tol: float | None = None,
    max_iter: int | None = None,
    calibrate: str | Sequence[str] | None = None,
    using: str | Sequence[str] | None = None,
    **options: Unpack[ScenarioOptions],
) -> Steady:
    """Find the steady state for the inputs of period `end`, by default the last of the data.

    It is the one that a simulation reaches, if the model has no leads and settles. Otherwise the
    latest values of the endogenous variables up to then are the starting guess.

    Args:
        model: A `Model`, or the path of one.
        data: As for `simulate`. A model with no inputs needs none.
        tol: The relative tolerance, by default 1e-10.
        max_iter: The iterations after which to give up.
        calibrate: Conditions that the steady state is to meet, such as "K / Y = 10".
        using: As many parameters or inputs, to be chosen for that. They are added to the result.
        **options: Those below. `start` plays no part; `track`, `carry` and `keep_data` are refused.

    Returns:
        A `Steady`. Its notes warn if the state is unstable, far from the data or not unique.

    Raises:
        InputError: A file or an argument is wrong, or an input has no value.
        SolveError: No steady state is found, as where a stock drifts.

    Example:
        >>> round(macrotool.steady("nk.mdl", shocks="target = 0.01")["inflation"], 6)
        0.01
    """
    settings = checked_settings("auto", tol, max_iter)
    scenario = LoadedScenario(model, data, options, data_optional=True)
    frame = scenario.final_frame()
    chosen: dict[str, float] = {}
    if bool(calibrate) != bool(using):
        raise InputError("--calibrate and --using go together")
    if calibrate:
        from macrotool.simulation.steady.calibration import Calibration

        calibration = Calibration(frame, as_list(calibrate), as_list(using), scenario.notes)
        calibration.solve(settings)
        chosen = dict(zip(calibration.names, calibration.values().tolist(), strict=True))
    rest, settled = find_rest(frame, settings)
    for note in doubts(frame, rest, settled):
        scenario.notes(note)
    values = dict(zip(scenario.model.endogenous, rest.values.tolist(), strict=False))
    return Steady(
        values=MappingProxyType(values | chosen),
        period=str(frame.period(frame.first)),
        unique=rest.unique,
        iterations=rest.iterations,
        max_residual=rest.max_residual,
        notes=scenario.notes.all(),
    )
