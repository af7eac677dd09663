"""What a run read, what it was asked, and what it said. The report shows all of it."""

import hashlib
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

# The keywords whose options on the command line have other names.
_FLAGS = {
    "start": "from",
    "end": "to",
    "shocks": "shock",
    "draws": "draw",
    "impulses": "shocks",
    "surprises": "surprise",
    "variables": "vars",
    "everything": "all",
}


class Notes:
    """Collects what the user should be told, once each, and passes it on at once to a listener."""

    def __init__(self, listener: Callable[[str], None] | None = None) -> None:
        self._listener = listener
        self._texts: dict[str, None] = {}

    def __call__(self, text: str) -> None:
        if text not in self._texts and self._listener:
            self._listener(text)
        self._texts[text] = None

    def all(self) -> tuple[str, ...]:
        return tuple(self._texts)


class Source(NamedTuple):
    """A file that was read."""

    role: str
    name: str
    size: int
    sha256: str


class Provenance(NamedTuple):
    """The inputs and settings behind a run. It is all text, and keeps no frame alive."""

    command: str
    sources: Sequence[Source]
    settings: Mapping[str, str]
    notes: Sequence[str]


def source_of(role: str, name: str, content: bytes) -> Source:
    return Source(role, name, len(content), hashlib.sha256(content).hexdigest())


def provenance(
    command: str, sources: Sequence[Source], keywords: Mapping[str, Any], notes: Sequence[str]
) -> Provenance:
    """The settings are the `keywords` that were given, named as on the command line."""
    settings = {}
    for key, value in keywords.items():
        is_given = key != "notify" and value is not None and value is not False
        text = _text(value) if is_given else ""
        if text:
            settings[_FLAGS.get(key, key).replace("_", "-")] = text
    return Provenance(command, tuple(sources), settings, tuple(notes))


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "\n".join(map(_text, value))
    if isinstance(value, os.PathLike):
        return str(os.fspath(value))
    if isinstance(value, str | int | float | Mapping):
        return "yes" if value is True else str(value)
    return f"a {type(value).__name__} from Python"
