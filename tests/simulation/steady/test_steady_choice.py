"""Of several steady states, `steady` gives the one that a simulation reaches."""

import pytest

import macrotool
from macrotool import SolveError, steady
from tests.support import message


@pytest.mark.parametrize("capital", [0.05, 0.3, 0.4, 50])
def test_solow_does_not_rest_at_zero(model, capital):
    loaded = model("exogenous s; k = 0.9 * k(-1) + s * k(-1)^0.3;", s=[0.2], k=[capital])
    result = steady(loaded)
    assert result["k"] == pytest.approx(2 ** (1 / 0.7))
    assert not any("warning" in note for note in result.notes)


def test_the_rest_of_a_growing_series_is_warned_of(model):
    result = steady(model("exogenous g; y = (1 + g) * y(-1);", g=[0.02], y=[100]))
    assert result["y"] == pytest.approx(0, abs=1e-12)
    assert any(note.startswith("warning") and "unstable" in note for note in result.notes)


def test_an_equation_with_no_root(model):
    with pytest.raises(SolveError):
        steady(model("exogenous g; y = y + g * exp(-y);", g=[1]))


def test_stocks_and_flows_stay_consistent(model):
    """Godley and Lavoie's SIM: Y = G / theta, and money is (1 - a1) / a2 of disposable income."""
    loaded = model(
        """exogenous G; Y = C + G; YD = 0.8 * Y; C = 0.6 * YD + 0.4 * Hh(-1);
        Hh = Hh(-1) + YD - C; Hs = Hs(-1) + G - 0.2 * Y;""",
        G=[20, 20],
        Hh=[0],
        Hs=[0],
    )
    result = steady(loaded)
    assert [result[name] for name in ("Y", "Hh", "Hs")] == pytest.approx([100, 80, 80])


@pytest.mark.parametrize(("level", "drift"), [(0.6, 0.01), (100, 0.01), (4.6, 1e-5), (1e6, 1)])
@pytest.mark.parametrize(
    "text",
    [
        "d = d(-1) + g; y = 1 - 0.02 * d;",
        "d = 0.9 * d(-1) + 0.1 * y(-1) + g; y = 0.1 * d(-1) + 0.9 * y(-1);",
    ],
)
def test_a_drift_cannot_hide_under_a_large_level(model, text, level, drift):
    with pytest.raises(SolveError):
        steady(model(f"exogenous g; {text}", g=[drift], d=[level], y=[level]))


def test_a_drift_within_the_tolerance_is_warned_of(model):
    result = steady(model("exogenous g; d = d(-1) + g;", g=[0.01], d=[1e9]))
    assert any("misses by 0.01" in note for note in result.notes)


@pytest.mark.parametrize("growth", [0.02, -0.01])
def test_a_level_that_vanishes_has_no_rate_of_change(model, growth):
    loaded = model("exogenous g; p = (1 + g) * p(-1); rate = p / p(-1) - 1;", g=[growth], p=[100])
    assert "rate" in message(SolveError, steady, loaded)


def test_a_slow_model_does_not_claim_its_limit(model):
    """3 a + b is conserved, so both end at 15."""
    text = "a = a(-1) + 1e-5 * (b(-1) - a(-1)); b = b(-1) + 3e-5 * (a(-1) - b(-1));"
    result = steady(model(text, a=[10], b=[30]))
    assert any(note.startswith("warning") and "slowly" in note for note in result.notes)


@pytest.mark.parametrize("debt", [0.7442, 3.3, 0.1])
def test_a_unit_root_keeps_the_given_state_beside_a_shock_of_zero(model, debt):
    text = """a = 0.42 * a(-1); y = 1.486 * exp(a); 1 / c = 1.04 / 1.04 / c(+1);
        d = 1.04 * d(-1) + c - y; gap = log(y / 1.486);"""
    given = {"a": 0, "y": 1.486, "c": 1.486 - 0.04 * debt, "d": debt, "gap": 0}
    result = steady(model(text, **{name: [value] for name, value in given.items()}))
    assert dict(result.values) == pytest.approx(given, abs=1e-12)


def test_a_multiple_of_a_variable_that_rests_at_zero_is_determined():
    model = macrotool.parse(
        """endogenous p, z, w; z = 100 * p;
        exp(p) * w = 0.1 * 3 / 0.3 * w^2 / 1.7;
        w = 1.7 + 0.3 * (w(+1) - 1.7) + 0.1 * z;"""
    )
    assert dict(macrotool.steady(model).values) == pytest.approx({"p": 0, "z": 0, "w": 1.7})
