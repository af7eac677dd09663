"""Of several steady states, `steady` gives the one that a simulation reaches."""

import pytest

from macrotool import SolveError, steady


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
