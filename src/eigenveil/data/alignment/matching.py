"""Matching the columns of a sample split, or of new rows: by name, or else by position."""

import re
from collections.abc import Iterable, Sequence

from eigenveil.data.detection.column_roles import name_key, spelling
from eigenveil.data.table import Table, counted, quoted, quoted_list

_MADE_UP = re.compile(r"x\d{1,9}")


def check_names(table: Table) -> None:
    """Refuse two features that cannot be told apart."""
    seen: dict[str, str] = {}
    for name in table.names:
        key = spelling(name)
        if key in seen:
            raise table.source.error(
                f"two columns have the same name, {quoted(seen[key])} and {quoted(name)} "
                f"(padding does not count). Rename one, or {table.source.drop_advice(name)}."
            )
        seen[key] = name


def column_orders(tables: Sequence[Table]) -> tuple[list[str], list[list[int]]]:
    """The names of a sample split's columns, and where they are in each table."""
    restore_numbers(tables)
    lead = next((table for table in tables if table.named), tables[0])
    return lead.names, [
        column_order(t, lead.names, lead.named, lead.source.label, lead.labels) for t in tables
    ]


def restore_numbers(tables: Sequence[Table]) -> None:
    """Give columns labelled 0, 1, 2 their labels back if another party has some of those too."""
    named = {name for table in tables if table.named for name in table.names}
    for table in tables:
        if table.source.numbered:
            # The names were made up from the labels: x1 for 0. A peer could send any name.
            labels = [str(int(n[1:]) - 1) if _MADE_UP.fullmatch(n) else n for n in table.names]
            if not named.isdisjoint(labels):
                table.names, table.named = labels, True


def column_order(
    table: Table, features: Sequence[str], named: bool, other: str, left_out: Iterable[str] = ()
) -> list[int]:
    """Where each of `features` is in `table`. `other` holds them, and the text `left_out`."""
    source = table.source
    if not (named and table.named):
        if len(table.names) != len(features):
            raise source.error(
                f"it has {counted(len(table.names), 'column')} of numbers, but {other} has "
                f"{len(features):,}. Without names, columns are matched by position"
                + (f". Check header and drop {source.owner}" if source.owner else "")
                + f"{split_advice(table)}."
            )
        if table.named and set(table.names) == set(map(str, range(len(features)))):
            return sorted(range(len(features)), key=lambda c: int(table.names[c]))
        if named:
            source.warn(
                f"its columns have no names, so they are taken to be {quoted_list(features)}, in "
                f"the order of {other}."
            )
        return list(range(len(features)))

    pairs = pair_names(features, table.names)
    lacking = [name for slot, name in enumerate(features) if slot not in pairs]
    paired = set(pairs.values())
    extra = [name for position, name in enumerate(table.names) if position not in paired]
    if not (lacking or extra):
        return [pairs[slot] for slot in range(len(features))]
    wanted, unwanted = set(map(name_key, lacking)), set(map(name_key, extra))
    causes = []
    if lacking:
        causes.append(f"it lacks {quoted_list(lacking)}, which {other} has")
    if extra:
        causes.append(f"it has {quoted_list(extra)}, which {other} lacks")
    texts = [name for name in table.labels if name_key(name) in wanted]
    unused = sorted(set(table.present) - set(table.names))
    claimed = [name for name in unused if name_key(name) in wanted]
    advice = "Rename the columns, or leave them out with drop"
    if not source.owner:
        advice = "Give it the same columns"
    elif texts:
        advice = f"Its column {quoted(texts[0])} holds no numbers. Correct that, or use drop"
    elif unread := [name for name in left_out if name_key(name) in unwanted]:
        advice = f"There, column {quoted(unread[0])} holds no numbers. Correct that, or use drop"
    elif claimed and not extra:
        advice = (
            f"Its column {quoted(claimed[0])} is no feature: see whether drop, id_column or "
            "label_column names it, in any capitals"
        )
    elif len(lacking) == len(features):
        advice += split_advice(table)
    elif lacking and extra and not "".join(lacking + extra).isascii():
        advice += f". If a name is garbled, set encoding {source.owner}"
    if source.owner and pairs and not (texts or (claimed and not extra)):
        advice += '. To keep the columns that every party has, set columns = "shared" under [data]'
    raise source.error(f"{'; '.join(causes)}. {advice}.")


def pair_names(features: Sequence[str], names: Sequence[str]) -> dict[int, int]:
    """Each feature's place in `names`: by its spelling, or in any case if that leaves no doubt."""
    if list(features) == list(names):  # as variants are, of which there may be very many
        return {slot: slot for slot in range(len(names))}
    pairs: dict[int, int] = {}
    for key in (spelling, name_key):
        paired = set(pairs.values())
        sides: dict[str, tuple[list[int], list[int]]] = {}
        for side, (labels, done) in enumerate(((features, pairs.keys()), (names, paired))):
            for position, label in enumerate(labels):
                if position not in done:
                    sides.setdefault(key(label), ([], []))[side].append(position)
        pairs.update((a[0], b[0]) for a, b in sides.values() if len(a) == len(b) == 1)
    return pairs


def split_advice(table: Table) -> str:
    if not table.source.owner:
        return ""
    turn = "a sample, set transpose = false"
    if not table.source.transposed:
        turn = "a feature, such as a gene, and each column a sample, set transpose = true"
    return (
        f". If each row is {turn} under [data]. If instead the parties hold different features "
        'of the same samples, set split = "features" there'
    )
