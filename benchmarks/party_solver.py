"""A party as the solver: the whole product, plain phe, and the bare GMP operations."""

import os
import secrets
import time
from concurrent.futures import ProcessPoolExecutor

import gmpy2
import numpy as np
import phe

from benchmarks import problems

_BITS, _SLOTS, _EXPONENT = 2048, 13, 55
_SIZES = [(2 * _BITS, 2 * _BITS), (2 * _BITS, _BITS), (_BITS, _BITS)]
"""The bits of a modulus and of a factor."""


def ours(features: int, rows: int = 2000, split: str = "samples") -> dict:
    """From the arrays to the finished folder, keys included."""
    import eigenveil
    from benchmarks.ours import import_all
    from eigenveil.running.plan import make_plan

    data = problems.table(features, rows)
    parts = np.array_split(data, 2, axis=int(split == "features"))
    settings = {"protocol": {"name": "rotated", "components": 3, "solver": "p2"}}
    settings |= {"transcript": "digest", "data.split": split}
    plan = make_plan(parts, settings)
    estimate = plan.protocol.seconds(plan.setting(["p1", "p2"]), plan.split_side(["p1", "p2"]))
    import_all()
    began = time.perf_counter()
    result = eigenveil.run_blocking(parts, settings).result
    return {
        "seconds": time.perf_counter() - began,
        "its estimate s": estimate,
        "traffic MB": result.cost.bytes / 1e6,
        "error": problems.error(result.components[0], data),
    }


def plain_phe(features: int) -> dict:
    """The two products alone, with a ciphertext a value. The second takes only a triangle."""
    public, private = phe.generate_paillier_keypair(n_length=_BITS)
    block = problems.blocks(problems.table(features), 1)[0]
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(features, features)))[0]
    left, gram = np.rint(rotation.T * 2.0**54).astype(np.int64).astype(object), block @ block.T
    his = np.rint(gram * 2.0**58).astype(np.int64).astype(object)
    hers = np.zeros_like(his)
    began = time.perf_counter()
    for triangle in (False, True):
        sent = [[public.encrypt(value) for value in column] for column in his.T]
        own, his, hers = left @ hers, np.zeros_like(his), np.zeros_like(his)
        for i, j in zip(*np.tril_indices(features, 0 if triangle else features), strict=True):
            mask = secrets.randbits(153)
            terms = [each * factor for each, factor in zip(sent[j], left[i], strict=True)]
            reply = sum(terms[1:], terms[0]) + (own[i, j] + mask)
            reply.obfuscate()
            his[j, i], hers[j, i] = private.decrypt(reply) >> 54, -(mask >> 54)
    seconds = time.perf_counter() - began
    found = (his + hers).astype(float) * 2.0**-58
    return {
        "seconds": seconds,
        "error": np.abs(found - np.triu(rotation.T @ gram @ rotation)).max(),
    }


def _counts(features: int) -> list[int]:
    """Modular multiplications of each of the `_SIZES`, at the best tables, and exponentiations.

    A table of the turner's costs three short multiplications an entry, and one of the solver's one.
    """
    starts = range(0, features, _SLOTS)
    heights = [features for _ in starts] + [features - start for start in starts]

    def tabled(bases: int, lookups: int, building: float) -> tuple[int, int]:
        size = min(range(1, 12), key=lambda s: -(-bases // s) * (building * 2**s + lookups))
        return -(-bases // size) * 2**size, -(-bases // size) * lookups

    squarings = _EXPONENT * sum(heights)
    tables = [tabled(features, _EXPONENT * rows, 1.5) for rows in heights]
    tables.append(tabled(-(-(_BITS + 128) // _EXPONENT), squarings, 1.5))
    entries, lookups = map(sum, zip(*tables, strict=True))
    encrypting = 2 * sum(tabled(_BITS // 2, features * len(heights), 1))
    halves = [1 + (min(_SLOTS, features - start) > _SLOTS // 2) for start in starts]
    decrypting = sum(rows * each for rows, each in zip(heights, 2 * halves, strict=True))
    return [squarings, lookups, 3 * entries + encrypting, decrypting]


def _operate(counts: list[int]) -> None:
    for count, sizes in zip(counts, _SIZES, strict=False):
        modulus, factor = (gmpy2.mpz(secrets.randbits(bits) | 1 | 1 << bits - 1) for bits in sizes)
        value = gmpy2.mpz(secrets.randbits(sizes[0] - 1))
        for _ in range(count):
            value = value * factor % modulus
    gmpy2.powmod_base_list([value] * counts[-1], secrets.randbits(_BITS // 2), modulus)


def gmp_operations(features: int) -> dict:
    """Those of the two products, dealt evenly to a process for each core."""
    cores = os.cpu_count() or 1
    with ProcessPoolExecutor(cores) as pool:
        list(pool.map(_operate, [[1] * 4] * cores))
        began = time.perf_counter()
        list(pool.map(_operate, [[count // cores for count in _counts(features)]] * cores))
        return {"seconds": time.perf_counter() - began}
