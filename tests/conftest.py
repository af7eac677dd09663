import io
import os
import sys
from typing import NamedTuple

import pytest

import macrotool
from macrotool.cli.main import main


@pytest.fixture(autouse=True, scope="session")
def private_cache(tmp_path_factory):
    os.environ["MACROTOOL_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return write


@pytest.fixture
def model(write):
    """Loads `m.mdl` with the given text, beside `m.csv` with the given series."""

    def model(text, first=2000, **series):
        if series:
            count = max(map(len, series.values()))
            columns = [[*values, *[None] * (count - len(values))] for values in series.values()]
            lines = [",".join(["period", *series])]
            for step, row in enumerate(zip(*columns, strict=True)):
                lines.append(
                    ",".join(
                        [str(first + step), *("" if v is None else repr(float(v)) for v in row)]
                    )
                )
            write("m.csv", "\n".join(lines) + "\n")
        return macrotool.load(write("m.mdl", text))

    return model


class Run(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, monkeypatch):
    def cli(*arguments, stdin=""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        code = main(list(map(str, arguments)))
        return Run(code, *capsys.readouterr())

    return cli
