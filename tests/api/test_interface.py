import pandas as pd
import pytest

import macrotool
from tests.support import ROOT, SANDY, assert_agrees


def test_frames_go_in_and_come_out():
    model = macrotool.load("sandy.mdl")
    for options in ({}, {"index_col": 0}):
        result = macrotool.simulate(model, pd.read_csv(ROOT / "models" / "sandy.csv", **options))
        assert_agrees(result, SANDY / "reference.expected.csv")
    assert result.to_pandas().loc[1980, "GDP"] == pytest.approx(1840.301277451)
    assert model.analyze().to_pandas().loc["GDP", "part"] == "feedback"


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("2020Q3", periods=3, freq="Q"),
        pd.period_range("2020-11", periods=3, freq="M"),
    ],
)
def test_pandas_periods_survive_the_trip(model, index):
    loaded = model("exogenous x; y = 2 * x;")
    for labels in (index, index.to_timestamp()):
        result = loaded.simulate(pd.DataFrame({"x": [1, 2, 3]}, index=labels)).to_pandas()
        assert (list(result.index), list(result["y"])) == (list(index), [2, 4, 6])


def test_a_result_can_be_the_data_of_another_run():
    policy = macrotool.optimize("sandy.mdl")
    assert macrotool.simulate("sandy.mdl", ["sandy.csv", policy])["UN"][-1] == pytest.approx(50)


def test_results_cannot_be_changed():
    result = macrotool.simulate("sandy.mdl")
    with pytest.raises(AttributeError):
        result.status = "other"
    with pytest.raises(ValueError, match="read-only"):
        result["GDP"][0] = 0


def test_a_misspelt_option_is_not_ignored():
    with pytest.raises(TypeError, match="unexpected option shock; did you mean shocks"):
        macrotool.simulate("sandy.mdl", shock="IG += 1")


def test_every_export_resolves():
    assert all(getattr(macrotool, name).__name__ == name for name in macrotool.__all__)
