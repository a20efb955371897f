"""Formats that are not read are named, with the command that converts them."""

import gzip
import shlex
import shutil
import subprocess

import numpy as np
import pytest
from bed_reader import to_bed

from eigenveil.data.pooled import dense
from eigenveil.errors import InputError

VCF = b"##fileformat=VCFv4.3\n#CHROM\tPOS\tID\tREF\tALT\n1\t5\tm1\tA\tC\n"
BGEN = bytes.fromhex("14000000 14000000 05000000 06000000")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.vcf", VCF, "a VCF file.*plink2 --vcf"),
        ("a.txt", b"\xef\xbb\xbf" + VCF, "a VCF file"),
        ("a.vcf.gz", gzip.compress(VCF[:30]) + gzip.compress(VCF[30:]), "a VCF file"),
        ("a.bcf", gzip.compress(b"BCF\2\2\x9b\1\0\0" + VCF), "a BCF file.*plink2 --bcf"),
        ("a.dat", BGEN + b"bgen\5\0\0\0", "a BGEN file.*plink2 --bgen"),
        ("a.bgen", BGEN + bytes(8), "a BGEN file"),
        ("a.bed", b"\x6c\x1b\0\xf0", "a sample-major .bed.*plink2 --bfile"),
        ("a.h5ad", b"\x89HDF\r\n\x1a\n", "AnnData.*read_h5ad.*give converted.parquet"),
        ("a.rds", gzip.compress(b"X\n\0\0\0\3"), "an R data file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_format_is_named(load, tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        load(tmp_path / name)


@pytest.mark.skipif(not shutil.which("plink2"), reason="needs plink2")
@pytest.mark.parametrize(
    ("export", "suffix"),
    [("vcf", "vcf"), ("vcf bgz", "vcf.gz"), ("bcf", "bcf"), ("ind-major-bed", "bed"),
     ("bgen-1.2 ref-first", "bgen")],
)  # fmt: skip
def test_the_advised_command_gives_the_same_calls(load, tmp_path, export, suffix):
    def run(command):
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)

    calls = np.array([[0.0, 1], [1, 2], [2, 0]])
    properties = {"chromosome": ["1", "2"], "bp_position": [5, 9]}
    properties |= {"allele_1": ["A", "C"], "allele_2": ["G", "T"]}
    to_bed(tmp_path / "all.bed", calls, properties=properties)
    run(["plink2", "--bfile", "all", "--export", *export.split(), "--out", "site's data"])
    with pytest.raises(InputError) as refusal:
        load(tmp_path / f"site's data.{suffix}")
    run(shlex.split(str(refusal.value).split("`")[1]))
    if suffix == "bgen":
        run(["plink2", "--pfile", "converted", "--make-bed", "--out", "converted"])
    assert dense(load(tmp_path / "converted.bed").holdings["alice"].values) == pytest.approx(calls)
