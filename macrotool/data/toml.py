"""TOML files whose values know their places, which tomllib does not keep."""

import math
import re
import tomllib
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from macrotool.errors import InputError, Place, suggestion


class Text(NamedTuple):
    text: str
    place: Place


def parse_toml(text: str, file: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("this file is nested too deeply", Place(file)) from None
    except ValueError as error:
        reason, _, where = str(error).partition(" (at ")
        lines = text.split("\n")
        line, column = map(int, re.findall(r"\d+", where) or (len(text.rstrip().split("\n")), 1))
        place = Place(file, line, lines[line - 1], column - 1, 1)
        hints = ['a period such as "1980Q1", or a name with brackets, needs quotes']
        needs_quotes = re.search(r"= *\d{4}[QMS:]\d|^\[[^\"]*[(*/+]", place.text)
        raise InputError(
            f"this is not valid TOML: {reason.lower()}", place, hints if needs_quotes else []
        ) from None


def is_number(value: object) -> bool:
    return isinstance(value, float) or (
        isinstance(value, int) and not isinstance(value, bool) and abs(value) < 2**1000
    )


@lru_cache(maxsize=1)
def _lines(text: str) -> list[str]:
    return text.split("\n")


class Section:
    """A table. `path` leads to it: keys, and positions in lists of tables."""

    def __init__(
        self, values: Mapping[str, Any], file: str, text: str, path: tuple[str | int, ...] = ()
    ) -> None:
        self.values = values
        self.file = file
        self.source = text
        self.path = path

    def _patterns(self, keys: tuple[str | int, ...]) -> Iterator[str]:
        for before, key in zip(("", *keys), keys, strict=False):
            if isinstance(key, str):
                yield rf"""(?<![\w-])({re.escape(key)})["']?\s*[=\].]"""
            elif re.search(rf"{re.escape(str(before))}\s*\]\]", self.source):
                yield from [rf"({re.escape(str(before))})\s*\]\]"] * key
            else:
                yield from [r"(\{)"] * (key + 1)

    def place(self, *keys: str, value: str = "") -> Place:
        """Each key is looked for from where the one before it was found."""
        place, row, column = Place(self.file), 0, 0
        lines = _lines(self.source)
        patterns = list(self._patterns((*self.path, *map(str, keys))))
        for pattern in patterns + [f"({re.escape(value)})"] * bool(value):
            compiled = re.compile(pattern)
            for at in range(row, len(lines)):
                line = lines[at]
                found = compiled.search(line, column if at == row else 0)
                if found and not line.lstrip().startswith("#"):
                    row, column = at, found.end(1)
                    place = Place(self.file, at + 1, line, found.start(1), len(found[1]))
                    break
        return place

    def title(self) -> Text:
        return Text(str(self.path[-1]), self.place())

    def error(self, key: str, message: str, *details: str) -> InputError:
        return InputError(message, self.place(key), details)

    def allow(self, keys: tuple[str, ...], top_keys: tuple[str, ...] = ()) -> None:
        for key in self.values:
            if key in top_keys and key not in keys:
                raise self.error(
                    key, f"{key} belongs at the top of the file, before the first [table]"
                )
            if key not in keys:
                message = f"unknown key {key}{suggestion(str(key), keys)}"
                raise self.error(key, message, f"the keys here are {', '.join(keys)}")

    def sections(self, key: str) -> list["Section"]:
        tables = self.values.get(key, {})
        if not isinstance(tables, Mapping) or not all(
            isinstance(t, Mapping) for t in tables.values()
        ):
            raise self.error(key, f"write each of the {key} as a table: [{key}.NAME]")
        return [
            Section(table, self.file, self.source, (key, str(name)))
            for name, table in tables.items()
        ]

    def table(self, key: str) -> "Section":
        values = self.values.get(key, {})
        if not isinstance(values, Mapping):
            raise self.error(key, f"{key} must be a table: [{key}]")
        return Section(values, self.file, self.source, (*self.path, key))

    def items(self, key: str) -> list["Section"]:
        """A list of tables."""
        tables = self.values.get(key, [])
        if not isinstance(tables, list | tuple) or not all(isinstance(t, Mapping) for t in tables):
            raise self.error(key, f"{key} must be a list of tables")
        return [
            Section(table, self.file, self.source, (*self.path, key, position))
            for position, table in enumerate(tables)
        ]

    def number(
        self, key: str, default: float, *, positive: bool = False, signed: bool = False
    ) -> float:
        value = self.values.get(key, default)
        if not is_number(value) or not math.isfinite(value):
            raise self.error(key, f"{key} must be a number")
        if not signed and (value < 0 or (positive and value == 0)):
            raise self.error(key, f"{key} must be {'more than 0' if positive else '0 or more'}")
        return float(value)

    def text(self, key: str) -> Text | None:
        if key in self.values and not isinstance(self.values[key], str):
            raise self.error(key, f"{key} must be text in quotes")
        return self.label(key)

    def label(self, key: str) -> Text | None:
        return Text(str(self.values[key]), self.place(key)) if key in self.values else None

    def texts(self, key: str, example: str) -> tuple[Text, ...]:
        items = self.values.get(key, [])
        if not isinstance(items, list | tuple) or not all(isinstance(item, str) for item in items):
            raise self.error(key, f'{key} must be a list of texts, as in ["{example}"]')
        return tuple(Text(item, self.place(key, value=item)) for item in items)
