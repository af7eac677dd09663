"""What MATLAB's `load` finds in a file. It is only data: real matrices, and structures."""

import io
import re
import subprocess
import sys
from functools import lru_cache
from pathlib import Path

import numpy as np

from macrotool.arrays import Floats

Contents = dict[str, Floats | None]
"""By full name, as `result.beta`. None is anything but a real matrix, or a structure."""


@lru_cache(maxsize=2)
def from_mat(content: bytes) -> Contents:
    """Raises ValueError with the reason if it cannot be read."""
    if content.startswith((b"MATLAB 7.3", b"# Created by Octave")):
        raise ValueError("its format is not read; save it again with the option -v7")
    program = [sys.executable, "-P", str(Path(__file__).with_name("unpack.py"))]
    run = subprocess.run(program, input=content, capture_output=True, check=False)
    if run.returncode:
        raise ValueError("it is damaged, or not a .mat file")
    with np.load(io.BytesIO(run.stdout)) as arrays:
        pairs = ((name, arrays[f"arr_{at}"]) for at, name in enumerate(arrays["names"].tolist()))
        return {name: value if value.ndim == 2 else None for name, value in pairs}


def from_text(content: bytes) -> Floats:
    """Rows of numbers, all of one length."""
    lines = re.sub("%.*", "", content.decode("latin-1").removeprefix("\xef\xbb\xbf")).splitlines()
    rows = [words for line in lines if (words := re.findall(r"[^\s,;]+", line))]
    try:
        return np.array(rows, dtype=float, ndmin=2)
    except ValueError:
        raise ValueError("it must have only numbers, and as many in each line") from None
