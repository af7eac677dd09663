import json

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import macrotool
from macrotool import InputError
from macrotool.policy.methods import METHODS
from tests.support import columns, message

RULE = """parameter b = 0.2, twice = 2 * b; instrument g;
    r = twice * y(-1); y = 0.9 * y(-1) - 0.5 * r + g;"""
LOSS = {"y": {"path": 0}, "r": {"path": 0, "weight": 0.5}}


@pytest.fixture
def rule(model):
    return model(RULE, g=[0] * 9, y=[1])


def loss_of_the_rule(b):
    y = (0.9 - b) ** np.arange(9)
    return (y[1:] @ y[1:] + 0.5 * 4 * b**2 * y[:-1] @ y[:-1]) / 2


@pytest.mark.parametrize("method", METHODS)
def test_the_coefficient_of_a_rule(rule, method):
    best = minimize_scalar(loss_of_the_rule, bounds=(0, 1), options={"xatol": 1e-10})
    result = rule.optimize({"targets": LOSS, "parameters": {"b": {"min": 0}}}, method=method)
    assert dict(result.parameters) == {"b": pytest.approx(best.x, rel=1e-5)}
    assert (result.names, result.objective) == (("b",), pytest.approx(best.fun))
    assert any("only parameters are chosen" in note for note in result.notes)


def test_a_bound_on_a_parameter_has_a_price(rule):
    result = rule.optimize({"targets": LOSS, "parameters": {"b": {"max": 0.1}}})
    slope = (loss_of_the_rule(0.1 + 1e-6) - loss_of_the_rule(0.1 - 1e-6)) / 2e-6
    assert result.binding == (("b <= 0.1", "2001 to 2008", pytest.approx(-slope)),)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_parameters_with_instruments_are_read_back(cli, model, write, suffix):
    model("parameter b = 1; instrument u; y = b + u;", u=[0, 0])
    write("t.toml", "[targets.y]\npath = [1, 5]\n[instruments.u]\ncost = 1\n[parameters.b]")
    policy = f"policy.{suffix}"
    summary = json.loads(cli("optimize", "--targets", "t.toml", "--json", "-o", policy).out)
    assert summary["parameters"] == {"b": pytest.approx(3)}
    assert summary["instruments"] == {"u": pytest.approx({"2000": -1, "2001": 1})}
    run = cli("simulate", "--data", policy, "--params", policy)
    assert columns(run.out)["y"] == pytest.approx({"2000": 2, "2001": 4})
    assert "ignoring" not in run.err
    assert f"use --params {policy}" in cli("simulate", "--data", policy).err


def test_a_parameter_moves_the_terminal_steady_state(model):
    loaded = model("parameter b = 1; exogenous z; p = 0.5 * p(+1) + b * z;", z=[1] * 3)
    result = loaded.optimize(
        {"targets": {"p": {"path": 6}}, "parameters": {"b": {}}}, terminal="steady"
    )
    assert (result.parameters["b"], result.objective) == pytest.approx((3, 0))


def test_multipliers_of_a_parameter(rule):
    effects = macrotool.multipliers(rule, variables="y", using="b")
    t = np.arange(1, 9)
    assert (effects.inputs, effects.values[:, 0]) == (("b",), pytest.approx(-t * 0.7 ** (t - 1)))


@pytest.mark.parametrize(
    ("stated", "options", "expected"),
    [
        ({"parameters": {"c": {}}}, {}, "c is not a parameter"),
        ({"parameters": {"g": {}}}, {}, "write [instruments.g]"),
        ({"instruments": {"b": {}}}, {}, "write [parameters.b]"),
        ({"parameters": {"b": {"min": 2, "max": 1}}}, {}, "the min of b is above its max"),
        ({"parameters": {"b": {"min": [0, 1]}}}, {}, "min must be a number"),
        ({"parameters": {"b": {"cost": 1}}}, {}, "cost"),
        ({"parameters": {"b": {}}}, {"shocks": "b = 1 @ 2003"}, "chosen once for all periods"),
    ],
)
def test_mistakes(rule, stated, options, expected):
    assert expected in message(InputError, rule.optimize, {"targets": LOSS, **stated}, **options)


def test_a_plan_cannot_choose_parameters(rule):
    targets = {"minimize": "y", "parameters": {"b": {}}}
    assert "plan cannot choose" in message(InputError, macrotool.plan, rule, targets)


@pytest.mark.parametrize("text", ["PERIOD,B\n2001,1\n2002,1\n", "b,period\n1,2001\n1,2002\n"])
def test_a_column_of_a_parameter_survives_a_spreadsheet(rule, write, text):
    expected = rule.simulate(params={"b": 1})["y"]
    assert rule.simulate(params=write("p.csv", text))["y"] == pytest.approx(expected)


def test_a_column_that_varies_is_no_parameter(rule, write):
    file = write("p.csv", "period,b\n2001,1\n2002,2\n")
    assert "b differs by period" in message(InputError, rule.simulate, params=file)


def test_a_policy_that_tracking_would_offset(cli, model, write):
    model("instrument u; parameter b = 1; y = b * u;", u=[1, 1], y=[2, 2])
    write("m.targets.toml", "[targets.y]\npath = 4\n[parameters.b]")
    cli("optimize", "--track", "-o", "policy.csv")
    reading = "simulate", "--data", "m.csv", "--data", "policy.csv", "--params", "policy.csv"
    assert "--track offsets the inputs and parameters in policy.csv" in cli(*reading, "--track").err
    cli("residuals", "-o", "adds.csv")
    run = cli(*reading, "--addfactors", "adds.csv")
    assert columns(run.out)["y"] == pytest.approx({"2000": 4, "2001": 4})
    assert "changes nothing" not in run.err


def test_a_policy_that_the_data_would_end(model, write):
    loaded = model("instrument m; p = 0.5 * p(+1) + m;", m=[4] * 4)
    data = ["m.csv", write("policy.csv", "period,m\n2000,1\n2001,1\n")]
    notes = [loaded.simulate(data, end=end, terminal="steady").notes for end in (2001, 2003)]
    assert ["earlier data for m apply again" in "".join(each) for each in notes] == [True, False]
