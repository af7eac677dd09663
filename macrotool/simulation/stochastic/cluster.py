"""Running numbered tasks on a Dask cluster, which is checked first and never waited for blindly.

A task names only functions of the standard library, and carries ours as bytes. So the scheduler
needs no macrotool, and a worker that lacks it fails the task, where otherwise it would end.
"""

import asyncio
import concurrent.futures
import contextlib
import logging
import operator
import pickle
import pkgutil
import threading
import time
from collections.abc import Awaitable, Callable, Iterator
from functools import partial
from typing import Any

from macrotool.errors import InputError, MacrotoolError, SolveError, counted
from macrotool.simulation.stochastic.release import RELEASE, run_if_same
from macrotool.simulation.stochastic.workers import AHEAD_PER_THREAD, Result, Run, Shared, in_order

# The waits are rules of thumb. A scheduler that is there answers at once, so a wrong address is
# reported soon.
_CONNECT_SECONDS = 10
# A worker that is busy or starting may be silent for a while, and giving up loses the whole run.
_PATIENCE_SECONDS = 60
# Between checks on the workers while a result is awaited. Each is a question to the scheduler.
_POLL_SECONDS = 2
# Closing is a courtesy, which must not hold up the result or the error.
_CLOSE_SECONDS = 3
# Workers may join after the threads are counted, so at least this many tasks are sent ahead.
_FEWEST_AHEAD = 8
# A large cluster's faults are mostly the same one.
_MOST_FAULTS_SHOWN = 10
_ADVICE = "every worker needs the same macrotool as this machine"


class _Cluster:
    """A Dask client. Some of its calls wait for ever, so it runs in a thread we can abandon."""

    def __init__(self, address: str) -> None:
        self.address = address
        self._client: Any = None
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self) -> None:
        self._loop.run_forever()
        self._loop.close()

    def _start(self, action: Callable[[], Awaitable[Any]]) -> concurrent.futures.Future[Any]:
        """Begin `action` in the client's thread."""

        async def run() -> Any:
            return await action()

        return asyncio.run_coroutine_threadsafe(run(), self._loop)

    def _ask(self, action: Callable[[], Awaitable[Any]]) -> Any:
        """The answer to a question that the scheduler answers at once, if it is there."""
        try:
            return self._start(action).result(_PATIENCE_SECONDS)
        except (OSError, concurrent.futures.CancelledError):
            raise self._lost() from None

    def _lost(self) -> SolveError:
        return SolveError(f"the connection to {self.address} was lost")

    def _workers(self) -> dict[str, Any]:
        if self._client.scheduler is None:
            raise self._lost()
        return dict(self._ask(self._client.scheduler.identity)["workers"])

    def connect(self, client_type: Any) -> None:
        def client() -> Any:
            self._client = client_type(
                self.address, timeout=_CONNECT_SECONDS, set_as_default=False, asynchronous=True
            )
            return self._client

        try:
            self._start(client).result(_CONNECT_SECONDS)
        except Exception:  # Whatever else listens at that address can answer anything.
            raise InputError(f"cannot reach a Dask scheduler at {self.address}") from None

    def check_workers(self) -> int:
        """Raise unless every worker has our code. Gives the number of their threads."""
        workers = self._workers()
        answers = {name: self._start(partial(self._release_of, name)) for name in workers}
        concurrent.futures.wait(answers.values(), _PATIENCE_SECONDS)
        faults = []
        for name, answer in answers.items():
            if not answer.done():
                faults.append(f"{name} does not answer")
            elif answer.result() not in (RELEASE, None):
                faults.append(f"{name} has {answer.result()}")
        if faults:
            raise InputError(
                f"the cluster at {self.address} has {counted(len(faults), 'worker')}"
                " that cannot be used",
                None,
                [*faults[:_MOST_FAULTS_SHOWN], f"{_ADVICE}, {RELEASE}"],
            )
        return sum(worker["nthreads"] for worker in workers.values())

    async def _release_of(self, worker: str) -> str | None:
        """Which macrotool a worker has, in words. None for one that has left."""

        async def read(name: str) -> Any:
            found = await self._client.run(
                pkgutil.resolve_name, name, workers=[worker], on_error="return"
            )
            return found[worker]

        try:
            release = await read(f"{run_if_same.__module__}:RELEASE")
            if isinstance(release, str):
                return release
            version = await read("macrotool.version:VERSION")
        except OSError:
            return None
        if isinstance(version, ImportError):
            return f"no macrotool ({version})"
        return None if isinstance(version, OSError) else f"macrotool {version} ({release})"

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Send a call to the cluster, and give Dask's future for it."""

        async def send() -> Any:
            if self._client.status != "running":
                raise self._lost()
            return self._client.submit(function, *arguments, pure=False)

        return self._ask(send)

    def _watch_until_done(self, answer: concurrent.futures.Future[Any]) -> None:
        """Wait for as long as the cluster is alive. A task itself may take any time."""
        # When each worker last reported, by the scheduler's clock and by ours.
        heard: dict[str, tuple[float, float]] = {}
        had_workers = time.monotonic()
        while not concurrent.futures.wait([answer], _POLL_SECONDS).done:
            workers, now = self._workers(), time.monotonic()
            if workers:
                had_workers = now
            if now - had_workers > _PATIENCE_SECONDS:
                raise SolveError(f"the cluster at {self.address} has no workers")
            for name, worker in workers.items():
                if name not in heard or heard[name][0] != worker["last_seen"]:
                    heard[name] = worker["last_seen"], now
                elif now - heard[name][1] > _PATIENCE_SECONDS:
                    raise SolveError(f"the worker {name} of {self.address} has stopped answering")

    def result(self, task: Any) -> Any:
        """Wait for a task's result. An error that it returned is raised here."""
        answer = self._start(task.result)
        self._watch_until_done(answer)
        try:
            outcome = answer.result()
        except Exception as error:
            if isinstance(error, OSError) or "Cancelled" in type(error).__name__:
                raise self._lost() from None
            message = f"the cluster at {self.address} failed: {error}"
            raise SolveError(message, None, [_ADVICE]) from None
        if isinstance(outcome, MacrotoolError):
            raise outcome
        return outcome

    def close(self) -> None:
        """Leave the cluster. The scheduler forgets the tasks of a client that has gone."""

        async def finish() -> None:
            try:
                await asyncio.wait_for(self._client.close(), _CLOSE_SECONDS)
            finally:
                others = asyncio.all_tasks() - {asyncio.current_task()}
                for task in others:
                    task.cancel()
                await asyncio.gather(*others, return_exceptions=True)

        with contextlib.suppress(Exception):
            self._start(finish).result(2 * _CLOSE_SECONDS)
        self._loop.call_soon_threadsafe(self._loop.stop)


@contextlib.contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs a traceback for each failure that we report in a line."""
    loggers = map(logging.getLogger, ("distributed", "distributed.client", "tornado", "asyncio"))
    levels = {logger: logger.level for logger in loggers}
    for logger in levels:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


@contextlib.contextmanager
def cluster_session(
    task: Callable[[Shared, Any], Result], shared: Shared, address: str
) -> Iterator[Run]:
    """On the cluster at `address`. Its scheduler gives the tasks of a lost worker to the others."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask; install macrotool with its `cluster` extra"
        ) from None
    with _quiet_dask(), contextlib.closing(_Cluster(address)) as cluster:
        cluster.connect(Client)
        threads = cluster.check_workers()
        # As a task and not as scattered data, it can be made again if its worker is lost.
        # Each thread's copy of the arrays is its own, so sharing this one is safe.
        content = pickle.dumps(partial(run_if_same, RELEASE, task, shared))
        handle = cluster.submit(pickle.loads, content)
        submit = partial(cluster.submit, operator.call, handle)
        ahead = max(_FEWEST_AHEAD, AHEAD_PER_THREAD * threads)
        yield lambda arguments: in_order(
            submit, map(pickle.dumps, arguments), ahead, cluster.result
        )
