"""Policy problems with long horizons or many equations, beside CasADi with IPOPT."""

import json
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scripts.benchmarks import make_regions
from scripts.benchmarks.timing import (
    EXPECTED,
    MACROTOOL,
    REFERENCE,
    ROOT,
    Row,
    run_process,
    typical_unit,
    unit,
)

# IPOPT is stopped after this many N.
PATIENCE = 600


class Case(NamedTuple):
    label: str
    model: Path
    targets: Path
    options: list[object]
    years: tuple[int, int]
    objective: float | None
    most_n: float
    most_megabytes: float
    repeats: int = 5


def _ours(case: Case, scenario: list[object]) -> Iterator[Row]:
    command = [MACROTOOL, "optimize", *scenario, "--targets", case.targets, "--json"]
    runs, units = [], []
    with tempfile.TemporaryDirectory() as cache:
        # With one repeat, compiling is part of the run. It is no part of the solve time.
        for _ in range(case.repeats + (case.repeats > 1)):
            units += [unit(), unit()]
            runs.append(run_process(command, cache))
    summaries = [json.loads(run.output) for run in runs[-case.repeats :]]
    if case.objective is not None:
        np.testing.assert_allclose(summaries[-1]["objective"], case.objective, rtol=1e-6)
    seconds = statistics.median(summary["seconds"]["solve"] for summary in summaries)
    work = f"{case.label}, optimum by `{summaries[-1]['method']}`, solve"
    yield Row(work, seconds / statistics.median(units), "N", case.most_n)
    yield Row(
        "The same, peak memory", max(run.megabytes for run in runs), "MB", case.most_megabytes
    )


def _ipopt(case: Case, scenario: list[object]) -> Iterator[Row]:
    """It starts from the same simulated baseline."""
    data = Path("baseline.csv").resolve()
    run_process([MACROTOOL, "simulate", *scenario, "--all", "-o", data])
    arguments = [case.model.resolve(), data, case.targets.resolve(), *case.years]
    command = [sys.executable, "-m", "scripts.benchmarks.ipopt", *map(str, arguments)]
    work = "The same with CasADi and IPOPT"
    try:
        run = subprocess.run(
            command, cwd=ROOT, capture_output=True, text=True, timeout=PATIENCE * typical_unit()
        )
    except subprocess.TimeoutExpired:
        yield Row(f"{work}, stopped unfinished", PATIENCE, "N")
        return
    if run.returncode:
        print(f"| {work} | fails: {run.stderr.split()[-1]} |  |", flush=True)
        return
    found = json.loads(run.stdout)
    if case.objective is not None:
        np.testing.assert_allclose(found["objective"], case.objective, rtol=1e-6)
    alone = found["solve"] / typical_unit()
    total = alone + found["derivatives"] / typical_unit()
    yield Row(f"{work}, derivatives and solve (the solve alone {alone:.3g} N)", total, "N")


def _measure(case: Case) -> Iterator[Row]:
    scenario = [case.model, *case.options, "--from", case.years[0], "--to", case.years[1]]
    yield from _ours(case, scenario)
    yield from _ipopt(case, scenario)


def chain_policy() -> Iterator[Row]:
    files = EXPECTED / "chain.mdl", EXPECTED / "chain.targets.toml"
    for periods, objective, goal in ((1_000, 14.9818793767, 0.6), (10_000, 147.147421709, 3)):
        label = f"Chain, 3 x {periods:,}"
        yield from _measure(
            Case(label, *files, ["--extend", "hold"], (1, periods), objective, goal, 300)
        )


def regions_policy() -> Iterator[Row]:
    sizes = ((10, 100, 275.958270073, 20, 400, 3), (100, 40, None, 300, 1500, 1))
    for regions, periods, *expected in sizes:
        make_regions.main(regions, Path())
        limits = ", ".join(f'"p_{region} <= 1.0005"' for region in range(regions))
        lines = ["discount = 0.98", f"constraints = [{limits}]"]
        for region in range(regions):
            lines += [f"[targets.l_{region}]", "path = 101"]
            lines += [f"[instruments.g_{region}]", "cost = 0.5", "min = 19.5"]
        targets = Path("regions.targets.toml")
        targets.write_text("\n".join(lines))
        label, years = f"Regions, {10 * regions:,} x {periods}", (2001, 2000 + periods)
        yield from _measure(Case(label, Path("regions.mdl"), targets, [], years, *expected))


def pakistan_policy() -> Iterator[Row]:
    folder = REFERENCE / "backward" / "mfmod_pakistan"
    if not folder.exists():
        print("skipping Pakistan: ../shared/reference is absent", file=sys.stderr)
        return
    files = folder / "model.mdl", EXPECTED / "pakistan.targets.toml"
    options: list[object] = ["--data", folder / "data.csv"]
    yield from _measure(Case("MFMod Pakistan", *files, options, (2020, 2050), 160.873099, 12, 300))
