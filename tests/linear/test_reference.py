"""Public .mod files, against the responses and moments of Dynare 5.3."""

import csv
import io
import json
import os
import re
from pathlib import Path

import numpy as np
import pytest

import macrotool
from tests.support import reference

CASES = """
aguiar_gopinath backward_unit_roots bkk collard_example1 frbus_linear fs2000_long_leads
gali_ch3_linear gali_ch3_nonlinear gpm6 hansen_loglinear loglinear_lagged_shock mccandless_open
nawm purely_forward rbc_news sgu_2004 smets_wouters
"""
POLICIES = """
ramsey_hybrid ramsey_rotemberg ramsey_textbook discretion_dennis discretion_hybrid
discretion_textbook osr_hybrid osr_smets_wouters osr_textbook
"""


def model_of(folder):
    if (folder / "model.mod").exists():
        return folder / "model.mod"
    if "MMB_REP" not in os.environ:
        pytest.skip("MMB_REP does not name a copy of IMFS-MMB/mmb-rep")
    return Path(
        os.environ["MMB_REP"], re.search("path: (.*)", (folder / "source.txt").read_text())[1]
    )


def cells(text, keys):
    header, *rows = csv.reader(io.StringIO(text))
    return {
        (*row[:keys], name): float(cell or "nan")
        for row in rows
        for name, cell in zip(header[keys:], row[keys:], strict=True)
    }


def assert_close(run, file, keys, group, tolerance):
    """As a share of the largest value among the cells with the same `group` of their key."""
    assert run.code == 0, run.err
    ours, expected = cells(run.out, keys), cells(file.read_text(), keys)
    for part in {group(key) for key in expected}:
        chosen = [key for key in expected if group(key) == part]
        wanted = np.array([expected[key] for key in chosen])
        largest = max(abs(np.nan_to_num(wanted)).max(), 1e-4)
        found = [ours[key] for key in chosen]
        np.testing.assert_allclose(found, wanted, 0, tolerance * largest, err_msg=f"{file} {part}")


def names(file, column):
    rows = list(csv.reader(io.StringIO(file.read_text())))
    return ",".join(dict.fromkeys(row[0] for row in rows[1:]) if column else rows[0][2:])


@pytest.mark.parametrize("name", CASES.split())
@pytest.mark.parametrize("imported", [False, True])
def test_agreement_directly_and_after_import(cli, name, imported):
    folder = reference("linear", "irf", name)
    model, tolerance = model_of(folder), 1e-7 if name == "nawm" else 1e-8
    if imported:
        assert cli("import", model, "-o", "m.mdl").code == 0
        model = "m.mdl"
    file = folder / "irf.csv"
    chosen = "--vars", names(file, column=False), "--shocks", names(file, column=True)
    assert_close(cli("irf", model, *chosen, "--periods", 20), file, 2, lambda k: k[0], tolerance)
    for file in [*folder.glob("moments*.csv"), *folder.glob("decomposition*.csv")]:
        options = ["--vars", names(file, column=True), "--hp", 1600 * ("hp" in file.name)]
        if "moments" in file.name:
            assert_close(cli("moments", model, *options), file, 1, lambda k: k[1], tolerance)
        else:
            run = cli("moments", model, *options, "--decompose")
            assert_close(run, file, 1, lambda _: "", tolerance)


@pytest.mark.parametrize("name", POLICIES.split())
@pytest.mark.parametrize("imported", [False, True])
def test_responses_under_optimal_policy(cli, name, imported):
    folder = reference("linear", "policy", name)
    model, file = folder / "model.mod", folder / "irf.csv"
    if imported:
        assert cli("import", model, "-o", "m.mdl").code == 0
        model = "m.mdl"
    tolerance = {"ram": 1e-8, "dis": 1e-7, "osr": 1e-5}[name[:3]]
    for command in (["irf"], ["rule", "--irf"]):
        run = cli(*command, model, "--vars", names(file, column=False))
        assert_close(run, file, 2, lambda key: key[0], tolerance)
    if name.startswith("osr"):
        best = {
            row[0]: float(row[1])
            for row in list(csv.reader((folder / "optimum.csv").read_text().splitlines()))[1:]
        }
        found = json.loads(cli("rule", model, "--json").out)
        assert found["loss"] == pytest.approx(best.pop("loss"), rel=1e-8)
        assert found["coefficients"] == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("name", ["hybrid", "textbook"])
def test_commitment_in_the_linearised_model_is_ramseys(cli, name):
    model = reference("linear", "policy", f"discretion_{name}", "model.mod")
    file = reference("linear", "policy", f"ramsey_{name}", "irf.csv")
    run = cli("rule", model, "--method", "commitment", "--irf", "--vars", names(file, column=False))
    assert_close(run, file, 2, lambda key: key[0], 1e-8)


@pytest.mark.parametrize(
    ("name", "loss"),
    [
        ("textbook", "pi^2 + lambda * x^2"),
        ("hybrid", "pi^2 + 0.25 * x^2 + 0.2 * di^2"),
        ("dennis", "pi_c^2 + y^2"),
    ],
)
def test_optimize_under_discretion_gives_the_responses_over_a_long_range(name, loss):
    folder = reference("linear", "policy", f"discretion_{name}")
    expected, model = (
        cells((folder / "irf.csv").read_text(), 2),
        macrotool.load(folder / "model.mod"),
    )
    responses = model.irf()
    discount = float(re.search(r"beta\s*=\s*([\d.]+)", (folder / "model.mod").read_text())[1])
    goal = {"minimize": loss, "discount": discount, "instruments": {"add(i)": {}}}
    shock, size = responses.shocks[0], responses.sizes[0]
    paths = model.optimize(goal, end=150, shocks=f"{shock} = {size} @ 1", discretion=True)
    for (cause, period, variable), value in expected.items():
        if cause == shock:
            assert paths.trajectories[variable][int(period) - 1] == pytest.approx(value, abs=1e-7)
    assert paths.approximation == ""
