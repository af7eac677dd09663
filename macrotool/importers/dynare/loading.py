"""MATLAB's `load`: which file a line names, and the variables that it gets from there."""

import re
from collections.abc import Callable
from pathlib import PurePosixPath

from macrotool.importers.dynare.matlab import files
from macrotool.importers.dynare.matlab.files import Contents

Read = Callable[[str], bytes | None]
"""A file's bytes, by its path from the model's folder; None if there is none."""


def loaded(words: list[str], read: Read) -> tuple[Contents, bool]:
    """For these arguments: the variables, and whether they came from a table of text.

    Raises ValueError with the reason if they cannot be had.
    """
    flags = {word for word in words if word.startswith("-")}
    if not (rest := [word for word in words if word not in flags]) or flags - {"-mat", "-ascii"}:
        raise ValueError("this form of load is not supported")
    written, *wanted = rest
    path = PurePosixPath(written.replace("\\", "/"))
    for file in [str(path)] if path.suffix else [f"{path}.mat", str(path)]:
        if (content := read(file)) is not None:
            break
    else:
        raise ValueError(f"there is no file {written}{'' if path.suffix else '.mat'} to load")
    try:
        if "-ascii" in flags or not ("-mat" in flags or file.lower().endswith(".mat")):
            stem = re.sub(r"\W", "_", path.stem)
            return {stem if stem[:1].isalpha() else f"X{stem}": files.from_text(content)}, True
        found = files.from_mat(content)
    except ValueError as error:
        raise ValueError(f"{file} cannot be loaded: {error}") from None
    if not all(word.isidentifier() for word in wanted):
        raise ValueError("load with a pattern is not supported")
    return {k: v for k, v in found.items() if not wanted or k.partition(".")[0] in wanted}, False
