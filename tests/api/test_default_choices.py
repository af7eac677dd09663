"""What a scenario does unasked is right, or it is said."""

import pytest

from macrotool import InputError
from tests.support import message

DIVIDENDS = [1.02**year for year in range(1, 7)]


def test_the_range_starts_where_the_inputs_do(model):
    loaded = model("exogenous x; y = x;", x=[None, None, 5, 6, None])
    assert loaded.simulate().periods == ("2002", "2003")
    assert loaded.simulate(shocks="x += 1")["y"].tolist() == [6, 7]
    assert loaded.simulate(shocks="x = 1").periods[0] == "2000"


def test_a_later_start_needs_its_own_lags(model):
    text = "exogenous x; y = y(-1) + x;"
    assert model(text, x=[None, None, 5, 6], y=[1, 2]).simulate()["y"].tolist() == [7, 13]
    assert "x in 2001" in message(InputError, model(text, x=[None, None, 5], y=[1]).simulate)


def test_terminal_growth_gives_gordons_formula(model):
    result = model("exogenous d; p = (p(+1) + d(+1)) / 1.05;", d=DIVIDENDS).simulate(
        terminal="growth"
    )
    assert result["p"] == pytest.approx([dividend / 0.03 for dividend in DIVIDENDS[1:]])


def test_an_input_that_is_held_past_its_data_is_named(model):
    loaded = model("exogenous d; p = (p(+1) + d(+1)) / 1.05;", d=DIVIDENDS)
    held = "leads look past the data, so the last value is held: d after 2005"
    assert held in loaded.simulate(terminal="level").notes
    assert loaded.simulate(terminal="growth", end=2005).notes[-1].startswith(f"warning: {held};")
    assert "held" not in " ".join(loaded.simulate(terminal="growth", extend="grow").notes)


@pytest.mark.parametrize(
    ("shock", "is_warned"),
    [
        ("g = 1.02 * g(-1) @ 2002:", True),
        ("add(y) = 0.5 * lag(add(y), 1) @ 2002:", True),
        ("g = 1.02 * g(-1) @ 2002", False),
        ("g = 1.02 * g @ 2002:", False),
        ("add(y) = g(-1) @ 2002:", False),
    ],
)
def test_a_shock_that_reads_its_own_lag(model, shock, is_warned):
    notes = model("exogenous g; y = g;", g=[100] * 5).simulate(shocks=shock).notes
    assert any(note.startswith("warning:") and "before this shock" in note for note in notes) == (
        is_warned
    )


def test_a_rise_from_a_negative_baseline_is_a_positive_percentage(model):
    loaded = model("exogenous tax; balance = tax - 100;", tax=[90, 110])
    result = loaded.simulate(shocks="tax += 5", diff="percent")
    assert result["balance"].tolist() == [50, 50]
    assert result.notes[-1].startswith("warning: the baseline of balance is negative in places")
