"""The expressions of `--instruments`, which may use series that only the data have."""

import re
from collections.abc import Iterator, Sequence

from macrotool.algebra.graph import Graph
from macrotool.compiler.compiled import CompiledModel
from macrotool.errors import InputError, Place, suggestion
from macrotool.language.model import Variable
from macrotool.scenario.formulas import parse_formula, plain_name, split_names
from macrotool.scenario.scenario import Scenario

_CONSTANTS = ("constant", "const")
_BIMETS = {
    "TSLAG": "lag",
    "TSLEAD": "lead",
    "TSDELTA": "diff",
    "TSDELTALOG": "dlog",
    "TSDELTAP": "growth",
    "LOG": "log",
    "EXP": "exp",
}
# A word in capitals before a bracket, as in TSLAG(p), but not LOG(-1), which is a series' lag.
# Names in backquotes are matched too, so that nothing inside them is.
_FUNCTION = r"`[^`]*`|\b([A-Z]+)(?=\s*\(\s*[^\s\d+-])"
# A name, unless it is inside an index, has one as in y[c], or is a loop's as in `c in country`.
_SERIES_NAME = r"\[[^\]]*\]|(?<![\w.])(`[^`]+`|[^\W\d][\w.]*+)(?!\s*\[|\s+in\b)"


def _split(texts: Sequence[str]) -> Iterator[str]:
    """At the commas outside brackets. bimets' spellings of functions are taken too."""
    for text in texts:
        yield from split_names(
            re.sub(_FUNCTION, lambda found: _BIMETS.get(found[1], found[0]), text)
        )


def with_outside_series(compiled: CompiledModel, texts: Sequence[str]) -> CompiledModel:
    """The model, with the unknown names in the texts as further inputs."""
    if not texts:
        return compiled
    from macrotool.language.lowering import BUILT_IN

    model = compiled.model
    known = {*compiled.names, *model.sets, *BUILT_IN, *_CONSTANTS, "and", "or", "not", "in"}
    known.update(parameter.name for parameter in model.parameters)
    matches = (found for item in _split(texts) for found in re.finditer(_SERIES_NAME, item))
    words = dict.fromkeys(plain_name(found[1]) for found in matches if found[1])
    extra = [Variable(name, "exogenous", "") for name in words if name not in known]
    wider = model._replace(variables=[*model.variables, *extra])
    digest = f"{compiled.digest} with {len(extra)} inputs"
    return CompiledModel(wider, compiled.written_order, compiled.ordering, digest)


def read_instruments(
    scenario: Scenario, graph: Graph, texts: Sequence[str], declared: int
) -> list[int]:
    """The nodes of the instruments. `declared` is how many of the variables are the model's own."""
    compiled = scenario.compiled
    for name in compiled.names[declared:]:
        if name not in scenario.table.names:
            hint = suggestion(name, compiled.names[:declared])
            raise InputError(f"--instruments: {name} is neither in the model nor in the data{hint}")
    return [
        graph.number(1)
        if item in _CONSTANTS and item not in compiled.positions
        else parse_formula(compiled, graph, item, Place("--instruments"))
        for item in _split(texts)
    ]
