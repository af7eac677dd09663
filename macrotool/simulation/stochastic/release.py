"""Telling whether a worker has the same code. With other code, it would give other numbers."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from macrotool.errors import MacrotoolError, SolveError
from macrotool.version import VERSION


def _code_digest() -> str:
    """Two commits can have one version number. Line ends, which Git may change, do not count."""
    digest, package = hashlib.sha256(), Path(__file__).parents[2]
    for path in sorted(package.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:8]


RELEASE = f"macrotool {VERSION} (code {_code_digest()})"


def run_if_same(release: str, task: Callable[[Any, int], Any], shared: Any, number: int) -> Any:
    """For a worker that joined after the check. Errors are returned, to be raised at home."""
    if release != RELEASE:
        return SolveError(f"a worker that joined has {RELEASE}, but this machine has {release}")
    try:
        return task(shared, number)
    except MacrotoolError as error:
        return error
