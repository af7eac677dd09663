import csv
import json

import highspy
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import macrotool
from macrotool.planning.decomposition.layout import Blocks
from macrotool.planning.optimality import Checker
from macrotool.planning.program import Program, Range
from macrotool.planning.solving import Choices, solve
from scripts.benchmarks.make_plans import leontief_plan, random_plan
from tests.support import message, reference

METHODS = ("highs", "barrier", "frisch")
FRISCH = "afiro sc50a sc50b sc105 kb2 adlittle blend share2b stocfor1 scagr7 recipe lotfi".split()
# Dantzig's carpenter: the prices solve 4a + 2b = 60 and 2a + 4b = 48.
SHOP = """Maximize
 profit: 60 tables + 48 chairs + 10 stools + 5
Subject To
 assembly: 4 tables + 2 chairs + stools <= 60
 finishing: 2 tables + 4 chairs + stools <= 48
 timber: tables + chairs <= 100
End
"""


def netlib():
    with reference("netlib", "optima.csv").open() as file:
        return {row["name"]: row["optimum"] for row in csv.DictReader(file)}


def by_scipy(program):
    matrix, (lower, upper) = program.matrix.toarray(), program.limits
    rows, sides = np.vstack([matrix, -matrix]), np.append(upper, -lower)
    given = rows[np.isfinite(sides)], sides[np.isfinite(sides)]
    options = {"bounds": np.column_stack(program.bounds), "options": {"presolve": False}}
    # Old versions say "unbounded or infeasible", and with no cost it cannot be the first.
    if linprog(0 * program.cost, *given, **options).status in (2, 4):
        return "infeasible", None
    found = linprog(program.cost, *given, **options)
    return ("optimal", found.fun + program.constant) if found.status == 0 else ("unbounded", None)


@pytest.mark.parametrize("method", ["highs", "barrier"])
def test_netlib(method):
    optima = netlib()
    assert len(optima) == 34
    for name, optimum in optima.items():
        try:
            result = macrotool.plan(reference("netlib", f"{name}.mps"), method=method)
        except macrotool.NoPlanError as error:
            result = error.result
        assert result.status == ("optimal" if optimum else "infeasible"), name
        assert method == "highs" or result.iterations <= 60, name
        assert not optimum or result.objective == pytest.approx(float(optimum), rel=1e-8), name


@pytest.mark.parametrize("name", FRISCH)
def test_frisch_on_netlib(name):
    result = macrotool.plan(reference("netlib", f"{name}.mps"), method="frisch")
    assert result.objective == pytest.approx(float(netlib()[name]), rel=1e-8)


@pytest.mark.parametrize("make", [random_plan, leontief_plan])
def test_frisch_on_seeded_plans(make):
    for freedoms, seed in [(12, 0), (12, 1), (25, 2), (25, 3), (200, 4)]:
        program = make(freedoms, seed)
        found, _ = solve(program, Choices("frisch"))
        assert program.objective(found.x) == pytest.approx(by_scipy(program)[1], rel=1e-8)


def test_small_problems_of_every_kind_in_odd_units():
    seen = set()
    for seed in range(80):
        random = np.random.default_rng(seed)
        rows, columns = random.integers(2, 9, 2)
        matrix = random.integers(-3, 4, (rows, columns)) * (random.random((rows, columns)) < 0.6)
        x = random.integers(-2, 4, columns)

        def around(values, random=random):
            low, high = random.choice([0, 1, 2, np.inf], (2, len(values)))
            return Range(values - low, values + high)

        limits = around(matrix @ x + (seed % 3 == 0) * random.integers(-4, 5, rows))
        cost = random.integers(-3, 4, columns) * 1.0
        plain = Program(cost, sparse.csr_array(matrix * 1.0), limits, around(x), 1.5)
        status, optimum = by_scipy(plain)
        seen.add(status)
        down, across = 10 ** random.uniform(-3, 3, rows), 10 ** random.uniform(-3, 3, columns)
        scaled = sparse.csr_array(matrix * down[:, None] * across)
        odd = Program(
            cost * across, scaled, limits.times(down), plain.bounds.times(1 / across), 1.5
        )
        blocks = Blocks(["a", "b"], np.append([0, -1], random.integers(-1, 2, rows - 2)))
        for choices in (*map(Choices, METHODS), Choices("decompose", 1e-9, blocks=blocks)):
            found, _ = solve(odd, choices)
            assert found.status == status, (seed, choices.method)
            if optimum is not None:
                assert odd.objective(found.x) == pytest.approx(optimum, rel=1e-8, abs=1e-8)
    assert seen == {"optimal", "infeasible", "unbounded"}


@pytest.mark.parametrize("method", METHODS)
def test_levels_and_shadow_prices(write, method):
    result = macrotool.plan(write("shop.lp", SHOP), method=method)
    assert result.objective == pytest.approx(1013)
    assert dict(result.activities) == pytest.approx({"tables": 12, "chairs": 6, "stools": 0})
    assert dict(result.shadow_prices) == pytest.approx(
        {"assembly": 12, "finishing": 6, "timber": 0}
    )
    assert [(e.name, e.binding, round(e.shadow_price, 9)) for e in result.binding] == [
        ("stools", "lower", -8),
        ("assembly", "upper", 12),
        ("finishing", "upper", 6),
    ]


@pytest.mark.parametrize("method", METHODS)
def test_no_optimum_is_explained(write, method):
    write(
        "a.lp",
        "min\n x + y + z\nst\n need: x + y >= 5\n far: z <= 9\n few: y <= 1\nbounds\n x <= 2\nend",
    )
    assert message(macrotool.NoPlanError, macrotool.plan, "a.lp", method=method) == (
        "infeasible: these cannot all hold\n  need: at least 5\n  few: at most 1\n  x: at most 2"
    )
    write("b.lp", "max\n x + z\nst\n tie: x - 2 y = 1\n z <= 4\nend")
    assert message(macrotool.NoPlanError, macrotool.plan, "b.lp", method=method) == (
        "unbounded: the objective improves without end, as no limit stops this move\n"
        "  x by +1\n  y by +0.5"
    )
    write("c.lp", "min\n x\nbounds\n 3 <= x <= 2\nend")
    assert message(macrotool.NoPlanError, macrotool.plan, "c.lp", method=method) == (
        "infeasible: x must be at least 3 and at most 2"
    )


@pytest.mark.parametrize("method", METHODS)
def test_costs_in_tiny_units_are_not_taken_for_zero(write, method):
    write("a.lp", "max\n 1e-12 x + 2e-12 y\nst\n 1e-11 x + 1e-11 y <= 4e-11\n y - x <= 2\nend")
    assert dict(macrotool.plan("a.lp", method=method).activities) == pytest.approx({"x": 1, "y": 3})


def test_the_check_finds_each_kind_of_error():
    bounds = Range(np.zeros(2), np.full(2, np.inf))
    limits = Range(np.array([2.0]), np.array([np.inf]))
    checker = Checker(Program(np.array([1.0, 3.0]), sparse.csr_array([[1.0, 1.0]]), limits, bounds))

    def failing(x, y):
        errors = checker.errors(np.array(x), np.array([y]))
        return [name for name, error in errors._asdict().items() if error > 1e-8]

    assert failing([2.0, 0.0], 1.0) == []
    assert failing([0.0, 0.0], 0.0) == ["primal"]
    assert failing([0.0, 2.0], 3.0) == ["dual"]
    assert failing([1.0, 1.0], 1.0) == ["gap"]
    cancelling = Program(np.zeros(2), sparse.csr_array([[1.0, -1.0]]), limits, bounds)
    assert Checker(cancelling).primal_error(np.array([1e10, 1e10])) > 1e-8


def test_entries_that_highs_would_refuse(write):
    write("a.lp", "max\n x + y\nst\n x + 1e16 y <= 1e18\n x <= 3\nend")
    assert macrotool.plan("a.lp").objective == pytest.approx(103)


@pytest.mark.parametrize("method", ["barrier", "frisch"])
def test_our_methods_do_without_highs(write, monkeypatch, method):
    monkeypatch.delattr(highspy, "Highs")
    assert macrotool.plan(write("shop.lp", SHOP), method=method).objective == pytest.approx(1013)
    write("no.lp", "min\n x\nst\n x + y <= 1\n x + y >= 2\nend")
    assert message(macrotool.NoPlanError, macrotool.plan, "no.lp", method=method).startswith(
        "infeasible"
    )


def test_the_command(cli, write):
    run = cli("plan", write("shop.lp", SHOP), "--plot", "plan.png")
    assert run.out.splitlines()[0] == "kind,name,level,lower,upper,binding,shadow_price"
    assert "limit,timber,18.0,,100.0,,0.0" in run.out
    assert cli("plan", "-", stdin=SHOP).out == run.out
    stopped = cli(
        "plan", "refinery.lp", "--method", "barrier", "--max-iter", 2, "--json", "-o", "x.csv"
    )
    summary = json.loads(stopped.out)
    assert (stopped.code, summary["status"], summary["objective"]) == (1, "stopped", None)
    assert summary["iterations"] == 2
    assert (
        cli("plan", "shop.lp", "--data", "x.csv").err
        == "error: shop.lp is not a model, so it takes no data\n"
    )
