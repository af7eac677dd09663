"""Analyse, simulate and optimise macroeconomic models.

    model = macrotool.load("sandy.mdl")
    macrotool.simulate(model, shocks="IG += 10 @ 1980:").to_pandas()

Only the names exported here are public. Each is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from macrotool.version import VERSION

if TYPE_CHECKING:  # Editors and type checkers cannot follow `__getattr__`.
    from macrotool.api.analyze import analyze as analyze
    from macrotool.api.data import read_data as read_data
    from macrotool.api.estimate import estimate as estimate
    from macrotool.api.filter import filter as filter
    from macrotool.api.irf import irf as irf
    from macrotool.api.model import Model as Model
    from macrotool.api.model import load as load
    from macrotool.api.model import parse as parse
    from macrotool.api.moments import moments as moments
    from macrotool.api.multipliers import multipliers as multipliers
    from macrotool.api.optimize import optimize as optimize
    from macrotool.api.plan import plan as plan
    from macrotool.api.residuals import residuals as residuals
    from macrotool.api.rule import rule as rule
    from macrotool.api.scenarios import scenarios as scenarios
    from macrotool.api.schedule import schedule as schedule
    from macrotool.api.simulate import simulate as simulate
    from macrotool.api.steady import steady as steady
    from macrotool.api.stochastic import stochastic as stochastic
    from macrotool.errors import InputError as InputError
    from macrotool.errors import MacrotoolError as MacrotoolError
    from macrotool.errors import SolveError as SolveError
    from macrotool.results.analysis import Analysis as Analysis
    from macrotool.results.distribution import Distribution as Distribution
    from macrotool.results.estimation import Estimation as Estimation
    from macrotool.results.filtering import Filtered as Filtered
    from macrotool.results.likelihood import LikelihoodEstimation as LikelihoodEstimation
    from macrotool.results.moments import Moments as Moments
    from macrotool.results.multipliers import Multipliers as Multipliers
    from macrotool.results.optimization import NotOptimalError as NotOptimalError
    from macrotool.results.optimization import Optimization as Optimization
    from macrotool.results.paths import Paths as Paths
    from macrotool.results.plan import NoPlanError as NoPlanError
    from macrotool.results.plan import Plan as Plan
    from macrotool.results.responses import Responses as Responses
    from macrotool.results.rule import Rule as Rule
    from macrotool.results.scenarios import Scenarios as Scenarios
    from macrotool.results.schedule import Schedule as Schedule
    from macrotool.results.simulation import Simulation as Simulation
    from macrotool.results.steady_state import Steady as Steady

__version__ = VERSION

_EXPORTS = {
    "api.analyze": ("analyze",),
    "api.data": ("read_data",),
    "api.estimate": ("estimate",),
    "api.filter": ("filter",),
    "api.irf": ("irf",),
    "api.model": ("Model", "load", "parse"),
    "api.moments": ("moments",),
    "api.multipliers": ("multipliers",),
    "api.optimize": ("optimize",),
    "api.plan": ("plan",),
    "api.residuals": ("residuals",),
    "api.rule": ("rule",),
    "api.scenarios": ("scenarios",),
    "api.schedule": ("schedule",),
    "api.simulate": ("simulate",),
    "api.steady": ("steady",),
    "api.stochastic": ("stochastic",),
    "errors": ("InputError", "MacrotoolError", "SolveError"),
    "results.analysis": ("Analysis",),
    "results.distribution": ("Distribution",),
    "results.estimation": ("Estimation",),
    "results.filtering": ("Filtered",),
    "results.likelihood": ("LikelihoodEstimation",),
    "results.moments": ("Moments",),
    "results.multipliers": ("Multipliers",),
    "results.optimization": ("NotOptimalError", "Optimization"),
    "results.paths": ("Paths",),
    "results.plan": ("NoPlanError", "Plan"),
    "results.responses": ("Responses",),
    "results.rule": ("Rule",),
    "results.scenarios": ("Scenarios",),
    "results.schedule": ("Schedule",),
    "results.simulation": ("Simulation",),
    "results.steady_state": ("Steady",),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
# `from macrotool import *` must not hide Python's own `filter`.
__all__ = [name for name in _HOMES if name != "filter"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"macrotool has no attribute {name!r}")
    return getattr(import_module(f"macrotool.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(_HOMES)
