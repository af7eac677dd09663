"""Which column of a table holds its periods.

It is the first, unless that only counts the rows, as pandas and R do, or holds something else.
`Columns.choose` applies the rules, from the headers and from how the cells look. A counter is a
column of whole numbers that are not years: it may be the periods, or only the numbers of the rows.
`Columns.split_periods` notices a year in one column with its quarter or month in another.
"""

import re
from collections.abc import Collection
from itertools import pairwise

from macrotool.data.dates import MONTH_NAME, PART_OF_A_YEAR, is_label
from macrotool.data.grid import Grid, Notify
from macrotool.data.headers import COUNTS_PERIODS, PART, PERIOD, YEAR, is_period_header, is_titled
from macrotool.data.numbers import readings
from macrotool.data.periods import FREQUENCIES

# Text that is meant as a period, whether or not it can be read: 2021-22, 1.3.79, Jan-20, FY21.
_LIKE_A_PERIOD = (
    rf"(?i)\d+[-/]\d+.*|\d+\.\d+\.\d+|(\d+\W?)?({MONTH_NAME})\w*\W*\d+"
    r"|\d*\W?(fy|[qmwh])\W?\d+(\W\d+)?"
)
# 19791, 197903, 19790331
_YEAR_AND_PART = r"\d{4}([1-4]|(0[1-9]|1[0-2])([0-3]\d)?)"
# The steps of 1979.3, 1979.4, 1980.1, and of 1979.11, 1979.12, 1980.01.
_QUARTER_STEPS = {0.1, 0.7}
_MONTH_STEPS = {0.01, 0.89}

# The rest are rules of thumb. These years cover long histories and projections. A wider range
# would take more ordinary numbers for years.
_YEARS = (1500, 2500)
# Years by which a release may follow the year that it is about.
_LONGEST_DELAY = 2
# Rows in which a header is looked for that settles which way the table runs.
_TOP_ROWS = 5


def _is_numeral(text: str) -> bool:
    return text.lstrip("-+").replace(",", ".").replace(".", "", 1).isdecimal()


def _is_whole(text: str) -> bool:
    return text.removeprefix("-").removesuffix(".0").isdecimal()


def _is_part(text: str) -> bool:
    return text[:1].isalpha() and bool(re.fullmatch(PART_OF_A_YEAR, text))


def _are_counts(texts: list[str]) -> bool:
    """Whole numbers that are not years, nor a year and its part such as 202001."""
    return all(map(_is_whole, texts)) and not are_years(texts)


def _are_consecutive(texts: list[str]) -> bool:
    numbers = sorted(float(text) for text in texts if _is_whole(text))
    return len(numbers) == len(texts) > 1 and all(b - a == 1 for a, b in pairwise(numbers))


def are_years(texts: list[str]) -> bool:
    """Whether each begins with a year."""
    low, high = _YEARS
    return all(text[:4].isdecimal() and low <= int(text[:4]) <= high for text in texts)


def _are_dates(texts: list[str]) -> bool:
    """Whether they tell of time by their form or their spacing alone."""
    if not all(map(_is_numeral, texts)):
        dated = [
            text
            for text in texts
            if not _is_numeral(text) and (is_label(text) or re.fullmatch(_LIKE_A_PERIOD, text))
        ]
        # A date that never changes is that of the download.
        is_constant = len(dated) > 1 and len(set(dated)) == 1
        return 2 * len(dated) > sum(map(bool, texts)) and not is_constant
    if len(set(texts)) < max(2, len(texts)) or not are_years(texts):
        return False
    if all(re.fullmatch(_YEAR_AND_PART, text) for text in texts):
        return True
    # Years, or R's 2020.25, or 2020.1 for a quarter and 2020.01 for a month.
    times = sorted(float(text.replace(",", ".")) for text in texts)
    steps = {round(later - earlier, 2) for earlier, later in pairwise(times)}
    regular = [{round(1 / count, 2)} for count in FREQUENCIES.values()]
    return any(steps <= usual for usual in [*regular, _QUARTER_STEPS, _MONTH_STEPS])


def _go_together(years: list[str], dates: list[str]) -> bool:
    """Whether each date is in or just after its year, as that of a release is."""
    found = (re.search(r"\d{4}", date) for date in dates)
    return are_years(years) and all(
        0 <= int(date[0]) - int(year[:4]) <= _LONGEST_DELAY
        for year, date in zip(years, found, strict=True)
        if date
    )


def is_headed_by_periods(grid: Grid, wanted: Collection[str]) -> bool:
    """Whether a header such as `period` stands above labels that run to the last row."""
    last = len(grid.rows) - 1
    for row in range(min(last, _TOP_ROWS)):
        # One search spares a look at each of perhaps thousands of cells.
        line = "".join(map(str, grid.rows[row][1:])).lower()
        names = grid.texts(row) if any(word in line for word in PERIOD) else []
        for column, name in enumerate(names):
            if column and is_period_header(name) and name not in wanted:
                is_dated = is_label(grid.text(row + 1, column)) and is_label(
                    grid.text(last, column)
                )
                return is_dated and not is_label(names[-1])
    return False


class Columns:
    """The text of a table's columns, in the rows below its header that hold data."""

    def __init__(self, grid: Grid, header: int, rows: list[int], wanted: Collection[str]) -> None:
        self.grid = grid
        self.header = header
        self.rows = rows
        self.names = grid.texts(header)
        folded = {name.casefold() for name in wanted}
        self.series = {at for at, name in enumerate(self.names) if name.casefold() in folded}
        self.wanted = wanted

    def texts(self, column: int) -> list[str]:
        return [self.grid.text(row, column) for row in self.rows]

    def title(self, column: int) -> str:
        return self.grid.text(self.header, column) or f"column {column + 1}"

    def choose(self, first: int, notify: Notify) -> int:
        """The column of periods, where `first` is the first that holds anything."""
        own, name = self.texts(first), self.grid.text(self.header, first)
        others = [column for column in range(len(self.names)) if column != first]
        if not is_period_header(name):
            for column in others:
                is_ours = self.names[column].lower() == "period" and column not in self.series
                if is_ours and is_label(self.texts(column)[0]):
                    return column
        is_counter = _are_counts(own)
        if is_titled(COUNTS_PERIODS, name) and any(map(is_label, own)):
            if is_counter:
                dated = [column for column in self._dated(others) if not self._is_plain(column)]
                self._mention_counter(first, dated, notify)
            return first
        if not self._may_be_other_than_periods(first):
            return first
        dated = self._dated([column for column in others if column not in self.series])
        if dated and not _go_together(own, self.texts(dated[0])):
            notify(f"{self.grid.file}: taking the periods from {self.title(dated[0])}")
            return dated[0]
        if is_counter:
            self._mention_counter(first, self._dated(others), notify)
        return first

    def _may_be_other_than_periods(self, column: int) -> bool:
        texts, name = self.texts(column), self.grid.text(self.header, column)
        if column in self.series:
            return True
        if not all(map(_is_numeral, texts)):
            return not is_period_header(name) and not any(map(is_label, texts))
        # The row numbers of an extract from a long table can look like years.
        return not are_years(texts) or (not name and all(map(_is_whole, texts)))

    def _is_plain(self, column: int) -> bool:
        """Whether it holds numbers such as a trend, and not dates."""
        start = self.grid.text(self.rows[0], column)
        is_dated = is_period_header(self.names[column]) and are_years([start])
        return _is_numeral(start) and not is_dated

    def _dated(self, columns: list[int]) -> list[int]:
        """Those that could hold the periods, the likeliest first."""
        found = []
        for column in columns:
            is_headed = is_titled(COUNTS_PERIODS, self.names[column])
            start = self.grid.text(self.rows[0], column)
            if not is_headed and _is_numeral(start) and not are_years([start]):
                continue
            texts, is_named = self.texts(column), is_period_header(self.names[column])
            # A column `t` may as well be a tax.
            is_meant = bool(re.search(r"\d", start)) if is_named else _are_consecutive(texts)
            if (is_headed and is_meant) or _are_dates(texts):
                is_repeated = len(set(texts)) < len(texts)
                found.append((is_repeated, _are_counts(texts), not is_named, column))
        return [column for *_, column in sorted(found)]

    def _mention_counter(self, counter: int, dated: list[int], notify: Notify) -> None:
        """The counter gives the periods. Say so, wherever something else might have."""
        grid, counts = self.grid, self.texts(counter)
        taken = f"{grid.file}: taking {counts[0]} to {counts[-1]} in {self.title(counter)}"
        if not dated:
            is_nameless = not grid.text(self.header, counter)
            if is_nameless and self.wanted and len(self.names) > len(self.series) + 1:
                notify(f"{taken} as the periods; if they are elsewhere, head that column period")
            return
        dates = self.texts(dated[0])
        counts_rise = (readings(counts[0])[0] or 0) < (readings(counts[-1])[0] or 0)
        if len(dates) > 1 and are_years(dates) and counts_rise != (dates[0] < dates[-1]):
            raise grid.error(
                self.header,
                dated[0],
                f"{self.title(dated[0])} runs the opposite way to {self.title(counter)}",
                "put the periods in the first column",
            )
        notify(f"{taken} as the periods, and not {self.title(dated[0])}")

    def split_periods(self, chosen: int, *, is_long: bool = False) -> tuple[int, int] | None:
        """The columns of the year and of its quarter or month, if `chosen` is only one of them.

        Either alone would pass for the whole period. They are the same column where Q2 follows
        2020 Q1. In a long table, only its title makes a column a part.
        """
        free = [column for column in range(len(self.names)) if column not in self.series]
        years = [column for column in free if is_titled(YEAR, self.names[column])]
        start = self.grid.text(self.rows[0], chosen)
        if not years and len(start) == 4 and are_years([start]):
            years = [chosen]
        for part in free if years else ():
            start = self._first_part(years[0], part)
            is_named = is_titled(PART, self.names[part])
            if _is_whole(start):
                is_part = float(start) <= 12 and (
                    is_named or is_titled({"period"}, self.names[part])
                )
            else:
                is_part = _is_part(start)
            if not is_part or part == years[0] or chosen not in (part, years[0]):
                continue
            is_for_time = is_named or is_period_header(self.names[part])
            if is_long and is_for_time:
                return years[0], part
            # Under another title, S1 may be a sector and M2 money.
            is_code = bool(self.names[part] and re.fullmatch(r"(?i)[mhst]\d+|[iv]+", start))
            if is_long or (is_code and not is_for_time):
                continue
            if len(set(self.texts(part))) < 2 and "day" not in map(str.lower, self.names):
                continue
            in_years = self.texts(years[0])
            is_annual = len(set(in_years)) == len(in_years) and all(in_years)
            # Two rows may be the last quarter of one year and the first of the next.
            if not is_annual or (is_named and len(in_years) == 2):
                return years[0], part
        is_in_one = not is_long and are_years([self.grid.text(self.rows[0], chosen)])
        return (chosen, chosen) if is_in_one and any(map(_is_part, self.texts(chosen))) else None

    def _first_part(self, years: int, parts: int) -> str:
        """From the second row if the first is only that of the whole year."""
        first, second = self.rows[0], self.rows[:2][-1]
        is_same_year = self.grid.text(second, years) in ("", self.grid.text(first, years))
        is_heading = is_same_year and not self.grid.text(first, parts)
        return self.grid.text(second if is_heading else first, parts)
