"""Other tools on the same work. Each is skipped where it is not installed."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from scripts.benchmarks.make_multicountry import model_text
from scripts.benchmarks.timing import Run, agrees, run_process

_DYNARE_SETTINGS = [("block,bytecode", ""), ("", ""), ("use_dll", "stack_solve_algo=6")]
_DYNARE_SCRIPT = """
options_.dynatol.f = 1e-9; options_.dynatol.x = 1e-9;
clock_start = tic;
{solve}
fprintf('SOLVE %g\\n', toc(clock_start));
file = fopen('dynare.csv', 'w');
fprintf(file, 'period%s\\n', sprintf(',%s', M_.endo_names{{:}}));
fprintf(file, ['%d' repmat(',%.15g', 1, M_.endo_nbr) '\\n'], [1:200; oo_.endo_simul(:, 2:201)]);
fclose(file);
"""


class Peer(NamedTuple):
    setting: str
    solve: float
    whole: float
    megabytes: float


def modelflow(expected: Path) -> Peer | None:
    """Its fastest setting that agrees, on regions.mdl in this folder."""
    python = os.environ.get("MODELFLOW_PYTHON", sys.executable)
    if subprocess.run([python, "-c", "import modelclass"], capture_output=True).returncode:
        print("skipping ModelFlow: install modelflowib, or set MODELFLOW_PYTHON", file=sys.stderr)
        return None
    script, found = Path(__file__).with_name("modelflow_peer.py"), []
    for setting in ("newton_fbmin_ng", "sim_ng", "sim_ng,ljit"):
        run = run_process([python, script, setting])
        result = json.loads(run.output)
        if agrees(result["table"], expected):
            found.append(Peer(setting, result["seconds"], run.seconds, run.megabytes))
    return min(found, key=lambda peer: peer.solve, default=None)


def has_dynare() -> bool:
    if shutil.which("octave") and Path("/usr/lib/dynare").exists():
        return True
    print("skipping Dynare: install Debian's package dynare", file=sys.stderr)
    return False


def run_dynare(text: str) -> Run:
    Path("peer.mod").write_text(text)
    return run_process(["octave", "--no-gui", "--quiet", "--eval", "dynare peer"])


def dynare(countries: int, expected: Path) -> list[Peer]:
    """Each setting that agrees."""
    if not has_dynare():
        return []
    found = []
    for model_options, solver_options in _DYNARE_SETTINGS:
        # The default takes many minutes on the large model, and use_dll needs a C compiler.
        if (countries > 10 and not model_options) or (
            model_options == "use_dll" and not shutil.which("mkoctfile")
        ):
            continue
        text, _, solve = model_text(countries, 200, model_options, solver_options).rpartition("\n")
        run = run_dynare(text + _DYNARE_SCRIPT.format(solve=solve))
        if agrees(Path("dynare.csv").read_text(), expected):
            found.append(
                Peer(
                    model_options or "default",
                    float(re.search(r"SOLVE (\S+)", run.output)[1]),
                    run.seconds,
                    run.megabytes,
                )
            )
    return found
