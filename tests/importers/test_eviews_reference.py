"""Public models, against what EViews stored or what an evaluator of its manual gave."""

import csv
from pathlib import Path

import numpy as np
import pytest

import macrotool
from tests.support import SAMPLES, assert_agrees, columns, reference

PAKISTAN = ("pakistan", "PAKSoln_modelflow.wf2")
OBR_SHOCKS = ["R += 0.25 @ 2016", "CGGPS *= 1.01 @ 2016:2018", "PBRENT *= 1.1 @ 2016:2018"]


def assert_near(run, expected, share):
    """Within a share of each column's largest value, or of 1."""
    for name, values in expected.items():
        wanted = np.array(list(values.values()))
        ours = run[name][[run.periods.index(period) for period in values]]
        assert abs(ours - wanted).max() <= share * max(1, abs(wanted).max()), name


def stored(folder, suffix):
    table = columns(reference("eviews", folder, "expected.csv"))
    return {name.removesuffix(suffix): table[name] for name in table if name.endswith(suffix)}


def imported(cli, path, *options, erase_from=None):
    """The `.mdl`, beside data from which the solution may be erased."""
    assert cli("import", path, "-o", "m.mdl", *options).code == 0
    if erase_from:
        solved = set(macrotool.load("m.mdl").endogenous)
        header, *rows = csv.reader(Path("m.csv").read_text().splitlines())
        for row in rows:
            if int(row[0]) >= erase_from:
                row[:] = [
                    "" if name in solved else cell for name, cell in zip(header, row, strict=True)
                ]
        Path("m.csv").write_text("\n".join(map(",".join, [header, *rows])))
    return "m.mdl"


def test_the_rules_of_the_language(cli):
    folder = reference("eviews", "language")
    for model in (folder / "model.txt", imported(cli, folder / "model.txt")):
        run = macrotool.simulate(model, folder / "data.csv", start="2001Q3", end="2003Q1")
        assert_agrees(run, folder / "expected.csv", 1e-9)


@pytest.mark.parametrize(("scenario", "suffix"), [("Baseline", "_0"), ("test", "_3")])
def test_two_equations(cli, scenario, suffix):
    path = reference("eviews", "two_equations", "dynamic.wf1")
    for model in (
        macrotool.load(path, scenario=scenario),
        imported(cli, path, "--scenario", scenario),
    ):
        assert_agrees(
            macrotool.simulate(model, start=2018, end=2050), stored("two_equations", suffix), 1e-6
        )


@pytest.mark.parametrize("name", ["Simple.wf1", "Simple_modelflow.wf2"])
def test_simple(cli, name):
    path = reference("eviews", "simple", name)
    for model in (path, imported(cli, path, erase_from=2016)):
        assert_agrees(macrotool.simulate(model, start=2016, end=2030), stored("simple", "_0"), 1e-6)
    assert_agrees(macrotool.residuals(path, start=2016, end=2030), stored("simple", "_A"), 1e-10)
    _, *rows = csv.reader((path.parent / "expected_coefficients.csv").read_text().splitlines())
    assert [row[:3] for row in macrotool.estimate(path).rows()] == [
        [equation, name, pytest.approx(float(value), rel=1e-6)] for equation, _, name, value in rows
    ]


def test_pakistan(cli):
    path = reference("eviews", *PAKISTAN)
    for model in (path, imported(cli, path, erase_from=2015)):
        for file, shocks in (
            ("expected", []),
            ("expected_oil_shock", ["WLDFCRUDE_PETRO *= 1.2 @ 2025:2027"]),
        ):
            run = macrotool.simulate(model, start=2015, end=2050, shocks=shocks)
            assert_near(run, columns(path.with_name(f"{file}.csv")), 1e-5)


def test_a_policy_for_pakistan_is_found_on_its_workfile():
    targets = SAMPLES / "bench" / "pakistan.targets.toml"
    assert macrotool.optimize(reference("eviews", *PAKISTAN), targets).status == "optimal"


def test_obr(cli):
    folder = reference("eviews", "obr")
    data, addfactors = folder / "completed.csv", folder / "expected_addfactors.csv"
    for model in (folder / "obr_model.txt", imported(cli, folder / "obr_model.txt")):
        options = {"start": "2016Q1", "end": "2018Q4"}
        assert_near(macrotool.residuals(model, data, **options), columns(addfactors), 1e-6)
        with pytest.raises(macrotool.SolveError) as caught:
            macrotool.simulate(model, data, addfactors=addfactors, **options)
        for names in ("ULFS, PART16", "IFPS, PIF, TFEPS, GDPMPS"):
            assert f"the equations of {names} depend on each other" in str(caught.value)
        run = macrotool.simulate(
            model, data, addfactors=addfactors, fix="PART16, PIF", shocks=OBR_SHOCKS, **options
        )
        assert_near(run, columns(folder / "expected.csv"), 1e-6)

        partial = cli(
            "residuals", model, "--data", folder / "ons.csv", "--partial", "--from", "2010Q1"
        )
        ours, expected = columns(partial.out), columns(folder / "expected_residuals.csv")
        for name, values in ours.items():
            assert values == pytest.approx(expected.get(name, {}), rel=1e-9, abs=1e-6), name
