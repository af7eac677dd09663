"""Checking that a frame has every value that a run will read, and listing those that it lacks."""

from typing import TYPE_CHECKING, Literal

import numpy as np

from macrotool.arrays import Flags
from macrotool.compiler.compiled import (
    DATA,
    SERIES,
    STEADY,
    read_leaves,
)
from macrotool.data.periods import describe_periods
from macrotool.errors import InputError, Place, counted, listing
from macrotool.scenario.frame import Frame

if TYPE_CHECKING:
    from numpy.typing import NDArray

Mode = Literal["dynamic", "static", "residuals"]
"""Which endogenous values come from the data: those outside the range, all that are not
current, or all."""

GIVE_PARAMETERS = "give parameter values with --params; macrotool estimate can find them"
FROM_REST = "to start at rest, write `macrotool steady -o rest.csv`, and give that as --data"
# Enough to list all the inputs of a large model at once, and no more than a terminal keeps.
_MOST_LISTED = 400


def running_count(missing: Flags) -> "NDArray[np.int32]":
    """Row r has the number of missing values above row r, in each column."""
    counts = np.zeros((len(missing) + 1, missing.shape[1]), dtype=np.int32)
    counts[1:] = missing
    np.cumsum(counts, axis=0, out=counts)
    return counts


def check_parameters(frame: Frame) -> None:
    """Raise if an equation needs a parameter with no value, directly or through another."""
    unset = ~np.isfinite(frame.parameters.sum(axis=0))
    if not unset.any():
        return
    model = frame.compiled.model
    graph = model.graph
    needed: dict[int, Place] = {}
    for equation in model.equations:
        pending = list(read_leaves(graph, [equation.left, equation.right]))
        while pending:
            leaf = pending.pop()
            position = graph.args[leaf][0]
            if graph.ops[leaf] == "parameter" and unset[position]:
                definition = model.parameters[position].definition
                if position not in needed and definition is not None:
                    pending += graph.leaves([definition], "parameter")
                needed.setdefault(position, equation.place())
    undefined = sorted(p for p in needed if model.parameters[p].definition is None)
    names = [model.parameters[position].name for position in undefined or sorted(needed)]
    if undefined:
        message = f"no value for {listing(names, 40)}"
        raise InputError(message, needed[undefined[0]], [GIVE_PARAMETERS])
    if needed:
        raise InputError(
            f"the formula for {listing(names)} does not give a number", needed[min(needed)]
        )


def check_inputs(frame: Frame, mode: Mode = "dynamic") -> None:
    """List all that is missing at once. What only a branch reads is found when it is taken."""
    check_parameters(frame)
    compiled = frame.compiled
    uses = compiled.uses
    solved = (uses.kind == SERIES) & (uses.variable < compiled.size)
    uses = uses.where(uses.always & ~(solved & (uses.offset == 0) & (mode != "residuals")))
    missing = np.isnan(frame.values)
    if mode == "dynamic":
        solved_until = frame.end if frame.terminal == "data" else len(missing)
        missing[frame.first : solved_until, : compiled.size] = False
    lacking: dict[int, dict[int, int]] = {}
    for kind in (SERIES, DATA, STEADY):
        chosen = uses.where(uses.kind == kind)
        if not len(chosen.kind):
            continue
        absent = np.isnan(frame.data) if kind == DATA else missing
        counts = running_count(absent)
        low = frame.first + chosen.offset + (frame.count if kind == STEADY else 0)
        length = 1 if kind == STEADY else frame.count
        has_gap = counts[low + length, chosen.variable] > counts[low, chosen.variable]
        for use in np.flatnonzero(has_gap):
            equation, variable = int(chosen.equation[use]), int(chosen.variable[use])
            for step in np.flatnonzero(absent[low[use] : low[use] + length, variable]).tolist():
                if not frame.is_held(frame.first + step, equation):
                    lacking.setdefault(variable, {}).setdefault(int(low[use]) + step, equation)
    if lacking:
        raise missing_values(frame, lacking)


def missing_values(frame: Frame, lacking: dict[int, dict[int, int]]) -> InputError:
    """`lacking` has, by variable and row, an equation that needs the value."""
    compiled, table = frame.compiled, frame.table
    details = []
    for variable in sorted(lacking)[:_MOST_LISTED]:
        name, rows = compiled.names[variable], sorted(lacking[variable])
        equation = lacking[variable][rows[0]]
        place = table.place(name, frame.period(rows[0]))
        where = f" ({place})" if place and place.line else ""
        if name not in table.names and name in compiled.own_names:
            where = " (there is no such column)"
        details.append(
            f"{name} in {describe_periods([frame.period(row) for row in rows])}{where},"
            f" needed by the equation of {compiled.names[equation]}"
            f" at {compiled.equations[equation].place()}"
        )
    if len(lacking) > _MOST_LISTED:
        details.append(f"and {len(lacking) - _MOST_LISTED:,} more series")
    last = frame.row(table.end)
    if any(variable >= compiled.size and max(rows) > last for variable, rows in lacking.items()):
        details.append("--extend carries inputs past the end of the data")
    if any(
        variable < compiled.size and max(rows) >= frame.end for variable, rows in lacking.items()
    ):
        details.append("--terminal gives other ways to set values after the last period")
    hidden = set(compiled.names[: compiled.size]) - {*compiled.model.observed, *table.names}
    if compiled.model.observed and any(compiled.names[variable] in hidden for variable in lacking):
        details.append("macrotool filter finds what is not observed, and writes it as a data file")
    elif not table.names and min(lacking) < compiled.size:
        details.append(FROM_REST)
    total = counted(sum(map(len, lacking.values())), "value")
    return InputError(f"{total} missing from {table.file}", None, details)
