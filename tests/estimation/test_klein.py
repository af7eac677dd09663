import csv

import pytest

import macrotool
from tests.support import assert_agrees, reference

NUMBERS = "estimate std_error r2 adj_r2 dw ser ssr nobs dof first last".split()


def rows(text):
    return {(row["equation"], row["coefficient"]): row for row in csv.DictReader(text.splitlines())}


def assert_matches(ours, expected, loosely=None):
    ours, expected = rows(ours), rows(expected.read_text())
    assert list(ours) == list(expected)
    for key, row in expected.items():
        if key[0] == loosely:
            assert 0.999 * float(row["ssr"]) < float(ours[key]["ssr"]) <= float(row["ssr"])
            assert float(ours[key]["estimate"]) == pytest.approx(float(row["estimate"]), abs=0.05)
        for column in NUMBERS[-4:] if key[0] == loosely else NUMBERS:
            assert float(ours[key][column]) == pytest.approx(float(row[column]), rel=1e-9), (
                key,
                column,
            )


@pytest.mark.parametrize("form", ["model.txt", "m.mdl", "m.mdlc"])
@pytest.mark.parametrize("case", ["klein", "klein_lead", "klein_advanced", "klein_lhs"])
def test_least_squares(cli, case, form):
    folder = reference("bimets", case)
    model = folder / "model.txt"
    if form != model.name:
        assert cli("import" if form == "m.mdl" else "compile", model, "-o", form).code == 0
        model = form
    run = cli("estimate", model, "--data", folder / "data.csv")
    has_ar = case in ("klein_advanced", "klein_lhs")
    assert_matches(run.out, folder / "expected_estimates.csv", "cn" if has_ar else None)


@pytest.mark.parametrize(
    "listed",
    [
        "g,t,w2,time,p(-1),k(-1),lag(y+t-w2,1)",
        "1, g, t, w2, time, TSLAG(p,1), TSLAG(k), TSLAG(y+t-w2,1)",
        "constant,g,t,w2,time,p(-1),k(-1),y(-1)+t(-1)-w2(-1),2*g",
    ],
)
def test_two_stages(cli, listed):
    folder = reference("bimets", "klein")
    run = cli(
        "estimate",
        folder / "model.txt",
        "--data",
        folder / "data.csv",
        "--method",
        "2sls",
        "--instruments",
        listed,
    )
    assert_matches(run.out, folder / "expected_estimates_2sls.csv")


def test_iv_statements(cli, write):
    folder = reference("bimets", "klein")
    listed = "".join(
        f"IV> {item}\n" for item in "1 g t w2 time TSLAG(p) TSLAG(k) TSLAG(y+t-w2,1)".split()
    )
    write("iv.txt", (folder / "model.txt").read_text().replace("COEFF>", listed + "COEFF>"))
    assert cli("import", "iv.txt", "-o", "iv.mdl").code == 0
    for model in ("iv.txt", "iv.mdl"):
        run = cli("estimate", model, "--data", folder / "data.csv", "--method", "2sls")
        assert_matches(run.out, folder / "expected_estimates_2sls.csv")


def test_simulating_with_our_estimates(cli):
    folder = reference("bimets", "klein")
    inputs = folder / "model.txt", "--data", folder / "data.csv"
    assert cli("estimate", *inputs, "-o", "e.xlsx").code == 0
    assert_agrees(
        cli("simulate", *inputs, "--params", "e.xlsx").out, folder / "expected_dynamic.csv"
    )
    piped = cli(
        "simulate", *inputs, "--static", "--params", "-", stdin=cli("estimate", *inputs).out
    )
    assert_agrees(piped.out, folder / "expected_static.csv")
    model = macrotool.load(inputs[0])
    assert_agrees(
        model.simulate(inputs[2], params=model.estimate(inputs[2])), folder / "expected_dynamic.csv"
    )
