"""A line of progress on a terminal, once a run has taken long enough to need one."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

_DELAY_SECONDS = 1.0


@contextlib.contextmanager
def progress_display() -> Iterator[Callable[[int, float], None]]:
    began = time.monotonic()
    status: Any = None

    def update(iterations: int, objective: float) -> None:
        nonlocal status
        elapsed = time.monotonic() - began
        if elapsed < _DELAY_SECONDS or not sys.stderr.isatty():
            return
        if status is None:
            from rich.console import Console

            status = Console(stderr=True).status("")
            status.start()
        status.update(f"iteration {iterations}, objective {objective:.8g}, {elapsed:.0f} s")

    try:
        yield update
    finally:
        if status is not None:
            status.stop()


@contextlib.contextmanager
def progress_bar(noun: str) -> Iterator[Callable[[int, int], None]]:
    began = time.monotonic()
    bar: Any = None

    def update(done: int, total: int) -> None:
        nonlocal bar
        if time.monotonic() - began < _DELAY_SECONDS or not sys.stderr.isatty():
            return
        if bar is None:
            from rich.console import Console
            from rich.progress import Progress

            bar = Progress(console=Console(stderr=True), transient=True)
            bar.add_task(noun, total=total)
            bar.start()
        bar.update(bar.task_ids[0], completed=done)

    try:
        yield update
    finally:
        if bar is not None:
            bar.stop()
