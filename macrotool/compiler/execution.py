"""Running a kernel: interpreted at first, and by machine code of its own once that repays.

A tape is ready in milliseconds. Compiling takes about 40 microseconds a step, and then saves about
a nanosecond of each step's time. So one scenario is best interpreted, while a thousand replicas
want machine code. The interpreter keeps a tally of its work, and callers ask `compile_if_due`
between periods. Both ways do the same operations on the same values, so no result can tell when
the change came, or what was in the cache.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from macrotool import cache
from macrotool.arrays import Floats, Ints
from macrotool.compiler import native
from macrotool.compiler.compiled import CompiledModel
from macrotool.compiler.native import Code, Packed

if TYPE_CHECKING:
    from macrotool.compiler.steps import Listing

# Passes through a tape, after which interpreting has lost about what compiling would cost.
_PASSES_TO_REPAY = 20_000
# A model that is run again unchanged will probably be run many more times. Its sweeps, which take
# most of a solve, are then compiled after this many passes for each step: the shorter the wait, the
# sooner. A rule of thumb.
_PASSES_A_STEP_IF_RUN_BEFORE = 0.25
# Past this many steps, LLVM's careful code generator takes many seconds. A rule of thumb.
_LARGE_KERNEL = 50_000
# The kernel, the arrays, the part, the first row, the number of rows, and the output.
_ENTRY_ARGUMENTS = 6


class Arrays(NamedTuple):
    """All that a kernel reads. Each array but `steady` has a row for each period."""

    values: Floats
    addfactors: Floats
    data: Floats
    holds: Floats
    """The value that each endogenous variable is held at, or NaN where it is free."""
    steady: Floats
    parameters: Floats
    parameter_stride: int
    """0 where the parameters are the same in all periods, and have one row."""


class _Tape:
    """What `tape.py` makes, with the work done by all the `Kernel`s that share it."""

    def __init__(self, identity: str, listing: "Callable[[], Listing]") -> None:
        def make() -> list[Ints]:
            from macrotool.compiler.tape import make_tape

            return make_tape(listing())

        self.identity = identity
        key = cache.key("tape", identity)
        was_run_before = cache.has(key)
        flags, numbers, self.parts, self.runs, *self.operands = cache.fetch_arrays(key, make)
        self.numbers = numbers.view(np.float64)
        self.has_lanes, self.is_final, is_iterated = map(bool, flags)
        self.run_count = int(self.parts[-1])
        self.tally = np.zeros(1, dtype=np.int64)
        """Of the runs of steps that have been interpreted."""
        passes = _PASSES_TO_REPAY
        if was_run_before and is_iterated:
            passes = min(passes, int(_PASSES_A_STEP_IF_RUN_BEFORE * self.runs[-1]))
        self.due_at = 0 if native.is_made(identity) else passes * self.run_count


class Kernel(Packed):
    """A tape or its machine code, with a scratch array. `entry.py` has the order of its fields."""

    _fields = ("entry",)  # All that native routines see.
    entry: Code

    def __init__(
        self, compiled: CompiledModel, width: int, tape: _Tape, listing: "Callable[[], Listing]"
    ) -> None:
        self.width = width
        """Of the output for one period."""
        self._tape, self._listing = tape, listing
        self._is_final = tape.is_final
        scratch = np.empty(tape.runs[-1])
        scratch[: len(tape.numbers)] = tape.numbers
        lengths = (len(compiled.names), compiled.size, width)
        super().__init__((0, scratch, *lengths, tape.tally, tape.parts, tape.runs, *tape.operands))
        self.compile_if_due()
        if tape.is_final or not self._is_final:
            self._enter_by(_interpreter(tape.has_lanes))

    def _enter_by(self, address: int) -> None:
        self.entry = Code(address, _ENTRY_ARGUMENTS)
        self.change(0, self.entry)

    def compile_if_due(self, passes_to_come: int = 0) -> None:
        """Changes to machine code if the work repays it. That loses what is in scratch."""
        tape = self._tape
        if not self._is_final and tape.tally[0] + passes_to_come * tape.run_count >= tape.due_at:
            self._enter_by(native.load(tape.identity, self._machine_code))
            self._is_final, tape.due_at = True, 0

    def _machine_code(self, symbol: str) -> bytes:
        from macrotool.compiler.emit import emit_kernel

        listing = self._listing()
        effort = 1 if len(listing.steps.kind) < _LARGE_KERNEL else 0
        return native.assemble(emit_kernel(listing, symbol), effort=effort)

    def rows(self, arrays: Arrays | Packed, first: int, count: int) -> Floats:
        """The output of part 0 in `count` periods from row `first`, with a row for each."""
        out = np.empty((count, self.width))
        if count:
            self.compile_if_due(count)
            self.entry(self, arrays, 0, first, count, out)
        return out


def run(kernel: Kernel, arrays: Arrays, part: int, row: int, out: Floats) -> None:
    """Runs one part of a kernel in one period. Native routines can call this."""
    kernel.entry(kernel, arrays, part, row, 1, out)


_tapes: WeakKeyDictionary[CompiledModel, dict[str, _Tape]] = WeakKeyDictionary()


def load_kernel(
    compiled: CompiledModel, name: str, width: int, listing: "Callable[[], Listing]"
) -> Kernel:
    """`name` tells it from the model's other kernels. `listing` runs only if the cache lacks it."""
    with native.preparing():
        tapes = _tapes.setdefault(compiled, {})
        if name not in tapes:
            tapes[name] = _Tape(f"{compiled.digest} {name}", listing)
    return Kernel(compiled, width, tapes[name], listing)


def _interpreter(with_lanes: bool) -> int:
    def build(symbol: str) -> bytes:
        from macrotool.compiler.interpreter import interpreter

        text = interpreter(symbol, with_lanes=with_lanes)
        return native.assemble(text, effort=2 if with_lanes else 1, optimise=with_lanes)

    return native.load(f"interpreter {with_lanes}", build)
