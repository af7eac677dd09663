"""The log likelihood, as a sum over the surprises (Schweppe, 1965).

A value with the surprise u and its standard deviation s adds -(log 2 pi + (u / s)^2) / 2 - log s.
A missing one adds nothing, and nor does one in the presample.
"""

import math
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Flags, Floats
from macrotool.errors import InputError
from macrotool.filtering import failures, kalman
from macrotool.filtering.diffuse import settling_sizes
from macrotool.filtering.observer import Observer, Setting


class Likelihood(NamedTuple):
    value: float
    terms: float
    """The sum of their sizes, which sets its rounding."""
    found: kalman.Surprises
    counted: Flags
    """By period and series: the surprises that are in the sum."""
    units: Floats

    @property
    def standardised(self) -> Floats:
        """NaN where a surprise is not `counted`."""
        return self.found.values / np.where(self.counted, self.found.deviations, np.nan)


def likelihood(observer: Observer, setting: Setting, *, explain: bool = True) -> Likelihood:
    """Raises InputError if the model leaves an observation no freedom. To `explain` takes time."""
    try:
        found = kalman.surprises(setting.problem)
    except kalman.CertainError as certain:
        if not explain:
            name = observer.compiled.model.observed[certain.series]
            raise InputError(f"no shock is left to explain {name}") from None
        raise failures.too_few_shocks(observer, setting, certain) from None
    deviations, values = found.deviations.copy(), found.values.copy()
    if (settles := deviations == 0).any():
        deviations[settles] = settling_sizes(setting, found)
        values[settles] = 0.0
    is_in_sum = np.isfinite(deviations)
    is_in_sum[: observer.sample.presample] = False
    with np.errstate(all="ignore"):
        squares = (values / deviations)[is_in_sum] ** 2
        logs = np.log(deviations * setting.units)[is_in_sum]
    rest = (len(logs) * math.log(2 * math.pi) + squares.sum()) / 2
    value, terms = -float(rest + logs.sum()), float(rest + abs(logs).sum())
    return Likelihood(value, terms, found, is_in_sum & ~settles, setting.units)
