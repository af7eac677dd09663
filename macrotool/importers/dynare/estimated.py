"""What Dynare's `estimation` is to estimate: from which values, and within which bounds.

A line of `estimated_params` has a start and two bounds, and then any prior. A prior's density is
not used. Its mean stands in for a missing start, and its support narrows the bounds.
"""

import math
from collections.abc import Sequence

from macrotool.errors import InputError
from macrotool.importers.dynare.parser import Estimate
from macrotool.importers.dynare.simple_rule import Clauses, bound_clauses
from macrotool.importers.dynare.splitting import Statement
from macrotool.importers.dynare.state import State
from macrotool.importers.imported import name, number
from macrotool.language import syntax
from macrotool.language.model import correlation_name, deviation_name
from macrotool.language.source import Span

KEYWORDS = (
    "estimated_params",
    "estimated_params_init",
    "estimated_params_bounds",
    "estimated_params_remove",
)
_POSITIVE = (0.0, math.inf)
_SUPPORTS = {
    "beta_pdf": (0.0, 1.0),
    "normal_pdf": (-math.inf, math.inf),
    "uniform_pdf": (-math.inf, math.inf),
    **dict.fromkeys(("gamma_pdf", "weibull_pdf"), _POSITIVE),
    **dict.fromkeys(("inv_gamma_pdf", "inv_gamma1_pdf", "inv_gamma2_pdf"), _POSITIVE),
}
# In the fields of a line: a start and two bounds; and a prior's mean, deviation, ends and scale.
_OWN_FIELDS, _PRIOR_FIELDS = 3, 5


class Estimated:
    """As in Dynare, the numbers are those in force where each statement stands. NaN is none."""

    def __init__(self, state: State) -> None:
        self.state = state
        self.starts: dict[str, float] = {}
        self.bounds: dict[str, tuple[float, float]] = {}
        self.priors: dict[str, tuple[float, float, float]] = {}
        """The mean, and the ends of the support."""
        self.shocks: set[str] = set()
        self._pairs: set[frozenset[str]] = set()
        self.measured: list[syntax.Name] = []
        """The variables whose measurement error is estimated."""
        self.uses_calibration = False
        self.fault: InputError | None = None
        """It matters only to `estimate`."""

    def obey(self, statement: Statement) -> None:
        self.uses_calibration |= "use_calibration" in statement.options.lower()
        if "overwrite" in statement.options.lower():
            self.starts, self.bounds, self.priors = {}, {}, {}
        try:
            for line in self.state.parse(statement, "estimates"):
                self._read(statement.keyword, line)
        except InputError as error:
            self.fault = self.fault or self.state.workspace.postponed(error, statement.span)

    def _read(self, keyword: str, line: Estimate) -> None:
        parameter, span = self._parameter(line), line.names[0].span
        if keyword == "estimated_params":
            self._declare(parameter, line.fields, span)
        elif parameter not in self.starts:
            # Dynare only warns of a start for what is not estimated.
            if keyword != "estimated_params_init":
                raise self.state.source.error(f"estimated_params does not list {parameter}", span)
        elif keyword == "estimated_params_init":
            (self.starts[parameter],) = self._numbers(line.fields, 1, span)
        elif keyword == "estimated_params_bounds":
            lower, upper = self._numbers(line.fields, 2, span)
            self.bounds[parameter] = lower, upper
        else:
            del self.starts[parameter]

    def _declare(self, parameter: str, fields: list[syntax.Expression | None], span: Span) -> None:
        words = [each.text.lower() if isinstance(each, syntax.Name) else "" for each in fields]
        end = next((at for at, word in enumerate(words) if word in _SUPPORTS), len(fields))
        self.starts[parameter], lower, upper = self._numbers(fields[:end], _OWN_FIELDS, span)
        self.bounds[parameter] = lower, upper
        if end == len(fields):
            return
        mean, deviation, *ends, _ = self._numbers(fields[end + 1 :], _PRIOR_FIELDS, span)
        support = _SUPPORTS[words[end]]
        if words[end] == "uniform_pdf" and math.isfinite(mean + deviation):
            support = mean - math.sqrt(3) * deviation, mean + math.sqrt(3) * deviation
        low, high = (usual if math.isnan(x) else x for x, usual in zip(ends, support, strict=True))
        self.priors[parameter] = (low + high) / 2 if math.isnan(mean) else mean, low, high

    def _numbers(
        self, fields: Sequence[syntax.Expression | None], count: int, span: Span
    ) -> list[float]:
        if len(fields) > count:
            raise self.state.source.error("this line has too many values", span)
        given = [math.nan if each is None else self.state.number(each) for each in fields]
        return given + [math.nan] * (count - len(given))

    def _parameter(self, line: Estimate) -> str:
        """Its name in our model."""
        state, first = self.state, line.names[0]
        if line.kind == "parameter":
            return state.require(first, "parameter")
        if line.kind == "stderr" and state.file.role(first.text) == "endogenous":
            self.measured.append(first)
            return deviation_name(first.text)
        for each in line.names:
            if state.file.role(each.text) == "endogenous":
                raise state.source.error(
                    "correlated measurement errors are not supported", each.span
                )
            if state.require(each, "exogenous") not in state.file.stochastic:
                raise state.source.error(f"{each.text} is a varexo_det", each.span)
        shocks = sorted({each.text for each in line.names}, key=state.file.stochastic.index)
        self.shocks.update(shocks)
        if line.kind == "stderr":
            return deviation_name(first.text)
        if len(shocks) == 1:
            raise state.source.error("a correlation needs two shocks", first.span)
        self._pairs.add(frozenset(shocks))
        return correlation_name(*shocks)

    @property
    def correlated(self) -> dict[tuple[str, str], float]:
        """The correlations that count once the estimates are in, even if they do not yet."""
        state, found = self.state, {}
        moving = self.shocks | {shock for shock, size in state.variances().items() if size}
        for pair in {*self._pairs, *state.correlations}:
            if len(pair) == 2 and pair <= moving and pair & self.shocks:
                first, second = sorted(pair, key=state.file.stochastic.index)
                found[first, second] = state.correlations.get(pair, 0.0)
        return found

    def _start(self, parameter: str) -> float:
        """NaN leaves it to the model's own value."""
        start = self.starts[parameter]
        is_calibrated = parameter in self.state.parameters or " " in parameter
        if math.isnan(start) and not (self.uses_calibration and is_calibrated):
            return self.priors.get(parameter, (math.nan,))[0]
        return start

    def clauses(self, span: Span) -> Clauses:
        """Of a `linear` block."""
        starts = {text: self._start(text) for text in self.starts}
        ends = {}
        for text in starts:
            lower, upper = self.bounds[text]
            _, low, high = self.priors.get(text, (0.0, -math.inf, math.inf))
            ends[text] = low, high = lower if lower > low else low, upper if upper < high else high
            if low > high:
                raise self.state.source.error(f"the bounds of {text} leave it no value", span)
        if starts:
            values = (number(span, x) if math.isfinite(x) else None for x in starts.values())
            yield "estimate", [(name(span, t), x) for t, x in zip(starts, values, strict=True)]
        yield from bound_clauses(span, ends)
