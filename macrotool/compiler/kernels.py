"""A model's kernels: the functions that evaluate its equations or their derivatives.

Each is made when a run first needs it, and then cached. Data and parameters are arguments
(`Arrays`), so a new scenario makes nothing new. `programs.py` says what each kind computes, and
`execution.py` runs it. What makes a kernel is imported only when the cache lacks one.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from macrotool.compiler.compiled import CompiledModel
from macrotool.compiler.execution import Kernel, load_kernel
from macrotool.structure.ordering import Block

if TYPE_CHECKING:
    from macrotool.compiler.programs import Programs
    from macrotool.compiler.steps import Listing, Part


class Kernels:
    """The kernels of one model. With `holding`, they obey `Arrays.holds`."""

    def __init__(self, compiled: CompiledModel, *, holding: bool = False) -> None:
        self.compiled = compiled
        self.holding = holding

    def _load(
        self,
        name: str,
        width: int,
        program: "Callable[[Programs], list[Part]]",
        *,
        strict: bool = False,
    ) -> Kernel:
        compiled = self.compiled

        def listing() -> "Listing":
            from macrotool.compiler.programs import Programs
            from macrotool.compiler.steps import list_steps

            programs = Programs(compiled, self.holding)
            parts = program(programs)
            return list_steps(
                programs.graph, parts, len(compiled.names), compiled.size, strict=strict
            )

        return load_kernel(compiled, f"{name} {self.holding}", width, listing)

    def residuals(self) -> Kernel:
        """Left minus right side of each equation as written, then the size of its terms."""
        return self._load("residuals", 2 * self.compiled.size, lambda p: p.residuals(), strict=True)

    def jacobian(self) -> Kernel:
        """The residuals' derivatives, in the order of `endogenous_uses`."""
        uses = self.compiled.endogenous_uses
        return self._load("jacobian", len(uses.equation), lambda p: p.jacobian(uses))

    def input_jacobian(self) -> Kernel:
        """The residuals' derivatives, in the order of `input_uses`."""
        uses = self.compiled.input_uses
        return self._load("inputs", len(uses.equation), lambda p: p.jacobian(uses))

    def sweeps(self, stage: str, blocks: Sequence[Block]) -> Kernel:
        """The kernel that computes the variables of `blocks` in order, in place.

        Part 2b runs what is recursive before simultaneous block b. Part 2b + 1 runs the core of
        the block and gives the errors of its feedback equations. The last part runs the rest.
        `stage` names these blocks in the cache.
        """
        return self._load(f"sweeps {stage}", 0, lambda p: p.sweeps(blocks))

    def block_jacobians(self, stage: str, entries: Callable[[], list[list[int]]]) -> Kernel:
        """The derivatives of the errors of each simultaneous block, for Newton's method.

        Part b gives the entries of `endogenous_uses` that `entries()[b]` lists. After all the
        entries comes, by equation, the size of the terms of those that use their own variable.
        """
        return self._load(f"blocks {stage}", 0, lambda p: p.block_jacobians(entries()))
