"""The command `macrotool compile`."""

from pathlib import Path

import click

from macrotool.api.reading.locate import is_bundled
from macrotool.cli import console, options
from macrotool.errors import InputError, counted
from macrotool.files import WORKFILE_SUFFIXES, write_files


@click.command("compile")
@options.model
@options.file_to_write("-o", "--output", kinds=(), help="Default: NAME.mdlc beside the model.")
def command(model: str | None, output: Path | None) -> None:
    """Write the compiled model, which every command also accepts.

    \b
    Example:
      macrotool compile sandy.mdl -o sandy.mdlc
    """
    opened = console.open_model(model)
    source = opened.path
    output = output or (Path(source.name) if is_bundled(source) else source).with_suffix(".mdlc")
    is_a_source = output.suffix.lower() in (".mdl", ".mod", *WORKFILE_SUFFIXES)
    if is_a_source or output.resolve() == source.resolve():
        raise InputError(
            f"{output} would be overwritten with a compiled model; name a .mdlc with -o"
        )
    write_files({output: opened._artifact})
    console.tell(f"wrote {output}: {counted(len(opened.endogenous), 'equation')}")
