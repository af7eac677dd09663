"""The result of `rule`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from macrotool.results.display import Cells, Charted
from macrotool.results.paths import import_pandas
from macrotool.results.responses import Responses


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Rule(Charted):
    """The best policy in the linearised model. Its `plot()` is that of its responses.

    Attributes:
        method: simple, commitment or discretion.
        loss: The sum of the weights times the variances. None if it is undefined.
        initial_loss: For a simple rule, that of the given coefficients; None if they have none.
        variances: Of each term of the loss, by name. NaN with a unit root.
        coefficients: Of a simple rule, by name. Other jobs take them as `params`.
        feedback: Otherwise, for each instrument, its coefficient on each lag and shock. All are
            deviations from the steady state.
        responses: The `Responses` under the rule.
        notes: What the command would say on stderr, warnings included.

    Example:
        >>> best = macrotool.rule("cycle.mdl", method="discretion")
        >>> best.loss > macrotool.rule("cycle.mdl", method="commitment").loss
        True
        >>> best.feedback["rate"]["cost"] > 0
        True
    """

    method: str
    loss: float | None
    initial_loss: float | None
    variances: Mapping[str, float]
    coefficients: Mapping[str, float]
    feedback: Mapping[str, Mapping[str, float]]
    responses: Responses
    notes: tuple[str, ...]
    _page: Callable[["Rule"], str]

    def __repr__(self) -> str:
        return f"<Rule: {self.method}, with a loss of {self.loss}>"

    def _cells(self) -> Cells:
        if self.method == "simple":
            return ["name", "value"], list(self.coefficients.items())
        terms = next(iter(self.feedback.values()), {})
        rows = [[term, *(rule[term] for rule in self.feedback.values())] for term in terms]
        return ["term", *self.feedback], rows

    def to_pandas(self) -> Any:
        """A `DataFrame` of the coefficients by name, or of the feedback by term."""
        header, rows = self._cells()
        return import_pandas().DataFrame(list(rows), columns=header).set_index(header[0])

    def to_html(self) -> str:
        """The page that --report writes."""
        return self._page(self)

    def summary(self) -> dict[str, Any]:
        """What --json prints, as plain dictionaries and lists."""
        return {
            "status": "optimal",
            "method": self.method,
            "loss": self.loss,
            "initial_loss": self.initial_loss,
            "variances": {name: x if x == x else None for name, x in self.variances.items()},
            "coefficients": dict(self.coefficients),
            "feedback": {name: dict(rule) for name, rule in self.feedback.items()},
            "notes": list(self.notes),
        }
