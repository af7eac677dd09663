import csv
import json

import highspy
import pytest

import macrotool
from scripts.benchmarks.make_plans import dec_text, mps_text, refineries
from tests.support import message

COUNTER_EXAMPLE = (
    "max\n X1 + X3\nst\n a1: X1 <= 1\n a2: X2 <= 5\n link: X2 - X3 = 0\n b: X3 <= 1\nend"
)


@pytest.fixture
def decompose(write):
    def decompose(text, blocks, **options):
        write("p.dec", dec_text(blocks))
        return macrotool.plan(write("p.txt", text), method="decompose", **options)

    return decompose


@pytest.mark.parametrize("memoryless", [False, True])
@pytest.mark.parametrize("blocks", ["a1 a2", "a1 a2,b", "a1,a2,b", "a2", "a1 a2,link b"])
def test_charretons_counter_example(decompose, blocks, memoryless):
    result = decompose(
        COUNTER_EXAMPLE, [b.split() for b in blocks.split(",")], memoryless=memoryless
    )
    assert dict(result.activities) == pytest.approx({"X1": 1, "X2": 1, "X3": 1}, abs=1e-5)
    assert list(result.shadow_prices.values()) == pytest.approx([1, 0, 0, 1], abs=1e-5)
    assert all(c.lower_bound - 1e-7 <= 2 <= c.upper_bound + 1e-7 for c in result.cycles)


@pytest.mark.parametrize("seed", range(3))
def test_refineries_without_giving_highs_the_whole(decompose, write, monkeypatch, seed):
    named, blocks = refineries(16, 5, seed)
    whole = macrotool.plan(write("whole.mps", mps_text(named))).objective
    sizes, run = [], highspy.Highs.run
    monkeypatch.setattr(highspy.Highs, "run", lambda h: sizes.append(h.getNumRow()) or run(h))
    result = decompose(mps_text(named), blocks)
    assert result.objective == pytest.approx(whole, rel=1e-6)
    assert result.iterations <= 30
    assert max(sizes) < len(named.rows) / 4


def test_an_unbounded_block_is_held_by_the_links(decompose):
    text = "max\n 3 x + y\nst\n a: x - u = 0\n b: y - v <= 1\n link: 2 u + v <= 10\nend"
    assert decompose(text, [["a"], ["b"]]).objective == pytest.approx(16)
    assert decompose(text, [["a"], ["b"]], memoryless=True, tol=1e-3).objective == pytest.approx(
        16, rel=1e-3
    )


@pytest.mark.parametrize("memoryless", [False, True])
@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (
            "a: x + u <= -1\n link: x + y <= 5",
            "infeasible: these cannot all hold in block 1, whatever the others do\n  a: at most -1",
        ),
        (
            "a: x + u <= 1\n link: x + y >= 5",
            "infeasible: these cannot all hold\n  b: at most 2\n  a: at most 1\n  link: at least 5",
        ),
        ("a: x - u <= 1\n link: u + y >= 1", "unbounded: the objective improves without end"),
    ],
)
def test_no_optimum(decompose, rows, expected, memoryless):
    text = f"max\n x + y\nst\n b: y <= 2\n {rows}\nend"
    assert message(
        macrotool.NoPlanError, decompose, text, [["a"], ["b"]], memoryless=memoryless
    ).startswith(expected)


def test_cycles_are_shown_in_the_users_units(cli, tmp_path):
    run = cli(
        "plan",
        "refinery.lp",
        "--method",
        "decompose",
        "--cycles",
        "c.csv",
        "--plot",
        "c.svg",
        "--json",
    )
    summary, whole = json.loads(run.out), macrotool.plan("refinery.lp")
    rows = list(csv.DictReader((tmp_path / "c.csv").read_text().splitlines()))
    assert len(rows) == 8 * summary["iterations"]
    assert {row["link"]: float(row["price"]) for row in rows} == pytest.approx(
        {name: whole.shadow_prices[name] for name in {row["link"] for row in rows}}
    )
    assert sum(
        float(row["quantity"]) for row in rows[-8:] if row["link"] == "diesel_south"
    ) == pytest.approx(42)


def test_a_limit_on_cycles_gives_the_bounds(cli):
    run = cli("plan", "refinery.lp", "--method", "decompose", "--max-iter", 2)
    assert (run.code, run.out) == (1, "")
    assert "decompose stopped at the limit of 2 cycles\n  the optimum lies between" in run.err


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("NBLOCKS 1\nBLOCK 1\na3\n", "a3 is not a row of the problem; did you mean a2?\n  p.dec:3"),
        ("BLOCK 1\na1\nBLOCK 2\na1\n", "a1 is listed twice, first on line 2\n  p.dec:4"),
        ("NBLOCKS\n2\nBLOCK 1\na1\n", "NBLOCKS is 2, but the file has 1 block\n  p.dec:2"),
        ("BLOCK one\n", "BLOCK needs a whole number after it\n  p.dec:1"),
        ("a1\n", "expected NBLOCKS, BLOCK or MASTERCONSS, not a1\n  p.dec:1"),
        (
            "BLOCK 1\na1 a2 link b\n",
            "--blocks p.dec puts every row in one block, so nothing is decomposed",
        ),
    ],
)
def test_bad_blocks(write, text, expected):
    write("p.dec", text)
    assert message(
        macrotool.InputError, macrotool.plan, write("p.lp", COUNTER_EXAMPLE), method="decompose"
    ).startswith(expected)
