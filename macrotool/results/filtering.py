"""The result of `filter`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from macrotool.data.table import Table
from macrotool.results.display import Cells
from macrotool.results.paths import Paths
from macrotool.results.provenance import Provenance


def _lists(paths: Paths) -> dict[str, list[float | None]]:
    columns = zip(paths.names, paths.values.T.tolist(), strict=True)
    return {name: [x if x == x else None for x in column] for name, column in columns}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Filtered(Paths):
    """`Paths` of the variables, shocks and inputs, given the observed series. `filter` makes it.

    Attributes:
        loglik: The logarithm of the likelihood, with its constants.
        observations: How many values it counts.
        presample: How many periods at the start it leaves out.
        unit_roots: How many directions of the state have a diffuse start.
        observed: The names of the observed series.
        shocks: The names of the shocks.
        updated: Whether each period's values come from the data up to it, in place of all.
        measurement_errors: `Paths` of those that have one. They are NaN where the data are.
        decomposition: For each variable that was asked for, `Paths` of each shock's part, of
            `initial` for the first state and any drift, and of `total`. Where inputs move,
            `inputs` has their part, and the drift.
        notes: What the command would say on stderr, warnings included.

    Example:
        >>> history = macrotool.filter("gap.mdl")
        >>> forecast = macrotool.simulate("gap.mdl", history, start="2025Q1", end="2034Q4")
        >>> print(abs(forecast["gap"][-1]) < abs(history["gap"][-1]))
        True
    """

    loglik: float
    observations: int
    presample: int
    unit_roots: int
    observed: tuple[str, ...]
    shocks: tuple[str, ...]
    updated: bool
    measurement_errors: Paths
    decomposition: Mapping[str, Paths]
    notes: tuple[str, ...]
    _data: Table
    _model: str
    _descriptions: Mapping[str, str]
    _provenance: Provenance
    _page: Callable[["Filtered"], str]

    def _cells(self) -> Cells:
        if not self.decomposition:
            return super()._cells()
        names = next(iter(self.decomposition.values())).names
        return ["variable", "period", *names], (
            [name, *row] for name, parts in self.decomposition.items() for row in parts._cells()[1]
        )

    def to_html(self) -> str:
        """The page that --report writes."""
        return self._page(self)

    def summary(self) -> dict[str, Any]:
        """What --json prints, as plain dictionaries and lists."""
        divided = {name: _lists(parts) for name, parts in self.decomposition.items()}
        return {
            "status": "filtered",
            "loglik": self.loglik,
            "observations": self.observations,
            "presample": self.presample,
            "unit_roots": self.unit_roots,
            "from": self.periods[0],
            "to": self.periods[-1],
            "observed": list(self.observed),
            "measurement_errors": _lists(self.measurement_errors),
            **({"decomposition": divided} if divided else {}),
            "notes": list(self.notes),
        }
