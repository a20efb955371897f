"""`eigenveil example`."""

import itertools
import re
from pathlib import Path
from typing import Annotated

import typer

from eigenveil.errors import InputError, StorageError
from eigenveil.text import listed, suggestion

_PACKAGE = Path(__file__).parent.parent
_CREDITS = "data/CREDITS.md"


def example(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Without it, list them all.")
    ] = None,
) -> None:
    """List the shipped scenarios, or copy one here with its data."""
    from eigenveil.report.console import console, paragraph, say, text

    shelf, out = _shelf(), console()
    paths = [*sorted(shelf.glob("*.toml")), *sorted(shelf.glob("sweeps/*.toml"))]
    known = {path.stem: path for path in paths}
    if name is None:
        width = max(map(len, known)) + 2
        for each, path in known.items():
            paragraph(out, _description(path), label=text(each.ljust(width), "bold"))
        out.print()
        say(out, "To copy one into this folder: eigenveil example NAME")
        return
    name = name.removesuffix(".toml")
    if name not in known:
        raise InputError(f"there is no example {name!r}. {suggestion(name, known)}")
    files = _files(shelf, known[name]) | {_CREDITS: (shelf / "data" / "README.md").read_bytes()}
    _copy(files)
    scenario = next(iter(files))
    paragraph(out, listed(files, most=len(files)), label=text("Copied   ", "bold"))
    is_sweep = known[name].parent != shelf
    command = f"sweep {scenario} --out runs/{name}" if is_sweep else f"run {scenario}"
    say(out, text("Next     ", "bold"), f"eigenveil {command}")


def _shelf() -> Path:
    """Inside an installed package, or at the top of a checkout."""
    for folder in (_PACKAGE / "scenarios", _PACKAGE.parent.parent / "scenarios"):
        if (folder / "data" / "README.md").is_file():
            return folder
    raise InputError("this copy of eigenveil came without its examples; install it again")


def _description(path: Path) -> str:
    """The comment that the file opens with."""
    lines = path.read_text("utf-8").splitlines()
    return " ".join(line[1:].strip() for line in itertools.takewhile(lambda s: s[:1] == "#", lines))


def _files(shelf: Path, scenario: Path) -> dict[str, bytes]:
    """A scenario, then all that it mentions, by their places on the shelf."""
    contents = scenario.read_bytes()
    files = {scenario.relative_to(shelf).as_posix(): contents}
    for base in re.findall(r'^scenario = "\.\./(.+)"', contents.decode(), re.MULTILINE):
        files |= _files(shelf, shelf / base)
    for data in re.findall(r"\bdata/\w+(?:\.\w+)+", contents.decode()):
        beside = [data.removesuffix(".bed") + end for end in (".bim", ".fam")]
        for name in (data, *beside * data.endswith(".bed")):
            files[name] = (shelf / name).read_bytes()
    return files


def _copy(files: dict[str, bytes]) -> None:
    """Nothing is written if any file is in the way. A copy from an earlier example is not."""
    try:
        new = {}
        for name, contents in files.items():
            path = Path(name)
            if path.parent.exists() and not path.parent.is_dir():
                path = path.parent
            if not (path.exists() or path.is_symlink()):
                new[path] = contents
            elif not (path.is_file() and path.read_bytes() == contents):
                raise InputError(
                    f"{path} is already here, and differs from the example's, so nothing was "
                    "copied. Move it, or try in an empty folder"
                )
        for path, contents in new.items():
            path.parent.mkdir(exist_ok=True)
            with path.open("xb") as file:
                file.write(contents)
    except OSError as error:
        raise StorageError(f"cannot copy the example here: {error.strerror}") from None
