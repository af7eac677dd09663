"""The commands in the manual and in --help mean the same to cmd, PowerShell and sh."""

import re

import pytest

from macrotool.cli.main import group
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Between double quotes, sh and PowerShell still act on $ and `, and cmd on % and !.
QUOTED = r'"[^"$`%!\\]+"'
BARE = r"[\w./:=+-][\w./:=+,-]*"
WORD = rf"(?:{QUOTED}|{BARE})"
PORTABLE = re.compile(rf"{WORD}(?: +(?:\| +)?{WORD})*")


def unportable(lines):
    return [line for line in lines if not PORTABLE.fullmatch(line)]


def test_the_rule_knows_what_the_shells_disagree_on():
    lines = ["m --shock 'G += 1'", 'm "$G"', 'm "5%"', "m a^2", "m # why", "m \\", "m add(C)"]
    assert unportable([*lines, 'm --shock "add(C) += 2^3 @ 1980:" | m -']) == lines


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manual(page):
    text = page.read_text(encoding="utf-8")
    blocks = re.findall(r"(?s)```(?:console|sh|bash|shell)\n(.*?)```", text)
    assert unportable("".join(blocks).splitlines()) == []
    assert re.findall(r"--[a-z-]+ '[^']*'", text) == []


@pytest.mark.parametrize("name", group.list_commands(None))
def test_the_help(cli, name):
    text = cli(name, "--help").out
    examples = re.findall(r"(?m)^ {4}(macrotool .*)", text)
    # Completion is set up in a way of each shell's own.
    assert examples and (name == "completion" or unportable(examples) == [])
    assert re.findall(r"\s'[^']*'", text) == []
