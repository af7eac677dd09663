"""Small models whose filtered values are known in closed form."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal, norm
from statsmodels.tsa.filters.hp_filter import hpfilter

import macrotool
from macrotool import InputError, SolveError
from scripts import make_gap
from tests.support import ROOT, SAMPLES, assert_agrees, columns, message

NOISE = np.random.default_rng(0).normal(size=(4, 40))
WALK = NOISE[0].cumsum()
NAN = np.nan


def run(text, options=None, **series):
    data = pd.DataFrame(series)
    return macrotool.parse(text).filter(data.set_index(data.index + 2000), **options or {})


def warnings(result):
    return [note for note in result.notes if "warning" in note]


def assert_same(found, expected, tolerance=1e-10):
    np.testing.assert_allclose(found, expected, tolerance, tolerance)


def test_a_signal_is_parted_from_its_noise():
    found = run("shock e = 2; y = 5 + e; observe y = 1;", y=[10, NAN, 0])
    assert_same(found["y"], [9, 5, 1])
    assert_same(found.measurement_errors["y"], [1, NAN, -1])
    assert found.loglik == pytest.approx(2 * norm.logpdf(5, 0, 5**0.5))
    assert (found.observations, found.unit_roots) == (2, 0)


def test_empty_rows_at_the_ends_are_backcasts_and_forecasts():
    found = run("shock e = 1; y = 0.5 * y(-1) + e; observe y;", {"end": 2003}, y=[NAN, 4, NAN])
    assert_same(found["y"], [2, 4, 2, 1])
    assert found.loglik == pytest.approx(norm.logpdf(4, 0, (4 / 3) ** 0.5))


@pytest.mark.parametrize("theta", [0.5, -1.0, 3.0])
def test_a_moving_average_need_not_be_invertible(theta):
    found = run(f"shock e = 1; y = e + {theta} * e(-1); observe y;", y=NOISE[0])
    matrix = (1 + theta**2) * np.eye(40) + theta * (np.eye(40, k=1) + np.eye(40, k=-1))
    assert found.loglik == pytest.approx(multivariate_normal.logpdf(NOISE[0], cov=matrix))
    shocks = (np.eye(40) + theta * np.eye(40, k=1)) @ np.linalg.solve(matrix, NOISE[0])
    assert_same(found["e"], shocks)


@pytest.mark.parametrize("level", [0, 1e6])
def test_a_trend_of_second_order_gives_the_hodrick_prescott_filter(level):
    text = "shock e = 1; trend = 2 * trend(-1) - trend(-2) + e; observe trend = 40;"
    found = run(text, trend=WALK + level)
    assert_same(found["trend"] - level, hpfilter(WALK, 1600)[1], 1e-7)
    assert (found.unit_roots, warnings(found)) == (2, [])


@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
def test_a_drift_needs_no_steady_state(unit):
    text = f"shock e = {2 * unit}; y = y(-1) + {unit / 2} + e; growth = diff(y); observe y;"
    found = run(text, {"presample": 1, "decompose": "y,growth"}, y=(100 + WALK) * unit)
    assert found.loglik == pytest.approx(
        norm.logpdf(np.diff(WALK) * unit, unit / 2, 2 * unit).sum()
    )
    assert_same(found["growth"] / unit, [0.5, *np.diff(WALK)])
    parts = found.decomposition["y"]
    assert parts.names == ("e", "initial", "total")
    assert_same(parts["initial"] / unit, 100 + WALK[0] + np.arange(40) / 2)
    assert_same(found.decomposition["growth"]["total"], found["e"], 1e-9 * max(unit, 1))


def test_an_unknown_constant_is_the_mean():
    text = "shock e = 1; level = level(-1); y = level + e; observe y;"
    assert_same(run(text, y=WALK)["level"], WALK.mean())
    assert_same(run(text, {"updated": True}, y=WALK)["level"], WALK.cumsum() / np.arange(1, 41))


def test_the_diffuse_likelihood_adds_up_over_parts_in_very_different_units():
    def part(name, unit):
        return (
            f"shock e{name} = {unit}, u{name} = {unit}; t{name} = t{name}(-1) + e{name};"
            f"{name} = 0.5 * {name}(-1) + t{name} + u{name}; observe {name};"
        )

    a, b = WALK * 1e12, NOISE[1].cumsum() * 1e-4
    apart = run(part("a", 1e12), a=a).loglik + run(part("b", 1e-4), b=b).loglik
    assert run(part("a", 1e12) + part("b", 1e-4), a=a, b=b).loglik == pytest.approx(apart, abs=1e-8)


def test_a_level_that_nothing_fixes_is_warned_of():
    text = "shock e = 1; inflation = e; price = price(-1) + inflation; observe inflation;"
    found = run(text, inflation=NOISE[0])
    assert "fixes the level of price;" in warnings(found)[0]
    assert_same(found["price"], WALK)
    assert found.loglik == pytest.approx(norm.logpdf(NOISE[0]).sum())


def test_an_updated_level_is_empty_until_the_data_fix_it():
    found = run("shock e = 1; y = y(-1) + e; observe y;", {"updated": True}, y=[NAN, NAN, 3, NAN])
    assert_same(found["y"], [NAN, NAN, 3, 3])


def test_yearly_totals_are_spread_over_their_parts():
    text = "shock e = 1; part = e; total = part + part(-1) + part(-2) + part(-3); observe total;"
    assert_same(run(text, total=[NAN, NAN, NAN, 8, NAN, NAN, NAN, 4])["part"], [2] * 4 + [1] * 4)


def test_inputs_that_move_are_known():
    text = (
        "exogenous oil; shock e = 1; y = 0.5 * y(-1) + 2 * log(oil(-1)) + trend() + e; observe y;"
    )
    oil = np.exp(NOISE[1])
    found = run(text, {"presample": 1, "decompose": "y"}, y=WALK, oil=oil)
    shocks = WALK[2:] - 0.5 * WALK[1:-1] - 2 * NOISE[1, 1:-1] - np.arange(2, 40)
    assert (found.periods[0], found.names) == ("2001", ("y", "e", "oil"))
    assert_same(found["e"][1:], shocks)
    assert found.loglik == pytest.approx(norm.logpdf(shocks).sum())
    parts = found.decomposition["y"]
    assert parts.names == ("e", "inputs", "initial", "total")
    assert_same(parts.values[:, :3].sum(axis=1), parts["total"])


@pytest.mark.parametrize("lead", [1, 3])
def test_inputs_are_foreseen_as_in_simulate(lead):
    text = f"exogenous g; shock e = 1; y = 0.3 * y(-1) + 0.4 * y(+{lead}) + g(+1) + e; observe y;"
    g = np.concatenate([np.ones(180), NOISE[1], np.full(80, NOISE[1, -1])])
    data = pd.DataFrame({"g": g, "y": g / 0.3}, range(1700, 2000))
    path = macrotool.parse(text).simulate(data)
    data["y"] = path.to_pandas()["y"]
    found = macrotool.parse(text).filter(data.loc[:1919], end=1900)
    assert_same(found["e"], 0, 1e-8)
    assert "the path of g is foreseen" in found.notes[-1]


def test_a_run_through_filtered_shocks_is_warned_of():
    model = macrotool.parse("shock e = 1; y = 0.3 * y(-1) + 0.4 * y(+1) + e; observe y;")
    history = model.filter(pd.DataFrame({"y": WALK}, range(2000, 2040)))
    assert "after them, in 2040" in warnings(model.simulate(history, end=2060, terminal="level"))[0]
    assert warnings(model.simulate(history, start=2040, end=2060, terminal="level")) == []


def test_a_missing_input_is_listed_and_can_be_extended():
    text, series = (
        "exogenous g; shock e = 1; y = g + e; observe y;",
        {"y": [1, 2, 5], "g": [1, 3, NAN]},
    )
    assert "g in 2002" in message(InputError, run, text, **series)
    assert_same(run(text, {"extend": "hold"}, **series)["e"], [0, -1, 2])


def test_a_coefficient_that_an_input_changes_is_refused():
    text = "exogenous x; shock e = 1, u = 1; b = b(-1) + u; y = b * x + e; observe y;"
    assert "constant slopes" in message(InputError, run, text, y=WALK, x=NOISE[1])


def test_the_data_of_shocks_and_of_what_is_not_observed_change_nothing():
    text = "shock e = 1; x = 1 + 0.8 * x(-1) + e; y = log(x); observe y = 0.5;"
    plain, other = run(text, y=1.6 + NOISE[0] / 50), run(text, y=1.6 + NOISE[0] / 50, e=WALK, x=4)
    assert_same(other.values, plain.values)
    assert "the data of e, x are not used" in "".join(other.notes).replace("x, e", "e, x")


@pytest.mark.parametrize("rule", ["1 + x", "1 + 2 * x(+1)"])
def test_paths_far_from_the_steady_state_of_a_nonlinear_model_are_warned_of(rule):
    text = f"shock e = 1; x = 0.5 * x(-1) + e; rate = max(0, {rule}); observe x;"
    assert warnings(run(text, x=NOISE[0] / 5)) == []
    assert "equation of rate misses" in warnings(run(text, x=NOISE[0]))[0]


def test_a_nonlinear_level_that_wanders_is_warned_of():
    text = "shock e = 0.01; log(y) = log(y(-1)) + e; observe y;"
    assert "equation of y misses" in warnings(run(text, y=np.exp(np.arange(40) / 100)))[0]


def test_a_result_that_simulate_would_not_continue_says_so():
    text = "shock e = 1; y = trend() + e; observe y;"
    assert "write trend(2000)" in warnings(run(text, {"start": 2005}, y=np.arange(40)))[0]
    text = "shock e = 1; y = e; observe y; linear { filter demean; }"
    assert "does not use the means" in warnings(run(text, y=NOISE[0]))[0]


def test_stochastic_goes_on_with_the_declared_or_the_filtered_shocks():
    model = macrotool.parse("shock e = 3; y = 0.5 * y(-1) + e; observe y;")
    history = model.filter(pd.DataFrame({"y": WALK}, range(2000, 2040)))
    options = {"start": 2040, "end": 2040, "replicas": 4000}
    assert macrotool.stochastic(model, history, **options).sd["y"] == pytest.approx(3, 0.05)
    fan = macrotool.stochastic(model, history, resample="2001:2039", **options)
    assert fan.sd["y"] == pytest.approx(np.std(WALK[1:] - WALK[:-1] / 2), 0.05)


def test_a_nonlinear_trend_is_explained():
    text = "shock e = 0.01; y = y(-1) * exp(0.01 + e); observe y;"
    assert "only in linear equations" in message(SolveError, run, text, y=np.exp(WALK / 100))


def test_data_in_other_units_than_the_model_are_warned_of():
    found = run("shock e = 0.01; y = e; observe y;", y=NOISE[0])
    assert "surprises are many times" in warnings(found)[0]


def test_under_a_planner_the_filter_uses_that_policy():
    text = """shock u = 1; instrument x; p = 0.99 * p(+1) + 0.5 * x + u; observe p;
        linear { discretion x; loss p^2 + x^2; discount 0.99; values x = 0; }"""
    found = run(text, p=NOISE[0])
    assert_same(found["u"], 1.25 * NOISE[0])
    assert_same(found["x"], -0.5 * NOISE[0])


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("shock e = 1; a = e; b = 2 * a; observe a, b;", "in 2000, b follows exactly from a"),
        ("shock e = 1; a = e; b = a(-1); observe a, b;", "in 2001, b follows exactly from a"),
        (
            "shock e = 1, v = 1; a = e; c = v; b = 0.5 * b(-1) + 1e-9 * a; observe c, a, b;",
            "in 2001, b follows exactly from a, earlier b",
        ),
        ("shock e = 1, u = 0; a = e; b = 1 + u; observe a, b;", "no shock moves b"),
        ("shock e = 1; a = e; b = b(-1); observe a, b;", "b follows exactly from its own past"),
        (
            "shock e = 1, u = 1; correlation e, u = 1; a = e; b = u; observe a, b;",
            "b follows exactly from a",
        ),
        (
            "shock e = 1; a = e; x = 0.1 * a; z = 3 * x; b = z - 0.3 * a; observe b;",
            "no shock moves b",
        ),
        ("a = 1; observe a;", "no shock moves a"),
    ],
)
def test_series_that_the_shocks_cannot_explain_are_named(text, fault):
    said = message(InputError, run, text, a=NOISE[0], b=NOISE[1], c=NOISE[2])
    assert said.partition("\n")[0].endswith(fault)


def test_more_series_than_shocks_may_take_turns():
    found = run("shock e = 1; a = e; b = 2 * e; observe a, b;", a=[1, NAN], b=[NAN, 6])
    assert_same(found["e"], [1, 3])


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        ("observe y, z;", {}, "the model observes z, which the data lack"),
        ("observe y, empty;", {}, "empty: its column is empty"),
        ("", {}, "the model observes nothing"),
        ("observe yy;", {}, "did you mean y?"),
        ("observe e;", {}, "e is a shock"),
        ("observe y, y;", {}, "y is observed twice"),
        ("exogenous g; observe g;", {}, "the data of an input are used without it"),
        ("observe y = -1;", {}, "cannot be negative: stderr y = -1"),
        ("observe y = s; parameter s;", {}, "no value for stderr y"),
        ("observe y; correlation e, y = 0.5;", {}, "y is not a shock"),
        ("observe y; linear { filter presample; }", {}, "write this as in"),
        ("observe y; linear { filter rows = 41; }", {}, "has 40 periods"),
        ("observe y;", {"presample": 40}, "after a presample of 40"),
        ("observe y;", {"presample": -1}, "--presample must be"),
        ("observe y;", {"start": 2050, "end": 2060}, "nothing is observed in 2050 to 2060"),
        ("observe y;", {"decompose": "e"}, "takes endogenous variables"),
        ("observe y;", {"decompose": "y", "updated": True}, "cannot go with"),
    ],
)
def test_bad_input_is_named(text, options, said):
    text = "shock e = 1; y = e; z = y(-1); empty = z; " + text
    assert said in message(InputError, run, text, options, y=WALK, empty=NAN)


def test_observe_is_still_a_name():
    model = macrotool.parse("observe = 0.5 * observe(-1) + e; shock e = 1; observe observe;")
    assert (model.endogenous, model.parameters) == (("observe",), ())


def test_members_of_a_set_are_observed_each_with_its_error():
    text = "set c = a, b; shock e[c] = 1; for i in c { y[i] = e[i]; } observe y[c] = [0, 1];"
    assert_same(run(text, y_a=[2], y_b=[2]).values, [[2, 1, 2, 1]])


def test_a_replacement_chooses_what_is_observed(write):
    options = {"replace": write("r.mdl", "observe b;"), "params": {"stderr b": 2}}
    found = run("shock e = 1; a = e; b = 2 * e; observe a;", options, a=[1], b=[4])
    assert (found.observed, found["e"][0]) == (("b",), pytest.approx(1))


@pytest.mark.parametrize("name", ["level.mdl", "level.mdlc"])
def test_files_of_format_6_open(name):
    data = pd.DataFrame({"y": [9.0, 1, 4]}, [2000, 2001, 2002])
    assert_same(macrotool.filter(SAMPLES / "formats" / "6" / name, data)["level"], [2, 3])


def test_a_dynare_file_in_format_5_opens_and_asks_to_be_compiled_again_for_the_filter():
    file = SAMPLES / "formats" / "5" / "signal.mdlc"
    assert_same(macrotool.irf(file, periods=2).values.ravel(), [2, 1])
    assert "too old to hold the varobs" in message(InputError, macrotool.filter, file)


def test_the_bundled_data_are_those_of_their_script():
    assert (ROOT / "models" / "gap.csv").read_text() == make_gap.data_text()


def test_the_bundled_model_goes_from_data_to_a_forecast_and_a_policy(cli):
    run = cli("filter", "gap.mdl")
    gap = list(columns(run.out)["gap"].values())
    assert np.corrcoef(gap, make_gap.draw()["gap"])[0, 1] > 0.75
    again = cli("simulate", "gap.mdl", "--data", "-", stdin=run.out)
    assert_agrees(run.out, again.out)
    best = cli("optimize", "gap.mdl", "--data", "-", "--targets", "--json", stdin=run.out)
    assert json.loads(best.out)["status"] == "optimal"


@pytest.mark.parametrize("options", [[], ["--decompose", "gap,rate"], ["--updated"]])
def test_charts_and_pages_are_written(cli, tmp_path, options):
    run = cli("filter", "gap.mdl", *options, "--plot", "p.svg", "--report", "r.html", "--json")
    assert json.loads(run.out)["observations"] == 479
    assert "gap: Output gap" in (tmp_path / "p.svg").read_text()
    assert ("The parts of rate" in (tmp_path / "r.html").read_text()) == ("gap,rate" in options)
