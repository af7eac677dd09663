import gzip
import random

import numpy as np
import pytest

import macrotool
from macrotool import limits
from tests.support import SAMPLES, assert_agrees, message
from tests.workfiles import Page, wf1, wf2

X = [1, 3, 2, 5, 4, 7, 6, 9]
Y = [3.1, 6.8, 5.3, 11.2, 8.7, 15.1]
ECONOMY = Page(
    series={"X": X, "X_2": [10] * 8, "Y": Y, "Y_0": [99] * 8, "Y_A": [None] * 6 + [0.5], "W": X},
    start=(2000, 3),
    frequency=4,
    scalars={"SHARE": 0.25, "NOUGHT": 0},
    vectors={"C": [77, 88], "B": [0, 3]},
    equations={"EQY": ("Y = C(2)*X + C(1)", "2000Q3 2001Q4", {"C(2)": 2, "C(1)": 1})},
    models={"M": ":eqy\r\n@add y y_a\r\nw = share*y + nought + b(2) + eqy.@coef(1) ' café\r\n"},
    scenarios=(
        ("Baseline", "_0", "", ""),
        ("High X", "_2", "X", ""),
        ("Held", "_3", "", " W"),
        ("Held once", "_4", "", 'W("2002Q2 2002Q2")'),
        ("Lost", "_5", "X", ""),
    ),
    log="Model: M\r\nSample: 2002Q1 2002Q2\r\n",
)


@pytest.fixture(params=[wf1, wf2], ids=["wf1", "wf2"])
def workfile(request, write):
    return lambda *pages: write(f"w.{request.param.__name__}", request.param(*pages))


def test_a_model_runs_on_its_own_data_and_coefficients_directly_imported_and_compiled(
    cli, workfile
):
    name = workfile(ECONOMY)
    assert cli("import", name, "-o", "m.mdl").code == cli("compile", name, "-o", "m.mdlc").code == 0
    for arguments in ([name], ["m.mdlc"], ["m.mdl", "--from", "2002Q1"]):
        assert (
            cli("simulate", *arguments).out == "period,Y,W\n2002Q1,13.5,8.375\n2002Q2,19.0,9.75\n"
        )


def test_a_workfile_is_the_default_model_unless_another_lies_beside_it(cli, workfile):
    name = workfile(ECONOMY)
    assert f"model: {name}" in cli("simulate").err
    cli("import", name, "-o", "m.mdl")
    assert "model: m.mdl" in cli("simulate").err


@pytest.mark.parametrize("command", [["data"], ["simulate", "--all"]])
def test_a_data_file_that_is_written_keeps_the_add_factors(cli, workfile, command):
    name = workfile(ECONOMY)
    assert cli("import", name, "-o", "m.mdl").code == cli(*command, name, "-o", "d.csv").code == 0
    assert macrotool.simulate("m.mdl", "d.csv", start="2002Q1")["Y"].tolist() == [13.5, 19]


def test_data_overlay_the_workfile(workfile, write):
    run = macrotool.simulate(workfile(ECONOMY), write("d.csv", "period,x,y_a\n2002Q2,0,3"))
    assert run["Y"].tolist() == [13.5, 4]


def test_stored_scenarios(workfile):
    name = workfile(ECONOMY)
    assert macrotool.load(name, scenario="high x").simulate()["Y"].tolist() == [21.5, 21]
    assert macrotool.load(name, scenario="Held").endogenous == ("Y",)
    assert macrotool.load(name, scenario="Held once").simulate()["W"].tolist() == [8.375, 9]
    assert message(macrotool.InputError, macrotool.load, name, scenario="Lost") == (
        f"the scenario overrides with X_5, which {name} lacks"
    )
    assert message(macrotool.InputError, macrotool.load, name, scenario="Low") == (
        f"{name} has no scenario Low; did you mean Lost?\n"
        "  it has Baseline, High X, Held, Held once, Lost"
    )


@pytest.mark.parametrize(("scenario", "is_warned"), [("High X", True), ("Held once", False)])
def test_add_factors_that_would_undo_an_override_are_warned_of(workfile, scenario, is_warned):
    run = macrotool.load(workfile(ECONOMY), scenario=scenario).simulate(carry=1)
    assert any("undoes the overrides" in note for note in run.notes) == is_warned


@pytest.mark.parametrize(
    ("given", "expected"),
    [({"end": "2002Q1"}, [13.5]), ({"start": "2001Q4"}, [15, 13.5, 19]), ({"end": "2000Q3"}, [3])],
)
def test_an_end_that_is_not_given_is_that_of_the_last_solve(workfile, given, expected):
    assert macrotool.simulate(workfile(ECONOMY), **given)["Y"].tolist() == expected


def test_a_short_year_is_refused_on_a_dated_page_alone(workfile):
    dated = Page({"X": [1, 1]}, (1995, 1), models={"M": "y = x * @trend(95)"})
    assert message(macrotool.InputError, macrotool.load, workfile(dated)).startswith(
        "write the year of 95 with four digits"
    )
    numbered = Page({"X": [1, 1]}, (1, 1), models={"M": "y = x * @trend(95)"})
    assert macrotool.simulate(workfile(numbered))["Y"].tolist() == [-94, -93]


def test_pages_and_models_must_be_chosen(cli, workfile):
    other = Page({"X": [1]}, name="Two", models={"A": "y = x", "B": ":a\nz = y + 1"})
    name = workfile(ECONOMY, other)
    assert cli("simulate", name).err == (
        f"error: {name} has several pages; choose with --page: Untitled, Two\n"
    )
    assert cli("simulate", name, "--page", "two").err == (
        f"error: {name} has several models; choose with --model: A, B\n"
    )
    assert (
        cli("simulate", name, "--page", "two", "--model", "b").out == "period,Y,Z\n2000,1.0,2.0\n"
    )
    assert cli("simulate", "sandy.mdl", "--model", "b").code == 2


def test_any_workfile_is_a_data_file(cli, workfile, write):
    name = workfile(ECONOMY, Page({"X": [4, 5]}, (1999, 12), 12, name="Monthly"))
    write("m.mdl", "exogenous x; z = 2 * x;")
    run = cli("simulate", "m.mdl", "--data", name, "--page", "monthly")
    assert run.out == "period,z\n1999M12,8.0\n2000M01,10.0\n"


def test_stored_equations_are_estimated_without_a_model_and_skip_gaps(workfile):
    gappy = [None if t == 2 else y for t, y in enumerate(Y)]
    equations = {
        "LINE": ("Y = C(2)*X + C(1)", "2001 2005", {"C(2)": 0, "C(1)": 0}),
        "CURVE": ("LOG(Y) = LOG(C(1)) + LOG(X)", "@ALL", {"C(1)": 1}),
        "PICKED": ("Y = C(1)", "2000 2005 IF X>2", {"C(1)": 1}),
        "TWICE": ("Y = C(1) + C(2)", "@FIRST 2005", {"C(1)": 1, "C(2)": 1}),
    }
    found = macrotool.estimate(workfile(Page({"X": X, "Y": gappy}, equations=equations)))
    x, y = (np.delete(values[:6], 2) for values in (X, Y))
    assert [row[:2] for row in found.rows()] == [
        ["LINE", "C(2)"],
        ["LINE", "C(1)"],
        ["CURVE", "C(1)"],
    ]
    expected = [*np.polyfit(x[1:], y[1:], 1), np.exp(np.log(y / x).mean())]
    np.testing.assert_allclose([row[2] for row in found.rows()], expected, rtol=1e-9)
    assert found.fits["LINE"].quality.nobs == 4
    assert [note.split()[1] for note in found.notes if "left out" in note] == ["PICKED", "TWICE"]


def test_estimates_go_back_into_the_model(cli, workfile):
    spare = {"SPARE": ("Y = C(1)", "@ALL", {"C(1)": 0})}
    name = workfile(ECONOMY._replace(equations=ECONOMY.equations | spare))
    assert cli("estimate", name, "-o", "e.csv").code == cli("import", name, "-o", "m.mdl").code == 0
    expected = np.polyval(np.polyfit(X[:6], Y, 1), X[6:]) + np.array([0.5, 0])
    for params in ("e.csv", macrotool.estimate(name), macrotool.estimate("m.mdl")):
        np.testing.assert_allclose(macrotool.simulate(name, params=params)["Y"], expected)


def test_a_named_add_factor_is_an_instrument(workfile):
    targets = {"targets": {"w": {"path": 10}}, "instruments": {"y_a": {}}}
    found = macrotool.optimize(workfile(ECONOMY), targets)
    np.testing.assert_allclose(found.values[:, 0], [7, 1], atol=1e-6)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (
            {"models": {"M": ":sys"}, "systems": ["SYS"]},
            "SYS is not an equation; links to systems and VARs are not read",
        ),
        ({"models": {"M": ":gone"}}, "GONE is not in the workfile"),
        ({"models": {"M": "y = x\n:m"}}, "M is linked in twice"),
        ({"models": {"M": "y = b(3)"}}, "the workfile has no B(3)"),
        ({"models": {}, "equations": {}}, "{} has no model and no equation"),
        ({"frequency": 5}, "this page of {} is not annual, half-yearly, quarterly or monthly"),
        (
            {"series": {"CROSSID": X, "DATEID": X}},
            "{} is a kind of workfile that is not read: the page is a panel",
        ),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(workfile, changes, expected):
    name = workfile(ECONOMY._replace(**changes))
    assert message(macrotool.InputError, macrotool.load, name).split("\n")[0] == expected.format(
        name
    )


def test_other_variants_and_huge_contents_are_refused(write, monkeypatch):
    assert "is a kind of workfile that is not read" in message(
        macrotool.InputError, macrotool.load, write("a.wf1", b"EViews File V01" + bytes(200))
    )
    monkeypatch.setattr(limits, "WORKFILE_BYTES", 2**20)
    assert message(
        macrotool.InputError, macrotool.load, write("a.wf2", gzip.compress(bytes(2**21)))
    ) == ("a.wf2 unpacks to more than the limit of 1 MB")


@pytest.mark.parametrize("kind", ["wf1", "wf2", "json"])
def test_cut_and_altered_workfiles_give_results_or_clear_errors(cli, write, kind):
    generator, codes = random.Random(0), []
    whole = wf1(ECONOMY) if kind == "wf1" else wf2(ECONOMY, packed=kind == "wf2")
    odd = [b"\0", b"\xff" * 4, b"\x7f" * 8, b"9", b"-", b'"', b"[]", b"null", b"1e999"]
    for _ in range(150):
        content, at = bytearray(whole), generator.randrange(len(whole))
        if generator.random() < 0.2:
            del content[at:]
        else:
            new = generator.choice([*odd, generator.randbytes(2)])
            content[at : at + len(new)] = new
        name = write("w.wf1" if kind == "wf1" else "w.wf2", bytes(content))
        run = cli(generator.choice(["simulate", "estimate"]), name)  # A fault would raise.
        assert run.code == 0 or "error: " in run.err
        codes.append(run.code)
    assert codes.count(2) > 20


@pytest.mark.parametrize("name", ["economy.mdl", "economy.mdlc"])
def test_files_of_format_4_open(name):
    run = macrotool.simulate(SAMPLES / "formats" / "4" / name, start="2002Q1")
    assert_agrees(run, {"W": {"2002Q1": 8.375, "2002Q2": 9.75}})
