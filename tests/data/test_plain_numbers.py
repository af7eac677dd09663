"""The quick ways to read and write a table give what Python's `float` and `repr` give."""

import random

import numpy as np
import pytest

from macrotool.data import writer
from macrotool.data.numbers import _plain
from macrotool.data.periods import Period
from macrotool.data.table import Table

EDGES = [
    0.0,
    -0.0,
    np.nan,
    np.inf,
    -np.inf,
    1e-4,
    1e-5,
    1e15,
    1e16,
    1e21,
    5e-324,
    123456789012345.6,
]


def awkward_numbers():
    generator = np.random.default_rng(0)
    return np.concatenate(
        [
            EDGES,
            np.nextafter(EDGES, 0),
            generator.integers(-(2**63), 2**63 - 1, 3000).view(float).clip(-1e308, 1e308),
            generator.normal(size=9000) * 10.0 ** generator.integers(-6, 18, 9000),
            generator.integers(-(10**6), 10**6, 2976) / 1000,
        ]
    )


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("columns", [1, 3, 5000])
def test_a_table_is_written_as_repr_would_write_it(monkeypatch, columns):
    monkeypatch.setattr(writer, "_CELLS_AT_ONCE", 1000)
    values = np.asfortranarray(awkward_numbers().reshape(-1, columns))
    table = Table(Period(1, -2), [f"x{k}" for k in range(columns)], values)
    text = "".join(writer.csv_pieces(["period", *table.names], writer.TableRows(table)))
    assert text.split("\n")[1:] == [
        ",".join([str(at - 2), *(repr(v + 0.0) if v == v else "" for v in row)])
        for at, row in enumerate(values.tolist())
    ] + [""]


def test_many_digits_are_rounded_as_float_rounds_them():
    numbers = [number for number in awkward_numbers().tolist() if abs(number) < 1e308]
    cells = [form % number for number in numbers for form in ("%r", "%.17g", "%.25E", "%.3f")]
    cells = [cell for cell in cells if cell != "-0"] + ["", "9007199254740993", "1" * 40, ""]
    assert _plain(cells).tobytes() == np.array([float(c or "nan") for c in cells]).tobytes()


def test_any_cells_give_what_float_gives_or_else_nothing():
    generator = random.Random(0)
    odd = [
        "",
        "",
        "1",
        "-0",
        "0",
        "1,5",
        ",",
        "1,",
        "01",
        "1.",
        ".5",
        "+1",
        "1e999",
        "-",
        "1e5",
        0.0,
    ]
    odd += ["true", "null", "[1]", " 2", "1_0", "1e-0", "2.5"]
    for _ in range(3000):
        cells = generator.choices(odd, k=generator.randrange(4))
        try:
            expected = np.array([float(cell or "nan") for cell in cells])
        except ValueError:
            expected = None
        if expected is None or {0.0, "1_0", "1e999"} & set(cells):
            assert _plain(cells) is None, cells
        else:
            assert _plain(cells).tobytes() == expected.tobytes(), cells
