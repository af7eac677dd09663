"""The words that head a column of periods or of values, in several languages.

They are in lower case and have underscores for spaces, which is what `word` makes of a header.
"""

from collections.abc import Collection

YEAR = frozenset("year yr jahr année annee año ano anno jaar".split())
QUARTER = frozenset("quarter qtr q quartal trimestre kwartaal".split())
MONTH = frozenset("month mon m monat mois mes maand".split())
HALF = frozenset({"half", "semester"})
PART = QUARTER | MONTH | HALF
DATE = frozenset("date datum fecha observation_date".split())
PERIOD = YEAR | DATE | frozenset("period periode période quarter month time_period obs".split())
COUNTS_PERIODS = (PERIOD | {"t", "time"}) - {"obs"}
"""Under these, 1, 2, 3 are periods and not the numbers of rows."""
AREA = frozenset(
    "country country_code country_name geo ref_area area region location iso iso2 iso3 pays".split()
)
VALUE = ("obs_value", "value", "values", "valeur", "wert")
"""Over the one column of numbers in a long table. Where it has two, the first here wins."""
EUROSTAT_CORNER = r"(?i)[^\\\t]+\\(time_period|time)"
"""The first cell of Eurostat's TSV, which names several columns: freq,unit,geo\\TIME_PERIOD."""


def word(header: str) -> str:
    return header.lower().replace(" ", "_")


def code(header: str) -> str:
    """The word, without the label that SDMX may add: "OBS_VALUE: Observation value"."""
    return word(header.partition(":")[0].strip())


def is_titled(titles: Collection[str], header: str) -> bool:
    return word(header) in titles


def is_period_header(header: str) -> bool:
    """Whether it is a word such as `period`, `date` or `year`."""
    return word(header) in PERIOD


def heads_long_table(headers: list[str]) -> bool:
    """Whether one is for periods and one for values, and there is another for names."""
    codes = set(map(code, headers))
    return len(codes) > 2 and not codes.isdisjoint(VALUE) and not codes.isdisjoint(COUNTS_PERIODS)
