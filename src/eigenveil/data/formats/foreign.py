"""Naming the formats that are not read, each with the way to convert it."""

import shlex
from pathlib import Path

from eigenveil.data.table import Source
from eigenveil.text import printable

_PACKED = "compressed in a way that is not read. Unpack it first, or pack it with gzip"
_UNREADABLE = {
    b"\x28\xb5\x2f\xfd": _PACKED,
    b"7z\xbc\xaf": _PACKED,
    b"\xd0\xcf\x11\xe0": "an old .xls workbook or one with a password. Save it as plain .xlsx",
    b"\x89HDF": "an HDF5 file. Save the table as CSV, Parquet or .npy",
    b"X\n\0\0\0": "an R data file. Save the table with R's write.csv",
    b"ARROW1": "an Arrow file. Save the table as Parquet",
    b"%PDF-": "a PDF document. Save the table as CSV",
    b"\x80\x04\x95": "a pickle, which is never loaded. Save the table as CSV, Parquet or .npy",
    b"\x80\x05\x95": "a pickle, which is never loaded. Save the table as CSV, Parquet or .npy",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the file with git lfs pull",
    b"<?xml": "an XML document. Save the table as CSV or .xlsx",
    b"<!DOCTYPE": "a web page. Save the table as CSV or .xlsx",
    b"<html": "a web page. Save the table as CSV or .xlsx",
    b'{"': "a JSON document. Save the table as CSV",
    b"[{": "a JSON document. Save the table as CSV",
    b"[[": "a JSON document. Save the table as CSV",
}
_VCF_STARTS = (b"##fileformat=VCF", b"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT")
_SAMPLE_MAJOR = b"\x6c\x1b\x00"
_FROM_H5AD = "import anndata, sys; anndata.read_h5ad(sys.argv[1]).to_df().to_parquet(sys.argv[2])"


def refuse_foreign(source: Source, path: Path, head: bytes) -> None:
    """`head` is the start of the file, or of what a compressed file holds."""
    if found := _conversion(path, head):
        kind, command, made = found
        raise source.error(
            f"this is {kind}, which is not read. Convert it with "
            f"`{printable(shlex.join(command))}`, and give {made} as the data."
        )
    for start, description in _UNREADABLE.items():
        if head.startswith(start):
            raise source.error(f"this is {description}.")


def _conversion(path: Path, head: bytes) -> tuple[str, list[str], str] | None:
    """What the file is, a command that converts it, and the file that the command makes."""

    def by_plink(kind: str, *flags: str, makes: str = "bed") -> tuple[str, list[str], str]:
        command = ["plink2", *flags, f"--make-{makes}", "--out", "converted"]
        return kind, command, f"converted.{makes}"

    name, suffix = str(path), path.suffix.lower()
    if head.removeprefix(b"\xef\xbb\xbf").startswith(_VCF_STARTS) and suffix != ".pvar":
        return by_plink("a VCF file", "--vcf", name, "--max-alleles", "2")
    if head.startswith(b"BCF\x02"):
        return by_plink("a BCF file", "--bcf", name, "--max-alleles", "2")
    # An old BGEN file has zeros in place of its mark. No text has zeros in its header's length.
    if head[6:8] == b"\0\0" and (head[16:20] == b"bgen" or suffix == ".bgen"):
        sample = path.with_suffix(".sample")
        people = ["--sample", str(sample)] if sample.is_file() else []
        return by_plink("a BGEN file", "--bgen", name, "ref-first", *people, makes="pgen")
    if head.startswith(_SAMPLE_MAJOR):
        return by_plink("a sample-major .bed file", "--bfile", str(path.with_suffix("")))
    if head.startswith(b"\x89HDF") and ".h5ad" in path.name.lower():
        made = "converted.parquet"
        return "an AnnData file (h5ad)", ["python", "-c", _FROM_H5AD, name, made], made
    return None
