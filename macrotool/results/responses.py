"""The result of `irf`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from macrotool.arrays import Floats
from macrotool.data.periods import Period
from macrotool.data.table import Table
from macrotool.results.display import Cells, Charted
from macrotool.results.paths import Paths, import_pandas
from macrotool.results.provenance import Provenance


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Responses(Charted):
    """Deviations from the steady state. `result["demand"]` has the `Paths` after one shock.

    Attributes:
        shocks: Their names.
        sizes: By how much each of them moves in period 1.
        variables: Their names.
        values: A read-only array, by shock, period and variable.
        steady: The steady state of each variable, or its logarithm.
        logs: Whether the deviations are those of logarithms.
        notes: What the command would say on stderr, warnings included.

    Example:
        >>> result = macrotool.irf("cycle.mdl", variables="output,rate", periods=8)
        >>> result.shocks, result.values.shape
        (('demand', 'cost', 'policy'), (3, 8, 2))
        >>> print(result.to_pandas().loc[("policy", 1), "output"] < 0)
        True
    """

    shocks: tuple[str, ...]
    sizes: tuple[float, ...]
    variables: tuple[str, ...]
    values: Floats
    steady: Floats
    logs: bool
    notes: tuple[str, ...]
    _model: str
    _descriptions: tuple[str, ...]
    _provenance: Provenance
    _page: Callable[["Responses"], str]

    def __getitem__(self, shock: str) -> Paths:
        if shock not in self.shocks:
            raise KeyError(shock)
        return Paths(Table(Period(1, 1), self.variables, self.values[self.shocks.index(shock)]))

    def __repr__(self) -> str:
        return "<Responses: {} shocks, {} periods, {} variables>".format(*self.values.shape)

    def _cells(self) -> Cells:
        return ["shock", "period", *self.variables], (
            [shock, period, *row.tolist()]
            for shock, paths in zip(self.shocks, self.values, strict=True)
            for period, row in enumerate(paths, 1)
        )

    def to_pandas(self) -> Any:
        """A `DataFrame` by shock and period, with a column for each variable."""
        pandas, periods = import_pandas(), range(1, self.values.shape[1] + 1)
        index = pandas.MultiIndex.from_product([self.shocks, periods], names=["shock", "period"])
        return pandas.DataFrame(self.values.reshape(len(index), -1).copy(), index, self.variables)

    def to_html(self) -> str:
        """The page that --report writes."""
        return self._page(self)

    def summary(self) -> dict[str, Any]:
        """What --json prints, as plain dictionaries and lists."""
        return {
            "status": "solved",
            "logs": self.logs,
            "sizes": dict(zip(self.shocks, self.sizes, strict=True)),
            "steady": dict(zip(self.variables, self.steady.tolist(), strict=True)),
            "responses": {
                shock: dict(zip(self.variables, paths.T.tolist(), strict=True))
                for shock, paths in zip(self.shocks, self.values, strict=True)
            },
            "notes": list(self.notes),
        }
