"""The IR of a kernel's own machine code, with instructions for each of its steps.

The steps of each part are cut into pieces, with a function each, because LLVM's time grows much
faster than a function's length. A leaf is read in each piece that uses it. Any other value that
leaves its piece passes through the scratch array.

Only numbers and positions reach the IR, never a model's text.
"""

import numpy as np

from macrotool.compiler.entry import entry_function
from macrotool.compiler.operations import (
    ARRAYS,
    DECLARATIONS,
    KINDS,
    OPERAND_COUNTS,
    STORES,
    Instructions,
)
from macrotool.compiler.steps import Listing
from macrotool.compiler.translate import double

# Steps in one function. In a trial, 10,000 equations took 92 s to compile as one function, and
# 2.5 s in pieces. Shorter pieces send more values through scratch. The size is a rule of thumb.
_PIECE_LENGTH = 400
_POINTERS = ", ".join(f"ptr %{name}" for name in (*ARRAYS, "out", "scratch"))


def emit_kernel(listing: Listing, symbol: str) -> str:
    """Its entry is called `symbol`. It needs no more scratch than the tape does."""
    steps = listing.steps
    computed = np.array(OPERAND_COUNTS)[steps.kind] > 0
    pieces = []
    for part in range(listing.parts):
        own = np.flatnonzero(computed & (steps.part == part)).tolist()
        pieces += [(part, own[at : at + _PIECE_LENGTH]) for at in range(0, len(own), _PIECE_LENGTH)]
    writer = _Writer(listing, [piece for _, piece in pieces])
    definitions = [DECLARATIONS]
    calls: list[list[str]] = [[] for _ in range(listing.parts)]
    for number, (part, piece) in enumerate(pieces):
        # LLVM must not join the pieces up again.
        head = f"define internal void @piece{number}({_POINTERS}) nounwind noinline"
        definitions.append(f"{head} {{\n{writer.body(piece)}\nret void\n}}")
        calls[part].append(f"call void @piece{number}({_POINTERS})")
    cases = " ".join(f"i64 {part}, label %part{part}" for part in range(listing.parts))
    body = [f"switch i64 %part, label %next [{cases}]"]
    for part, lines in enumerate(calls):
        body += [f"part{part}:", *lines, "br label %next"]
    return "\n".join([*definitions, entry_function(symbol, body)])


class _Writer(Instructions):
    """Writes the bodies of the pieces."""

    def __init__(self, listing: Listing, pieces: list[list[int]]) -> None:
        steps = listing.steps
        self.numbers: list[float] = listing.numbers.tolist()
        self.codes: list[int] = steps.kind.tolist()
        self.fields: list[list[int]] = np.column_stack([steps.a, steps.b, steps.c]).tolist()
        self.values: dict[int, str] = {}
        self.slots: dict[int, int] = {}
        for piece in pieces:
            own = set(piece)
            for operand in (operand for step in piece for operand in self.operands(step)):
                if operand not in own and self.operands(operand):
                    self.slots.setdefault(operand, len(self.slots))

    def operands(self, step: int) -> list[int]:
        return self.fields[step][: OPERAND_COUNTS[self.codes[step]]]

    def body(self, piece: list[int]) -> str:
        self.lines, self.values = [], {}
        for step in piece:
            kind, operands = KINDS[self.codes[step]], list(map(self.value, self.operands(step)))
            if kind in STORES:
                self.store(STORES[kind], self.fields[step][1], operands[0])
                continue
            self.values[step] = self.operation(kind, *operands)
            if step in self.slots:
                self.store("scratch", self.slots[step], self.values[step])
        return "\n".join(self.lines)

    def value(self, step: int) -> str:
        """The register or constant for a step. One not computed in this piece is loaded, once."""
        if step not in self.values:
            kind, position = KINDS[self.codes[step]], self.fields[step][0]
            if kind == "number":
                self.values[step] = double(self.numbers[position])
            elif kind in ARRAYS:
                self.values[step] = self.load(kind, position)
            else:
                self.values[step] = self.load("scratch", self.slots[step])
        return self.values[step]
