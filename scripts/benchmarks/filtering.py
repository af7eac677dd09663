"""The filter and the likelihood of Smets and Wouters, beside Dynare on the same file."""

import csv
import re
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from scipy.io import savemat

import macrotool
from macrotool.api.observing import observed_scenario, observer_of
from macrotool.filtering.likelihood import likelihood
from scripts.benchmarks.peers import has_dynare, run_dynare
from scripts.benchmarks.timing import (
    REFERENCE,
    Row,
    require_agreement,
    typical_unit,
    unit,
    whole,
)

CASE = REFERENCE / "linear" / "filter" / "smets_wouters"
_DYNARE_AGAIN = """
estimated_params; crpi, 2.0294674, 1, 3; end;
estimation(datafile='peer_data.mat', mode_compute=0, mh_replic=0, nograph, cova_compute=0{fast});
bounds.lb = 1; bounds.ub = 3; options_.qz_criterium = 1 - 1e-6;
again = @(x) dsge_likelihood(x, dataset_, dataset_info, options_, M_, estim_params_, ...
    bayestopt_, bounds, oo_);
clock_start = tic;
for draw = 1:50
    again(2 + draw / 1000);
end
fprintf('AGAIN %g %.10f\\n', toc(clock_start) / 50, -again(2.0294674));
"""


def _expected() -> float:
    return float(next(csv.DictReader((CASE / "loglik.csv").read_text().splitlines()))["loglik"])


def _require(loglik: float, tolerance: float) -> None:
    if not abs(loglik - _expected()) < tolerance:
        raise SystemExit(f"the log likelihood {loglik} differs from {_expected()}")


def _median_seconds(action: Callable[[int], object], repeats: int) -> float:
    seconds = []
    for draw in range(repeats + 1):
        began = time.perf_counter()
        action(draw)
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds[1:])


def _one_more_likelihood(data: Path, repeats: int = 100) -> float:
    """Seconds for the slopes, the solution with its verdict, the start and all the periods."""
    observer = observer_of(observed_scenario(CASE / "model.mod", data, {}), None)
    if data.parent == CASE:
        _require(likelihood(observer, observer.at({})).value, 1e-6)
    position = observer.compiled.parameter_names.index("crpi")
    return _median_seconds(
        lambda draw: likelihood(observer, observer.at({position: 2 + draw / 1000})), repeats
    )


def _repeated(times: int) -> Path:
    header, *lines = (CASE / "data.csv").read_text().splitlines()
    rows = (f"{at},{line.partition(',')[2]}" for at, line in enumerate(lines * times, 1))
    (path := Path(f"data{times}.csv")).write_text("\n".join([header, *rows]) + "\n")
    return path


def _dynare_seconds(fast: str) -> float:
    table = np.genfromtxt(CASE / "data.csv", delimiter=",", names=True)
    savemat("peer_data.mat", {name: table[name][:, None] for name in table.dtype.names[1:]})
    text = (CASE / "model.mod").read_text("latin-1").rpartition("calib_smoother(")[0]
    output = run_dynare(text + _DYNARE_AGAIN.format(fast=fast).replace("...\n", "")).output
    seconds, loglik = map(float, re.search(r"AGAIN (\S+) (\S+)", output).groups())
    _require(loglik, 1e-3)
    return seconds


def kalman() -> Iterator[Row]:
    if not CASE.exists():
        print("skipping the filter: ../shared/reference is absent", file=sys.stderr)
        return
    model, data = CASE / "model.mod", CASE / "data.csv"
    timing = whole(["filter", model, "--data", data], warm=True)
    require_agreement(timing.output, CASE / "smoothed.csv")
    yield Row("`filter`, Smets and Wouters, 230 quarters, whole, warm cache", timing.in_n, "N", 5)
    yield Row("The same, peak memory", timing.megabytes, "MB", 250)
    yield Row("The same, empty cache", whole(["filter", model], warm=False, repeats=5).in_n, "N")
    again = statistics.median(_one_more_likelihood(data) / unit() for _ in range(9))
    yield Row("One more likelihood of it, with its solution", again, "N", 0.03)
    if has_dynare():
        fastest = min(map(_dynare_seconds, ("", ", fast_kalman_filter"))) / typical_unit()
        yield Row("The same over Dynare's, at its faster setting", again / fastest, "times", 0.2)
    loaded, files = macrotool.load(model), [_repeated(times) for times in (1, 10, 100)]
    for work, measure in (
        ("The likelihood", lambda file: _one_more_likelihood(file, 3)),
        ("`filter` in Python", lambda file: _median_seconds(lambda _: loaded.filter(file), 3)),
    ):
        # The sizes take turns, as the machine's speed drifts by more than the goal's margin.
        seconds = np.array([[measure(file) for file in files] for _ in range(9)])
        first, second = np.median(seconds[:, 1:] / seconds[:, :-1], axis=0).tolist()
        yield Row(f"{work}, 2,300 periods over 230", first, "times", 12)
        yield Row("The same, 23,000 over 2,300", second, "times", 12)
