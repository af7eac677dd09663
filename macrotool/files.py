"""Reading users' files within limits, and writing files without ever losing one."""

import codecs
import contextlib
import os
import stat
import sys
from collections.abc import Callable, Mapping
from pathlib import Path

from macrotool.errors import InputError, Place

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def display_name(path: str | os.PathLike[str]) -> str:
    return "stdin" if os.fspath(path) == "-" else os.fspath(path)


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    """The content of a file, or of stdin for `-`."""
    name = display_name(path)
    try:
        if os.fspath(path) == "-":
            content = sys.stdin.buffer.read(limit + 1)
        else:
            with open(path, "rb") as file:
                size = os.fstat(file.fileno()).st_size
                if size > limit:
                    raise too_large(name, limit)
                # Pipes and devices report no size.
                content = file.read() if size else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {name}: {_reason(error)}") from None
    if len(content) > limit:
        raise too_large(name, limit)
    return content


def read_if_there(path: Path, limit: int) -> bytes | None:
    """Only a regular file counts, so that a name inside a model cannot block on a device."""
    return read_bytes(path, limit) if os.path.isfile(path) else None


def too_large(name: str, limit: int) -> InputError:
    return InputError(f"{name} is larger than the limit of {limit // 2**20} MB")


def _reason(error: OSError) -> str:
    return (error.strerror or str(error)).lower()


def decode(content: bytes, name: str, notify: Callable[[str], None] | None = None) -> str:
    """Text with `\\n` line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    encoding = next((codec for mark, codec in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    head = content[:512]
    if encoding is None and head.count(0) * 4 > len(head):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError("this is not a text file", Place(name)) from None
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
        if notify:
            notify(f"{name} is not UTF-8, so it is read as Windows-1252; check its names")
    if "\0" in text:
        raise InputError("this is not a text file", Place(name))
    # Old DOS editors end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Write every file or none: all are staged beside their targets, then renamed."""
    staged: list[tuple[Path, Path]] = []
    current = Path()
    try:
        for current, content in contents.items():
            if current.exists() and not current.is_file():
                current.write_bytes(content)  # A pipe or device must not be replaced.
                continue
            target = current.resolve()
            draft = target.with_name(f".{os.urandom(8).hex()}.tmp")
            staged.append((draft, target))
            draft.write_bytes(content)
            if target.exists():
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
        for draft, current in staged:
            os.replace(draft, current)
    except OSError as error:
        raise InputError(f"cannot write {current}: {_reason(error)}") from None
    finally:
        for draft, _ in staged:
            with contextlib.suppress(OSError):
                draft.unlink()
