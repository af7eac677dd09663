"""A program that turns a .mat file on stdin into a .npz file on stdout.

SciPy's reader can crash on a damaged file, so it runs in a process of its own.
"""

import io
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

# Structures within structures, to this depth.
_DEEPEST = 6


def _flattened(name: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    """By full name. Anything but a real matrix becomes an array of one dimension."""
    is_array = isinstance(value, np.ndarray) and value.ndim == 2
    if is_array and value.dtype.names and value.size == 1 and depth:
        for field in value.dtype.names:
            yield from _flattened(f"{name}.{field}", value[field].item(), depth - 1)
    else:
        yield name, value.astype(float) if is_array and value.dtype.kind in "fiub" else np.zeros(0)


if __name__ == "__main__":
    from scipy.io import loadmat

    found = loadmat(io.BytesIO(sys.stdin.buffer.read()))
    named = ((name, value) for name, value in found.items() if not name.startswith("__"))
    pairs = [pair for name, value in named for pair in _flattened(name, value, _DEEPEST)]
    packed = io.BytesIO()
    np.savez(packed, *(value for _, value in pairs), names=[name for name, _ in pairs])
    sys.stdout.buffer.write(packed.getvalue())
