"""`multipliers`: simulate, and then differentiate the solution by its inputs."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np

from macrotool import limits
from macrotool.api.options import ScenarioOptions, describes
from macrotool.api.reading.inputs import LoadedScenario
from macrotool.api.reading.models import ModelSource
from macrotool.api.reading.tables import TableSource
from macrotool.arrays import Floats, frozen
from macrotool.errors import InputError
from macrotool.results.multipliers import Multipliers
from macrotool.scenario.fixed_series import warn_of_fixed_series
from macrotool.scenario.formulas import find_input_or_parameter, find_variable, name_list
from macrotool.scenario.frame import Frame
from macrotool.scenario.inputs import Input
from macrotool.simulation.methods import checked_settings
from macrotool.simulation.simulator import Simulator, make_ready
from macrotool.simulation.whole.sensitivities import Linearisation
from macrotool.simulation.whole.system import System
from macrotool.simulation.whole.unknowns import Choices

# The matrix is copied a few times on its way to a file.
_MOST_MULTIPLIERS = limits.CELLS // 4


@describes(ScenarioOptions)
def multipliers(
    model: ModelSource,
    data: TableSource = None,
    *,
    variables: str | Sequence[str] | None = None,
    using: str | Sequence[str] | None = None,
    method: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    **options: Unpack[ScenarioOptions],
) -> Multipliers:
    """Find the exact effect of a unit of each input, in one period only, on each outcome.

    Args:
        model: A `Model`, or the path of one.
        data: As for `simulate`.
        variables: The outcomes, such as "GDP,UN". By default, all endogenous variables.
        using: Inputs, `add(VAR)` or parameters. A parameter moves in all periods at once. By
            default, the instruments, or all inputs if there are none.
        method: That of the simulation along which the derivatives are taken: see `simulate`.
        tol: Its relative tolerance.
        max_iter: Its limit on iterations.
        **options: Those below.

    Returns:
        `Multipliers`, with a row for each outcome in each period.

    Raises:
        InputError: A file or an argument is wrong, or there would be too many multipliers.
        SolveError: The simulation fails, or its solution has no derivatives.

    Example:
        >>> effects = macrotool.multipliers("sandy.mdl", variables="GDP", using="IG", end=1979)
        >>> effects.values.round(2)
        array([[0.62]])
    """
    settings = checked_settings(method, tol, max_iter)
    scenario = LoadedScenario(model, data, options)
    compiled, loaded = scenario.compiled, scenario.model
    outcomes = [
        find_variable(compiled, name, "--vars")
        for name in name_list(compiled, variables or loaded.endogenous)
    ]
    moved = dict.fromkeys(
        find_input_or_parameter(compiled, name, "--using")
        for name in name_list(compiled, using or loaded.instruments or loaded.exogenous)
    )
    inputs = [item for item in moved if isinstance(item, Input)]
    parameters = [item for item in moved if isinstance(item, int)]
    if not moved or not outcomes or max(outcomes) >= compiled.size:
        raise InputError(
            "multipliers need endogenous variables in --vars, and inputs or add(VAR) in --using"
        )
    warn_of_fixed_series(compiled, moved, scenario.notes)
    frame = scenario.shocked(scenario.baseline(*scenario.choose_range()))
    make_ready(frame, "dynamic", scenario.notes)
    rows, columns = len(outcomes) * frame.count, len(inputs) * frame.count + len(parameters)
    if rows * columns > _MOST_MULTIPLIERS:
        raise InputError(
            f"these are more than the limit of {_MOST_MULTIPLIERS:,} multipliers; narrow --vars,"
            " --using or the periods"
        )
    Simulator(frame, settings).solve()
    periods = [frame.period(row) for row in range(frame.first, frame.end)]
    return Multipliers(
        outcomes=tuple(f"{compiled.names[v]}@{period}" for period in periods for v in outcomes),
        inputs=(
            *(f"{item.name(compiled)}@{period}" for period in periods for item in inputs),
            *(compiled.parameter_names[position] for position in parameters),
        ),
        values=frozen(_effects(frame, outcomes, inputs, parameters)),
        notes=scenario.notes.all(),
    )


def _effects(
    frame: Frame, outcomes: list[int], inputs: list[Input], parameters: list[int]
) -> Floats:
    linear = Linearisation(System(frame, Choices(inputs, parameters)))
    linear.refresh()
    states = (frame.compiled.size * np.arange(frame.count)[:, None] + outcomes).ravel()
    effects = np.vstack([linear.tangents(*batch)[:, states] for batch in linear.batches()])
    # The solver has each input's periods together, and the result has each period's inputs.
    by_period = np.arange(len(inputs) * frame.count).reshape(-1, frame.count).T.ravel()
    return np.vstack([effects[by_period], effects[len(by_period) :]]).T.copy()
