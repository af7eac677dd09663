"""Whole commands, from the start of the process to its end."""

import sys
from collections.abc import Iterator
from pathlib import Path

from scripts.benchmarks.make_multicountry import model_text
from scripts.benchmarks.timing import EXPECTED, REFERENCE, Row, require_agreement, whole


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


def frbus() -> Iterator[Row]:
    for case, last, label, goals in (
        ("frbus_var", "2045Q4", "24 quarters", (4, 20)),
        ("frbus_mce", "2049Q4", "forward-looking, 40 quarters", (10, None)),
    ):
        folder = REFERENCE / "bimets" / case
        if not folder.exists():
            print(f"skipping {case}: ../shared/reference is absent", file=sys.stderr)
            continue
        arguments = [
            "simulate",
            folder / "model.txt",
            "--data",
            folder / "data.csv",
            "--from",
            "2040Q1",
            "--to",
            last,
            "--track",
            "--shock",
            "add(rffintay) += 1 @ 2040Q1",
        ]
        warm, cold = whole(arguments, warm=True), whole(arguments, warm=False, repeats=3)
        require_agreement(
            warm.output, folder / ("expected.csv" if goals[1] else "expected_40q.csv"), 1e-7
        )
        yield Row(f"FRB/US, track and shock, {label}, warm cache", warm.in_n, "N", goals[0])
        yield Row(f"FRB/US, track and shock, {label}, empty cache", cold.in_n, "N", goals[1])
        if case == "frbus_var":
            timing = whole([*arguments, "--report", "r.html"], warm=False, repeats=3)
            yield Row("The same with `--report`, empty cache", timing.in_n, "N", 25)
            yield Row("The size of that report", Path("r.html").stat().st_size / 1e6, "MB", 3)


def workfile() -> Iterator[Row]:
    folder = REFERENCE / "eviews" / "pakistan"
    if not folder.exists():
        print("skipping the workfile: ../shared/reference is absent", file=sys.stderr)
        return
    arguments = ["simulate", folder / "PAKSoln_modelflow.wf2"]
    warm, cold = whole(arguments, warm=True), whole(arguments, warm=False, repeats=5)
    # EViews solved it only to 1e-6, and some series are small differences of large ones.
    require_agreement(warm.output, folder / "expected.csv", 1e-5, by_column=True)
    work = "MFMod Pakistan from its EViews workfile, 86 years"
    yield Row(f"{work}, warm cache", warm.in_n, "N", 4)
    yield Row(f"{work}, empty cache", cold.in_n, "N", 15)
    yield Row("The same, peak memory", max(warm.megabytes, cold.megabytes), "MB", 300)


def multicountry_memory() -> Iterator[Row]:
    Path("m.mod").write_text(model_text(100, 200))
    for method in ("auto", "lbj"):
        timing = whole(["simulate", "m.mod", "--method", method], warm=False, repeats=1)
        require_agreement(timing.output, EXPECTED / "multicountry_501.expected.csv")
        yield Row(f"Multi-country, 501 x 200, {method}, peak memory", timing.megabytes, "MB", 500)
