"""Running numbered tasks on local threads, with results in order."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

Shared = TypeVar("Shared")
Result = TypeVar("Result")
Run = Callable[[Sequence[Any]], Iterator[Any]]
"""Gives task(shared, argument) for each argument, in order."""

AHEAD_PER_THREAD = 3
"""Tasks under way for each thread. A few keep it busy while a slow one is awaited, and each more
is a result that may have to be kept. It is a rule of thumb."""


def in_order(
    submit: Callable[[Any], Any], arguments: Iterable[Any], ahead: int, wait: Callable[[Any], Any]
) -> Iterator[Any]:
    """Submit a task for each argument, and yield what `wait` gives for each, in that order.

    Only `ahead` tasks run ahead of the one awaited, which bounds the memory.
    """
    pending: deque[Any] = deque()
    for argument in arguments:
        pending.append(submit(argument))
        if len(pending) > ahead:
            yield wait(pending.popleft())
    while pending:
        yield wait(pending.popleft())


@contextmanager
def local_session(
    task: Callable[[Shared, Any], Result], shared: Shared, workers: int | None
) -> Iterator[Run]:
    """Threads suffice, as machine code runs without the interpreter's lock."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = workers or cores or 1
    pool = ThreadPoolExecutor(workers)
    try:
        ahead = AHEAD_PER_THREAD * workers

        def submit(argument: Any) -> Any:
            return pool.submit(task, shared, argument)

        yield lambda arguments: in_order(submit, arguments, ahead, lambda future: future.result())
    finally:
        pool.shutdown(cancel_futures=True)
