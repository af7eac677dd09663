"""From a model file of any kind to its compiled form, through the cache."""

import contextlib
import gc
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from macrotool import cache, limits
from macrotool.api.options import Choice, as_list
from macrotool.api.reading.locate import describe, find_companion, find_model
from macrotool.compiler import artifact
from macrotool.compiler.compiled import CompiledModel
from macrotool.data.grid import Notify
from macrotool.errors import InputError
from macrotool.files import (
    WORKFILE_SUFFIXES,
    decode,
    display_name,
    may_be_workfile,
    read_bytes,
    read_if_there,
)
from macrotool.results.provenance import Source, source_of

TEXT = Path("<text>")
"""The path of a model that has no file. Nothing lies beside it."""
_OTHER_COMMANDS = {".lp": "plan", ".mps": "plan", ".toml": "schedule, or for --targets"}


@dataclass(frozen=True, eq=False, repr=False)
class LoadedModel:
    """What the jobs work on. `api/model.py` adds the jobs as methods, and makes it public."""

    path: Path
    _sources: tuple[Source, ...]
    """Its own file, and any replacements."""
    _artifact: bytes
    """The content of its `.mdlc`."""
    _compiled: CompiledModel
    _choice: Choice = Choice()  # noqa: RUF009 (it is a tuple)

    @property
    def name(self) -> str:
        """From the model's own statement, or else from its file."""
        return self._compiled.model.name

    @property
    def endogenous(self) -> tuple[str, ...]:
        """The variables that the equations determine."""
        return tuple(self._compiled.names[: self._compiled.size])

    @property
    def exogenous(self) -> tuple[str, ...]:
        """All the inputs, the instruments among them."""
        return tuple(self._compiled.own_names[self._compiled.size :])

    @property
    def instruments(self) -> tuple[str, ...]:
        """The inputs that `optimize` moves by default."""
        return tuple(v.name for v in self._compiled.model.variables if v.role == "instrument")

    @property
    def parameters(self) -> tuple[str, ...]:
        """Their names, with or without a value."""
        return tuple(parameter.name for parameter in self._compiled.model.own_parameters)


ModelSource = LoadedModel | str | os.PathLike[str]


def as_model(
    source: ModelSource,
    notify: Notify | None = None,
    replace: Any = None,
    choice: Choice | None = None,
) -> LoadedModel:
    """`replace` is none, one or several files of replacements."""
    model = source if isinstance(source, LoadedModel) else load_model(source, notify, choice)
    for name in as_list(replace):
        model = _with_replacement(
            model, find_companion(name, model.path, "replacement", notify or _quiet)
        )
    return model


def _quiet(_: str) -> None:
    pass


def _with_replacement(model: LoadedModel, path: Path) -> LoadedModel:
    name, content = display_name(describe(path)), read_bytes(path, limits.MODEL_BYTES)
    key = cache.key("replaced", model._artifact, name, content)
    if not (compiled := cache.read(key)):
        from macrotool.compiler.replacement import compile_replaced
        from macrotool.language.source import Source as Text

        compiled = compile_replaced(model._compiled, Text(name, decode(content, name, _quiet)))
        cache.write(key, compiled)
    sources = (*model._sources, source_of("replacement", name, content))
    return LoadedModel(
        model.path, sources, compiled, artifact.parse(compiled, str(path)), model._choice
    )


def load_model(
    name: str | os.PathLike[str], notify: Notify | None = None, choice: Choice | None = None
) -> LoadedModel:
    """Find a model's file, and compile it or take it from the cache."""
    path = find_model(name, notify or _quiet)
    return from_content(path, read_model(path), choice)


def read_model(path: Path) -> bytes:
    is_workfile = path.suffix.lower() in WORKFILE_SUFFIXES
    return read_bytes(path, limits.WORKFILE_BYTES if is_workfile else limits.MODEL_BYTES)


def from_content(path: Path, content: bytes, choice: Choice | None = None) -> LoadedModel:
    """The same for a file that has been read already, as a pipe can be only once."""
    name, choice = display_name(describe(path)), choice or Choice()
    try:
        compiled = _compiled_bytes(path, name, content, choice)
    except InputError as error:
        if command := _OTHER_COMMANDS.get(path.suffix.lower()):
            error.details += (f"if this is no model, it may be a file for macrotool {command}",)
        raise
    source = source_of("model", name, content)
    return LoadedModel(path, (source,), compiled, artifact.parse(compiled, str(path)), choice)


def _compiled_bytes(path: Path, name: str, content: bytes, choice: Choice) -> bytes:
    """The `.mdlc` for a file, checked.

    An entry of the cache is a line of JSON on the files that the model includes, and the `.mdlc`.
    """
    if not may_be_workfile(content, name):
        for option in ("model", "scenario"):
            if getattr(choice, option) is not None:
                raise InputError(f"--{option} needs an EViews workfile, and {name} is not one")
        choice = Choice()
    key = cache.key("model", name, content, repr(choice))
    if entry := cache.read(key):
        header, _, compiled = entry.partition(b"\n")
        included, fingerprint = json.loads(header)
        if fingerprint == _fingerprint(path.parent, included):
            return compiled
    if content.startswith(artifact.MARK):
        from macrotool.compiler.validation import parse_checked

        parse_checked(content, name)
        compiled, included = content, []
    else:
        from macrotool.api.reading.compiling import Importer

        importer = Importer(path, name, content, choice)
        with _collector_paused():
            compiled, included = importer.compile(), sorted(set(importer.files_read))
    header = json.dumps([included, _fingerprint(path.parent, included)]).encode()
    cache.write(key, header + b"\n" + compiled)
    return compiled


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """A large syntax tree has no garbage, and looking for some took a tenth of its time."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


def _fingerprint(folder: Path, names: list[str]) -> str:
    """Of the other files that a model includes, or would include if they were there."""
    contents = (read_if_there(folder / name, limits.MODEL_BYTES) for name in names)
    return cache.key(*(b"" if content is None else b"+" + content for content in contents))
