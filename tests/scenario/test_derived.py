"""Dates in expressions, and `series` statements."""

import numpy as np
import pytest

import macrotool
from macrotool import InputError
from tests.support import SAMPLES, message

QUARTERS = "period,x\n2008Q3,1\n2008Q4,2\n2009Q1,4\n2009Q2,8\n2009Q3,16\n"
NAN = float("nan")


@pytest.fixture
def quarterly(write):
    def quarterly(text, **options):
        write("m.csv", QUARTERS)
        return macrotool.simulate(write("m.mdl", "exogenous x;" + text), **options)

    return quarterly


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("during(2008Q4)", [0, 1, 0, 0, 0]),
        ("during(2008Q4:2009Q2)", [0, 1, 1, 1, 0]),
        ("during(2009Q2:)", [0, 0, 0, 1, 1]),
        ("during(:2008q4)", [1, 1, 0, 0, 0]),
        ("during(2008)", [1, 1, 0, 0, 0]),
        ("during(2007:2008)", [1, 1, 0, 0, 0]),
        ("lag(during(2008Q2), 2)", [0, 1, 0, 0, 0]),
        ("lead(trend(2009Q1), 3)", [1, 2, 3, 4, 5]),
        ("trend(2009Q1)", [-2, -1, 0, 1, 2]),
        ("year()", [2008, 2008, 2009, 2009, 2009]),
        ("season()", [3, 4, 1, 2, 3]),
        ("x / at(x, 2009Q1)", [0.25, 0.5, 1, 2, 4]),
        ("at(diff(x) + season(), 2009Q2)", [6] * 5),
    ],
)
@pytest.mark.parametrize("form", ["y = {};", "series s = {}; y = s;"])
def test_dates(quarterly, form, expression, expected):
    assert quarterly(form.format(expression))["y"].tolist() == expected


def test_dates_need_no_extension_and_ignore_it(quarterly):
    text = "series t = 2 * trend(2009Q3); series u = t + 1; y = u + season() + 0 * x;"
    run = quarterly(text, start="2009Q4", end=2010, extend="hold")
    assert run["y"].tolist() == [7, 6, 9, 12, 15]


def test_at_reads_the_data_and_follows_parameters(quarterly):
    run = quarterly("parameter a = 1; y = x - at(a * x, 2008Q4);", shocks=["x += 1", "a = 3"])
    assert run["y"].tolist() == [-4, -3, -1, 3, 11]


def test_calls_are_not_among_the_inputs(quarterly):
    assert quarterly("y = x + year();", everything=True).names == ("y", "x")
    assert macrotool.load("m.mdl").exogenous == ("x",)


@pytest.mark.parametrize("name", ["trend", "year", "series", "season", "at", "during", "mean"])
@pytest.mark.parametrize(
    "text",
    ["N = 0.5 * N(-1) + 1;", "N(0) - 0.5 * N(-1) = 1;", "endogenous N; N: 1 = N - N(-1) / 2;"],
)
def test_old_models_keep_their_names(model, name, text):
    loaded = model(text.replace("N", name) + f"z = {name}(1);", **{name: [4, None, None, 9]})
    assert loaded.simulate(start=2001, end=2002)["z"].tolist() == [2.5, 9]


def test_a_series_may_be_called_trend(model):
    assert model("series trend = trend(2001); y = trend;", z=[0, 0]).simulate()["y"].tolist() == [
        -1,
        0,
    ]


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ("series s = `a.b` * 2;", [2, 4, 8, 16]),
        ("series s = gaps; series s = -1;", [-1, 3, -1, 9]),
        ("series s = interpolate(gaps);", [NAN, 3, 6, 9]),
        ("series s = splice(late, `a.b`);", [25, 50, 100, 110]),
        ("series s = `a.b` - mean(`a.b`, 2000:2001);", [-0.5, 0.5, 2.5, 6.5]),
        ("series s = mean(late, 2000:) + 0;", [NAN] * 4),
        ("series s = mean(late, :2003);", [105] * 4),
        ("series s = start; series s = 0.5 * s(-1) + 1;", [8, 5, 3.5, 2.75]),
        ("series s = late; series s = s(+1) - 1;", [98, 99, 100, 110]),
        ("parameter p = 3; let q = p * gaps; series s = q(-1);", [NAN, NAN, 9, NAN]),
        ("set c = u, v; for i in c { series z[i] = 2; } series s = sum(i in c, z[i]);", [4] * 4),
    ],
)
def test_series(cli, model, statements, expected):
    columns = {"gaps": [None, 3, None, 9], "late": [None, None, 100, 110], "start": [8]}
    model(statements + "y = s;", **{"a.b": [1, 2, 4, 8]}, **columns)
    rows = cli("data", "--vars", "s").out.split()[1:]
    assert [float(row[5:] or NAN) for row in rows] == pytest.approx(expected, nan_ok=True)


def test_the_filter_against_its_definition(model):
    x = np.random.default_rng(0).normal(size=30).cumsum()
    second = np.diff(np.eye(30), 2, axis=0)
    expected = np.linalg.solve(np.eye(30) + 1600 * second.T @ second, x)
    loaded = model("series s = hpfilter(x, 1600); y = s;", x=[None, *x, None])
    assert loaded.simulate()["y"] == pytest.approx(expected, abs=1e-9)


def test_a_series_gives_history_and_yields_to_files(model):
    loaded = model("series y = old; series g = 1; y: y / g = y(-1);", old=[5], g=[None, 2, None])
    assert (loaded.endogenous, loaded.simulate()["y"].tolist()) == (("y",), [10, 10])


def test_empty_and_undefined_series_are_explained(cli, model):
    model("series s = gpd; series t = log(gdp); y = s + t;", gdp=[1, -1])
    run = cli("simulate")
    assert run.code == 2
    assert "the series s is left empty, as the data have no gpd" in run.err
    assert "the formula of the series t is undefined in 2001" in run.err


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("y = during(2008M01);", "during: '2008M01' is not a period of the data"),
        ("y = during(2009:2008);", "during: 2009Q1 comes after 2008Q4"),
        ("y = during(2008Q5);", "during needs a period or a range of them"),
        ("y = trend(x);", "trend needs one period"),
        ("y = trend(1990Q1, 2);", "trend is written as in trend(1990Q1)"),
        ("y = at(x, 2009);", "at: '2009' is not a period of the data"),
        ("y = at(x, 1999Q1);", "at(x, 1999Q1) in 2008Q3 to 2009Q3"),
        ("y = hpfilter(x, 1600);", "hpfilter works only in a series statement"),
        ("y = log(2008Q1);", "a period is out of place"),
        ("y = log();", "log takes 1 argument, not 0"),
        ("series s = hpfilter(x, 0); y = s;", "the smoothing must be one number above zero"),
        ("series s = hpfilter(1 / (x - 4), 1); y = s;", "would fill, in 2009Q1"),
        ("series s = splice(x(-3), x(2)); y = s;", "where the first begins, in 2009Q2"),
        ("parameter p; series s = p; y = s;", "its parameters need values"),
        ("parameter p = 1; series p = x; y = p;", "p is declared by parameter"),
        ("series s = add(y); y = s;", "cannot use add() or steady()"),
    ],
)
def test_mistakes(quarterly, text, expected):
    assert expected in message(InputError, quarterly, text)


def test_a_year_stands_for_its_quarters(quarterly):
    run = quarterly("y = x;", start=2009, shocks="x = 0 @ 2009")
    assert (run.periods[0], run["y"].tolist()) == ("2009Q1", [0, 0, 0])
    assert quarterly("y = x;", end=2008).periods == ("2008Q3", "2008Q4")


@pytest.mark.parametrize("name", ["dated.mdl", "dated.mdlc"])
def test_files_of_format_3(write, name):
    run = macrotool.simulate(SAMPLES / "formats" / "3" / name, write("d.csv", QUARTERS))
    assert run["y"].tolist() == [-0.5, 10.5, 3.5, 8.5, 17.5]


CHAIN = "parameter p = 2, q = p; series a = q * g; series b = a + 1; y = b;"


def test_a_later_file_may_change_a_column_behind_a_series(model, write):
    later = write("d.csv", "period,g\n2000,10\n")
    assert model(CHAIN, g=[1]).simulate(["m.csv", later])["y"].tolist() == [21]


def test_a_replacement_for_a_series_takes_its_place(model, write):
    replacement = write("r.mdl", "series h = mean(g, 2000) + 4; series a = h * g;")
    assert model(CHAIN, g=[1]).simulate(replace=replacement)["y"].tolist() == [6]


@pytest.mark.parametrize("moved", ["p", "a"])
def test_moving_what_a_series_has_used_earns_a_warning(model, moved):
    loaded = model(CHAIN, g=[1])
    for run in (loaded.simulate(shocks=f"{moved} = 3"), macrotool.multipliers(loaded, using=moved)):
        assert f"the series b is computed beforehand, so it does not follow {moved}" in str(
            run.notes
        )


def test_a_rule_of_conversion_reaches_the_column_behind_a_series(write):
    write("m.csv", "period,CODE,x\n2000M01,1,1\n2000M02,2,2\n2000M03,6,6\n")
    write("m.mdl", "exogenous x; series s = CODE; y = s + x;")
    found = macrotool.read_data("m.mdl", frequency="quarterly", convert=["mean", "s=sum"])
    assert (found["s"].tolist(), found["x"].tolist()) == ([9], [3])


def test_all_adds_no_periods_for_dates(quarterly):
    assert quarterly("series t = year(); y = t + x;", everything=True).periods[0] == "2008Q3"
