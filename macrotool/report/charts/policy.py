"""The chart of an optimal policy: its targets and its instruments."""

from collections.abc import Callable

from macrotool.data.grid import Notify
from macrotool.report.charts.figures import Chart
from macrotool.report.charts.series import Line, Panel, panels_plot
from macrotool.results.optimization import Optimization
from macrotool.results.paths import Paths

# With no targets, so many of the variables are drawn.
_MOST_OTHERS = 8


def policy_plot(result: Optimization, notify: Notify) -> Chart:
    rival, fresh = result.commitment, result.fresh
    label = "discretion" if rival is not None else "policy"

    def lines(name: str, part: Callable[[Optimization], Paths]) -> list[Line]:
        others = [] if rival is None else [Line("commitment", "rival", part(rival)[name])]
        return [Line(label, "main", part(result)[name]), *others]

    panels = []
    for at, name in enumerate(result.desired.names):
        drawn = lines(name, lambda each: each.achieved)
        drawn += [
            Line("baseline, no draws" if fresh else "baseline", "reference", result._unmoved[name]),
            Line("desired", "goal", result.desired[name]),
        ]
        ends = fresh.quantiles[:, at] if fresh else None
        bands = (
            []
            if ends is None
            else [("5% to 95%", ends[0], ends[4]), ("25% to 75%", ends[1], ends[3])]
        )
        panels.append(Panel(name, "target", drawn, bands))
    shown = [(name, "instrument", lines(name, lambda each: each)) for name in result.names]
    for name in () if panels else result.trajectories.names[:_MOST_OTHERS]:
        shown.append((name, "", lines(name, lambda each: each.trajectories)))
    for name, role, drawn in shown:
        drawn.append(
            Line("baseline, no draws" if fresh else "baseline", "reference", result.baseline[name])
        )
        drawn += (Line("bound", "bound", each[name]) for each in result._bounds if name in each)
        panels.append(Panel(name, role, drawn))
    title = (
        "Discretion beside commitment"
        if rival is not None
        else "Optimal policy against the baseline"
    )
    return panels_plot(
        "Optimal policy under uncertainty" if fresh else title, result._table.start, panels, notify
    )
