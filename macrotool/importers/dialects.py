"""The table of the other tools' languages, and how each is told from a file's content."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from macrotool.importers.imported import Imported
from macrotool.language.source import Source

if TYPE_CHECKING:
    from macrotool.importers.dynare.translation import Services

# A line MODEL on its own, or one like `IDENTITY> y`; and a line `EQ>` or END.
_BIMETS = (
    r"(?m)^[ \t]*(?:MODEL[ \t]*$(?!\s*[;(])"
    r"|(?i:IDENTITY|BEHAVIORAL)[ \t]*>[ \t]*\w+[ \t]*(?:TSRANGE.*)?$)"
)
_BIMETS_BODY = r"(?im)^[ \t]*(?:EQ[ \t]*>|END[ \t]*$)"
# A macro line, `model;`, `model(linear);` or `varexo e`.
_DYNARE = r"(?im)^[ \t]*@#|(?:^|;)[ \t]*(?:model\s*(?:\([^)]*\))?\s*;|varexo\s+\w)"
# In a `.mdl`, these may hold any words.
_COMMENT_OR_TEXT = r'(?<!@)#.*|"[^"\n]*"'


class Dialect(NamedTuple):
    recognises: Callable[[str, str], bool]
    """Given a file's text and its suffix. The suffix counts only where the text shows nothing."""
    translate: Callable[[Source, "Services"], Imported]
    """It imports its reader only when it is called, as each has a grammar to load."""


def _is_bimets(text: str, suffix: str) -> bool:
    return bool(re.search(_BIMETS, text) and re.search(_BIMETS_BODY, text))


def _from_bimets(source: Source, services: "Services") -> Imported:
    from macrotool.importers.bimets.translation import import_bimets

    return import_bimets(source)


def _is_dynare(text: str, suffix: str) -> bool:
    code = re.sub(_COMMENT_OR_TEXT, "", text)
    if "@#" in code or ("end" in code.lower() and re.search(r"(?i)\bend\s*;", code)):
        return bool(re.search(_DYNARE, code))
    return suffix.lower() in (".mod", ".dyn") and bool(re.search(r"(?im)^[ \t]*var\s", code))


def _from_dynare(source: Source, services: "Services") -> Imported:
    from macrotool.importers.dynare.translation import import_dynare

    return import_dynare(source, services)


DIALECTS = (Dialect(_is_bimets, _from_bimets), Dialect(_is_dynare, _from_dynare))


def find_dialect(text: str, suffix: str) -> Dialect | None:
    """The first that recognises a file. None means that it is a `.mdl`."""
    return next((dialect for dialect in DIALECTS if dialect.recognises(text, suffix)), None)
