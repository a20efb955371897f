"""What each column is for: a feature, the id, an exported row index, or nothing."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

from eigenveil.data.table import Source, quoted, quoted_list
from eigenveil.text import suggestion

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
# The names that pandas, readr and Dask give to a row index that had none.
_INDEX_NAME = re.compile(r"unnamed: ?0(\.\d+)*|\.\.\.1|__index_level_\d+__|__null_dask_index__")
_SUGGESTED_FROM = 2_000


def name_key(name: str) -> str:
    """What two spellings of one name share, whatever their case and padding."""
    if not name.isascii():
        name = unicodedata.normalize("NFC", name.translate(_INVISIBLE))
    return " ".join(name.casefold().split())


def made_up_names(count: int, first: int = 0) -> list[str]:
    return [f"x{position + 1}" for position in range(first, first + count)]


def nearest(name: str, names: Iterable[str]) -> str:
    """A sentence that offers the column that was probably meant."""
    choices = list(dict.fromkeys(names))[:_SUGGESTED_FROM]
    spelled = {name_key(choice): choice for choice in choices}
    offer = suggestion(name, spelled)
    for key, choice in spelled.items():
        if offer == f"Did you mean {key!r}?":
            return f"Did you mean {quoted(choice)}?"
    return f"The columns are {quoted_list(choices)}."


@dataclass
class Roles:
    """A source's columns by position. One that has no role is ignored."""

    names: list[str]
    named: bool
    id: int | None = None
    label: int | None = None
    """The `label_column`, which may also be the id."""
    indexes: list[int] = field(default_factory=list)
    """Exported row indexes, which are never features."""
    candidates: list[int] = field(default_factory=list)
    """Features, unless they turn out to hold text."""
    nameless: set[int] = field(default_factory=set)
    """Those whose cell in the header is empty."""


def assign_roles(
    source: Source, header: Sequence[str] | None, width: int, indexes: Collection[int] = ()
) -> Roles:
    """Sort the columns by their names. `indexes` are those that the format marks as such."""
    source.check_shape(0, width)
    if header is None:
        roles = Roles(made_up_names(width), named=False)
    else:
        roles = Roles([name.translate(_INVISIBLE).strip() for name in header], named=True)
        roles.nameless = {position for position, name in enumerate(roles.names) if not name}
        for position in roles.nameless:
            roles.names[position] = f"column {position + 1}"

    dropped = {name_key(name) for name in (*source.options.drop, *source.read.drop)}
    id_key = name_key(source.id_column) if source.id_column else None
    label_key = name_key(source.label_column) if source.label_column else None
    for position, name in enumerate(roles.names):
        key = name_key(name)
        if key == label_key:
            roles.label = position
        if key == id_key:
            if roles.id is not None:
                raise source.error(f"two columns are called {quoted(name)}. Rename one.")
            roles.id = position
        elif key in dropped or key == label_key:
            continue
        elif (
            position in indexes
            or _INDEX_NAME.fullmatch(key)
            or (position == 0 and position in roles.nameless)
        ):
            roles.indexes.append(position)
        else:
            roles.candidates.append(position)

    _unname_numbered(roles)
    if roles.named and source.only is not None:
        roles.candidates = [c for c in roles.candidates if name_key(roles.names[c]) in source.only]
    return roles


def _unname_numbered(roles: Roles) -> None:
    """Columns called 0, 1, 2 and so on are what pandas makes of columns without names."""
    if roles.named and all(roles.names[c] == str(i) for i, c in enumerate(roles.candidates)):
        for position, name in zip(
            roles.candidates, made_up_names(len(roles.candidates)), strict=True
        ):
            roles.names[position] = name
        roles.named = not roles.candidates


def report_left_out(source: Source, indexes: Sequence[str], texts: Sequence[str]) -> None:
    """Warn of the columns that are not features although nobody asked to drop them."""
    for name in indexes:
        source.warn(
            f"{quoted(name)} is taken for an exported row index and left out. If it is a feature, "
            f"give it a name; if it labels the rows, set id_column = {quoted(name)} {source.owner}."
        )
    if texts:
        subject = "column {} holds" if len(texts) == 1 else "columns {} hold"
        source.warn(
            f"{subject.format(quoted_list(texts))} no numbers and will not be used. Naming a "
            "column in drop or id_column silences this."
        )
