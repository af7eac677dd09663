"""SANDY's policy problems in CasADi, for IPOPT. It shares no code with macrotool.

All the equations of all periods are constraints. It reads only as much of `.mdl` and of the
targets format as SANDY needs, and only our own files, which is why `eval` will do.
"""

import csv
import re
from pathlib import Path

import casadi

MODELS = Path(__file__).parents[2] / "models"
YEARS = range(1979, 1986)


class Sandy:
    def __init__(self):
        text = re.sub(r'#.*|"[^"]*"', "", (MODELS / "sandy.mdl").read_text())
        self.parameters, self.equations = {}, []
        for statement in filter(None, (" ".join(part.split()) for part in text.split(";"))):
            keyword, _, rest = statement.partition(" ")
            if keyword == "parameter":
                self.parameters |= {k: float(v) for k, v in re.findall(r"(\w+) = ([^,]+)", rest)}
            elif keyword == "endogenous":
                self.endogenous = re.findall(r"\w+", rest)
            elif "=" in statement:
                self.equations.append("({}) - ({})".format(*statement.split("=")))
        rows = csv.DictReader((MODELS / "sandy.csv").read_text().splitlines())
        self.data = {
            (name, int(row["period"])): float(cell)
            for row in rows
            for name, cell in row.items()
            if cell
        }
        self.values = dict(self.data)

    def at(self, text, year):
        """An expression in one year. Each series becomes a function of the year."""
        code = re.sub(
            r"\b([A-Z]\w*)(?:\((-\d)\))?",
            lambda m: f"series('{m[1]}', t + {m[2] or 0})",
            text.replace("^", "**"),
        )
        code = re.sub(r"\b(lag|diff|dlog)\(", r"\1(t, lambda t: ", code)
        names = {
            "series": lambda name, t: self.values[name, t],
            "lag": lambda t, f, n: f(t - n),
            "diff": lambda t, f: f(t) - f(t - 1),
            "dlog": lambda t, f: casadi.log(f(t) / f(t - 1)),
        }
        return eval(code, {**self.parameters, **names, "log": casadi.log, "t": year})

    def optimise(self, problem, guess):
        """The least objective. `guess` has starting paths of the endogenous variables."""
        unknowns, start, lower, upper = [], [], [], []
        for name in [*self.endogenous, *problem["instruments"]]:
            limits = problem["instruments"].get(name, {})
            for year in YEARS:
                unknowns.append(casadi.SX.sym(f"{name}{year}"))
                self.values[name, year] = unknowns[-1]
                start.append(
                    self.data[name, year]
                    if name in problem["instruments"]
                    else guess[name][str(year)]
                )
                lower.append(limits.get("min", -casadi.inf))
                upper.append(limits.get("max", casadi.inf))
        rows = [(self.at(equation, year), 0, 0) for year in YEARS for equation in self.equations]
        for constraint in problem.get("constraints", []):
            left, relation, right, first, last = re.fullmatch(
                r"(.*)([<>=]=)([^@]*)(?:@ (\d+):?(\d*))?", constraint
            ).groups()
            limits = (-casadi.inf if relation == "<=" else 0, casadi.inf if relation == ">=" else 0)
            years = range(int(first), int(last or first) + 1) if first else YEARS
            rows += [(self.at(f"({left}) - ({right})", year), *limits) for year in years]
        objective = sum(
            problem.get("discount", 1) ** step * self.loss(problem, step, year)
            for step, year in enumerate(YEARS)
        )
        values, lowest, highest = zip(*rows, strict=True)
        options = {
            "print_time": False,
            "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-10, "bound_relax_factor": 0},
        }
        solver = casadi.nlpsol(
            "sandy",
            "ipopt",
            {"x": casadi.vertcat(*unknowns), "f": objective, "g": casadi.vertcat(*values)},
            options,
        )
        solution = solver(x0=start, lbx=lower, ubx=upper, lbg=list(lowest), ubg=list(highest))
        assert solver.stats()["success"]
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
