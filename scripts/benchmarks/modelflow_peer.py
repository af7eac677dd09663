"""Run by a Python that has ModelFlow: solves regions.mdl, and prints the time and the result."""

import contextlib
import json
import sys
import time
from pathlib import Path

import pandas
from modelclass import model


def main(setting):
    solver, _, compiled = setting.partition(",")
    equations = Path("regions.mdl").read_text().upper().replace("^", "**").split(";")[1:-1]
    data = pandas.read_csv("regions.csv", index_col=0).rename(columns=str.upper).ffill()
    peer = model("".join(f"FRML <> {equation.strip()} $\n" for equation in equations))
    options = {
        "conv": "Y_* P_*",
        "relconv": 1e-10,
        "absconv": 0,
        "max_iterations": 500,
        "alfa": 1.0,
        "nonlin": 5,
        "silent": True,
    }
    for _ in range(2):  # The first run makes the code.
        began = time.perf_counter()
        solved = peer(
            data.copy(), 2001, 2100, solver=solver, ljit=bool(compiled), stringjit=True, **options
        )
        seconds = time.perf_counter() - began
    return {
        "seconds": seconds,
        "table": solved.loc[2001:].rename(columns=str.lower).rename_axis("period").to_csv(),
    }


if __name__ == "__main__":
    with contextlib.redirect_stdout(sys.stderr):
        result = main(sys.argv[1])
    print(json.dumps(result))
