"""Running numbered tasks on local threads, with results in order."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

Shared = TypeVar("Shared")
Result = TypeVar("Result")


def in_order(
    submit: Callable[[int], Any], count: int, ahead: int, wait: Callable[[Any], Any]
) -> Iterator[Any]:
    """Only a few tasks run ahead of the one awaited, which bounds the memory."""
    pending: deque[Any] = deque()
    for number in range(count):
        pending.append(submit(number))
        if len(pending) > ahead:
            yield wait(pending.popleft())
    while pending:
        yield wait(pending.popleft())


def local_results(
    task: Callable[[Shared, int], Result], shared: Shared, count: int, workers: int | None
) -> Iterator[Result]:
    """Threads suffice, as machine code runs without the interpreter's lock."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = workers or cores or 1
    pool = ThreadPoolExecutor(workers)
    try:
        yield from in_order(
            lambda number: pool.submit(task, shared, number),
            count,
            3 * workers,
            lambda future: future.result(),
        )
    finally:
        pool.shutdown(cancel_futures=True)
