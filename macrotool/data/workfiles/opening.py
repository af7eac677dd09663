"""Telling a workfile from other files, and choosing its page."""

import zlib
from collections.abc import Iterable

from macrotool.data.workfiles import wf1, wf2
from macrotool.data.workfiles.page import Page, damaged, unread
from macrotool.errors import InputError, listing, suggestion
from macrotool.files import WORKFILE_SUFFIXES

_OTHER_VARIANT = b"EViews File V"
# Enough of a .wf2 to reach its first key.
_HEAD_BYTES = 4096


def _is_wf2(content: bytes) -> bool:
    try:
        is_packed = content.startswith(wf2.GZIP)
        head = wf2.unpacked(content, _HEAD_BYTES)[0] if is_packed else content[:_HEAD_BYTES]
    except zlib.error:
        return False
    return b'"_pages"' in head


def is_workfile(content: bytes, file: str) -> bool:
    """By its content, or by its name: a broken one must not be taken for something else."""
    is_named = file.lower().endswith(WORKFILE_SUFFIXES)
    return is_named or content.startswith((wf1.MARK, _OTHER_VARIANT)) or _is_wf2(content)


def read_page(content: bytes, file: str, wanted: str | None) -> Page:
    """The page of that name, or else the only one."""
    if content.startswith(_OTHER_VARIANT):
        raise unread(file, 'it starts "EViews File V"')
    if content.startswith(wf1.MARK):
        pages = wf1.pages(content, file)
    elif content.startswith(wf2.GZIP) or content.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{"):
        pages = wf2.pages(content, file)
    else:
        raise damaged(file, "it does not start as one does")
    if not pages:
        raise damaged(file, "it has no page")
    names = [name for name, _ in pages]
    page = pages[choose("page", names, wanted, file)][1]()
    if {"CROSSID", "DATEID"} <= {*page.series, *page.others}:
        raise unread(file, "the page is a panel")
    return page


def choose(kind: str, names: Iterable[str], wanted: str | None, file: str) -> int:
    """The position of the page, model or scenario that is `wanted`, in any letter case."""
    names = list(names)
    folded = [name.casefold() for name in names]
    if wanted is None and len(names) == 1:
        return 0
    if wanted is None:
        raise InputError(f"{file} has several {kind}s; choose with --{kind}: {listing(names, 40)}")
    if wanted.casefold() not in folded:
        known = f"it has {listing(names, 40)}" if names else f"it shows no {kind}s"
        raise InputError(f"{file} has no {kind} {wanted}{suggestion(wanted, names)}", None, [known])
    return folded.index(wanted.casefold())
