"""The result of `estimate` by maximum likelihood."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from macrotool.arrays import Floats
from macrotool.data.periods import Period
from macrotool.data.table import Table
from macrotool.estimation.fitting import Quality
from macrotool.results.estimation import COLUMNS, Coefficient, Estimation, Fit
from macrotool.results.paths import Paths


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LikelihoodEstimation(Estimation):
    """An `Estimation` by maximum likelihood. Its parameters belong to no one equation.

    Attributes:
        estimates: For each parameter, its `name`, `estimate`, `std_error`, `t_value` and `p_value`.
        coefficients: The estimates by name, such as rho or "stderr demand".
        covariance: A read-only matrix, in that order. It is NaN where there is no standard error.
        on_bounds: min or max, by the name of each parameter that is on its bound.
        loglik: The logarithm of the likelihood, as `filter` gives it with these parameters.
        observations: How many values it counts.
        iterations: Those of the search from the start.
        fits: For each observed series, its `paths` of actual, fitted and residual, and their
            `quality`. Fitted is the prediction from the periods before. The first has the
            `estimates` as its `coefficients`.
        columns: The headings of `rows()`.
        notes: What the command would say on stderr, warnings included.

    Example:
        >>> model = macrotool.parse("parameter mean; shock e; y = mean + e; observe y;")
        >>> data = macrotool.filter("gap.mdl", variables="inflation").to_pandas()
        >>> found = macrotool.estimate(model, data.rename(columns={"inflation": "y"}), method="ml")
        >>> print(round(found.coefficients["mean"] - data["inflation"].mean(), 6) == 0)
        True
    """

    estimates: tuple[Coefficient, ...]
    covariance: Floats
    on_bounds: Mapping[str, str]
    loglik: float
    observations: int
    iterations: int

    @property
    def columns(self) -> tuple[str, ...]:
        """The headings of `rows()`: the usual ones, and then loglik and bound."""
        return (*COLUMNS, "loglik", "bound")

    @property
    def _ends(self) -> tuple[str, str]:
        fit = next(iter(self.fits.values()))
        return fit.first, fit.last

    def rows(self) -> list[list[Any]]:
        """One for each parameter. What belongs to a single equation is empty."""
        dof = float(self.observations - len(self.estimates))
        quality = Quality(math.nan, math.nan, math.nan, math.nan, math.nan, self.observations, dof)
        shared = [*quality, *self._ends, "ml", self.loglik]
        return [["", *each, *shared, self.on_bounds.get(each.name, "")] for each in self.estimates]

    def summary(self) -> dict[str, Any]:
        """What --json prints, as plain dictionaries and lists."""
        coefficients = {
            each.name: {
                **{key: x if x == x else None for key, x in list(each._asdict().items())[1:]},
                "bound": self.on_bounds.get(each.name),
            }
            for each in self.estimates
        }
        return {
            "status": "estimated",
            "method": "ml",
            "loglik": self.loglik,
            "observations": self.observations,
            "iterations": self.iterations,
            **dict(zip(("first", "last"), self._ends, strict=True)),
            "coefficients": coefficients,
            **super().summary(),
        }


def coefficient_of(name: str, estimate: float, variance: float) -> Coefficient:
    """The p-value is that of the normal distribution."""
    error = math.sqrt(variance)
    ratio = estimate / error
    return Coefficient(name, estimate + 0.0, error, ratio, math.erfc(abs(ratio) / math.sqrt(2)))


def series_fit(name: str, start: Period, actual: Floats, fitted: Floats) -> Fit:
    """Of one observed series, and its predictions a period ahead."""
    errors = actual - fitted
    known = np.isfinite(errors)
    count, ssr = int(known.sum()), float(np.nansum(errors**2))
    spread = float(actual[known].var() * count) if count else 0.0
    r2 = 1 - ssr / spread if spread else math.nan
    dw = float(np.nansum(np.diff(errors) ** 2)) / ssr if ssr else math.nan
    quality = Quality(
        r2, math.nan, dw, math.sqrt(ssr / count) if count else math.nan, ssr, count, count
    )
    table = Table(
        start, ["actual", "fitted", "residual"], np.column_stack([actual, fitted, errors])
    )
    return Fit(name, name, "ml", (), quality, str(start), str(table.end), Paths(table))
