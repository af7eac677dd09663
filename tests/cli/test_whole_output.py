"""Output is whole, or the exit code says that it is not."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from macrotool import InputError
from macrotool.files import write_files
from tests.support import message

posix_only = pytest.mark.skipif(os.name == "nt", reason="needs a POSIX shell")


def in_shell(script, **environment):
    command = ["sh", "-c", script, sys.executable]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


@posix_only
@pytest.mark.parametrize("unbuffered", ["", "1"])
@pytest.mark.parametrize("end", [2200, 9000])
def test_a_result_that_is_cut_short_exits_2(model, unbuffered, end):
    model("exogenous g; y = g / 3;", g=[1])
    run = in_shell(
        f'ulimit -f 1; "$0" -B -m macrotool simulate --to {end} --extend hold > out.csv',
        PYTHONUNBUFFERED=unbuffered,
    )
    assert (run.returncode, run.stderr.splitlines()[-1]) == (
        2,
        "error: cannot write all of the result to stdout: file too large",
    )


@posix_only
def test_a_closed_stdout_exits_2():
    run = in_shell('"$0" -m macrotool example >&-')
    assert (run.returncode, "cannot write all of the result" in run.stderr) == (2, True)


@pytest.mark.parametrize("held", ["a", "new", "c"])
def test_files_are_replaced_all_or_none(write, monkeypatch, held):
    replace = os.replace

    def as_on_windows(source, target):
        if Path(target).name == held:
            raise PermissionError(13, "Access denied")
        replace(source, target)

    before = {write(name, f"old {name}"): f"old {name}" for name in ("a", "c")}
    monkeypatch.setattr(os, "replace", as_on_windows)
    text = message(InputError, write_files, {Path(name): b"x" for name in ("a", "new", "c")})
    assert text.startswith(f"cannot write {held}: access denied")
    assert ("open in another program" in text) == (held in before)
    assert {path.name: path.read_text() for path in Path().iterdir()} == before


def test_no_spare_file_is_left(write):
    write_files({Path(write(name, "old")): b"new" for name in "ab"})
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"a": "new", "b": "new"}


def test_tables_fit_a_narrow_terminal_and_keep_their_keys(cli, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "80")
    draw = [
        "--draw",
        "WT *= lognormal(0, 0.02)",
        "--vars",
        "GDP",
        "--quantiles",
        "1,5,25,50,75,95,99",
    ]
    parts = cli("stochastic", "sandy.mdl", *draw).out.split("\n\n")
    assert [part.split()[:2] for part in parts] == [["period", "variable"]] * 2
    assert max(map(len, cli("optimize", "sandy.mdl", "--targets").out.splitlines())) <= 80
