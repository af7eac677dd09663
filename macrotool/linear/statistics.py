"""From covariances to what a table of moments shows, with NaN for whatever is undefined."""

from typing import NamedTuple

import numpy as np

from macrotool.arrays import Flags, Floats
from macrotool.linear import moments
from macrotool.linear.responses import StateSpace, in_time, peaks


class Statistics(NamedTuple):
    """Each has a row for each variable."""

    deviations: Floats
    autocorrelations: Floats
    correlations: Floats
    shares: Floats | None
    """Of its variance, by impulse."""


def statistics(
    space: StateSpace,
    twin: StateSpace,
    is_still: Flags,
    smoothing: float,
    lags: int,
    *,
    by_impulse: bool,
) -> Statistics:
    """Of the cycles that the HP filter leaves, unless `smoothing` is 0."""
    if smoothing:
        from macrotool.linear.spectrum import filtered_covariances, survives_filter

        space, wanders = moments.without_roots(space, twin, survives_filter)
        found = filtered_covariances(space, smoothing, lags, ~(wanders | is_still))
    else:
        space, wanders = moments.without_roots(space, twin, moments.is_unit_root)
        found = moments.covariances(space, lags, by_impulse=by_impulse)
    variances = np.where(wanders | is_still, np.nan, found.matrix.diagonal())
    deviations = np.sqrt(variances)
    correlations = np.clip(found.matrix / np.outer(deviations, deviations), -1, 1)
    np.fill_diagonal(correlations, deviations / deviations)
    parts = found.by_impulse if by_impulse else None
    return Statistics(
        np.where(is_still & ~wanders, 0.0, deviations * space.units),
        (found.lagged / variances).T,
        correlations,
        None if parts is None else _shares(parts, np.isnan(variances)),
    )


def forecast_shares(space: StateSpace, twin: StateSpace, horizon: int) -> Floats:
    """Of the variance of a forecast's error: the sum of the squared responses up to then."""
    parts = np.zeros(space.direct.shape)
    for response in in_time(space, horizon):
        parts += response**2
    parts[peaks(space, twin, horizon).are_rounding] = 0.0
    return _shares(parts, parts.sum(axis=1) == 0)


def _shares(parts: Floats, is_undefined: Flags) -> Floats:
    return parts / np.where(is_undefined, np.nan, parts.sum(axis=1))[:, None]
