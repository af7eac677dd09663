"""`residuals`: what each equation misses on the data."""

from typing import Unpack

from macrotool.api.options import DataOptions, check_keys, describes
from macrotool.api.reading.inputs import LoadedScenario
from macrotool.api.reading.models import ModelSource
from macrotool.api.reading.tables import TableSource
from macrotool.data.table import Table
from macrotool.results.paths import Paths
from macrotool.scenario.tracking import track, track_where_possible


@describes(DataOptions)
def residuals(
    model: ModelSource,
    data: TableSource = None,
    *,
    partial: bool = False,
    **options: Unpack[DataOptions],
) -> Paths:
    """Find the add-factors with which a model reproduces its data.

    Args:
        model: A `Model`, or the path of one.
        data: As for `simulate`. They must have the endogenous variables too.
        partial: Whether to give NaN where the data do not give a residual, and not raise.
        **options: Those below.

    Returns:
        `Paths` with a column for each equation, named by its variable. `simulate` takes them as
        `addfactors`.

    Raises:
        InputError: A file or an argument is wrong, or an equation has no value on the data.
        SolveError: An equation that writes `add(VAR)` itself fits for no value of it.

    Example:
        >>> history = macrotool.simulate("sandy.mdl", shocks="add(CP) += 5", everything=True)
        >>> macrotool.residuals("sandy.mdl", history, start=1979, end=1980)["CP"].round(6)
        array([5., 5.])
    """
    check_keys(options, DataOptions)
    scenario = LoadedScenario(model, data, options)
    whole = (scenario.table.start, scenario.table.end) if partial else ()
    start, end = scenario.choose_range("residuals", *whole)
    frame = scenario.unsolved(start, end)
    scenario.set_named_addfactors(frame)  # Equations may read those before the range.
    if partial:
        track_where_possible(frame, scenario.notes)
    else:
        track(frame)
    return Paths(Table(start, scenario.model.endogenous, frame.addfactors[frame.span]))
