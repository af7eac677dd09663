"""Solving one period after another."""

from collections.abc import Sequence

import numpy as np

from macrotool.compiler.native import Packed, routine
from macrotool.errors import SolveError
from macrotool.simulation.frame import Frame
from macrotool.simulation.native import periods
from macrotool.simulation.native.anderson import anderson, anderson_work
from macrotool.simulation.native.newton import newton, newton_work
from macrotool.simulation.patterns import lay_out
from macrotool.simulation.settings import Settings
from macrotool.structure.ordering import Block

# Newton's cost grows with the cube of the feedback count; a sweep's does not grow with it.
_MOST_FEEDBACK_FOR_NEWTON = 40
# For a trial step of an optimiser, which can simply be shortened.
_QUICK_ITERATIONS = 8


class PeriodSolver:
    """Solves some or all of a model's blocks in a frame, in place, as often as asked."""

    def __init__(
        self,
        frame: Frame,
        settings: Settings,
        stage: str = "all",
        blocks: Sequence[Block] | None = None,
    ) -> None:
        """`stage` names the choice of `blocks`, for the cache."""
        compiled = frame.compiled
        self.frame = frame
        self.settings = settings
        self.blocks = compiled.ordering.blocks if blocks is None else blocks
        self.simultaneous = [block for block in self.blocks if block.feedback]
        self.order = [variable for block in self.blocks for variable in block.variables]
        self.large = [self._wants_sweeps(block) for block in self.simultaneous]
        self.notes: list[str] = []
        self.used_fallback = False
        layout = lay_out(compiled, self.simultaneous)
        kernels = frame.kernels()
        sweeps = jacobians = kernels.sweeps(stage, self.blocks)
        if not all(self.large):
            jacobians = kernels.block_jacobians(
                f"{stage} {settings.method == 'auto'}",
                lambda: [[] if large else layout.entries(b) for b, large in enumerate(self.large)],
            )
        work = [
            anderson_work(len(block.feedback))
            if large
            else newton_work(len(block.variables), len(block.feedback))
            for block, large in zip(self.simultaneous, self.large, strict=True)
        ]
        entries = np.zeros(len(compiled.endogenous_uses.equation) + compiled.size)
        self.state = periods.Solver(
            arrays=frame.arrays(),
            pattern=layout.pattern,
            sweeps=sweeps,
            jacobians=jacobians,
            residuals=kernels.residuals(),
            # A method that no block uses is never called, so it need not be compiled.
            small_method=sweeps.entry if all(self.large) else routine(newton),
            large_method=routine(anderson) if any(self.large) else sweeps.entry,
            is_large=np.array(self.large, dtype=np.int64),
            checked=np.array([*self.order, -1], dtype=np.int64),
            width=len(compiled.names),
            equations=compiled.size,
            tolerance=float(settings.tolerance),
            check_tolerance=float(settings.check_tolerance),
            max_iterations=0 if settings.method == "full-newton" else settings.iterations,
            errors=np.zeros(2 * compiled.size),
            entries=entries,
            own_terms=entries[-compiled.size :],
            work=np.zeros(max(work, default=0)),
            pivots=np.zeros(compiled.size, dtype=np.int64),
            progress=np.zeros(3, dtype=np.int64),
            worst=np.zeros(1),
        )
        self._packed = Packed(self.state)
        self._run = routine(periods.solve_periods)
        self._probed = not any(self.large)

    def _wants_sweeps(self, block: Block) -> bool:
        return self.settings.method != "newton" and len(block.feedback) > _MOST_FEEDBACK_FOR_NEWTON

    @property
    def method(self) -> str:
        if self.settings.method != "auto":
            return self.settings.method
        used = {
            "newton": not self.large or not all(self.large),
            "anderson": any(self.large),
            "full-newton": self.used_fallback,
        }
        return "+".join(name for name, is_used in used.items() if is_used)

    @property
    def iterations(self) -> int:
        return int(self.state.progress[periods.ITERATIONS])

    @property
    def max_residual(self) -> float:
        return float(self.state.worst[0])

    def solve(self, first: int, end: int, *, thorough: bool = True) -> None:
        """Solve and check the rows from `first` to `end`. Without `thorough`, give up early."""
        if not self._probed:
            self._probed = True
            self.solve(first, first + 1, thorough=thorough)
            self._probe_uniqueness(first)
            first += 1
        progress = self.state.progress
        progress[periods.ROW], progress[periods.BLOCK] = first, 0
        recovered: set[tuple[int, int]] = set()
        while (outcome := self._run(self._packed, end)) != periods.SOLVED:
            row, block = int(progress[periods.ROW]), int(progress[periods.BLOCK])
            if outcome == periods.CHECK_FAILED:
                block = self._blame(row, recovered)
            else:
                self._check_before(row, self.simultaneous[block])
            recovered.add((row, block))
            self._recover(row, self.simultaneous[block], outcome, thorough)
            progress[periods.BLOCK] = block + 1

    def _recover(self, row: int, block: Block, outcome: int, thorough: bool) -> None:
        from macrotool.simulation.recovery import Recovery

        method, limited = self.settings.method, outcome == periods.OUT_OF_ITERATIONS
        recovery = Recovery(self.frame, block, row, self.settings)
        if (
            method != "full-newton"
            and limited
            and (method != "auto" or self.settings.max_iterations)
        ):
            raise recovery.give_up(limited)
        recovery.solve(
            thorough=thorough and method != "full-newton",
            limit=None if thorough else _QUICK_ITERATIONS,
        )
        self.used_fallback = True
        self.state.progress[periods.ITERATIONS] += recovery.newton.iterations
        if recovery.scattered and not self.notes:
            name = self.frame.compiled.names[block.feedback[0]]
            self.notes.append(
                f"in {self.frame.period(row)} the block of {name} was solved only from a distant"
                " starting point; check that this is the solution that you mean"
            )

    def _failing(self, row: int) -> list[int]:
        """The equations that do not pass the check, in the order of solution."""
        residuals, magnitudes = self.state.residuals.rows(self.state.arrays, row, 1).reshape(2, -1)
        with np.errstate(all="ignore"):
            passes = (
                abs(residuals) / (magnitudes + periods.SMALLEST_SCALE) <= self.state.check_tolerance
            )
        passes &= np.isfinite(self.frame.values[row, : len(passes)])
        return [variable for variable in self.order if not passes[variable]]

    def _check_before(self, row: int, block: Block) -> None:
        """A block may have failed only because an equation before it did."""
        from macrotool.simulation.diagnosis import undefined_term

        earlier = set(self.order[: self.order.index(block.variables[0])])
        if error := undefined_term(
            self.frame, row, [v for v in self._failing(row) if v in earlier]
        ):
            raise error

    def _blame(self, row: int, recovered: set[tuple[int, int]]) -> int:
        """The block to solve again after a failed check."""
        from macrotool.simulation.diagnosis import show_equation, undefined_term

        variable = self._failing(row)[0]
        for position, block in enumerate(self.simultaneous):
            if variable in block.variables and (row, position) not in recovered:
                return position
        name, period = self.frame.compiled.names[variable], self.frame.period(row)
        raise undefined_term(self.frame, row, [variable]) or SolveError(
            f"no value of {name} satisfies its equation in {period}",
            None,
            show_equation(self.frame, row, variable),
        )

    def _probe_uniqueness(self, row: int) -> None:
        """Sweeps cannot see that a block is singular. From another start, they end elsewhere."""
        state, values = self.state, self.frame.values[row]
        solution, iterations = values.copy(), self.iterations
        for position in np.flatnonzero(self.large).tolist():
            block = self.simultaneous[position]
            feedback = list(block.feedback)
            nudge = 1e-4 * (abs(solution[feedback]) + periods.SMALLEST_SCALE)
            state.work[: len(feedback)] = solution[feedback] + nudge * (
                2 + np.sin(np.arange(len(feedback)))
            )
            state.sweeps.entry(
                state.arrays, 2 * position, row, 1, state.errors, state.sweeps.scratch
            )
            state.large_method(self._packed, position, row)
            allowed = max(1e-5, 1e5 * self.settings.tolerance) * nudge
            agrees = (abs(values[feedback] - solution[feedback]) <= allowed).all()
            values[:] = solution
            if not agrees:
                self._recover(row, block, periods.STUCK, True)
                values[:] = solution
        state.progress[periods.ITERATIONS] = iterations
