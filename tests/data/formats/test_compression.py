"""Compressed text reads as the text does, and a bomb is refused in little memory."""

import bz2
import gzip
import io
import lzma
import subprocess
import sys
import tarfile
import zipfile

import numpy as np
import pytest
from scipy import sparse

from eigenveil import limits
from eigenveil.errors import InputError

CSV = b"n,a,b\ns1,1,2\ns2,2,1\ns3,4,5\n"
TEXTS = {
    "csv": CSV,
    "tsv": CSV.replace(b",", b"\t"),
    "utf-16": CSV.decode().encode("utf-16"),
    "cp1252": CSV.replace(b"s1", b"s\xe9"),
    "mtx": b"%%MatrixMarket matrix coordinate real general\n3 2 6\n"
    b"1 1 1\n1 2 2\n2 1 2\n2 2 1\n3 1 4\n3 2 5\n",
}


def zipped(content, names=("table.csv",), method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for name in names:
            archive.writestr(name, content)
    return file.getvalue()


def tarred():
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("table.csv"))
    return file.getvalue()


PACKERS = {
    "gz": gzip.compress,
    "bz2": lambda content: bz2.compress(content, 1),
    "xz": lambda content: lzma.compress(content, preset=0),
    "zip": zipped,
}


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
@pytest.mark.parametrize("text", TEXTS.values(), ids=TEXTS)
def test_compressed_text_is_read(load, pack, text):
    dataset = load(pack(text), "n,a,b / s4,3,3 / s5,5,4 / s6,0,1")
    pooled = np.vstack([sparse.csr_array(h.values).toarray() for h in dataset.holdings.values()])
    assert len(pooled) == 6
    assert np.linalg.eigvalsh(np.cov(pooled.T))[-1] == pytest.approx(5.7165, abs=5e-5)


def test_folders_and_the_additions_of_macos_are_no_tables(load):
    names = ("data/", "data/a.csv", "__MACOSX/data/._a.csv", "data/.DS_Store")
    assert load(zipped(CSV, names)).features == ("a", "b")


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
def test_a_file_that_is_cut_short_gives_no_rows(load, pack):
    with pytest.raises(InputError, match="cannot be read as"):
        load(pack(CSV)[:-6])


REFUSED = {
    "two tables": (zipped(CSV, ("a.csv", "b.csv")), r"'a\.csv' and 'b\.csv'"),
    "unbounded method": (zipped(CSV, method=zipfile.ZIP_BZIP2), "usual method"),
    "packed twice": (gzip.compress(gzip.compress(CSV)), "only text"),
    "archive inside": (gzip.compress(zipped(CSV)), "only text"),
    "tar": (tarred(), "only text"),
    "nothing": (gzip.compress(b""), "empty"),
}


@pytest.mark.parametrize(("raw", "message"), REFUSED.values(), ids=REFUSED)
def test_what_is_not_one_text_is_refused(load, raw, message):
    with pytest.raises(InputError, match=message):
        load(raw)


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
def test_the_limit_is_a_multiple_of_the_files_size(load, monkeypatch, pack):
    text = b"a,b\n" + b"1,2\n" * 1_000
    raw = pack(text)
    monkeypatch.setattr(limits, "FREE_EXPANSION_BYTES", 0)
    monkeypatch.setattr(limits, "EXPANSION", len(text) // len(raw) + 1)
    assert len(load(raw).holdings["alice"].values) == 1_000
    monkeypatch.setattr(limits, "EXPANSION", limits.EXPANSION - 2)
    with pytest.raises(InputError, match="would unpack"):
        load(raw)


def test_a_line_of_too_many_cells_is_refused_unsplit(load):
    with pytest.raises(InputError, match="line 1: it has more cells than the limit"):
        load(gzip.compress(b"," * 5_000_000, 1))


CAPPED = """
import pathlib, resource, sys
from eigenveil.data import load, options
from eigenveil.errors import InputError

used = int(pathlib.Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**25,) * 2)
resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
for name in sys.argv[1:]:
    try:
        load.load_pool(pathlib.Path(name), options.ReadOptions(), 2, options.DataOptions())
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on address space")
def test_bombs_are_refused_in_32_megabytes_and_no_disk(tmp_path):
    block = b"0" * 2**22
    bombs = {name: PACKERS[name](block) * 256 for name in ("gz", "bz2", "xz")}  # 1 GiB each.
    bombs["zip"] = zipped(block * 20)
    for name, raw in bombs.items():
        (tmp_path / name).write_bytes(raw)
    command = [sys.executable, "-B", "-c", CAPPED, *bombs]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.count("or more, and the limit is 200 times") == len(bombs)
