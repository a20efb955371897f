"""The scenario keys that say how to read data. Light to import."""

from typing import Annotated, Literal, cast

import msgspec


class _Unsaid(str):
    """A default that can be told from the same word in a scenario."""


_ERROR = cast(Literal["error"], _Unsaid("error"))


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
    standardize: bool | Literal["binomial"] = False
    id_column: str | None = None
    drop: tuple[str, ...] = ()
    missing: Literal["error", "drop", "mean"] = _ERROR
    """Unless it is given, it is "mean" under `standardize = "binomial"`."""
    label_column: str | None = None
    transpose: bool = False
    variants: Literal["same", "shared"] = "same"
    chromosomes: Literal["autosomes", "all"] = "autosomes"
    detect: bool = True
    """If false, the header and the keys alone say how a table is read, and no cell does."""
    columns: Literal["same", "shared"] = "same"
    rows: Literal["same", "shared"] = "same"
    match_variants: Literal["id", "position"] = "id"
    strand: Literal["same", "correct"] = "same"
    extract: str | None = None
    """A file of variant ids to keep. In a scenario file, the path is relative to that file."""
    min_maf: Annotated[float, msgspec.Meta(ge=0, le=0.5)] = 0.0
    max_missing: Annotated[float, msgspec.Meta(ge=0, le=1)] = 1.0
    autosomes: Annotated[int, msgspec.Meta(ge=1, le=95)] = 22
    """PLINK numbers X, Y, XY and MT on from this."""

    def __post_init__(self) -> None:
        if self.missing is _ERROR:
            missing = "mean" if self.standardize == "binomial" else "error"
            msgspec.structs.force_setattr(self, "missing", missing)
