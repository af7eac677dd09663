"""`analyze`."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from macrotool.api.model import ModelSource, as_model
from macrotool.api.results import Immutable, import_pandas
from macrotool.compiler.compiled import CompiledModel
from macrotool.errors import InputError
from macrotool.structure.ordering import Block, Ordering, order_equations


class SimultaneousBlock(NamedTuple):
    variables: tuple[str, ...]
    """In the order of solution, with the feedback variables last."""
    feedback: tuple[str, ...]
    level: int
    minimal: bool
    """Whether it is proven that no smaller feedback set exists."""


class Analysis(Immutable):
    """The structure of one period's equations. Variables are listed in the order of solution."""

    equations: int
    max_lag: int
    max_lead: int
    prologue: tuple[str, ...]
    blocks: tuple[SimultaneousBlock, ...]
    between: tuple[str, ...]
    """Recursive equations that follow one simultaneous block and feed another."""
    epilogue: tuple[str, ...]
    levels: tuple[tuple[str, ...], ...]
    _compiled: CompiledModel
    _ordering: Ordering

    def summary(self) -> dict[str, Any]:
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
        }

    def rows(self) -> list[tuple[str, str, int, int]]:
        """Each variable with its part, its simultaneous block (0 for none) and its level."""
        names = self._compiled.names
        rows = []
        number = 0
        for part, blocks in zip(("prologue", "between", "epilogue"), self._ordering, strict=True):
            for block in blocks:
                number += bool(block.feedback)
                role, within = ("core", number) if block.feedback else (part, 0)
                rows += [(names[v], role, within, block.level) for v in block.core]
                rows += [(names[v], "feedback", number, block.level) for v in block.feedback]
        return rows

    def to_pandas(self) -> Any:
        columns = ["variable", "part", "block", "level"]
        return import_pandas().DataFrame(self.rows(), columns=columns).set_index("variable")


def analyze(model: ModelSource, *, feedback: str = "minimum") -> Analysis:
    """`feedback` is minimum or ravelli."""
    if feedback not in ("minimum", "ravelli"):
        raise InputError("feedback must be minimum or ravelli")
    compiled = as_model(model)._compiled
    ordering = compiled.ordering
    if feedback == "ravelli":
        uses = {v: compiled.forms.current_uses(v) for v in compiled.written_order}
        ordering = order_equations(uses, method=feedback)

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
        _compiled=compiled,
        _ordering=ordering,
    )
