"""The command `macrotool import`."""

from pathlib import Path

import click

from macrotool.api.importing import translate
from macrotool.cli import console, options
from macrotool.data.writer import TableRows, file_bytes
from macrotool.errors import InputError, listing
from macrotool.files import write_files


@click.command("import")
@click.argument("file", type=click.Path(readable=False, path_type=Path))
@options.file_to_write("-o", "--output", kinds=(".mdl",), help="Default: NAME.mdl in this folder.")
@options.workfile
@click.option("--force", is_flag=True, help="Overwrite existing files.")
def command(file: Path, output: Path | None, force: bool) -> None:
    """Translate a Dynare, bimets or EViews file to .mdl, with a .csv if it holds data.

    \b
    Example:
      macrotool import klein.txt -o klein.mdl
    """
    imported = translate(file, console.workfile_choice())
    output = output or Path(f"{file.stem}.mdl")
    files = {output: imported.text.encode()}
    if imported.data is not None:
        path = output.with_suffix(".csv")
        files[path] = file_bytes(path, ["period", *imported.data.names], TableRows(imported.data))
    if output.resolve() == file.resolve():
        raise InputError(f"this would overwrite {file} itself; name another file with -o")
    existing = [str(path) for path in files if path.exists()]
    if existing and not force:
        raise InputError(f"this would overwrite {listing(existing)}; --force allows it")
    write_files(files)
    for note in imported.notes:
        console.tell(note)
    console.tell(f"wrote {listing(list(map(str, files)))}")
