"""How the time and the memory to line variants up grow with their number."""

import time
from pathlib import Path

import numpy as np
from bed_reader import to_bed

from eigenveil.data.alignment.own_table import OwnTable
from eigenveil.data.load import load_parties, read_party
from eigenveil.data.options import DataOptions, ReadOptions

_PARTIES = ("a", "b", "c")
_PEOPLE = 8
_PAIRS = np.array([list(pair) for pair in ("AG", "CT", "GA", "TC", "AC", "GT", "AT")])


def write(counts: list[int]) -> None:
    """Each file lacks 1% of the variants, has its own order, and has turned a third round."""
    random = np.random.default_rng(0)
    for count in counts:
        pairs = _PAIRS[random.integers(len(_PAIRS), size=count)]
        for party in _PARTIES:
            own = random.permutation(count)[: count * 99 // 100]
            turned = random.random((len(own), 1)) < 1 / 3
            alleles = np.where(turned, pairs[own, ::-1], pairs[own])
            bim = {"chromosome": 1 + own % 22, "sid": [f"rs{n}" for n in own]}
            bim |= {"bp_position": 1 + own, "allele_1": alleles[:, 0], "allele_2": alleles[:, 1]}
            calls = random.integers(3, size=(_PEOPLE, len(own)), dtype=np.int8)
            to_bed(f"{party}{count}.bed", calls, bim)


def _options(by: str) -> DataOptions:
    return DataOptions(
        standardize="binomial", variants="shared", strand="correct", match_variants=by
    )


def simulated(count: int, by: str) -> dict:
    began = time.process_time()
    sources = {party: (Path(f"{party}{count}.bed"), ReadOptions()) for party in _PARTIES}
    kept = len(load_parties(sources, _options(by)).features)
    return {"seconds": time.process_time() - began, "kept": kept}


def at_a_site(count: int, by: str) -> dict:
    """The time is one site's. The other two only describe their files."""

    def own(party: str) -> OwnTable:
        path = Path(f"{party}{count}.bed")
        return OwnTable(party, read_party(party, path, ReadOptions(), _options(by)))

    told = {party: own(party).description.encoded() for party in _PARTIES}
    began = time.process_time()
    own("a").lined_up(told)
    seconds = time.process_time() - began
    return {"seconds": seconds, "description MB": len(told["a"]) / 1e6}
