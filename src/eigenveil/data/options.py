"""The scenario keys that say how to read data. Light to import."""

from typing import Literal

import msgspec


class ReadOptions(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Keys of one `[[party]]` or `[pool]` that settle what its file leaves ambiguous."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    header: bool | None = None
    skip_rows: int | None = None
    sheet: str | int | None = None
    id_column: str | None = None
    drop: tuple[str, ...] = ()
    label_column: str | None = None
    transpose: bool | None = None


class DataOptions(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The `[data]` table."""

    split: Literal["samples", "features"] = "samples"
    center: bool = True
    standardize: bool = False
    id_column: str | None = None
    drop: tuple[str, ...] = ()
    missing: Literal["error", "drop", "mean"] = "error"
    label_column: str | None = None
    transpose: bool = False
