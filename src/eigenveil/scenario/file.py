"""Reading, overriding and writing scenarios, with errors that name the key."""

import copy
import os
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import tomli_w
from msgspec import inspect

from eigenveil import limits
from eigenveil.data.formats.decoding import decode_text, detect_encoding
from eigenveil.errors import InputError
from eigenveil.scenario import Scenario
from eigenveil.text import byte_size, suggestion

Document = dict[str, Any]
KeyPath = tuple[str, ...]
T = TypeVar("T")

_STUDY_DEFAULTS: dict[str, Document] = {
    "protocol": {"name": "blind", "arbitrator_learns": "nothing"},
    "privacy": {"dither": 0.001},
}
_BY_NAME = ("party", "column_bounds")
"""Tables whose keys are the user's names, in which a dot is only a dot."""
_PATH = re.compile(
    r'(\b(?:data|scenario|extract)[ \t]*=[ \t]*)"(?:([^"\n]*[^"\\\n])"|([^"\n]*\\)"(?=[^"\n]*$))',
    re.M,
)
"""A path in double quotes. It ends in a backslash only if no later quote could close it."""
_ESCAPE = r"\\(?:u[0-9A-Fa-f]{4}|\\)?"
_TYPE_NAMES = {
    "`int`": "a whole number",
    "`float`": "a number",
    "`str`": "text",
    "`bool`": "true or false",
    "`array`": "a list",
    "`object`": "a table",
}


def read_toml(path: Path) -> Document:
    """A TOML file in any common encoding and with any line ending."""
    try:
        with path.open("rb") as file:
            raw = file.read(limits.SCENARIO_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if len(raw) > limits.SCENARIO_BYTES:
        raise InputError(f"{path} is past the limit of {byte_size(limits.SCENARIO_BYTES)}")
    text = re.sub(r"\r+\n?", "\n", decode_text(raw, str(path)))
    # No-break spaces come with pasted text. Those outside quotes can only mean a space.
    text = re.sub(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')|\xa0""", lambda match: match[1] or " ", text)
    try:
        return tomllib.loads(_literal_paths(text, path.parent))
    except (ValueError, RecursionError) as error:
        hint = ". Put a path with backslashes in single quotes" if "\\" in str(error) else ""
        raise InputError(f"{path} is not valid TOML: {error}{hint}") from None


def _literal_paths(text: str, folder: Path) -> str:
    r"""Read the backslashes of `data = "files\new.csv"` as Windows means them, not as escapes."""
    return _PATH.sub(lambda match: f'{match[1]}"{_forward(match[2] or match[3], folder)}"', text)


def _forward(path: str, folder: Path) -> str:
    r"""A path's TOML text with forward slashes.

    `\u1234` may be a character or the start of a name, and a leading `\\` may be one backslash or
    the start of a server's name. The file that exists decides, and failing that the path's look.
    """
    escaped = re.sub(_ESCAPE, lambda match: match[0] if len(match[0]) > 2 else "/", path)
    literal = re.sub(r"\\{1,2}", "/", re.sub(r"^\\{2,4}", "//", path))
    if escaped == literal or _exists(escaped, folder):
        return escaped
    unescaped = "\\" in re.findall(_ESCAPE, path)
    looks_literal = unescaped and re.search(r"^\\\\|\\u\d{4}", path)
    return literal if looks_literal or _exists(literal, folder) else escaped


def _exists(toml_text: str, folder: Path) -> bool:
    with suppress(OSError, ValueError):
        return Path(folder, tomllib.loads(f'path = "{toml_text}"')["path"]).exists()
    return False


def parse_assignment(text: str) -> tuple[str, Any]:
    """KEY=VALUE from the command line. VALUE is TOML if it parses as that, and text otherwise."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set takes KEY=VALUE, as in protocol.name=blind, not {text!r}")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key.strip(), {"True": True, "False": False}.get(value, value)


def flattened(settings: Mapping[str, Any]) -> dict[KeyPath, Any]:
    """Each single value by its path, whether the keys were dotted, nested or both."""
    found: dict[KeyPath, Any] = {}

    def add(path: KeyPath, value: Any) -> None:
        if isinstance(value, Mapping):
            for key, item in value.items():
                add((*path, *([str(key)] if path[-1] in _BY_NAME else str(key).split("."))), item)
        elif found.setdefault(path, value := _plain(value)) not in (value,):
            raise InputError(
                f"{'.'.join(path)} is given twice: as {found[path]!r} and as {value!r}"
            )

    for key, value in settings.items():
        add(tuple(str(key).split(".")), value)
    return found


def override(document: Document, settings: Mapping[str, Any]) -> Document:
    """A copy with these keys set. None removes a key. A list takes a name or an index from 0."""
    document = copy.deepcopy(document)
    for path, value in flattened(settings).items():
        (*parents, last), key = path, ".".join(path)
        node: Any = document
        for part in parents:
            node = _entry(node, part, key) if isinstance(node, list) else node.setdefault(part, {})
            if not isinstance(node, dict | list):
                raise InputError(f"{key}: {part} is a value, not a table")
        if not isinstance(node, dict):
            raise InputError(f"{key}: say which one, as in {parents[-1]}.0.{last}")
        if value is None:
            node.pop(last, None)
        else:
            node[last] = value
    return document


def _plain(value: Any) -> Any:
    """Paths as text and NumPy scalars as Python's, as a file would have given them."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else copy.deepcopy(value)


def _entry(tables: list[Any], part: str, key: str) -> Any:
    for table in tables:
        if isinstance(table, dict) and table.get("name") == part:
            return table
    if part in map(str, range(len(tables))):
        return tables[int(part)]
    raise InputError(f"{key}: there is no entry {part!r}; use a name, or an index from 0")


def convert(document: Document, schema: type[T], source: str) -> T:
    """Check a document against a schema. Errors name the key, and suggest the nearest."""
    kind = inspect.type_info(schema)
    document = _with_lists(document, kind)
    for problem in _misspellings(document, kind, ""):
        raise InputError(f"{source}: {problem}")
    try:
        return msgspec.convert(document, schema)
    except (msgspec.ValidationError, OverflowError) as error:
        message, _, where = str(error).partition(" - at `$.")
        if message.startswith("Expected"):
            message = message.replace(" | null`", "`").replace("Expected", "expected")
            for name, words in _TYPE_NAMES.items():
                message = message.replace(name, words)
        message = message.replace("Object missing required field", "missing key").replace("`", "")
        key = f"{where.rstrip('`')}: " if where else ""
        raise InputError(f"{source}: {key}{message}") from None


def _with_lists(value: Any, kind: inspect.Type) -> Any:
    """One name or number where a list of them goes is a list of one."""
    if isinstance(kind, inspect.UnionType):
        members = [member for member in kind.types if not isinstance(member, inspect.NoneType)]
        return _with_lists(value, members[0]) if len(members) == 1 else value
    if isinstance(kind, inspect.VarTupleType):
        if isinstance(value, list | tuple):
            return [_with_lists(item, kind.item_type) for item in value]
        if isinstance(value, str | int) and not isinstance(kind.item_type, inspect.StructType):
            return [value]
    if isinstance(kind, inspect.StructType) and isinstance(value, dict):
        fields = {field.name: field.type for field in kind.fields}
        return {k: _with_lists(v, fields[k]) if k in fields else v for k, v in value.items()}
    return value


def _misspellings(value: Any, kind: inspect.Type, path: str) -> Iterator[str]:
    if isinstance(kind, inspect.UnionType):
        for member in kind.types:
            yield from _misspellings(value, member, path)
    elif isinstance(kind, inspect.LiteralType) and isinstance(value, str):
        if value not in kind.values:
            hint = suggestion(value, map(str, kind.values))
            yield f"{path[:-1]}: {value!r} is not a choice. {hint}"
    elif isinstance(kind, inspect.VarTupleType) and isinstance(value, list | tuple):
        for item in value:
            yield from _misspellings(item, kind.item_type, path)
    elif isinstance(kind, inspect.DictType) and isinstance(value, dict):
        for key, item in value.items():
            yield from _misspellings(item, kind.value_type, f"{path}{key}.")
    elif isinstance(kind, inspect.StructType) and isinstance(value, dict):
        fields = {field.name: field.type for field in kind.fields}
        for key, item in value.items():
            if key in fields:
                yield from _misspellings(item, fields[key], f"{path}{key}.")
            else:
                yield f"unknown key {path + str(key)!r}. {_nearest(str(key), path, list(fields))}"


def _nearest(key: str, path: str, siblings: list[str]) -> str:
    """A key spelled right but put in the wrong table is as likely as a misspelt one."""
    for field in msgspec.structs.fields(Scenario):
        if key == field.name and path:
            return f"Did you mean {key!r} at the top of the file, before any table?"
        if key in getattr(field.type, "__struct_fields__", ()) and path != f"{field.name}.":
            return f"Did you mean '{field.name}.{key}'?"
    return suggestion(key, siblings)


def read_scenario(path: Path, settings: Mapping[str, Any]) -> Scenario:
    """A scenario file with its overrides. A study gets the safe defaults."""
    document = override(read_toml(path), settings)
    if "trent" in document:
        document.setdefault("transcript", "digest")
        for name, defaults in _STUDY_DEFAULTS.items():
            if isinstance(table := document.get(name, {}), dict):
                document[name] = defaults | table
    return with_extract(convert(document, Scenario, str(path)), partial(_beside, path))


def _beside(scenario: Path, file: str) -> str:
    return str(scenario.absolute().parent / file.replace("\\", "/"))


def load_scenario(path: Path, settings: Mapping[str, Any]) -> Scenario:
    """For the simulator, which needs every party's data. The paths come back absolute."""
    scenario = read_scenario(path, settings)
    for party in scenario.party:
        if party.data is None:
            hint = f". To rehearse a study, add --set party.{party.name}.data=FILE"
            raise InputError(
                f"{path}: party {party.name!r} lacks the key 'data'{hint * bool(scenario.trent)}"
            )
    return _repath(scenario, partial(_beside, path))


def encoding_warnings(path: Path, scenario: Scenario) -> Iterator[str]:
    """A guessed code page matters only if a name or a path in the file depends on it."""
    with path.open("rb") as file:
        encoding = detect_encoding(file, str(path))
    if encoding.guessed and not msgspec.json.encode(scenario).isascii():
        yield f"{path} is not UTF-8, so it was read as {encoding.name}, which may garble names."


def dump_scenario(scenario: Scenario, folder: Path) -> str:
    """TOML with every default spelled out, and data paths relative to `folder`."""

    def relative(data: str) -> str:
        try:
            return Path(os.path.relpath(Path(data).resolve(), folder.resolve())).as_posix()
        except ValueError:  # on another drive
            return data

    return tomli_w.dumps(_without_blanks(msgspec.to_builtins(_repath(scenario, relative))))


def _repath(scenario: Scenario, move: Any) -> Scenario:
    def moved(table: Any) -> Any:
        if table is None or table.data is None:
            return table
        return msgspec.structs.replace(table, data=move(table.data))

    parties = tuple(map(moved, scenario.party))
    scenario = with_extract(scenario, move)
    return msgspec.structs.replace(scenario, party=parties, pool=moved(scenario.pool))


def with_extract(scenario: Scenario, move: Callable[[str], str | None]) -> Scenario:
    """The scenario with another path for `extract`, if it has one."""
    if scenario.data.extract is None:
        return scenario
    data = msgspec.structs.replace(scenario.data, extract=move(scenario.data.extract))
    return msgspec.structs.replace(scenario, data=data)


def _without_blanks(value: Any) -> Any:
    if isinstance(value, dict):
        return {k: _without_blanks(v) for k, v in value.items() if v not in (None, (), [], {})}
    return [_without_blanks(item) for item in value] if isinstance(value, list | tuple) else value
