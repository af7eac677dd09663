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
# A few lines.
_HEAD_BYTES = 512
WORKFILE_SUFFIXES = (".wf1", ".wf2")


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


def may_be_workfile(content: bytes, name: str) -> bool:
    """A quick look, which spares other files the import of `data/workfiles`."""
    starts = (b"New Micro", b"EViews File", b"\x1f\x8b", b"{")
    return name.lower().endswith(WORKFILE_SUFFIXES) or content.startswith(starts)


def too_large(name: str, limit: int) -> InputError:
    return InputError(f"{name} is larger than the limit of {limit // 2**20} MB")


def _reason(error: OSError) -> str:
    return (error.strerror or str(error)).lower()


def decode(content: bytes, name: str, notify: Callable[[str], None] | None = None) -> str:
    """Text with `\\n` line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    encoding = next((codec for mark, codec in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    # Without a mark, UTF-16 shows in its zero bytes: half of all, for digits and Latin letters.
    head = content[:_HEAD_BYTES]
    if encoding is None and head.count(0) > len(head) / 4:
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
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Write every file or none.

    All are staged beside their targets, and then renamed. A rename can still fail, as on Windows
    while another program has the file open, so copies of the old files are kept until the last.
    """
    drafts: dict[Path, Path] = {}
    copies: dict[Path, Path] = {}
    replaced: list[Path] = []
    path = Path()
    try:
        for path, content in contents.items():
            if not path.exists() or path.is_file():
                _stage(path, content, drafts)
        for path in list(drafts)[:-1]:
            if path.exists():
                _stage(path, path.read_bytes(), copies)
                status = path.stat()
                os.utime(copies[path], ns=(status.st_atime_ns, status.st_mtime_ns))
        for path, content in contents.items():
            if path not in drafts:
                path.write_bytes(content)  # A pipe or device must not be replaced.
        for path, draft in drafts.items():
            os.replace(draft, path.resolve())
            replaced.append(path)
    except BaseException as error:
        details = _restore(replaced, copies) if len(replaced) < len(drafts) else []
        if not isinstance(error, OSError):
            raise
        if isinstance(error, PermissionError) and os.path.isfile(path):
            details.append("it may be open in another program, or read-only")
        raise InputError(f"cannot write {path}: {_reason(error)}", None, details) from None
    finally:
        for spare in (*drafts.values(), *copies.values()):
            with contextlib.suppress(OSError):
                spare.chmod(stat.S_IWRITE)  # Windows does not delete a read-only file.
            with contextlib.suppress(OSError):
                spare.unlink()


def _stage(path: Path, content: bytes, staged: dict[Path, Path]) -> None:
    """Write a hidden file beside `path`, with its permissions, and enter it in `staged`."""
    target = path.resolve()
    spare = staged[path] = target.with_name(f".{os.urandom(8).hex()}.tmp")
    spare.write_bytes(content)
    if target.exists():
        spare.chmod(stat.S_IMODE(target.stat().st_mode))


def _restore(replaced: list[Path], copies: dict[Path, Path]) -> list[str]:
    """Put the old files back, and tell of any that could not be."""
    failures = []
    for path in replaced:
        copy = copies.pop(path, None)
        try:
            if copy:
                os.replace(copy, path.resolve())
            else:
                path.resolve().unlink()
        except OSError:
            old = f"; the old one is {copy}" if copy else ""
            failures.append(f"{path} has been written all the same{old}")
    return failures
