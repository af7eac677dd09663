"""Policy problems in CasADi, for IPOPT. It shares no code with macrotool.

    python -m scripts.benchmarks.ipopt MODEL DATA TARGETS FIRST LAST

All the equations of all periods are constraints. It reads only as much of `.mdl` and of the
targets format as our tests and benchmarks need, and only their files, which is why `eval` will do.
"""

import csv
import json
import re
import sys
import time
import tomllib
from functools import cache
from pathlib import Path

import casadi

MODELS = Path(__file__).parents[2] / "models"
MOST_BYTES = 6 * 2**30
FUNCTIONS = {"log": casadi.log, "exp": casadi.exp, "min": casadi.fmin}


class Peer:
    def __init__(
        self, model=MODELS / "sandy.mdl", data=MODELS / "sandy.csv", years=range(1979, 1986)
    ):
        self.years = years
        text = re.sub(r'#.*|"[^"]*"', "", model.read_text())
        self.parameters, self.equations, declared = {}, [], {}
        for statement in filter(None, (" ".join(part.split()) for part in text.split(";"))):
            keyword, _, rest = statement.partition(" ")
            if keyword == "parameter":
                self.parameters |= {k: float(v) for k, v in re.findall(r"(\w+) = ([^,]+)", rest)}
            elif "=" in statement:
                self.equations.append("({}) - ({})".format(*statement.split("=")))
            else:
                declared[keyword] = declared.get(keyword, []) + re.findall(r"\w+", rest)
        rows = list(csv.DictReader(data.read_text().splitlines()))
        self.names = set(rows[0]) - {"period"} | set(declared.get("endogenous", []))
        inputs = {*declared.get("exogenous", []), *declared.get("instrument", [])}
        self.endogenous = sorted(self.names - inputs)
        self.data = {
            (name, int(row["period"])): float(cell)
            for row in rows
            for name, cell in row.items()
            if cell
        }
        self.values = dict(self.data)
        self.code = cache(self._compiled)

    def _compiled(self, text):
        """Each series becomes a function of the year."""
        code = re.sub(
            r"\b([A-Za-z]\w*)(?:\((-\d+)\))?",
            lambda m: f"series('{m[1]}', t + {m[2] or 0})" if m[1] in self.names else m[0],
            text.replace("^", "**"),
        )
        return compile(re.sub(r"\b(lag|diff|dlog)\(", r"\1(t, lambda t: ", code), "", "eval")

    def at(self, text, year):
        names = {
            "series": lambda name, t: self.values[name, t],
            "lag": lambda t, f, n: f(t - n),
            "diff": lambda t, f: f(t) - f(t - 1),
            "dlog": lambda t, f: casadi.log(f(t) / f(t - 1)),
        }
        return eval(self.code(text), {**self.parameters, **names, **FUNCTIONS, "t": year})

    def optimise(self, problem, guess=None):
        """The least objective. The endogenous variables start from `guess`, or from the data."""
        unknowns, start, lower, upper = [], [], [], []
        for name in [*self.endogenous, *problem["instruments"]]:
            limits = problem["instruments"].get(name, {})
            for year in self.years:
                unknowns.append(casadi.SX.sym(f"{name}{year}"))
                self.values[name, year] = unknowns[-1]
                start.append(
                    self.data[name, year]
                    if name in problem["instruments"] or guess is None
                    else guess[name][str(year)]
                )
                lower.append(limits.get("min", -casadi.inf))
                upper.append(limits.get("max", casadi.inf))
        rows = [
            (self.at(equation, year), 0, 0) for year in self.years for equation in self.equations
        ]
        for constraint in problem.get("constraints", []):
            left, relation, right, first, last = re.fullmatch(
                r"(.*)([<>=]=)([^@]*)(?:@ (\d+)(:?\d*))?", constraint
            ).groups()
            limits = (-casadi.inf if relation == "<=" else 0, casadi.inf if relation == ">=" else 0)
            last = (last[1:] or self.years[-1]) if last else first
            years = range(int(first), int(last) + 1) if first else self.years
            rows += [(self.at(f"({left}) - ({right})", year), *limits) for year in years]
        objective = sum(
            problem.get("discount", 1) ** step * self.loss(problem, step, year)
            for step, year in enumerate(self.years)
        )
        values, lowest, highest = zip(*rows, strict=True)
        options = {
            "print_time": False,
            "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-10, "bound_relax_factor": 0},
        }
        began = time.perf_counter()
        solver = casadi.nlpsol(
            "policy",
            "ipopt",
            {"x": casadi.vertcat(*unknowns), "f": objective, "g": casadi.vertcat(*values)},
            options,
        )
        built = time.perf_counter()
        solution = solver(x0=start, lbx=lower, ubx=upper, lbg=list(lowest), ubg=list(highest))
        self.seconds = {"derivatives": built - began, "solve": time.perf_counter() - built}
        if not solver.stats()["success"]:
            raise RuntimeError(solver.stats()["return_status"])
        return float(solution["f"])

    def loss(self, problem, step, year):
        total = self.at(problem.get("minimize", "0"), year)
        for text, target in problem.get("targets", {}).items():
            path = target["path"][step] if isinstance(target["path"], list) else target["path"]
            total += target.get("weight", 1) * (self.at(text, year) - path) ** 2 / 2
        for name, instrument in problem["instruments"].items():
            value, scale = self.values[name, year], instrument.get("scale", 1)
            total += instrument.get("cost", 0) * ((value - self.data[name, year]) / scale) ** 2 / 2
            total += (
                instrument.get("change_cost", 0)
                * ((value - self.values[name, year - 1]) / scale) ** 2
                / 2
            )
        return total


if __name__ == "__main__":
    import resource

    # Its factors can outgrow the machine, which must stop this process alone.
    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    model, data, targets = map(Path, sys.argv[1:4])
    peer = Peer(model, data, range(int(sys.argv[4]), int(sys.argv[5]) + 1))
    objective = peer.optimise(tomllib.loads(targets.read_text()))
    print(json.dumps({"objective": objective, **peer.seconds}))
