"""What every reader takes, a `Source`, and what it returns, a `Table`."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from eigenveil import limits
from eigenveil.data.dataset import Alleles, Person
from eigenveil.data.options import DataOptions, ReadOptions
from eigenveil.errors import EigenveilError, InputError
from eigenveil.matrix.types import Matrix
from eigenveil.text import byte_size, listed, printable

UNKNOWN = "0"
"""PLINK's name for an allele that nobody in a file carries."""
_LONGEST_QUOTE = 60


def quoted(cell: object) -> str:
    """A name or a cell as a message shows it: short, and harmless on a terminal."""
    text = str(cell)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "...")


def quoted_list(names: Iterable[str]) -> str:
    return listed(map(quoted, names))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def array_row(index: int) -> str:
    return f"row {index + 1} (index {index})"


@dataclass(frozen=True)
class Extract:
    """The list that `extract` names. Of another site's, only the digest is known."""

    digest: bytes
    ids: frozenset[str] = frozenset()


@dataclass
class Source:
    """One party's file or array: how to read it, and how to speak of it."""

    label: str
    """The file's path, or the party's name for data in memory."""
    owner: str
    """Ends a sentence that says where a key goes: "for party 'bob'". Empty if no key applies."""
    read: ReadOptions
    options: DataOptions
    only: Sequence[str] | None = None
    """If given, the only named columns that are wanted."""
    warnings: list[str] = field(default_factory=list)
    spared: Sequence[str] = ()
    """Names known to be features, which a key that is spelled otherwise must not claim."""
    numbered: bool = False
    """Set once the columns turn out to be labelled 0, 1, 2 and so on, in place of names."""
    private: bool = False
    """Whether values will be clipped to public bounds, and others may learn nothing from a cell."""
    guessed: bool = False
    """Set once cells have had a say in which rows or columns count, or in how they are read."""
    extract: Extract | None = None

    @property
    def detects(self) -> bool:
        return self.options.detect

    @property
    def id_column(self) -> str | None:
        return self.read.id_column or self.options.id_column

    @property
    def label_column(self) -> str | None:
        return self.read.label_column or self.options.label_column

    @property
    def transposed(self) -> bool:
        """Whether the source has a row for each feature. Its reader turns it."""
        return self.options.transpose if self.read.transpose is None else self.read.transpose

    @property
    def by_position(self) -> bool:
        """Whether this party's rows will be matched with the others' by their order alone."""
        return self.options.split == "features" and not self.id_column

    def error(self, cause: str, *where: str) -> InputError:
        return InputError(f"{', '.join([self.label, *where])}: {cause}")

    def warn(self, sentence: str) -> None:
        self.warnings.append(f"{self.label}: {sentence}")

    def drop_advice(self, name: str) -> str:
        if not self.owner:
            return "leave the column out"
        return f"leave the column out with drop = [{quoted(name)}] {self.owner}"

    def check_shape(self, rows: int, columns: int) -> None:
        """Refuse a shape past the limits, however the table is stored."""
        for count, limit, noun in ((rows, limits.ROWS, "row"), (columns, limits.COLUMNS, "column")):
            if count > limit:
                raise self.error(f"it has {counted(count, noun)}, and the limit is {limit:,}.")

    def check_bytes(self, size: int) -> None:
        """Refuse a table that would take too much memory."""
        if size > limits.TABLE_BYTES:
            raise self.error(
                f"it would take {byte_size(size)} of memory, and the limit is "
                f"{byte_size(limits.TABLE_BYTES)}. A folder of Parquet files or a Dask array "
                "is read in chunks and may be larger."
            )

    def check_dense(self, rows: int, columns: int) -> None:
        self.check_shape(rows, columns)
        self.check_bytes(8 * rows * columns)

    @contextmanager
    def reading(self, kind: str) -> Iterator[None]:
        """Report whatever a parsing library raises as damage to this source."""
        try:
            yield
        except (EigenveilError, KeyboardInterrupt, SystemExit, GeneratorExit):
            raise
        except BaseException as error:  # A panic in a Rust library is not an `Exception`.
            reason = printable(str(error).strip().partition("\n")[0][:200] or type(error).__name__)
            raise self.error(f"it cannot be read as {kind}: {reason.rstrip('.')}.") from error


@dataclass(frozen=True)
class Genotypes:
    """What PLINK's files say beside the calls: each column's alleles, and who each id is."""

    alleles: list[Alleles]
    people: dict[str, Person]
    chromosomes: list[str] = field(default_factory=list)
    positions: list[int] = field(default_factory=list)
    """These two and `people` are empty for a table whose column names give the alleles."""
    left_out: dict[str, list[str]] = field(default_factory=dict)
    """The file's variants that are not among the columns, by the reason."""

    def is_nameless(self, column: int) -> bool:
        """Whether it is a table's `rs1_0`, which does not say which allele its people all have."""
        return not self.positions and self.alleles[column] == (UNKNOWN, UNKNOWN)

    def place(self, column: int) -> str | None:
        """As in 1:838555, if that is known. PLINK writes 0 for what is not."""
        if self.positions and self.positions[column] and self.chromosomes[column] != UNKNOWN:
            return f"{self.chromosomes[column]}:{self.positions[column]}"
        return None


@dataclass
class Table:
    """One party's numbers as read, before they are checked and lined up with the others'."""

    source: Source
    values: Matrix
    names: list[str]
    """The name of each column of `values`."""
    named: bool
    """False when `names` were made up from the columns' positions."""
    present: list[str]
    """Every column in the source, be it a feature or not."""
    ids: list[str] | None = None
    labels: dict[str, Sequence[str]] = field(default_factory=dict)
    """The text and index columns that were left out. Their cells are kept if `by_position`."""
    place: Callable[[int], str] = array_row
    """Where a row of `values` lies in the source."""
    classes: list[str] | None = None
    """The cells of `label_column`, as text."""
    genotypes: Genotypes | None = None
    matched: bool = False
    """Whether it has been cut down to the rows that `rows = "shared"` keeps."""
