"""Telling whether a worker has the same code. With other code, it would give other numbers."""

import hashlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

from macrotool.errors import MacrotoolError, SolveError
from macrotool.version import VERSION

# Enough to tell two versions of the code apart, and short enough to read in a message.
_DIGEST_DIGITS = 8


def _code_digest() -> str:
    """A hash of the package's source, since two commits can have one version number.

    Line ends, which Git may change, do not count.
    """
    digest, package = hashlib.sha256(), Path(__file__).parents[2]
    for path in sorted(package.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:_DIGEST_DIGITS]


RELEASE = f"macrotool {VERSION} (code {_code_digest()})"


def run_if_same(release: str, task: Callable[[Any, Any], Any], shared: Any, argument: bytes) -> Any:
    """Run a task on a worker, if that has this `release`. It may have joined after the check.

    Its `argument` comes pickled. Errors are returned, to be raised at home.
    """
    if release != RELEASE:
        return SolveError(f"a worker that joined has {RELEASE}, but this machine has {release}")
    try:
        return task(shared, pickle.loads(argument))
    except MacrotoolError as error:
        return error
