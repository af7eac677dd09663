"""Prints the table of docs/performance.md. Exits 1 if a goal is missed."""

import compileall
import os
import sys
import tempfile

from scripts.benchmarks import (
    beyond,
    commands,
    edits,
    estimation,
    filtering,
    large_policies,
    linear,
    long_table,
    planning,
    policy,
    speed,
)
from scripts.benchmarks.timing import ROOT, typical_unit

CASES = [
    edits.edit_sandy,
    edits.edit_frbus,
    edits.edit_multicountry,
    edits.edit_regions,
    edits.long_horizon,
    commands.sandy,
    commands.frbus,
    commands.workfile,
    commands.multicountry_memory,
    policy.gradients,
    policy.bounded_policy,
    policy.frbus_policy,
    large_policies.chain_policy,
    large_policies.regions_policy,
    large_policies.pakistan_policy,
    speed.regions,
    speed.multicountry,
    speed.replicas,
    linear.responses,
    linear.moments,
    filtering.kalman,
    beyond.simple_rule,
    beyond.discretion,
    beyond.uncertainty,
    estimation.estimate,
    long_table.long_table,
    planning.plan_barrier,
    planning.plan_frisch,
    planning.plan_decompose,
    planning.plan_memoryless,
    planning.schedule,
    speed.methods,
]


def main(words: list[str]) -> int:
    # An installed package has its bytecode; a checkout may not.
    compileall.compile_dir(ROOT / "macrotool", quiet=1)
    print(f"N = {typical_unit():.3f} s\n")
    print("| Work | Measured | Goal |\n|---|---|---|")
    missed = False
    for case in CASES:
        if not words or any(word in case.__name__ for word in words):
            with tempfile.TemporaryDirectory() as folder:
                os.chdir(folder)
                for row in case():
                    goal = (
                        ""
                        if row.goal is None
                        else f"{'at least' if row.at_least else 'at most'} {row.goal:g}"
                    )
                    value = f"{row.value:,.0f}" if row.value >= 100 else f"{row.value:.3g}"
                    print(
                        f"| {row.work} | {value} {row.unit} |"
                        f" {goal}{'' if row.met else ' (missed)'} |",
                        flush=True,
                    )
                    missed |= not row.met
                os.chdir(ROOT)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
