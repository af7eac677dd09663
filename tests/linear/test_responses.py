"""`irf` on small models with answers in closed form."""

import json

import numpy as np
import pytest

import macrotool
from macrotool import InputError, SolveError, parse
from tests.support import SAMPLES, message

TAYLOR = """
shock e = 1;
parameter phi = 1.5;
inflation = 0.99 * inflation(+1) + 0.1 * gap;
gap = gap(+1) - (rate - inflation(+1));
rate = phi * inflation + e;
"""
GROWTH = """
shock e = 0.01;
parameter alpha = 0.3, beta = 0.99;
endogenous c, k;
1 / c = beta * alpha * exp(a(+1)) * k^(alpha - 1) / c(+1);
c + k = exp(a) * k(-1)^alpha;
a = 0.9 * a(-1) + e;
"""
FORMULAS = "linear { steady a = 0, k = (alpha * beta)^(1 / (1 - alpha)), c = k^alpha - k; }"


def path(text, shock="e", name="y", **options):
    return macrotool.irf(parse(text), **{"periods": 4, **options})[shock][name].tolist()


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ("y = 3 * e;", [6, 0, 0, 0]),
        ("y = 0.5 * y(-2) + e(-1);", [0, 2, 0, 1]),
        ("y = 0.5 * y(+3) + e + e(+1);", [2, 0, 0, 0]),
        ("y = 0.5 * y(+1) + e(-2);", [0.5, 1, 2, 0]),
        ("y = y(-1) + e;", [2, 2, 2, 2]),
        ("y = 2 * y(-1) - y(-2) + e;", [2, 4, 6, 8]),
        ("y = -y(-1) + e;", [2, -2, 2, -2]),
        ("x = 1 + 0.5 * x(-1) + e; y = x / steady(x);", [1, 0.5, 0.25, 0.125]),
        ("x = 0.5 * x(-1) + e; y = 1e-20 * x;", [2e-20, 1e-20, 5e-21, 2.5e-21]),
        ("x = 0.3 * x(-1) + e; z = 0.3 * z(-1) + e / 7; y = x - 7 * z;", [0, 0, 0, 0]),
    ],
)
def test_lags_leads_unit_roots_and_units(equations, expected):
    assert path("shock e = 2;" + equations) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("block", [FORMULAS, "linear { values k = 1, c = 1; }"])
@pytest.mark.parametrize("alpha", [0.3, 0.4])
def test_the_growth_model_follows_its_exact_rule(block, alpha):
    found = path(GROWTH + block, name="k", variables="k", logs=True, params={"alpha": alpha})
    assert found == pytest.approx(
        [0.01 * sum(alpha**j * 0.9 ** (t - j) for j in range(t + 1)) for t in range(4)]
    )


def test_correlated_shocks_are_taken_in_the_order_of_declaration():
    model = parse("shock a = 2, b = 5; correlation b, a = 0.6; y = a + b;")
    result = model.irf(variables="a,b,y", periods=1)
    np.testing.assert_allclose(result.values[:, 0], [[2, 3, 5], [0, 4, 4]])
    assert "an impulse in a also moves" in result.notes[0]
    changed = model.irf(impulses="a=1", params={"stderr b": 10, "corr b a": -1}, periods=1)
    assert changed["a"]["y"] == pytest.approx([-4])


def test_any_input_is_an_impulse_with_a_size(model):
    loaded = model("exogenous g; y = 0.5 * y(-1) + g^2;", g=[1, 3])
    result = loaded.irf(impulses="g=10,add(y)=-1", periods=2)
    np.testing.assert_allclose(result.values[:, :, 0], [[60, 30], [-1, -0.5]])
    assert loaded.irf(impulses="g=1", end=2000, shocks="g += 1")["g"]["y"][0] == pytest.approx(4)
    assert loaded.irf(impulses={"g": 10})["g"]["y"][0] == pytest.approx(60)
    assert "give a size, as in g=1" in message(InputError, loaded.irf, impulses="g")
    assert "no shock with a variance" in message(InputError, loaded.irf)


def test_a_shock_is_zero_where_the_data_lack_it(model):
    loaded = model("shock e = 1; exogenous g; y = g + e;", g=[1, 1, 1], e=[None, 5])
    assert loaded.simulate()["y"].tolist() == [1, 6, 1]


def test_a_shock_without_variance_is_left_out():
    model = parse("shock a = 0, b = 1; y = a + b;")
    assert model.irf().shocks == ("b",)
    assert "leaving out a" in model.irf(impulses="a,b").notes[0]
    assert model.irf().values.shape == (1, 40, 1)


def test_many_solutions_exit_1_with_the_roots_and_their_variables(cli, write):
    run = cli("irf", write("m.mdl", TAYLOR), "--shock", "phi = 0.5", "--json")
    assert (run.code, json.loads(run.out)["status"]) == (1, "failed")
    assert "many stable solutions: 1 root outside the unit circle for 2 forward" in run.err
    root = min(np.roots([0.99, -(1 + 0.99 + 0.1), 1 + 0.1 * 0.5]))
    assert f"a root of modulus {root:.7g} is not explosive" in run.err
    assert "inflation" in run.err.partition("on it load:")[2]


@pytest.mark.parametrize(
    ("equations", "said"),
    [
        ("x = 0.5 * x(-1) + e; debt = 1.05 * debt(-1) + x;", "1.05 is explosive; on it load: debt"),
        ("x = 2 * x(+1) + e; z = 2 * z(-1);", "but those values cannot offset those roots"),
        ("endogenous x, z; x + z = e; 2 * x + 2 * z = 0;", "do not determine all the variables"),
        ("y = y(-1) + 1 + e;", "gets its responses from simulate --diff"),
        ("x = 0.5 * x(-1) + e; y = sqrt(x);", "no finite slope in x"),
        (
            "y = 0.5 * y(-1) + 1 + e; linear { steady y = 3; }",
            "formulas for the steady state do not",
        ),
    ],
)
def test_what_has_no_single_solution_is_explained(equations, said):
    assert said in message(SolveError, parse("shock e = 1;" + equations).irf)


def test_a_steady_state_on_a_floor_earns_a_warning():
    text = "shock e = 1; x = 0.5 * x(-1) + e; y = max(x, FLOOR);"
    assert "on a kink" in parse(text.replace("FLOOR", "0")).irf().notes[0]
    assert parse(text.replace("FLOOR", "-1")).irf().notes == ()


def test_impossible_correlations_are_named():
    model = parse(
        "shock a = 1, b = 1, c = 1, d = 1; y = a + b + c + d; correlation a, d = 0.01;"
        " correlation a, b = 0.9; correlation b, c = 0.9; correlation a, c = -0.9;"
    )
    said = message(InputError, model.irf)
    assert "the correlation of a and c is -0.9" in said
    assert "and d" not in said


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"periods": 0}, "--periods must be a whole number"),
        ({"impulses": "e=much"}, "the size must be a number"),
        ({"impulses": "gap"}, "gap is endogenous"),
        ({"variables": "gapp"}, "did you mean gap"),
        ({"shocks": "e"}, "in Python that is impulses="),
        ({"logs": True}, "logs need a steady state above 0, but inflation = 0"),
        ({"params": {"stderr e": -1}}, "cannot be negative"),
    ],
)
def test_bad_arguments_are_named(options, said):
    assert said in message(InputError, parse(TAYLOR).irf, **options)


@pytest.mark.parametrize("unit", [1, 1e9])
def test_discretion_follows_the_textbook(unit):
    text = f"""
    shock e = 1;
    u = 0.5 * u(-1) + e;
    inflation = 0.99 * inflation(+1) + 0.1 * gap / {unit} + u;
    gap = gap(+1) - {unit} * (rate - inflation(+1));
    rate = 1.5 * inflation;
    linear {{ discretion rate; loss inflation^2 + 0.25 * (gap / {unit})^2; discount 0.99; }}
    """
    first = 0.25 / (0.1**2 + 0.25 * (1 - 0.99 * 0.5))
    assert path(text, name="inflation") == pytest.approx(first * 0.5 ** np.arange(4))
    tilted = parse(text.replace("loss inflation", "loss (inflation - 1)"))
    assert "it has a slope in inflation" in message(InputError, tilted.irf)
    assert "it curves down" in message(
        InputError, parse(text.replace("loss ", "loss -9 * ").replace("+ 0.25", "- 0.25")).irf
    )


def test_discretion_is_not_quietly_overruled(model, write):
    text = TAYLOR + "linear { discretion rate; loss inflation^2 + gap^2; }"
    loaded = model(text, rate=[0])
    assert "--fix cannot hold rate" in message(InputError, loaded.irf, fix="rate")
    notes = loaded.irf(replace=write("r.mdl", "rate = 3 * inflation;")).notes
    assert "still leave rate to discretion" in str(notes)
    moved = parse(text.replace("gap^2", "(gap - e)^2")).irf(periods=1)["e"]
    assert moved["gap"] == pytest.approx([1 / 1.01])


def test_what_an_impulse_or_a_file_does_not_reach_earns_a_warning(model):
    loaded = model("exogenous g; series h = 2 * g; y = h + g; linear { values g = 5; }", g=[1])
    notes = str(loaded.irf("m.csv", impulses="g=1").notes)
    assert "the series h is computed beforehand" in notes
    assert "the linear block gives g, so their data are not used" in notes


def test_old_models_keep_these_names(model):
    loaded = model("shock = 1; correlation = shock + 1; linear = 2 * correlation;")
    assert dict(macrotool.steady(loaded).values) == {"shock": 1, "correlation": 2, "linear": 4}


@pytest.mark.parametrize("name", ["growth.mdl", "growth.mdlc"])
def test_stored_models_of_format_5_open_whole(name):
    result = macrotool.irf(SAMPLES / "formats" / "5" / name)
    assert result.variables == ("k",)
    np.testing.assert_allclose(
        result.values[:, :, 0], [[0.02, 0.015], [0.01 * 3**0.5, 0.003 * 3**0.5]]
    )


def test_a_replacement_brings_its_own_shocks_and_steady_state(write):
    base = write("m.mdl", "shock e = 1; y = 1 + 0.5 * y(-1) + e; linear { steady y = 2; }")
    other = write("r.mdl", "shock u = 3; y = 4 + 0.2 * y(-1) + e + u;")
    result = macrotool.irf(base, replace=other, periods=2)
    np.testing.assert_allclose(result.values[:, :, 0], [[1, 0.2], [3, 0.6]])
    assert result.steady == pytest.approx([5])


def test_the_command_writes_a_table_a_plot_and_a_page(cli, write, tmp_path):
    model = write("m.mdl", "shock `<e>` = 2; y = 0.5 * y(-1) + `<e>`;")
    run = cli("irf", model, "--periods", 2, "--plot", "p.svg", "--report", "p.html")
    assert run.out == "shock,period,y\n<e>,1,2.0\n<e>,2,1.0\n"
    assert "responses to &lt;e&gt;" in (tmp_path / "p.svg").read_text()
    assert "<h2>&lt;e&gt; moves by 2</h2>" in (tmp_path / "p.html").read_text()
    assert json.loads(cli("irf", model, "--json").out)["responses"]["<e>"]["y"][2] == 0.5
