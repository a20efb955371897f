"""Small synthetic panels of genotypes, and plink2 where it is installed."""

import shutil
import subprocess

import numpy as np
import pytest
from bed_reader import to_bed

BINOMIAL = {"data.standardize": "binomial", "protocol.name": "blind", "protocol.components": 2}
BINOMIAL |= {"protocol.encryption": "pads", "protocol.squarings": 9}

needs_plink2 = pytest.mark.skipif(not shutil.which("plink2"), reason="needs plink2")


def panel(people, variants, seed=0):
    """Three populations in turn, with a few gaps."""
    random = np.random.default_rng(seed)
    frequency = random.uniform(0.05, 0.95, (3, variants))
    calls = random.binomial(2, frequency[np.arange(people) % 3]).astype(float)
    calls[random.random(calls.shape) < 0.02] = np.nan
    return calls


def write_bed(path, calls, rows=None, columns=None, ids=None):
    rows = list(range(len(calls)) if rows is None else rows)
    columns = list(range(calls.shape[1]) if columns is None else columns)
    properties = {
        "iid": ids or [f"s{row}" for row in rows],
        "chromosome": ["1"] * len(columns),
        "sid": [f"v{column}" for column in columns],
        "bp_position": np.array(columns) + 1,
        "allele_1": ["A"] * len(columns),
        "allele_2": ["G"] * len(columns),
    }
    to_bed(path.with_suffix(".bed"), calls[np.ix_(rows, columns)], properties)
    return path.with_suffix(".bed")


def parts(folder, calls, split="samples", count=2):
    pieces = np.array_split(range(calls.shape[split == "features"]), count)
    key = "columns" if split == "features" else "rows"
    return [write_bed(folder / n, calls, **{key: p}) for n, p in zip("abc", pieces, strict=False)]


def standardised(calls):
    p = np.nansum(calls, axis=0) / np.maximum(2 * (~np.isnan(calls)).sum(axis=0), 1)
    return np.nan_to_num(calls - 2 * p) / np.where(p % 1, np.sqrt(2 * p * (1 - p)), np.inf)


def plink2(bed, *flags):
    """The stem of what it wrote."""
    stem = bed.with_suffix("")
    command = ["plink2", "--bfile", stem, *flags, "--out", stem, "--threads", 1, "--memory", 700]
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    return stem


def numbers(path, first):
    """A PLINK table's columns from this one on."""
    return np.array([line.split("\t")[first:] for line in path.read_text().splitlines()[1:]], float)
