"""A run folder, opened for reading."""

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from eigenveil.display import Bullets, notebook_html
from eigenveil.errors import InputError
from eigenveil.folder import overview
from eigenveil.folder.files import read_record
from eigenveil.folder.records import FORMAT, Manifest, Result
from eigenveil.scenario import AUTHORITY, TRENT
from eigenveil.text import file_stem, folded, from_system, people, suggestion
from eigenveil.transcript.reader import Transcript

MANIFEST = "run.json"
RESULT = "result.json"
SCENARIO = "resolved.toml"
COMPONENTS = "components.csv"
SCORES = "scores"
PLINK = "plink"
TRANSCRIPTS = "transcripts"
AUDIT = "audit.json"
REPORT = "report.html"
PLOT = "pca.html"
RECORD = "record.jsonl"
LOCK = ".eigenveil.lock"
EARLIER_AUDITS = "earlier-audits"
HOSTED = TRENT
"""At a site that runs Trent too, his own run folder."""


def transcript_path(folder: Path, actor: str) -> Path:
    return folder / TRANSCRIPTS / f"{file_stem(actor)}.jsonl"


def scores_path(folder: Path, party: str) -> Path:
    return folder / SCORES / f"{file_stem(party)}.csv"


def find_actor(actors: Sequence[str], name: str) -> str:
    """The actor of this name, whatever its case."""
    for actor in actors:
        if folded(actor) == folded(from_system(name)):
            return actor
    raise InputError(f"there is no actor {name!r}. {suggestion(name, actors)}")


def coalition(actors: Sequence[str], observer: str | Sequence[str]) -> tuple[str, ...]:
    """The actors in "alice,bob" or in a list of names. One name may itself hold a comma."""
    if isinstance(observer, str):
        observer = [observer] if observer in actors else [n.strip() for n in observer.split(",")]
    if not observer:
        raise InputError("an observer needs at least one name")
    return tuple(dict.fromkeys(find_actor(actors, name) for name in observer))


class Run:
    """The result and the transcripts of one run."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        if not (self.path / MANIFEST).is_file():
            raise InputError(f"{self.path} is not a run folder: it has no {MANIFEST}")
        self.manifest = read_record(self.path / MANIFEST, Manifest, FORMAT)
        self.notes: list[str] = []
        """Warnings that are for the data's owners alone, and so are in no shared file."""
        self.disclosures: list[str] = []
        """Those of the result's warnings that say the run showed more than it declared."""

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    def _repr_html_(self) -> str:
        try:
            title, blocks = overview.headline(self.result), overview.result_blocks(self.result)
        except InputError as error:
            title, blocks = f"No result: {self.manifest.protocol} protocol", [f"{error}."]
        owner = f", which is {people([self.manifest.site])}'s" if self.manifest.site else ""
        return notebook_html(
            title,
            *blocks,
            Bullets("Warnings for the data's owners alone", self.notes),
            overview.privacy_block(self.manifest.statement),
            f"The run's folder{owner}: {from_system(str(self.path))}",
        )

    @property
    def actors(self) -> tuple[str, ...]:
        return (*self.manifest.parties, TRENT, *[AUTHORITY] * self.manifest.authority)

    @property
    def recorded(self) -> list[str]:
        """The actors whose transcripts are in the folder."""
        return [name for name in self.actors if transcript_path(self.path, name).exists()]

    @property
    def finished(self) -> bool:
        """False for a run that was interrupted, which has transcripts but no result."""
        return (self.path / RESULT).exists()

    @cached_property
    def result(self) -> Result:
        if not self.finished:
            raise InputError(f"{self.path} has no {RESULT}: the run was interrupted")
        return read_record(self.path / RESULT, Result, FORMAT)

    def require_components(self) -> Result:
        """The result, unless the run failed and found nothing."""
        if self.manifest.site == TRENT:
            raise InputError(f"{self.path} is Trent's folder, and he gets no components")
        if not len(self.result.components):
            raise InputError(f"the run in {self.path} failed, so it has no components")
        return self.result

    def transcript(self, actor: str) -> Transcript:
        return Transcript(
            transcript_path(self.path, find_actor(self.actors, actor)), keep_alive=self
        )
