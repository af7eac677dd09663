import re
import shlex
import tomllib

import pytest

import macrotool
from macrotool import limits
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, kind):
    return re.findall(rf"(?s)```{kind}\n(.*?)```", page.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "console")], ids=lambda page: page.name
)
def test_the_commands_shown_work(cli, page):
    for line in "".join(blocks(page, "console")).splitlines():
        piped = ""
        for command in line.split(" | "):
            run = cli(*shlex.split(command)[1:], stdin=piped)
            assert run.code == 0, (command, run.err)
            piped = run.out


def test_the_examples_of_the_formats_work(write, capsys):
    assert (
        len(
            macrotool.load(
                write("m.mdl", blocks(ROOT / "docs" / "language.md", "text")[0])
            ).endogenous
        )
        == 6
    )
    targets = tomllib.loads(blocks(ROOT / "docs" / "optimize.md", "toml")[0])
    assert macrotool.optimize("sandy.mdl", targets).status == "optimal"
    block = macrotool.load(write("e.mdl", blocks(ROOT / "docs" / "estimate.md", "text")[0]))
    assert len(block.parameters) == 12
    models = blocks(ROOT / "docs" / "filter.md", "text")[:2]
    assert [len(macrotool.parse(text).endogenous) for text in models] == [4, 2]
    orders = tomllib.loads(blocks(ROOT / "docs" / "planning.md", "toml")[0])
    assert macrotool.schedule(orders).overload == 0
    exec(blocks(ROOT / "docs" / "python.md", "python")[0], {})
    assert "PGDP" in capsys.readouterr().out


def test_links_lead_somewhere():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\(([a-z][^)#]*)", page.read_text(encoding="utf-8"))
    ]
    assert [link for page, link in links if not (page.parent / link).exists()] == []


def test_every_limit_is_stated():
    text = (ROOT / "docs" / "limits.md").read_text()
    values = [
        f"{v // 2**20} MB" if k.endswith("BYTES") else f"{v:,}"
        for k, v in vars(limits).items()
        if k.isupper()
    ]
    assert [value for value in values if value not in text] == []


def test_the_architecture_names_real_files():
    text = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    paths = re.findall(r"`(\w+/[\w/.]*)`", text)
    known = {
        "/".join(path.parts[start:]) for path in source_paths() for start in range(len(path.parts))
    }
    assert len(paths) > 50
    assert [path for path in paths if path.rstrip("/") not in known] == []


def source_paths():
    folders = [ROOT / name for name in ("macrotool", "tests", "scripts", "grammar", "models")]
    return [path.relative_to(ROOT) for folder in folders for path in (folder, *folder.rglob("*"))]
