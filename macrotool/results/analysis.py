"""The result of `analyze`."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

from macrotool.compiler.compiled import CompiledModel
from macrotool.results.display import Cells, Charted
from macrotool.results.paths import import_pandas
from macrotool.structure.ordering import Block, Ordering

if TYPE_CHECKING:
    from macrotool.linear.failures import Stability

COLUMNS = ("variable", "part", "block", "level")


class SimultaneousBlock(NamedTuple):
    """Equations that need each other's current values."""

    variables: tuple[str, ...]
    """In the order of solution, with the feedback variables last."""
    feedback: tuple[str, ...]
    level: int
    minimal: bool
    """Whether it is proven that no smaller feedback set exists."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis(Charted):
    """The structure of one period's equations. Variables are listed in the order of solution.

    Attributes:
        equations: Their number.
        max_lag: The longest lag.
        max_lead: The longest lead.
        prologue: The variables that depend on no simultaneous block.
        blocks: The simultaneous blocks. Each has its `variables`, the `feedback` variables among
            them, its `level`, and whether that feedback set is proven `minimal`.
        between: The recursive variables that follow one block and feed another.
        epilogue: The variables that feed no block.
        levels: The variables of each level, which need only those of the levels before.
        lags: The longest lag of each variable that has one.
        leads: The same for leads.
        stacked: The variables that are solved for all periods together.
        stability: None if it was not checked. Otherwise its `verdict` is unique, indeterminate or
            explosive, and it counts `unstable_roots`, `forward_looking` values and `unit_roots`.

    Example:
        >>> analysis = macrotool.analyze("nk.mdl")
        >>> analysis.max_lead, analysis.stability.verdict
        (1, 'unique')
    """

    equations: int
    max_lag: int
    max_lead: int
    prologue: tuple[str, ...]
    blocks: tuple[SimultaneousBlock, ...]
    between: tuple[str, ...]
    epilogue: tuple[str, ...]
    levels: tuple[tuple[str, ...], ...]
    lags: Mapping[str, int]
    leads: Mapping[str, int]
    stacked: tuple[str, ...]
    stability: "Stability | None"
    _unchecked: str
    """Why there is no verdict on stability, if one was sought."""
    _compiled: CompiledModel
    _ordering: Ordering
    _page: Callable[["Analysis"], str]

    def to_html(self) -> str:
        """The page that --report writes."""
        return self._page(self)

    def summary(self) -> dict[str, Any]:
        """What --json prints, as plain dictionaries and lists."""
        return {
            "model": self._compiled.model.name,
            "equations": self.equations,
            "max_lag": self.max_lag,
            "max_lead": self.max_lead,
            "prologue": list(self.prologue),
            "blocks": [
                {
                    **block._asdict(),
                    "variables": list(block.variables),
                    "feedback": list(block.feedback),
                }
                for block in self.blocks
            ],
            "between": list(self.between),
            "epilogue": list(self.epilogue),
            "levels": list(map(list, self.levels)),
            "lags": dict(self.lags),
            "leads": dict(self.leads),
            "stacked": list(self.stacked),
            "stability": self.stability and self.stability._asdict(),
        }

    def rows(self) -> list[tuple[str, str, int, int]]:
        """Each variable with its part, its simultaneous block (0 for none) and its level."""
        names = self._compiled.names
        rows = []
        number = 0
        for part, blocks in zip(("prologue", "between", "epilogue"), self._ordering, strict=True):
            for block in blocks:
                if not block.feedback:
                    rows += [(names[v], part, 0, block.level) for v in block.core]
                    continue
                number += 1
                rows += [(names[v], "core", number, block.level) for v in block.core]
                rows += [(names[v], "feedback", number, block.level) for v in block.feedback]
        return rows

    def _cells(self) -> Cells:
        return COLUMNS, self.rows()

    def to_pandas(self) -> Any:
        """A `DataFrame` of `rows()`, by variable."""
        return import_pandas().DataFrame(self.rows(), columns=COLUMNS).set_index("variable")


def analysis_of(
    compiled: CompiledModel,
    ordering: Ordering,
    verdict: "Stability | str",
    page: Callable[[Analysis], str],
) -> Analysis:
    """`verdict` is on stability, or else the reason that there is none."""

    def named(variables: Iterable[int]) -> tuple[str, ...]:
        return tuple(compiled.names[variable] for variable in variables)

    def recursive(blocks: Iterable[Block]) -> tuple[str, ...]:
        return named(block.core[0] for block in blocks if not block.feedback)

    levels: dict[int, list[int]] = {}
    for block in ordering.blocks:
        levels.setdefault(block.level, []).extend(block.variables)
    return Analysis(
        equations=compiled.size,
        max_lag=compiled.max_lag,
        max_lead=compiled.max_lead,
        prologue=recursive(ordering.prologue),
        blocks=tuple(
            SimultaneousBlock(named(b.variables), named(b.feedback), b.level, b.proven_minimal)
            for b in ordering.middle
            if b.feedback
        ),
        between=recursive(ordering.middle),
        epilogue=recursive(ordering.epilogue),
        levels=tuple(named(levels[level]) for level in sorted(levels)),
        lags=_longest(compiled, -1),
        leads=_longest(compiled, 1),
        stacked=named(sorted(compiled.stages.stacked)),
        stability=None if isinstance(verdict, str) else verdict,
        _unchecked=verdict if isinstance(verdict, str) else "",
        _compiled=compiled,
        _ordering=ordering,
        _page=page,
    )


def _longest(compiled: CompiledModel, side: int) -> Mapping[str, int]:
    """The longest lead (side 1) or lag (side -1) of each variable that has one."""
    uses = compiled.uses.where(side * compiled.uses.offset > 0)
    distances = sorted(zip(uses.variable.tolist(), (side * uses.offset).tolist(), strict=True))
    # Each variable's longest comes last, and so stays.
    return MappingProxyType({compiled.names[variable]: length for variable, length in distances})
