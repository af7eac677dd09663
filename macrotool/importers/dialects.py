"""The table of the other tools' languages, and how each is told from a file's content."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from macrotool.errors import InputError, Place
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
# @identity, @pc(, a link, or a comment line.
_EVIEWS_SIGN = r"(?m)(?<![\w@])@[A-Za-z]|^[ \t]*(?::[ \t]*\w|')"
_EVIEWS_COMMENT = r"'.*"
_NOT_EVIEWS = ("", ".mod", ".dyn", ".mdlc", ".toml", ".lp", ".mps", ".csv")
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


def _is_eviews(text: str, suffix: str) -> bool:
    """Its lines have no end mark. So may a slip in another language, so those need a sign too."""
    suffix = suffix.lower()
    if suffix == ".mdl" or ";" in (code := re.sub(_EVIEWS_COMMENT, "", text)):
        return suffix == ".prg"
    if re.search(_EVIEWS_SIGN, text) or suffix == ".prg":
        return True
    return suffix not in _NOT_EVIEWS and "=" in code and not re.search(_BIMETS_BODY, code)


def _from_eviews(source: Source, services: "Services") -> Imported:
    from macrotool.importers.eviews.parser import PROGRAM
    from macrotool.importers.eviews.translation import import_text

    if source.name.lower().endswith(".prg"):
        raise InputError(PROGRAM, Place(source.name))
    return import_text(source)


DIALECTS = (
    Dialect(_is_bimets, _from_bimets),
    Dialect(_is_dynare, _from_dynare),
    Dialect(_is_eviews, _from_eviews),
)


def find_dialect(text: str, suffix: str) -> Dialect | None:
    """The first that recognises a file. None means that it is a `.mdl`."""
    return next((dialect for dialect in DIALECTS if dialect.recognises(text, suffix)), None)
