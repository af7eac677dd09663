import pytest

import macrotool
from tests.support import SAMPLES, message

DATA = {
    "x": [1, 2, 4, 3, 6, 5],
    "z": [2, 1, 1, 5, 3, 9],
    "y": [3, 5, 4, 8, 9, 7],
    "gappy": [1, 2, None, None, 5, 7],
}


@pytest.fixture
def refusal(model):
    def refusal(right, block="coefficients a, b;", kind=macrotool.InputError, **options):
        text = f"exogenous x, z, gappy, absent;\ny = {right};\nestimate y {{ {block} }}"
        lines = message(kind, lambda: model(text, **DATA).estimate(**options)).split("\n")
        return [line.strip() for line in lines if not line.strip().startswith(("m.mdl", "^"))]

    return refusal


def test_collinear_regressors_are_named(refusal):
    assert refusal("a + b * x + c * z + d * (2 * x - 3)", "coefficients a, b, c, d;") == [
        "y has collinear regressors, so y.a, y.b, y.d cannot be estimated",
        "y.a multiplies the constant",
        "y.b multiplies x",
        "y.d multiplies 2 * x - 3",
    ]
    assert (
        refusal("a + b * (x > 9)")[0]
        == "y has a regressor that is zero throughout, so y.b cannot be estimated"
    )
    assert refusal("a * b * x") == [
        "the data cannot tell apart the collinear effects of y.a, y.b on y"
    ]
    assert refusal("a * x + b * (0.1 * x) * 10", "coefficients a, b; restrict a + b = 1;")[
        0
    ].startswith("y has collinear")


def test_missing_values_and_short_samples(refusal):
    assert refusal("a + b * gappy(-1)") == [
        "values are missing inside the sample of y",
        "gappy in 2002 to 2003 (m.csv:4)",
    ]
    assert refusal("a + b * absent") == [
        "no period has all the data for y",
        "m.csv has no column absent",
    ]
    assert refusal("a + b * x", start=2004) == [
        "too few observations: y has 2 observations, 2004 to 2005, for 2 free coefficients"
    ]
    assert refusal("a + b * x", start=2010) == [
        "the sample of y lies outside the data, 2000 to 2005"
    ]
    assert refusal("a + b * log(x - 1)") == [
        "cannot take the log of 0 in 2000",
        "in log(x - 1); correct the data, or narrow the sample",
    ]


def test_instruments(refusal):
    assert refusal("a + b * x", method="2sls") == [
        "2sls needs instruments: give --instruments, or list them in an estimate block"
    ]
    assert refusal("a * z + b * x", instruments="z")[:2] == [
        "the instruments of y do not identify y.a, y.b",
        "1 independent instrument for 2 coefficients",
    ]
    assert refusal("a + b * x", instruments="gapy") == [
        "--instruments: gapy is neither in the model nor in the data; did you mean gappy?"
    ]
    assert refusal("a + b * x", instruments="z, z^2", start=2003)[0].startswith(
        "too few observations"
    )


@pytest.mark.parametrize(
    ("block", "expected"),
    [
        ("coefficients a, b, c;", "the equation of y does not use y.c"),
        ("coefficients a, b, a;", "a is a coefficient of y twice"),
        (
            "coeficients a, b;",
            "coeficients is not a clause of estimate; did you mean coefficients?",
        ),
        (
            "coefficients a, b; restrict a * b = 1;",
            "a restriction must be linear in the estimated coefficients, and use no series",
        ),
        ("coefficients a, b; restrict a = 1, 2 * a = 3;", "the restrictions on y cannot all hold"),
        ("coefficients a, b; restrict a;", "write this as in: restrict a + b = 1;"),
        ("coefficients a, b; errors ar(0);", "write this as in: errors ar(1);"),
        (
            "coefficients a, b; pdl b, length = 3;",
            "write this as in: pdl b, length = 8, degree = 2, far;",
        ),
        (
            "coefficients a, b; pdl x, length = 3, degree = 1;",
            "a distributed lag needs a term x * regressor on the right side",
        ),
        (
            "coefficients a, b; sample 2001Q1 to 2003Q1;",
            "sample: '2001Q1' is not a period of the data, which are annual (as in 1980)",
        ),
        ("coefficients a, b; } estimate x {", "no equation has x as its label or on its left side"),
        ("coefficients a = x, b;", "the starting value of y.a must be a number"),
    ],
)
def test_bad_blocks(refusal, block, expected):
    assert refusal("a + b * x", block)[0] == expected


def test_no_convergence_is_a_failure(refusal):
    lines = refusal("a * x^b", "coefficients a = 90, b = 4;", macrotool.SolveError, max_iter=2)
    assert lines[0] == "the estimate of y did not converge: it stopped after 2 evaluations"


def test_an_equation_with_no_dependent_term(model):
    loaded = model("exogenous x; parameter a, b; a * y = b * x;", **DATA)
    assert message(macrotool.InputError, loaded.estimate).startswith(
        "all the coefficients of y would be zero"
    )


def test_a_slip_in_a_bimets_restriction_bars_estimation_only(model, write):
    model("exogenous x; y = x;", **DATA)
    text = (
        "MODEL\nBEHAVIORAL> y\nEQ> y = a + b*x\nCOEFF> a b\nPDL> b 1 2\nRESTRICT> a = 1\n"
        " b + LAG(b,{}) = 2\nEND"
    )
    good = macrotool.estimate(write("good.txt", text.format(1)), "m.csv").coefficients
    assert (good["y.a"], good["y.b"] + good["y.b__PDL__1"]) == pytest.approx((1, 2))
    write("bad.txt", text.format(2))
    assert (
        macrotool.simulate("bad.txt", "m.csv", params={"a": 0, "b": 1, "b__PDL__1": 1})["y"][0] == 3
    )
    assert message(macrotool.InputError, macrotool.estimate, "bad.txt", "m.csv").startswith(
        "this model cannot be estimated: bad.txt:7: b__PDL__2 is not a coefficient"
    )


@pytest.mark.parametrize("name", ["1/demand.mdl", "1/demand.mdlc", "2/demand.mdl", "2/demand.mdlc"])
def test_stored_behavioural_equations(model, name):
    model("exogenous x; y = x;", **DATA)
    path, values = SAMPLES / "formats" / name, {"a": 1, "b": 2, "b__PDL__1": 3, "rho1": 0.5}
    assert macrotool.simulate(path, "m.csv", params=values)["y"][0] == 15 + 0.5 * (5 - 8)
    if name.startswith("1"):  # These do not hold the sample or the polynomial.
        assert message(macrotool.InputError, macrotool.estimate, path, "m.csv").startswith(
            "this model cannot be estimated"
        )
    else:
        found = macrotool.estimate(path, "m.csv", params={"rho1": 0})
        assert (found.fits["y"].first, found.coefficients["y.b"]) == (
            "2002",
            pytest.approx(found.coefficients["y.b__PDL__1"]),
        )
