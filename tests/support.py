import csv
import io
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "tests" / "samples"
SANDY = SAMPLES / "sandy"


def reference(*parts):
    """Other people's models, which are not part of this repository."""
    path = ROOT.parent.joinpath("shared", "reference", *parts)
    if not path.exists():
        pytest.skip("../shared/reference is absent")
    return path


def columns(source):
    """A CSV file or text as {name: {period: value}}, read without the code under test."""
    text = source.read_text() if isinstance(source, Path) else source
    header, *rows = csv.reader(io.StringIO(text))
    return {
        name: {row[0]: float(row[at]) for row in rows if row[at]}
        for at, name in enumerate(header)
        if at
    }


def assert_agrees(ours, expected, tolerance=1e-8):
    """In every cell of `expected`. Either may be a path, CSV text or the result of `columns`."""
    if hasattr(ours, "periods"):
        ours = {
            name: dict(zip(ours.periods, values, strict=True))
            for name, values in zip(ours.names, ours.values.T, strict=True)
        }
    ours, expected = (
        table if isinstance(table, dict) else columns(table) for table in (ours, expected)
    )
    assert expected
    for name, values in expected.items():
        wanted = np.array(list(values.values()))
        errors = abs(np.array([ours[name][period] for period in values]) - wanted)
        assert (errors <= tolerance * np.maximum(1, abs(wanted))).all(), (name, errors.max())


def message(kind, action, *arguments, **options):
    with pytest.raises(kind) as caught:
        action(*arguments, **options)
    return str(caught.value)


def random_expression(random, names, depth, smooth=False):
    """`.mdl` text. With `smooth`, it is defined and differentiable nearly everywhere."""
    if depth == 0 or random.random() < 0.1:
        return random.choice([*names, *names, "0.5", "2", "1.25"] + ([] if smooth else ["0"]))
    a, b, c = (f"({random_expression(random, names, depth - 1, smooth)})" for _ in range(3))
    forms = [f"{a} + {b}", f"{a} - {b}", f"{a} * {b}", f"-{a}", f"{a}^2", f"{a}^3"]
    forms += [f"{f}({a})" for f in ("sin", "cos", "atan", "erf", "normcdf", "normpdf", "abs")]
    forms += [f"min({a}, {b})", f"max({a}, {b})", f"if({a} > {b}, {c}, {a})"]
    if smooth:
        positive = f"(1 + {a}^2)"
        forms += [
            f"log{positive}",
            f"sqrt{positive}",
            f"{b} / {positive}",
            f"{positive}^sin{b}",
            f"exp(cos{a})",
        ]
        forms += [f"{f}(sin{a} / 2)" for f in ("asin", "acos", "tan")]
    else:
        forms += [f"{f}({a})" for f in ("log", "sqrt", "exp", "asin", "acos", "sign", "not ")]
        forms += [
            f"{a} {op} {b}" for op in ("/", "^", "<", "<=", ">", ">=", "==", "!=", "and", "or")
        ]
        forms += [f"if({a}, {b}, {c})", f"{a}^0.5", f"{a}^-1"]
    return random.choice(forms)
