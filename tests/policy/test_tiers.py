"""Levels beside ratios, with weights that take no account of their units."""

import numpy as np
import pytest

from macrotool import NotOptimalError
from tests.support import message

MODEL = """instrument g, t; parameter goal = {goal!r}, aim = {aim!r};
    y = 0.5 * y(-1) + g - 0.8 * t; d = (g - t) / y; loss = (y - goal)^2 + (d - aim)^2;"""


@pytest.mark.parametrize("seed", range(60))
def test_a_ratio_is_met_beside_a_level(model, seed):
    """Both can be met, or the level up to its cap, so the instruments follow by substitution."""
    random = np.random.default_rng(seed)
    size, periods = 10 ** random.uniform(2, 10), int(random.choice([1, 4, 12, 100]))
    goal, aim = size * random.uniform(1.05, 1.3), random.uniform(-0.05, 0.1)
    targets = [
        {"targets": {"y": {"path": goal}, "d": {"path": aim}}},
        {"targets": {"y": {"path": goal}, "(g - t) / y": {"path": aim}}},
        {"targets": {"y": {"path": goal}}, "minimize": "(d - aim)^2"},
        {"minimize": "0.5 * ((y - goal)^2 + 2 * (d - aim)^2)"},
        {"minimize": "loss"},
    ][seed % 5] | {"discount": random.choice([1, 0.95])}
    level = goal
    if seed % 2:
        level = 1.02 * size
        targets["constraints"] = [f"y <= {level!r}"]
    data = {"g": [0.9 * size] * (periods + 1), "t": [0.5 * size] * (periods + 1), "y": [size]}
    method = ["auto", "auto", "interior-point"][seed % 3]
    result = model(MODEL.format(goal=goal, aim=aim), **data).optimize(targets, method=method)
    before = np.array([size] + [level] * (periods - 1))
    assert result["t"] == pytest.approx(5 * (level - 0.5 * before - aim * level), rel=1e-5)
    assert result.trajectories["d"] == pytest.approx(aim, abs=1e-6)
    assert result.unique


def test_three_tiers(model):
    loaded = model(
        "instrument a, b, c; y = a - b; z = (b - c) / 1e6; d = c / 1e12;",
        a=[2e12],
        b=[1e12],
        c=[5e11],
    )
    targets = {"y": {"path": 1.1e12}, "z": {"path": 4e5}, "d": {"path": 0.3}}
    assert loaded.optimize({"targets": targets}).values[0] == pytest.approx([1.8e12, 7e11, 3e11])


@pytest.mark.parametrize("aim", ["-g", "-1e-6 * g", "-log(g)"])
def test_a_light_term_with_no_minimum(model, aim):
    loaded = model("instrument g; y = c + g; c = 0.6 * y(-1);", g=[40] * 6, y=[100])
    targets = {"minimize": aim, "targets": {"y - g": {"path": 70}}}
    assert "keeps falling as g in 2005 rises" in message(NotOptimalError, loaded.optimize, targets)
    assert loaded.optimize(targets | {"instruments": {"g": {"max": 1e8}}})["g"][-1] == 1e8
