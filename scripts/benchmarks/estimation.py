"""Estimating many equations."""

import csv
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from scripts.benchmarks.timing import Row, whole

EQUATIONS, PERIODS = 1000, 200
MODEL = f"""
set s = 1..{EQUATIONS};
exogenous x[s], z[s];
for i in s {{
    y[i] = a + b * x[i] + c * z[i] + d * y[i](-1);
    estimate y[i] {{ coefficients a, b, c, d; }}
}}
"""


def estimate() -> Iterator[Row]:
    x, z, y = np.random.default_rng(0).normal(size=(3, PERIODS + 1, EQUATIONS))
    for t in range(1, PERIODS + 1):
        y[t] += 1 + 2 * x[t] - z[t] + 0.5 * y[t - 1]
    header = ["period", *(f"{name}_{i + 1}" for name in "xzy" for i in range(EQUATIONS))]
    with open("m.csv", "w", newline="") as file:
        csv.writer(file).writerows(
            [header, *([t, *row] for t, row in enumerate(np.hstack([x, z, y]).tolist()))]
        )
    Path("m.mdl").write_text(MODEL)
    timing = whole(["estimate", "m.mdl"], warm=True, repeats=5)
    ours = np.array([float(row["estimate"]) for row in csv.DictReader(timing.output.splitlines())])
    regressors = np.stack([x[1:] ** 0, x[1:], z[1:], y[:-1]], axis=2)
    expected = [np.linalg.lstsq(regressors[:, i], y[1:, i])[0] for i in range(EQUATIONS)]
    if abs(ours - np.ravel(expected)).max() > 1e-8:
        raise SystemExit("the estimates differ from NumPy's")
    yield Row(
        "`estimate`, 1,000 equations x 4 coefficients x 200 periods, warm cache",
        timing.in_n,
        "N",
        15,
    )
    yield Row("The same, peak memory", timing.megabytes, "MB", 300)
