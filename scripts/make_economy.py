"""Writes models/economy.csv: python scripts/make_economy.py > models/economy.csv"""

import math
import random

NAMES = (
    "consumption investment imports output gap inflation exports potential spending rate".split()
)


def main() -> None:
    draw = random.Random(7).gauss
    consumption, output, gap, inflation = 570.0, 990.0, 0.0, 2.0
    rates, shock, trade, fiscal = [2.0] * 5, 0.0, 0.0, 0.0
    print(",".join(["period", *NAMES]))
    for step in range(-20, 152):
        observed = step < 140
        potential = 1000 * 1.003**step
        # A slump in exports just before the forecast leaves policy something to do.
        trade = 0.9 * trade + (draw(0, 0.02) - 0.035 * (step > 135) if observed else 0.0)
        fiscal = 0.85 * fiscal + (draw(0, 0.02) if observed else 0.0)
        exports = 0.24 * potential * 1.0011**step * (1 + trade)
        spending = 0.24 * potential * (1 + fiscal)
        rate = 2 + 0.9 * (rates[0] - 2) + draw(0, 0.45) if observed else rates[0]
        shock = 0.6 * shock + draw(0, 2)
        delayed = sum(w * r for w, r in zip((-2, -1.5, -1, -0.5, 0), rates, strict=True))
        investment = 10 + 0.2 * potential + delayed + shock
        imports = math.exp(-2.7 + 1.2 * math.log(output) + draw(0, 0.008))
        inflation = 0.7 * inflation + 0.6 + 0.8 * math.expm1(0.2 * gap) + draw(0, 0.12)
        others = investment + spending + exports - imports
        consumption = (20 + 0.24 * others + 0.55 * consumption + draw(0, 2)) / (1 - 0.24)
        output = consumption + others
        gap, rates = 100 * (output / potential - 1), [rate, *rates[:-1]]
        solved = [consumption, investment, imports, output, gap, inflation]
        cells = [f"{v:.3f}" * observed for v in solved] + [
            f"{v:.3f}" for v in (exports, potential, spending, rate)
        ]
        if step >= 0:
            print(",".join([f"{1990 + step // 4}Q{step % 4 + 1}", *cells]))


if __name__ == "__main__":
    main()
