"""Timing whole processes in units of N, the time of `python -c "import numpy"`."""

import csv
import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
REFERENCE = ROOT.parent / "shared" / "reference"
EXPECTED = ROOT / "tests" / "samples" / "bench"
MACROTOOL = str(Path(sys.executable).with_name("macrotool"))


class Row(NamedTuple):
    work: str
    value: float
    unit: str
    goal: float | None = None
    at_least: bool = False

    @property
    def met(self) -> bool:
        return self.goal is None or (
            self.value >= self.goal if self.at_least else self.value <= self.goal
        )


class Run(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def run_process(command: Sequence[object], cache: str | None = None) -> Run:
    environment = {**os.environ, **({"MACROTOOL_CACHE": cache} if cache else {})}
    with tempfile.NamedTemporaryFile("r") as report:
        measured = [
            sys.executable,
            "-S",
            Path(__file__).with_name("measure.py"),
            report.name,
            *command,
        ]
        run = subprocess.run(
            list(map(str, measured)), capture_output=True, text=True, env=environment
        )
        if run.returncode:
            raise SystemExit(f"{command} failed:\n{run.stderr}")
        return Run(*map(float, report.read().split()), run.stdout)


def unit() -> float:
    return run_process([sys.executable, "-c", "import numpy"]).seconds


class Timing(NamedTuple):
    in_n: float
    megabytes: float
    output: str


def whole(arguments: Sequence[object], *, warm: bool, repeats: int = 9) -> Timing:
    """Medians, with N measured between the runs so that both feel the same load."""
    runs, units = [], []
    with tempfile.TemporaryDirectory() as folder:
        if warm:
            run_process([MACROTOOL, *arguments], folder)
        for repeat in range(repeats):
            units.append(unit())
            runs.append(
                run_process([MACROTOOL, *arguments], folder if warm else f"{folder}/{repeat}")
            )
    seconds = statistics.median(run.seconds for run in runs)
    return Timing(
        seconds / statistics.median(units), max(run.megabytes for run in runs), runs[-1].output
    )


def agrees(output: str, expected: Path, tolerance: float = 1e-8, by_column: bool = False) -> bool:
    """Each cell is measured by its own size, or `by_column` by the largest in its column."""
    ours = {row["period"]: row for row in csv.DictReader(output.splitlines())}
    rows = list(csv.DictReader(expected.read_text().splitlines()))
    for name in list(rows[0])[1:]:
        wanted = {row["period"]: float(row[name]) for row in rows}
        least = max(1, *map(abs, wanted.values())) if by_column else 1
        for period, value in wanted.items():
            if not abs(float(ours[period][name]) - value) <= tolerance * max(least, abs(value)):
                return False
    return True


def require_agreement(
    output: str, expected: Path, tolerance: float = 1e-8, by_column: bool = False
) -> None:
    """A time counts only for the right answer."""
    if not agrees(output, expected, tolerance, by_column):
        raise SystemExit(f"the result differs from {expected.name}")


@cache
def typical_unit() -> float:
    return statistics.median(unit() for _ in range(15))


def solve_time(arguments: Sequence[object], repeats: int = 7) -> tuple[float, str]:
    """The median `seconds.solve` of fresh processes on a warm cache, and the last summary."""
    with tempfile.TemporaryDirectory() as folder:
        outputs = [
            run_process([MACROTOOL, *arguments, "--json"], folder).output
            for _ in range(repeats + 1)
        ]
    return statistics.median(
        json.loads(output)["seconds"]["solve"] for output in outputs[1:]
    ), outputs[-1]
