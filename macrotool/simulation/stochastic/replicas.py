"""Solving replicas in chunks. A chunk's result depends only on the job and on its number.

A replica is one simulation with its own random draws. Each chunk has a stream of random numbers
for the resampling and one for each draw, seeded by (seed, chunk, stream). So it does not matter
which worker solves a chunk, or when.

A replica starts from the job's frame, and draws its parameters. With no leads, the shocks of all
periods are then added and the model is solved once. With leads, that would let agents foresee them.
So for each period in turn, its shocks alone are added, and the path from there on is solved again.
"""

import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from macrotool.arrays import Floats, Ints
from macrotool.compiler.compiled import SERIES
from macrotool.errors import SolveError
from macrotool.scenario.frame import Frame, parameter_values
from macrotool.scenario.shocks import OPERATIONS
from macrotool.simulation.settings import Settings
from macrotool.simulation.simulator import Simulator
from macrotool.simulation.stochastic.draws import Draw, Resampling

# Rules of thumb. A chunk of this many values is under 2 MB to send, and far more work than the
# sending. The limits on its replicas keep that so for a large model, and still give a small one
# several chunks to share out. A change to any of them changes the draws that a seed gives.
_CHUNK_VALUES = 200_000
_FEWEST_IN_CHUNK = 4
_MOST_IN_CHUNK = 1024

_local = threading.local()


class Job(NamedTuple):
    """All that a worker needs to solve any chunk. `columns` are the variables to report."""

    token: str
    """Tells jobs apart in a worker that outlives them."""
    frame: Frame
    settings: Settings
    draws: list[Draw]
    resampling: Resampling | None
    columns: Ints
    seed: int
    replicas: int

    @property
    def has_surprises(self) -> bool:
        """Whether anything would foresee the draws, if all were added at once."""
        compiled, uses = self.frame.compiled, self.frame.compiled.input_uses
        drawn = {draw.subject for draw in self.draws}
        drawn.update(self.resampling.inputs if self.resampling else ())
        ahead = uses.where(np.flatnonzero(uses.offset > 0))
        return compiled.looks_forward or not drawn.isdisjoint(
            zip(ahead.kind.tolist(), ahead.variable.tolist(), strict=True)
        )

    @property
    def chunk_size(self) -> int:
        """The replicas in a chunk. The number of workers has no part in it, or in any result."""
        values = self.frame.count * len(self.frame.compiled.names)
        return int(np.clip(_CHUNK_VALUES // values, _FEWEST_IN_CHUNK, _MOST_IN_CHUNK))


class Chunk(NamedTuple):
    """The paths of one chunk's replicas, and how many had no solution."""

    values: Floats
    """Of the replicas that were solved, with a row for each."""
    failed: int
    first_failure: str


class Runner:
    """One thread's frame and solvers for a job."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.frame = frame = job.frame.copy()
        self.base = job.frame
        """What each replica starts from."""
        # With leads, each period's draws come as a surprise, and the rest is solved again.
        starts = range(frame.first, frame.end) if job.has_surprises else [frame.first]
        resampled = job.resampling.inputs if job.resampling else []
        self._resampled = np.array([item.variable for item in resampled], dtype=np.int64)
        is_series = any(item.kind == SERIES for item in resampled)
        self._resampled_in = frame.values if is_series else frame.addfactors
        self.simulators = [Simulator(frame.from_row(row), job.settings) for row in starts]

    def replicas(
        self, chunk: int, *, fresh: bool = False
    ) -> Iterator[tuple[int, list[Floats], Ints]]:
        """For each: its number from 1, its draws, and the past periods whose residuals it gets."""
        job = self.job
        streams = [
            np.random.default_rng([job.seed, chunk, at, *[1] * fresh])
            for at in range(len(job.draws) + 1)
        ]
        count = min(job.chunk_size, job.replicas - chunk * job.chunk_size)
        samples = [
            draw.sample(random, count) for draw, random in zip(job.draws, streams[1:], strict=True)
        ]
        history = len(job.resampling.residuals) if job.resampling else 1
        picks = streams[0].integers(history, size=(count, self.frame.count))
        for at in range(count):
            yield chunk * job.chunk_size + at + 1, [sample[at] for sample in samples], picks[at]

    def run(self, chunk: int) -> Chunk:
        job, frame = self.job, self.frame
        values = np.empty((job.chunk_size, frame.count, len(job.columns)))
        solved, failed, first_failure = 0, 0, ""
        for number, samples, picks in self.replicas(chunk):
            try:
                list(self.plans(samples, picks))
                frame.values[frame.span].take(job.columns, axis=1, out=values[solved], mode="clip")
                solved += 1
            except SolveError as error:
                failed, first_failure = (
                    failed + 1,
                    first_failure or f"replica {number}: {error.message}",
                )
        return Chunk(values[:solved].reshape(solved, values[0].size), failed, first_failure)

    def start_from(self, base: Frame) -> None:
        frame = self.frame
        frame.values[:], frame.addfactors[:] = base.values, base.addfactors
        frame.parameters[:] = base.parameters

    def plans(self, samples: list[Floats], picks: Ints) -> Iterator[int]:
        """Solve one replica, in the frame. After each solution, it gives the first row of that."""
        self.start_from(self.base)
        self._set_parameters(samples)
        for simulator in self.simulators:
            start = simulator.frame.first
            stop = self.frame.end if simulator is self.simulators[-1] else start + 1
            self._add_shocks(samples, picks, start, stop)
            simulator.solve()
            yield start

    def _set_parameters(self, samples: list[Floats]) -> None:
        job, frame = self.job, self.frame
        drawn: dict[int, Floats] = {}
        for draw, sample in zip(job.draws, samples, strict=True):
            if isinstance(draw.subject, int):
                so_far = drawn.get(draw.subject, self.base.parameters[:, draw.subject])
                drawn[draw.subject] = OPERATIONS[draw.operator](so_far, sample)
        if drawn:
            frame.parameters[:] = parameter_values(frame.compiled.model, frame.overrides | drawn)
            if not np.isfinite(frame.parameters[np.isfinite(self.base.parameters)]).all():
                raise SolveError("the parameters drawn leave another without a value")

    def _add_shocks(self, samples: list[Floats], picks: Ints, start: int, stop: int) -> None:
        """Apply the residuals and the draws of inputs to the rows from `start` up to `stop`."""
        job, frame = self.job, self.frame
        if job.resampling:
            residuals = job.resampling.residuals[picks[start - frame.first : stop - frame.first]]
            self._resampled_in[start:stop, self._resampled] += residuals
        for draw, sample in zip(job.draws, samples, strict=True):
            low, high = max(start, draw.rows.start), min(stop, draw.rows.stop)
            if not isinstance(draw.subject, int) and low < high:
                cells = draw.subject.column(frame)[low:high]
                drawn = sample[low - draw.rows.start : high - draw.rows.start]
                cells[:] = OPERATIONS[draw.operator](cells, drawn)


def run_chunk(job: Job, number: int) -> Chunk:
    """Solve the chunk with this number. Each thread keeps its frame and solvers for the next."""
    runner: Runner | None = getattr(_local, "runner", None)
    if runner is None or runner.job.token != job.token:
        runner = _local.runner = Runner(job)
    return runner.run(number)
