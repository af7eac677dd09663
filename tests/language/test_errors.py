import pytest

from macrotool import InputError
from tests.support import message


@pytest.mark.parametrize(
    ("line", "carets", "expected"),
    [
        ("y = 2 * ;", "        ^", "syntax error: unexpected ;; expected a number, a name or ("),
        ("y = (1 + gdp;", "            ^", "syntax error: unexpected ;; expected )"),
        (
            "y = 2 gdp;",
            "      ^^^",
            "syntax error: unexpected gdp; an operator or a ; is missing before it",
        ),
        ("y = gdp ** 2;", "         ^", "syntax error: unexpected *; a power is written with ^"),
        (
            "y = 1 < 2 < 3;",
            "          ^",
            "syntax error: unexpected <; comparisons do not chain, so join two of them with `and`",
        ),
        ("y = 1 \u2212 2;", "      ^", "syntax error: unexpected character '\u2212'; write -"),
        ("y = gdp", "       ^", "a ; is missing at the end of this statement"),
        ("y = gpd + 1;", "    ^^^", "gpd is not declared; did you mean gdp?"),
        ("y = lgo(gdp);", "    ^^^", "lgo is not a function; did you mean log?"),
        ("y = log(1, 2);", "    ^^^^^^^^^", "log takes 1 argument, not 2"),
        (
            "y = diff(gdp, 0);",
            "              ^",
            "the length in diff must be a whole number, 1 or more",
        ),
        ("y = add(gdp);", "    ^^^^^^^^", "gdp has no equation, so it has no add-factor"),
        ("y = 1e999;", "    ^^^^^", "this number is too large"),
        (
            "y = gdp(-10001);",
            "    ^^^",
            "this lag or lead is longer than the limit of 10,000 periods",
        ),
        ("exogenous gdp;", "          ^^^", "gdp is declared twice, first on line 1"),
        ("gdp: y = 1;", "^^^", "gdp is not endogenous, so no equation can determine it"),
        ("parameter a = a;", "          ^", "the value of a depends on itself"),
        (
            "parameter a = gdp;",
            "              ^^^",
            "the value of a may use only numbers and other parameters",
        ),
    ],
)
def test_the_message_shows_the_place(model, line, carets, expected):
    text = f"exogenous gdp;\n{line}" + "\nz = 1;"
    assert message(InputError, model, text) == f"{expected}\n  m.mdl:2  {line}\n           {carets}"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "the model has no equations"),
        (
            "y = " + "-(" * 1100 + "1" + ")" * 1100 + ";",
            "this expression is nested deeper than the limit of 1,000",
        ),
        ("let a = a; y = a;", "this is nested deeper than the limit of 1,000, or is circular"),
        ("set s = 1..999999999; y = 1;", "s has more than the limit of 100,000 members"),
        (
            "exogenous x; y = movsum(movsum(movsum(x, 3000), 3000), 3000);",
            "the model expands to more than the limit of 5,000,000 terms",
        ),
        (
            "set s = 1..9000; for a in s { for b in s { y[a, b] = 1; } }",
            "the model expands past the limit of 200,000 equations or 2,000,000 names",
        ),
    ],
    ids=range(6),
)
def test_limits(model, text, expected):
    assert message(InputError, model, text).split("\n")[0] == expected


def test_nesting_up_to_the_limit_works(model):
    assert model("exogenous x; y = " + "abs(1 + " * 490 + "x" + ")" * 490 + ";", x=[1]).simulate()[
        "y"
    ] == [491]


@pytest.mark.parametrize(
    ("name", "hint"),
    [("d", "diff"), ("D", "diff"), ("ln", "log"), ("pch", "growth"), ("sqr", "sqrt"), ("ad", "")],
)
def test_functions_of_other_languages_get_their_own_hint(model, name, hint):
    said = message(InputError, model, f"exogenous x; y = {name}(x);").split("\n")[0]
    assert said == f"{name} is not a function" + f"; did you mean {hint}?" * bool(hint)
