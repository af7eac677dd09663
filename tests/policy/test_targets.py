import pytest

import macrotool
from tests.support import message


@pytest.mark.parametrize(
    ("text", "line", "expected"),
    [
        ("[targets.UN]\npath = 1\nwieght = 2", 3, "unknown key wieght; did you mean weight?"),
        ("form = 1979\n[targets.UN]\npath = 1", 1, "unknown key form; did you mean from?"),
        (
            "[targets.UN]\npath = 1\ndiscount = 0.9",
            3,
            "discount belongs at the top of the file, before the first [table]",
        ),
        (
            "[targets.BP]\npath = 1\n[targets.UNN]\npath = 1",
            3,
            "UNN is not declared; did you mean UN?",
        ),
        ("[targets.UN]\nweight = 1", 1, "the target UN needs either path or reach"),
        ("[targets.UN]\npath = [1, 2]", 2, "the path of UN has 2 values, but 1979 to 1985 needs 7"),
        ("[targets.UN]\npath = { 1990 = 2 }", 2, "the path of UN in 1990 is outside 1979 to 1985"),
        (
            "[targets.UN]\npath = true",
            2,
            "path must be a number, a list of numbers, { period = number } or a file's name",
        ),
        ("[targets.UN]\npath = 1\nweight = -1", 3, "weight must be a number, 0 or more"),
        (
            '[targets.UN]\npath = "data"',
            1,
            "the path of UN is its data, but UN has no value in 1979",
        ),
        (
            '[targets.UN]\npath = "absent.csv"',
            2,
            "cannot read absent.csv: no such file or directory",
        ),
        (
            "[targets.UN]\npath = 1\n[instruments.GDP]",
            3,
            "instruments: GDP is endogenous; to move it, use add(GDP)",
        ),
        ("[targets.UN]\npath = 1\n[instruments.IG]\nscale = 0", 4, "scale must be more than 0"),
        (
            "[targets.UN]\npath = 1\n[instruments.IG]\nmin = 2\nmax = 1",
            3,
            "the min of IG is above its max in 1979",
        ),
        ('\nconstraints = ["UN + 3"]', 2, "a constraint compares two sides with <=, >= or =="),
        (
            'from = "1979Q1"\n[targets.UN]\npath = 1',
            1,
            "from: '1979Q1' is not a period of the data, which are annual (as in 1980)",
        ),
        ("[targets.UN]\npath = = 1", 2, "this is not valid TOML: invalid value"),
    ],
)
def test_a_bad_file_is_shown_by_line(write, text, line, expected):
    first, second, *_ = message(
        macrotool.InputError, macrotool.optimize, "sandy.mdl", write("t.toml", text)
    ).split("\n")
    assert (first, second.split()[0]) == (expected, f"t.toml:{line}")


@pytest.fixture
def simple(model):
    return model("instrument u; y = 2 * u;", u=[0, 0, 0, 0], y=[4, 5, 6, 7])


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        ({"path": 2}, [1, 1, 1]),
        ({"path": [2, 4, 6]}, [1, 2, 3]),
        ({"path": {"2002": 8}}, [0, 4, 0]),
        ({"path": "data"}, [2.5, 3, 3.5]),
        ({"reach": 10}, [3, 4, 5]),
        ({"path": "path.csv"}, [0.5, 0, 1.5]),
    ],
)
def test_ways_to_give_a_path(simple, write, target, expected):
    write("path.csv", "period,y\n2001,1\n2003,3\n")
    assert simple.optimize({"from": 2001, "targets": {"y": target}})["u"] == pytest.approx(expected)


def test_weights_trade_targets_off(simple):
    result = simple.optimize(
        {"to": 2000, "targets": {"y": {"path": 2, "weight": 3}, "2 * u": {"path": 6}}}
    )
    assert (result["u"][0], result.objective, result.initial_objective) == pytest.approx(
        (1.5, 6, 24)
    )
    assert dict(result.losses) == pytest.approx({"y": 1.5, "2 * u": 4.5})
    assert (result.unique, result.tinbergen) == (True, (1, 2, 1))


def test_scales_decide_which_solution_is_nearest(model):
    loaded = model("instrument a, b; y = a + b;", a=[1], b=[1])
    result = loaded.optimize(
        {"targets": {"y": {"path": 7}}, "instruments": {"a": {"scale": 2}, "b": {}}}
    )
    assert result.values[0] == pytest.approx([5, 2])
