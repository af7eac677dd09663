import json
import os
import random
import subprocess
import sys
import zlib
from pathlib import Path

import pytest

import macrotool
from tests.support import ROOT, SAMPLES, SANDY, assert_agrees, message

DATA = ROOT / "models" / "sandy.csv"


def process(cache, *arguments):
    return subprocess.Popen(
        [sys.executable, *arguments],
        env={**os.environ, "MACROTOOL_CACHE": str(cache)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def simulate(cache):
    return process(cache, "-m", "macrotool", "simulate", "sandy.mdl")


def test_every_command_takes_the_compiled_model(cli):
    assert cli("compile", "sandy.mdl", "-o", "s.mdlc").code == 0
    targets = ROOT / "models" / "sandy.targets.toml"
    for command in (
        ["analyze"],
        ["simulate", "--data", DATA],
        ["optimize", "--data", DATA, "--targets", targets],
    ):
        compiled, source = (cli(command[0], name, *command[1:]) for name in ("s.mdlc", "sandy.mdl"))
        assert (compiled.code, compiled.out) == (0, source.out)


@pytest.mark.parametrize("name", ["sandy.mdl", "sandy.mdlc"])
def test_files_of_format_1_still_open(name):
    folder = SAMPLES / "formats" / "1"
    assert_agrees(
        macrotool.simulate(folder / name, DATA, params=folder / "parameters.csv"),
        SANDY / "reference.expected.csv",
    )
    assert macrotool.optimize(
        folder / name, folder / "bounded.toml", DATA
    ).objective == pytest.approx(23603.105075)


def test_a_cut_or_newer_file_is_refused(write):
    content = macrotool.load("sandy.mdl")._artifact
    assert (
        message(macrotool.InputError, macrotool.load, write("a.mdlc", content[:-20]))
        == "a.mdlc is damaged; compile the model again"
    )
    newer = write("b.mdlc", content.replace(b"model 6\n", b"model 99\n"))
    assert (
        message(macrotool.InputError, macrotool.load, newer)
        == "b.mdlc was compiled by a newer macrotool; upgrade, or compile it again"
    )


@pytest.mark.parametrize("key", ["args", "ordering", "written_order", "ops"])
def test_positions_out_of_range_never_reach_machine_code(write, key):
    header, _, packed = macrotool.load("sandy.mdl")._artifact.partition(b"\n")
    generator = random.Random(key)
    for _ in range(15):
        document = json.loads(zlib.decompress(packed))
        holder, at = document, key
        while isinstance(holder[at], list) and holder[at]:
            holder, at = holder[at], generator.randrange(len(holder[at]))
        if isinstance(holder[at], bool):
            continue
        holder[at] = generator.choice([10**7, -(10**7), "0, i64 1", 1.5])
        name = write("bad.mdlc", header + b"\n" + zlib.compress(json.dumps(document).encode()))
        assert (
            message(macrotool.InputError, macrotool.load, name)
            == "bad.mdlc is damaged; compile the model again"
        )


def test_the_cache_survives_races_damage_and_being_unwritable(tmp_path, write):
    cache = tmp_path / "cache"
    outputs = [run.communicate()[0] for run in [simulate(cache) for _ in range(3)]]
    for entry in cache.iterdir():
        content = entry.read_bytes()
        entry.write_bytes(
            content[: len(content) // 2] + b"\xff" * 64 + content[len(content) // 2 + 64 :]
        )
    outputs += [
        run.communicate()[0]
        for run in (simulate(cache), simulate(Path(write("file", "")) / "cache"))
    ]
    assert len(set(outputs)) == 1
    assert_agrees(outputs[0], SANDY / "reference.expected.csv")


def test_a_warm_run_loads_no_heavy_library(tmp_path):
    arguments = [
        "-X",
        "importtime",
        "-m",
        "macrotool",
        "optimize",
        "sandy.mdl",
        "--targets",
        "--shock",
        "WT *= 1.01",
    ]
    # The second run may still compile.
    cold, _, warm = (process(tmp_path / "cache", *arguments).communicate()[1] for _ in range(3))
    assert "lark" in cold
    assert [
        name
        for name in ("lark", "scipy", "matplotlib", "pandas", "rich", "compiler.steps")
        if name in warm
    ] == []


def test_an_edited_model_is_compiled_again(model):
    assert [model(f"exogenous x; y = {k} * x;", x=[1]).simulate()["y"][0] for k in (2, 3)] == [2, 3]
