"""Actual, fitted and residual, for each estimated equation."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from macrotool.data.grid import Notify
from macrotool.report.charts.figures import BLUE, GREY, ORANGE, Chart, figure, shortened
from macrotool.report.charts.series import style_axes

if TYPE_CHECKING:
    from macrotool.results.estimation import Estimation

# Five rows of four still fit a page.
_MOST_EQUATIONS = 20


def fit_plot(result: "Estimation", notify: Notify) -> Chart:
    fits = list(result.fits.values())[:_MOST_EQUATIONS]
    if len(fits) < len(result.fits):
        notify(
            f"the plot shows the first {len(fits)} of {len(result.fits):,} equations;"
            " --equations picks others"
        )
    rows = math.ceil(len(fits) / (3 if len(fits) < 10 else 4))
    columns = math.ceil(len(fits) / rows)
    with figure(max(7.0, 4.2 * columns), 3.2 * rows + 0.7) as drawing:
        grid = drawing.add_gridspec(2 * rows, columns, height_ratios=[2.2, 1] * rows)
        for position, fit in enumerate(fits):
            row, column = divmod(position, columns)
            top = drawing.add_subplot(grid[2 * row, column])
            bottom = drawing.add_subplot(grid[2 * row + 1, column], sharex=top)
            start = fit.paths._table.start
            steps = start.number + np.arange(len(fit.paths.values))
            shown: list[Any] = [
                *top.plot(steps, fit.paths["actual"], color=BLUE, linewidth=1.6),
                *top.plot(steps, fit.paths["fitted"], color=ORANGE, linewidth=1.2, linestyle="--"),
                bottom.bar(steps, fit.paths["residual"], color=GREY, width=0.8),
            ]
            left = fit.text.partition("=")[0].strip()
            title = left if fit.equation in left else f"{fit.equation}: {left}"
            top.set_title(f"{shortened(title, 34)} (R2 {fit.quality.r2:.3f})", loc="left")
            for axes in (top, bottom):
                style_axes(axes, start.frequency)
            top.tick_params(labelbottom=False)
        drawing.legend(
            shown,
            ["actual", "fitted", "residual"],
            loc="outside lower center",
            ncols=3,
            frameon=False,
        )
        is_filtered = fits[0].method == "ml"
        title = (
            "Predictions a period ahead" if is_filtered else "The estimated equations' left sides"
        )
        drawing.suptitle(title, fontweight="bold")
        return drawing
