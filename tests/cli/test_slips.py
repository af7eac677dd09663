"""A beginner's slips: each gets the next step, and none loses a file."""

import pytest

MODEL = "exogenous g; y = 0.5 * y(-1) + g;"
DATA = "period,y,g\n2000,1,1\n2001,,1\n"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("parameters a = 1; y = a;", "the keyword is parameter"),
        ("y = y[-1];", "a lag is written x(-1)"),
        ("y = y{t-1};", "a lag is written x(-1)"),
        ("y = 1; // one", "a comment starts with #"),
        ("y = 1;\nobserve 100 * log(y);", "observe takes names"),
        ("y = income;", "`exogenous income;`"),
    ],
)
def test_habits_from_other_tools(cli, write, text, said):
    run = cli("analyze", write("m.mdl", text))
    assert (run.code, said in run.err) == (2, True), run.err


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["simulate", "m.csv"], "data go with --data"),
        (["simulate", "m.mdl", "--shock", "g += 10%"], "a factor of 1.1"),
        (["simulate", "m.mdl", "--shock", "g += 1 @ 2000-2001"], "as P, P:Q or P:"),
        (["simulate", "m.mdl", "--fix", "y"], "one more --data file"),
        (["simulate", "m.mdl", "--params", "p.csv"], "a row for each parameter"),
        (["simulate", "cycle.mdl", "--to", "20"], "macrotool steady -o rest.csv"),
        (["simulate", "gap.mdl"], "macrotool filter finds what is not observed"),
        (["estimate", "gap.mdl"], "to estimate\n  --method ml"),
        (["irf", "gap.mdl"], "if a constant makes it drift"),
        (["filter", "gap.mdl", "--vars", "diff(gdp)"], "only simulate takes expressions"),
        (["forecast"], "did you mean simulate?"),
    ],
)
def test_dead_ends_name_the_way_out(cli, write, arguments, said):
    write("m.mdl", MODEL), write("m.csv", DATA), write("p.csv", "a,b\n1,0.5\n")
    run = cli(*arguments)
    assert (run.code > 0, said in run.err) == (True, True), run.err


def test_a_linear_model_that_drifts_has_its_stability_checked(cli, write):
    text = "shock e = 1; t = t(-1) + 1; p = 2 * p(+1) + e;"
    assert "many" in cli("analyze", write("m.mdl", text)).out


def test_data_that_were_read_unasked_are_not_lost_to_the_result(cli, write, tmp_path):
    write("m.mdl", MODEL), write("m.csv", DATA), write("m.csv.bak", "older")
    assert "kept as m.csv.bak1" in cli("simulate", "m.mdl", "-o", "m.csv").err
    assert [(tmp_path / f"m.csv.bak{n}").read_text() for n in ("", 1)] == ["older", DATA]
    assert (tmp_path / "m.csv").read_text() == "period,y\n2001,1.5\n"
