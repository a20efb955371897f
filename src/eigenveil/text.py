"""Keeping users' text as text: on a terminal, in a CSV cell, in a file name."""

import difflib
import hashlib
import os
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path

_INVISIBLE = {"Cc", "Cf", "Cs", "Zl", "Zp"}
_DEVICES = {"con", "prn", "aux", "nul"} | {f"{d}{i}" for d in ("com", "lpt") for i in range(10)}
_LONGEST_STEM = 120


def printable(text: str) -> str:
    """Spell out control and direction characters, so that none acts on a terminal."""
    if text.isprintable():
        return text
    return "".join(
        c.encode("unicode_escape").decode() if unicodedata.category(c) in _INVISIBLE else c
        for c in text
    )


def from_system(text: str, errors: str = "backslashreplace") -> str:
    """A file name or an argument, with bytes that the locale could not decode read as UTF-8."""
    try:
        return text.encode(errors="surrogateescape").decode(errors=errors)
    except UnicodeEncodeError:  # half of a pair, which Windows allows in a name
        return printable(text)


def system_path(text: str) -> Path:
    """The path that this text names. What the locale cannot encode is UTF-8 on disk."""
    try:
        os.fsencode(text)
    except UnicodeEncodeError:
        return Path(os.fsdecode(from_system(text).encode()))
    return Path(text)


def folded(name: str) -> str:
    """What two names share if a file system or a reader could take them for one."""
    return unicodedata.normalize("NFC", name).casefold()


def csv_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    risky = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return "'" + printable(text) if risky else printable(text)


def file_stem(name: str) -> str:
    """A file name, without extension, that stays in its folder and differs for each name."""

    def escaped(character: str) -> str:
        return "".join(f"%{byte:02X}" for byte in character.encode(errors="surrogatepass"))

    stem = "".join(c if c.isalnum() or c in "-_ .()" else escaped(c) for c in name)
    if stem.startswith((".", "-", " ")) or stem.partition(".")[0].casefold() in _DEVICES:
        stem = escaped(stem[0]) + stem[1:]
    if len(stem.encode()) > _LONGEST_STEM:
        stem = f"{stem[:24]}~{hashlib.sha256(stem.encode()).hexdigest()[:16]}"
    return os.fsdecode(stem.encode())  # UTF-8 on disk, whatever the locale


def listed(names: Iterable[str], most: int = 6) -> str:
    """Join names as a sentence does: "a, b and c", or "a, b and 7 more"."""
    items = list(names)
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def people(names: Iterable[str]) -> str:
    """Actors' names as they stand in a sentence."""
    return listed(
        (name.capitalize() if name.isalpha() and name.islower() else name for name in names), 4
    )


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or all of them when none is near."""
    known = list(choices)
    near = difflib.get_close_matches(word.casefold(), known, n=1)
    if near:
        return f"Did you mean {near[0]!r}?"
    return f"The choices are {listed(map(repr, known), most=20)}."


def with_options(options: Mapping[str, object]) -> str:
    """To follow a protocol's name: " (spare = 2)", or nothing."""
    pairs = ", ".join(f"{key} = {value!r}" for key, value in options.items())
    return f" ({pairs})" * bool(pairs)


def byte_size(count: float) -> str:
    """A number of bytes as people write it: "3.2 MB"."""
    for unit in ("B", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.1f} TB"
