"""From a model file of any kind to its compiled form, through the cache."""

from pathlib import Path

from macrotool import limits
from macrotool.api.locate import describe
from macrotool.compiler import artifact, cache
from macrotool.files import decode, display_name, read_bytes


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
    from macrotool.compiler.pipeline import compile_source
    from macrotool.language.source import Source

    return compile_source(Source(name, decode(content, name)))
