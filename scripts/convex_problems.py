"""Seeded convex policy problems whose optima are known from IPOPT or a closed form.

    python -m scripts.convex_problems [COUNT [FIRST [METHOD]]]

A problem is stated once, in natural units and from a good start, and IPOPT solves that. macrotool
gets it with every variable in a random unit, and with the instruments on a bound or far away.
"""

import os
import re
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import casadi
import numpy as np

import macrotool

TOLERANCE = 1e-6
_NAME = re.compile(r"\b([a-z]\d*)\b(?:\(([-+]\d)\))?")


@dataclass
class Convex:
    """Names are one letter and a number. Paths have one period before and one after the range."""

    periods: int
    discount: float
    equations: dict[str, str] = field(default_factory=dict)
    paths: dict[str, np.ndarray] = field(default_factory=dict)
    """A feasible solution, and the exogenous data."""
    bounds: dict[str, tuple[float, float]] = field(default_factory=dict)
    """By instrument."""
    targets: dict[str, tuple[float, float]] = field(default_factory=dict)
    """Value and weight."""
    costs: dict[str, float] = field(default_factory=dict)
    minimize: str = ""
    constraints: list[tuple[str, float, bool]] = field(default_factory=list)
    """An expression, its upper limit, and whether that applies only at the end."""
    optimum: float | None = None


def linear(random, periods, *, unstable, leads):
    """Linear dynamics, squared losses, and limits around a path that is known to be feasible."""
    size = int(random.integers(1, 5))
    tools = size if unstable else int(random.integers(1, size + 1))
    problem = Convex(periods, random.choice([1, 0.99, 0.95]))
    offsets = random.choice([-1, 1], size) if leads else np.full(size, -1)
    offsets[0] = 1 if leads else -1
    moves = random.normal(size=(size, size))
    if unstable:
        moves *= random.uniform(1.02, 1.6) / abs(np.linalg.eigvals(moves)).max()
    else:
        moves *= random.uniform(0.3, 0.95) / np.linalg.norm(moves, 2)
    effects = np.eye(size, tools) + 0.3 * random.normal(size=(size, tools))
    y, u = random.normal(size=(size, periods + 2)), random.normal(size=(tools, periods + 2)) / 2
    shifted = np.array([np.roll(path, -offset) for path, offset in zip(y, offsets, strict=True)])
    for i, forcing in enumerate(y - moves @ shifted - effects @ u):
        terms = [f"{moves[i, j]} * y{j}({offsets[j]:+})" for j in range(size)]
        terms += [f"{effects[i, j]} * u{j}" for j in range(tools)]
        problem.equations[f"y{i}"] = " + ".join([*terms, f"e{i}"])
        problem.paths |= {f"y{i}": y[i], f"e{i}": forcing}
        problem.targets[f"y{i}"] = 2 * random.normal(), 10 ** random.uniform(-1, 1)
        if random.random() < 0.3:
            problem.constraints.append((f"y{i}", y[i].max() + 0.05, random.random() < 0.3))
    for j, path in enumerate(u):
        limits = np.where(
            random.random(2) < 0.6, [path.min() - 0.05, path.max() + 0.05], [-np.inf, np.inf]
        )
        problem.paths[f"u{j}"], problem.bounds[f"u{j}"] = path, tuple(limits)
        problem.costs[f"u{j}"] = 10 ** random.uniform(-2, 0.5)
    return problem


def slump(random, periods):
    """The New Keynesian model with a floor on the interest rate."""
    slope, length = random.uniform(0.02, 0.2), int(random.integers(1, min(periods, 7)))
    problem = Convex(periods, random.choice([1, 0.99]))
    problem.equations = {"p": f"0.99 * p(+1) + {slope} * x", "x": "x(+1) - (i - p(+1) - r)"}
    problem.paths = {name: np.zeros(periods + 2) for name in "pxi"}
    problem.paths["r"] = np.where(np.arange(periods + 2) <= length, -random.uniform(0.2, 2), 1.0)
    problem.bounds = {"i": (0, np.inf)}
    problem.targets = {"p": (0, 1), "x": (0, random.uniform(0.01, 0.5))}
    return problem


def _disutility(curvature):
    return "-log(c)" if curvature == 1 else f"c^({1 - curvature}) / ({curvature - 1})"


def cake(random, periods):
    """Wealth that earns interest is eaten. By Euler's equation, consumption grows steadily."""
    curvature, gross = random.choice([0.5, 1, 2, 5]), random.choice([1, 1.01, 1.04])
    problem, wealth = Convex(periods, random.choice([0.96, 0.99])), random.uniform(5, 50)
    problem.equations = {"s": f"{gross} * s(-1) - c"}
    problem.paths = {"s": np.full(periods + 2, wealth), "c": np.full(periods + 2, wealth / periods)}
    problem.bounds = {"c": (0 if curvature < 1 else 1e-12, np.inf)}
    problem.minimize, problem.constraints = (
        _disutility(curvature),
        [("-s", 0, random.random() < 0.5)],
    )
    t = np.arange(periods)
    c = (problem.discount * gross) ** (t / curvature)
    c *= gross * wealth / (c @ float(gross) ** -t)
    losses = -np.log(c) if curvature == 1 else c ** (1 - curvature) / (curvature - 1)
    problem.optimum = problem.discount**t @ losses
    return problem


def growth(random, periods):
    """Ramsey's problem. It is convex, since output that is not used would be eaten."""
    share, wear, capital = random.uniform(0.2, 0.5), random.uniform(0.05, 1), random.uniform(0.3, 3)
    problem = Convex(periods, random.choice([0.95, 0.99]))
    problem.equations = {"y": f"k(-1)^{share}", "k": f"{1 - wear} * k(-1) + y - c"}
    problem.paths = {
        name: np.full(periods + 2, level)
        for name, level in (("y", 1.0), ("k", capital), ("c", 0.1))
    }
    problem.bounds = {"c": (1e-3, np.inf)}
    problem.minimize = _disutility(random.choice([1, 2, 4]))
    problem.constraints = [("-k", -0.1, False)]
    return problem


def steep(random, periods):
    """Losses that are exponential or quartic, so that a far start is a very steep one."""
    problem = Convex(periods, random.choice([1, 0.97]))
    problem.equations = {"y": f"{random.uniform(0, 0.6)} * y(-1) + u"}
    problem.paths = {name: np.zeros(periods + 2) for name in "yu"}
    problem.bounds = {"u": (-np.inf, random.choice([np.inf, 20]))}
    losses = ["exp(y / 2) - 2 * y + u^2 / 10", "y^4 + (u - 1)^2", "sqrt(1 + (y - 3)^2) + u^2 / 50"]
    problem.minimize = str(random.choice(losses))
    return problem


KINDS = {
    "stable": lambda random, periods: linear(random, periods, unstable=False, leads=False),
    "unstable": lambda random, periods: linear(random, periods, unstable=True, leads=False),
    "stable with leads": lambda random, periods: linear(
        random, periods, unstable=False, leads=True
    ),
    "unstable with leads": lambda random, periods: linear(
        random, periods, unstable=True, leads=True
    ),
    "slump": slump,
    "cake": cake,
    "growth": growth,
    "steep": steep,
}


def poor_starts(random, problem):
    starts = {}
    for name, (lower, upper) in problem.bounds.items():
        options = [limit for limit in (lower, upper) if np.isfinite(limit)]
        far = [level for level in (-30.0, 0.0, 30.0) if lower < level < upper]
        starts[name] = float(random.choice(options + far))
    return starts


def ipopt_optimum(problem, starts):
    opti, count = casadi.Opti(), problem.periods
    series = {name: casadi.DM(path) for name, path in problem.paths.items()}
    for name in (*problem.equations, *problem.bounds):
        path, unknown = problem.paths[name], opti.variable(count)
        opti.set_initial(unknown, path[1:-1])
        series[name] = casadi.vertcat(path[0], unknown, path[-1])

    def value(text):
        def shifted(found):
            first = 1 + int(found[2] or 0)
            return f"series['{found[1]}'][{first}:{first + count}]"

        functions = {name: getattr(casadi, name) for name in ("log", "exp", "sqrt")}
        return eval(_NAME.sub(shifted, text).replace("^", "**"), {"series": series, **functions})

    for name, right in problem.equations.items():
        opti.subject_to(value(name) == value(right))
    for name, (lower, upper) in problem.bounds.items():
        if np.isfinite([lower, upper]).any():
            opti.subject_to(opti.bounded(lower, value(name), upper))
    for text, limit, at_the_end in problem.constraints:
        opti.subject_to((value(text)[-1] if at_the_end else value(text)) <= limit)
    loss = value(problem.minimize) if problem.minimize else 0
    for name, (wanted, weight) in problem.targets.items():
        loss += weight / 2 * (value(name) - wanted) ** 2
    for name, cost in problem.costs.items():
        loss += cost / 2 * (value(name) - starts[name]) ** 2
    objective = casadi.dot(problem.discount ** np.arange(count, dtype=float), loss)
    opti.minimize(objective)
    quiet = {"print_time": False, "detect_simple_bounds": True, "show_eval_warnings": False}
    opti.solver(
        "ipopt", quiet, {"print_level": 0, "sb": "yes", "tol": 1e-11, "bound_relax_factor": 0}
    )
    return opti.solve().value(objective)


def write(problem, starts, units, folder):
    """The model and its data go to `folder`. Gives the model's path and the targets."""

    def restated(text):
        return _NAME.sub(lambda found: f"({found[0]} / {units[found[1]]})", text)

    lines = [f"instrument {', '.join(problem.bounds)};"]
    lines += [
        f"exogenous {name};"
        for name in units
        if name not in {**problem.equations, **problem.bounds}
    ]
    lines += [
        f"{name} = {units[name]} * ({restated(right)});"
        for name, right in problem.equations.items()
    ]
    (folder / "m.mdl").write_text("\n".join(lines))
    columns = {name: path * units[name] for name, path in problem.paths.items()}
    for name in problem.equations:
        columns[name][1:-1] = np.nan
    for name, start in starts.items():
        columns[name][:] = start * units[name]
    rows = [",".join(["period", *columns])]
    for period, cells in enumerate(np.transpose(list(columns.values())).tolist()):
        rows.append(",".join(map(repr, [period, *cells])).replace("nan", ""))
    (folder / "m.csv").write_text("\n".join(rows))
    instruments = {
        name: {
            "min": lower * units[name],
            "max": upper * units[name],
            "cost": problem.costs.get(name, 0) / units[name] ** 2,
        }
        for name, (lower, upper) in problem.bounds.items()
    }
    targets = {
        "from": 1,
        "to": problem.periods,
        "discount": float(problem.discount),
        "instruments": instruments,
        "targets": {
            name: {"path": wanted * units[name], "weight": weight / units[name] ** 2}
            for name, (wanted, weight) in problem.targets.items()
        },
        "constraints": [
            f"{restated(text)} <= {limit}" + f" @ {problem.periods}" * bool(at_the_end)
            for text, limit, at_the_end in problem.constraints
        ],
    }
    if problem.minimize:
        targets["minimize"] = restated(problem.minimize)
    return folder / "m.mdl", targets


def make(seed, folder):
    """The kind, the model's path, the targets and the optimal objective."""
    random, kind = np.random.default_rng(seed), list(KINDS)[seed % len(KINDS)]
    problem = KINDS[kind](random, round(3 * 100 ** random.random()))
    starts = poor_starts(random, problem)
    units = {name: 10.0 ** int(random.integers(-3, 7)) for name in problem.paths}
    optimum = ipopt_optimum(problem, starts) if problem.optimum is None else problem.optimum
    return kind, *write(problem, starts, units, folder), optimum


def main(count="1000", first="0", method="auto"):
    agreed, tried, began = Counter(), Counter(), time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["MACROTOOL_CACHE"] = folder
        for seed in range(int(first), int(first) + int(count)):
            kind, model, targets, optimum = make(seed, Path(folder))
            tried[kind] += 1
            try:
                found = macrotool.optimize(model, targets, method=method).objective
            except macrotool.MacrotoolError as error:
                found = str(error).splitlines()[0]
            if isinstance(found, float) and abs(found - optimum) <= TOLERANCE * abs(optimum):
                agreed[kind] += 1
            else:
                print(
                    f"seed {seed}, {kind}, {targets['to']} periods: {optimum} but {found}",
                    flush=True,
                )
    for kind in tried:
        print(f"{kind}: {agreed[kind]} of {tried[kind]} agree")
    print(f"{time.perf_counter() - began:.0f} s")
    return int(agreed != tried)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
