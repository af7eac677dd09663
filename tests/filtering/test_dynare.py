"""`varobs`, `estimated_params` and the options of `estimation`."""

import json

import numpy as np
import pytest
from scipy.io import savemat
from scipy.stats import norm

import macrotool
from tests.support import columns

Y = 3 + np.random.default_rng(1).normal(size=30) / 2
MODEL = """var y; varexo e u; parameters mu rho; mu = 2; rho = 0;
model; y = mu + rho * y(-1) + e + u; end;
initval; y = 1; end;
shocks; var e; stderr 0.5; end;
"""


@pytest.fixture(params=["directly", "imported"])
def job(cli, write, request):
    rows = (f"{2000 + t // 4}Q{t % 4 + 1},{y!r}\n" for t, y in enumerate(Y.tolist()))
    write("d.csv", "period,y\n" + "".join(rows))

    def job(text, *options, model=MODEL):
        file = write("m.mod", model + text)
        if request.param == "imported":
            assert cli("import", file, "-o", "i.mdl", "--force").code == 0
            file = "i.mdl"
        return cli(*options, file, "--data", "d.csv")

    return job


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("", norm.logpdf(Y, 2, 0.5).sum()),
        (", first_obs=3, nobs=10, presample=2", norm.logpdf(Y[4:12], 2, 0.5).sum()),
        (", prefilter=1", norm.logpdf(Y, Y.mean(), 0.5).sum()),
        (", loglinear", norm.logpdf(np.log(Y), np.log(2), 0.25).sum()),
        (", loglinear, logdata", norm.logpdf(Y, np.log(2), 0.25).sum()),
    ],
)
def test_the_options_choose_the_data(job, options, expected):
    run = job(
        f"stoch_simul(order=1); varobs y; calib_smoother(datafile=d{options});", "filter", "--json"
    )
    assert json.loads(run.out)["loglik"] == pytest.approx(expected)


def test_a_shocks_entry_of_an_observed_variable_is_its_measurement_error(job):
    run = job("varobs y; shocks; var y = 0.75; end; calib_smoother(datafile=d);", "filter")
    assert list(columns(run.out)["e"].values()) == pytest.approx((Y - 2) / 4)


@pytest.mark.parametrize(
    ("block", "mean"),
    [
        ("mu; stderr u;", Y.mean()),
        ("mu, 1, -inf, inf; stderr u, 0.1;", Y.mean()),
        ("mu, , 0, 5 / 2; stderr u, , 0, 1;", 2.5),
        ("mu, normal_pdf, 0, 0.01; stderr u, inv_gamma_pdf, 0.1, inf;", Y.mean()),
        ("mu, , , , uniform_pdf, , , 0, 2.5; stderr u, 1, 0, 9, INV_GAMMA_PDF, 0.1, 2;", 2.5),
        ("mu, 1; stderr y, 1; end; estimated_params_bounds; mu, 0, 2.5;", 2.5),
        ("mu; stderr u; end; estimated_params_init(use_calibration); stderr u, 2;", Y.mean()),
    ],
)
def test_the_forms_of_estimated_params(job, block, mean):
    text = f"varobs y; estimated_params; {block} end; estimation(datafile=d);"
    run = job(text, "estimate", "--method", "ml", "--json", model=MODEL.replace("0.5", "0.25"))
    found = [each["estimate"] for each in json.loads(run.out)["coefficients"].values()]
    assert found == pytest.approx([mean, (np.mean((Y - mean) ** 2) - 0.25**2) ** 0.5], abs=1e-7)
    assert ("mu is on its upper bound" in run.err) == (mean == 2.5)


def test_a_correlation_holds_for_shocks_that_have_no_size_yet(job):
    text = """shocks; corr u, e = -1; end; varobs y;
        estimated_params; stderr u, 3, 0.6, 9; end; estimation(datafile=d);"""
    found = json.loads(job(text, "estimate", "--method", "ml", "--json").out)["coefficients"]
    assert found["stderr u"]["estimate"] == pytest.approx(0.5 + np.mean((Y - 2) ** 2) ** 0.5)


def test_least_squares_does_not_read_estimated_params(write):
    write("d.csv", "period,y,e,u\n1,1,0,0\n2,3,0,0\n3,2,0,0\n4,6,0,0\n")
    text = MODEL.replace("mu = 2;", "") + "varobs y; estimated_params; nu; end;"
    found = macrotool.estimate(write("m.mod", text), "d.csv", start=2, end=4)
    assert found.coefficients["mu"] == pytest.approx(11 / 3)


def test_import_says_why_it_leaves_out_estimated_params(cli, write):
    run = cli("import", write("m.mod", MODEL + "varobs y; estimated_params; mu, 1, 2, 0; end;"))
    assert run.code == 0
    assert "the bounds of mu leave it no value" in run.err
    assert "estimated_params is left out" in run.err


def test_a_forecast_goes_on_from_dated_data(cli, write):
    write("d.csv", "period,y\n2020Q1,1\n2020Q2,8\n")
    write("m.mod", MODEL.replace("rho = 0", "rho = 0.5") + "varobs y; calib_smoother(datafile=d);")
    history = cli("filter", "m.mod").out
    run = cli(
        "simulate", "m.mod", "--data", "-", "--from", "2020Q3", "--to", "2020Q4", stdin=history
    )
    assert columns(run.out)["y"] == {"2020Q3": 6, "2020Q4": 5}
    assert "give --from and --to" in cli("simulate", "m.mod", "--data", "-", stdin=history).err


def test_the_datafile_may_be_matlabs(cli, write, tmp_path):
    savemat(tmp_path / "d.mat", {"y": Y, "other": np.eye(2)})
    write("m.mod", MODEL + "varobs y; calib_smoother(datafile=d);")
    assert macrotool.filter("m.mod")["e"] == pytest.approx(Y - 2)
    write("m.mod", MODEL + "varobs y; calib_smoother(datafile=gone);")
    assert "the datafile gone of m.mod cannot be read" in cli("filter", "m.mod").err


@pytest.mark.parametrize(
    ("text", "command", "code", "said"),
    [
        ("varobs x;", "filter", 2, "m.mod:5: x is not an endogenous variable"),
        ("varobs y; observation_trends; y(mu); end;", "filter", 2, "observation_trends is not"),
        ("varobs y; M_.H = 1;", "filter", 2, "M_.H is not supported"),
        ("varobs y; estimation(nobs=[5:9]);", "filter", 2, "as for recursive estimation"),
        ("varobs y; estimation(lik_init=2);", "filter", 0, "lik_init=2 is not followed"),
        ("varobs y; estimation(mode_file=m);", "filter", 0, "mode_file is not followed"),
        (
            "stoch_simul; mu = 3; varobs y; calib_smoother;",
            "filter",
            0,
            "at the earlier stoch_simul",
        ),
        ("varobs y; estimated_params; nu; end;", "estimate", 2, "nu is not a parameter"),
        ("varobs y; estimated_params; mu, 9, 0, 5; end;", "estimate", 2, "is not from 0 to 5"),
        ("varobs y; estimated_params; mu, beta_pdf, 0.5, 0.1; end;", "estimate", 0, "priors are"),
        ("varobs y;", "estimate", 2, "list some in estimated_params"),
    ],
)
def test_what_is_not_followed_is_named_and_leaves_irf_alone(cli, write, text, command, code, said):
    write("d.csv", "period,y\n1,1\n2,3\n3,2\n")
    write("m.mod", MODEL + text)
    run = cli(command, "m.mod", "--data", "d.csv", *["--method", "ml"] * (command == "estimate"))
    assert (run.code, said in run.err) == (code, True), run.err
    assert cli("irf", "m.mod").code == 0
