"""Periods, and the labels that name them.

A period is a frequency and a count, so a lag is a subtraction. This file reads the labels that
show their own frequency, such as 1979Q1, and those in options. `dates.py` reads the others.
"""

import re
from typing import Literal, NamedTuple

from macrotool.errors import InputError

FREQUENCIES = {"annual": 1, "half-yearly": 2, "quarterly": 4, "monthly": 12}
FREQUENCY_NAMES = {count: name for name, count in FREQUENCIES.items()}
# The frequency that each letter stands for. S is a semester, and T a trimestre.
_LETTERS = {"A": 1, "Y": 1, "S": 2, "H": 2, "Q": 4, "T": 4, "M": 12}
# Compiled on first use: most files need only the first.
# 1979, -3, 1979.0, 1979A, and the World Bank's "1979 [YR1979]"
_WHOLE = r"(-?\d{1,9})(?:\.0+|[AY]| \[YR\d+\])?"
# 1979Q1, 1979-M03
_YEAR_FIRST = r"(?P<year>\d{1,4})[-_ :/.]?(?P<letter>[AYSHQTM]) ?(?P<part>\d\d?)"
# Q1 1979
_YEAR_LAST = r"(?P<letter>[SHQTM])(?P<part>\d\d?)[-_ :/.]+(?P<year>\d{4})"
# 1Q1979
_PART_FIRST = r"(?P<part>\d)(?P<letter>[SHQT])[-_ ]?(?P<year>\d{4})"
# 1979:1
NUMBERED = r"(\d{4}):(\d\d?)"
# The colon between the ends of a range: the second in 1980:1:1985:4.
_RANGE_COLON = r":(?!\d\d?\s*(?::|$))"
# Between the thousands in 1,979 or 1 979.
_GROUP_MARKS = ",.'\u2019 \u00a0\u202f"
# Runs of periods that a message lists, so that it stays about a line long.
_MOST_RUNS = 6
# A smaller number is more likely a count of periods than a year.
_FIRST_YEAR = 1000

Edge = Literal["first", "last"]


class Period(NamedTuple):
    """A year, half-year, quarter or month. Periods of one frequency compare by time."""

    frequency: int
    """Periods in a year. Plain integers count as years."""
    number: int
    """Periods since the start of year 0."""

    def __str__(self) -> str:
        year, part = divmod(self.number, self.frequency)
        if self.frequency == 1:
            return str(year)
        if self.frequency == 12:
            return f"{year}M{part + 1:02}"
        return f"{year}{'Q' if self.frequency == 4 else 'S'}{part + 1}"

    def shifted(self, periods: int) -> "Period":
        return Period(self.frequency, self.number + periods)

    def onward(self, count: int) -> list["Period"]:
        """This period and those after it."""
        return [Period(self.frequency, n) for n in range(self.number, self.number + count)]


def period_of(frequency: int, year: int, part: int) -> Period | None:
    """The period that is `part` of the year, counting from 1, or None if there is no such part."""
    return Period(frequency, year * frequency + part - 1) if 1 <= part <= frequency else None


def explicit_period(label: str) -> Period | None:
    """The period of a label that shows its own frequency."""
    label = label.strip().upper()
    if len(label) == 5 and label[0] in "12" and label[1] in _GROUP_MARKS:
        label = label[0] + label[2:]  # A year formatted like the numbers beside it.
    if found := re.fullmatch(_WHOLE, label):
        return Period(1, int(found[1]))
    for pattern in (_YEAR_FIRST, _YEAR_LAST, _PART_FIRST):
        if found := re.fullmatch(pattern, label):
            return period_of(_LETTERS[found["letter"]], int(found["year"]), int(found["part"]))
    return None


def parse_period(label: object, frequency: int, context: str, edge: Edge | None = None) -> Period:
    """A period given in an option or a targets file, which must have the data's frequency.

    As the first or last `edge` of a range, a year stands for its own first or last period.
    """
    text = str(label).strip()
    if found := re.fullmatch(NUMBERED, text):
        period = period_of(frequency, int(found[1]), int(found[2]))
    else:
        period = explicit_period(text)
    if edge and period and period.frequency == 1 and period.number >= _FIRST_YEAR:
        period = period_of(frequency, period.number, 1 if edge == "first" else frequency)
    if period is None or period.frequency != frequency:
        example = Period(frequency, 1980 * frequency)
        raise InputError(
            f"{context}: {text!r} is not a period of the data,"
            f" which are {FREQUENCY_NAMES[frequency]} (as in {example})"
        )
    return period


def parse_range(text: str, first: Period, last: Period, context: str) -> tuple[Period, Period]:
    """The ends of `P`, `P:Q`, `P:` or `:Q`. An end that is left out is `first` or `last`."""
    text, frequency = text.strip(), first.frequency
    ends = [end.strip() for end in text.split(":")]
    if frequency > 1:
        # Put back together labels that have a colon of their own, such as 1980:1.
        ends = [end.strip() for end in re.split(_RANGE_COLON, text)]
    if len(ends) > 2 or re.fullmatch(r"\d{4}\w*\s*(-|to)\s*\d{4}\w*", text):
        raise InputError(f"{context}: write the periods as P, P:Q or P:")
    start = parse_period(ends[0], frequency, context, "first") if ends[0] else first
    end = parse_period(ends[-1], frequency, context, "last") if ends[-1] else last
    if all(ends) and start > end:
        raise InputError(f"{context}: {start} comes after {end}")
    return start, end


def is_range(text: str) -> bool:
    """Whether the text is `P`, `P:Q`, `P:` or `:Q` for some frequency."""
    ends = text.split(":")
    return len(ends) <= 2 and any(ends) and all(explicit_period(end) for end in ends if end)


def describe_periods(periods: list[Period]) -> str:
    """Ascending periods, with runs shortened to their ends."""
    runs: list[list[Period]] = []
    for period in periods:
        if runs and runs[-1][1].shifted(1) == period:
            runs[-1][1] = period
        else:
            runs.append([period, period])
    shown = [str(first) if first == last else f"{first} to {last}" for first, last in runs]
    return ", ".join(shown[:_MOST_RUNS]) + (" and more" if len(shown) > _MOST_RUNS else "")
