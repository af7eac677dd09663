"""EViews' dates and samples, as our functions of time.

A date is the first day of a month, a quarter or a year, and @date is the first day of the current
period. Model text does not say what its frequency is. It is taken from dates such as 2009Q4, and
without any, what is written here holds for every frequency.
"""

import re
from typing import NamedTuple

from macrotool.data.periods import Period
from macrotool.importers.imported import function, number
from macrotool.language import syntax
from macrotool.language.source import Source, Span
from macrotool.language.syntax import Expression, join

EARLIEST_YEAR = 1000
_LETTERS = {"M": 12, "Q": 4, "S": 2}
# 2009, 2009Q4, 2009:04
_LABEL = r"(\d{1,4})(?:([QMS:.])(\d\d?))?"
# 2009-10-01 and 10/01/2009, which is month first unless EViews is set otherwise.
_DAYS = (
    r"(?P<year>\d{4})[-/](?P<month>\d\d?)[-/](?P<day>\d\d?)",
    r"(?P<month>\d\d?)/(?P<day>\d\d?)/(?P<year>\d{4})",
)


def frequency_shown(text: str) -> int | None:
    """By the dates in some model text, if they agree."""
    code = re.sub(r"'.*", "", text).upper()
    found = {_LETTERS[letter] for letter in re.findall(r"(?<!\w)\d{4}([QMS])\d", code)}
    return found.pop() if len(found) == 1 else None


def of_time(span: Span, name: str, *arguments: Expression, periods: str = "") -> syntax.Call:
    """A call such as during(2008Q4:). Names from EViews are in capitals, so none can hide it."""
    last = [syntax.Periods(span, periods)] if periods else []
    return syntax.Call(span, syntax.Name(span, name), [*arguments, *last])


class _Date(NamedTuple):
    first: Period
    last: Period
    """The periods that it overlaps."""
    starts_period: bool


class Dates:
    """`start` is the workfile's first period, if there is a workfile."""

    def __init__(self, source: Source, frequency: int | None, start: Period | None) -> None:
        self.source, self.frequency, self.start = source, frequency, start

    def _label(self, text: str, span: Span) -> tuple[int, str, int]:
        """Its year, its letter or colon, and its part."""
        if not (found := re.fullmatch(_LABEL, text)):
            raise self.source.error(f"{text} is not a date such as 2009, 2009Q4 or 2009M12", span)
        year, letter = int(found[1]), found[2] or ""
        # 95 may be 1995, 2095 or the 95th period, unless the page itself starts that early.
        if self.start:
            is_dated = self.start.number >= EARLIEST_YEAR * self.start.frequency
        else:
            is_dated = bool(letter)
        if is_dated and year < EARLIEST_YEAR:
            raise self.source.error(f"write the year of {text} with four digits", span)
        return year, letter, int(found[3] or 1)

    def _date(self, text: str, span: Span, frequency: int) -> _Date:
        if day := next(filter(None, (re.fullmatch(form, text) for form in _DAYS)), None):
            year, own, part, is_first = (
                int(day["year"]),
                12,
                int(day["month"]),
                int(day["day"]) == 1,
            )
        else:
            year, letter, part = self._label(text, span)
            own, is_first = _LETTERS.get(letter, frequency if letter else 1), True
        if not 1 <= part <= own:
            raise self.source.error(f"{text} is not a date: a year has {own} such periods", span)
        month, length = 12 * year + (part - 1) * 12 // own, 12 // frequency
        first, last = (Period(frequency, m // length) for m in (month, month + 12 // own - 1))
        return _Date(first, last, is_first and month % length == 0)

    def ends(self, first: str, last: str, span: Span) -> tuple[Period, Period]:
        """Of a range, where the frequency is known."""
        assert self.frequency
        return self._date(first, span, self.frequency).first, self._date(
            last, span, self.frequency
        ).last

    def since(self, text: str, span: Span) -> Expression:
        """The periods since the date."""
        if self.frequency:
            return of_time(span, "trend", periods=str(self._date(text, span, self.frequency).first))
        year, letter, part = self._label(text, span)
        if letter in _LETTERS:
            return of_time(span, "trend", periods=text)
        from_year = of_time(span, "trend", periods=str(year))
        return join(from_year, "-", number(span, part - 1)) if part > 1 else from_year

    def trend(self, span: Span) -> Expression:
        return of_time(span, "trend", periods=str(self.start or ""))

    def compared(self, operator: str, text: str, span: Span) -> Expression:
        """@date `operator` @dateval(text)."""
        if not self.frequency:
            return join(self.since(text, span), operator, number(span, 0))
        date = self._date(text, span, self.frequency)
        # The last period that starts before the date, and the first that starts after it.
        before, after = date.first.shifted(-date.starts_period), date.first.shifted(1)
        if operator in ("==", "!="):
            if not date.starts_period:
                return number(span, int(operator == "!="))
            same = of_time(span, "during", periods=str(date.first))
            return same if operator == "==" else syntax.Prefix(span, "not", same)
        ranges = {"<": f":{before}", "<=": f":{date.first}", ">": f"{after}:"}
        return of_time(span, "during", periods=ranges.get(operator, f"{before.shifted(1)}:"))

    def period(self, text: str, span: Span, *, is_end: bool = False) -> str:
        """Our label for a date, or for an end of a range. That is empty for an open end."""
        if text in ("@FIRST", "@LAST"):
            return ""
        if self.frequency:
            date = self._date(text, span, self.frequency)
            return str(date.last if is_end else date.first)
        if self._label(text, span)[1] in (":", "."):
            message = f"nothing here shows if {text} is a quarter or a month"
            raise self.source.error(message, span, "write it as in 2009Q4 or 2009M04")
        return text

    def pairs(self, sample: str, span: Span) -> list[tuple[str, str]]:
        """The two ends of each range of a sample."""
        words = sample.upper().replace("@ALL", "@FIRST @LAST").split()
        words *= 2 if len(words) == 1 else 1
        if not words or len(words) % 2 or "IF" in words:
            raise self.source.error(f'the sample "{sample}" is not pairs of dates', span)
        return list(zip(words[::2], words[1::2], strict=True))

    def ranges(self, sample: str, span: Span) -> list[tuple[str, str]]:
        """The same with our labels."""
        return [
            (self.period(first, span), self.period(last, span, is_end=True))
            for first, last in self.pairs(sample, span)
        ]

    def during(self, sample: str, span: Span) -> Expression:
        tests = [self._between(first, last, span) for first, last in self.pairs(sample, span)]
        return tests[0] if len(tests) == 1 else function(span, "max", *tests)

    def _between(self, first: str, last: str, span: Span) -> Expression:
        if not self.frequency and re.search("[:.]", first + last):
            started = self._between(first, "@LAST", span) if first.isalnum() else None
            ending = self._between("@FIRST", last, span) if last.isalnum() else None
            ends = [
                known or (number(span, 1) if text[0] == "@" else self.compared(sign, text, span))
                for known, sign, text in ((started, ">=", first), (ending, "<=", last))
            ]
            return join(ends[0], "and", ends[1])
        start, end = self.period(first, span), self.period(last, span, is_end=True)
        if not (start or end):
            return number(span, 1)
        return of_time(span, "during", periods=start if start == end else f"{start}:{end}")
