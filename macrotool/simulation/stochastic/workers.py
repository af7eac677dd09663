"""Running numbered tasks on local threads or on a Dask cluster, with results in order."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from macrotool.errors import InputError, SolveError

Shared = TypeVar("Shared")
Result = TypeVar("Result")

_CONNECT_SECONDS = 10
_PATIENCE_SECONDS = 60


def _in_order(
    submit: Callable[[int], Any], count: int, ahead: int, wait: Callable[[Any], Any]
) -> Iterator[Any]:
    """Only a few tasks run ahead of the one awaited, which bounds the memory."""
    pending: deque[Any] = deque()
    try:
        for number in range(count):
            pending.append(submit(number))
            if len(pending) > ahead:
                yield wait(pending.popleft())
        while pending:
            yield wait(pending.popleft())
    finally:
        for future in pending:
            future.cancel()


def local_results(
    task: Callable[[Shared, int], Result], shared: Shared, count: int, workers: int | None
) -> Iterator[Result]:
    """Threads suffice, as machine code runs without the interpreter's lock."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = workers or cores or 1
    with ThreadPoolExecutor(workers) as pool:
        yield from _in_order(
            lambda number: pool.submit(task, shared, number),
            count,
            3 * workers,
            lambda future: future.result(),
        )


def _unpack(content: bytes) -> Any:
    import pickle

    return pickle.loads(content)


def cluster_results(
    task: Callable[[Shared, int], Result], shared: Shared, count: int, address: str
) -> Iterator[Result]:
    """The scheduler gives the tasks of a worker that is lost to the others."""
    import pickle

    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            "--scheduler needs Dask; install macrotool with its `cluster` extra"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"cannot reach a Dask scheduler at {address}") from None

    def wait(future: Any) -> Any:
        while True:
            try:
                return future.result(timeout=_PATIENCE_SECONDS)
            except TimeoutError:
                if not client.nthreads():
                    raise SolveError(f"the cluster at {address} has no workers") from None

    with client:
        # As a task and not as scattered data, it can be made again if its worker is lost.
        # Each thread's copy of the arrays is its own, so sharing this one is safe.
        handle = client.submit(_unpack, pickle.dumps(shared), pure=False)
        ahead = max(8, 3 * sum(client.nthreads().values()))
        try:
            yield from _in_order(
                lambda number: client.submit(task, handle, number, pure=False), count, ahead, wait
            )
        except (KilledWorker, OSError, ImportError) as error:
            raise SolveError(
                f"the cluster at {address} failed: {error}",
                None,
                ["its workers need the same macrotool"],
            ) from None
        except Exception as error:
            if type(error).__name__.endswith("CancelledError"):
                raise SolveError(f"the connection to {address} was lost") from None
            raise
