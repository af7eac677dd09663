import gzip

import highspy
import numpy as np
import pytest
from scipy import sparse

import macrotool
from macrotool.planning.formats.lp import read_lp
from macrotool.planning.formats.mps import read_mps
from tests.support import message, reference

MPS = """NAME demo
OBJSENSE
    MAX
ROWS
 N  gain
 L  most
 G  least
 E  up
 E  down
COLUMNS
    x  gain  1    most  1
    x  least 2.5  up    1
    y  gain  -2   most  1e1
    y  down  1
    z  most  1
    w  most  -1
RHS
    rhs  gain  -7  most  40
    rhs  least 1   up    2
    rhs  down  3
RANGES
    rng  most  50  least  30
    rng  up    4   down   -5
BOUNDS
 UP bnd x 9
 MI bnd y
 FX bnd z 1.5
 FR bnd w
ENDATA
"""
LP = r"""\ A comment
Maximize
 gain: x - 2y + 0 z + 0 w + 7
Subject To
 most: -10 <= x + 1e1 y + z
   - w <= 40
 least: 1 <= 2 x + 0.5 * x <= 31  \* inline *\
 up: 6 >= x >= 2
 down: -1 <= y + 1 <= 4
Bounds
 x <= 9
 -inf <= y <= +Infinity
 z = 1.5
 w free
End
"""


def numbers(named):
    program = named.program
    return [
        named.sense * program.cost,
        named.sense * program.constant,
        program.matrix.toarray(),
        *program.limits,
        *program.bounds,
    ]


def by_highs(path, rewritten=None):
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.readModel(str(path))
    if rewritten:
        solver.writeModel(rewritten)
    lp = solver.getLp()
    parts = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
    matrix = sparse.csc_array(parts, shape=(lp.num_row_, lp.num_col_)).toarray()
    return [
        lp.col_cost_,
        lp.offset_,
        matrix,
        lp.row_lower_,
        lp.row_upper_,
        lp.col_lower_,
        lp.col_upper_,
    ]


def assert_same(ours, theirs):
    for a, b in zip(numbers(ours), theirs, strict=True):
        np.testing.assert_allclose(a, b, rtol=1e-15)


def test_both_formats_mean_what_they_do_to_highs(write):
    expected = by_highs(write("a.mps", MPS))
    assert_same(read_mps(MPS, "a.mps"), expected)
    assert_same(read_lp(LP, "a.lp"), expected)
    assert read_mps(MPS, "a.mps").sense == read_lp(LP, "a.lp").sense == -1


@pytest.mark.parametrize("name", ["boeing2", "capri", "e226", "bore3d", "forest6"])
def test_netlib_files_and_the_lp_files_that_highs_writes(tmp_path, name):
    path = reference("netlib", f"{name}.mps")
    assert_same(read_mps(path.read_text(), name), by_highs(path, "a.lp"))
    assert_same(read_lp((tmp_path / "a.lp").read_text(), name), by_highs("a.lp"))


def test_fixed_columns_allow_spaces_in_names():
    text = (
        "NAME\nROWS\n N  COST\n G  MY ROW\nCOLUMNS\n"
        "    MY COL    COST                2.   MY ROW            1D+1\n"
        "RHS\n              MY ROW              5.\nENDATA\n"
    )
    named = read_mps(text, "a.mps")
    assert (named.rows, named.columns) == (["MY ROW"], ["MY COL"])
    assert_same(named, [[2], 0, [[10]], [5], [np.inf], [0], [np.inf]])


@pytest.mark.parametrize("text", [MPS, LP])
def test_files_are_recognised_however_they_are_saved(write, text):
    for content in (gzip.compress(text.encode()), text.replace("\n", "\r\n").encode("utf-16")):
        assert macrotool.plan(write("problem.txt", content)).objective == pytest.approx(17)


def test_conventions_are_announced():
    text = MPS.replace("UP bnd x 9", "UP bnd x -9").replace("RANGES", "    other most 1\nRANGES")
    named = read_mps(text, "a")
    assert named.program.bounds.lower[0] == -np.inf
    assert named.notes == (
        "a: RHS uses the set rhs, and ignores other",
        "a: x has only an upper bound, below zero, so it has no lower one",
    )


@pytest.mark.parametrize(
    ("text", "old", "new", "line", "cause"),
    [
        (MPS, "least 2.5", "least 2,5", 12, "2,5 is not a number"),
        (MPS, "least 2.5", "least nan", 12, "nan is not a number"),
        (MPS, "least 2.5", "least 1e30", 12, "1e30 is too large: 1e20 and more count as infinite"),
        (MPS, "y  down", "y  dwn", 14, "dwn is not in ROWS; did you mean down?"),
        (
            MPS,
            "y  down  1",
            "y  down",
            14,
            "expected a name, and then one or two pairs of a row and a number",
        ),
        (MPS, "y  down", "y  most", 14, "y has a second entry in most"),
        (MPS, "rhs  down  3", "rhs  down", 20, "a row or its number is missing"),
        (MPS, "rhs  down", "rhs  up", 20, "up has a second value in RHS"),
        (MPS, " E  down", " E  up", 9, "the row up is declared twice"),
        (MPS, " G  least", " X  least", 7, "a row is one of N, L, G and E, and then a name"),
        (MPS, "RANGES", "RANGE", 21, "unknown section RANGE; did you mean RANGES?"),
        (MPS, "bnd w", "bnd v", 28, "v is not in COLUMNS"),
        (MPS, "ENDATA\n", "", 28, "the file ends without ENDATA, so it may have been cut short"),
        (MPS, "BOUNDS", "QUADOBJ", 24, "a QUADOBJ section is not linear, so plan cannot take it"),
        (
            MPS,
            "FR bnd",
            "BV bnd",
            28,
            "plan takes no integer variables, which have no shadow prices",
        ),
        (LP, "1e1 y + z", "1e1 y z", 5, "expected +, -, <=, >= or =, not z"),
        (LP, "x >= 2", "x >= 2 y", 8, "the right side must be one number"),
        (LP, "x >= 2", "x >= y", 8, "expected a number, not y"),
        (LP, "x >= 2", "x <= 2", 8, "a range reads low <= ... <= high"),
        (LP, "down:", "up:", 9, "there are two constraints called up"),
        (LP, "+ 7", "+ [ x^2 ] / 2", 3, "a quadratic term is not linear, so plan cannot take it"),
        (
            LP,
            "2y",
            "2,5 y",
            3,
            "expected +, - or a section such as Subject To, Bounds or End, not ,",
        ),
        (LP, "w free", "w fre", 14, "expected <=, >=, = or free, not fre"),
        (LP, "End\n", "", 14, "the file ends without End, so it may have been cut short"),
        (
            LP,
            "End\n",
            "General\n x\nEnd",
            16,
            "plan takes no integer variables, which have no shadow prices",
        ),
    ],
    ids=lambda value: str(value)[:16],
)
def test_a_malformed_file_is_refused_with_its_line(write, text, old, new, line, cause):
    name = write("a.mps" if text is MPS else "a.lp", text.replace(old, new))
    first, second = message(macrotool.InputError, macrotool.plan, name).split("\n")[:2]
    assert (first, second.split()[0]) == (cause, f"{name}:{line}")


def test_integers_can_be_relaxed(write):
    write("a.lp", "max\n x + b\nst\n 2 x <= 3\ngenerals\n x\nbinaries\n b\nend")
    assert macrotool.plan("a.lp", relax=True).objective == 2.5


def test_names_like_keywords_and_formulas_stay_names(cli, write):
    write(
        "a.lp",
        "max\n obj: end\n + bin + x[1,2]\nst\n @sum: end + bin <= 1\n bounds: x[1,2] <= 2\n"
        "bounds\n bin <= 0\nend",
    )
    names = [
        line.split(",")[1] for line in cli("plan", "a.lp").out.replace("1,2", "1;2").splitlines()
    ]
    assert names == ["name", "end", "bin", '"x[1;2]"', "'@sum", "bounds"]


def one_row(columns, bounds=""):
    side = "RHS\n    r         c         10"
    return f"NAME t\nROWS\n N  obj\n L  c\nCOLUMNS\n{columns}\n{side}\nBOUNDS\n{bounds}\nENDATA"


@pytest.mark.parametrize(
    ("bounds", "expected"), [("", -11), (" UP b x 4", -14), (" LO b x 2", -20), (" PL b x", -20)]
)
def test_marked_integers_without_bounds_lie_between_0_and_1(write, bounds, expected):
    columns = " m 'MARKER' 'INTORG'\n x obj -2 c 1\n m 'MARKER' 'INTEND'\n y obj -1 c 1"
    plan = macrotool.plan(write("a.mps", one_row(columns, bounds)), relax=True)
    assert plan.objective == pytest.approx(expected)


@pytest.mark.parametrize(
    ("columns", "bounds", "expected"),
    [
        (" x obj -1 $cost here\n x c 1 $ more", " UP b x 4 $tight", -4),
        (" $x obj -1 c 1 $ a name", " UP b $x 4", -4),
        ("    x y       obj       -1             $cost here\n    x y       c         2", "", -5),
        (" x obj 1 c -1", " FR           x         0", -10),
        (" x obj 1 c -1\n 0 obj 1", " MI           x         0", -10),
    ],
)
def test_comments_and_bounds_without_a_set(write, columns, bounds, expected):
    text = one_row(columns, bounds)
    assert macrotool.plan(write("a.mps", text)).objective == pytest.approx(expected)
