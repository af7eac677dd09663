import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.skipif(not shutil.which("bash"), reason="bash is absent")
@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("s", "simulate steady stochastic schedule"),
        ("estimate --ins", "--instruments"),
        ("plan x.lp -o nowhere/a.txt --method b", "barrier"),
        ("optimize san", "sandy.mdl"),
        ("example w", "workshop"),
    ],
)
def test_bash_completes(line, expected):
    script = (
        f'eval "$(macrotool completion bash)"; COMP_WORDS=(macrotool {line});'
        f" COMP_CWORD={len(line.split())}; _macrotool_completion macrotool;"
        ' echo "${COMPREPLY[@]}"'
    )
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    run = subprocess.run(
        ["bash", "-c", script], env={**os.environ, "PATH": path}, capture_output=True, text=True
    )
    assert (run.stdout.strip(), run.stderr) == (expected, "")
