"""Write an N-region backward-looking Keynesian model and its data.

    python make_regions.py N_REGIONS OUT_DIR

Ten equations a region. Trade links put all regions in one simultaneous block
(nine equations a region; the capital stock is recursive). Period 2000 holds the
initial values; 2001-2100 are to be solved and their endogenous cells are empty.
"""

import csv
import math
import random
import sys
from pathlib import Path

FIRST_PERIOD = 2000
N_PERIODS = 100
GROWTH = 0.005
ENDOGENOUS = ["c", "yd", "i", "k", "m", "x", "y", "l", "w", "p"]
EXOGENOUS = ["g", "a"]


def trading_partners(n_regions, rng):
    """Two ring neighbours and two random regions; all export shares sum to one."""
    offsets = [1, n_regions - 1]
    partners = [[(r + offset) % n_regions for offset in offsets] for r in range(n_regions)]
    for _ in range(2):
        order = list(range(n_regions))
        rng.shuffle(order)
        for r, other in zip(order, order[1:] + order[:1], strict=False):
            partners[r].append(other)
    return partners


def region_equations(r, partners, rng):
    habit = round(rng.uniform(0.4, 0.6), 3)
    accelerator = round(rng.uniform(0.4, 0.6), 3)
    phillips = round(rng.uniform(0.05, 0.15), 3)
    exports = " + ".join(f"0.25*m_{other}" for other in partners)
    foreign_price = " + ".join(f"0.25*p_{other}" for other in partners)
    templates = {
        "c": f"exp({habit}*log(1.005*c@(-1)) + {1 - habit:.3f}*log(0.8*yd@))",
        "yd": "0.75*(0.6*w@*l@/p@ + 0.4*y@)",
        "i": f"0.2*y@(-1)*1.005*(y@/(1.005*y@(-1)))^{accelerator}*(4*y@(-1)/k@(-1))^0.2",
        "k": "0.95475*k@(-1) + i@",
        "m": f"0.3*(c@ + i@ + g@)*(p@/({foreign_price}))^0.5",
        "x": exports,
        "y": "c@ + i@ + g@ + x@ - m@",
        "l": "exp(0.5*log(l@(-1)) + 0.5*log(y@/a@))",
        "w": f"w@(-1)*1.005*(p@/p@(-1))^0.3*(l@/100)^{phillips}*(a@*p@(-1)/(1.005*w@(-1)))^0.1",
        "p": "exp(0.6*log(p@(-1)) + 0.4*log(w@/a@))",
    }
    return [(f"{name}_{r}", rhs.replace("@", f"_{r}")) for name, rhs in templates.items()]


def make_model(n_regions):
    rng = random.Random(1)
    partners = trading_partners(n_regions, rng)
    return [eq for r in range(n_regions) for eq in region_equations(r, partners[r], rng)]


def make_data(n_regions):
    """Return {name: values}; None marks a value that the model must compute."""
    rng = random.Random(2)
    start = {
        "c": 60,
        "yd": 75,
        "i": 20,
        "k": 400,
        "m": 30,
        "x": 30,
        "y": 100,
        "l": 100,
        "w": 1,
        "p": 1,
    }
    trend = [(1 + GROWTH) ** t for t in range(N_PERIODS + 1)]
    data = {}
    for r in range(n_regions):
        for name in ENDOGENOUS:
            data[f"{name}_{r}"] = [start[name]] + [None] * N_PERIODS
    for r in range(n_regions):
        phase = rng.uniform(0, 2 * math.pi)
        data[f"g_{r}"] = [
            20 * v * (1 + 0.05 * math.sin(phase + t / 3)) for t, v in enumerate(trend)
        ]
        data[f"a_{r}"] = trend
    return data


def main(n_regions, out_dir):
    out_dir.mkdir(parents=True, exist_ok=True)
    model = make_model(n_regions)
    exogenous = ", ".join(f"{name}_{r}" for r in range(n_regions) for name in EXOGENOUS)
    equations = "".join(f"{lhs} = {rhs};\n" for lhs, rhs in model)
    (out_dir / "regions.mdl").write_text(f"exogenous {exogenous};\n{equations}")
    data = make_data(n_regions)
    with open(out_dir / "regions.csv", "w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["period", *data])
        for t in range(N_PERIODS + 1):
            cells = ("" if v[t] is None else f"{v[t]:.12g}" for v in data.values())
            writer.writerow([FIRST_PERIOD + t, *cells])


if __name__ == "__main__":
    main(int(sys.argv[1]), Path(sys.argv[2]))
