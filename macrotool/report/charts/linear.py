"""The charts of responses and of moments."""

from typing import Any

import numpy as np
from matplotlib import colormaps

from macrotool.arrays import Floats
from macrotool.data.grid import Notify
from macrotool.data.periods import Period
from macrotool.report.charts.figures import BLUE, GREY, Chart, figure, shortened
from macrotool.report.charts.series import MOST_LINES, Line, Panel, panels_plot
from macrotool.results.moments import Moments
from macrotool.results.responses import Responses

_MOST_BARS = 40


def responses_plot(result: Responses, notify: Notify, only: str | None = None) -> Chart:
    """A panel for each variable, with a line for each shock, or for `only` that one."""
    shocks = [only] if only else result.shocks
    if len(shocks) > MOST_LINES:
        notify(f"the plot shows the first {MOST_LINES} of {len(shocks):,} shocks")
    paths = {name: result[name].values for name in shocks[:MOST_LINES]}
    style = "main" if len(paths) == 1 else "any"
    zero = Line("steady state", "reference", np.zeros(result.values.shape[1]))
    panels = [
        Panel(name, description, [*(Line(k, style, v[:, at]) for k, v in paths.items()), zero])
        for at, (name, description) in enumerate(
            zip(result.variables, result._descriptions, strict=True)
        )
    ]
    cause = f" to {shocks[0]}" if len(shocks) == 1 else ""
    title = f"{result._model}: responses{cause}, in {'logs' if result.logs else 'own units'}"
    return panels_plot(title, Period(1, 1), panels, notify)


def moments_subject(result: Moments) -> str:
    """What the moments are of, to follow a noun. Empty for plain levels."""
    words = [", in logs"] * result.logs + [f", HP filter {result.hp:g}"] * bool(result.hp)
    return "".join(words) + (f", {result.horizon} periods ahead" if result.horizon else "")


def moments_plot(result: Moments, notify: Notify) -> Chart:
    """Of the table that was asked for."""
    if len(result.variables) > _MOST_BARS:
        notify(f"the plot shows the first {_MOST_BARS} of {len(result.variables):,} variables")
    names = [shortened(name, 24) for name in result.variables[:_MOST_BARS]]
    count = len(names)
    with figure(
        8.0,
        1.7
        + (0.5 if result._shows_correlations else 0.3) * min(count, 16)
        + 0.12 * max(count - 16, 0),
    ) as drawing:
        if result.decomposition is not None:
            subject, axes = "percent of the variance", drawing.add_subplot()
            _stacked(axes, result.decomposition[:count], list(result.shocks))
            drawing.legend(loc="outside lower center", ncols=5, frameon=False)
        elif result._shows_correlations:
            subject, axes = "correlations", drawing.add_subplot()
            image = axes.imshow(result.correlations[:count, :count], "RdBu", vmin=-1, vmax=1)
            axes.set_xticks(range(count), names, rotation=90)
            drawing.colorbar(image)
        else:
            subject, (axes, beside) = "moments", drawing.subplots(1, 2, sharey=True)
            _bars(axes, "standard deviation", result.sd[:count])
            _bars(beside, "autocorrelation at lag 1", result.autocorrelations[:count, 0])
        axes.set_yticks(range(count), names)
        axes.set_ylim(count - 0.5, -0.5)
        title = f"{result._model}: {subject}{moments_subject(result)}"
        drawing.suptitle(shortened(title, 80), fontweight="bold")
        return drawing


def _bars(axes: Any, title: str, values: Floats) -> None:
    bars = axes.barh(range(len(values)), np.nan_to_num(values), color=BLUE)
    labels = ["undefined" if np.isnan(value) else f"{value:.3g}" for value in values]
    axes.bar_label(bars, labels, padding=3, fontsize=8)
    axes.margins(x=0.2)
    axes.set_title(title, loc="left")
    axes.spines[["top", "right"]].set_visible(False)


def coloured_parts(
    values: Floats, shocks: list[str], weights: Floats
) -> list[tuple[str, Floats, Any]]:
    """Along the last axis. Where colours would repeat, the shocks of least weight share one."""
    kept = np.arange(len(shocks))
    if len(shocks) > MOST_LINES:
        kept = np.sort(np.argsort(-weights, kind="stable")[: MOST_LINES - 1])
    colours = [colour for colour in map(colormaps["tab10"], range(10)) if len(set(colour)) > 2]
    parts = [
        (shocks[at], values[..., at], c) for at, c in zip(kept, [*colours, GREY], strict=False)
    ]
    if len(kept) < len(shocks):
        rest = np.delete(values, kept, axis=-1).sum(axis=-1)
        parts.append((f"{len(shocks) - len(kept)} others", rest, GREY))
    return parts


def _stacked(axes: Any, percents: Floats, shocks: list[str]) -> None:
    is_undefined, percents = np.isnan(percents).any(axis=1), np.nan_to_num(percents)
    left = np.zeros(len(percents))
    for label, widths, colour in coloured_parts(percents, shocks, percents.sum(axis=0)):
        name = shortened(label, 24).lstrip("_")
        axes.barh(range(len(widths)), widths, left=left, color=colour, label=name)
        left = left + widths
    for row in np.flatnonzero(is_undefined):
        axes.text(1, row, "undefined", va="center", fontsize=8)
    axes.set_xlim(0, 100)
    axes.spines[["top", "right"]].set_visible(False)
