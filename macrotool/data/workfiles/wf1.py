"""The binary `.wf1` format.

The layout of series follows Allin Cottrell's notes on the format. The rest was worked out from
public files and their `.wf2` copies. Numbers are little-endian, and positions count from the start
of the file. A pointer has 18 bytes: a tag (2), the size of a block (4), the size of the payload
that ends the block (4), and the block's position (8). Offsets, in bytes:

    page      0 the mark; 80 where the directory is, less 26 (8); 114 its records plus one (4);
              124 frequency (2); 128 first year (4); 132 first period in it (2); 140 periods (4);
              144 the next page (8). 132 bytes before the page's end is a pointer to its name.
    record    70 bytes: 4 a pointer to the object; 22 its name (32); 62 its type (2)
    series    doubles from 22, with 1e-37 for missing. A coefficient vector is the same.
    scalar    one double
    equation  pointers to: 18 the sample; 36 any instruments; 54 the coefficients' names; 108 the
              expression; 144 the results, whose payload is the coefficients. 162 the method (4)
    model     the payload is its text. 6 a pointer to the log; 194 the number of scenarios (2), each
              of 76 bytes, with pointers to its name, suffix, overrides and exclusions
"""

import struct
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats
from macrotool.data.periods import FREQUENCY_NAMES, Period
from macrotool.data.table import check_size
from macrotool.data.workfiles.page import (
    Page,
    StoredEquation,
    StoredModel,
    StoredScenario,
    damaged,
    unread,
    unread_frequency,
)
from macrotool.errors import InputError

MARK = b"New MicroTSP Workfile"
_EQUATION, _MODEL, _SCALAR, _COEFFICIENTS, _SERIES = 3, 8, 35, 43, 44
_RECORD, _POINTER, _SCENARIO = 70, 18, 76
_BEFORE_VALUES = 22
_FIRST_SCENARIO = 196
# The header of the oldest files ends before the place of the next page.
_HEADER_WITH_PAGES = 152
_MISSING = 1e-37
_LAST_YEAR = 9999


class _Block(NamedTuple):
    start: int
    payload: int
    end: int


class _File:
    """Every position and size is checked here, before it is used."""

    def __init__(self, content: bytes, name: str) -> None:
        self.content, self.name = content, name

    def numbers(self, layout: str, position: int) -> tuple[int, ...]:
        if not 0 <= position <= len(self.content) - struct.calcsize("<" + layout):
            raise damaged(self.name, "it ends too early")
        return struct.unpack_from("<" + layout, self.content, position)

    def block(self, pointer: int) -> _Block:
        _, size, payload, start = self.numbers("hiiq", pointer)
        if size and not (0 <= payload <= size and 0 < start <= len(self.content) - size):
            raise damaged(self.name, "an object lies outside it")
        return _Block(start, start + size - payload, start + size) if size else _Block(0, 0, 0)

    def text(self, start: int, end: int) -> str:
        content = self.content[start:end].partition(b"\0")[0]
        try:
            return content.decode()
        except UnicodeDecodeError:
            return content.decode("cp1252", errors="replace")

    def text_at(self, pointer: int) -> str:
        start, _, end = self.block(pointer)
        return self.text(start, end)

    def doubles(self, start: int, end: int) -> Floats:
        if end < start or (end - start) % 8:
            raise damaged(self.name, "a list of numbers has a broken size")
        return np.frombuffer(self.content, "<f8", (end - start) // 8, start)


def pages(content: bytes, name: str) -> list[tuple[str, Callable[[], Page]]]:
    """Each page's name, and what reads it."""
    file, starts = _File(content, name), [0]
    while file.numbers("q", starts[-1] + 80)[0] - starts[-1] >= _HEADER_WITH_PAGES:
        (following,) = file.numbers("q", starts[-1] + 144)
        if not following:
            break
        if following <= starts[-1] or not content.startswith(MARK, following):
            raise damaged(name, "a page is missing")
        starts.append(following)
    return [
        (_page_name(file, end) or str(number), partial(_page, file, start))
        for number, (start, end) in enumerate(
            zip(starts, [*starts[1:], len(content)], strict=True), 1
        )
    ]


def _page_name(file: _File, end: int) -> str:
    try:
        name = file.text_at(end - 132)
    except InputError:
        return ""
    return name if name.isprintable() else ""


def _page(file: _File, start: int) -> Page:
    (directory,), (records,) = file.numbers("q", start + 80), file.numbers("i", start + 114)
    frequency, year, part, count = file.numbers("h2xih6xi", start + 124)
    if frequency not in FREQUENCY_NAMES:
        raise unread_frequency(file.name)
    part = part if frequency > 1 else 1
    if not (0 <= year <= _LAST_YEAR and 1 <= part <= frequency and count > 0 and records > 0):
        raise damaged(file.name, "its range of periods makes no sense")
    check_size(count, 1)
    page = Page(file.name, Period(frequency, year * frequency + part - 1), count)
    room = len(file.content)  # Objects do not overlap, so together they fit the file.
    for record in range(directory + 26, directory + 26 + _RECORD * (records - 1), _RECORD):
        (kind,), name = file.numbers("h", record + 62), file.text(record + 22, record + 54).upper()
        if kind not in (_EQUATION, _MODEL, _SCALAR, _COEFFICIENTS, _SERIES):
            page.others.add(name)  # A graph's pointer has another layout.
            continue
        block = file.block(record + 4)
        if (room := room - (block.end - block.start)) < 0:
            raise damaged(file.name, "its objects overlap")
        _add(file, page, name, kind, block)
    return page


def _add(file: _File, page: Page, name: str, kind: int, block: _Block) -> None:
    if kind == _SERIES:
        if block.end - block.start != _BEFORE_VALUES + 8 * page.count:
            raise unread(file.name, f"{name} is compressed, in single precision, or damaged")
        page.series[name] = _with_gaps(file.doubles(block.start + _BEFORE_VALUES, block.end))
    elif kind == _COEFFICIENTS:
        page.vectors[name] = _with_gaps(file.doubles(block.start + _BEFORE_VALUES, block.end))
    elif kind == _SCALAR:
        if block.end - block.start < 8:
            raise damaged(file.name, f"{name} has no value")
        page.scalars[name] = float(_with_gaps(file.doubles(block.start, block.start + 8))[0])
    elif kind == _EQUATION:
        page.equations[name] = _equation(file, block)
    else:
        page.models[name] = StoredModel(file.text(block.payload, block.end), *_solving(file, block))


def _with_gaps(values: Floats) -> Floats:
    # Some writers round the mark to single precision.
    with np.errstate(all="ignore"):
        return np.where(abs(values / _MISSING - 1) < 1e-6, np.nan, values)


def _equation(file: _File, block: _Block) -> StoredEquation:
    if block.end - block.start < 144 + _POINTER:
        raise damaged(file.name, "an equation is not whole")
    at = block.start
    _, payload, end = file.block(at + 144)
    names, values = file.text_at(at + 54).upper().split(), _with_gaps(file.doubles(payload, end))
    (method,) = file.numbers("i", at + 162) if block.end - at >= 166 else (0,)
    return StoredEquation(
        text=file.text_at(at + 108),
        sample=file.text_at(at + 18),
        coefficients=dict(zip(names, values.tolist(), strict=False)),
        is_least_squares=method in (0, 1) and not file.text_at(at + 36),
    )


def _solving(file: _File, block: _Block) -> tuple[str, list[StoredScenario]]:
    """The log and the scenarios. A model can be run without them, so other layouts give none."""
    first = block.start + _FIRST_SCENARIO
    if first > block.payload:
        return "", []
    (count,) = file.numbers("h", first - 2)
    if first + count * _SCENARIO > block.payload:
        return "", []
    try:
        _, payload, end = file.block(block.start + 6)
        return file.text(payload, end), [
            StoredScenario(*(file.text_at(at + k * _POINTER) for k in range(4)))
            for at in range(first, first + count * _SCENARIO, _SCENARIO)
        ]
    except InputError:
        return "", []
