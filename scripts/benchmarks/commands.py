"""Whole commands, from the start of the process to its end."""

from collections.abc import Iterator

from scripts.benchmarks.timing import Row, whole


def sandy() -> Iterator[Row]:
    memory = 0.0
    for arguments, goal in (
        (["simulate", "sandy.mdl"], 2.5),
        (["optimize", "sandy.mdl", "--targets"], 4),
    ):
        warm, cold = whole(arguments, warm=True, repeats=15), whole(arguments, warm=False)
        memory = max(memory, warm.megabytes, cold.megabytes)
        yield Row(f"SANDY, {arguments[0]}, warm cache", warm.in_n, "N", goal)
        yield Row(f"SANDY, {arguments[0]}, empty cache", cold.in_n, "N", 8)
    yield Row("SANDY, peak memory of those four", memory, "MB", 200)
