"""The one exception root. Each error knows its place in the user's file."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

# Of a quoted line, so that it fits a terminal of 100 columns with its indent.
_LINE_WIDTH = 96
# Controls, and the marks that end a line or turn the direction of writing.
_CONTROL_CHARACTERS = "[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]"
# Half the letters in common, so that a slip in a name of two letters still gets its hint. The
# comparison takes the square of a name's length.
_ALIKE, _LONGEST_NAME = 0.5, 200


def printable(text: str) -> str:
    """Users' text with nothing left in it that a terminal would act on."""
    if text.isprintable():
        return text
    return re.sub(_CONTROL_CHARACTERS, lambda found: " " if found[0].isspace() else "?", text)


class Place(NamedTuple):
    """A line of a file, with `width` characters underlined from `column`."""

    file: str
    line: int = 0
    text: str = ""
    column: int = 0
    width: int = 0

    def __str__(self) -> str:
        return f"{self.file}:{self.line}" if self.line else self.file

    def show(self) -> list[str]:
        """The place with its line, cut to the part around the column, and a line of carets."""
        text = self.text.strip()
        if not text:
            return [str(self)]
        column = max(0, self.column - (len(self.text) - len(self.text.lstrip())))
        if len(text) > _LINE_WIDTH:
            start = max(0, min(column - _LINE_WIDTH // 2, len(text) - _LINE_WIDTH))
            before = "... " if start else ""
            after = " ..." if start + _LINE_WIDTH < len(text) else ""
            text = before + text[start : start + _LINE_WIDTH] + after
            column += len(before) - start
        prefix = f"{self}  "
        if not self.width:
            return [prefix + text]
        width = max(1, min(self.width, len(text) - column))
        return [prefix + text, " " * (len(prefix) + column) + "^" * width]


class MacrotoolError(Exception):
    """Anything that macrotool refuses or fails to do. `str(error)` is the whole message.

    Args:
        message: What went wrong, in one line.
        place: Where in the user's file, with its `file` and `line`; or None.
        details: Further lines, such as the values involved and what to try.

    Attributes:
        exit_code: That of the command. The three arguments are attributes too.

    Example:
        >>> try:
        ...     macrotool.simulate("sandy.mdl", variables="GDPP")
        ... except macrotool.MacrotoolError as error:
        ...     print(error.exit_code, error.message)
        2 --vars: GDPP is not a variable of the model; did you mean GDP?
    """

    exit_code = 2

    def __init__(
        self, message: str, place: Place | None = None, details: Iterable[str] = ()
    ) -> None:
        super().__init__(message)
        self.message = message
        self.place = place
        self.details = tuple(details)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """So that it arrives whole from a worker on another machine."""
        return type(self), (self.message, self.place, self.details)

    def __str__(self) -> str:
        lines = [*(self.place.show() if self.place else ()), *self.details]
        return "\n  ".join(printable(line) for line in [self.message, *lines])


class InputError(MacrotoolError):
    """A `MacrotoolError` for a file or an option that is wrong. The command exits with 2.

    Example:
        >>> try:
        ...     macrotool.simulate("sandy.mdl", start=1985, end=1980)
        ... except macrotool.InputError as error:
        ...     print(error)
        the first period, 1985, comes after the last, 1980
    """


class SolveError(MacrotoolError):
    """A `MacrotoolError` for good input on which no solution was found. The command exits with 1.

    Example:
        >>> try:
        ...     macrotool.simulate("sandy.mdl", max_iter=1)
        ... except macrotool.SolveError as error:
        ...     print(error.message)
        no solution found in 1979: not converged after 1 iteration
    """

    exit_code = 1


@contextmanager
def at_place(place: Place | None) -> Iterator[None]:
    """Gives a place to input errors that do not know their own."""
    try:
        yield
    except InputError as error:
        error.place = error.place or place
        raise


def warning_from(message: str, place: Place | None, consequence: str) -> str:
    """For an error that does not stop the job at hand."""
    where = f"{place}: " if place else ""
    return f"warning: {where}{message}; so {consequence}"


def suggestion(name: str, known: Iterable[str]) -> str:
    """'; did you mean X?', or nothing when no known name is close."""
    from difflib import get_close_matches

    by_folded = {candidate.casefold(): candidate for candidate in known}
    close = get_close_matches(name.casefold()[:_LONGEST_NAME], by_folded, n=1, cutoff=_ALIKE)
    return f"; did you mean {by_folded[close[0]]}?" if close else ""


def listing(items: Sequence[str], most: int = 12) -> str:
    """'a, b and 3 more'."""
    shown = ", ".join(items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def counted(number: int, noun: str) -> str:
    """'1 value', or '1,200 values'."""
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"
