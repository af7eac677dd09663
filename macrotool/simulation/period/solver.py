"""Solving one period after another: machine code does the easy work, and Python the rest.

`native/loop.py` runs through the periods until a block fails or an equation does not pass its
check. `PeriodSolver.solve` then has `recovery.py` solve that one block with every safeguard, or
raise the error that explains it, and sends the loop on from the next block. All that a failure
needs is imported only then, since most runs have none.
"""

from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from macrotool.compiler.native import FEWEST_FOR_VECTORS, Code, Packed, routine
from macrotool.errors import MacrotoolError, SolveError
from macrotool.scenario.frame import Frame
from macrotool.simulation.period.native.loop import solve_periods
from macrotool.simulation.period.native.state import (
    BLOCK,
    CHECK_FAILED,
    ITERATIONS,
    KEPT,
    NO_BLOCK,
    OUT_OF_ITERATIONS,
    PAUSED,
    RESUMING,
    ROW,
    SOLVED,
    UNSURE,
    Solver,
)
from macrotool.simulation.period.patterns import lay_out
from macrotool.simulation.settings import NOT_UNIQUE, Settings
from macrotool.structure.ordering import Block

# Besides the first, that an error shows. Each takes several lines.
_MOST_SINGULAR_BLOCKS = 4
# For a trial step of an optimiser, which can simply be shortened.
_QUICK_ITERATIONS = 8
# In a period. It only tells how much work is to come. A rule of thumb.
_USUAL_SWEEPS = 5
# Machine code cannot be interrupted, so it returns after evaluating about this many equations. A
# stint is never shorter than any method's usual limit, so only a raised limit takes several.
_EQUATIONS_IN_A_STINT, _SHORTEST_STINT = 10_000_000, 2_000


class Routine(NamedTuple):
    """A method in `native/`."""

    solve: Callable[[Solver, int, int, int], int]
    work_needed: Callable[[int], int] = lambda size: 0
    """The length of `Solver.work`, given the number of feedback variables."""


class Strategy(NamedTuple):
    """Which blocks to solve, and by what. `simulation/methods.py` chooses it."""

    names: list[str]
    stage: str
    """Stands for the choice of `blocks` in the keys of the cache."""
    blocks: Sequence[Block]
    is_large: list[bool]
    """For each simultaneous block, whether the routine `large` takes it, and not `small`."""
    small: Callable[[], Routine]
    large: Callable[[], Routine]
    """It gets no slopes."""
    recovers: bool
    """Whether a block on which its routine fails goes to `recovery.py`."""
    only_recovery: bool = False
    """Whether every block goes straight there."""
    unreduced: bool = False
    """Whether all of a block's variables count as feedback variables."""


class PeriodSolver:
    """Solves some or all of a model's blocks in a frame, in place, as often as asked."""

    def __init__(self, frame: Frame, settings: Settings, strategy: Strategy) -> None:
        self.frame = frame
        self.settings = settings
        self.strategy = strategy
        self.blocks = strategy.blocks
        if strategy.unreduced:
            self.blocks = list(map(_without_core, strategy.blocks))
        self.simultaneous = [block for block in self.blocks if block.feedback]
        self.order = [variable for block in self.blocks for variable in block.variables]
        self.notes: list[str] = []
        self.used_recovery = False
        self._with_cores = [block for block in strategy.blocks if block.feedback]
        self._stint = max(_EQUATIONS_IN_A_STINT // frame.compiled.size, _SHORTEST_STINT)
        self.state = self._native_state()
        self._packed = Packed(self.state)
        self._loop = routine(solve_periods)

    def _native_state(self) -> Solver:
        """Compile or fetch the kernels and routines, and make room for their work."""
        frame, settings, strategy = self.frame, self.settings, self.strategy
        compiled, kernels, is_large = frame.compiled, frame.kernels(), strategy.is_large
        layout = lay_out(compiled, self.simultaneous)
        small = [b for b, large in zip(self.simultaneous, is_large, strict=True) if not large]
        large = list(compress(self.simultaneous, is_large))
        sweeps = jacobians = kernels.sweeps(strategy.stage, self.blocks)
        if small:
            jacobians = kernels.block_jacobians(
                f"{strategy.stage} {is_large}",
                lambda: [[] if large else layout.entries(b) for b, large in enumerate(is_large)],
            )
        # What no block uses is never called, so any code can stand in for it.
        small_method, small_work = self._compiled(strategy.small, small, sweeps.entry)
        large_method, large_work = self._compiled(strategy.large, large, sweeps.entry)
        entries = np.zeros(len(compiled.endogenous_uses.equation) + compiled.size)
        return Solver(
            arrays=frame.arrays(),
            pattern=layout.pattern,
            width=len(compiled.names),
            equations=compiled.size,
            checked=np.array([*self.order, -1], dtype=np.int64),
            sweeps=sweeps,
            jacobians=jacobians,
            residuals=kernels.residuals(),
            is_large=np.array(is_large, dtype=np.int64),
            small_method=small_method,
            large_method=large_method,
            isolation=_isolation() if large else sweeps.entry,
            tolerance=float(settings.tolerance),
            check_tolerance=float(settings.check_tolerance),
            damping=float(settings.damping),
            max_iterations=0 if strategy.only_recovery else min(settings.iterations, self._stint),
            entries=entries,
            own_terms=entries[-compiled.size :],
            work=np.zeros(max(small_work, large_work)),
            **_workspace(compiled.size, small),
        )

    def _compiled(
        self, chosen: Callable[[], Routine], blocks: list[Block], unused: Code
    ) -> tuple[Code, int]:
        """The machine code of a routine, and the room that it needs for these blocks."""
        if not blocks:
            return unused, 0
        solve, work_needed = chosen()
        wide = any(len(block.feedback) >= FEWEST_FOR_VECTORS for block in self.simultaneous)
        return routine(solve, wide=wide), max(work_needed(len(b.feedback)) for b in blocks)

    @property
    def iterations(self) -> int:
        return int(self.state.progress[ITERATIONS])

    @property
    def max_residual(self) -> float:
        return float(self.state.worst[0])

    def solve(self, first: int, end: int, *, thorough: bool = True) -> None:
        """Solve and check the rows from `first` to `end`. Without `thorough`, give up early."""
        progress = self.state.progress
        progress[ROW], progress[BLOCK], progress[KEPT] = first, 0, NO_BLOCK
        try:
            self._solve_on(end, thorough)
        except SolveError as error:
            if thorough and error.message.startswith(NOT_UNIQUE):
                error.details += self._other_singular_blocks()
            raise

    def _other_singular_blocks(self) -> tuple[str, ...]:
        """Of the period that failed. One solution of that block is in place, to go on from."""
        progress, lines = self.state.progress, list[str]()
        for _ in range(_MOST_SINGULAR_BLOCKS):
            progress[BLOCK] += 1
            try:
                self._solve_on(int(progress[ROW]) + 1, thorough=True)
                break
            except MacrotoolError as error:
                if not error.message.startswith(NOT_UNIQUE):
                    break
                lines += [f"and {error.message.partition(': ')[2]}", *error.details]
        return tuple(lines)

    def _solve_on(self, end: int, thorough: bool) -> None:
        progress = self.state.progress
        recovered: set[tuple[int, int]] = set()
        while (outcome := self._advance(end)) != SOLVED:
            row, block = int(progress[ROW]), int(progress[BLOCK])
            if block < len(self.simultaneous):
                self._check_before(row, self.simultaneous[block])
            elif failing := self._failing(row):
                block = self._blame(row, failing[0], recovered)
            else:  # The loop's quick check was too strict, and the judge has passed the period.
                progress[ROW], progress[BLOCK] = row + 1, 0
                continue
            if outcome != UNSURE:
                recovered.add((row, block))
            progress[BLOCK] = block
            self._recover(row, self._with_cores[block], outcome, thorough)
            progress[BLOCK] = block + 1

    def _advance(self, end: int) -> int:
        """Run the native loop in stints, between which a Ctrl-C is noticed."""
        progress = self.state.progress
        stints_on_block = 0
        while True:
            rows = end - int(progress[ROW])
            self.state.sweeps.compile_if_due(rows * (_USUAL_SWEEPS if self.simultaneous else 1))
            self.state.jacobians.compile_if_due(rows)
            self.state.residuals.compile_if_due(rows)
            began_at = (progress[ROW], progress[BLOCK])
            outcome = self._loop(self._packed, end, self.iterations + self._stint)
            if outcome == PAUSED:
                continue
            if outcome != OUT_OF_ITERATIONS or self.strategy.only_recovery:
                return outcome
            if (progress[ROW], progress[BLOCK]) != began_at:
                stints_on_block = 0
            stints_on_block += 1
            if stints_on_block * self.state.max_iterations >= self.settings.iterations:
                return outcome
            progress[RESUMING] = 1

    def _is_final(self, outcome: int) -> bool:
        """Whether the routine's failure is the answer, as the user chose it or set its limit."""
        if self.strategy.only_recovery or outcome in (CHECK_FAILED, UNSURE):
            return False
        if outcome == OUT_OF_ITERATIONS and self.settings.max_iterations:
            return True
        return not self.strategy.recovers

    def _recover(self, row: int, block: Block, outcome: int, thorough: bool) -> None:
        from macrotool.simulation.period.recovery import Recovery

        recovery = Recovery(self.frame, block, row, self.settings)
        self.state.progress[KEPT] = NO_BLOCK
        if outcome == UNSURE and recovery.confirms():
            return
        if self._is_final(outcome):
            is_at_limit = outcome == OUT_OF_ITERATIONS
            # A method may have stalled only because it was at the solution already.
            if not is_at_limit and recovery.confirms():
                return
            raise recovery.give_up(is_at_limit)
        found = recovery.solve(thorough=thorough, limit=None if thorough else _QUICK_ITERATIONS)
        self.used_recovery = True
        self.state.progress[ITERATIONS] += recovery.newton.iterations
        # Each kind of note is given for the first period only.
        if not any(note.startswith("warning") for note in self.notes):
            self.notes += found.warnings
        if recovery.scattered and not any("distant" in note for note in self.notes):
            name = self.frame.compiled.names[block.feedback[0]]
            self.notes.append(
                f"in {self.frame.period(row)} the block of {name} was solved only from a distant"
                " starting point; check that this is the solution that you mean"
            )

    def _failing(self, row: int) -> list[int]:
        """The equations that do not hold, in the order of solution."""
        from macrotool.simulation.nonlinear.judge import Judge
        from macrotool.simulation.nonlinear.window import Window

        window = Window(self.frame, np.array(self.order), row, 1)
        x, tolerance = window.get(), self.state.check_tolerance
        (shares,) = Judge(window).shares(x, *window.evaluate(x), tolerance)
        passes = (shares <= tolerance) & np.isfinite(x[0])
        if passes.all():
            self.state.worst[0] = max(self.max_residual, shares.max())
        return list(compress(self.order, ~passes))

    def _check_before(self, row: int, block: Block) -> None:
        """A block may have failed only because an equation before it did."""
        from macrotool.scenario.undefined import undefined_term

        earlier = self.order[: self.order.index(block.variables[0])]
        residuals = self.state.residuals.rows(self.state.arrays, row, 1)[0]
        defined = np.isfinite(residuals[earlier] + self.frame.values[row, earlier])
        if error := undefined_term(self.frame, row, list(compress(earlier, ~defined))):
            raise error

    def _blame(self, row: int, variable: int, recovered: set[tuple[int, int]]) -> int:
        """The block to solve again after a failed check."""
        from macrotool.scenario.undefined import show_equation, undefined_term

        for position, block in enumerate(self.simultaneous):
            if variable in block.variables and (row, position) not in recovered:
                return position
        name, period = self.frame.compiled.names[variable], self.frame.period(row)
        raise undefined_term(self.frame, row, [variable]) or SolveError(
            f"no value of {name} satisfies its equation in {period}",
            None,
            show_equation(self.frame, row, variable),
        )


def _without_core(block: Block) -> Block:
    return block._replace(core=[], feedback=block.variables) if block.feedback else block


def _isolation() -> Code:
    from macrotool.simulation.period.native.isolation import isolation

    return routine(isolation)


def _workspace(equations: int, with_slopes: list[Block]) -> dict[str, Any]:
    """The arrays of `Solver` that only need to be long enough."""
    vectors = "y trial step correction scales terms reach kept offsets last_offsets last_moves"
    squares = [len(block.feedback) ** 2 for block in with_slopes]
    tangents = [len(block.variables) * len(block.feedback) for block in with_slopes]
    return {
        **{name: np.zeros(equations) for name in vectors.split()},
        "errors": np.zeros(2 * equations),  # The check puts the sizes of terms after them.
        "matrix": np.zeros(max(squares, default=0)),
        "tangents": np.zeros(max(tangents, default=0)),
        "pivots": np.zeros(equations, dtype=np.int64),
        "progress": np.zeros(RESUMING + 1, dtype=np.int64),
        "worst": np.zeros(1),
    }
