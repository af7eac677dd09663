"""The charts of filtered paths, and of each shock's part in them."""

import math
from typing import Any

import numpy as np

from macrotool.data.grid import Notify
from macrotool.report.charts.figures import GREY, Chart, figure, shortened
from macrotool.report.charts.linear import coloured_parts
from macrotool.report.charts.series import Line, Panel, panels_plot, style_axes
from macrotool.results.filtering import Filtered
from macrotool.results.paths import Paths

_MOST_PANELS = 8
# With more periods than this, bars are too thin to tell apart, and slow to draw.
_MOST_BARS = 300
_DWARFED = 4
_OTHER_PARTS = {"inputs": "#3b3b6d", "initial": "#d4d4d4"}


def filter_plot(result: Filtered, notify: Notify) -> Chart:
    """Of the table that was asked for."""
    return parts_plot(result, notify) if result.decomposition else history_plot(result, notify)


def history_plot(result: Filtered, notify: Notify) -> Chart:
    kind, data = "updated" if result.updated else "smoothed", Paths(result._data)
    last, panels = int(np.flatnonzero(np.isfinite(data.values).any(axis=1))[-1]), []
    marks = [("end of the data", last + 0.5)] * (last + 1 < len(data.values))
    for name in result.names:
        label, style = ("shock", "input") if name in result.shocks else (kind, "main")
        lines = [Line(label, style, result[name])]
        if name in data:
            lines.append(Line("data", "data", data[name]))
        panels.append(Panel(name, result._descriptions[name], lines, marks=marks))
    return panels_plot(f"{result._model}: {kind} history", result._table.start, panels, notify)


def parts_plot(result: Filtered, notify: Notify) -> Chart:
    if len(result.decomposition) > _MOST_PANELS:
        notify(
            f"the plot shows the first {_MOST_PANELS} of {len(result.decomposition):,} variables"
        )
    shown, count = list(result.decomposition.items())[:_MOST_PANELS], len(result.shocks)
    values = np.array([parts.values for _, parts in shown])
    # A trend's level would flatten the shocks' bars, so such a panel shows only what they add.
    shocks, rest = (abs(part).sum(axis=2) for part in np.split(values[:, :, :-1], [count], axis=2))
    is_net = (np.median(rest, axis=1) > _DWARFED * shocks.max(axis=1)) & shocks.any(axis=1)
    values[is_net, :, count:] = 0.0
    values[is_net, :, -1] = values[is_net].sum(axis=2)
    sizes = abs(values[:, :, :count]).sum(axis=1)
    weights = (sizes / np.maximum(sizes.sum(axis=1, keepdims=True), 1e-300)).sum(axis=0)
    parts = coloured_parts(values[:, :, :count], list(result.shocks), weights)
    for at, name in enumerate(shown[0][1].names[count:-1], count):
        parts.append((name, values[:, :, at], _OTHER_PARTS[name]))
    start = result._table.start
    steps = start.number + np.arange(values.shape[1])
    with figure(9.0, 2.7 * len(shown) + 1.1) as drawing:
        for panel, (name, _) in enumerate(shown):
            axes, legend = drawing.add_subplot(len(shown), 1, panel + 1), dict[str, Any]()
            above, below = np.zeros((2, len(steps)))
            for label, heights, colour in parts:
                bottom = np.where(heights[panel] > 0, above, below)
                legend[label] = _bars(axes, steps, bottom, heights[panel], colour)
                above, below = above + heights[panel].clip(0), below + heights[panel].clip(None, 0)
            (legend["total"],) = axes.plot(steps, values[panel, :, -1], "k", linewidth=1.3)
            axes.axhline(0, color=GREY, linewidth=0.6)
            title = shortened(": ".join(filter(None, [name, result._descriptions[name]])), 70)
            others = " and ".join(shown[0][1].names[count:-1])
            axes.set_title(f"{title}, less {others}" if is_net[panel] else title, loc="left")
            axes.use_sticky_edges = False
            axes.margins(x=0.01, y=0.05)
            style_axes(axes, start.frequency, ticks=10)
        labels = [shortened(label, 24).lstrip("_") for label in legend]
        columns = math.ceil(len(labels) / math.ceil(len(labels) / 7))
        drawing.legend(
            legend.values(), labels, loc="outside lower center", ncols=columns, frameon=False
        )
        title = f"{result._model}: each shock's part in history"
        drawing.suptitle(shortened(title, 90), fontweight="bold")
        return drawing


def _bars(axes: Any, steps: Any, bottom: Any, heights: Any, colour: Any) -> Any:
    if len(steps) > _MOST_BARS:
        return axes.fill_between(steps, bottom, bottom + heights, step="mid", color=colour, lw=0)
    return axes.bar(steps, heights, 0.85, bottom, color=colour)
