import math

import pytest


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -16),
        ("2^-1*4", 2),
        ("2^3^2", 512),
        ("(2^3)^2", 64),
        ("8 / 2 / 2", 2),
        ("8 - (2 - 1)", 7),
        ("1 - 2 - 3", -4),
        ("2 * -x", -8),
        ("1e1 + .5 + 2.", 12.5),
        ("1 + 1 > 1", 1),
        ("not 1 > 2", 1),
        ("1 or 0 and 0", 1),
        ("not 0 and 0", 0),
        ("(x != 4) + (x == 4) * 3", 3),
        ("x(-2)", 1),
        ("x(+1) + x(1)", 16),
        ("lag(x * x(-1), 1)", 2),
        ("lead(x, 1)", 8),
        ("diff(x)", 2),
        ("diff(x, 2)", 3),
        ("dlog(x)", math.log(2)),
        ("growth(x, 2)", 300),
        ("movavg(x, 2)", 3),
        ("movsum(x, 3)", 7),
        ("min(3, x, 1) + max(x, 5)", 6),
        ("sign(-x) * abs(-x)", -4),
        ("normcdf(0) + normpdf(0)", 0.5 + 1 / math.sqrt(2 * math.pi)),
        ("normcdf(3, 1, 2)", 0.8413447460685429),
        ("if(x > 0, 1, log(-x))", 1),
        ("x < 0 and log(-x) > 0", 0),
        ("data(x)", 4),
    ],
)
def test_value(model, text, expected):
    loaded = model(f"exogenous x; y = {text};", x=[1, 2, 4, 8])
    assert loaded.simulate(start=2002, end=2002)["y"] == pytest.approx([expected], rel=1e-14)


def test_keywords_are_names_too(model):
    loaded = model(
        "exogenous in, set, and, or, not, for, let; model = in + set * and - or;"
        " parameter = not + for; steady = let and not;",
        **{"in": [1], "set": [2], "and": [3], "or": [4], "not": [5], "for": [6], "let": [7]},
    )
    assert loaded.simulate().values.tolist() == [[3, 11, 1]]


def test_names_in_any_alphabet_and_in_backquotes(model):
    result = model(
        "exogenous π, आय; `real GDP (%)` = π + आय; ВВП = `real GDP (%)` * 2;",
        π=[1],
        आय=[2],
    ).simulate()
    assert (result.names[0], result.values.tolist()) == ("real GDP (%)", [[3, 6]])


def test_a_declaration_hides_a_function(model):
    assert model("exogenous exp; y = exp(-1) + exp;", exp=[1, 2]).simulate()["y"] == [3]


def test_parameters_follow_those_that_define_them(model):
    loaded = model("parameter r = 1 / beta - 1, beta = 0.5; exogenous x; y = r * x;", x=[1])
    assert (loaded.simulate()["y"], loaded.simulate(params={"beta": 0.25})["y"]) == ([1], [3])


def test_local_coefficients(model):
    loaded = model("parameter c.a = 2, i.a = 3; exogenous x; c = a * x; i = a * x + c.a;", x=[1])
    assert loaded.simulate().values.tolist() == [[2, 5]]


def test_an_equation_that_names_its_addfactor_gets_no_other(model):
    loaded = model("exogenous x; y = x + 2 * add(y);", x=[1])
    assert loaded.simulate(shocks="add(y) = 1")["y"] == [3]


def test_let_names_an_expression_that_can_be_lagged(model):
    assert model("exogenous x; let double = 2 * x; y = double + double(-1);", x=[1, 5]).simulate()[
        "y"
    ] == [12]
