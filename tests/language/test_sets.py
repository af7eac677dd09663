import pytest

import macrotool
from tests.support import message


def test_loops_sums_and_indexed_parameters(model):
    loaded = model(
        """set country = be, nl; set age = 1..3;
        parameter size[country] = [1, 10], weight[country, age] = [[1, 2, 3], [4, 5, 6]];
        parameter one[age] = 1;
        exogenous g[country];
        for c in country { for a in age { y[c, a] = weight[c, a] * g[c](-1) + a * one[a]; } }
        total = sum(c in country, a in age, size[c] * y[c, a]) + y[be, 2];""",
        g_be=[1, 0],
        g_nl=[2, 0],
    )
    result = loaded.simulate()
    assert result.names == ("y_be_1", "y_be_2", "y_be_3", "y_nl_1", "y_nl_2", "y_nl_3", "total")
    assert result.values.tolist() == [[2, 4, 6, 9, 12, 15, 376]]
    assert loaded.simulate(
        shocks="g[nl] = 0 @ 2000", variables="y[nl, 3], total"
    ).values.tolist() == [[3, 76]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("parameter p[s] = [1, 2, 3]; y = 1;", "p needs 2 values, not 3"),
        ("parameter p[s, s] = [[1, 2], [3]]; y = 1;", "the rows of p differ in length"),
        ("for c in ss { y[c] = 1; }", "ss is not a set; did you mean s?"),
        ("exogenous g[s]; y = g[c];", "g_c is not declared; did you mean g_b?"),
        ("exogenous g[t]; y = 1;", "t is not a set or a member of one"),
        ("for c in s { y[c] = c; }", "c stands for a here, which is not a number"),
        ("set t = a, a; y = 1;", "a is in t twice"),
        ("y = sum(1, 2);", "a sum is written sum(c in country, y[c])"),
    ],
)
def test_faults(model, text, expected):
    assert message(macrotool.InputError, model, "set s = a, b;" + text).split("\n")[0] == expected


def test_world_trade_balances_in_the_bundled_model():
    frame = macrotool.simulate("trade.mdl", shocks="g[north] += 5").to_pandas()
    assert frame.filter(like="x_").sum(axis=1).tolist() == pytest.approx(
        frame.filter(like="m_").sum(axis=1).tolist()
    )
    assert (frame["y_south"] > 100).all()
