"""Optimal policy without commitment, under uncertainty, and as a simple rule."""

import json
import sys
from collections.abc import Iterator

from scripts.benchmarks.peers import has_dynare, run_dynare
from scripts.benchmarks.speed import FRBUS_BEHAVIOUR
from scripts.benchmarks.timing import REFERENCE, ROOT, Row, typical_unit, whole

SAMPLES = ROOT / "tests" / "samples"


def _frbus(case: str, targets: str) -> list[object]:
    folder = REFERENCE / "bimets" / case
    if not folder.exists():
        print(f"skipping {case}: ../shared/reference is absent", file=sys.stderr)
        return []
    files = [folder / "model.txt", "--data", folder / "data.csv", "--targets", SAMPLES / targets]
    return ["optimize", *files, "--track", "--shock", "add(eco) -= 0.01 @ 2040Q1:2040Q4", "--json"]


def discretion() -> Iterator[Row]:
    if arguments := _frbus("frbus_mce", "frbus_floor.toml"):
        timing = whole([*arguments, "--discretion"], warm=True, repeats=3)
        found = json.loads(timing.output)
        if not (found["binding"] and found["objective"] >= found["commitment_objective"]):
            raise SystemExit("the floor does not bind, or discretion beats commitment")
        yield Row(
            "FRB/US, forward-looking, `--discretion` above a floor, warm cache",
            timing.in_n,
            "N",
            300,
        )
        yield Row("The same, peak memory", timing.megabytes, "MB", 1000)


def uncertainty() -> Iterator[Row]:
    if not (arguments := _frbus("frbus_var", "frbus_rule.toml")):
        return
    arguments += ["--replace", SAMPLES / "frbus_rule.mdl", "--shock", "rffmin = 1.5"]
    arguments += ["--resample", "2034Q1:2050Q4", "--equations", FRBUS_BEHAVIOUR]
    timing = whole([*arguments, "--replicas", 500], warm=True, repeats=3)
    published = json.loads(timing.output)["fresh"]["baseline"]
    yield Row(
        "FRB/US, three coefficients over 500 replicas x 24 quarters, warm cache",
        timing.in_n,
        "N",
        400,
    )
    yield Row("The same, peak memory", timing.megabytes, "MB", 1000)
    gain = published["excess"] / published["excess_error"]
    yield Row(
        "Their gain on the published ones, on fresh draws",
        gain,
        "standard errors",
        3,
        at_least=True,
    )
    more = whole([*arguments, "--replicas", 2000], warm=True, repeats=1)
    yield Row(
        "Peak memory with 2,000 replicas, over that with 500",
        more.megabytes / timing.megabytes,
        "times",
        1.1,
    )


def simple_rule() -> Iterator[Row]:
    folder = REFERENCE / "linear" / "policy" / "osr_smets_wouters"
    if not folder.exists():
        print("skipping the simple rule: ../shared/reference is absent", file=sys.stderr)
        return
    timing = whole(["rule", folder / "model.mod", "--json"], warm=True, repeats=5)
    expected = float((folder / "optimum.csv").read_text().splitlines()[-1].split(",")[1])
    if abs(json.loads(timing.output)["loss"] - expected) > 1e-8 * expected:
        raise SystemExit("the loss differs from optimum.csv")
    yield Row("`rule`, four coefficients of Smets and Wouters, whole, warm cache", timing.in_n, "N")
    if has_dynare():
        text = (folder / "model.mod").read_text("latin-1").replace("osr(", "osr(nograph, ")
        ratio = run_dynare(text).seconds / typical_unit() / timing.in_n
        yield Row(
            "Dynare's `osr` (CMA-ES) on the same file, over ours", ratio, "times", 5, at_least=True
        )
