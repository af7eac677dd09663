"""Seeded random models, against answers that are known by construction or from `simulate`."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov

import macrotool
from tests.support import message


class Planted(NamedTuple):
    text: str
    transition: np.ndarray
    impact: np.ndarray
    units: np.ndarray
    means: np.ndarray


def with_radius(random, size, radius):
    matrix = random.normal(size=(size, size)) * (random.random((size, size)) < 0.5)
    matrix += np.diag(random.normal(size=size))
    return matrix * radius / abs(np.linalg.eigvals(matrix)).max()


def planted(seed, backward=0.95, forward=0.9):
    """M (z - G z(-1) - H e) = M F (z(+1) - G z) has the solution z = G z(-1) + H e.

    Each z is a variable's distance from its steady state, in logs or in a unit of its own.
    """
    random = np.random.default_rng(seed)
    size, count = random.integers(1, 8), random.integers(1, 4)
    g, f = (with_radius(random, size, radius) for radius in (backward, forward))
    m = np.linalg.qr(random.normal(size=(size, size)))[0] * 10.0 ** random.integers(
        -6, 7, (size, 1)
    )
    h, deviations = random.normal(size=(size, count)), 10.0 ** random.integers(-6, 7, count)
    units, in_logs = 10.0 ** random.integers(-8, 13, size), random.random(size) < 0.5
    means = units * (in_logs | (random.random(size) < 0.5))
    lines = ["endogenous " + ", ".join(f"y{i}" for i in range(size)) + ";"]
    lines += [f"shock e{k} = {deviation};" for k, deviation in enumerate(deviations)]
    for i, (unit, mean) in enumerate(zip(units, means, strict=True)):
        lines.append(
            f"let z{i} = "
            + (f"log(y{i} / {unit});" if in_logs[i] else f"(y{i} - {mean}) / {unit};")
        )
    slopes = {"(-1)": -m @ g, "": m + m @ f @ g, "(+1)": -m @ f}
    for row in range(size):
        terms = [f"{s[row, i]} * z{i}{t}" for t, s in slopes.items() for i in range(size)]
        causes = [f"{(m @ h)[row, k] / deviations[k]} * e{k}" for k in range(count)]
        lines.append(f"{' + '.join(terms)} = {' + '.join(causes)};")
    starts = units * np.exp(random.normal(size=size))
    lines.append(
        "linear { values " + ", ".join(f"y{i} = {x}" for i, x in enumerate(starts)) + "; }"
    )
    return Planted("\n".join(lines), g, h, units, means)


@pytest.mark.parametrize("seed", range(40))
def test_known_responses_and_moments_in_mixed_units_from_poor_starts(seed):
    text, g, h, units, means = planted(seed)
    model = macrotool.parse(text)
    expected = np.array([np.linalg.matrix_power(g, k) @ h for k in range(15)]).transpose(2, 0, 1)
    responses = model.irf(periods=15)
    np.testing.assert_allclose(responses.values / units, expected, atol=1e-9)
    found, variance = model.moments(decompose=True), solve_discrete_lyapunov(g, h @ h.T)
    sd = np.sqrt(variance.diagonal())
    parts = [solve_discrete_lyapunov(g, np.outer(column, column)).diagonal() for column in h.T]
    np.testing.assert_allclose(found.mean / units, means / units, atol=1e-9)
    np.testing.assert_allclose(found.sd / units, sd, rtol=1e-8)
    np.testing.assert_allclose(found.correlations, variance / np.outer(sd, sd), atol=1e-8)
    np.testing.assert_allclose(
        found.autocorrelations[:, 1], (g @ g @ variance).diagonal() / sd**2, atol=1e-8
    )
    np.testing.assert_allclose(found.decomposition, 100 * (parts / sd**2).T, atol=1e-6)
    assert not [note for note in responses.notes + found.notes if "digit" in note]


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize(
    ("radii", "said"), [((1.01, 0.9), "no stable solution"), ((0.9, 1.01), "many stable solutions")]
)
def test_a_root_on_the_wrong_side_is_never_missed(seed, radii, said):
    model = macrotool.parse(planted(seed, *radii).text)
    assert said in message(macrotool.SolveError, model.irf)


def nonlinear_model(random):
    """Each variable depends weakly on others, at any lag or lead, so there is one stable path."""
    size = random.integers(2, 6)
    lines = ["shock e = 1, u = 1;"]
    for i in range(size):
        terms = [f"{random.uniform(0.5, 1.5)}"]
        for _ in range(3):
            a, b = (f"y{random.integers(size)}({random.integers(-4, 4):+d})" for _ in range(2))
            form = random.choice([a, f"sin({a})", f"log(1 + {a}^2)", f"atan({a}) * cos({b}) / 2"])
            terms.append(f"{random.uniform(-0.25, 0.25)} * {form}")
        terms += [f"{random.normal()} * exp({s}({random.integers(-2, 2):+d}) / 3)" for s in "eu"]
        lines.append(f"y{i} = {' + '.join(terms)};")
    return macrotool.parse("\n".join(lines))


@pytest.mark.parametrize("seed", range(15))
def test_responses_are_those_to_a_tiny_shock_in_simulate(seed, write):
    model, tiny = nonlinear_model(np.random.default_rng(seed)), 1e-4
    responses = model.irf(periods=20)
    row = ",".join(map(repr, responses.steady.tolist()))
    lines = [",".join(["period", *responses.variables]), *(f"{t},{row}" for t in range(1, 200))]
    data = write("rest.csv", "\n".join(lines))
    for shock in responses.shocks:
        up, down = (
            model.simulate(data, start=10, end=190, shocks=f"{shock} = {size} @ 10", tol=1e-13)
            for size in (tiny, -tiny)
        )
        for name in responses.variables:
            slopes = (up[name] - down[name])[:20] / (2 * tiny)
            np.testing.assert_allclose(responses[shock][name], slopes, atol=1e-7)
