"""The second equation is three times the first, but for gap * (y - 1). So y is 1, exactly."""

import numpy as np
import pytest

import macrotool
from tests.support import message


@pytest.mark.parametrize("shift", ["-1", "+1"])
@pytest.mark.parametrize("digits", range(6, 15))
def test_rounding_noise_never_passes_for_a_solution(model, shift, digits):
    gap = 10.0**-digits
    loaded = model(
        f"exogenous e; x: x + y = 0.5 * x({shift}) + e;"
        f"y: 3 * x + {3 + gap!r} * y = 1.5 * x({shift}) + 3 * e + {(3 + gap) - 3!r};",
        e=3 + np.cos(np.arange(12)),
        x=[1] * 12,
    )
    try:
        result = loaded.simulate(start=2001, end=2010)
    except macrotool.SolveError:
        assert digits > 9
    else:
        is_warned = any("rounding" in note for note in result.notes)
        assert abs(result["y"] - 1).max() < (1e-4 if is_warned else 1e-7)


def test_a_path_that_overflows_is_not_blamed_on_the_data(model):
    loaded = model("exogenous e; x = 1.5 * x(+1) + e;", e=[1] * 3000, x=[0] * 3000)
    assert message(macrotool.SolveError, loaded.simulate) == (
        "no solution found: x grows past the largest number, 1.8e308"
    )
