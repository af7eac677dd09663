"""The texts of a workfile as one source, and what its scenarios and its log say."""

import re
from typing import NamedTuple

from macrotool.data.periods import Period
from macrotool.data.workfiles.opening import choose
from macrotool.data.workfiles.page import Page
from macrotool.errors import InputError
from macrotool.importers.eviews.dates import Dates
from macrotool.language.source import Source, Span

# Y, or Y("2020 2025")
_EXCLUSION = r'([^\s(]+)(?:\s*\(\s*"?([^")]*)"?\s*\))?'


class Texts(NamedTuple):
    source: Source
    """A line is shown as FILE:OBJECT:LINE."""
    spans: dict[str, Span]
    """By model or equation."""


def gather(page: Page) -> Texts:
    lines: list[str] = []
    origins: list[tuple[str, int]] = []
    spans, position = {}, 0
    for name, stored in (page.models | page.equations).items():
        own = re.split(r"\r\n|[\r\n]", stored.text)
        lines += own
        origins += [(f"{page.file}:{name}", number) for number in range(1, len(own) + 1)]
        spans[name] = (position, position + len("\n".join(own)))
        position = spans[name][1] + 1
    return Texts(Source(page.file, "\n".join(lines), origins), spans)


class Changes(NamedTuple):
    """What a scenario does."""

    overrides: dict[str, str]
    """By series, the one that is read in its place."""
    exclusions: dict[str, str]
    """By variable, the sample in which it keeps its data: empty for all periods."""


def scenario_changes(page: Page, model: str, wanted: str | None) -> Changes:
    if wanted is None:
        return Changes({}, {})
    scenarios = page.models[model].scenarios if model else []
    names = (scenario.name for scenario in scenarios)
    _, suffix, overrides, excludes = scenarios[choose("scenario", names, wanted, page.file)]
    return Changes(
        {name: name + suffix.upper() for name in overrides.upper().split()},
        dict(re.findall(_EXCLUSION, excludes.upper())),
    )


def last_solved(page: Page, model: str, dates: Dates) -> tuple[Period, Period] | None:
    """The periods of the model's last solve, as far as they are in the page."""
    found = re.search(r"(?m)^Sample: (\S+) (\S+)\s*$", page.models[model].log)
    if not found:
        return None
    try:
        first, last = dates.ends(found[1], found[2], (0, 0))
    except InputError:
        return None
    first, last = max(first, page.start), min(last, page.start.shifted(page.count - 1))
    # From the very start, EViews skips the periods that lack their lags.
    return (first, last) if page.start < first <= last else None
