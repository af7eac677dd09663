"""Where many runs are done: on local threads, or on a cluster."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

from macrotool.errors import InputError
from macrotool.simulation.stochastic.workers import Run, local_session

# More than any one machine has cores, so a larger number is a slip.
_MOST_THREADS = 1024


class Workforce(NamedTuple):
    workers: int | None
    scheduler: str | None
    progress: Callable[[int, int], None] | None
    """Told how many runs are done, and of how many."""

    def results(self, task: Callable[[Any, int], Any], shared: Any, count: int) -> Iterator[Any]:
        """`task(shared, number)` for each number below `count`, in that order."""
        with self.session(task, shared) as run:
            yield from run(range(count))

    def session(self, task: Callable[[Any, Any], Any], shared: Any) -> AbstractContextManager[Run]:
        """For many rounds of tasks, with `shared` sent only once."""
        if self.workers is not None and (self.scheduler or not 0 < self.workers <= _MOST_THREADS):
            raise InputError(
                f"--workers is the number of local threads, from 1 to {_MOST_THREADS:,},"
                " and does not go with --scheduler"
            )
        if not self.scheduler:
            return local_session(task, shared, self.workers)
        from macrotool.simulation.stochastic.cluster import cluster_session

        return cluster_session(task, shared, self.scheduler)
