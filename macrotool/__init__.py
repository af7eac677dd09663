"""Analyse, simulate and optimise macroeconomic models.

    model = macrotool.load("sandy.mdl")
    macrotool.simulate(model, shocks="IG += 10 @ 1980:").to_pandas()

Only the names exported here are public. Each is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from macrotool.version import VERSION

if TYPE_CHECKING:
    from macrotool.api.analysis import Analysis as Analysis
    from macrotool.api.analysis import analyze as analyze
    from macrotool.api.derived import Multipliers as Multipliers
    from macrotool.api.derived import multipliers as multipliers
    from macrotool.api.derived import residuals as residuals
    from macrotool.api.estimates import Estimation as Estimation
    from macrotool.api.estimation import estimate as estimate
    from macrotool.api.model import Model as Model
    from macrotool.api.model import load as load
    from macrotool.api.optimization import NotOptimalError as NotOptimalError
    from macrotool.api.optimization import Optimization as Optimization
    from macrotool.api.optimization import optimize as optimize
    from macrotool.api.planning import NoPlanError as NoPlanError
    from macrotool.api.planning import Plan as Plan
    from macrotool.api.planning import plan as plan
    from macrotool.api.results import Paths as Paths
    from macrotool.api.scheduling import Schedule as Schedule
    from macrotool.api.scheduling import schedule as schedule
    from macrotool.api.simulation import Simulation as Simulation
    from macrotool.api.simulation import simulate as simulate
    from macrotool.api.steady import Steady as Steady
    from macrotool.api.steady import steady as steady
    from macrotool.api.stochastic import Distribution as Distribution
    from macrotool.api.stochastic import stochastic as stochastic
    from macrotool.errors import InputError as InputError
    from macrotool.errors import MacrotoolError as MacrotoolError
    from macrotool.errors import SolveError as SolveError

__version__ = VERSION

_EXPORTS = {
    "api.analysis": ("Analysis", "analyze"),
    "api.derived": ("Multipliers", "multipliers", "residuals"),
    "api.estimates": ("Estimation",),
    "api.estimation": ("estimate",),
    "api.model": ("Model", "load"),
    "api.optimization": ("NotOptimalError", "Optimization", "optimize"),
    "api.planning": ("NoPlanError", "Plan", "plan"),
    "api.scheduling": ("Schedule", "schedule"),
    "api.results": ("Paths",),
    "api.simulation": ("Simulation", "simulate"),
    "api.steady": ("Steady", "steady"),
    "api.stochastic": ("Distribution", "stochastic"),
    "errors": ("InputError", "MacrotoolError", "SolveError"),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"macrotool has no attribute {name!r}")
    return getattr(import_module(f"macrotool.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
