"""Writes the data of models/gap.mdl to stdout. The equations are written out again here, so that
the data owe nothing to the code that they test."""

import numpy as np

TRUE = {
    "growth": 2.0,
    "persistence": 0.85,
    "sensitivity": 0.15,
    "indexation": 0.6,
    "slope": 0.2,
    "smoothing": 0.7,
    "stderr supply": 0.3,
    "stderr demand": 0.5,
    "stderr cost": 0.6,
    "stderr policy": 0.3,
}
_DEVIATIONS = [*list(TRUE.values())[-4:], 0.15]
_FIRST_YEAR, _QUARTERS, _WARM_UP = 1985, 160, 200


def draw(seed: int = 3) -> dict[str, np.ndarray]:
    """All the variables, observed or not."""
    growth, persistence, sensitivity, indexation, slope, smoothing, *_ = TRUE.values()
    shocks = np.random.default_rng(seed).standard_normal((_WARM_UP + _QUARTERS, 5)) * _DEVIATIONS
    potential, gap, inflation, rate, neutral, rows = 360.0, 0.0, 2.0, 3.0, 1.0, []
    for supply, demand, cost, policy, saving in shocks:
        potential += growth / 4 + supply
        gap = persistence * gap - sensitivity * (rate - inflation - neutral) + demand
        inflation = indexation * inflation + (1 - indexation) * 2 + slope * gap + cost
        neutral = 0.95 * neutral + 0.05 + saving
        wanted = neutral + 2 + 1.5 * (inflation - 2) + 0.5 * gap
        rate = smoothing * rate + (1 - smoothing) * wanted + policy
        rows.append((potential + gap, inflation, rate, gap, neutral))
    names = ("gdp", "inflation", "rate", "gap", "neutral")
    return dict(zip(names, np.array(rows[_WARM_UP:]).T, strict=True))


def data_text() -> str:
    """As in real time, the last quarter's output is not yet published."""
    series, lines = draw(), ["period,gdp,inflation,rate"]
    for step in range(_QUARTERS):
        cells = [f"{series[name][step]:.3f}" for name in ("gdp", "inflation", "rate")]
        if step == _QUARTERS - 1:
            cells[0] = ""
        lines.append(",".join([f"{_FIRST_YEAR + step // 4}Q{step % 4 + 1}", *cells]))
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(data_text(), end="")
