"""Random systems with gaps, leads and unit roots, in mixed units, against statsmodels."""

import numpy as np
import pytest

import macrotool
from macrotool.filtering import kalman
from tests.filtering.systems import random_case


def assert_close(found, expected, tolerance=1e-7):
    np.testing.assert_allclose(found, expected, 0, tolerance * abs(expected).max())


@pytest.mark.parametrize("seed", range(40))
def test_the_likelihood_and_the_smoother_are_those_of_statsmodels(seed):
    case = random_case(seed)
    model, size = macrotool.parse(case.text), len(case.units)
    found = model.filter(case.data, presample=case.presample, decompose=model.endogenous)
    assert found.loglik == pytest.approx(case.loglik, rel=1e-8, abs=1e-7)
    assert_close(found.values[:, :size] / case.units, case.smoothed)
    assert_close(found.values[1:, size:] / case.deviations, case.shocks)
    for name, parts in found.decomposition.items():
        assert_close(parts.values[:, :-1].sum(axis=1), parts["total"], 1e-9)
        assert_close(np.diff(parts["total"]), np.diff(found[name]), 1e-9)
    updated = model.filter(case.data, updated=True).values[:, :size] / case.units
    assert_close(updated[case.presample :], case.updated[case.presample :])


@pytest.mark.parametrize("seed", [2, 5])
def test_a_long_sample_is_smoothed_in_stretches(monkeypatch, seed):
    monkeypatch.setattr(kalman, "_TAPE", 1)
    case = random_case(seed)
    found = macrotool.parse(case.text).filter(case.data)
    assert_close(found.values[:, : len(case.units)] / case.units, case.smoothed)
