"""What each column is for: a feature, the id, the label, an exported row index, or nothing."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import takewhile

from eigenveil.data.table import Source, quoted, quoted_list
from eigenveil.text import suggestion

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
# The names that pandas, readr and Dask give to a row index that had none.
_INDEX_NAME = re.compile(r"unnamed: ?0(\.\d+)*|\.\.\.1|__index_level_\d+__|__null_dask_index__")
_ID_NAME = re.compile(
    r"(.*[ _.-])?id|[fi]id|index|idx|level_0|rowid|row[ _.]?(names?|number|no\.?)?|no\.|nr\.?|#"
)
# PLINK starts a row with the family's and the person's ids. A .raw file goes on with the pedigree.
_PLINK_IDS = frozenset({"fid", "#fid", "iid", "#iid", "sid"})
_PLINK_PEDIGREE = frozenset({"pat", "mat", "sex", "phenotype"})
_SUGGESTED_FROM = 2_000


def spelling(name: str) -> str:
    """A name without its padding and invisible characters."""
    if not name.isascii():
        name = unicodedata.normalize("NFC", name.translate(_INVISIBLE))
    return " ".join(name.split())


def name_key(name: str) -> str:
    """What two spellings of one name share, whatever their case and padding."""
    return spelling(name).casefold()


def is_id_name(name: str) -> bool:
    return _ID_NAME.fullmatch(name_key(name)) is not None


class NameIndex:
    """Finds columns by name: those spelled just so, or else those that differ only in case."""

    def __init__(self, names: Iterable[str], spared: Collection[str] = ()) -> None:
        """A name whose spelling is in `spared` is found by that spelling alone."""
        self._exact: dict[str, list[int]] = {}
        self._loose: dict[str, list[int]] = {}
        for position, name in enumerate(map(spelling, names)):
            self._exact.setdefault(name, []).append(position)
            if name not in spared:
                self._loose.setdefault(name.casefold(), []).append(position)

    def find(self, name: str) -> list[int]:
        return self._exact.get(spelling(name)) or self._loose.get(name_key(name), [])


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
    """Exported row indexes and PLINK's leading columns, which are never features."""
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

    spared = set(map(spelling, source.spared))
    dropped = _apply_keys(source, roles, spared)
    wanted = None
    if roles.named and source.only is not None:
        index = NameIndex(roles.names)
        wanted = {c for name in source.only for c in index.find(name)}
    plink = _plink_columns(roles.names)
    for position, name in enumerate(roles.names):
        if position in (roles.id, roles.label) or position in dropped:
            continue
        looks_like_index = (
            _INDEX_NAME.fullmatch(name_key(name))
            or (position == 0 and position in roles.nameless)
            or (position in plink and spelling(name) not in spared)
        )
        if position in indexes or (source.detects and looks_like_index):
            roles.indexes.append(position)
        else:
            roles.candidates.append(position)

    if not wanted:
        _unname_numbered(roles)
    source.numbered = header is not None and not roles.named
    if roles.named and wanted is not None:
        roles.candidates = [c for c in roles.candidates if c in wanted]
    if not source.detects and (nameless := roles.nameless.intersection(roles.candidates)):
        name = roles.names[min(nameless)]
        raise source.error(
            f"{name} has no name in the header. Name it, or {source.drop_advice(name)}. With "
            "detect = false the table must start with its header, unless skip_rows is set."
        )
    return roles


def _apply_keys(source: Source, roles: Roles, spared: Collection[str]) -> set[int]:
    """Find the id and the label, and return the columns to drop."""
    drop = (*source.options.drop, *source.read.drop)
    if not (drop or source.id_column or source.label_column):
        return set()
    index = NameIndex(roles.names, spared)

    def find(key: str, name: str | None) -> list[int]:
        found = index.find(name) if name else []
        spellings = dict.fromkeys(spelling(roles.names[c]) for c in found)
        if len(spellings) > 1:
            raise source.error(
                f"{key} names {quoted(name)}, which could be any of {quoted_list(spellings)}. "
                "Spell it as the column does, with the same capitals."
            )
        if len(found) > 1 and key != "drop":
            raise source.error(f"two columns are called {quoted(name)}. Rename one.")
        return found

    roles.id = next(iter(find("id_column", source.id_column)), None)
    roles.label = next(iter(find("label_column", source.label_column)), None)
    return {c for name in drop for c in find("drop", name)}


def _plink_columns(names: Sequence[str]) -> range:
    """The leading columns in which PLINK says whose row it is."""
    keys = [name_key(name) for name in names[: len(_PLINK_IDS | _PLINK_PEDIGREE)]]
    ids = list(takewhile(_PLINK_IDS.__contains__, keys))
    if not {"iid", "#iid"} & set(ids):
        return range(0)
    pedigree = list(takewhile(_PLINK_PEDIGREE.__contains__, keys[len(ids) :]))
    return range(len(ids) + (len(pedigree) if pedigree[:2] == ["pat", "mat"] else 0))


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
    plink = [name for name in indexes if name_key(name) in _PLINK_IDS | _PLINK_PEDIGREE]
    if plink:
        source.warn(
            f"{quoted_list(plink)} will not be used, since PLINK's files name and describe the "
            "samples there. Naming a column in drop, id_column or label_column silences this. To "
            "use one as a feature, rename it."
        )
    for name in (name for name in indexes if name not in plink):
        source.warn(
            f"{quoted(name)} is taken for an exported row index and left out. If it is a feature, "
            f"give it a name; if it labels the rows, set id_column = {quoted(name)} {source.owner}."
        )
    if texts:
        subject = "column {} holds" if len(texts) == 1 else "columns {} hold"
        source.warn(
            f"{subject.format(quoted_list(texts))} no numbers and will not be used. Naming a "
            "column in drop, id_column or label_column silences this."
        )
