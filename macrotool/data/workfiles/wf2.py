"""The `.wf2` format: JSON, usually gzipped, with a bare NaN for a missing value.

`_pages` lists the pages. Each has a `frequency` (`value` and `start`), a `range` of periods, and
`_objects` with a `_name` and a `_type`. A key whose value is zero is left out, even a scalar's.
"""

import json
import re
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from macrotool import limits
from macrotool.arrays import Floats
from macrotool.data.periods import Period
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

GZIP = b"\x1f\x8b"
_FREQUENCIES = {"A": 1, "S": 2, "Q": 4, "M": 12}
# Options of an equation that leave its coefficients those of plain least squares.
_HARMLESS_OPTIONS = r"(?i)(OPT\w*|COV\w*|M|C|DERIV|NODF|SHOWOPTS|S|H|N|FASTDERIV)(=.*)?|ARMA=CLS"
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)


def unpacked(content: bytes, limit: int) -> tuple[bytes, bool]:
    """At most `limit` bytes of it, and whether that is all. May raise zlib.error."""
    inflater = zlib.decompressobj(zlib.MAX_WBITS + 16)
    return inflater.decompress(content, limit), inflater.eof


def pages(content: bytes, file: str) -> list[tuple[str, Callable[[], Page]]]:
    """Each page's name, and what reads it."""
    if content.startswith(GZIP):
        try:
            content, is_whole = unpacked(content, limits.WORKFILE_BYTES + 1)
        except zlib.error:
            raise damaged(file, "it cannot be unpacked") from None
        if len(content) > limits.WORKFILE_BYTES:
            raise InputError(
                f"{file} unpacks to more than the limit of {limits.WORKFILE_BYTES // 2**20} MB"
            )
        if not is_whole:
            raise damaged(file, "it ends too early")
    try:
        # EViews leaves text from other code pages as it is.
        document = json.loads(content.decode("utf-8-sig", errors="replace"), strict=False)
        return [
            (_text(page.get("page name", str(number))), partial(_checked_page, page, file))
            for number, page in enumerate(document["_pages"], 1)
        ]
    except _MALFORMED:
        raise damaged(file, "it is not the JSON that EViews writes") from None


def _text(value: Any) -> str:
    """Long texts come as a list of pieces."""
    return "".join(value)


def _numbers(values: Any) -> Floats:
    return np.array(values, dtype=float).reshape(len(values))


def _checked_page(fields: Any, file: str) -> Page:
    try:
        return _page(fields, file)
    except _MALFORMED:
        raise damaged(file, "an object is not as EViews writes it") from None


def _period(date: str, frequency: int) -> Period:
    """Of 2000-04-01 00:00:00."""
    year, month = int(date[:4]), int(date[5:7])
    if not 1 <= month <= 12:
        raise ValueError(date)
    return Period(frequency, year * frequency + (month - 1) * frequency // 12)


def _page(fields: Any, file: str) -> Page:
    code, count = fields["frequency"]["value"].upper(), int(fields["range"])
    if count < 1:
        raise ValueError(count)
    check_size(count, 1)
    if code == "U":  # Undated.
        start = Period(1, 1)
    elif code in _FREQUENCIES:
        start = _period(fields["frequency"]["start"], _FREQUENCIES[code])
    else:
        raise unread_frequency(file)
    page = Page(file, start, count)
    for entry in fields.get("_objects", ()):
        name, kind = entry["_name"].upper(), entry["_type"]
        if name == "@DATE" and code != "U":
            if [_period(date, start.frequency) for date in entry["data"]] != start.onward(count):
                raise unread(file, "its dates skip or repeat periods")
        else:
            _add(page, name, kind, entry)
    return page


def _add(page: Page, name: str, kind: str, entry: Any) -> None:
    data = entry.get("data", [])
    if kind.startswith("series_") and not any(isinstance(value, str) for value in data):
        if len(data) != page.count:
            raise damaged(page.file, f"{name} has {len(data)} values for {page.count} periods")
        page.series[name] = _numbers(data)
    elif kind in ("coefficient", "vector"):
        page.vectors[name] = _numbers(data)
    elif kind == "scalar":
        page.scalars[name] = float(_numbers([entry.get("value", 0)])[0])
    elif kind.startswith("equation"):
        page.equations[name] = _equation(entry)
    elif kind == "model":
        keys = ("sim name", "alias ext", "override series", "excludes")
        page.models[name] = StoredModel(
            _text(data),
            _text(entry.get("messages", {}).get("data", "")),
            [
                StoredScenario(*(_text(scenario.get(key, "")) for key in keys))
                for scenario in entry.get("scenarios", ())
            ],
        )
    else:
        page.others.add(name)


def _equation(entry: Any) -> StoredEquation:
    names = _text(entry.get("coef string", "")).upper().split()
    values = _numbers(entry.get("results", {}).get("data", []))
    return StoredEquation(
        text=_text(entry.get("est string", "")),
        sample=_text(entry.get("sample string", "")),
        coefficients=dict(zip(names, values.tolist(), strict=False)),
        is_least_squares=entry.get("detailed method", 1) == 1
        and not entry.get("method")
        and not any("instrument" in key for key in entry)
        and all(re.fullmatch(_HARMLESS_OPTIONS, item) for item in entry.get("options", ())),
    )
