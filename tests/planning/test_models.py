import json

import pytest

import macrotool
from tests.support import assert_agrees, message

TWO_SECTORS = """
set s = a, b;
parameter use[s, s] = [[0.2, 0.3], [0.4, 0.1]];
exogenous hours;
instrument final[s];
for i in s { x[i] = sum(j in s, use[i, j] * x[j]) + final[i]; }
work = x[a] + 2 * x[b];
"""
GOAL = {
    "minimize": "-final[a] - final[b]",
    "constraints": ["work <= hours"],
    "instruments": {"final[s]": {"min": 6}, "final[b]": {"min": 12}},
}


@pytest.mark.parametrize("method", ["highs", "barrier", "frisch"])
def test_an_input_output_model(model, method):
    # By the inverse of I - use, a unit of final a takes 17/6 hours, and one of b 19/6.
    result = macrotool.plan(
        model(TWO_SECTORS, hours=[123, 140]), {**GOAL, "discount": 0.5}, method=method
    )
    assert result.trajectories["final_a"] == pytest.approx([30, 36])
    assert result.trajectories["final_b"] == pytest.approx([12, 12])
    assert result.objective == pytest.approx(-42 - 24)
    assert result.shadow_prices["work <= hours@2001"] == pytest.approx(-0.5 * 6 / 17)
    assert result.summary()["reduced_costs"]["final_b@2000"] == pytest.approx(19 / 17 - 1)


def test_a_static_model_needs_no_data(model):
    result = macrotool.plan(
        model(TWO_SECTORS.replace("exogenous hours", "parameter hours = 123")), GOAL
    )
    assert result.objective == pytest.approx(-42)


def test_lags_leads_shocks_and_held_variables(model):
    text = "instrument u; exogenous d; k = 0.5 * k(-1) + u - d; v = k(+1) + if(d > 1, u, 0);"
    loaded = model(text, k=[8, 3, None, 7], d=[None, 1, 2])
    goal = {"minimize": "v", "instruments": {"u": {"min": 1}}}
    assert_agrees(macrotool.plan(loaded, goal).trajectories, "period,k,v,u\n2001,4,1,1\n2002,1,8,1")
    changed = macrotool.plan(loaded, goal, shocks="add(k) += 2 @ 2002", fix="k @ 2001")
    assert changed.trajectories["k"] == pytest.approx([3, 2.5])


def test_the_bundled_plan_by_every_route(cli, tmp_path):
    expected = macrotool.optimize("leontief.mdl").objective
    for options in (
        {},
        {"method": "barrier"},
        {"method": "frisch"},
        {"method": "decompose"},
        {"method": "decompose", "blocks": "period"},
    ):
        assert macrotool.plan("leontief.mdl", **options).objective == pytest.approx(
            expected, rel=1e-6
        )
    assert (
        cli("plan", "leontief.mdl", "--targets", "--trajectories", "p.csv", "--plot", "p.png").code
        == 0
    )
    simulated = macrotool.simulate("leontief.mdl", ["leontief.csv", "p.csv"], everything=True)
    assert_agrees(simulated, tmp_path / "p.csv")


@pytest.mark.parametrize(
    "term", ["u * u", "log(u)", "max(u, 0)", "(u > 1)", "if(u, 1, 2)", "1 / u", "u * y(-1)"]
)
def test_a_nonlinear_model_is_pointed_to_optimize(model, term):
    text = message(
        macrotool.InputError,
        macrotool.plan,
        model(f"instrument u;\ny = 1 + {term};", y=[1, 1, 1], u=[1, 1, 1]),
        {"minimize": "y"},
    )
    assert text.startswith("the equation of y is not linear in what the plan chooses\n  m.mdl:2")
    assert text.endswith("macrotool optimize takes this model and this targets file as they are")


@pytest.mark.parametrize(
    ("goal", "expected"),
    [
        ({"minimize": "y^2"}, "y^2 is not linear in what the plan chooses"),
        (
            {"targets": {"y": {"path": 1}}},
            "plan takes bounds, constraints and minimize, but y has a squared loss",
        ),
        ({"minimize": "y * log(d - 1)"}, "this has no value: cannot take the log of 0 in 2001"),
        ({"from": 2000, "minimize": "y"}, "1 value missing from m.csv"),
    ],
)
def test_bad_targets(model, goal, expected):
    loaded = model("instrument u; exogenous d; y = u(-1) + d;", u=[1], d=[1, 1])
    assert message(macrotool.InputError, macrotool.plan, loaded, goal).split("\n")[0] == expected


def test_a_model_from_a_pipe(cli, write):
    write("t.toml", 'minimize = "-y"\n[instruments.u]\nmin = 0\nmax = 3')
    arguments = ("plan", "-", "--targets", "t.toml", "--from", 2000, "--to", 2000, "--json")
    assert json.loads(cli(*arguments, stdin="instrument u; y = 2 * u;").out)["objective"] == -6


def test_a_damaged_mps_file_from_a_pipe_is_not_taken_for_a_model(cli):
    run = cli("plan", "-", stdin="NAME X\nROWS\n Q cost\nCOLUMNS\nENDATA\n")
    assert (run.code, "stdin:3" in run.err) == (2, True)
