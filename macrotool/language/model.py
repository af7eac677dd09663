"""A model with its sets expanded and its names resolved.

An expression here is an integer: a node of `Model.graph`. Variables and parameters go by their
positions in the model's lists.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

from macrotool.algebra.graph import Graph
from macrotool.data.periods import Period
from macrotool.data.table import Table
from macrotool.errors import Place
from macrotool.language.source import Excerpt

# Before the keyword of a clause: the start of a line, a { or a ;.
_CLAUSE_START = r"(?m)(?:^|[{;])\s*"


class Variable(NamedTuple):
    """A series that the model determines or reads."""

    name: str
    role: str
    """endogenous, exogenous or instrument."""
    description: str
    place: Place | None = None
    """Of its declaration. Known only while the model is being compiled."""


class Parameter(NamedTuple):
    """A named number, which a run may be given another value for."""

    name: str
    definition: int | None
    """A node that uses only numbers and other parameters; None until a value is given."""
    description: str


class Equation(NamedTuple):
    """The two sides of an equation as nodes, without its implicit add-factor."""

    left: int
    right: int
    label: int | None
    """The variable that the author says it determines."""
    excerpt: Excerpt
    terms: Sequence[int]
    """Triples of node, start and end in the excerpt, for each term that can fail."""

    def place(self, node: int | None = None) -> Place:
        """Where the term `node` is written, or else where the equation starts."""
        for at in range(0, len(self.terms), 3):
            if self.terms[at] == node:
                return self.excerpt.place(self.terms[at + 1], self.terms[at + 2])
        return self.excerpt.place()


class Regression(NamedTuple):
    """What an `estimate` block says. Coefficients are positions among the parameters."""

    variable: int
    excerpt: Excerpt
    right: int
    """The equation's right side without its autoregressive terms."""
    coefficients: Sequence[int] = ()
    starts: Sequence[int | None] = ()
    """For each coefficient, a node."""
    rhos: Sequence[int] = ()
    sample: str = ""
    instruments: Sequence[int] = ()
    restrictions: Sequence[int] = ()
    """Nodes that must be zero."""

    def place(self, keyword: str) -> Place:
        """Where the first clause with that keyword is written, or else the block."""
        found = re.search(rf"{_CLAUSE_START}({keyword})\b", self.excerpt.text)
        return self.excerpt.place(*found.span(1)) if found else self.excerpt.place()


class Step(NamedTuple):
    """A computed column of data: a `series` statement, or a call of a function of time."""

    column: int
    function: str
    """Empty for a statement, whose value is its only argument."""
    arguments: Sequence[int]
    periods: str
    """As written in the call, if it has any."""
    excerpt: Excerpt


class Derivation(NamedTuple):
    """The data that are computed before a job, in order. Its graph's series are `columns`."""

    graph: Graph
    columns: list[str]
    steps: list[Step]

    @property
    def calls(self) -> set[str]:
        """The columns that stand for calls, and so are in no file."""
        return {self.columns[step.column] for step in self.steps if step.function}

    def sources(self) -> dict[str, set[str | int]]:
        """For each statement, the columns and the positions of the parameters behind its values."""
        behind: dict[str, set[str | int]] = {}
        for step in self.steps:
            own = behind.setdefault(self.columns[step.column], set())
            for node in self.graph.cone(step.arguments):
                op, position = self.graph.ops[node], self.graph.args[node][0]
                if op == "parameter":
                    own.add(position)
                elif op in ("series", "data"):
                    own |= {self.columns[position], *behind.get(self.columns[position], ())}
        calls = self.calls
        return {name: own - calls for name, own in behind.items() if name not in calls}


class Workfile(NamedTuple):
    """Marks a model whose own data are history, as in EViews, and not an experiment."""

    solved: tuple[Period, Period] | None
    """The first and last period of its last solve there."""
    has_overrides: bool = False
    """Whether a scenario has put other series in the place of some data."""


def deviation_name(name: str) -> str:
    """Of the parameter for the standard deviation of a shock, or of a series' measurement error."""
    return f"stderr {name}"


def correlation_name(first: str, second: str) -> str:
    """Of the parameter that holds the correlation of two shocks."""
    return f"corr {first} {second}"


class Remarks(NamedTuple):
    """What the reader of a Dynare file has to say to the jobs that linearise it."""

    notes: Sequence[str]
    """They take the place of the model's."""
    on_moments: Sequence[str] = ()
    refusal: tuple[str, Place | None, Sequence[str]] | None = None
    """The arguments of the error with which such a job ends."""
    on_filter: Sequence[str] = ()
    """They take the place of `notes` in the jobs that filter data."""
    on_estimates: Sequence[str] = ()
    unfilterable: str = ""
    """Why the filter's results would not be Dynare's."""
    datafile: str = ""
    unestimable: str = ""
    """What is wrong with the parameters to be estimated by maximum likelihood."""


POLICIES = ("simple", "commitment", "discretion", "conditions")
FILTER_COUNTS, FILTER_FLAGS = ("presample", "skip", "rows"), ("demean", "logs", "logged")
_LINEAR_EQUATIONS = ("formulas", "loss", "discount")


class Linear(NamedTuple):
    """What the `linear` blocks say."""

    variables: Sequence[str] = ()
    impulses: Mapping[str, float | None] = MappingProxyType({})
    """The size of each, or None for its standard deviation."""
    periods: int = 0
    hp: float = 0.0
    logs: bool = False
    parameters: Mapping[str, float] = MappingProxyType({})
    values: Mapping[str, float] = MappingProxyType({})
    formulas: Sequence[Equation] = ()
    """Each has the leaf of a variable or a parameter on its left."""
    unchecked: bool = False
    policy: str = ""
    """One of POLICIES, if a planner chooses anything."""
    chosen: Sequence[str] = ()
    """The parameters of a simple rule, or else the instruments."""
    lower: Mapping[str, float] = MappingProxyType({})
    upper: Mapping[str, float] = MappingProxyType({})
    loss: Sequence[Equation] = ()
    """The planner's in one period, if there is one: the expression is on both sides."""
    discount: Sequence[Equation] = ()
    is_outdated: bool = False
    """Whether equations were replaced after the formulas were written."""
    estimated: Mapping[str, float | None] = MappingProxyType({})
    """The parameters that are listed for maximum likelihood, each with any starting value."""
    filter: Mapping[str, int] = MappingProxyType({})
    """Any of FILTER_COUNTS, and 1 for any of FILTER_FLAGS."""

    def with_equations(self, change: Callable[[Any], Equation]) -> "Linear":
        changed = {key: tuple(map(change, getattr(self, key))) for key in _LINEAR_EQUATIONS}
        return self._replace(**changed)  # type: ignore[arg-type]


class Model(NamedTuple):
    """All that a model's file says. Its equations are not yet paired with variables."""

    name: str
    title: str
    graph: Graph
    variables: list[Variable]
    """The endogenous variables come first, and inputs that stand for calls such as year() last."""
    parameters: list[Parameter]
    equations: list[Equation]
    """As written."""
    steady_equations: list[Equation]
    sets: dict[str, list[str]]
    data: Table | None = None
    """Data that the model's own file holds."""
    notes: Sequence[str] = ()
    """What its reader has to tell the user about the file."""
    regressions: Sequence[Regression] = ()
    unestimable: str = ""
    """Why estimates would not be those that the author meant. Other jobs are unaffected."""
    derivation: Derivation | None = None
    addfactor_names: Mapping[str, str] = MappingProxyType({})
    """By the name of an add-factor, that of its variable."""
    ignores_case: bool = False
    """Whether its names, all in capitals, may be given in any case."""
    workfile: Workfile | None = None
    shocks: Sequence[str] = ()
    """The inputs that have a standard deviation, in the order in which they are orthogonalised."""
    correlations: Sequence[tuple[str, str]] = ()
    linear: Linear = Linear()
    remarks: Remarks | None = None
    observed: Sequence[str] = ()
    """The endogenous variables whose data the filter sees."""

    @property
    def own_parameters(self) -> list[Parameter]:
        """Without the standard deviations and the correlations."""
        others = {*map(deviation_name, [*self.shocks, *self.observed])}
        others.update(correlation_name(*pair) for pair in self.correlations)
        return [parameter for parameter in self.parameters if parameter.name not in others]

    @property
    def experiment(self) -> Table | None:
        """The data of a Dynare file: the boundaries of periods 1 to T, with guesses between."""
        return None if self.workfile else self.data
