"""Where each of a model's slopes goes in its linear system.

After the model's own variables come copies of inputs, and then any expressions that are watched.
An input gets a copy if it has lags, if a watched expression reads it, or if a planner sets it. The
leads of any other input are expected to be zero, and drop out.
"""

from collections.abc import Sequence

import numpy as np

from macrotool.arrays import Floats
from macrotool.compiler.compiled import CompiledModel
from macrotool.linear.system import Pattern
from macrotool.scenario.inputs import Input

Read = tuple[int, Input, int]
"""Which watched expression reads what, and at which lead."""


class Wiring:
    def __init__(
        self,
        compiled: CompiledModel,
        inputs: Sequence[Input] = (),
        planned: Sequence[Input] = (),
        watched: Sequence[str] = (),
        reads: Sequence[Read] = (),
    ) -> None:
        own, uses = compiled.endogenous_uses, compiled.input_uses
        column = np.full((2, len(compiled.names)), -1)
        for position, item in enumerate(inputs):
            column[item] = position
        which = column[uses.kind, uses.variable]
        is_planned = np.isin(which, [column[item] for item in planned])
        self._current = np.flatnonzero((which >= 0) & (uses.offset == 0) & ~is_planned)
        self._by_copy = np.flatnonzero((which >= 0) & ((uses.offset < 0) | is_planned))
        wanted = [column[item] for item in (*planned, *(item for _, item, _ in reads))]
        copied = np.array(sorted({*which[self._by_copy].tolist(), *wanted} - {-1}), dtype=np.int64)
        copies = compiled.size + np.arange(len(copied))
        self.copy_of = {inputs[at]: int(row) for at, row in zip(copied, copies, strict=True)}
        self.watched = compiled.size + len(copied) + np.arange(len(watched))
        """The rows of those expressions."""
        read = [(self.watched[at], self.row(item), lead) for at, item, lead in reads]
        added = np.append(copies, self.watched)
        links = np.hstack(
            [
                [own.equation, own.variable, own.offset],
                [
                    uses.equation[self._by_copy],
                    copies[np.searchsorted(copied, which[self._by_copy])],
                    uses.offset[self._by_copy],
                ],
                [added, added, 0 * added],
                np.array(read, dtype=np.int64).reshape(-1, 3).T,
            ]
        )
        names = [
            *compiled.names[: compiled.size],
            *(i.name(compiled) for i in self.copy_of),
            *watched,
        ]
        self.pattern = Pattern(names, *links)
        self._direct = uses.equation[self._current], which[self._current]
        self._copying, self._added, self._inputs = (copies, copied), len(added), len(inputs)

    def row(self, item: Input) -> int:
        """Of an endogenous variable, or of an input that has a copy."""
        return self.copy_of.get(item, item.variable)

    def arrange(
        self, by_variables: Floats, by_inputs: Floats, by_reads: Floats
    ) -> tuple[Floats, Floats]:
        """The slope of each link, and D, from those of the model's uses and of the `reads`."""
        direct = np.zeros((self.pattern.size, self._inputs))
        direct[self._direct] = by_inputs[self._current]
        direct[self._copying] = -1.0
        parts = by_variables, by_inputs[self._by_copy], np.ones(self._added), -by_reads
        return np.concatenate(parts), direct
