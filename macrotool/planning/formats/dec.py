"""`.dec` files, which list the rows of each block, as GCG and DIP read them."""

import re
from collections.abc import Sequence

import numpy as np

from macrotool.errors import InputError, Place, counted, suggestion
from macrotool.planning.decomposition.layout import CENTRE, Blocks

_HEADING = re.compile(
    r"""(?P<setting>PRESOLVED|NBLOCKS|CONSDEFAULTMASTER|INCOMPLETE)
      | (?P<block>BLOCK(CONSS?)?) | (?P<centre>MASTERCONSS?)
      | (?P<columns>(BLOCK|MASTER|LINKING|STAIRLINKING)VARS?)""",
    re.IGNORECASE | re.VERBOSE,
)


def _words(text: str, file: str, rows: dict[str, int]) -> list[tuple[str, Place]]:
    words = []
    for number, line in enumerate(text.split("\n"), 1):
        pattern = r"\S.*\S" if " " in line.strip() and line.strip() in rows else r"\S+"
        for found in re.finditer(pattern, line):
            if found[0].startswith("\\") and found[0] not in rows:
                break
            words.append((found[0], Place(file, number, line, found.start(), len(found[0]))))
    return words


def read_dec(text: str, file: str, rows: Sequence[str]) -> Blocks:
    """Rows that are not listed belong to the centre. The columns follow from the rows."""
    positions = {name: position for position, name in enumerate(rows)}
    of_row = np.full(len(rows), CENTRE)
    numbers: dict[int, int] = {}
    listed: dict[str, Place] = {}
    stated: tuple[int, Place] | None = None
    section, owner = "", CENTRE
    words = iter(_words(text, file, positions))
    for word, place in words:
        heading = _HEADING.fullmatch(word)
        if heading and not (word in positions and section == "rows" and word not in listed):
            section, owner = ("rows" if heading["block"] or heading["centre"] else ""), CENTRE
            if heading["columns"]:
                section = "columns"
            elif not heading["centre"]:
                value, at = next(words, ("", place))
                if not re.fullmatch("[0-9]{1,9}", value):
                    raise InputError(f"{word} needs a whole number after it", at)
                if heading["block"]:
                    owner = numbers.setdefault(int(value), len(numbers))
                elif word.upper() == "NBLOCKS":
                    stated = int(value), at
                elif word.upper() == "PRESOLVED" and int(value):
                    raise InputError(
                        "these blocks are for a presolved problem, not the original", at
                    )
        elif section == "rows":
            if word not in positions:
                raise InputError(
                    f"{word} is not a row of the problem{suggestion(word, rows)}", place
                )
            if word in listed:
                raise InputError(
                    f"{word} is listed twice, first on line {listed[word].line}", place
                )
            listed[word], of_row[positions[word]] = place, owner
        elif section != "columns":
            raise InputError(f"expected NBLOCKS, BLOCK or MASTERCONSS, not {word}", place)
    if stated and stated[0] != len(numbers):
        message = f"NBLOCKS is {stated[0]}, but the file has {counted(len(numbers), 'block')}"
        raise InputError(message, stated[1])
    return Blocks([f"block {number}" for number in numbers], of_row)
