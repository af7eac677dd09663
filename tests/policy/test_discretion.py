"""`optimize --discretion`, against closed forms and backward induction by hand."""

import json

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import macrotool
from macrotool import InputError, SolveError
from tests.support import SAMPLES, message, reference

NATURAL = [0.01, -0.02, -0.02, -0.01, 0.003, -0.004, 0.01, 0.01]
KEYNES = "p = 0.99 * p(+1) + 0.1 * x; x = x(+1) - (i - p(+1) - r); exogenous r; instrument u;"
SQUARES = {"targets": {"p": {"path": 0}, "x": {"path": 0, "weight": 0.05}}}


def at_the_floor():
    """From the last period back: k p + w x = 0 where the rate allows it."""
    p = x = 0.0
    rows = []
    for r in NATURAL[::-1]:
        wanted = -0.1 * 0.99 * p / (0.1**2 + 0.05)
        i = max(0.0, x + p + r - wanted)
        x = x - (i - p - r)
        p = 0.99 * p + 0.1 * x
        rows.append([p, x, i])
    return np.array(rows[::-1])


@pytest.mark.parametrize("loss", [SQUARES, {"minimize": "p^2 + 0.05 * x^2"}])
@pytest.mark.parametrize("start", [0.01, -0.05])
@pytest.mark.parametrize(
    ("rate", "limit"),
    [
        ("i = u;", {"instruments": {"u": {"min": 0}}}),
        ("i = u;", {"constraints": ["i >= 0"]}),
        ("i = max(0, u);", {}),
        ("i = if(u >= 0, u, 0);", {}),
        ("i = max(0, u);", {"constraints": ["u >= 0"]}),
    ],
)
def test_a_floor_in_any_form(model, rate, limit, start, loss):
    end = [None] * 8 + [0]
    loaded = model(KEYNES + rate, r=NATURAL, u=[start] * 8, p=end, x=end)
    policy = loaded.optimize({**loss, **limit}, discretion=True)
    found = np.transpose([policy.trajectories[name] for name in "pxi"])
    np.testing.assert_allclose(found, at_the_floor(), atol=1e-10)
    assert (policy.method, policy.approximation) == ("discretion", "")


def test_the_price_of_the_floor_is_that_periods_own(model):
    end = [None] * 8 + [0]
    loaded = model(KEYNES + "i = u;", r=NATURAL, u=[0] * 8, p=end, x=end)
    policy = loaded.optimize({**SQUARES, "instruments": {"u": {"min": 0}}}, discretion=True)
    p, x, i = at_the_floor().T
    assert [each.shadow_price for each in policy.binding] == pytest.approx(
        -(0.1 * p + 0.05 * x)[i == 0]
    )
    assert policy.objective > policy.commitment.objective


@pytest.mark.parametrize("lead", ["", "+ 0 * k(+1)"])
def test_with_nothing_expected_it_is_optimize(model, lead):
    loaded = model(
        f"instrument s; k = 0.9 * k(-1) + s(-1) * k(-1)^0.3 {lead}; c = (1 - s) * k^0.3;",
        k=[1, *[None] * 8, 1],
        s=[0.2] * 9,
    )
    goal = {
        "minimize": "-log(c)",
        "discount": 0.95,
        "constraints": ["k <= 1.05 @ 2003:"],
        "instruments": {"s": {"min": 0.05, "max": 0.9, "change_cost": 0.5}},
    }
    plain, free = (loaded.optimize(goal, end=2008, discretion=each) for each in (False, True))
    assert any(each.constraint == "k <= 1.05" for each in plain.binding)
    assert free["s"] == pytest.approx(plain["s"], abs=1e-6)


def test_a_nonlinear_model_with_no_state_is_exact(model):
    loaded = model(
        "instrument u; p = 0.5 * p(+1)^2 + exp(u) - 1 + 0.3;", u=[0] * 4, p=[None] * 4 + [0.2]
    )
    policy = loaded.optimize({"minimize": "p^4 + (u - 0.1)^2"}, discretion=True)
    later = 0.2
    for step in (3, 2, 1, 0):
        base = 0.5 * later**2 - 0.7
        best = minimize_scalar(
            lambda u, base=base: (base + np.exp(u)) ** 4 + (u - 0.1) ** 2, tol=1e-12
        ).x
        assert policy["u"][step] == pytest.approx(best, abs=1e-7)
        later = base + np.exp(best)
    assert policy.approximation == ""


@pytest.mark.parametrize("seed", range(12))
def test_random_linear_models_in_mixed_units_from_poor_starts(model, seed):
    """Each period's rule is y = G y(-1) + g, which gives a plain recursion."""
    random, count = np.random.default_rng(seed), 7
    size, controls = random.integers(2, 5), random.integers(1, 3)
    a, c = random.normal(size=(2, size, size)) * 0.3
    b, first, goal = random.normal(size=(size, controls)), *random.normal(size=(2, size))
    units, scales = 10.0 ** random.integers(-4, 9, size), 10.0 ** random.integers(-4, 9, controls)
    lines = ["instrument " + ", ".join(f"u{k}" for k in range(controls)) + ";"]
    for i in range(size):
        terms = [f"({a[i, j]} * y{j}(-1) + {c[i, j]} * y{j}(+1)) / {units[j]}" for j in range(size)]
        terms += [f"{b[i, k]} * u{k} / {scales[k]}" for k in range(controls)]
        lines.append(f"y{i} = {units[i]} * ({' + '.join(terms)});")
    series = {f"y{i}": [first[i] * units[i], *[None] * count, 0] for i in range(size)}
    series |= {f"u{k}": [50 * scales[k]] * (count + 1) for k in range(controls)}
    targets = {f"y{i}": {"path": goal[i] * units[i], "weight": units[i] ** -2} for i in range(size)}
    targets |= {f"u{k}": {"path": 0, "weight": scales[k] ** -2} for k in range(controls)}
    policy = model("\n".join(lines), **series).optimize(
        {"targets": targets, "discount": 0.9}, discretion=True
    )
    # On the state (y, 1).
    ahead, value, rules = np.zeros((size, size + 1)), np.zeros((size + 1, size + 1)), []
    miss = np.column_stack([np.eye(size), -goal])
    for _ in range(count):
        inverse = np.linalg.inv(np.eye(size) - c @ ahead[:, :-1])
        free = np.vstack(
            [inverse @ np.column_stack([a, c @ ahead[:, -1]]), np.eye(1, size + 1, size)]
        )
        moved, cost = np.vstack([inverse @ b, np.zeros(controls)]), miss.T @ miss + 0.9 * value
        gain = -np.linalg.solve(np.eye(controls) + moved.T @ cost @ moved, moved.T @ cost @ free)
        closed = free + moved @ gain
        ahead, value = closed[:-1], closed.T @ cost @ closed + gain.T @ gain
        rules.append((gain, closed))
    state = np.append(first, 1)
    for step, (gain, closed) in enumerate(rules[::-1]):
        assert policy.values[step] / scales == pytest.approx(gain @ state, abs=1e-8)
        state = closed @ state


def test_the_lead_of_an_instrument_is_expected_too(model):
    loaded = model("instrument x; y = x + x(+1);", x=[0] * 3)
    goal = {"targets": {"y": {"path": 1}}, "instruments": {"x": {"cost": 1}}}
    assert loaded.optimize(goal, end=2001, discretion=True)["x"] == pytest.approx([0.25, 0.5])


def test_the_best_choice_may_lie_where_a_later_constraint_begins_to_bind(model):
    loaded = model("instrument x; p = 0.5 * p(+1) + x(-1);", x=[0] * 5, p=[0] * 5)
    goal = {"targets": {"x": {"path": 2}}, "constraints": ["p <= 1"]}
    assert loaded.optimize(goal, end=2003, discretion=True)["x"] == pytest.approx([0.5, 1, 2])


@pytest.mark.parametrize(("rate", "limit"), [("x", {"min": -0.5}), ("max(x, -0.5)", {})])
def test_or_where_a_later_floor_does(model, rate, limit):
    text = f"instrument x; exogenous u; i = {rate}; p = 0.8 * p(-1) + 0.9 * p(+1) + 0.5 * i + u;"
    loaded = model(text, x=[0] * 4, u=[0, 0, 0.4, 0], p=[0] * 4)
    goal = {
        "targets": {"p": {"path": 0}, "i": {"path": 0, "weight": 0.1}},
        "instruments": {"x": limit},
    }
    # The later rate is just at its floor if its p is 0.1, and so if the earlier p is -0.0625.
    paths = loaded.optimize(goal, end=2002, discretion=True).trajectories
    assert paths["i"] == pytest.approx([(-0.0625 - 0.09) / 0.5, -0.5])


def test_a_terminal_rule_is_named_as_a_promise():
    notes = macrotool.optimize("nk.mdl", end="2033Q4", terminal="steady", discretion=True).notes
    assert "so it is a promise" in notes[-1]


def test_the_command_shows_commitment_beside_it(cli, tmp_path):
    run = cli(
        "optimize", "nk.mdl", "--discretion", "--json", "--plot", "p.svg", "--report", "p.html"
    )
    summary = json.loads(run.out)
    assert summary["commitment_objective"] == pytest.approx(macrotool.optimize("nk.mdl").objective)
    assert summary["objective"] > 5 * summary["commitment_objective"]
    assert "commitment" in (tmp_path / "p.svg").read_text()
    assert "Under commitment" in (tmp_path / "p.html").read_text()


def test_no_equilibrium_exits_1(model):
    loaded = model("instrument u; y = u + 0.5 * y(+1);", u=[0] * 3, y=[None] * 3 + [0])
    # Each later period wants y at 4, which the first can only undo by going below its bound.
    goal = {
        "targets": {"y": {"path": 4}},
        "constraints": ["y <= 1 @ 2000"],
        "instruments": {"u": {"min": 0}},
    }
    assert loaded.optimize(goal).status == "optimal"
    said = message(SolveError, loaded.optimize, goal, discretion=True)
    assert "no equilibrium under discretion was found" in said
    assert "a constraint cannot be kept in 2000" in said


def test_a_parameter_cannot_be_left_to_discretion():
    goal = {"targets": {"gap": {"path": 0}}, "parameters": {"on_gap": {}}}
    assert "once for all" in message(
        InputError, macrotool.optimize, "nk.mdl", goal, discretion=True
    )


def test_frbus_at_its_floor():
    folder = reference("bimets", "frbus_mce")
    policy = macrotool.optimize(
        folder / "model.txt",
        SAMPLES / "frbus_floor.toml",
        folder / "data.csv",
        track=True,
        shocks="add(eco) -= 0.01 @ 2040Q1:2040Q4",
        discretion=True,
    )
    assert policy.objective >= policy.commitment.objective
    assert policy.trajectories["rff"].min() == pytest.approx(1.5)
    assert "leaves out their curvature" in policy.approximation
