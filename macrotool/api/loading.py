"""From a model file of any kind to its compiled form, through the cache."""

from pathlib import Path
from typing import TYPE_CHECKING

from macrotool import limits
from macrotool.api.locate import describe
from macrotool.compiler import artifact, cache
from macrotool.errors import InputError
from macrotool.files import decode, display_name, read_bytes

if TYPE_CHECKING:
    from macrotool.language.imported import Imported
    from macrotool.language.source import Source


def compiled_bytes(path: Path) -> bytes:
    """The `.mdlc` for a file, checked."""
    name = display_name(describe(path))
    content = read_bytes(path, limits.MODEL_BYTES)
    key = cache.key("model", name, content)
    compiled = cache.read(key)
    if compiled is None:
        compiled = _compile(content, name)
        cache.write(key, compiled)
    return compiled


def _compile(content: bytes, name: str) -> bytes:
    if content.startswith(artifact.MARK):
        from macrotool.compiler.validation import parse_checked

        parse_checked(content, name)
        return content
    from macrotool.compiler.pipeline import compile_imported, compile_source
    from macrotool.language.source import Source

    source = Source(name, decode(content, name))
    imported = _import(source)
    return compile_source(source) if imported is None else compile_imported(imported)


def _import(source: "Source") -> "Imported | None":
    from macrotool.language.dialects import dialect

    if dialect(source.text) == "bimets":
        from macrotool.language.bimets.translation import import_bimets

        return import_bimets(source)
    return None


def import_file(path: Path) -> "Imported":
    from macrotool.language.source import Source

    name = display_name(path)
    imported = _import(Source(name, decode(read_bytes(path, limits.MODEL_BYTES), name)))
    if imported is None:
        raise InputError(f"{name} is neither a Dynare nor a bimets file")
    return imported
