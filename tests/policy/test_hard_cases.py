"""Small problems on which an optimiser is easily wrong. Answers are by hand or from IPOPT."""

import json
from pathlib import Path

import numpy as np
import pytest

import macrotool
from macrotool import NotOptimalError, SolveError
from macrotool.policy.methods import METHODS
from scripts import convex_problems
from tests.support import SAMPLES, message, reference

WHOLE = ["auto", "interior-point", "newton-cg"]


@pytest.mark.parametrize("seed", range(40))
def test_generated_convex_problems(seed, tmp_path):
    _, model, targets, optimum = convex_problems.make(seed, tmp_path)
    assert macrotool.optimize(model, targets).objective == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("method", ["interior-point", "newton-cg"])
@pytest.mark.parametrize("seed", range(48, 56))
def test_generated_convex_problems_by_each_route(seed, method, tmp_path):
    _, model, targets, optimum = convex_problems.make(seed, tmp_path)
    result = macrotool.optimize(model, targets, method=method)
    assert result.objective == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("method", [*WHOLE, "sqp"])
@pytest.mark.parametrize(
    ("loss", "start", "lower", "best"),
    [
        ("c^(-4) / 4 + c", 1e-4, 1e-4, 1),
        ("c^(-2) / 2 + c", 1e-6, 1e-6, 1),
        ("exp(c) - 2 * c", 40, -np.inf, np.log(2)),
        ("c^4 + (c - 3)^2", 1e5, -np.inf, 1),
    ],
)
def test_a_steep_start_does_not_ease_the_verdict(model, loss, start, lower, best, method):
    loaded = model(f"instrument c; loss = {loss};", c=[start])
    targets = {"minimize": "loss", "instruments": {"c": {"min": lower}}}
    assert loaded.optimize(targets, method=method)["c"] == pytest.approx([best], rel=1e-6)


def riccati_loss(root, periods):
    """Of y = root y(-1) + u from y = 1, with the loss (y^2 + u^2) / 2."""
    value = 0.0
    for _ in range(periods):
        value = root**2 * (1 + value) / (2 + value)
    return value / 2


@pytest.mark.parametrize("periods", [10, 30, 50, 300, 2000])
def test_an_unstable_model(model, periods):
    loaded = model("instrument u; y = 1.5 * y(-1) + u;", first=0, u=[0] * (periods + 1), y=[1])
    result = loaded.optimize({"targets": {"y": {"path": 0}}, "instruments": {"u": {"cost": 1}}})
    assert (result.objective, result.unique) == (pytest.approx(riccati_loss(1.5, periods)), True)
    assert any("needs feedback" in note for note in result.notes) == (periods >= 50)


@pytest.mark.parametrize("periods", [24, 80, 400])
def test_a_slump_with_a_floor_on_the_rate(model, periods):
    text = """instrument i; exogenous natural;
        p = 0.99 * p(+1) + 0.17 * x; x = x(+1) - (i - p(+1) - natural);"""
    ones, zeros = [1] * (periods + 1), [0] * (periods + 1)
    loaded = model(text, first=1, i=ones, natural=[-1] * 6 + ones[6:], p=zeros, x=zeros)
    targets = {"p": {"path": 0}, "x": {"path": 0, "weight": 0.02}}
    result = loaded.optimize({"targets": targets, "instruments": {"i": {"min": 0}}})
    assert result.objective == pytest.approx(0.58163772665, rel=1e-9)
    assert result["i"].min() == 0


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("periods", [3, 12, 60, 200])
def test_a_root_at_zero_is_steep_and_not_flat(model, periods, start):
    loaded = model("instrument e; s = s(-1) - e;", first=0, e=[start] * (periods + 1), s=[10])
    targets = {"minimize": "-sqrt(e)", "constraints": ["s >= 0"], "instruments": {"e": {"min": 0}}}
    result = loaded.optimize({"discount": 0.9, **targets})
    assert result.objective == pytest.approx(-np.sqrt(10 * (1 - 0.81**periods) / 0.19), rel=1e-8)


def test_an_infinite_slope_can_hold_a_bound(model):
    loaded = model("instrument u; y = sqrt(u);", u=[1])
    assert loaded.optimize({"minimize": "y", "instruments": {"u": {"min": 0}}})["u"] == [0]


def test_a_term_that_is_always_zero_has_no_slope(model):
    text = (
        "exogenous g, a; y = 0.6 * y + g * (1 - 0.1 * h); k = 0.9 * k(-1) + a * y; h = (k/y)^0.3;"
    )
    loaded = model(text, g=[10, 11, 12], a=[0, 0, 0], y=[25], k=[0], h=[0])
    result = loaded.optimize({"targets": {"y": {"path": 40}}, "instruments": {"g": {"cost": 1}}})
    assert result["g"] == pytest.approx([(100 + 11) / 7.25, (100 + 12) / 7.25])
    effects = macrotool.multipliers(loaded, variables="y", using="g")
    assert effects.values == pytest.approx(2.5 * np.eye(2))


def test_a_feasible_policy_is_found_from_behind_a_floor(model):
    loaded = model("instrument u; y = max(0, u - 1);", u=[0])
    targets = {"constraints": ["y >= 1"], "instruments": {"u": {"cost": 1}}}
    assert loaded.optimize(targets)["u"] == pytest.approx([2])
    failure = message(NotOptimalError, loaded.optimize, targets, method="penalty")
    assert failure.startswith("no feasible policy was found from this start")


@pytest.mark.parametrize(
    ("constraint", "opening", "status"),
    [
        ("y >= 3", "the constraints cannot all hold", "infeasible"),
        ("loss >= 3", "no feasible policy was found from this start", "stopped"),
    ],
)
def test_only_linear_constraints_are_proven_to_conflict(model, constraint, opening, status):
    loaded = model("instrument u; y = u; loss = y^2;", u=[0.5])
    bounds = {"u": {"min": 0, "max": 1}}
    with pytest.raises(NotOptimalError) as caught:
        loaded.optimize({"minimize": "loss", "constraints": [constraint], "instruments": bounds})
    assert str(caught.value).startswith(opening)
    assert f"{constraint} in 2000 is missed by 2" in str(caught.value)
    assert caught.value.result.status == status


@pytest.mark.parametrize(
    "aim",
    [
        'minimize = "c^(-4)"',
        'minimize = "-log(c)"',
        'minimize = "exp(-c)"',
        'minimize = "1 + 1 / c"',
        '[targets."1 - exp(-c)"]\npath = 2',
    ],
)
def test_a_loss_that_only_flattens_out_has_no_minimum(cli, model, write, aim):
    model("instrument c; k = 1.03 * k(-1) + 1 - c;", first=0, c=[1] * 4, k=[5])
    run = cli(
        "optimize",
        "--targets",
        write("t.toml", f"{aim}\n[instruments.c]\nmin = 0.1"),
        "-o",
        "out.csv",
    )
    assert (run.code, Path("out.csv").exists()) == (1, False)
    assert "the objective keeps falling as c in" in run.err
    assert "moves no target" not in run.err


def test_a_pole_is_named(model):
    text = (
        "instrument h; s = s(-1) + 0.5 * s(-1) * (1 - s(-1)/100) - h; profit = (1 - 20/s(-1)) * h;"
    )
    targets = {"minimize": "-profit", "instruments": {"h": {"min": 0, "max": 30}}}
    failure = message(NotOptimalError, model(text, first=0, h=[5] * 11, s=[80]).optimize, targets)
    assert "the objective keeps falling as h in" in failure and "pole" in failure


@pytest.mark.parametrize("method", [*WHOLE, "sqp"])
@pytest.mark.parametrize(
    "targets",
    [
        {"minimize": "-1 / u", "instruments": {"u": {"min": 0}}},
        {"minimize": "log(u)", "instruments": {"u": {"min": 0, "max": 3}}},
        {"minimize": "log(1 - u)", "instruments": {"u": {"max": 1}}},
        {"minimize": "log(y)", "constraints": ["y >= 0"]},
        {"minimize": "1e-4 * log(y) + (y - 0.005)^2", "constraints": ["y >= 0"]},
    ],
)
def test_a_pole_on_a_limit_is_no_optimum(model, targets, method):
    loaded = model("instrument u; y = 2 * u;", u=[0.3] * 3)
    assert "as u in" in message(NotOptimalError, loaded.optimize, targets, method=method)


def test_a_constraint_is_named_if_the_model_explodes_beyond_it(model):
    text = "instrument s; b = (1.02 + 0.03 * b(-1)^2) * b(-1) - s;"
    targets = {"constraints": ["b <= 1.5"], "instruments": {"s": {"cost": 50, "max": 0.05}}}
    failure = message(SolveError, model(text, s=[0] * 81, b=[1.2]).optimize, targets)
    assert failure.startswith("no feasible policy") and "b <= 1.5 in 20" in failure


def test_a_saturated_instrument_inside_another_kink(model):
    """Its outer switch has no slope. Beyond -1 and 1 only the cost rises, so bounds do the same."""
    text = """instrument u; exogenous z; i = {};
        y = 0.7 * y(-1) - 0.6 * (i - p(-1)) + z; p = 0.6 * p(-1) + 0.4 * y;"""
    data = {"u": [0] * 21, "z": [0, 2, 1] + [0] * 18, "y": [0], "p": [0]}
    aims = {"p": {"path": 0}, "y": {"path": 0, "weight": 0.5}}
    kinked = model(text.format("min(1, max(-1, u))"), **data).optimize(
        {"targets": aims, "instruments": {"u": {"cost": 0.2}}}
    )
    bounded = model(text.format("u"), **data).optimize(
        {"targets": aims, "instruments": {"u": {"cost": 0.2, "min": -1, "max": 1}}}
    )
    assert kinked["u"] == pytest.approx(bounded["u"], abs=1e-6) and max(kinked["u"]) > 0.999


def test_an_infinite_curvature_next_to_a_bound(model):
    """The slope 1.5 sqrt(v) equals a, so v = (a / 1.5)^2."""
    prices = 10.0 ** -np.arange(12)
    loaded = model("instrument v; exogenous a; y = v^1.5 - a * v;", v=[1] * 12, a=prices)
    targets = {"minimize": "y", "instruments": {"v": {"min": 0}}}
    result = loaded.optimize(targets, method="interior-point")
    assert result["v"] == pytest.approx((prices / 1.5) ** 2, rel=1e-6, abs=1e-7)


def test_an_instrument_at_a_smooth_minimum_is_not_called_idle(model):
    result = model("instrument u; y = u;", u=[0]).optimize({"minimize": "exp(y) - 2 * y"})
    assert not any("moves no target" in note for note in result.notes)


@pytest.mark.parametrize("method", WHOLE)
@pytest.mark.parametrize(
    ("loss", "start", "best"),
    [
        ("y^3", 1, -2),
        ("y^3", 0, -2),
        ("(max(0, y) - 1)^2", 0, 1),
        ("if(y > 0, y - 1, y^2)", 0, 0),
    ],
)
def test_a_zero_slope_is_not_enough(model, loss, start, best, method):
    """An inflection, a kink and a jump."""
    targets = {"minimize": loss, "instruments": {"u": {"min": -2, "max": 2}}}
    result = model("instrument u; y = u;", u=[start]).optimize(targets, method=method)
    assert result["u"] == pytest.approx([best], abs=1e-6)
    assert result.objective < 1e-12 - ("if" in loss) / 2


def test_a_constraint_with_no_slope_stops_nothing(model):
    targets = {"minimize": "(y + 1)^2", "constraints": ["y^2 >= 0"]}
    assert model("instrument u; y = u;", u=[1]).optimize(targets)["u"] == pytest.approx([-1])


def test_the_baseline_need_not_be_solvable(cli, model, write):
    model("instrument u; y = log(u);", u=[-1])
    write("m.targets.toml", "[targets.y]\npath = 0\n[instruments.u]\nmin = 0.1")
    run = cli("optimize", "--json", "--report", "r.html", "--plot", "p.svg")
    summary = json.loads(run.out)
    assert summary["initial_objective"] is None
    assert summary["instruments"]["u"] == pytest.approx({"2000": 1})
    assert (
        "The model has no solution with the instruments at their data" in Path("r.html").read_text()
    )


@pytest.mark.parametrize("method", [method for method in METHODS if method != "steepest"])
def test_the_terminal_steady_state_follows_the_policy(model, method):
    loaded = model("instrument m; p = 0.8 * p(+1) + 0.2 * m;", m=[4] * 6)
    result = loaded.optimize({"targets": {"p": {"path": 2}}}, terminal="steady", method=method)
    assert result["m"] == pytest.approx([2] * 6, abs=1e-4)


@pytest.mark.parametrize("terminal", ["steady", "level", "growth"])
def test_simulate_repeats_a_policy_with_an_open_end(model, terminal):
    text = "instrument m; p = 0.3 * p(+1) + 0.3 * p(-1) + 0.4 * sqrt(m);"
    loaded = model(text, m=[4] * 8, p=[2])
    targets = {"targets": {"p": {"path": 3}}, "instruments": {"m": {"cost": 0.01}}}
    result = loaded.optimize(targets, terminal=terminal)
    again = loaded.simulate(["m.csv", result], terminal=terminal)
    assert again["p"] == pytest.approx(result.trajectories["p"], rel=1e-8)


def test_a_steady_state_that_is_not_unique_stays(model):
    loaded = model("instrument u; k = k(-1) + u; q = 0.5 * q(+1) + k;", u=[0] * 4, k=[1], q=[2])
    result = loaded.optimize({"targets": {"q": {"path": 4}}}, terminal="steady")
    assert any("does not follow the policy" in note for note in result.notes)


def test_the_report_does_not_promise_targets_that_limits_forbid(cli, model, write):
    model("instrument u; y = u;", u=[0])
    run = cli(
        "optimize", "--targets", write("t.toml", "[targets.y]\npath = 2\n[instruments.u]\nmax = 1")
    )
    assert "with rank 1, but limits bind" in run.err and "enough" not in run.err


def test_many_instrument_values(cli, model, write):
    loaded = model("instrument u; y = 0.5 * y(-1) + u;", first=0, u=[0] * 6001, y=[0])
    targets = {"targets": {"y": {"path": 1}}}
    assert loaded.optimize(targets)["u"] == pytest.approx([1] + [0.5] * 5999)
    run = cli("optimize", "--targets", write("t.toml", "[targets.y]\npath = 1"))
    assert "and 5,500 more periods" in run.err and len(run.out.splitlines()) == 6001
    assert "limit of 5,000 for bfgs" in message(
        macrotool.InputError, loaded.optimize, targets, method="bfgs"
    )


def test_hock_and_schittkowski(cli, write):
    problems = json.loads(reference("hock_schittkowski", "problems.json").read_text())
    reached = 0
    for problem in problems.values():
        for name, text in problem["files"].items():
            write(name, text)
        summary = json.loads(cli(*problem["args"]).out)
        assert summary["status"] == "optimal"
        allowed = problem["rtol"] * max(1, abs(problem["objective"]))
        reached += abs(summary["objective"] - problem["objective"]) <= allowed
    assert reached >= 43


def test_pakistan():
    folder = reference("backward", "mfmod_pakistan")
    targets = SAMPLES / "bench" / "pakistan.targets.toml"
    result = macrotool.optimize(folder / "model.mdl", targets, folder / "data.csv")
    assert result.objective == pytest.approx(160.873099, rel=1e-8)
