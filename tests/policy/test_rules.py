"""`rule`, against closed forms and the Riccati equation."""

import json

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov

import macrotool
from macrotool import InputError, SolveError, parse
from tests.support import message

TEXTBOOK = """
shock e = 0.5;
parameter phi = 1.5;
u = 0.6 * u(-1) + e;
inflation = 0.99 * inflation(+1) + 0.1 * gap + u;
gap = gap(+1) - (rate - inflation(+1));
rate = phi * inflation;
"""
TARGETS = {"discount": 0.99, "targets": {"inflation": {}, "gap": {"weight": 0.05}}}
BEST_PHI = 0.6 + 0.4 * 0.1 / (0.05 * (1 - 0.99 * 0.6))


def simple(text=TEXTBOOK, goal=TARGETS, **bounds):
    return macrotool.rule(parse(text), {**goal, "parameters": {"phi": bounds}})


@pytest.mark.parametrize("start", ["1.5", "0.2", "40"])
def test_the_best_coefficient_is_found_from_any_start(start):
    best = simple(TEXTBOOK.replace("1.5", start))
    assert best.coefficients["phi"] == pytest.approx(BEST_PHI, rel=1e-6)
    assert (best.initial_loss is None) == (start == "0.2")


@pytest.mark.parametrize("unit", [1e-12, 1e-6, 1e6, 1e12])
def test_a_coefficient_may_be_in_any_units(unit):
    text = f"shock e = 1; parameter phi = 0; u = -{unit} * phi * y(-1); y = 0.9 * y(-1) + u + e;"
    value = (0.81 + (0.81**2 + 4) ** 0.5) / 2
    best = simple(text, {"targets": {"y": {}, "u": {}}})
    assert best.coefficients["phi"] * unit == pytest.approx(0.9 * value / (1 + value), rel=1e-6)


def test_a_bound_that_binds_is_named():
    best = simple(max=2)
    assert (best.coefficients["phi"], *best.notes) == (2, "the best simple rule has phi on a bound")


@pytest.mark.parametrize(
    ("targets", "bounds", "said"),
    [
        ({"inflation": {}}, {"min": 0, "max": 0.9}, "no stable rule was found within the bounds"),
        ({"inflation": {}}, {}, "keeps falling with ever larger phi"),
        ({"gap": {}}, {"min": 0, "max": 5}, "towards the edge of the stable rules"),
    ],
)
def test_no_best_rule_is_explained(targets, bounds, said):
    assert said in message(SolveError, simple, goal={"targets": targets}, **bounds)


def test_discretion_and_commitment_follow_the_textbook():
    goal = {**TARGETS, "instruments": {"rate": {}}}
    free, bound = (macrotool.rule(parse(TEXTBOOK), goal, method=m) for m in ("discretion", None))
    effect = 0.05 / (0.1**2 + 0.05 * (1 - 0.99 * 0.6))
    assert dict(free.feedback["rate"]) == pytest.approx(
        {"u(-1)": 0.6 * 1.4 * effect, "e": 1.4 * effect}
    )
    assert free.loss == pytest.approx(effect**2 * (1 + 0.1**2 / 0.05) * 0.5**2 / (1 - 0.6**2))
    paths = bound.responses["e"]
    assert paths["inflation"] == pytest.approx(-0.5 * np.diff(paths["gap"], prepend=0))
    assert (bound.method, bound.loss < free.loss) == ("commitment", True)


@pytest.mark.parametrize("seed", range(12))
def test_with_no_leads_all_methods_give_the_regulator_in_any_units(seed):
    random = np.random.default_rng(seed)
    size = random.integers(1, 4)
    a, b = random.normal(size=(size, size)) * 0.6, random.normal(size=(size, 1))
    units, weights = 10.0 ** random.integers(-5, 9, size), random.uniform(0.5, 2, size)
    lines = ["parameter " + ", ".join(f"k{j} = 0" for j in range(size)) + ";"]
    lines.append("u = " + " + ".join(f"k{j} * x{j}(-1) / {units[j]}" for j in range(size)) + ";")
    for i in range(size):
        terms = " + ".join(f"{a[i, j]} * x{j}(-1) / {units[j]}" for j in range(size))
        lines.append(f"shock e{i} = 1; x{i} = {units[i]} * ({terms} + {b[i, 0]} * u + e{i});")
    targets = {f"x{i}": {"weight": weights[i] / units[i] ** 2} for i in range(size)}
    goal = {
        "targets": {**targets, "u": {}},
        "instruments": {"u": {}},
        "parameters": {f"k{j}": {"min": -20, "max": 20} for j in range(size)},
    }
    value = solve_discrete_are(a, b, np.diag(weights), 1)
    gain = -np.linalg.solve(1 + b.T @ value @ b, b.T @ value @ a)
    variance = solve_discrete_lyapunov(a + b @ gain, np.eye(size))
    model = parse("\n".join(lines))
    best = macrotool.rule(model, goal)
    assert list(best.coefficients.values()) == pytest.approx(gain[0], abs=1e-6)
    assert best.loss == pytest.approx(
        weights @ variance.diagonal() + (gain @ variance @ gain.T).item()
    )
    for method in ("commitment", "discretion"):
        rule = macrotool.rule(model, goal, method=method).feedback["u"]
        found = [rule[f"x{j}(-1)"] * units[j] for j in range(size)]
        assert found == pytest.approx(gain[0], abs=1e-8)


def test_an_input_can_be_the_instrument_also_where_it_is_expected(model):
    text = TEXTBOOK.replace("rate = phi * inflation;", "instrument rate;")
    led = model(text.replace("0.1 * gap", "0.1 * gap + 0.01 * rate(+1)"), rate=[0])
    own = parse(TEXTBOOK.replace("0.1 * gap", "0.1 * gap + 0.01 * rate(+1)"))
    goal = {**TARGETS, "instruments": {"rate": {"change_cost": 0.3}}}
    for method in ("commitment", "discretion"):
        first, second = (macrotool.rule(each, goal, method=method) for each in (led, own))
        assert first.responses["e"]["rate"] == pytest.approx(second.responses["e"]["rate"])
        steps = np.diff(
            macrotool.rule(led, goal, method=method, periods=400).responses["e"]["rate"], prepend=0
        )
        assert first.variances["change_cost of rate"] == pytest.approx((steps**2).sum())


def test_a_price_level_that_feeds_nothing_changes_nothing():
    goal = {"targets": TARGETS["targets"], "instruments": {"rate": {}}}
    plain, with_level = (
        macrotool.rule(parse(TEXTBOOK + more), goal) for more in ("", "p = p(-1) + inflation;")
    )
    assert with_level.loss == pytest.approx(plain.loss)


def test_a_unit_root_that_no_shock_gets_to_leaves_a_loss():
    model = parse("shock e = 2; parameter k = 0; a = a(-1); y = a + (0.5 - k) * y(-1) + e;")
    best = macrotool.rule(model, {"targets": {"y": {}, "y^2": {}}, "parameters": {"k": {}}})
    assert (best.coefficients["k"], best.loss) == pytest.approx((0.5, 4))
    assert "y^2 has no slope at the steady state" in str(best.notes)


def test_the_result_is_a_file_of_parameters(cli):
    assert (
        cli("rule", "cycle.mdl", "-o", "best.csv", "--report", "r.html", "--plot", "r.png").code
        == 0
    )
    loss = json.loads(cli("rule", "cycle.mdl", "--json").out)["loss"]
    found = macrotool.moments("cycle.mdl", params="best.csv", variables="inflation,output,rate")
    change = 2 * found.sd[2] ** 2 * (1 - found.autocorrelations[2, 0])
    assert loss == pytest.approx(found.sd[0] ** 2 + 0.5 * found.sd[1] ** 2 + 0.5 * change)


def test_what_a_linear_rule_cannot_keep_earns_a_warning():
    goal = {**TARGETS, "constraints": ["rate >= 0"], "instruments": {"rate": {"max": 9}}}
    notes = macrotool.rule(parse(TEXTBOOK), goal).notes
    assert "cannot keep rate >= 0, the bounds of rate" in notes[0]


@pytest.mark.parametrize(
    ("goal", "method", "said"),
    [
        (TARGETS, "simple", "needs a table [parameters.NAME]"),
        (TARGETS, "discretion", "needs a table [instruments.NAME]"),
        ({"minimize": "gap^2", "parameters": {"phi": {}}}, None, "and not minimize"),
        ({"targets": {"gap": {"weight": [1, 2]}}, "parameters": {"phi": {}}}, None, "one number"),
        ({**TARGETS, "instruments": {"e": {}}}, None, "cannot be a shock and an instrument"),
    ],
)
def test_bad_targets_are_named(goal, method, said):
    assert said in message(InputError, macrotool.rule, parse(TEXTBOOK), goal, method=method)
