"""PLINK 2's .pgen files, with hard calls and with dosages."""

import shutil
import subprocess

import numpy as np
import pytest
from panels import eigenvalues, lined_up, pooled, write_bed
from pgenlib import PgenWriter

from eigenveil.data import load as loading
from eigenveil.errors import InputError

DOSAGES = np.random.default_rng(0).integers(0, 9, (60, 12)) / 4
DOSAGES[3, 2] = DOSAGES[41, 7] = np.nan


def write_pgen(path, dosages, first=0):
    people, variants = dosages.shape
    with PgenWriter(bytes(path), people, variants, False, dosage_present=True) as writer:
        writer.append_dosages_batch(np.nan_to_num(dosages, nan=-9).T.copy())
    pvar = ["##source=test", "#CHROM POS ID REF ALT INFO"]
    pvar += [f"1 {c + 1} v{c} G A ." for c in range(variants)]
    psam = ["#IID SEX site", *(f"s{first + row} NA here" for row in range(people))]
    for suffix, lines in ((".pvar", pvar), (".psam", psam)):
        path.with_suffix(suffix).write_text("\n".join(lines).replace(" ", "\t") + "\n")
    return path


@pytest.fixture
def halves(tmp_path):
    a = write_pgen(tmp_path / "a.pgen", DOSAGES[:30])
    return a, write_pgen(tmp_path / "b.pgen", DOSAGES[30:], 30)


def test_dosages_count_the_alt_allele_and_mix_with_a_bed(halves, tmp_path):
    bed = write_bed(tmp_path / "c.bed", [[2] * 12], [f"1 v{c} 0 {c + 1} G A" for c in range(12)])
    dataset = lined_up(*halves, bed, label_column="site")
    np.testing.assert_array_equal(pooled(dataset), np.vstack([DOSAGES, np.zeros(12)]))
    assert dataset.alleles["v0"] == ("A", "G")
    assert dataset.holdings["b"].people["s30"] == ("0", "s30")
    assert dataset.holdings["b"].labels == ("here",) * 30


def test_any_rows_and_columns_are_read_on_demand(halves, load, monkeypatch):
    monkeypatch.setattr(loading, "HELD_BYTES", 0)
    values = load(halves[0], missing="mean").holdings["alice"].values
    rows, columns = np.array([9, 3, 3, 0]), np.array([7, 2, 2])
    np.testing.assert_array_equal(values.read(rows, columns), DOSAGES[np.ix_(rows, columns)])


@pytest.mark.parametrize(
    ("suffix", "damage", "cause"),
    [
        (".pgen", lambda data: data[:-9], "cannot be read as a .pgen"),
        (".pvar", lambda data: data + b"1\t99\tx\tG\tA\t.\n", "30 samples and 13 variants"),
        (".psam", lambda data: data + b"x\tNA\there\n", "31 samples and 12 variants"),
        (".pvar", lambda data: data.replace(b"\tALT", b""), "a.pvar lacks ALT"),
        (".pvar", None, "a.pvar is missing"),
    ],
)
def test_damaged_files_are_named(halves, suffix, damage, cause):
    path = halves[0].with_suffix(suffix)
    path.write_bytes(damage(path.read_bytes())) if damage else path.unlink()
    with pytest.raises(InputError, match=cause):
        lined_up(*halves)


def test_a_variant_with_three_alleles_is_refused_unless_it_is_left_out(tmp_path):
    path = write_pgen(tmp_path / "a.pgen", DOSAGES[:2, :2])
    with PgenWriter(bytes(path), 2, 2, False, allele_ct_limit=3) as writer:
        writer.append_alleles(np.array([0, 2, 1, 2], np.int32), allele_ct=3)
        writer.append_alleles(np.array([0, 1, 1, 1], np.int32), allele_ct=2)
    pvar = path.with_suffix(".pvar")
    pvar.write_text(pvar.read_text().replace("G\tA", "G\tA,C", 1))
    with pytest.raises(InputError, match=r"more than two alleles: 'v0'.*--max-alleles 2"):
        lined_up(path)
    assert pooled(lined_up(path, drop=("v0",))).tolist() == [[1], [2]]


@pytest.mark.skipif(not shutil.which("plink2"), reason="needs plink2")
def test_the_eigenvalues_of_dosages_are_plink2s(halves, tmp_path):
    stem = write_pgen(tmp_path / "all.pgen", DOSAGES).with_suffix("")
    command = ["plink2", "--pfile", stem, "--pca", "3", "meanimpute", "--out", stem]
    subprocess.run([*command, "--threads", "1", "--memory", "700"], check=True, capture_output=True)
    theirs = np.loadtxt(stem.with_suffix(".eigenval"))
    assert eigenvalues(pooled(lined_up(*halves)))[:3] == pytest.approx(theirs, rel=1e-5)
