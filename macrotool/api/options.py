"""The keyword arguments that several jobs share: their types, their meaning and their checks."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple, TypedDict, TypeVar

from macrotool import limits
from macrotool.data.grid import ReadOptions
from macrotool.data.periods import FREQUENCIES
from macrotool.errors import InputError, suggestion

# Here, so that the command line can list them without loading any solver.
TERMINALS = ("data", "steady", "level", "growth")
RULE_METHODS = ("simple", "commitment", "discretion")
PLAN_METHODS = ("highs", "barrier", "frisch", "decompose")

Job = TypeVar("Job", bound=Callable[..., Any])


class Choice(NamedTuple):
    """What to take from a workfile."""

    model: str | None = None
    page: str | None = None
    """Also of the workfiles that are given as data."""
    scenario: str | None = None
    regressions: bool = False
    """Whether to take its stored equations, for `estimate`, in place of a model."""


class EstimateOptions(TypedDict, total=False):
    start: str | int | None
    end: str | int | None
    params: Any
    replace: Any
    decimal: str | None
    frequency: str | None
    where: str | Sequence[str] | Mapping[str, Any] | None
    convert: str | Sequence[str] | Mapping[str, str] | None
    dates: str | None
    sheet: str | None
    notify: Callable[[str], None] | None


class DataOptions(EstimateOptions, total=False):
    extend: str | Sequence[str]


class ScenarioOptions(DataOptions, total=False):
    addfactors: Any
    track: bool
    carry: float | str | Sequence[str]
    keep_data: bool
    shocks: str | Sequence[str]
    fix: str | Sequence[str]
    terminal: str


class SimulateOptions(ScenarioOptions, total=False):
    method: str
    tol: float | None
    max_iter: int | None
    damping: float
    static: bool
    surprises: str | Sequence[str] | None
    variables: str | Sequence[str] | None
    everything: bool
    diff: str | Sequence[str] | None
    annual: str | Sequence[str] | None
    baseline: Any
    match: Any
    using: str | Sequence[str] | None
    unforeseen: bool


_MEANINGS = {
    "start": 'The first period, such as 1980 or "1980Q1". By default, the first that is possible.',
    "end": "The last period. By default, the last that the data allow.",
    "params": "Parameter values: a file, a mapping by name, an `Estimation`, or a list of them.",
    "replace": "A `.mdl` file whose equations replace the model's, or a list of them.",
    "extend": 'Rules that carry inputs past their data, such as ["hold", "G=grow"].',
    "track": "Whether to use the add-factors with which the model reproduces the data.",
    "carry": 'Rates at which the last residuals go on as add-factors, such as [0.5, "C=1"].',
    "keep_data": "Whether to hold each endogenous variable wherever it has data in the range.",
    "addfactors": "A table, given as `data` is, of amounts to add to each equation's right side.",
    "fix": 'Variables to hold at their data, such as "C @ 1980:1982", or a list of such.',
    "shocks": 'A change such as "G += 10 @ 1980:1982", or a list of them.',
    "terminal": "What leads see after the end: data (the default), steady, level or growth.",
    "decimal": 'The decimal mark, "." or ",", for a file that could have either.',
    "frequency": f"One of {', '.join(FREQUENCIES)}: the rows to pick, or to convert to.",
    "where": 'The rows to read from a long table, such as "geo=FR", a list of such, or a mapping.',
    "convert": 'Rules for finer data (mean, sum, first or last), such as ["mean", "GDP=sum"].',
    "dates": "day-first or month-first, for dates that could be either.",
    "sheet": "The name of the sheet to read, if a workbook has several.",
    "notify": "A function that is given each note as it arises, such as `print`.",
}


def describes(options: type) -> Callable[[Job], Job]:
    """Lists the keys of `options` in a job's docstring, before "Returns:", for `help()`."""

    def complete(job: Job) -> Job:
        before, heading, after = (job.__doc__ or "").partition("Returns:")
        indent = before.rpartition("\n")[2]
        keys = [key for key in _MEANINGS if key in options.__annotations__]
        others = [key for key in options.__annotations__ if key not in _MEANINGS]
        lines = "".join(f"{indent}    {key}: {_MEANINGS[key]}\n" for key in keys)
        lines += "".join(f"{indent}    {key}: As for `simulate`.\n" for key in others)
        job.__doc__ = f"{before}Options:\n{lines}\n{indent}{heading}{after}"
        return job

    return complete


def check_keys(options: Mapping[str, object], allowed: type) -> None:
    """Refuse a misspelt keyword, as Python would if it were not gathered in `**options`."""
    known = allowed.__annotations__
    for key in options:
        if key not in known:
            raise TypeError(f"unexpected option {key}{suggestion(key, known)}")


def as_list(value: Any) -> list[Any]:
    """For an argument that may be None, one thing, or a list or tuple of things."""
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple) else [value]


def checked_periods(count: object, flag: str) -> int:
    """0 if none is given."""
    if count is None:
        return 0
    if not (isinstance(count, Integral) and 1 <= int(count) <= limits.PERIODS):
        raise InputError(
            f"{flag} must be a whole number, from 1 to the limit of {limits.PERIODS:,}"
        )
    return int(count)


def read_options(options: Mapping[str, Any]) -> ReadOptions:
    """Those that say how to read a file, checked."""
    choices = {
        "decimal": (".", ","),
        "frequency": tuple(FREQUENCIES),
        "dates": ("day-first", "month-first"),
    }
    for key, allowed in choices.items():
        if options.get(key) not in (None, *allowed):
            raise InputError(f"{key} must be one of {' '.join(allowed)}")
    return ReadOptions(
        decimal=options.get("decimal"),
        frequency=FREQUENCIES.get(options.get("frequency") or ""),
        dates=options.get("dates"),
        sheet=options.get("sheet"),
        where=_assignments(options.get("where")),
        convert=_assignments(options.get("convert")),
    )


def _assignments(given: Any) -> tuple[str, ...]:
    """As the command line writes them: {"geo": ["FR", "DE"]} gives geo=FR and geo=DE."""
    if isinstance(given, Mapping):
        return tuple(f"{key}={value}" for key in given for value in as_list(given[key]))
    return tuple(map(str, as_list(given)))
