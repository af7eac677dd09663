"""Every reader of models and programmes says when it takes a file for Windows-1252."""

import pytest

FILES = {
    "m.mdl": "# Caf\xe9\ny = 1;",
    "m.mod": "// Caf\xe9\nvar y; model; y = 1; end;",
    "m.txt": "MODEL\n$ Caf\xe9\nIDENTITY> y\nEQ> y = 1\nEND\n",
}
SAID = "is not UTF-8, so it is read as Windows-1252"


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("command", ["analyze", "steady"])
def test_models_say_so_once_also_from_the_cache(cli, write, name, command):
    write(name, FILES[name].encode("cp1252"))
    for _ in range(2):
        run = cli(command, name)
        assert (run.code, run.err.count(f"{name} {SAID}")) == (0, 1)
    write(name, FILES[name])
    assert SAID not in cli(command, name).err


def test_an_included_file_and_import(cli, write):
    write("part.inc", FILES["m.mod"].encode("cp1252"))
    assert f"part.inc {SAID}" in cli("import", write("m.mod", '@#include "part.inc"')).err


def test_programmes_and_their_blocks(cli, write):
    text = "\\ Caf\xe9\nmax\n x + y\nst\n a: x <= 1\n b: y <= 1\n c: x + y <= 1.5\nend\n"
    write("p.lp", text.encode("cp1252"))
    write(
        "p.dec", "\\ Caf\xe9\nNBLOCKS 2\nBLOCK 1\na\nBLOCK 2\nb\nMASTERCONSS\nc\n".encode("cp1252")
    )
    run = cli("plan", "p.lp", "--method", "decompose")
    assert run.code == 0 and f"p.lp {SAID}" in run.err and f"p.dec {SAID}" in run.err
