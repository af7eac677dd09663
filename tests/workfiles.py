"""Writes small EViews workfiles from plain descriptions, without the code under test."""

import gzip
import json
import math
import struct
from typing import NamedTuple


class Page(NamedTuple):
    series: dict
    start: tuple = (2000, 1)
    frequency: int = 1
    name: str = "Untitled"
    scalars: dict = {}  # noqa: RUF012
    vectors: dict = {}  # noqa: RUF012
    equations: dict = {}  # noqa: RUF012
    """By name: the text, the sample, and the coefficients by name."""
    models: dict = {}  # noqa: RUF012
    scenarios: tuple = ()
    """Of every model: the name, the suffix, the overrides and the exclusions."""
    log: str = ""
    systems: tuple = ()

    @property
    def count(self):
        return max(map(len, self.series.values()))

    def padded(self, values, missing):
        values = [*values, *[None] * (self.count - len(values))]
        return [missing if value is None else float(value) for value in values]


def wf2(*pages, packed=True):
    text = json.dumps({"_pages": list(map(_json_page, pages))}).encode()
    return gzip.compress(text, mtime=0) if packed else text


def _json_page(page):
    def objects(kind, named, fields):
        return [{"_name": name, "_type": kind, **fields(value)} for name, value in named.items()]

    def equation(stored):
        text, sample, coefficients = stored
        return {
            "est string": text,
            "sample string": sample,
            "coef string": " ".join(coefficients),
            "results": {"data": list(coefficients.values())},
        }

    keys = ("sim name", "alias ext", "override series", "excludes")
    solving = {
        "messages": {"data": [page.log]},
        "scenarios": [dict(zip(keys, scenario, strict=True)) for scenario in page.scenarios],
    }
    month = 1 + (page.start[1] - 1) * 12 // page.frequency
    code = {1: "A", 2: "S", 4: "Q", 12: "M"}.get(page.frequency, "D5")
    return {
        "page name": page.name,
        "range": page.count,
        "frequency": {"value": code, "start": f"{page.start[0]:04}-{month:02}-01 00:00:00"},
        "_objects": [
            *objects("series_double", page.series, lambda v: {"data": page.padded(v, math.nan)}),
            *objects("scalar", page.scalars, lambda v: {"value": v} if v else {}),
            *objects("coefficient", page.vectors, lambda v: {"data": v}),
            *objects("equation7", page.equations, equation),
            *objects("model", page.models, lambda v: {"data": [v], **solving}),
            *objects("system", dict.fromkeys(page.systems), lambda _: {}),
        ],
    }


def wf1(*pages):
    content = bytearray()
    for number, page in enumerate(pages, 1):
        start = len(content)
        _binary_page(content, page)
        if number < len(pages):
            struct.pack_into("<q", content, start + 144, len(content))
    return bytes(content)


def _binary_page(content, page):
    def block(head, payload=b""):
        """Adds it to the file, and gives a pointer to it."""
        content.extend(head + payload)
        size = len(head + payload)
        return struct.pack("<hiiq", 3, size, len(payload), len(content) - size)

    def text(value):
        return block(b"", value.encode("cp1252") + b"\0") if value else bytes(18)

    def doubles(values):
        return struct.pack(f"<{len(values)}d", *values)

    def equation(expression, sample, coefficients):
        names, values = " ".join(coefficients), doubles(list(coefficients.values()))
        texts = (expression, sample, "", names, "", "", expression, "")
        return block(b"".join(map(text, texts)) + block(bytes(30), values) + bytes(90))

    def model(lines):
        head = (bytes(6) + block(bytes(10), page.log.encode() + b"\0")).ljust(194, b"\0")
        head += struct.pack("<h", len(page.scenarios))
        head += b"".join(b"".join(map(text, each)) + bytes(4) for each in page.scenarios)
        return block(head, lines.encode("cp1252") + b"\0")

    kinds = [
        (44, page.series, lambda v: block(bytes(22), doubles(page.padded(v, 1e-37)))),
        (43, page.vectors, lambda v: block(bytes(22), doubles(v))),
        (35, page.scalars, lambda v: block(doubles([v]))),
        (3, page.equations, lambda v: equation(*v)),
        (8, page.models, model),
        (17, dict.fromkeys(page.systems), lambda _: b"\xff" * 18),
    ]
    entries = [(kind, *item, write) for kind, named, write in kinds for item in named.items()]
    start = len(content)
    content.extend(b"New MicroTSP Workfile".ljust(196 + 26 + 70 * len(entries), b"\0"))
    struct.pack_into("<q", content, start + 80, start + 196)
    struct.pack_into("<i", content, start + 114, len(entries) + 1)
    struct.pack_into("<h2xih6xi", content, start + 124, page.frequency, *page.start, page.count)
    for number, (kind, name, value, write) in enumerate(entries):
        record = struct.pack("<4x18s32s8xh", write(value), name.encode(), kind)
        at = start + 196 + 26 + 70 * number
        content[at : at + len(record)] = record
    content.extend(text(page.name).ljust(132, b"\0"))
