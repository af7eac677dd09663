import math

import pytest


@pytest.mark.parametrize(
    ("left", "expected"),
    [
        ("log(y)", math.exp(0.5)),
        ("exp(y)", math.log(0.5)),
        ("sqrt(y)", 0.25),
        ("-y", -0.5),
        ("3 - y", 2.5),
        ("3 / y", 6),
        ("y / 3 + 1", -1.5),
        ("(-y)^3", -(0.5 ** (1 / 3))),
        ("y^1.5", 0.5 ** (2 / 3)),
        ("2^y", -1),
        ("atan(y)", math.tan(0.5)),
        ("asin(y)", math.sin(0.5)),
        ("acos(y)", math.cos(0.5)),
        ("diff(y)", 4.5),
        ("dlog(y)", 4 * math.exp(0.5)),
        ("growth(y)", 4.02),
        ("movavg(y, 2)", -3),
    ],
)
def test_one_to_one_left_sides_need_no_iteration(model, left, expected):
    loaded = model(f"exogenous x; {left} = x;", y=[4], x=[0, 0.5])
    assert loaded.analyze().prologue == ("y",)
    assert loaded.simulate(start=2001)["y"] == pytest.approx([expected], rel=1e-14)


@pytest.mark.parametrize(
    ("left", "expected"), [("y^2", -3), ("abs(y)", -9), ("y + y / 2", 6), ("y * y", -3)]
)
def test_other_left_sides_are_solved_near_the_last_value(model, left, expected):
    loaded = model(f"exogenous x; {left} = x;", y=[-2], x=[0, 9])
    assert loaded.analyze().blocks[0].feedback == ("y",)
    assert loaded.simulate(start=2001)["y"] == pytest.approx([expected], rel=1e-12)
