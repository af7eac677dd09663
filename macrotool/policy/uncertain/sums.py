"""The sums over one chunk of replicas under one policy: of the loss, and of its derivatives.

Z = dw/du comes from each replica's own linearised equations. The outputs then have the slopes
E = (dy/dw) Z, the loss has the gradient E' dL/dy, and E' diag(weights) E is most of its Hessian.

With leads, each period's draws come as a surprise, and the path from there on is solved again. Z is
then built in the same way: each new plan replaces its rows from that period on.
"""

import threading
from typing import NamedTuple

import numpy as np

from macrotool.algebra.graph import Graph
from macrotool.arrays import Floats, Ints
from macrotool.errors import SolveError
from macrotool.simulation.stochastic.replicas import Job, Runner
from macrotool.simulation.whole.sensitivities import Linearisation
from macrotool.simulation.whole.system import System
from macrotool.simulation.whole.unknowns import Choices

# A slope is also measured by what a miss of this share would add to it.
_MISS = 0.01
_local = threading.local()


class Task(NamedTuple):
    """All that a worker needs. The arrays are by output, for those in `used`."""

    job: Job
    choices: Choices
    graph: Graph
    terms: list[int]
    moving_steady_state: bool
    used: Ints
    weights: Floats
    desired: Floats
    linear: Floats
    sizes: Floats
    constrained: Ints
    """Positions in `used`."""


class Request(NamedTuple):
    w: Floats
    """The policy, with the path that it has without draws."""
    chunk: int
    wants: str
    """values, slopes, or fresh: the outputs of each replica, on other draws."""


class Sums(NamedTuple):
    losses: Floats
    """By output."""
    outputs: Floats
    sides: Floats
    """A checksum of the switches that are positive: of the kinks, and of the jumps."""
    gradient: Floats
    squares: Floats
    """Of the gradients."""
    terms: Floats
    """That cancel in the gradient."""
    hessian: Floats
    normals: Floats


def losses_of(task: Task, outputs: Floats) -> Floats:
    with np.errstate(all="ignore"):
        squares = np.where(task.weights > 0, task.weights * (outputs - task.desired) ** 2 / 2, 0.0)
        return squares + task.linear * outputs


class _Worker:
    def __init__(self, task: Task) -> None:
        self.task, self.runner = task, Runner(task.job)
        self.frame = self.runner.frame
        self.system = System(
            self.frame,
            task.choices,
            task.graph,
            task.terms,
            moving_steady_state=task.moving_steady_state,
            holding_zeros=False,
        )
        self.linearisation = Linearisation(self.system)
        self.count, self.has_surprises = self.linearisation.size, task.job.has_surprises

    def run(self, request: Request) -> Sums | Floats | str:
        """The text of the failure, if a replica has no solution. A fresh one has a row of NaN."""
        task, runner = self.task, self.runner
        runner.start_from(task.job.frame)
        self.system.put(request.w.copy())
        runner.base = self.frame.copy()
        rows, total = [], None
        for number, samples, picks in runner.replicas(
            request.chunk, fresh=request.wants == "fresh"
        ):
            try:
                own = self._replica(samples, picks, with_slopes=request.wants == "slopes")
            except SolveError as error:
                if request.wants != "fresh":
                    return f"replica {number}: {error.message}"
                rows.append(np.full(len(task.used), np.nan))
                continue
            if request.wants == "fresh":
                rows.append(own.outputs)
            else:
                total = own if total is None else added(total, own)
        return np.array(rows) if total is None else total

    def _replica(self, samples: list[Floats], picks: Ints, *, with_slopes: bool) -> Sums:
        task, system = self.task, self.system
        directions, factors = np.zeros((0, 0)), self._factors(samples)
        for row in self.runner.plans(samples, picks):
            if with_slopes and self.has_surprises:
                directions = self._replanned(directions, row - self.frame.first, factors)
        everything = system.output_values()
        outputs, is_positive = everything[task.used], everything[system.first_switch :] > 0
        losses = losses_of(task, outputs)
        if not np.isfinite(losses.sum() + outputs.sum()):
            raise SolveError("a target or a constraint has no value")
        marks = is_positive * np.arange(1.0, len(is_positive) + 1) ** 2
        sides, nothing = np.bincount(system.jumps, marks, 2).astype(float), np.zeros(0)
        if not with_slopes:
            return Sums(losses, outputs, sides, *[nothing] * 5)
        slopes = system.slopes()
        if not self.has_surprises:
            self.linearisation.refresh(slopes)
            directions = self.linearisation.directions(0, self.count) * factors
        effects = (slopes.outputs @ directions)[task.used]
        pulls = task.weights * np.where(task.weights > 0, outputs - task.desired, 0.0) + task.linear
        gradient, hessian = pulls @ effects, (effects.T * task.weights) @ effects
        terms = (abs(pulls) + _MISS * task.weights * task.sizes) @ abs(effects)
        by_output = np.zeros(len(everything))
        by_output[task.used] = pulls
        if task.linear.any():
            hessian += directions.T @ (system.outputs[0].curvature(by_output) @ directions)
            terms += abs(task.linear) @ (slopes.outputs.absolute @ abs(directions))[task.used]
        return Sums(
            losses, outputs, sides, gradient, gradient**2, terms, hessian, effects[task.constrained]
        )

    def _factors(self, samples: list[Floats]) -> Floats:
        """How much of a change in each choice the draws let through."""
        frame, (inputs, parameters, _) = self.frame, self.task.choices
        factors = np.ones(self.count)
        for draw, sample in zip(self.task.job.draws, samples, strict=True):
            factor = sample if draw.operator == "*=" else np.full(len(sample), draw.operator != "=")
            if isinstance(draw.subject, int) and draw.subject in parameters:
                factors[len(inputs) * frame.count + list(parameters).index(draw.subject)] *= factor[
                    0
                ]
            elif not isinstance(draw.subject, int) and draw.subject in inputs:
                rows = np.arange(draw.rows.start, draw.rows.stop) - frame.first
                within = (rows >= 0) & (rows < frame.count)
                first = list(inputs).index(draw.subject) * frame.count
                factors[first + rows[within]] *= factor[within]
        return factors

    def _replanned(self, directions: Floats, step: int, factors: Floats) -> Floats:
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        unknowns, matrix = self.system.unknowns, self.system.slopes().equations
        start, stop = step * self.frame.compiled.size, unknowns.states
        directions = directions if step else np.zeros((unknowns.size, self.count))
        directions[start:stop] = 0.0
        directions[stop:] = np.diag(np.where(unknowns.periods[stop:] <= step, factors, 1.0))
        own = matrix.where(
            (matrix.rows >= start) & (matrix.columns >= start) & (matrix.columns < stop)
        )
        square = csc_array(
            (own.values, (own.rows - start, own.columns - start)), (stop - start,) * 2
        )
        try:
            directions[start:stop] = -splu(square).solve((matrix @ directions)[start:])
        except RuntimeError:
            raise SolveError("the solution has no derivatives") from None
        return directions


def added(first: Sums, second: Sums) -> Sums:
    return Sums._make(map(np.add, first, second))


def run_request(task: Task, request: Request) -> Sums | Floats | str:
    """Each thread keeps its frame, solvers and derivatives for the next."""
    worker: _Worker | None = getattr(_local, "worker", None)
    if worker is None or worker.task.job.token != task.job.token:
        worker = _local.worker = _Worker(task)
    return worker.run(request)
