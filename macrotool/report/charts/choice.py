"""The chart of any result, for its `plot()`."""

import warnings

from macrotool.errors import InputError
from macrotool.report.charts import series
from macrotool.report.charts.figures import Chart
from macrotool.report.charts.filtering import filter_plot
from macrotool.report.charts.fits import fit_plot
from macrotool.report.charts.gantt import gantt_plot
from macrotool.report.charts.incidence import incidence_plot
from macrotool.report.charts.linear import moments_plot, responses_plot
from macrotool.report.charts.plans import cycles_plot, plan_plot
from macrotool.report.charts.policy import policy_plot
from macrotool.results.analysis import Analysis
from macrotool.results.distribution import Distribution
from macrotool.results.estimation import Estimation
from macrotool.results.filtering import Filtered
from macrotool.results.moments import Moments
from macrotool.results.multipliers import Multipliers
from macrotool.results.optimization import Optimization
from macrotool.results.paths import Paths
from macrotool.results.plan import Plan
from macrotool.results.responses import Responses
from macrotool.results.rule import Rule
from macrotool.results.scenarios import Scenarios
from macrotool.results.schedule import Schedule
from macrotool.results.simulation import Simulation


def _notify(text: str) -> None:
    """A chart that leaves something out must say so, and here there is no stderr of a command."""
    warnings.warn(text, stacklevel=2)


def chart_of(result: object) -> Chart:
    match result:
        case Simulation():
            return series.simulation_plot(result, _notify)
        case Optimization():
            return policy_plot(result, _notify)
        case Filtered():
            return filter_plot(result, _notify)
        case Paths():
            return series.paths_plot(result, _notify)
        case Scenarios():
            return series.scenarios_plot(result._tables, _notify, result._diff)
        case Distribution():
            return series.fan_plot(result, _notify)
        case Multipliers():
            return series.multipliers_plot(result, _notify)
        case Responses():
            return responses_plot(result, _notify)
        case Rule():
            return responses_plot(result.responses, _notify)
        case Moments():
            return moments_plot(result, _notify)
        case Estimation():
            return fit_plot(result, _notify)
        case Analysis():
            return incidence_plot(result._compiled, result._ordering)
        case Schedule():
            return gantt_plot(result, _notify)
        case Plan() if result.cycles:
            return cycles_plot(result, _notify)
        case Plan() if result.objective is not None:
            return plan_plot(result, _notify)
    raise InputError("this result has nothing to draw")
