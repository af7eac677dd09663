"""Finding a point at which all variables are positive.

Frisch's step aims the most negative variables at zero, and goes as far as lowers S, the sum of all
the negative ones. Added: the aim is a positive margin, which falls when it cannot be had, and
least-squares steps on all the negative variables take over when S falls slowly.
"""

from bisect import bisect_left

import numpy as np

from macrotool.arrays import Floats
from macrotool.planning.frisch.form import least_squares

_STEPS = 60


def _best_length(x: Floats, change: Floats, power: int) -> float:
    """The one that minimises the negative parts of x + length * change, or their squares."""
    moving = change != 0
    kinks = -x[moving] / change[moving]
    kinks = np.append(0.0, np.sort(kinks[kinks > 0]))

    def slope(length: float) -> float:
        moved = x + length * change
        return float(-(change * (-moved) ** (power - 1))[moved < 0].sum())

    if power == 1:
        between = 0.5 * (kinks[:-1] + kinks[1:])
        return float(kinks[bisect_left(between, 0.0, key=slope)])
    after = min(bisect_left(kinks, 0.0, key=slope), len(kinks) - 1)
    ends = kinks[[max(after - 1, 0), after]]
    return float(np.interp(0.0, [slope(end) for end in ends], ends))


def _towards(margin: float, x: Floats, slopes: Floats) -> Floats:
    """A move that makes all of x at least `margin`, or that comes closest."""
    t, squares = np.zeros(slopes.shape[1]), False
    for _ in range(_STEPS):
        short = x + slopes @ t - margin
        if short.min(initial=np.inf) > -0.5 * margin:
            break
        chosen = np.argsort(short)[: (short < 0).sum()]
        chosen = chosen if squares else chosen[: len(t)]
        direction = least_squares(slopes[chosen], -short[chosen])
        change, power = slopes @ direction, 2 if squares else 1
        length = _best_length(short, change, power)
        t += length * direction
        before, after = (
            (np.maximum(-v, 0) ** power).sum() for v in (short, short + length * change)
        )
        if squares and after > (1 - 1e-6) * before:
            break
        squares = squares or after > 0.9 * before
    return t


def interior_point(x: Floats, slopes: Floats, margin: float, least: float) -> Floats | None:
    """A t with `x + slopes @ t` positive, trying margins down to `least`."""
    t = np.zeros(slopes.shape[1])
    while margin >= least:
        t += _towards(margin, x + slopes @ t, slopes)
        if (x + slopes @ t).min(initial=np.inf) > 0.1 * margin:
            return t
        margin /= 10
    return None
