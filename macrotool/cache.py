"""The per-user cache of parsers' tables, compiled models, tapes and machine code.

It only ever saves time: any entry may be missing, damaged or unwritable. An entry is one file, a
checksum and then the content. Its name is a hash of all that the content depends on, including
macrotool's own code, so a stale entry is never asked for.
"""

import contextlib
import hashlib
import os
import sys
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from macrotool.arrays import Ints
from macrotool.errors import InputError
from macrotool.files import write_files
from macrotool.resources import bundled
from macrotool.version import VERSION

_CHECKSUM_BYTES = hashlib.sha256().digest_size
# Bytes. Each edit of a model leaves new entries, so old ones must go. The size is a rule of thumb.
_LARGEST_CACHE = 2**30
# Hexadecimal digits: 160 bits, too many for two entries to share a name by chance.
_KEY_LENGTH = 40


def folder() -> Path:
    """Where the entries are: `$MACROTOOL_CACHE`, or else in the system's usual place."""
    if chosen := os.environ.get("MACROTOOL_CACHE"):
        return Path(chosen)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    return Path(base or os.path.expanduser(usual)) / "macrotool"


@cache
def _build() -> bytes:
    """Tells installations apart, including two commits with the same version number."""
    stamps = [VERSION]
    pending = [os.path.dirname(__file__), str(bundled("grammar"))]
    while pending:
        for entry in os.scandir(pending.pop()):
            if entry.name.endswith((".py", ".lark")):
                status = entry.stat()
                stamps.append(f"{entry.name} {status.st_size} {status.st_mtime_ns}")
            elif entry.is_dir() and entry.name != "__pycache__":
                pending.append(entry.path)
    return "\n".join(sorted(stamps)).encode()


def key(*parts: str | bytes) -> str:
    """The name of the entry that depends on these parts."""
    digest = hashlib.sha256(_build())
    for part in parts:
        content = part if isinstance(part, bytes) else part.encode(errors="surrogatepass")
        # With the lengths, ("ab", "c") and ("a", "bc") differ.
        digest.update(len(content).to_bytes(8) + content)
    return digest.hexdigest()[:_KEY_LENGTH]


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def has(name: str) -> bool:
    """Whether there is such an entry. It may yet prove damaged."""
    return os.path.exists(folder() / f"{name}.entry")


def fetch(name: str, make: Callable[[], bytes]) -> bytes:
    """The content of an entry, which is made and stored if need be."""
    content = read(name)
    if content is None:
        content = make()
        write(name, content)
    return content


def fetch_arrays(name: str, make: Callable[[], Sequence[Ints]]) -> list[Ints]:
    """The same for flat arrays. They are stored after their number and their lengths."""

    def joined() -> bytes:
        arrays = make()
        return np.concatenate([[len(arrays), *map(len, arrays)], *arrays], dtype="<i8").tobytes()

    whole = np.frombuffer(fetch(name, joined), dtype="<i8").astype(np.int64)
    first = 1 + whole[0]
    return np.split(whole[first:], np.cumsum(whole[1 : first - 1]))


def read(name: str) -> bytes | None:
    """The content of an entry, or None if it is missing or damaged."""
    try:
        stored = (folder() / f"{name}.entry").read_bytes()
    except OSError:
        return None
    content = stored[_CHECKSUM_BYTES:]
    return content if stored[:_CHECKSUM_BYTES] == _checksum(name, content) else None


def write(name: str, content: bytes) -> None:
    """Stores an entry if it can, and is silent if it cannot."""
    with contextlib.suppress(OSError, InputError):
        # The cache holds machine code, so only its owner may write to it.
        folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        write_files({folder() / f"{name}.entry": _checksum(name, content) + content})
        if name.startswith("0"):  # One write in sixteen: listing a large cache takes time.
            _drop_oldest()


def _drop_oldest() -> None:
    entries = [(path.stat(), path) for path in folder().glob("*.entry")]
    total = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        total += status.st_size
        if total > _LARGEST_CACHE:
            path.unlink()
