"""What varies from one replica to the next: random shocks, and residuals drawn from history."""

import math
import re
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.compiler.compiled import SERIES
from macrotool.data.grid import Notify
from macrotool.errors import InputError, listing
from macrotool.language.model import correlation_name, deviation_name
from macrotool.scenario.frame import Frame
from macrotool.scenario.inputs import Input
from macrotool.scenario.shocks import Shock

_FORMS = "normal(MEAN, SD), uniform(LOW, HIGH), lognormal(MEAN, SD) or t(DEGREES, SCALE)"
_DRAW = (
    r"(?P<assignment>.*[^:]=)\s*(?P<distribution>normal|uniform|lognormal|t)\s*"
    r"\((?P<first>[^,()]+),(?P<second>[^,()]+)\)\s*(?P<periods>@.*)?"
)


class Draw(NamedTuple):
    """A random shock. An input is drawn anew in each period, and a parameter once a replica."""

    subject: Input | int
    """An input, or the position of a parameter."""
    operator: str
    rows: slice
    distribution: str
    first: float
    second: float
    """`first` and `second` are the distribution's arguments, as the user wrote them."""

    def sample(self, random: np.random.Generator, replicas: int) -> Floats:
        """The values drawn, with a row for each replica."""
        periods = 1 if isinstance(self.subject, int) else self.rows.stop - self.rows.start
        shape = (replicas, periods)
        if self.distribution == "t":
            return self.second * random.standard_t(self.first, shape)
        values: Floats = getattr(random, self.distribution)(self.first, self.second, shape)
        return values


class Resampling(NamedTuple):
    """Residuals to draw from. Whole periods are drawn, which keeps the equations' correlation."""

    inputs: list[Input]
    """Add-factors, or the shocks of a filtered history."""
    residuals: Floats
    """Centred, with a row for each period of the history."""


def declared_draws(frame: Frame) -> list[Draw]:
    """Normal draws of the model's own shocks, in every period."""
    compiled, model = frame.compiled, frame.compiled.model
    known = dict(zip(compiled.parameter_names, frame.parameters[-1].tolist(), strict=True))
    if any(known[correlation_name(*pair)] for pair in model.correlations):
        raise InputError(
            "the model's shocks are correlated, and draws are independent",
            None,
            ["give each with --draw, or --resample a filtered history"],
        )
    sizes = {name: known[deviation_name(name)] for name in model.shocks}
    if wrong := [deviation_name(name) for name, size in sizes.items() if not 0 <= size < math.inf]:
        raise InputError(f"{listing(wrong)} must be a number, 0 or more; give it with --params")
    return [
        Draw(Input(SERIES, compiled.positions[name]), "+=", frame.span, "normal", 0.0, size)
        for name, size in sizes.items()
        if size
    ]


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _arguments(found: re.Match[str]) -> tuple[float, float]:
    """Those of the distribution, with NaN for one that is not a number."""
    return _number(found["first"]), _number(found["second"])


def _exists(distribution: str, first: float, second: float) -> bool:
    if distribution == "uniform":
        return first <= second
    if distribution == "t":
        return first > 0 and second >= 0
    return second >= 0


def parse_draw(frame: Frame, text: str, notify: Notify) -> Draw:
    """Read a `--draw`, such as "add(C) += normal(0, 2) @ 1980:". Raises InputError if it is bad."""
    found = re.fullmatch(_DRAW, text)
    first, second = _arguments(found) if found else (math.nan, math.nan)
    if not found or not math.isfinite(second - first):
        raise InputError(
            f"--draw {text!r}: write a shock whose value is {_FORMS}, as in"
            ' "add(C) += normal(0, 2)"'
        )
    distribution, periods = found["distribution"], found["periods"] or ""
    if not _exists(distribution, first, second):
        raise InputError(f"--draw {text!r}: there is no such distribution; the forms are {_FORMS}")
    # With 0 in place of the distribution, it is an ordinary shock.
    shock = Shock(frame, f"{found['assignment']} 0 {periods}", notify, "--draw", shown=text)
    subject = shock.subject
    rows = slice(max(shock.rows.start, frame.first), min(shock.rows.stop, frame.end))
    if isinstance(subject, int) and periods:
        raise InputError(
            f"{shock.context}: a parameter is drawn once for all periods, so it takes no @"
        )
    if not isinstance(subject, int) and subject.is_endogenous(frame.compiled):
        name = subject.name(frame.compiled)
        raise InputError(f"{shock.context}: {name} is endogenous; draw add({name})")
    if rows.start >= rows.stop:
        raise InputError(f"{shock.context}: this is outside the periods simulated")
    return Draw(subject, shock.operator, rows, distribution, first, second)
