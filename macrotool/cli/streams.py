"""Standard output that takes all that it is given, or raises."""

import contextlib
import errno
import io
import os
import sys
from typing import Any

from macrotool.errors import MacrotoolError


class PipeClosed(Exception):
    """The reader has stopped reading, as `head` does."""


class _Output(io.FileIO):
    """Fails once. What is still buffered then is dropped, so that the exit does not fail too."""

    has_failed = False

    def write(self, content: Any) -> int:
        if self.has_failed:
            return len(content)
        try:
            return os.write(self.fileno(), content)
        except BlockingIOError:
            import select

            select.select([], [self], [])
            return 0
        except OSError as error:
            self.has_failed = True
            # Windows reports a closed pipe as an invalid argument (bpo-19612).
            if error.errno == errno.EPIPE or (os.name == "nt" and error.errno == errno.EINVAL):
                raise PipeClosed from None
            reason = (error.strerror or str(error)).lower()
            raise MacrotoolError(f"cannot write all of the result to stdout: {reason}") from None


class _Messages(_Output):
    """A failure of stderr cannot be told there, so it is left to the exit code."""

    were_lost = False

    def write(self, content: Any) -> int:
        try:
            return super().write(content)
        except (PipeClosed, MacrotoolError) as error:
            _Messages.were_lost = isinstance(error, MacrotoolError)
            return len(content)


def finish_streams() -> bool:
    """Write what is left after a failure. The result tells whether all messages were written."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, PipeClosed, MacrotoolError):
            stream.flush()
    return not _Messages.were_lost


def prepare_streams() -> None:
    """Under PYTHONUNBUFFERED, Python's own stdout ignores a short write. A buffer writes on."""
    if sys.stdout is None:
        # It was closed. Writing to this fails, as it should.
        sys.stdout = _text(_Output(os.open(os.devnull, os.O_RDONLY), "w"), "utf-8")
    elif not sys.stdout.isatty():
        sys.stdout = _text(_Output(sys.stdout.fileno(), "w", closefd=False), "utf-8")
    elif isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if sys.stderr is None:
        sys.stderr = _text(_Messages(os.devnull, "w"), "utf-8")
    elif not sys.stderr.isatty():
        sys.stderr = _text(_Messages(sys.stderr.fileno(), "w", closefd=False), sys.stderr.encoding)
        sys.stderr.reconfigure(line_buffering=True)


def _text(raw: _Output, encoding: str) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BufferedWriter(raw), encoding, errors="backslashreplace")
