"""`optimize` with draws. `stochastic` has the same draws for a seed, and so gives exact answers."""

import json

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import macrotool
from macrotool import InputError, SolveError
from tests.support import message

ONE = {"targets": {"y": {"path": 1}}}


def moments(loaded, name, **options):
    """The mean and the mean square."""
    found = macrotool.stochastic(loaded, variables=name, **options)
    mean, count = found.mean[name], options["replicas"]
    return mean, mean**2 + found.sd[name] ** 2 * (count - 1) / count


@pytest.mark.parametrize("seed", range(8))
def test_brainards_caution_in_mixed_units_from_poor_starts(model, seed):
    random = np.random.default_rng(seed)
    effect, level = 10.0 ** random.integers(-6, 8, 2)
    loaded = model("parameter b = 1; instrument u; y = b * u; seen = b;", u=[-30 * level / effect])
    options = {"draws": f"b = normal({effect}, {effect / 2})", "replicas": 200, "seed": seed}
    goal = {"targets": {"y": {"path": level}}} if seed % 2 else {"minimize": f"(y - {level})^2"}
    mean, square = moments(loaded, "seen", **options)
    policy = loaded.optimize(goal, **options)
    assert policy["u"] == pytest.approx(level * mean / square, rel=1e-6)
    assert policy["u"] == pytest.approx(0.8 * level / effect, rel=0.1)


def test_a_draw_may_multiply_the_instrument_itself(model):
    loaded, options = (
        model("instrument u; y = u;", u=[1]),
        {"draws": "u *= uniform(0, 2)", "replicas": 50},
    )
    mean, square = moments(loaded, "y", **options)
    assert loaded.optimize(ONE, **options)["u"] == pytest.approx(mean / square)


def test_added_shocks_in_a_linear_model_count_only_by_their_mean(model, write):
    loaded = model(
        "instrument u; y = 0.7 * y(-1) + u + e; exogenous e;", y=[3], u=[0] * 6, e=[0] * 6
    )
    goal, options = (
        {**ONE, "instruments": {"u": {"cost": 0.5, "min": -0.4}}},
        {"draws": "e += normal(0, 1)", "replicas": 300},
    )
    means = moments(loaded, "e", **options)[0]
    shifted = loaded.optimize(goal, shocks=[f"e = {x} @ {2001 + t}" for t, x in enumerate(means)])
    policy = loaded.optimize(goal, **options)
    assert policy["u"] == pytest.approx(shifted["u"], abs=1e-7)
    assert policy["u"] == pytest.approx(loaded.optimize(goal)["u"], abs=0.15)
    assert [each.shadow_price for each in policy.binding] == pytest.approx(
        [each.shadow_price for each in shifted.binding]
    )


def test_a_long_simulation_gives_the_best_simple_rule(model):
    text = "shock e = 1; parameter k = 0.2; u = -k * y(-1); y = 0.9 * y(-1) + u + e;"
    goal = {"targets": {"y": {"path": 0}, "u": {"path": 0}}, "parameters": {"k": {}}}
    loaded = model(text, y=[0])
    policy = loaded.optimize(goal, end=3000, draws="e += normal(0, 1)", replicas=40)
    assert policy.parameters["k"] == pytest.approx(
        macrotool.rule(loaded, goal).coefficients["k"], abs=0.01
    )


@pytest.mark.parametrize(
    "equation", ["y = 0.6 * y(+1) + 0.2 * y(-1) - u + e;", "y = 0.9 * y(-1) - max(u, -0.3) + e;"]
)
def test_a_rule_with_leads_or_a_floor_has_the_least_loss_of_stochastic(model, equation):
    text = f"shock e = 1; parameter k = 0.5; u = k * (y(-1) + y); {equation} loss = y^2 + u^2;"
    loaded, options = (
        model(text, y=[0, *[None] * 5, 0]),
        {"draws": "e += normal(0, 1)", "replicas": 12, "end": 2005},
    )

    def loss(k):
        return macrotool.stochastic(loaded, params={"k": k}, **options).mean["loss"].sum()

    best = minimize_scalar(loss, bounds=(0.05, 3), options={"xatol": 1e-7})
    policy = loaded.optimize(
        {"minimize": "loss", "parameters": {"k": {"min": 0.05, "max": 3}}}, **options
    )
    assert policy.objective == pytest.approx(loss(policy.parameters["k"]))
    assert policy.objective == pytest.approx(best.fun, rel=1e-3 if "max" in equation else 1e-10)


def test_constraints_hold_for_the_mean_and_the_report_counts_the_rest(model, cli, write, tmp_path):
    loaded = model("shock e = 1; instrument u; y = exp(u + e);", u=[0])
    write("m.targets.toml", 'constraints = ["y <= 2"]\n[targets.u]\npath = 5\n')
    options = [
        "--draw",
        "e += normal(0, 1)",
        "--replicas",
        500,
        "--plot",
        "p.png",
        "--report",
        "p.html",
    ]
    summary = json.loads(cli("optimize", "m.mdl", *options, "--json").out)
    mean = moments(loaded, "y", draws=options[1], replicas=500)[0].item()
    assert summary["instruments"]["u"]["2000"] == pytest.approx(np.log(2 / mean))
    assert summary["binding"][0]["shadow_price"] == pytest.approx((5 - np.log(2 / mean)) / 2)
    # Half of the draws lie above the median, and 31% above the mean.
    assert summary["broken"]["y <= 2"] == pytest.approx(0.31, abs=0.06)
    assert summary["fresh"]["baseline"]["loss"] == 12.5
    assert "Fresh draws: ignoring the draws" in (tmp_path / "p.html").read_text()


def test_the_lead_of_a_drawn_input_does_not_foresee_it(model):
    loaded = model("instrument x; exogenous u; y = x + u(+1);", x=[0] * 4, u=[0] * 4)
    options = {"draws": "u += normal(3, 0.1)", "replicas": 5, "end": 2002}
    assert macrotool.stochastic(loaded, **options).mean["y"].tolist() == [0, 0, 0]
    assert loaded.optimize(ONE, **options)["x"] == pytest.approx([1, 1, 1])


def test_a_jump_that_the_slopes_miss_is_not_called_an_optimum(model):
    loaded = model("shock e = 1; instrument x; bad = if(x + e < 0, 1, 0);", x=[0])
    options = {"draws": "e += normal(0, 1)", "replicas": 100}
    assert "test of an if" in message(
        SolveError, loaded.optimize, {"minimize": "10 * bad + x^2"}, **options
    )


def test_the_scores_are_on_other_draws(model):
    loaded = model("shock e = 1; instrument u; y = u + e;", u=[0])
    policy = loaded.optimize(ONE, draws="e += normal(0, 1)", replicas=400)
    score = policy.fresh.scores["policy"]
    assert score.loss != pytest.approx(policy.objective, rel=1e-4)
    assert (score.loss, score.standard_error) == pytest.approx((0.5, (0.5 / 400) ** 0.5), rel=0.25)


def test_a_replica_with_no_solution_is_never_dropped(model):
    loaded = model("shock e = 1; instrument u; y = sqrt(u + e);", u=[3])
    options = {"draws": "e += uniform(-1, 1)", "replicas": 50}
    said = message(SolveError, loaded.optimize, {"targets": {"y": {"path": -1}}}, **options)
    assert "some trials were refused, the last for replica" in said
    start = message(
        SolveError, loaded.optimize, {"targets": {"y": {"path": 0.1}}}, shocks="u = 0.5", **options
    )
    assert "not every replica has a solution" in start


def test_the_workers_do_not_change_the_policy(monkeypatch):
    monkeypatch.setattr("macrotool.simulation.stochastic.replicas._MOST_IN_CHUNK", 8)
    goal = {"targets": {"UN": {"path": 300}}, "instruments": {"IG": {"cost": 1}}}
    options = {"end": 1981, "draws": "WT *= lognormal(0, 0.02)", "replicas": 30}
    one, three = (macrotool.optimize("sandy.mdl", goal, workers=n, **options) for n in (1, 3))
    assert (one.values.tolist(), one.fresh.scores) == (three.values.tolist(), three.fresh.scores)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"replicas": 10}, "need --draw or --resample"),
        ({"draws": "WT *= lognormal(0, 1)", "discretion": True}, "does not go with draws"),
        ({"draws": "WT *= lognormal(0, 1)", "method": "sqp"}, "leave out --method"),
    ],
)
def test_options_that_do_not_go_together(options, said):
    assert said in message(InputError, macrotool.optimize, "sandy.mdl", **options)
