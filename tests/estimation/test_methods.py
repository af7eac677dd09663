import json

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import curve_fit

from macrotool.estimation.student import two_tails

RANDOM = np.random.default_rng(0)
X, Z, W = RANDOM.uniform(1, 10, (3, 80))
NOISE = RANDOM.normal(0, 0.1, 80)


def ols(y, *columns):
    """By the normal equations, which the code under test does not use."""
    matrix = np.column_stack(np.broadcast_arrays(*columns))
    inverse = np.linalg.inv(matrix.T @ matrix)
    beta = inverse @ matrix.T @ y
    return beta, np.sqrt(
        ((y - matrix @ beta) ** 2).sum() / (len(y) - len(beta)) * inverse.diagonal()
    )


def assert_found(result, expected, tolerance=1e-9):
    found = [c for fit in result.fits.values() for c in fit.coefficients]
    assert [c.estimate for c in found] == pytest.approx(list(expected[0]), rel=tolerance, abs=1e-12)
    assert [c.std_error for c in found] == pytest.approx(
        list(expected[1]), rel=100 * tolerance, abs=1e-12
    )


def test_parameters_with_no_value_are_the_coefficients(model):
    y = np.exp(1 + 0.01 * X + 0.25 * Z + NOISE)
    result = model(
        "exogenous x, z; parameter a, b, k = 0.25; log(y) = a + b * x + k * z;", x=X, z=Z, y=y
    ).estimate()
    line = stats.linregress(X, np.log(y) - 0.25 * Z)
    assert_found(result, ([line.intercept, line.slope], [line.intercept_stderr, line.stderr]))
    assert result.fits["y"].coefficients[1].p_value == pytest.approx(line.pvalue)


def test_held_listed_and_derived_parameters(model):
    y = 2 + 0.3 * X + 0.7 * Z + NOISE
    text = (
        "exogenous x, z; parameter a = 9, b, c = 1 - b; y = a + b * x + c * z;"
        " estimate y { coefficients a; }"
    )
    loaded = model(text + "twice = 2 * b * y;", x=X, z=Z, y=y)
    assert_found(loaded.estimate(), ols(y - Z, 1, X - Z))
    assert_found(loaded.estimate(params={"a": 2}), ols(y - Z - 2, X - Z))


def test_regressors_in_very_different_units(model):
    y = 2 + 3 * X - Z + NOISE
    result = model(
        "exogenous x, z; parameter a, b, c; y = a + b * x + c * z;", x=X * 1e14, z=Z * 1e-9, y=y
    ).estimate()
    found = np.array(list(result.coefficients.values())) * [1, 1e14, 1e-9]
    assert found == pytest.approx(ols(y, 1, X, Z)[0], rel=1e-10)


@pytest.mark.parametrize(
    ("ends", "shapes"),
    [("", "1, j, j * j"), (", far", "5 - j, j * (5 - j)"), (", near, far", "j * (5 - j),")],
)
def test_distributed_lags_against_almons_regressors(model, ends, shapes):
    lags = np.column_stack([X[5 - lag : 80 - lag] for lag in range(6)])
    y = 1 + lags @ [0.1, 0.3, 0.4, 0.35, 0.2, 0.05] + NOISE[5:]
    basis = np.array([eval(shapes) for j in range(6)], dtype=float)
    block = f"estimate y {{ coefficients a, b; pdl b, length = 6, degree = 2{ends}; }}"
    loaded = model("exogenous x; y = a + b * x;" + block, x=X, y=[None] * 5 + list(y))
    result, (theta, _) = loaded.estimate(), ols(y, 1, *(lags @ basis).T)
    assert list(result.coefficients.values()) == pytest.approx(
        [theta[0], *basis @ theta[1:]], abs=1e-10
    )
    assert loaded.simulate(params=result)["y"] == pytest.approx(theta[0] + lags @ basis @ theta[1:])


def test_autoregressive_errors_against_scipy(model):
    errors = np.zeros(80)
    for t in range(2, 80):
        errors[t] = 0.9 * errors[t - 1] - 0.3 * errors[t - 2] + NOISE[t]
    y = 1 + 2 * X + errors

    def fitted(_, a, b, rho1, rho2):
        u = y - a - b * X
        return a + b * X[2:] + rho1 * u[1:-1] + rho2 * u[:-2]

    beta, covariance = curve_fit(fitted, None, y[2:], [1, 2, 0.9, -0.3], xtol=1e-14, ftol=1e-14)
    loaded = model(
        "exogenous x; y = a + b * x; estimate y { coefficients a, b; errors ar(2); }", x=X, y=y
    )
    assert_found(loaded.estimate(), (beta, np.sqrt(covariance.diagonal())), 1e-6)


@pytest.mark.parametrize(
    ("formula", "truth"),
    [
        ("a + b * x^c", (2, 1.5, 0.7)),
        ("a * (b * x^(-c) + (1 - b) * z^(-c))^(-1 / c)", (3, 0.35, 0.6)),
        ("a / (1 + exp(-b * (x + 1980 - c)))", (100, 0.8, 1985)),
        ("a * sqrt(x + 20 - b) + c * z", (5, 20.5, 0.3)),
    ],
)
def test_nonlinear_least_squares_needs_no_starting_values(model, formula, truth):
    def function(_, a, b, c):
        return eval(
            formula.replace("^", "**"),
            {"x": X, "z": Z, "exp": np.exp, "sqrt": np.sqrt},
            {"a": a, "b": b, "c": c},
        )

    text, exact = f"exogenous x, z; parameter a, b, c; y = {formula};", function(None, *truth)
    assert list(model(text, x=X, z=Z, y=exact).estimate().coefficients.values()) == pytest.approx(
        truth, rel=1e-9
    )
    beta, covariance = curve_fit(function, None, exact + NOISE, truth, xtol=1e-14, ftol=1e-14)
    assert_found(
        model(text, x=X, z=Z, y=exact + NOISE).estimate(),
        (beta, np.sqrt(covariance.diagonal())),
        1e-6,
    )


def test_starting_values_choose_the_minimum(model):
    text = "exogenous x; y = a * a * x; estimate y { coefficients a = -1; }"
    loaded = model(text, x=X, y=4 * X)
    assert loaded.estimate().coefficients["y.a"] == pytest.approx(-2)
    assert loaded.estimate(initial={"a": 1}).coefficients["y.a"] == pytest.approx(2)


def test_instruments_that_only_the_data_have(model):
    x = Z + W + 10 * NOISE
    y = 1 + 2 * x + 20 * NOISE
    projected = np.column_stack([X**0, Z, W]) @ ols(x, 1, Z, W)[0]
    beta = ols(y, 1, projected)[0]
    linear = model("exogenous x; parameter a, b; y = a + b * x;", x=x, y=y, z=Z, w=W).estimate(
        instruments="z, w"
    )
    assert list(linear.coefficients.values()) == pytest.approx(beta)
    assert "adding the constant to the instruments of y" in linear.notes
    curved = model("exogenous x; parameter a, b; y = a + exp(b) * x;").estimate(
        instruments=["z", "w"]
    )
    assert list(curved.coefficients.values()) == pytest.approx([beta[0], np.log(beta[1])])
    errors = [result.fits["y"].coefficients[1].std_error for result in (linear, curved)]
    assert errors[1] == pytest.approx(errors[0] / beta[1])


@pytest.mark.parametrize(
    "text",
    [
        "parameter b; for c in s { y[c] = a + b * x[c]; estimate y[c] { coefficients a, b; } }",
        "for c in s { y[c] = a + b * x[c]; } estimate y[p] { coefficients a, b;"
        " restrict b = y_q.b; } estimate y[q] { coefficients a, b; }",
    ],
)
def test_equations_that_share_a_coefficient(model, text):
    first, second, ones = 1 + 2 * X + NOISE, 5 + 2 * Z + NOISE[::-1], np.repeat([1.0, 0.0], 80)
    loaded = model("set s = p, q; exogenous x[s];" + text, x_p=X, x_q=Z, y_p=first, y_q=second)
    a, other, b = ols(np.append(first, second), ones, 1 - ones, np.append(X, Z))[0]
    paths = loaded.simulate(params=loaded.estimate().to_pandas())
    assert paths["y_p"] == pytest.approx(a + b * X)
    assert paths["y_q"] == pytest.approx(other + b * Z)


@pytest.mark.parametrize(
    ("clause", "options", "ends"),
    [
        ("sample 2005 to 2020;", {}, (2005, 2020)),
        ("sample 2005:2020;", {"end": 2030}, (2005, 2030)),
        ("sample from 2005;", {}, (2005, 2077)),
        ("sample to 2020;", {}, (2002, 2020)),
        ("sample 1900 to 2200;", {}, (2002, 2077)),
    ],
)
def test_samples(model, clause, options, ends):
    text = f"exogenous x; y = a * x(-1); estimate y {{ coefficients a; {clause} }}"
    result = model(text, x=[None, *X[1:]], y=Z[:-2]).estimate(**options)
    first, last = (end - 2000 for end in ends)
    assert_found(result, ols(Z[first : last + 1], X[first - 1 : last]))
    assert any(note.endswith(f"it runs from {ends[0]} to {ends[1]}") for note in result.notes) == (
        first == 2 or last == 77
    )


def test_a_branch_not_taken_needs_no_data(model):
    text = "exogenous x, z; parameter a; y = a * if(x > 5, z, x);"
    assert_found(
        model(
            text, x=X, z=[z if x > 5 else None for x, z in zip(X, Z, strict=True)], y=W
        ).estimate(),
        ols(W, np.where(X > 5, Z, X)),
    )


def test_the_bundled_example_is_near_its_truth(cli):
    run = cli("estimate", "economy.mdl", "--method", "2sls", "--json", "--plot", "fit.png")
    found = {
        name: c
        for fit in json.loads(run.out)["equations"].values()
        for name, c in fit["coefficients"].items()
    }
    truth = {
        "c1": 0.3,
        "c2": 0.55,
        "i1": 0.2,
        "i2": -2,
        "rho1": 0.6,
        "m1": 1.2,
        "p1": 0.7,
        "p4": 0.2,
    }
    assert [
        name
        for name, value in truth.items()
        if abs(found[name]["estimate"] - value) > 3 * found[name]["std_error"]
    ] == []
    shown = cli("estimate", "economy.mdl", "--equations", "imports").err
    assert all(
        word in shown for word in ("t-value", "R2", "Durbin-Watson", "sample 1992Q1 to 2024Q4")
    )
    assert "consumption" not in shown


def test_the_new_keywords_are_names_too(model):
    text = "exogenous sample, coefficients; estimate = sample(-1) + coefficients; y = estimate(-1);"
    assert model(
        text, sample=[1, 2], coefficients=[3, 4], estimate=[7]
    ).simulate().values.tolist() == [[5, 7]]


def test_p_values_against_scipy():
    t, dof = np.meshgrid([0, 1e-9, -0.3, 1, 1.7, -2.5, 9, 300, np.nan], [1.0, 2, 17, 200, 99_000])
    expected = 2 * stats.t.sf(abs(t), dof).ravel()
    assert two_tails(t.ravel(), dof.ravel()) == pytest.approx(
        expected, rel=1e-8, abs=1e-300, nan_ok=True
    )
