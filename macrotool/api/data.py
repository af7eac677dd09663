"""`data`: the table that a model's jobs work on."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np

from macrotool.api.options import DataOptions, check_keys, describes
from macrotool.api.reading.inputs import LoadedScenario
from macrotool.api.reading.models import ModelSource
from macrotool.api.reading.tables import TableSource
from macrotool.data.table import Table
from macrotool.errors import InputError, listing
from macrotool.results.paths import Paths
from macrotool.scenario.formulas import find_variable, name_list


@describes(DataOptions)
def read_data(
    model: ModelSource,
    data: TableSource = None,
    *,
    variables: str | Sequence[str] | None = None,
    **options: Unpack[DataOptions],
) -> Paths:
    """The data as the model will see them: merged, converted, derived and extended.

    Args:
        model: A `Model`, or the path of one.
        data: As for `simulate`.
        variables: The columns to give, such as "GDP,UN". By default, all that have any value.
        **options: Those below. By default the periods are all those of the files.

    Returns:
        `Paths`, with NaN where a value is missing.

    Raises:
        InputError: A file or an argument is wrong.

    Example:
        >>> macrotool.read_data("sandy.mdl", end=1987, extend="hold")["IG"][-2:]
        array([54.279, 54.279])
    """
    check_keys(options, DataOptions)
    scenario = LoadedScenario(model, data, options)
    compiled = scenario.compiled
    start = scenario.period(options.get("start"), "--from") or scenario.table.start
    end = scenario.period(options.get("end"), "--to") or scenario.table.end
    if start > end:
        raise InputError(f"the first period, {start}, comes after the last, {end}")
    scenario.extend_data(end)
    chosen = [
        find_variable(compiled, name, "--vars") for name in name_list(compiled, variables or ())
    ]
    names = [compiled.names[variable] for variable in dict.fromkeys(chosen)] or compiled.own_names
    table = Table(start, names, scenario.table.window(start, end.number - start.number + 1, names))
    empty = {names[at] for at in np.flatnonzero(np.isnan(table.values).all(axis=0)).tolist()}
    if empty:
        scenario.notes(f"no values for {listing([name for name in names if name in empty])}")
    if chosen:
        return Paths(table)
    named = scenario.named_addfactors
    table = table.only([*(name for name in names if name not in empty), *named.names])
    table.values[:, len(names) - len(empty) :] = named.window(start, len(table.values), named.names)
    return Paths(table)
