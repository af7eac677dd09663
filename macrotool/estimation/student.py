"""The tails of Student's t. SciPy has them, but takes longer to load than most estimates take.

The two tails beyond t are the incomplete beta function I_x(dof / 2, 1 / 2), at
x = dof / (dof + t^2). It is found from its continued fraction (DLMF 8.17.22), on whichever side
that converges quickly.
"""

import math

import numpy as np

from macrotool.arrays import Floats

_MOST_TERMS = 2000


def two_tails(t: Floats, dof: Floats) -> Floats:
    with np.errstate(all="ignore"):
        x, rest = 1 / (1 + t * t / dof), 1 / (1 + dof / (t * t))
        direct = x < (dof / 2 + 1) / (dof / 2 + 2.5)
        a, b = np.where(direct, dof / 2, 0.5), np.where(direct, 0.5, dof / 2)
        x, rest = np.where(direct, x, rest), np.where(direct, rest, x)
        log_beta = np.array(
            [math.lgamma(h) + math.lgamma(0.5) - math.lgamma(h + 0.5) for h in (dof / 2).tolist()]
        )
        fraction, c, d = np.ones(len(t)), np.ones(len(t)), np.zeros(len(t))
        for term in range(1, _MOST_TERMS):
            m = term // 2
            top = -(a + m) * (a + b + m) if term % 2 else m * (b - m)
            step = top * x / ((a + term - 1) * (a + term))
            c, d = 1 + step / c, 1 / (1 + step * d)
            fraction *= c * d
            if term % 2 and not (abs(c * d - 1) > 1e-15).any():
                break
        value = np.exp(a * np.log(x) + b * np.log(rest) - log_beta) / (a * fraction)
    tails: Floats = np.where(direct, value, 1 - value)
    return tails
