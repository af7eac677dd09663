"""`moments` on small models with answers in closed form."""

import json

import numpy as np
import pytest
from scipy.integrate import quad

from macrotool import InputError, parse
from tests.support import message

NAN = float("nan")


def assert_equal(found, expected):
    np.testing.assert_allclose(
        found, expected, rtol=1e-9, atol=1e-13 if 0 in np.ravel(expected) else 0
    )


@pytest.mark.parametrize("root", [0.0, -0.6, 0.9999])
def test_an_autoregression(root):
    result = parse(f"shock e = 2; y = 1 + {root} * y(-1) + e;").moments()
    assert_equal([*result.mean, *result.sd], [1 / (1 - root), 2 / (1 - root**2) ** 0.5])
    assert_equal(result.autocorrelations[0], root ** np.arange(1, 6))


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_only_what_loads_on_a_unit_root_lacks_moments(unit):
    result = parse(
        f"""shock e = 3, u = 4;
        p = p(-1) + 0.7 * e; growth_ = (p - p(-1)) / 0.7;
        q = 0.3 * p + u; gap = {unit} * (q - 0.3 * p); faint = u + {unit} * p;"""
    ).moments()
    assert_equal(result.sd, [NAN, 3, NAN, 4 * unit, NAN])
    assert np.isnan(result.mean).tolist() == [True, False, True, False, True]
    assert "have no moments: p, q, faint" in result.notes[-1]


def test_rounding_is_not_taken_for_a_unit_root():
    result = parse(
        """shock e = 1, u = 1; a = a(-1) + 1e6 * e; nil = 0;
        b = 1e-12 * a(-1) + 0.0005 * diff(nil, 4) + 1e-6 * u;
        c = 0.5 * c(-1) + 2e-9 * a(-1) + 1000 * diff(b) + 0.001 * u;"""
    ).moments()
    assert_equal(result.sd, [NAN, 0, NAN, NAN])


def test_a_faint_link_does_not_hide_other_responses():
    result = parse(
        "shock e = 1, u = 2; a = u; b = 1e-9 * a; c = 0.9 * c(-2) + 1e-9 * b + e + u;"
    ).moments(variables="a,b")
    assert_equal(result.sd, [2, 2e-9])


def test_with_no_data_the_stable_steady_state_is_taken():
    result = parse("shock e = 3; x = 0.5 * x(-1)^2 + 0.375 + e;").moments()
    assert_equal([*result.mean, *result.sd], [0.5, 3 / 0.75**0.5])


def test_a_double_unit_root():
    result = parse("shock e = 2; y = 2 * y(-1) - y(-2) + e; d = diff(y); dd = diff(d);").moments()
    assert_equal(result.sd, [NAN, NAN, 2])


def test_what_cancels_has_no_correlations_and_what_is_small_has_them():
    result = parse(
        """shock e = 1; natural = 0.7 * natural(-1) + e / 3;
        inflation = 0.99 * inflation(+1) + 0.1 * gap;
        gap = gap(+1) - (rate - inflation(+1) - natural) / 1.7;
        rate = natural + 1.5 * inflation; small = 1e-15 * natural;"""
    ).moments(variables="gap,inflation,small", decompose=True)
    assert result.sd[:2].tolist() == [0, 0]
    assert_equal(result.autocorrelations[:, 0], [NAN, NAN, 0.7])
    assert_equal(result.decomposition[:, 0], [NAN, NAN, 100])


@pytest.mark.parametrize("root", [0.5, 1])
@pytest.mark.parametrize("smoothing", [6.25, 1600, 129600])
def test_the_filter_is_the_integral_of_the_spectrum(root, smoothing):
    def covariance(lag):
        def density(w):
            q = 4 * smoothing * (1 - np.cos(w)) ** 2
            return (q / (1 + q)) ** 2 / abs(1 - root * np.exp(1j * w)) ** 2 * np.cos(lag * w)

        return quad(density, 0, np.pi, points=[0.05, 0.2], epsabs=1e-12, epsrel=1e-12)[0] / np.pi

    model = parse(f"shock e = 1; y = {root} * y(-1) + e; linear {{ hp {smoothing}; }}")
    result = model.moments()
    assert_equal(result.sd**2, covariance(0))
    assert_equal(result.autocorrelations[0, 2], covariance(3) / covariance(0))
    assert_equal(model.moments(hp=0).sd, NAN if root == 1 else (1 - root**2) ** -0.5)


def test_forecast_errors_are_decomposed_also_with_a_unit_root():
    model = parse("shock e = 1, u = 2; p = p(-1) + e; y = p + u; late = u(-4);")
    result = model.moments(variables="y,late", decompose=True, horizon=4)
    assert_equal(result.decomposition, [[50, 50], [NAN, NAN]])


def test_the_command_writes_the_table_that_is_asked_for(cli, write, tmp_path):
    model = write("m.mdl", "shock e = 3, u = 4; y = e + u; p = p(-1) + e;")
    assert cli("moments", model).out.splitlines()[1:] == [
        "y,0.0,5.0,0.0,0.0,0.0,0.0,0.0",
        "p,,,,,,,",
    ]
    run = cli("moments", model, "--decompose", "--plot", "p.png", "--report", "p.html")
    assert run.out == "variable,e,u\ny,36.0,64.0\np,,\n"
    assert "<td>36</td><td>64</td>" in (tmp_path / "p.html").read_text()
    found = json.loads(cli("moments", model, "--correlations", "--vars", "y,u,p", "--json").out)
    assert found["correlations"]["y"] == {"y": 1, "u": pytest.approx(0.8), "p": None}


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"hp": -1}, "--hp must be"),
        ({"horizon": 4}, "--horizon goes with --decompose"),
        ({"decompose": True, "correlations": True}, "use only one"),
    ],
)
def test_bad_arguments_are_named(options, said):
    assert said in message(InputError, parse("shock e = 1; y = e;").moments, **options)
