"""Small multiples of series over time."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.ticker import FuncFormatter, MaxNLocator

from macrotool.arrays import Floats
from macrotool.data.grid import Notify
from macrotool.data.periods import Period, explicit_period
from macrotool.data.table import Table
from macrotool.report.charts.figures import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    Chart,
    figure,
    shortened,
)
from macrotool.results.paths import Paths
from macrotool.results.simulation import Simulation
from macrotool.scenario.expressions import in_frame

if TYPE_CHECKING:
    from macrotool.results.distribution import Distribution
    from macrotool.results.multipliers import Multipliers

# Past these, panels are too small to read, and the colours of lines repeat.
_MOST_PANELS, MOST_LINES = 40, 10
# By frequency, the distances between ticks (times a power of ten) that fall on whole years.
_TICK_STEPS = {1: [1, 2, 5, 10], 2: [1, 2, 4, 10], 4: [1, 2, 4, 8, 10], 12: [1, 1.2, 2.4, 3, 6, 10]}
# A series that varies by less than this share is constant, and gets this margin.
_CONSTANT, _MARGIN = 1e-9, 0.05
# A forecast is drawn after as many periods of history, and at least so many years of it.
_HISTORY_YEARS = 3
_STYLES: dict[str, dict[str, Any]] = {
    "main": {"color": BLUE, "linewidth": 1.8, "zorder": 3},
    "input": {"color": GREEN, "linewidth": 1.8, "zorder": 3},
    "price": {"color": ORANGE, "linewidth": 1.8},
    "rival": {"color": PURPLE, "linewidth": 1.5},
    "any": {"linewidth": 1.4},
    "reference": {"color": GREY, "linewidth": 1.2, "linestyle": "--"},
    "bound": {"color": ORANGE, "linewidth": 1.0, "linestyle": "-."},
    "mark": {"color": "black", "linewidth": 0.8, "linestyle": ":"},
    "data": {
        "color": ORANGE,
        "linestyle": "",
        "marker": ".",
        "markersize": 2.5,
        "markevery": None,
        "zorder": 4,
    },
    "goal": {
        "color": ORANGE,
        "linestyle": "",
        "marker": "o",
        "markersize": 5,
        "markerfacecolor": "none",
        "markevery": None,
        "zorder": 4,
    },
}


class Line(NamedTuple):
    label: str
    style: str
    values: Floats


class Panel(NamedTuple):
    title: str
    description: str
    lines: list[Line]
    bands: Sequence[tuple[str, Floats, Floats]] = ()
    """Each with its label and its two edges, the widest first."""
    marks: Sequence[tuple[str, float]] = ()
    """Upright lines, each with its label and its place in periods from the start."""
    unit: str = ""


def panels_plot(title: str, start: Period, panels: Sequence[Panel], notify: Notify) -> Chart:
    if len(panels) > _MOST_PANELS:
        notify(f"the plot shows the first {_MOST_PANELS} of {len(panels):,} series")
        panels = panels[:_MOST_PANELS]
    columns = min(5, math.ceil(math.sqrt(1.5 * len(panels))), len(panels))
    rows = math.ceil(len(panels) / columns)
    columns = math.ceil(len(panels) / rows)
    with figure(max(6.0, 3.0 * columns), (3.0 if rows == 1 else 2.15 * rows) + 0.7) as drawing:
        legend: dict[str, Any] = {}
        for position, panel in enumerate(panels, start=1):
            axes = drawing.add_subplot(rows, columns, position)
            for depth, (label, low, high) in enumerate(panel.bands, start=1):
                shade = 1 - 0.5 * depth / len(panel.bands) * (1 - np.array(to_rgb(BLUE)))
                # A band of one period would have no width.
                steps = np.arange(len(low)) if len(low) > 1 else np.array([-0.25, 0.25])
                legend[label] = axes.fill_between(
                    start.number + steps, low, high, color=shade, linewidth=0
                )
            for line in panel.lines:
                style = _dots_for_lone_values(line.values) | _STYLES[line.style]
                if np.isfinite(line.values).any():
                    (legend[line.label],) = axes.plot(
                        start.number + np.arange(len(line.values)), line.values, **style
                    )
            for label, place in panel.marks:
                legend[label] = axes.axvline(start.number + place, **_STYLES["mark"])
            if panel.unit:
                axes.set_ylabel(panel.unit)
            heading = f"{panel.title}: {panel.description}" if panel.description else panel.title
            axes.set_title(
                shortened(heading, 50), loc="left", fontsize=9.5 if len(heading) <= 36 else 7.2
            )
            if max((len(line.values) for line in panel.lines), default=0) == 1:
                axes.set_xlim(start.number - 0.5, start.number + 0.5)
            style_axes(axes, start.frequency)
        drawing.suptitle(shortened(title, 16 * max(4, 2 * columns)), fontweight="bold")
        if len(legend) > 1:
            drawing.legend(
                legend.values(),
                [shortened(label, 24).lstrip("_") for label in legend],
                loc="outside lower center",
                ncols=min(len(legend), 5 if columns > 2 else 3),
                frameon=False,
            )
        return drawing


def _dots_for_lone_values(values: Floats) -> dict[str, Any]:
    """A line does not show a value that has no neighbour."""
    known = np.pad(np.isfinite(values), 1)
    lone = known[1:-1] & ~known[:-2] & ~known[2:]
    if not lone.any():
        return {}
    return {"marker": ".", "markevery": lone.tolist()}


def style_axes(axes: Any, frequency: int, ticks: int = 4) -> None:
    steps = _TICK_STEPS[frequency]
    axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=True, steps=steps, min_n_ticks=1))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda at, _: str(Period(frequency, round(at)))))
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_axisbelow(True)
    axes.grid(axis="y", color="#e5e5e5")
    low, high = axes.get_ylim()
    # Rounding error in a constant series is not a movement.
    if high - low < _CONSTANT * abs(high):
        axes.set_ylim(high - _MARGIN * abs(high), high + _MARGIN * abs(high))


def _with_history(result: Simulation) -> tuple[Table, Floats]:
    """The result after some periods of its history, and the same columns on the data alone."""
    table, frame, view = result._table, result._frame, result._view
    count, usual = len(table.values), in_frame(frame)

    def on_data(kind: str, position: int, start: Period, count: int) -> Floats:
        return usual("data" if kind == "series" else kind, position, start, count)

    is_history_wanted = not result._diff and frame.compiled.model.experiment is None
    before = max(count, _HISTORY_YEARS * table.start.frequency) if is_history_wanted else 0
    data = view.table(on_data, frame.origin.frequency, table.start.shifted(-before), before + count)
    is_series = [not name.startswith("add(") for name in table.names]
    values = np.where(is_series, data.values, np.nan)
    first = int(np.argmax(np.append(~np.isnan(values[:before]).all(axis=1), True)))
    shown = np.vstack([values[first:before], table.values])
    return table._replace(start=data.start.shifted(first), values=shown), values[first:]


def diff_title(kinds: Mapping[str, str]) -> str:
    return {
        (): "simulation",
        ("level",): "change from the baseline, in own units",
        ("percent",): "percent change from the baseline",
    }.get(tuple(set(kinds.values())), "change from the baseline")


def simulation_plot(result: Simulation, notify: Notify) -> Chart:
    (table, data), frame, diff = _with_history(result), result._frame, result._diff
    model = frame.compiled.model
    descriptions = {variable.name: variable.description for variable in model.variables}
    start, end = frame.period(frame.first), frame.period(frame.end - 1)
    in_a_row = start.frequency // table.start.frequency
    first, last = (period.number // in_a_row - table.start.number for period in (start, end))
    steps = np.arange(len(table.values))
    is_simulated = (first <= steps) & (steps <= last)
    marks = [(f"simulation from {start}", first - 0.5)] if first > 0 else []
    if not is_simulated[-1]:
        marks.append((f"simulation to {end}", last + 0.5))
    inputs = set(frame.compiled.names[frame.compiled.size :])
    panels = []
    for name, values, given in zip(table.names, table.values.T, data.T, strict=True):
        if diff:
            zero = np.zeros(len(values))
            lines = [Line("change", "main", values), Line("baseline", "reference", zero)]
        else:
            # What a Dynare file has inside the range are starting guesses.
            inside = given if model.experiment is None else np.nan
            is_input = name in inputs or name.startswith("add(")
            label, style = ("input", "input") if is_input else ("simulated", "main")
            lines = [
                Line(label, style, np.where(is_simulated, values, np.nan)),
                Line("data", "reference", np.where(is_simulated, inside, values)),
            ]
        unit = "%" if diff.get(name) == "percent" else ""
        panels.append(Panel(name, descriptions.get(name, ""), lines, marks=marks, unit=unit))
    return panels_plot(f"{model.name}: {diff_title(diff)}", table.start, panels, notify)


def residuals_plot(result: Paths, notify: Notify) -> Chart:
    names = sorted(result.names, key=lambda name: -abs(result[name]).max())
    panels = [Panel(name, "", [Line("add-factor", "main", result[name])]) for name in names]
    return panels_plot("Add-factors, the largest first", result._table.start, panels, notify)


def paths_plot(result: Paths, notify: Notify) -> Chart:
    panels = [Panel(name, "", [Line("value", "main", result[name])]) for name in result.names]
    return panels_plot("", result._table.start, panels or [Panel("no series", "", [])], notify)


def multipliers_plot(result: "Multipliers", notify: Notify) -> Chart:
    """The effects over time of a unit in the first period."""
    outcomes, inputs = (
        [label.rpartition("@") for label in labels] for labels in (result.outcomes, result.inputs)
    )
    first = outcomes[0][2]
    count = sum(period == first for _, _, period in outcomes)
    panels = [
        Panel(
            f"{outcomes[row][0]} by {name if dated else period}",
            "",
            [Line("effect", "main", result.values[row::count, column])],
        )
        for row in range(count)
        for column, (name, dated, period) in enumerate(inputs)
        if period == first or not dated
    ]
    start = explicit_period(first)
    assert start is not None
    title = f"Effects of one unit in {first} only"
    if not inputs[-1][1]:
        title = f"Effects of one unit: of an input in {first} only, of a parameter throughout"
    return panels_plot(title, start, panels, notify)


def fan_plot(result: "Distribution", notify: Notify) -> Chart:
    shares, quantiles = result.percentages, result.quantiles
    pairs = [(at, len(shares) - 1 - at) for at in range(len(shares) // 2)]
    middle = ("median", quantiles[shares.index(50)]) if 50 in shares else ("mean", result.mean)
    panels = [
        Panel(
            name,
            "",
            [Line(middle[0], "main", middle[1][name])],
            [
                (f"{shares[i]:g}% to {shares[j]:g}%", quantiles[i][name], quantiles[j][name])
                for i, j in pairs
            ],
        )
        for name in result.mean.names
    ]
    title = f"{result.replicas - result.failed:,} replicas"
    if result.failed:
        title += f" ({result.failed:,} more failed)"
    return panels_plot(title, result.mean._table.start, panels, notify)


def scenarios_plot(
    tables: Mapping[str, Table], notify: Notify, kinds: Mapping[str, str] | None = None
) -> Chart:
    """`kinds` has level or percent by column, if the tables hold changes."""
    if len(tables) > MOST_LINES:
        notify(f"the plot shows the first {MOST_LINES} of {len(tables):,} scenarios")
    shown = list(tables.items())[:MOST_LINES]
    first = shown[0][1]
    panels = [
        Panel(
            name,
            "",
            [Line(label, "any", table.values[:, at]) for label, table in shown],
            unit="%" if kinds and kinds[name] == "percent" else "",
        )
        for at, name in enumerate(first.names)
    ]
    title = f"Scenarios: {diff_title(kinds)}" if kinds else "Scenarios"
    return panels_plot(title, first.start, panels, notify)
