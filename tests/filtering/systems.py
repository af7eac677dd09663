"""Random state-space systems, as `.mdl` text in mixed units and as models of statsmodels.

The variables are y = V s, where s' = S s + R e. With leads, the equations are

    (I - C G) y + C y(+1) = G y(-1) + H e + constants,

whose only stable solution is y = G y(-1) + H e, as the norm of C is below 1.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag, solve_discrete_lyapunov
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

# A random walk, two of them, a trend in growth, and a season of two and of four periods.
UNIT_ROOTS = [[[1]], np.eye(2), [[1, 1], [0, 1]], [[-1]], [[0, 1], [-1, 0]]]


class Case(NamedTuple):
    text: str
    data: pd.DataFrame
    presample: int
    loglik: float
    smoothed: np.ndarray
    updated: np.ndarray
    shocks: np.ndarray
    """From the second period."""
    units: np.ndarray
    deviations: np.ndarray


def _terms(row, names):
    return " + ".join(f"({x!r}) * {name}" for x, name in zip(row.tolist(), names, strict=True) if x)


def random_case(seed, spread=6):
    random = np.random.default_rng(seed)
    lasting = np.array(UNIT_ROOTS[seed // 2 % 5] if seed % 2 else np.zeros((0, 0)), dtype=float)
    diffuse, passing = len(lasting), random.normal(size=(random.integers(1, 5),) * 2)
    passing *= random.uniform(0.3, 0.97) / abs(np.linalg.eigvals(passing)).max()
    moves, size = block_diag(lasting, passing), diffuse + len(passing)
    count, seen = random.integers(1, size + 1), random.integers(max(diffuse, 1), size + 1)
    basis = np.linalg.qr(random.normal(size=(size, size)))[0] * random.uniform(0.5, 2, size)
    loading, mean = random.normal(size=(size, count)), random.normal(size=size)
    correlation = np.eye(count)
    if count > 1:
        correlation[0, 1] = correlation[1, 0] = random.uniform(-0.8, 0.8)
    errors = random.uniform(0.1, 1, seen) * (random.random(seen) < 0.4)
    errors[count:] = 0.5

    periods, state, rows = random.integers(15, 60), 5 * random.normal(size=size), []
    for _ in range(periods):
        state = moves @ state + loading @ random.normal(size=count)
        rows.append((basis @ state + mean)[:seen] + errors * random.normal(size=seen))
    data = np.where(random.random((periods, seen)) < 0.2, np.nan, rows)
    data[: random.integers(0, 5), 0] = data[random.integers(periods)] = np.nan

    peer = KalmanSmoother(int(seen), size, int(count), tolerance=0, filter_univariate=True)
    peer.bind(np.ascontiguousarray(data))
    peer["design"], peer["obs_intercept"] = basis[:seen], mean[:seen]
    peer["obs_cov"], peer["transition"] = np.diag(errors**2), moves
    peer["selection"], peer["state_cov"] = loading, correlation
    start, news = Initialization(size), loading[diffuse:] @ correlation @ loading[diffuse:].T
    start.set((diffuse, size), "known", stationary_cov=solve_discrete_lyapunov(passing, news))
    if diffuse:
        start.set((0, diffuse), "diffuse")
    peer.initialize(start)
    found = peer.smooth()

    units, deviations = (10.0 ** random.integers(-spread, spread + 1, n) for n in (size, count))
    solution = basis @ moves @ np.linalg.inv(basis)
    leads = np.linalg.qr(random.normal(size=(size, size)))[0] * 0.6 * (seed % 3 == 0)
    present = np.eye(size) - leads @ solution
    names, shocks = [f"y{i}" for i in range(size)], [f"e{j}" for j in range(count)]
    left = np.hstack([present, leads]) / np.tile(units, 2)
    right = np.hstack([solution / units, basis @ loading / deviations])
    constants = (present + leads - solution) @ mean
    lines = [f"endogenous {', '.join(names)};"]
    lines += [f"shock {e} = {x!r};" for e, x in zip(shocks, deviations.tolist(), strict=True)]
    lines += [f"correlation e0, e1 = {float(correlation[0, 1])!r};" for _ in range(int(count > 1))]
    lines += [f"observe y{i} = {x!r};" for i, x in enumerate((errors * units[:seen]).tolist())]
    lines += [
        f"{_terms(a, names + [f'{y}(+1)' for y in names])}"
        f" = {_terms(b, [f'{y}(-1)' for y in names] + shocks)} + ({c!r});"
        for a, b, c in zip(left, right, constants.tolist(), strict=True)
    ]
    presample = max(int(found.nobs_diffuse), seed % 4)
    jacobian = (np.isfinite(data[presample:]) * np.log(units[:seen])).sum()
    return Case(
        "\n".join(lines),
        pd.DataFrame(data * units[:seen], range(1950, 1950 + periods), names[:seen]),
        presample,
        found.llf_obs[presample:].sum() - jacobian,
        (basis @ found.smoothed_state).T + mean,
        (basis @ found.filtered_state).T + mean,
        found.smoothed_state_disturbance.T[:-1],
        units,
        deviations,
    )
