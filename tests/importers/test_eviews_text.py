import math

import numpy as np
import pytest

import macrotool
from tests.support import assert_agrees, columns, message

X = [100 + 3 * t + (t * t) % 7 for t in range(30)]


def data(write, frequency=4, **more):
    letter = {1: "", 4: "Q", 12: "M"}[frequency]
    series = {"x": X, **more}
    lines = [",".join(["period", *series])]
    for t in range(len(X)):
        label = f"{2000 + t // frequency}{letter and f'{letter}{t % frequency + 1}'}"
        cells = (str(v[t]) if t < len(v) and v[t] is not None else "" for v in series.values())
        lines.append(",".join([label, *cells]))
    write("m.csv", "\n".join(lines))
    return [line.partition(",")[0] for line in lines[1:]]


def both_ways(cli, write, text, periods, *options):
    """The result of the text itself, which must also be that of its import."""
    write("m.txt", text)
    assert cli("import", "m.txt", "--force").code == 0
    range_ = ["--from", periods[0], "--to", periods[-1]]
    direct, imported = (cli("simulate", name, *range_, *options) for name in ("m.txt", "m.mdl"))
    assert direct.code == 0, direct.err
    assert imported.out == direct.out, imported.err
    return {name: list(values.values()) for name, values in columns(direct.out).items()}


FORMS = {
    "-2^2 + 2^3^2 - 2^2 + 2^-1 + 0*x": lambda t, f: 4 + 64 - 4 + 0.5,
    "(x > 0 or x < 0 and x < 0) + 2*(x <> 5) + 4*(1 < 2 = 1)": lambda t, f: 6,
    "d(x) + 10*D(X,2)": lambda t, f: X[t] - X[t - 1] + 10 * (X[t] - 2 * X[t - 1] + X[t - 2]),
    "dlog(x,1,4)": lambda t, f: math.log(X[t] / X[t - 1] / X[t - 4] * X[t - 5]),
    "d(x,0,3) + dlog(x,0)": lambda t, f: X[t] - X[t - 3] + math.log(X[t]),
    "@pc(x) + @pch(x(-1))": lambda t, f: 100 * (X[t] / X[t - 1] - 1) + X[t - 1] / X[t - 2] - 1,
    "@pcy(x) + @pchy(x)": lambda t, f: 101 * (X[t] / X[t - f] - 1),
    "@pca(x) - @pcha(x)": lambda t, f: 99 * ((X[t] / X[t - 1]) ** f - 1),
    "@movav(x( - 1),3) + @movsum(x,2)": lambda t, f: sum(X[t - 3 : t]) / 3 + X[t] + X[t - 1],
    "@lag(x/x(-1),2) + x(1)": lambda t, f: X[t - 2] / X[t - 3] + X[t + 1],
    "@trend + 100*@trend(2001) + @year": lambda t, f: t + 100 * (t - f) + 2000 + t // f,
    "@seas(1) + 10*@quarter + 100*@month": lambda t, f: (
        (t % f == 0) + 10 * (t % f * 4 // f + 1) + 100 * (t % f * 12 // f + 1)
    ),
    '@date >= @dateval("2001")': lambda t, f: t >= f,
    '@dateval("2001") >= @date': lambda t, f: t <= f,
    '@during("2001") + 2*@during("@first 2000 2014 @last")': lambda t, f: (
        (t // f == 1) + 2 * (t // f in (0, *range(14, 30)))
    ),
    "@logit(x - 140) + @logit(-8*x)": lambda t, f: 1 / (1 + math.exp(140 - X[t])),
    "@between(x, 140, 150) + @pmax(x, 150) + @iif(x > 145, 1, 2)": lambda t, f: (
        (140 <= X[t] <= 150) + max(X[t], 150) + (1 if X[t] > 145 else 2)
    ),
    "@logx(x, 2) + @log10(x) + sqr(x) + @inv(x)": lambda t, f: (
        math.log2(X[t]) + math.log10(X[t]) + X[t] ** 0.5 + 1 / X[t]
    ),
    "@nan(1 / @trend(2001), 7) + @nan(log(abs(x - 137)), 0)": lambda t, f: (
        (1 / (t - f) if t != f else 7) + math.log(abs(X[t] - 137) or 1)
    ),
    "@nan(z, -1) + 10*(z = NA) + 100*(z <> NA) + @eqna(z, x)": lambda t, f: 9 if t > 13 else 100,
}


@pytest.mark.parametrize("frequency", [1, 4, 12])
def test_functions_hold_for_any_frequency_where_the_text_shows_none(cli, write, frequency):
    periods = data(write, frequency, z=[0] * 14)[12:17]
    text = "\n".join(f"y{k} = {form}" for k, form in enumerate(FORMS))
    result = both_ways(cli, write, text, periods)
    for k, (form, value) in enumerate(FORMS.items()):
        assert result[f"Y{k}"] == pytest.approx(
            [float(value(t, frequency)) for t in range(12, 17)]
        ), form


@pytest.mark.parametrize("first_line", ["", "a = @trend(2000Q1)"])
@pytest.mark.parametrize(
    ("form", "expected"),
    [
        ('@date = @dateval("2001:02")', [0, 1, 0, 0, 0]),
        ('@date < @dateval("2001:03")', [1, 1, 0, 0, 0]),
        ('@date > @dateval("2001")', [0, 1, 1, 1, 1]),
        ('@date <> @dateval("2001")', [0, 1, 1, 1, 1]),
        ('@during("2001:03 2001")', [0, 0, 1, 1, 0]),
        ('@after("2001:04") - @before("2001:02")', [-1, 0, 0, 1, 1]),
        ('@date >= @dateval("2001-05-15") and @trend(2000Q1)', [0, 0, 1, 1, 1]),
        ('@elem(x(-1) / 2, "2000Q3")', [X[1] / 2] * 5),
        ('@mean(z, "2000Q1 2000Q4")', [2] * 5),
    ],
)
def test_dates(cli, write, first_line, form, expected):
    periods = data(write, z=[1, None, 2, 3, 9])[4:9]
    assert both_ways(cli, write, f"{first_line}\ny = {form}", periods)["Y"] == expected


def test_the_first_variable_is_determined_and_names_take_any_case(cli, write):
    text = "1/Inv*X = 4 ' it's \"x\"; really\n\n@IDENTITY @identity if = inv _\n + 1\n0 = Z - If\n"
    result = both_ways(cli, write, text, data(write)[:1])
    assert result == {"INV": [25], "IF": [26], "Z": [26]}
    shocked = macrotool.simulate("m.txt", shocks="x = x + 4", variables="z, 2*if")
    assert (shocked.names, shocked.values[0].tolist()) == (("Z", "2*if"), [27, 54])


def test_both_kinds_of_add_factor(cli, write):
    text = "dlog(u) = 0\n@add u u_a\ndlog(w) = 0\n@ADD(V) w w_a\nboth = u_a + w_a(-1)"
    periods = data(write, u=[10], w=[10], u_a=[9, 0.1], w_a=[9, 2, None, 3])[1:4]
    result = both_ways(cli, write, text, periods)
    assert result["U"] == pytest.approx([10 * math.exp(0.1)] * 3)
    assert result["W"] == pytest.approx([12, 12, 15])
    assert result["BOTH"] == pytest.approx([9.1, 2, 0])
    for name in ("W_A", "add(W)"):
        shocked = both_ways(cli, write, text, periods, "--shock", f"{name} += 1", "--vars", "W,W_A")
        assert shocked["W_A"] == [3, 1, 4]


def test_residuals_are_whole_add_factors_and_take_the_place_of_the_stored_ones(cli, write):
    periods = data(write, y=[5, 7, 8], y_a=[1, 1, 1, 1])
    write("m.txt", "y = 0.5 * y(-1)\n@add y y_a")
    assert cli("residuals", "m.txt", "-o", "a.csv").code == 0
    assert_agrees(macrotool.residuals("m.txt"), {"Y": {"2000Q2": 4.5, "2000Q3": 4.5}})
    run = macrotool.simulate("m.txt", addfactors="a.csv", end=periods[3])
    assert run["Y"].tolist() == [7, 8, 5]
    assert macrotool.simulate("m.txt", track=True)["Y"].tolist() == [7, 8]


def test_estimate_reads_named_add_factors_except_the_equations_own(write):
    y_a = [t % 3 for t in range(len(X))]
    data(write, y_a=y_a, w_a=y_a, y=X, w=[2 * x + a for x, a in zip(X, y_a, strict=True)])
    text = """exogenous x; parameter b; y = x; w - w_a = b * x + y_a;
        addfactor y: y_a; addfactor w: w_a; estimate w { coefficients b; }"""
    assert macrotool.estimate(write("m.mdl", text)).coefficients["b"] == pytest.approx(2, 1e-12)


def test_partial_residuals_are_empty_where_data_are_missing(cli, write):
    data(write, y=[5, None, 8, 9])
    run = cli("residuals", write("m.txt", "y = y(-1)\nz = x"), "--partial", "--to", "2000Q4")
    assert run.out == "period,Y,Z\n2000Q1,,\n2000Q2,,\n2000Q3,,\n2000Q4,1.0,\n"
    assert '"Z": null' in cli("residuals", "m.txt", "--partial", "--json").out


def test_an_ar_term_carries_the_last_miss_on(cli, write):
    periods = data(write, y=[X[0] + 8])[1:4]
    result = both_ways(cli, write, "y = x + [ar(1)=0.5]", periods)
    np.testing.assert_allclose(np.array(result["Y"]) - X[1:4], [4, 2, 1])


def test_c_is_a_vector_of_coefficients_unless_it_is_used_as_a_series(write):
    data(write)
    run = macrotool.simulate(write("m.txt", "y = c(1) + c(2) * x"), params={"C_1": 1, "C_2": 2})
    assert run["Y"][0] == 201
    assert macrotool.simulate(
        write("m.txt", "c = x\ny = c(1)"), write("d.csv", "period,x,c\n1,2,\n2,3,7"), end=1
    )["Y"] == [7]


@pytest.mark.parametrize(
    ("form", "is_warned"),
    [("-x^2", True), ("(-x)^2 - x^2", False), ("x^2^2", True), ("(x^2)^2 + d(x, 1)", False),
     ("x or x and x", True), ("(x or x) and x or x", False),
     ("@trend(95)", True), ("@trend(1995)", False)],
)  # fmt: skip
def test_only_what_rests_on_an_unconfirmed_rule_is_warned_of(write, form, is_warned):
    write("m.csv", "period,x\n1,2\n2,3")
    notes = macrotool.simulate(write("m.txt", f"y = {form}")).notes
    assert any("no stored EViews result confirms" in note for note in notes) == is_warned


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("y = @cumsum(x)", "@CUMSUM is not a function that is read"),
        ("y = pdl(x, 4, 2)", "PDL is not a function that is read, nor a series with a whole lag"),
        ("y = x + [ma(1)=0.5]", "MA terms are not read; only AR terms are"),
        ("y = x\n:eq1", "EQ1 is a link to a stored object"),
        ("y = x\nlog(y) = z", "a second equation has Y for its first variable"),
        ("y = x\n@add z z_a", "Z has no equation"),
        ("y = x\n@exclude y", "@exclude is not a statement that is read"),
        ("y = @movav(x, n)", "this must be a whole number, 1 or more"),
        ('y = @elem(x, "2009:04")', "nothing here shows if 2009:04 is a quarter or a month"),
        ('y = @during("2009Q5")', "2009Q5 is not a date: a year has 4 such periods"),
        ("y = @date", '@DATE is read only in a comparison, as in @date >= @dateval("2009Q4")'),
        ('y = @during("95q2 95q3")', "write the year of 95Q2 with four digits"),
        ('y = @after("96:1")', "write the year of 96:1 with four digits"),
        (
            'y = @date > @dateval("01/04/2001", "dd/mm/yyyy")',
            '@DATEVAL is read with a date alone, as in "2009Q4", and no format',
        ),
        ("y = (x", "syntax error: the text ends too early; expected )"),
        (
            "wfopen a.wf1\nm.append y = x",
            "this is an EViews program, which is not run; run it in EViews, and save the workfile",
        ),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(write, text, expected):
    assert (
        message(macrotool.InputError, macrotool.load, write("m.txt", text)).split("\n")[0]
        == expected
    )


def test_a_slip_in_our_own_language_is_not_taken_for_eviews(write):
    for load, argument in ((macrotool.load, write("m.mdl", "y = x")), (macrotool.parse, "y = x")):
        assert "a ; is missing" in message(macrotool.InputError, load, argument)


def test_old_models_keep_the_new_words_as_names(model):
    loaded = model(
        "missing = 0.5 * missing(-1); addfactor = missing + frequency(-1); frequency = 1;",
        missing=[8, None],
        frequency=[3, None],
    )
    assert loaded.simulate()["addfactor"].tolist() == [7]
