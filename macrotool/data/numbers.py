"""Numbers as people write them: decimal commas, thousands separators, marks for missing.

Each cell has two readings, one with a decimal point and one with a decimal comma. "1.5" has only
the first, "1,5" only the second, and "1,234" has both. A file has one mark, so the cells with a
single reading vote on it. `_decimal_mark` says what happens in a tie.
"""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from operator import itemgetter

import numpy as np
import orjson

from macrotool.arrays import Floats
from macrotool.data.grid import SHOWN_CHARACTERS, Cell, Grid, Notify, cell_text
from macrotool.errors import counted

_MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "#na", "n.a.", "<na>", "nan", "nd", "null", "none", ".", "..", "..."}
    | {"\u2026", ":", "#nv", "#n/b", "#n/d", "--"}
)
# Thin spaces and apostrophes between thousands become spaces, and a true minus sign a hyphen.
_PLAIN_CHARACTERS = str.maketrans(
    {**dict.fromkeys("\u00a0\u202f\u2009'\u2019", " "), "\u2212": "-"}
    | {chr(code + 0xFEE0): chr(code) for code in range(ord("+"), ord(":"))}  # Full-width digits.
)
_OPTION = "give --decimal . or --decimal ,"
# Eurostat's flags, as in "2.5 p" and ": c". After a number, "bn" and "pc" would be units, as would
# "m" and "k", which are not among them.
_FLAGGED = r"(:) +[a-z@CNP]{1,4}|(-?[\d.,]*\d) +(?!bn|pc|pp)[bcdefinprsuz]{1,3}"
# Cells that are read at once. Their text is copied several times on the way.
_BATCH = 20_000


def _number_pattern(decimal: str, group: str) -> str:
    """Matches -1,234.5e3 where `decimal` is a point and `group` a comma. Spaces may group too."""
    # Groups of two before the last are the Indian way: 12,34,567.
    whole = rf"[0-9]*|[1-9][0-9]{{0,2}}([{group} ])(?:[0-9]{{2,3}}\1)*[0-9]{{3}}"
    return rf"[-+]?(?:{whole})(?:[{decimal}][0-9]*)?(?:[eEdD][-+]?[0-9]+)?"


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def _reading(text: str, decimal: str) -> float | None:
    group = "." if decimal == "," else ","
    if not re.fullmatch(_NUMBER[decimal], text):
        return None
    plain = text.replace(group, "").replace(" ", "").replace(decimal, ".").lower()
    try:
        value = float(plain.replace("d", "e"))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def readings(cell: Cell) -> tuple[float | None, float | None]:
    """The value with a decimal point and with a decimal comma; None where it has none."""
    if not isinstance(cell, str):
        return (None, None) if math.isinf(cell) else (cell, cell)
    text = cell_text(cell).lstrip("'").translate(_PLAIN_CHARACTERS)
    if " " in text and (flagged := re.fullmatch(_FLAGGED, text)):
        text = flagged[1] or flagged[2]
    if text.lower() in _MISSING:
        return math.nan, math.nan
    if text.isidentifier():  # A name, for which the patterns need not be compiled.
        return None, None
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    return _reading(text, "."), _reading(text, ",")


def is_number(cell: Cell) -> bool:
    """Whether the cell has a value with either mark. A mark for missing is not a number."""
    if isinstance(cell, str) and cell.isidentifier():  # A header may have thousands.
        return False
    return any(value is not None and not math.isnan(value) for value in readings(cell))


def read_numbers(
    grid: Grid,
    rows: Sequence[int],
    columns: Sequence[int],
    label_column: int,
    describe: Callable[[int, int], str],
    decimal: str | None,
    notify: Notify,
) -> Floats:
    """The values in the given cells. `describe` says what a row and column of the grid hold."""
    width = max(columns, default=0) + 1
    own = map(grid.rows.__getitem__, rows)
    padded = (cells if len(cells) >= width else cells + [""] * width for cells in own)
    if len(columns) > 1:
        cells: list[Cell] = list(chain.from_iterable(map(itemgetter(*columns), padded)))
    else:
        cells = [cells[column] for cells in padded for column in columns]
    expects_points = decimal == "." or (not decimal and grid.delimiter in (",", " "))
    values = _plain(cells) if expects_points else None
    if values is None:
        both = [readings(cell) for cell in cells]

        def locate(position: int) -> tuple[int, int]:
            return rows[position // len(columns)], columns[position % len(columns)]

        others = (
            cell for row in rows for at, cell in enumerate(grid.rows[row]) if at != label_column
        )
        side = ".,".index(decimal or _decimal_mark(grid, both, others, locate, notify))
        for position, pair in enumerate(both):
            if pair[side] is None:
                row, column = locate(position)
                grid.require_computed(row, column)
                text = grid.text(row, column)
                reason = f"{text[:SHOWN_CHARACTERS]!r} is not a number"
                if pair[1 - side] is not None:
                    reason += f" in a file with a decimal {'comma' if side else 'point'}"
                raise grid.error(row, column, f"{reason} ({describe(row, column)})")
        _mention_flags(grid.file, cells, notify)
        values = np.array([pair[side] for pair in both], dtype=float)
    return values.reshape(len(rows), len(columns))


def _mention_flags(file: str, cells: list[Cell], notify: Notify) -> None:
    spaced = (cell_text(cell) for cell in cells if isinstance(cell, str) and " " in cell)
    flagged = [text for text in spaced if text[-1:].isalpha() and re.fullmatch(_FLAGGED, text)]
    if flagged:
        notify(
            f"{file}: ignoring the flags of {counted(len(flagged), 'value')}, as in {flagged[0]}"
        )


def _plain(cells: list[Cell]) -> Floats | None:
    """The values by the quick way, or None unless every cell is empty or a plain number."""
    values = np.empty(len(cells))
    try:
        for first in range(0, len(cells), _BATCH):
            batch = cells[first : first + _BATCH]
            text = ",".join(batch)  # type: ignore[arg-type]
            if "_" in text:  # Python's float would take 1_000.
                return None
            quick = _as_json(text.encode(), len(batch))
            values[first : first + _BATCH] = (
                [float(cell or "nan") for cell in batch] if quick is None else quick
            )
    except (TypeError, ValueError):
        return None
    return None if np.isinf(values).any() else values


def _as_json(text: bytes, count: int) -> Floats | None:
    """Of `count` cells between commas, if each is empty or a number as JSON spells it.

    orjson rounds as `float` does, and is several times as fast. But its -0 has no sign.
    """
    text += b","
    if text.translate(None, b"0123456789.,eE+-") or (b"-" in text and b"-0," in text):
        return None
    characters = np.frombuffer(text, dtype=np.uint8)
    is_comma = characters == ord(",")
    ends_empty_cell = is_comma & np.append(True, is_comma[:-1])
    is_empty = ends_empty_cell[is_comma]
    if len(is_empty) != count:  # A cell has a comma of its own.
        return None
    try:
        numbers = orjson.loads(b"[%b]" % characters[~ends_empty_cell][:-1].tobytes())
    except orjson.JSONDecodeError:
        return None
    values = np.full(count, np.nan)
    values[~is_empty] = numbers
    return values


def _votes(both: Sequence[tuple[float | None, float | None]]) -> list[int]:
    """How many cells make sense only with a decimal point, and how many only with a comma."""
    return [sum(p[side] is not None and p[1 - side] is None for p in both) for side in (0, 1)]


def _decimal_mark(
    grid: Grid,
    both: list[tuple[float | None, float | None]],
    all_cells: Iterable[Cell],
    locate: Callable[[int], tuple[int, int]],
    notify: Notify,
) -> str:
    """The file's decimal mark, by the vote of the cells that are read.

    A tie matters only if some cell is `doubtful`, with two different values. Two things can then
    speak for a mark: the columns that are not read (`hinted`), and the habit of files with this
    delimiter (`usual`), if the doubtful cells have that mark. Those columns may hold anything, so
    they cannot overrule the habit. Unless just one mark is spoken for, it is an error.
    """
    points, commas = _votes(both)
    doubtful = [
        i for i, (a, b) in enumerate(both) if a is not None and b is not None and abs(a - b) > 0
    ]
    if points != commas or not doubtful:
        return "," if commas > points else "."
    hinted: set[str] = set()
    if points == 0:
        points, commas = _votes(list(map(readings, all_cells)))
        if points != commas:
            hinted = {"," if commas > points else "."}
    usual = {"," if grid.delimiter == ";" else "."}
    written = {"," if "," in grid.text(*locate(position)) else "." for position in doubtful}
    marks = hinted | usual if written == usual else hinted
    row, column = locate(doubtful[0])
    text, values = grid.text(row, column), [value or 0.0 for value in both[doubtful[0]]]
    if len(marks) != 1:
        smaller, larger = sorted(values, key=abs)
        raise grid.error(row, column, f"{text} could be {smaller:g} or {larger:.0f}; {_OPTION}")
    (mark,) = marks
    is_plain = written == usual and (bool(hinted) or grid.delimiter in (",", " "))
    if not is_plain:
        value = values[".,".index(mark)]
        notify(f"{grid.file}: reading {text} as {value:g}; if that is wrong, {_OPTION}")
    return mark
