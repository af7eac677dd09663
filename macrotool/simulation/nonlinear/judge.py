"""Whether a point solves some equations F(x) = 0, with slopes J. No solver's state plays a part.

1. Each equation holds: |F| is a tiny share of the size m of its terms. No absolute amount is
   forgiven, since a value that has run off towards zero would hide under it. Terms that are
   themselves only rounding error are measured by the terms behind them, |J| s, where s is the size
   of each variable or of the terms that make it.
2. The point is determined: rounding, which is 1e-16 m in each equation, moves no variable far.
3. It is the only one nearby. That is so if J is regular, and else `diagnosis.check_unique` looks.

`period/native/loop.py` asks the first of each period, with no allowance, and `isolation.py` beside
it the last of methods that form no J. What they cannot pass comes here. The tests are our own.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from macrotool.arrays import Flags, Floats
from macrotool.scenario.frame import explicit_equations
from macrotool.simulation.jacobian.routes import LinearSolve
from macrotool.simulation.nonlinear.window import Window
from macrotool.simulation.settings import UNDERFLOW

DETERMINED = 1e-5
"""The most by which rounding may move a variable, as a share of its size."""
ACCURATE = 1e-8
"""The same, past which the user is warned."""
A_LITTLE = 1e-4
"""As a share of the sizes, the way off at which slopes are taken too."""
ROUGH = 0.1
"""The accuracy of linear solves that only estimate a size."""

# A path is solved as a whole, so where it has died away it keeps the errors of its peak.
# A path that dies away is measured by this share of its own peak, up to 1.
_SHARE_OF_PEAK = 1e-3
# With the usual tolerance of 1e-9, this forgives 1e-13 of the terms behind: a long sum's rounding.
_SHARE_BEHIND = 1e-4
# Sizes pass along one equation a pass. A longer chain of zeros is judged more strictly, not less.
_MOST_PASSES = 30
# A size under this share of those that make it is no more than the solver's error in them.
_LOST = 1e-10
# The relative rounding of a double.
_ROUNDING = 1e-16
# Multiples of this, less their whole part, keep as far from each other as any can.
_GOLDEN = 0.618_033_988_75
# The terms of an implicit equation may be in any units, so they lend only this share as a size.
_SHARE_OF_IMPLICIT = 1e-9


def shares(
    residuals: Floats, magnitudes: Floats, behind: Callable[[], Floats], tolerance: float
) -> Floats:
    """Of each residual in its terms, by period. `behind` is asked only if one is too large."""
    finite = np.isfinite(residuals) & np.isfinite(magnitudes)
    sizes = np.where(finite, magnitudes, 0.0)
    sizes += _SHARE_OF_PEAK * np.minimum(sizes.max(axis=0), 1.0) + UNDERFLOW
    if (abs(residuals) > tolerance * sizes).any():
        with np.errstate(all="ignore"):
            sizes += _SHARE_BEHIND * np.nan_to_num(behind(), posinf=0.0)
    return np.where(finite, abs(residuals) / sizes, np.inf)


def lesser_slopes(here: Floats, a_little_way_off: Floats) -> Floats:
    """The entries of |J|. Where x is all but zero, the slope of log(x) would excuse anything."""
    return np.nan_to_num(np.fmin(abs(here), abs(a_little_way_off)), posinf=0.0)


def variable_sizes(
    x: Floats, magnitudes: Floats, explicit: Flags, behind: Callable[[Floats], Floats]
) -> Floats:
    """s. `behind` gives |J| s. A size that is lost beside those behind it takes theirs."""
    sizes = np.maximum(abs(x), np.where(explicit, magnitudes, 0.0))
    for _ in range(_MOST_PASSES):
        made = behind(sizes)
        lacking = explicit & (sizes < _LOST * made) & np.isfinite(made)
        if not lacking.any():
            break
        sizes = np.where(lacking, made, sizes)
    return sizes


class Judge:
    """For the equations of a window. It leaves the window at the point judged."""

    def __init__(self, window: Window) -> None:
        self.window = window
        self._explicit = explicit_equations(window.frame.compiled, window.variables.tolist())

    def _behind(self, x: Floats, sizes: Floats) -> Floats:
        """|J| s."""
        self.window.set(x + A_LITTLE * sizes)
        off = self.window.jacobian()
        self.window.set(x)
        slopes = lesser_slopes(self.window.jacobian().slopes, off.slopes)
        return off.with_slopes(slopes).times(sizes)

    def sizes(self, x: Floats, magnitudes: Floats) -> Floats:
        """s."""
        return variable_sizes(x, magnitudes, self._explicit, partial(self._behind, x))

    def shares(self, x: Floats, residuals: Floats, magnitudes: Floats, tolerance: float) -> Floats:
        return shares(
            residuals, magnitudes, lambda: self._behind(x, self.sizes(x, magnitudes)), tolerance
        )

    def uncertainty(
        self, x: Floats, magnitudes: Floats, solve: LinearSolve, rounded: Flags | bool = True
    ) -> Floats:
        """How far rounding in the `rounded` equations moves each variable, for its size."""
        # Errors in proportion to the terms would cancel in two equations that are nearly the same.
        uneven = 0.25 + 1.5 * ((0.5 + _GOLDEN * np.arange(x.shape[1])) % 1)
        moves = abs(solve(_ROUNDING * magnitudes * uneven * rounded, ROUGH))
        sizes = np.maximum(abs(x), np.where(self._explicit, magnitudes, 0.0))
        # An implicit equation gives its variable no size, and the variable may well be zero.
        largest = max(
            abs(x).max(), _SHARE_OF_IMPLICIT * magnitudes.max(), min(magnitudes.max(), 1.0)
        )
        if not (moves <= ACCURATE * sizes.max(axis=0)).all():
            # So may one that is only a multiple of it.
            is_zero = ~self._explicit & (abs(x).max(axis=0) < _LOST * min(largest, 1.0))
            lent = np.where(is_zero, min(largest, 1.0), x)
            sizes = variable_sizes(lent, magnitudes, self._explicit, partial(self._behind, x))
        sizes = sizes.max(axis=0)
        sizes = np.where(self._explicit & (sizes > 0), sizes, np.maximum(sizes, largest))
        return np.where(np.isnan(moves), np.inf, moves / (sizes + UNDERFLOW))
