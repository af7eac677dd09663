"""The result of `moments`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from macrotool.arrays import Floats
from macrotool.results.display import Cells, Charted
from macrotool.results.paths import import_pandas
from macrotool.results.provenance import Provenance


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Moments(Charted):
    """Each array is read-only, and has a row for each variable. NaN is undefined.

    Attributes:
        variables: Their names.
        mean: The steady state.
        sd: The standard deviation.
        autocorrelations: A column for each lag from 1 to 5.
        correlations: A column for each variable.
        shocks: The names of those that have a variance.
        decomposition: With `decompose`, a column for each shock: its percent of the variance.
        hp: The smoothing of the filter, or 0.
        horizon: That of the decomposition, or None for the whole variance.
        logs: Whether these are the moments of logarithms.
        notes: What the command would say on stderr, warnings included.

    Example:
        >>> result = macrotool.moments("cycle.mdl", variables="output,rate", decompose=True)
        >>> result.to_pandas().sum(axis=1).round(6).tolist()
        [100.0, 100.0]
    """

    variables: tuple[str, ...]
    mean: Floats
    sd: Floats
    autocorrelations: Floats
    correlations: Floats
    shocks: tuple[str, ...]
    decomposition: Floats | None
    hp: float
    horizon: int | None
    logs: bool
    notes: tuple[str, ...]
    _shows_correlations: bool
    _model: str
    _provenance: Provenance
    _page: Callable[["Moments"], str]

    def __repr__(self) -> str:
        return f"<Moments: {len(self.variables)} variables>"

    def _tables(self) -> dict[str, tuple[Sequence[str], Floats]]:
        """The columns and values of each, with the one that was asked for first."""
        lags = [f"autocorr{lag + 1}" for lag in range(self.autocorrelations.shape[1])]
        tables: dict[str, tuple[Sequence[str], Floats]] = {}
        if self.decomposition is not None:
            tables["decomposition"] = self.shocks, self.decomposition
        if self._shows_correlations:
            tables["correlations"] = self.variables, self.correlations
        values = np.column_stack([self.mean, self.sd, self.autocorrelations])
        return {**tables, "moments": (["mean", "sd", *lags], values)}

    def _cells(self) -> Cells:
        columns, values = next(iter(self._tables().values()))
        pairs = zip(self.variables, values, strict=True)
        return ["variable", *columns], ([name, *row.tolist()] for name, row in pairs)

    def to_pandas(self) -> Any:
        """A `DataFrame` by variable: the decomposition or correlations if asked for, or moments."""
        pandas, (columns, values) = import_pandas(), next(iter(self._tables().values()))
        return pandas.DataFrame(
            values.copy(), pandas.Index(self.variables, name="variable"), columns
        )

    def to_html(self) -> str:
        """The page that --report writes."""
        return self._page(self)

    def summary(self) -> dict[str, Any]:
        """What --json prints, as plain dictionaries and lists. None is undefined."""
        tables = {
            title: {
                name: {k: None if math.isnan(x) else x for k, x in zip(columns, row, strict=True)}
                for name, row in zip(self.variables, values.tolist(), strict=True)
            }
            for title, (columns, values) in self._tables().items()
        }
        settings = {"hp": self.hp, "horizon": self.horizon, "logs": self.logs}
        return {"status": "solved", **settings, **tables, "notes": list(self.notes)}
