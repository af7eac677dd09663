"""Large models, many replicas, and the classical methods."""

import statistics
import sys
import timeit
from collections.abc import Iterator
from pathlib import Path

import macrotool
from macrotool.simulation.methods import period_solver
from macrotool.simulation.settings import Settings
from scripts.benchmarks import make_regions, peers
from scripts.benchmarks.make_multicountry import model_text
from scripts.benchmarks.timing import (
    EXPECTED,
    REFERENCE,
    Row,
    require_agreement,
    solve_time,
    typical_unit,
    whole,
)

_CLASSICAL = ("modified-newton", "broyden", "secant", "brown", "gauss-seidel", "full-newton")
FRBUS_BEHAVIOUR = "eco,ecd,eh,ebfi,ex,emo,lhp,lww,lfpr,picxfe,pieci,rg10p,reqp,fpxr"


def _median_seconds(action, repeats: int = 15) -> float:
    return statistics.median(timeit.repeat(action, number=1, repeat=repeats))


def _floor() -> float:
    """The seconds spent in the equations alone: the sweeps and checks of one solve."""
    frame = macrotool.simulate("regions.mdl")._frame
    solver = period_solver(frame, Settings())
    solver.solve(frame.first, frame.end)
    state, steps = solver.state, solver.iterations / frame.count
    out = state.entries if len(state.entries) > len(state.errors) else state.errors

    def seconds(kernel, part: int) -> float:
        return _median_seconds(
            lambda: kernel.entry(kernel, state.arrays, part, frame.first, frame.count, out),
            5,
        )

    fixed = (
        _median_seconds(lambda: state.residuals.rows(state.arrays, frame.first, frame.count), 5)
        + seconds(state.sweeps, 0)
        + seconds(state.sweeps, 2)
    )
    return fixed + (steps + (not solver.strategy.is_large[0])) * seconds(state.sweeps, 1)


def regions() -> Iterator[Row]:
    unit, seconds = typical_unit(), {}
    for count, goal in ((10, 0.025), (100, 0.25)):
        make_regions.main(count, Path())
        work, expected = (
            f"Regions, {10 * count:,} x 100",
            EXPECTED / f"regions_{10 * count}.expected.csv",
        )
        run = whole(["simulate", "regions.mdl"], warm=True, repeats=1)
        require_agreement(run.output, expected)
        seconds[count], _ = solve_time(["simulate", "regions.mdl"])
        yield Row(f"{work}, solve ({run.megabytes:.0f} MB)", seconds[count] / unit, "N", goal)
        yield Row(f"{work}, floor", _floor() / unit, "N")
        if peer := peers.modelflow(expected):
            work = f"{work}, ModelFlow (`{peer.setting}`, {peer.megabytes:.0f} MB) over ours"
            yield Row(
                work,
                peer.solve / seconds[count],
                "times",
                25 if count == 100 else None,
                at_least=True,
            )
    make_regions.main(1000, Path())
    cold = whole(["simulate", "regions.mdl"], warm=False, repeats=3)
    yield Row(
        "Regions, 10,000 x 100, solve, over the 1,000 case",
        solve_time(["simulate", "regions.mdl"], 3)[0] / seconds[100],
        "times",
        15,
    )
    yield Row("Regions, 10,000 x 100, whole, empty cache", cold.in_n, "N", 100)
    yield Row("Regions, 10,000 x 100, peak memory", cold.megabytes, "MB", 1000)


def multicountry() -> Iterator[Row]:
    unit, arguments = typical_unit(), ["simulate", "m.mod"]
    Path("m.mod").write_text(model_text(10, 200))
    run = whole(arguments, warm=True)
    require_agreement(run.output, expected := EXPECTED / "multicountry_51.expected.csv")
    yield Row(
        f"Multi-country, 51 x 200, whole, warm cache ({run.megabytes:.0f} MB)", run.in_n, "N", 4.5
    )
    if peer := min(peers.dynare(10, expected), key=lambda found: found.whole, default=None):
        yield Row(
            f"The same over Dynare (`{peer.setting}`, {peer.megabytes:.0f} MB)",
            run.in_n * unit / peer.whole,
            "times",
            0.7,
        )
    Path("m.mod").write_text(model_text(100, 200))
    seconds, _ = solve_time(arguments, 5)
    yield Row("Multi-country, 501 x 200, solve", seconds / unit, "N", 6)
    if peer := min(
        peers.dynare(100, EXPECTED / "multicountry_501.expected.csv"),
        key=lambda found: found.solve,
        default=None,
    ):
        yield Row(
            f"The same over Dynare (`{peer.setting}`, {peer.megabytes:.0f} MB)",
            seconds / peer.solve,
            "times",
            0.1,
        )
    Path("m.mod").write_text(model_text(400, 200))
    run = whole(arguments, warm=False, repeats=1)
    yield Row("Multi-country, 2,001 x 200, whole, empty cache", run.in_n, "N", 100)
    yield Row("Multi-country, 2,001 x 200, peak memory", run.megabytes, "MB", 1500)


def replicas() -> Iterator[Row]:
    folder = REFERENCE / "bimets" / "frbus_var"
    if not folder.exists():
        print("skipping the replicas: ../shared/reference is absent", file=sys.stderr)
        return
    arguments = [
        "stochastic",
        folder / "model.txt",
        "--data",
        folder / "data.csv",
        "--from",
        "2040Q1",
        "--to",
        "2045Q4",
        "--track",
        "--vars",
        "xgdp,lur,picxfe,rff",
    ]
    arguments += [
        part
        for name in FRBUS_BEHAVIOUR.split(",")
        for part in ("--draw", f"add({name}) += normal(0, {0.002 if name[0] in 'elf' else 0.1})")
    ]
    # In turns, so that both feel the same load.
    pairs = [
        [solve_time([*arguments, "--workers", workers], 3)[0] for workers in (1, 2)]
        for _ in range(3)
    ]
    one, two = map(statistics.median, zip(*pairs, strict=True))
    yield Row("FRB/US, 1,000 replicas x 24 quarters, solve, one core", one / typical_unit(), "N", 7)
    yield Row("The same, one core over two", one / two, "times", 1.6, at_least=True)
    for count in (10_000, 1_000_000):
        arguments = [
            "stochastic",
            "sandy.mdl",
            "--draw",
            "WT *= lognormal(0, 0.02)",
            "--replicas",
            count,
        ]
        yield Row(
            f"SANDY, {count:,} replicas of all variables, peak memory",
            whole(arguments, warm=True, repeats=1).megabytes,
            "MB",
        )


def methods() -> Iterator[Row]:
    make_regions.main(10, Path())
    model = macrotool.load("regions.mdl")
    for tolerance in (1e-2, 1e-4, 1e-7):
        seconds = {
            method: statistics.median(
                model.simulate(method=method, tol=tolerance).seconds for _ in range(15)
            )
            for method in ("newton", *_CLASSICAL)
        }
        for method in _CLASSICAL:
            yield Row(
                f"Regions, 100 x 100 at {tolerance:.0e}, {method} over newton",
                seconds[method] / seconds["newton"],
                "times",
            )
