import hashlib
import json
import math
import re
import shutil

import numpy as np
import pytest

from tests.support import reference

HOSTILE = "</script><img src=x onerror=alert(1)><!--"


@pytest.fixture(scope="module")
def browser():
    program = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if not program:
        pytest.skip("Chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=program, args=quiet)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a page, and fails the test if it says anything or asks for anything else."""
    page, complaints = browser.new_page(offline=True), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: complaints.append(str(what)))
    page.on(
        "request", lambda request: request.is_navigation_request() or complaints.append(request.url)
    )

    def opened(name):
        page.goto((tmp_path / name).as_uri())
        dead = "[...document.links].filter(a => !document.getElementById(a.hash.slice(1))).length"
        page.evaluate("document.querySelectorAll('article details').forEach(drawDetails)")
        assert page.evaluate(dead) == 0
        return page

    yield opened
    page.close()
    assert complaints == []


def terms(result, variable):
    """{label: values} from the page's own numbers."""
    html = result.to_html()
    names = re.findall(r'<article id="v-(\w+)" data-at="(\d+)"', html)
    numbers = json.loads(re.search(r'type="application/json">(.*?)</script>', html)[1])
    name_of, count = {int(at): name for name, at in names}, len(numbers["periods"])
    return {
        "".join(name_of.get(piece, piece) for piece in term["label"]): np.broadcast_to(
            term["values"], count
        ).tolist()
        for term in numbers["series"][dict(names)[variable]]["terms"]
    }


def test_frbus(cli, opened, tmp_path):
    folder = reference("bimets", "frbus_var")
    options = [
        "--from",
        "2040Q1",
        "--to",
        "2045Q4",
        "--track",
        "--shock",
        "add(rffintay) += 1 @ 2040Q1",
    ]
    assert (
        cli(
            "simulate",
            folder / "model.txt",
            "--data",
            folder / "data.csv",
            *options,
            "--report",
            "r.html",
        ).code
        == 0
    )
    assert (tmp_path / "r.html").stat().st_size < 3e6
    page = opened("r.html")
    assert "not from the equation" not in page.content()
    page.fill("#search", "RFFINTAY")
    assert page.locator("article:visible h3 a").all_text_contents() == ["rffintay", "rffrule"]
    page.click("#v-rffintay pre a:text-is('xgap2')")
    page.wait_for_selector("#v-xgap2:target details[open] svg")
    assert 0 < page.locator("#v-xgap2").bounding_box()["y"] < 100
    assert page.locator("article:visible").count() == 365


def test_a_policy_page(cli, opened, tmp_path):
    for name in ("a.html", "b.html"):
        assert cli("optimize", "sandy.mdl", "--targets", "--report", name).code == 0
    assert (tmp_path / "a.html").read_bytes() == (tmp_path / "b.html").read_bytes()
    page = opened("a.html")
    assert "not from the equation" not in page.content()
    assert "[targets." in page.inner_text("#settings")
    assert page.locator("#charts circle").count() > 0
    page.click("button:text('Change from the baseline')")
    assert page.locator("#charts circle").count() == 0
    page.fill("#search", "no such words")
    assert page.inner_text("#found").startswith("0 of ")


def test_indexed_names_are_links(cli, opened):
    assert cli("analyze", "leontief.mdl", "--report", "r.html").code == 0
    page = opened("r.html")
    page.click("#v-labour pre.expanded a:text-is('output_energy')")
    page.wait_for_selector("#v-output_energy:target")
    assert "output_energy" in page.inner_text("#structure")


@pytest.mark.parametrize("command", ["analyze", "simulate", "optimize"])
def test_users_text_stays_text(cli, write, opened, command):
    name = f"`{HOSTILE}`"
    write(
        "<b>.mdl",
        f'model {name} "{HOSTILE}"; instrument u "{HOSTILE}"; parameter `<i>` = 2;\n'
        f'{name} = `<i>` * u; `"#%20` = {name} # {HOSTILE}\n;',
    )
    write("<b>.csv", "period,u\n2000,1\n2001,2\n")
    write("<b>.targets.toml", f'# {HOSTILE}\n[targets."{name}"]\npath = 1')
    assert cli(command, "<b>.mdl", "--report", "r.html").code == 0
    page = opened("r.html")
    assert (page.locator("img, i").count(), page.locator("script").count()) == (0, 2)
    assert page.title().startswith(HOSTILE)
    page.locator("article p a").first.click()
    assert page.inner_text("article:target h3 a") == '"#%20'


@pytest.mark.parametrize("timing", ["-1", "+1"])
def test_an_analysis_records_parameters_from_a_pipe(cli, write, tmp_path, timing):
    write("m.mdl", f"parameter a = 0.5; y = a * y({timing}) + 1;")
    given = "name,value\na,0.4321\n"
    assert cli("analyze", "m.mdl", "--params", "-", "--report", "r.html", stdin=given).code == 0
    html = (tmp_path / "r.html").read_text()
    assert "0.4321" in html
    assert hashlib.sha256(given.encode()).hexdigest() in html


def test_an_analysis_records_the_data_behind_its_verdict(model, tmp_path):
    analysis = model("exogenous x; y = 0.5 * y(+1) + x;", x=[1, 1]).analyze()
    digest = hashlib.sha256((tmp_path / "m.csv").read_bytes()).hexdigest()
    (tmp_path / "m.csv").unlink()
    assert digest in analysis.to_html()


def test_contributions_against_the_baseline(model):
    loaded = model(
        "exogenous x, z; y = 0.5 * y(-1) + 2 * (x - z) + 7;", y=[1], x=[1] * 3, z=[1] * 3
    )
    result = loaded.simulate(shocks=["x += 3", "z += 1 @ 2002", "add(y) = 10 @ 2002"])
    assert terms(result, "y") == {
        "2 * x": [6, 6],
        "- 2 * z": [0, -2],
        "add(y)": [0, 10],
        "0.5 * y(-1)": [0, 3],
    }


def test_contributions_are_in_the_variables_units(model):
    loaded = model("exogenous x, z; dlog(y) = x + z;", y=[100], x=[0] * 3, z=[0] * 3)
    found = terms(loaded.simulate(shocks=["x = 0.3 @ 2001", "z = 0.1 @ 2001"]), "y")
    change = 100 * math.expm1(0.4)
    assert found == {
        "x": pytest.approx([0.75 * change, 0]),
        "z": pytest.approx([0.25 * change, 0]),
        "carried over by the rest of the left side": pytest.approx([0, change]),
    }


def test_with_no_baseline_changes_are_from_the_period_before(model):
    loaded = model("exogenous x; y = y(-2) + x;", y=[1, 2, 4, 9, 9], x=[0, 0, 3, 5, 6])
    assert terms(loaded.simulate(start=2003, static=True), "y") == {"x": [2, 1], "y(-2)": [1, 2]}
    held = terms(loaded.simulate(start=2003, fix="y @ 2003"), "y")
    assert held["not from the equation: history, a held value or a surprise"] == [2, -2]


def test_a_baseline_that_fails_is_said(model):
    html = model("exogenous x; y = log(x);", x=[-1]).simulate(shocks="x = 1").to_html()
    assert (
        "the run without shocks fails, so there is no baseline: cannot take the log of -1" in html
    )


def test_the_terms_of_a_difference_are_its_change_over_time(model):
    loaded = model("exogenous x; diff(y) = 2 * x + 3;", y=[10], x=[None, 1, 4])
    assert terms(loaded.simulate(), "y") == {"2 * x": [2, 8], "3": [3, 3]}


def test_the_page_opens_on_the_change_that_was_asked_for(cli, model, opened):
    model("exogenous g; y = 2 * g;", g=[1000, -500])
    cli("simulate", "--shock", "g += 10", "--diff", "percent", "--vars", "y", "--report", "r.html")
    page = opened("r.html")
    tips = page.locator("#charts title")
    assert tips.all_text_contents() == ["2000\npercent change: 1", "2001\npercent change: 2"]
    page.get_by_role("button", name="Change from the baseline").click()
    assert tips.first.text_content() == "2000\nchange: 20"
    assert "own units" in page.locator("#view").inner_text()
