"""Responses and moments, beside Dynare on the same files."""

import csv
import os
import re
import shutil
import statistics
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from macrotool.api.reading.inputs import LoadedScenario
from macrotool.compiler.compiled import SERIES
from macrotool.linear.approximation import Approximation
from macrotool.linear.point import Point
from macrotool.scenario.inputs import Input
from scripts.benchmarks.peers import has_dynare, run_dynare
from scripts.benchmarks.timing import REFERENCE, Row, typical_unit, unit, whole

CASES = REFERENCE / "linear" / "irf"
_GPM6 = "GPM6_IMF13/GPM6_IMF13_rep/GPM6_IMF13_rep.mod"
_DYNARE_AGAIN = """
clock_start = tic;
for draw = 1:200
    set_param_value('crpi', 1.5 + draw / 1000);
    [dr, info] = resol(0, M_, options_, oo_);
end
fprintf('AGAIN %g\\n', toc(clock_start) / 200);
"""


def _require_agreement(output: str, file: Path, keys: list[str]) -> None:
    def cells(text: str) -> dict[tuple[str, ...], dict[str, str]]:
        return {tuple(row.pop(k) for k in keys): row for row in csv.DictReader(text.splitlines())}

    ours, expected = cells(output), cells(file.read_text())
    pairs = [(ours[key][name], cell) for key, row in expected.items() for name, cell in row.items()]
    found, wanted = np.array([[float(cell or "nan") for cell in pair] for pair in pairs]).T
    if not np.allclose(found, wanted, 0, 1e-8 * np.nanmax(abs(wanted)), equal_nan=True):
        raise SystemExit(f"the result differs from {file}")


def _one_more_solution(model: Path) -> float:
    """Seconds for the steady state, the slopes, the solution and its verdict."""
    scenario = LoadedScenario(model, None, {}, data_optional=True, to_linearise=True)
    compiled = scenario.compiled
    point = Point(scenario.final_frame(linear=True), print, strict=True)
    approximation = Approximation(point, [Input(SERIES, shock) for shock in compiled.shocks])
    position, seconds = compiled.parameter_names.index("crpi"), []
    for draw in range(201):
        began = time.perf_counter()
        approximation.solve({position: 1.5 + draw / 1000})
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds[1:])


def responses() -> Iterator[Row]:
    model = CASES / "smets_wouters" / "model.mod"
    if not model.exists():
        print("skipping Smets and Wouters: ../shared/reference is absent", file=sys.stderr)
        return
    timing = whole(["irf", model], warm=True)
    _require_agreement(timing.output, model.with_name("irf.csv"), ["shock", "period"])
    yield Row(
        f"`irf`, Smets and Wouters, whole, warm cache ({timing.megabytes:.0f} MB)",
        timing.in_n,
        "N",
        4,
    )
    again = statistics.median(_one_more_solution(model) / unit() for _ in range(9))
    yield Row("One more solution of it, at new parameters", again, "N", 0.01)
    if has_dynare():
        text = re.sub(r"stoch_simul\(", "stoch_simul(nograph, ", model.read_text("latin-1"))
        yield Row(
            "Dynare's `stoch_simul` on it, whole", run_dynare(text).seconds / typical_unit(), "N"
        )
        seconds = re.search(r"AGAIN (\S+)", run_dynare(text + _DYNARE_AGAIN).output)[1]
        yield Row("One more solution by Dynare's `resol`", float(seconds) / typical_unit(), "N")


def moments() -> Iterator[Row]:
    if "MMB_REP" not in os.environ or not CASES.exists():
        print("skipping GPM6: set MMB_REP to a copy of IMFS-MMB/mmb-rep", file=sys.stderr)
        return
    model = Path(shutil.copy(Path(os.environ["MMB_REP"], _GPM6), "."))
    expected = CASES / "gpm6" / "moments.csv"
    names = ",".join(line.partition(",")[0] for line in expected.read_text().splitlines()[1:])
    for work, options, file, is_warm in (
        ("`moments`, GPM6, whole, warm cache", [], expected, True),
        ("The same, empty cache", [], expected, False),
        (
            "The same with `--decompose`, warm cache",
            ["--decompose"],
            expected.with_stem("decomposition"),
            True,
        ),
    ):
        timing = whole(["moments", model, "--vars", names, *options], warm=is_warm, repeats=5)
        _require_agreement(timing.output, file, ["variable"])
        yield Row(work, timing.in_n, "N", 30)
        yield Row("The same, peak memory", timing.megabytes, "MB", 600)
    if has_dynare():
        run = run_dynare(model.read_text("latin-1"))
        work = f"Dynare's `stoch_simul` on GPM6, whole ({run.megabytes:.0f} MB)"
        yield Row(work, run.seconds / typical_unit(), "N")
