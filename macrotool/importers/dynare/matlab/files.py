"""What MATLAB's `load` finds in a file. It is only data: real matrices, and structures."""

import io
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from macrotool.arrays import Floats

Contents = dict[str, Floats | None]
"""By full name, as `result.beta`. None is anything but a real matrix, or a structure."""
# Structures within structures, to this depth.
_DEEPEST = 6


def from_mat(content: bytes) -> Contents:
    """Raises ValueError with the reason if it cannot be read."""
    from scipy.io import loadmat

    if content.startswith((b"MATLAB 7.3", b"# Created by Octave")):
        raise ValueError("its format is not read; save it again with the option -v7")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = loadmat(io.BytesIO(content))
    except Exception:  # SciPy has no one kind of error for a damaged file.
        raise ValueError("it is damaged, or not a .mat file") from None
    named = ((name, value) for name, value in found.items() if not name.startswith("__"))
    return dict(pair for name, value in named for pair in _flattened(name, value, _DEEPEST))


def _flattened(name: str, value: Any, depth: int) -> Iterator[tuple[str, Floats | None]]:
    is_array = isinstance(value, np.ndarray) and value.ndim == 2
    if is_array and value.dtype.names and value.size == 1 and depth:
        for field in value.dtype.names:
            yield from _flattened(f"{name}.{field}", value[field].item(), depth - 1)
    else:
        yield name, value.astype(float) if is_array and value.dtype.kind in "fiub" else None


def from_text(content: bytes) -> Floats:
    """Rows of numbers, all of one length."""
    lines = re.sub("%.*", "", content.decode("latin-1").removeprefix("\xef\xbb\xbf")).splitlines()
    rows = [words for line in lines if (words := re.findall(r"[^\s,;]+", line))]
    try:
        return np.array(rows, dtype=float, ndmin=2)
    except ValueError:
        raise ValueError("it must have only numbers, and as many in each line") from None
