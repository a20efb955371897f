"""However one site's copy of a panel is spoilt, the result is the pooled one or a refusal."""

import re
from collections import Counter

import numpy as np
import pytest
from panels import lined_up, pooled, write_bed

from eigenveil.errors import InputError

VARIANTS = 24
PAIRS = ["AG", "GA", "CT", "TC", "AC", "GT", "AT", "CG"]
OTHER_STRAND = str.maketrans("ACGT", "TGCA")
SPOILS = ("order", "ids", "allele", "strand", "extra", "missing", "build")
CAUSES = {
    "only some parties have": {"ids", "extra", "missing", "build"},
    "on the other strand": {"strand"},
    "genome builds": {"build"},
}
"""What a refusal may say, and what must have been done to the file for that to be true."""


def write(path, calls, variants):
    bim = [f"{v['chromosome']} {v['id']} 0 {v['position']} {' '.join(v['pair'])}" for v in variants]
    columns = [
        2 - calls[:, v["column"]] if v["turned"] else calls[:, v["column"]] for v in variants
    ]
    return write_bed(path, np.column_stack(columns), bim)


def spoilt(random, panel, spoils):
    """The last few of `panel` are the extra ones. The first stays unless the build moves it."""
    variants = [dict(each) for each in panel[: None if "extra" in spoils else VARIANTS]]

    def some(spoil):
        share = random.choice([0.3, 1]) * (spoil in spoils)
        return [each for each in variants[1:] if random.random() < share]

    for each in some("ids"):
        each["id"] = f"AX-{each['column']}"
    for each in some("allele"):
        each |= {"pair": each["pair"][::-1], "turned": True}
    for each in some("strand"):
        each["pair"] = each["pair"].translate(OTHER_STRAND)
    for each in variants if "build" in spoils else ():
        each["position"] += 7
    gone = some("missing")[:5]
    variants = [each for each in variants if each not in gone]
    return list(random.permutation(variants)) if "order" in spoils else variants


def trial(seed, folder):
    random = np.random.default_rng(seed)
    calls = random.integers(3, size=(12, VARIANTS + 3)).astype(float)
    calls[random.random(calls.shape) < 0.05] = np.nan
    panel = [
        {"chromosome": 1 + c % 3, "id": f"rs{c}", "position": 100 * (c + 1), "column": c}
        | {"pair": str(random.choice(PAIRS)) if c else "AG", "turned": False}
        for c in range(VARIANTS + 3)
    ]
    spoils = {spoil for spoil in SPOILS if random.random() < 0.35}
    copies = [panel[:VARIANTS]] * 3
    copies[random.integers(3)] = copy = spoilt(random, panel, spoils)
    files = [
        write(folder / f"{name}.bed", part, variants)
        for name, part, variants in zip("abc", np.split(calls, 3), copies, strict=True)
    ]
    keys = {
        "variants": str(random.choice(["same", "shared"])),
        "strand": str(random.choice(["same", "correct"])),
        "match_variants": str(random.choice(["id", "position"])),
    }
    listed = range(0, VARIANTS + 3, 2 if random.random() < 0.3 else 1)
    if listed.step > 1:
        (folder / "list.txt").write_text("\n".join(f"rs{c}" for c in listed))
        keys["extract"] = str(folder / "list.txt")
    try:
        dataset = lined_up(*files, **keys)
    except InputError as error:
        message = str(error)
        causes = [cause for cause in CAUSES if cause in message]
        assert causes, message
        assert all(spoils & CAUSES[cause] for cause in causes), (spoils, message)
        assert re.search(r'(variants|strand) = "\w+"', message)
        return "refused"

    kept = [int(re.sub(r"\D", "", name)) for name in dataset.features]
    told, lead = " ".join(dataset.warnings), {each["column"]: each for each in copies[0]}
    right = np.where([lead[c]["turned"] for c in kept], 2 - calls[:, kept], calls[:, kept])
    wrong = ~np.isclose(pooled(dataset), right, equal_nan=True).all(axis=0)
    palindromes = {c for c, each in enumerate(panel) if each["pair"] in ("AT", "CG")}
    if wrong.any():  # No file can show a flip that only A/T and C/G variants have undergone.
        assert ("strand" in spoils, keys["strand"]) == (True, "same")
        assert set(np.array(kept)[wrong]) <= palindromes
        assert "other strand" not in told.partition("A/T or C/G, so")[0]
        assert 'strand = "correct"' in told
        return "warned"
    if len(kept) < VARIANTS:
        assert f"kept {len(kept)} variant" in told
    by = "id" if keys["match_variants"] == "id" else "position"
    usable = {v["column"] for v in copy if v[by] == panel[v["column"]][by]} & {*listed}
    usable -= {*range(VARIANTS, VARIANTS + 3)}
    if keys["strand"] == "correct":
        assert set(kept) == usable - palindromes
    elif "strand" not in spoils:
        assert set(kept) == usable
    return "pooled"


@pytest.mark.parametrize("trials", [40, pytest.param(3000, marks=pytest.mark.exhaustive)])
def test_a_spoilt_copy_gives_the_pooled_result_or_a_refusal(trials, tmp_path):
    outcomes = Counter(trial(seed, tmp_path) for seed in range(trials))
    print(outcomes)
    assert min(outcomes["pooled"], outcomes["refused"]) > trials / 5
    assert outcomes["warned"] < trials / 50
