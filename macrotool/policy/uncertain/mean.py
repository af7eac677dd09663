"""The mean loss over the replicas, with the same draws at every trial.

Constraints are on the means of their two sides. A policy under which any replica has no solution
has no loss. Where replicas cross kinks, the mean has many small kinks of its own, and its gradient
need not vanish at the best point. It then counts as 0 if it is lost in its own sampling error.
"""

import math
from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np

from macrotool.arrays import Floats
from macrotool.policy.few.objective import Local, Value
from macrotool.policy.program import ROUNDING, Program
from macrotool.policy.uncertain.sums import Request, Sums, Task, added
from macrotool.simulation.stochastic.workers import Run

# A share of the gradient's standard error, and the number of replicas that may sit on a kink.
_LOST, _KINKS = 0.1, 3
# A slope is also measured by what a move of this share would add to it.
_MOVE = 0.01


class MeanLoss:
    is_exact = False

    def __init__(self, program: Program, task: Task, run: Run) -> None:
        self.program, self.task, self.run = program, task, run
        self.lower, self.upper, self.scales = program.lower, program.upper, program.response.scales
        self.equal, self.may_jump = program.constraints.equal, bool(program.system.jumps.any())
        self.chunks = math.ceil(task.job.replicas / task.job.chunk_size)
        self.failure = ""
        """Why the last trial that failed had no loss."""
        self.crossed = np.zeros(2, dtype=bool)
        """Whether the trials have taken any replica across a kink, and across a jump."""
        self._sides: Floats | None = None

    def means(self, u: Floats, wants: str) -> Sums | None:
        w = self.program.response.move(u, thorough=self._sides is None)
        if w is None:
            self.failure = "the run without draws has no solution"
            return None

        def checked(results: Iterator[Any]) -> Iterator[Sums]:
            for result in results:
                if isinstance(result, str):
                    raise _Unsolved(result)
                yield result

        try:
            total = reduce(
                added, checked(self.run([Request(w, n, wants) for n in range(self.chunks)]))
            )
        except _Unsolved as unsolved:
            self.failure = str(unsolved)
            return None
        self._sides = total.sides if self._sides is None else self._sides
        self.crossed |= total.sides != self._sides
        return Sums._make(part / self.task.job.replicas for part in total)

    def at(self, u: Floats) -> Value | None:
        if (means := self.means(u, "values")) is None:
            return None
        task, (rows, sign, limit, _) = self.task, self.program.constraints
        limits = sign * (means.outputs[task.constrained] - limit) / self.program.sizes[rows]
        pulls = np.sqrt(2 * task.weights * abs(means.losses)) + abs(task.linear)
        noise = ROUNDING * (pulls @ (task.sizes + abs(means.outputs)) + abs(means.losses).sum())
        return Value(u, float(means.losses.sum()), limits, float(noise))

    def around(self, here: Value) -> Local | None:
        means = self.means(here.u, "slopes")
        if means is None or not np.isfinite(means.hessian.sum() + means.normals.sum()):
            return None
        (rows, sign, *_), count = self.program.constraints, self.task.job.replicas
        spread = np.sqrt(np.maximum(means.squares - means.gradient**2, 0))
        moves = _MOVE * abs(means.hessian.diagonal()) * (self.scales + abs(here.u))
        return Local(
            means.gradient,
            means.hessian,
            means.normals * (sign / self.program.sizes[rows])[:, None],
            means.terms + moves * self.task.linear.any(),
            self.crossed.any() * spread * (_LOST / math.sqrt(count) + _KINKS / count),
        )


class _Unsolved(Exception):
    """Ends a pass at the first replica that fails."""
