"""Building HTML. Only `Html` passes as it is, so users' text is escaped unless it is marked."""

from collections.abc import Iterable, Sequence
from html import escape
from urllib.parse import quote

from macrotool.errors import printable


class Html(str):
    __slots__ = ()


def _escaped(text: str) -> str:
    return text if isinstance(text, Html) else escape("\n".join(map(printable, text.split("\n"))))


def joined(parts: Iterable[str], separator: str = "") -> Html:
    return Html(separator.join(map(_escaped, parts)))


def tag(name: str, /, *children: str, **attributes: str) -> Html:
    """`class_` is class, and `data_at` is data-at."""
    given = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(printable(value))}"'
        for key, value in attributes.items()
    )
    return Html(f"<{name}{given}>{joined(children)}</{name}>")


def anchor(variable: str) -> str:
    return "v-" + quote(variable, safe="", errors="replace")


def link(variable: str, text: str = "") -> Html:
    return tag("a", text or variable, href="#" + anchor(variable))


def links(variables: Iterable[str]) -> Html:
    return joined(map(link, variables), ", ")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    head = [tag("thead", tag("tr", *(tag("th", cell) for cell in header)))] if header else []
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("div", tag("table", *head, tag("tbody", *body)), class_="scroll")
