"""Parameter files: `name,value` rows, or a table of estimates."""

import re
from collections.abc import Sequence

from macrotool.data.grid import Grid, Notify, ReadOptions
from macrotool.data.numbers import is_number, read_numbers
from macrotool.errors import InputError, Place, listing, suggestion

HEADERS = ("name", "value", "parameter", "equation", "coefficient", "estimate")
"""The words that may head the columns of such a file."""
# EQ1.C(2), which in a model is EQ1.C_2
_FROM_EVIEWS = r"([\w.]+)\((\d+)\)"


class ParameterNames:
    """Finds a parameter by its full name, or by the bare name of a local coefficient."""

    def __init__(self, names: Sequence[str]) -> None:
        self.positions = {name: position for position, name in enumerate(names)}
        self._by_bare: dict[str, list[str]] = {}
        self._by_folded: dict[str, list[str]] = {}
        for name in names:
            self._by_bare.setdefault(name.rpartition(".")[2], []).append(name)
            self._by_folded.setdefault(name.casefold(), []).append(name)

    def is_bare(self, name: str) -> bool:
        """Whether it is the last part of some parameter's name, as a1 is of cn.a1."""
        return name in self._by_bare

    def has_owner(self, equation: str) -> bool:
        return any(name.startswith(f"{equation.upper()}.") for name in self.positions)

    def find(self, name: str, equation: str = "") -> str:
        """The model's name for it. Raises LookupError with the reason."""
        for exact in (f"{equation}.{name}", name):
            if exact in self.positions:
                return exact
        written = f"{equation}.{name}" if equation else name
        if found := re.fullmatch(_FROM_EVIEWS, written):
            written = f"{found[1]}_{found[2]}".upper()
        candidates = self._by_bare.get(written) or self._by_folded.get(written.casefold(), [])
        if len(candidates) > 1:
            raise LookupError(f"{name} could be any of {listing(candidates)}")
        if not candidates:
            raise LookupError(f"{written} is not a parameter{suggestion(written, self.positions)}")
        return candidates[0]


def read_parameters(
    grid: Grid, names: ParameterNames, options: ReadOptions, notify: Notify
) -> dict[str, float]:
    """The file's values, by the model's names. An unknown or repeated name is an error."""
    first_row, equation, name_column, value_column = _find_columns(grid, names)
    found: dict[str, int] = {}
    unlinked: dict[str, None] = {}
    for row in range(first_row, len(grid.rows)):
        name = grid.text(row, name_column).removeprefix("'")
        only_text = not any(grid.text(row, c) for c in range(1, len(grid.rows[row])))
        # A comment, or a sentence alone in its row.
        if name.startswith("#") or (only_text and name not in names.positions and " " in name):
            continue
        owner = "" if equation is None else grid.text(row, equation).removeprefix("'")
        try:
            full = names.find(name, owner)
        except LookupError as error:
            # A workfile may store equations that its model does not link to.
            stored = owner or name.rpartition(".")[0]
            if stored and re.fullmatch(_FROM_EVIEWS, name) and not names.has_owner(stored):
                unlinked[stored] = None
                continue
            form = ["write a row for each parameter, with its name and its value"]
            raise grid.error(row, name_column, error.args[0], *form * is_number(name)) from None
        if found.setdefault(full, row) != row:
            first = grid.address(found[full], name_column)
            raise grid.error(row, name_column, f"{full} is repeated (first in {first})")
        width = len(grid.rows[first_row - 1]) if first_row else 2
        if any(map(is_number, grid.rows[row][max(width, value_column + 1) :])):
            advice = f"does the value contain {grid.delimiter!r} without quotes?"
            raise grid.error(row, value_column + 1, f"{full} has more than one value", advice)
    unused = [f"the model has no link to {listing(list(unlinked), 6)}"] if unlinked else []
    if not found:
        raise InputError("found no parameter values", Place(grid.file), unused)
    for reason in unused:
        notify(f"{grid.file}: ignoring some estimates, as {reason}")
    rows = list(found.values())
    values = read_numbers(
        grid,
        rows,
        [value_column],
        name_column,
        lambda row, _: grid.text(row, name_column),
        options.decimal,
        notify,
    )[:, 0].tolist()
    for row, value in zip(rows, values, strict=True):
        if value != value:
            raise grid.error(row, value_column, f"{grid.text(row, name_column)} has no value")
    return dict(zip(found, values, strict=True))


def _find_columns(grid: Grid, names: ParameterNames) -> tuple[int, int | None, int, int]:
    """The first row of values, and the columns of equation, name and value."""
    for row, cells in enumerate(grid.rows):
        titles = [grid.text(row, column).lower() for column in range(len(cells))]
        name = next((t for t in ("coefficient", "name", "parameter") if t in titles), None)
        value = next((t for t in ("estimate", "value") if t in titles), None)
        if name and value:
            equation = titles.index("equation") if "equation" in titles else None
            return row + 1, equation, titles.index(name), titles.index(value)
        known = grid.text(row, 0) in names.positions or names.is_bare(grid.text(row, 0))
        if known or (len(cells) > 1 and any(character.isdigit() for character in titles[1])):
            return row, None, 0, 1
    raise InputError(
        "found no parameter values",
        Place(grid.file),
        ["write name,value rows, or the columns equation,coefficient,estimate"],
    )
