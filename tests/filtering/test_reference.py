"""Public .mod files, against the filter, the smoother and the estimates of Dynare 5.3."""

import csv
import json

import pytest

import macrotool
from tests.linear.test_reference import assert_close, names
from tests.support import assert_agrees, columns, reference

CASES = ["nk_missing", "qpm_diffuse", "rbc_measurement_error", "smets_wouters"]


def rows(file):
    return list(csv.DictReader(file.read_text().splitlines()))


def without_gaps(file):
    return {
        name: {period: x for period, x in values.items() if x == x}
        for name, values in columns(file).items()
    }


@pytest.fixture(params=["directly", "imported"])
def arguments(cli, request):
    def arguments(folder):
        if request.param == "directly":
            return [folder / "model.mod"]
        assert cli("import", folder / "model.mod", "-o", "m.mdl").code == 0
        return ["m.mdl", "--data", folder / "data.csv"]

    return arguments


@pytest.mark.parametrize("name", CASES)
def test_the_filter_agrees(cli, arguments, name):
    folder = reference("linear", "filter", name)
    given = arguments(folder)
    run = cli("filter", *given)
    assert "warning" not in run.err
    assert_agrees(run.out, folder / "smoothed.csv")
    assert_agrees(run.out, folder / "shocks.csv")
    if (file := folder / "updated.csv").exists():
        assert_agrees(cli("filter", *given, "--updated").out, file)
    file = folder / "decomposition.csv"
    run = cli("filter", *given, "--decompose", names(file, column=True))
    assert run.out.partition("\n")[0] == file.read_text().partition("\n")[0]
    assert_close(run, file, 2, lambda key: key[0], 1e-9)
    for row in rows(folder / "loglik.csv"):
        if row["riccati_tol"] == "0" and "lik_init" not in row["initial_variance"]:
            run = cli("filter", *given, "--presample", row["presample"], "--json")
            assert json.loads(run.out)["loglik"] == pytest.approx(float(row["loglik"]), abs=1e-7)


def test_measurement_errors_agree():
    folder = reference("linear", "filter", "rbc_measurement_error")
    found = macrotool.filter(folder / "model.mod").measurement_errors
    assert_agrees(found, without_gaps(folder / "measurement_errors.csv"))


def test_the_estimates_agree(cli, arguments):
    folder = reference("linear", "filter", "nk_ml")
    given, best = arguments(folder), {row["name"]: row for row in rows(folder / "optimum.csv")}
    run = cli("estimate", *given, "--method", "ml")
    assert "warning" not in run.err
    found = {row["coefficient"]: row for row in csv.DictReader(run.out.splitlines())}
    loglik = float(best.pop("loglik")["value"])
    assert list(found) == list(best)
    for name, row in best.items():
        assert float(found[name]["estimate"]) == pytest.approx(float(row["value"]), abs=1e-6)
        error = float(row["standard_error"])
        assert float(found[name]["std_error"]) == pytest.approx(error, rel=2e-3)
    run = cli("filter", *given, "--params", "-", "--json", stdin=run.out)
    assert json.loads(run.out)["loglik"] == pytest.approx(loglik, abs=1e-7)
