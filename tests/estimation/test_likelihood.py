"""Maximum likelihood, against closed forms and statsmodels."""

import csv

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from statsmodels.datasets import macrodata
from statsmodels.tools.numdiff import approx_hess3
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.structural import UnobservedComponents

import macrotool
from macrotool import InputError, SolveError
from scripts import make_gap
from tests.support import message

NOISE = np.random.default_rng(0).normal(size=(3, 80))


def estimate(text, options=None, **series):
    data = pd.DataFrame(series)
    data = data.set_index(data.index + 1900)
    return macrotool.parse(text).estimate(data, method="ml", **options or {})


def autoregression(root, shocks):
    path = shocks.copy()
    for t in range(1, len(path)):
        path[t] += root * path[t - 1]
    return path


def warnings(result):
    return " ".join(note for note in result.notes if "warning" in note)


@pytest.mark.parametrize("unit", [1e-10, 1, 1e12])
def test_a_mean_and_a_deviation_in_any_units(unit):
    y = (50 + 2 * NOISE[0]) * unit
    found = estimate("parameter mean; shock e; y = mean + e; observe y;", y=y)
    assert dict(found.coefficients) == pytest.approx(
        {"mean": y.mean(), "stderr e": y.std()}, 1e-7, 0
    )
    errors = [each.std_error for each in found.estimates]
    assert errors == pytest.approx([y.std() / 80**0.5, y.std() / 160**0.5], 1e-4, 0)
    assert warnings(found) == ""


def test_a_correlation_and_a_measurement_error():
    a, b = NOISE[0], NOISE[0] + NOISE[1]
    text = """parameter r, noise; shock e, u; correlation e, u = r;
        a = e; b = u; c = 0 * a; observe a, b, c = noise;"""
    found = estimate(text, a=a, b=b, c=3 * NOISE[2])
    sizes = [np.sqrt(np.mean(x**2)) for x in (3 * NOISE[2], a, b)]
    expected = [np.mean(a * b) / sizes[1] / sizes[2], *sizes]
    assert list(found.coefficients.values()) == pytest.approx(expected, 1e-7)


def planted(seed):
    """A model, its data, minus the log likelihood of statsmodels, the truth, and its units."""
    random = np.random.default_rng(seed)
    unit, shocks = 10.0 ** random.integers(-6, 7), random.normal(size=(3, 120))
    root, other = random.uniform(0.3, 0.9), random.uniform(0.2, 0.7)
    if seed % 2:
        y = (0.3 + other * shocks[0]).cumsum() + autoregression(root, shocks[1])
        text = """parameter rho, drift; shock e, u; observe y;
            level = level(-1) + drift + e; cycle = rho * cycle(-1) + u; y = level + cycle;"""
        y[5:][random.random(115) < 0.1] = np.nan

        def loss(x):
            peer = UnobservedComponents(
                y - x[1] * np.arange(120), level=True, stochastic_level=True, autoregressive=1,
                irregular=False, use_exact_diffuse=True, tolerance=0,
            )  # fmt: skip
            return -peer.loglikeobs([x[2] ** 2, x[3] ** 2, x[0]])[1:].sum()

        truth, units = [root, 0.3, other, 1], np.array([1, unit, unit, unit])
    else:
        y = 5 + autoregression(root, shocks[0] + other * np.append(0, shocks[0, :-1]))
        text = """parameter rho, mean, theta; shock e; observe y;
            y - mean = rho * (y(-1) - mean) + e + theta * e(-1);
            linear { min theta = -1; max theta = 1; }"""
        y[5:][random.random(115) < 0.1] = np.nan

        def loss(x):
            peer = SARIMAX(y - x[1], order=(1, 0, 1), tolerance=0)
            return -peer.loglikeobs([x[0], x[2], x[3] ** 2])[1:].sum()

        truth, units = [root, 5, other, 1], np.array([1, unit, 1, unit])
    return text, y * unit, loss, truth, units


@pytest.mark.parametrize("seed", range(6))
def test_planted_models_in_mixed_units_from_poor_starts(seed):
    text, y, loss, truth, units = planted(seed)
    start = {"rho": -0.5, "stderr e": 1} if seed % 4 < 2 else None
    found = estimate(text, {"initial": start, "presample": 1}, y=y)
    ours = np.array(list(found.coefficients.values())) / units
    counted = np.isfinite(y[1:]).sum()
    assert found.loglik + counted * np.log(units[-1]) == pytest.approx(-loss(ours), abs=1e-7)
    bounds = [(-0.999, 0.999), (None, None), (0, None), (1e-3, None)]
    assert loss(ours) <= minimize(loss, truth, bounds=bounds).fun + 1e-7


def test_the_bundled_models_true_parameters_are_recovered(cli):
    run = cli("estimate", "gap.mdl", "--method", "ml", "--plot", "fit.svg")
    rows = {row["coefficient"]: row for row in csv.DictReader(run.out.splitlines())}
    assert list(rows) == list(make_gap.TRUE)
    for name, value in make_gap.TRUE.items():
        assert abs(float(rows[name]["estimate"]) - value) < 3 * float(rows[name]["std_error"])
    again = cli("filter", "gap.mdl", "--params", "-", stdin=run.out)
    assert f"log likelihood: {float(rows['slope']['loglik']):.10g}" in again.err


def test_an_estimate_on_a_bound_says_so():
    text = "parameter mean; shock e; y = mean + e; observe y; linear { max mean = 0.3; }"
    found = estimate(text, y=1 + NOISE[0])
    assert (found.coefficients["mean"], dict(found.on_bounds)) == (0.3, {"mean": "max"})
    assert "mean is on its upper bound, 0.3" in warnings(found)
    assert np.isnan(found.estimates[0].std_error)
    assert found.coefficients["stderr e"] == pytest.approx(np.sqrt(np.mean((0.7 + NOISE[0]) ** 2)))


def test_a_deviation_leaves_zero_or_ends_there():
    text = "shock e = 1, u; y = e + u; observe y;"
    wide = estimate(text, {"initial": {"stderr u": 0}}, y=2 * NOISE[0])
    assert wide.coefficients["stderr u"] == pytest.approx((4 * np.mean(NOISE[0] ** 2) - 1) ** 0.5)
    assert dict(estimate(text, y=NOISE[0] / 2).on_bounds) == {"stderr u": "min"}


def test_a_root_of_one_is_no_trap():
    text = "parameter rho; shock e = 1; y = rho * y(-1) + e; observe y; linear { max rho = 1; }"
    y = NOISE[0].cumsum()

    def loss(rho):
        return ((y[1:] - rho * y[:-1]) ** 2).sum() + (1 - rho**2) * y[0] ** 2 - np.log(1 - rho**2)

    best = minimize(lambda x: loss(x[0]), [0.9], bounds=[(0, 0.9999)], tol=1e-14).x[0]
    for start in (0, 1):
        found = estimate(text, {"initial": {"rho": start}}, y=y)
        assert found.coefficients["rho"] == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("parameter a, b; shock e; y = a * b * y(-1) + e;", "the data cannot tell a, b apart"),
        ("parameter a, b; shock e; y = a + 1e6 * b + e;", "the data cannot tell a, b apart"),
        ("parameter a, b; shock e; y = b * y(-1) + a * e;", "cannot tell a, stderr e apart"),
        ("shock e, u; y = e + u;", "the data cannot tell stderr e, stderr u apart"),
        ("parameter a; shock e; y = e; z = a * y;", "the data say nothing of a"),
        ("parameter a; shock e; x = a * e; y = x / a;", "the data say nothing of a"),
        ("parameter a; shock e; x = x(-1) + e; y = a + x;", "the data say nothing of a"),
        ("parameter a; shock e; x = x(-1) + e; y = a * x;", "cannot tell a, stderr e apart"),
        ("parameter a; shock e; y = a * y(+1) + e;", "the data say nothing of a"),
    ],
)
def test_parameters_that_the_data_cannot_tell_apart_are_named(text, said):
    found = message(InputError, estimate, text + "observe y;", y=autoregression(0.5, NOISE[0]))
    assert found.partition("\n")[0].endswith(said)


def test_two_equal_maxima_are_named():
    text = "parameter theta; shock e; y = e + theta * e(-1); observe y;"
    found = estimate(text, {"initial": {"theta": 0.9}}, y=NOISE[0, 1:] + 0.6 * NOISE[0, :-1])
    assert "cannot tell these estimates from theta" in warnings(found)


def test_a_search_slides_along_the_edge_of_stability():
    """Clark's model of a trend and a cycle, on the US output that comes with statsmodels."""
    y = 100 * np.log(macrodata.load_pandas().data["realgdp"].to_numpy())
    text = """parameter a, b, drift; shock e, u; observe y;
        y = trend + c; trend = trend(-1) + drift + e; c = a * c(-1) + b * c(-2) + u;"""
    found = estimate(text, {"presample": 1}, y=y)

    def loss(x):
        peer = UnobservedComponents(
            y - x[2] * np.arange(len(y)), level=True, stochastic_level=True, autoregressive=2,
            irregular=False, use_exact_diffuse=True, tolerance=0,
        )  # fmt: skip
        is_stable = abs(np.roots([1, -x[0], -x[1]])).max() < 1
        return -peer.loglikeobs([x[3] ** 2, x[4] ** 2, *x[:2]])[1:].sum() if is_stable else 1e9

    best = minimize(loss, [1.6, -0.65, 0.8, 0.6, 0.5], method="Nelder-Mead")
    assert list(found.coefficients.values()) == pytest.approx(best.x, abs=1e-3)
    assert "several maxima" in " ".join(found.notes)


def test_a_moving_average_at_a_root_of_one_has_a_standard_error():
    y = np.diff(NOISE[1])
    found = estimate("parameter theta; shock e; y = e + theta * e(-1); observe y;", y=y)
    best = [-1, found.coefficients["stderr e"] ** 2]
    hessian = approx_hess3(
        best, SARIMAX(y, order=(0, 0, 1), enforce_invertibility=False, tolerance=0).loglike
    )
    assert found.estimates[0][1:3] == pytest.approx(
        [-1, (-np.linalg.inv(hessian)[0, 0]) ** 0.5], 1e-3
    )


def test_a_loading_on_a_trend_may_start_at_zero():
    text = "parameter b; shock e = 1; y = y(-1) + e; z = b * y; observe z = 1, y;"
    y = NOISE[0].cumsum()
    z = 0.5 * y + NOISE[1]
    found = estimate(text, {"initial": {"b": 0}}, y=y, z=z)
    assert found.estimates[0][1:3] == pytest.approx((y @ z / (y @ y), (y @ y) ** -0.5), 1e-5)


def test_a_variable_that_only_reports_changes_no_estimate():
    text = "parameter b; shock e = 1; observe y = 0.3, z = 1; y = y(-1) + e; z = b * y;"
    series = {"y": NOISE[0, :20] / 2, "z": NOISE[1, :20]}
    plain, wider = estimate(text, **series), estimate(text + "k = 100 * z; dk = diff(k);", **series)
    assert (wider.loglik, *wider.estimates[0][1:3]) == pytest.approx(
        (plain.loglik, *plain.estimates[0][1:3]), 1e-5
    )


def test_a_likelihood_that_rises_to_many_solutions_has_no_maximum():
    text = "parameter a; shock e = 1; x = 0.5 * x(-1) + e; y = a * y(+1) + x; observe y;"
    said = message(SolveError, estimate, text, y=4 * autoregression(0.5, NOISE[0]))
    assert "with a a little higher, the model has many stable solutions" in said


def test_a_perfect_fit_has_no_maximum():
    text = "parameter mean; shock e; y = mean + e; observe y;"
    assert "maximum" in message(SolveError, estimate, text, y=np.full(20, 3.0))


@pytest.mark.parametrize(
    ("text", "options", "kind", "said"),
    [
        ("", {"params": {"rho": 0.5, "stderr e": 1}}, InputError, "no parameter to estimate"),
        ("", {"initial": {"rho": 2}}, SolveError, "that is at the start: rho = 2"),
        ("", {"initial": {"stderr e": -1}}, InputError, "is not from 0 to inf"),
        ("", {"max_iter": 1}, SolveError, "no maximum was found in 1 iteration"),
        ("", {"robust": "white"}, InputError, "--robust cannot be used with --method ml"),
        ("z = y; observe z;", {}, InputError, "y follows exactly from z"),
        ("linear { min rho = 0.5; max rho = 0.5; }", {}, InputError, "leave nothing to estimate"),
    ],
)
def test_failures_are_explained(text, options, kind, said):
    text += "parameter rho; shock e; y = rho * y(-1) + e; observe y;"
    assert said in message(kind, estimate, text, options, y=NOISE[0].cumsum(), z=NOISE[1])
