"""Finding the files that the user named loosely, or not at all."""

import hashlib
import os
from pathlib import Path

from macrotool import cache
from macrotool.data.grid import Notify
from macrotool.errors import InputError, listing, suggestion
from macrotool.files import WORKFILE_SUFFIXES
from macrotool.resources import bundled

MODEL_SUFFIXES = (".mdl", ".mdlc", ".mod", *WORKFILE_SUFFIXES)


def bundled_examples() -> dict[str, Path]:
    """Each example's main file: a model, a linear problem or an order book."""
    files = sorted(bundled("models").iterdir())
    return {path.stem: path for path in files if path.suffixes in ([".mdl"], [".lp"], [".toml"])}


def is_bundled(path: Path) -> bool:
    return path.parent == bundled("models")


def describe(path: Path) -> str:
    """Bundled files go by their bare names: where the package is installed helps nobody."""
    return path.name if is_bundled(path) else str(path)


def announce(role: str, path: Path, notify: Notify) -> None:
    notify(f"{role}: {describe(path)}{' (bundled)' if is_bundled(path) else ''}")


def find_file(
    name: str | os.PathLike[str], role: str, suffixes: tuple[str, ...], notify: Notify
) -> Path:
    """As given, else in `./models`, else among the bundled files; also with a suffix added."""
    given = Path(name)
    if str(given) == "-" or (os.path.exists(given) and not given.is_dir()):
        return given
    folders = (Path(), Path("models"), bundled("models"))
    for folder in folders:
        for candidate in (folder / f"{given}{suffix}" for suffix in ("", *suffixes)):
            if os.path.isfile(candidate):
                announce(role, candidate, notify)
                return candidate
    if os.path.isdir(given):
        article = "an" if role[0] in "aeiou" else "a"
        raise InputError(f"{given} is a folder, not {article} {role}")
    known = [
        path.name for folder in folders for suffix in suffixes for path in folder.glob(f"*{suffix}")
    ]
    raise InputError(
        f"there is no {role} {given} here,"
        f" in ./models or among the bundled ones{suggestion(given.name, known)}"
    )


def find_model(name: str | os.PathLike[str], notify: Notify) -> Path:
    return find_file(name, "model", MODEL_SUFFIXES, notify)


def find_companion(name: str | os.PathLike[str], model: Path, role: str, notify: Notify) -> Path:
    """A file not found as given may be one that comes with a model that was itself looked up."""
    given = Path(name)
    if str(given) == "-" or os.path.exists(given):
        return given
    candidate = model.parent / given.name
    looked_up = is_bundled(model) or model.parent == Path("models")
    if looked_up and given.parent in (Path(), Path("models")) and os.path.isfile(candidate):
        announce(role, candidate, notify)
        return candidate
    return given


def data_beside(model: Path) -> list[Path]:
    """The files that are its data by default, the preferred one first."""
    return [path for path in map(model.with_suffix, (".csv", ".xlsx")) if os.path.isfile(path)]


def _models_in(folder: Path) -> list[Path]:
    found = [p for p in folder.iterdir() if p.suffix.lower() in MODEL_SUFFIXES and p.is_file()]
    # Beside another model, a workfile is more likely its data or its origin.
    found = [p for p in found if p.suffix.lower() not in WORKFILE_SUFFIXES] or found
    # A model and its compiled form are one model, and the source is the one that is edited.
    return sorted(
        p
        for p in found
        if p.suffix != ".mdlc" or not any(o.stem == p.stem and o != p for o in found)
    )


def _memory() -> str:
    """The entry of the cache that names the model last used in this folder."""
    return "last-" + hashlib.sha256(os.fsencode(os.getcwd())).hexdigest()[:32]


def remember_model(path: Path) -> None:
    content = os.fsencode(path)
    if path.is_file() and cache.read(_memory()) != content:
        cache.write(_memory(), content)


def default_model(notify: Notify) -> Path:
    """The only model in this folder, else the one last used here."""
    here = _models_in(Path())
    last = cache.read(_memory())
    if len(here) == 1:
        chosen = here[0]
    elif last and os.path.isfile(last):
        chosen = Path(os.fsdecode(last))
    elif here:
        raise InputError(f"name a model: this folder has {listing([path.name for path in here])}")
    else:
        raise InputError("name a model; `macrotool example` lists the bundled ones")
    announce("model", chosen, notify)
    return chosen
