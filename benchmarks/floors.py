"""The bare arithmetic that a protocol needs, on all cores."""

import math
import os
import secrets
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gmpy2
import numpy as np
import phe


def exponentiations(k: int, rounds: int = 20) -> dict:
    """A round of two parties: each decrypts modulo p² and q², and Trent raises to a 32-bit r.

    Encryption counts for nothing here, since tables replace its exponentiations.
    """
    public, private = phe.generate_paillier_keypair(n_length=2048)
    ciphertexts = [gmpy2.mpz(secrets.randbelow(public.nsquare)) for _ in range(math.ceil(k / 22))]
    halves = [(prime - 1, prime**2) for prime in (private.p, private.q)]
    jobs = 2 * [*((c, *half) for c in ciphertexts for half in halves), (ciphertexts[0], *halves[0])]
    jobs += [(c, secrets.randbits(32), public.nsquare) for c in ciphertexts]
    cores = os.cpu_count() or 1

    def work(core: int) -> None:
        with gmpy2.context(allow_release_gil=True):
            for job in (jobs * rounds)[core::cores]:
                gmpy2.powmod(*job)

    began = time.perf_counter()
    with ThreadPoolExecutor(cores) as pool:
        list(pool.map(work, range(cores)))
    return {"seconds": (time.perf_counter() - began) / rounds}


def matrix_products(samples: int, variants: int, parties: int, width: int) -> dict:
    """The large products of the run that `ours.genotypes` just made, where a ring product takes 21.

    For the Gram matrix, each pair of parties takes two ring products and a short one of 15, and
    each party squares its own block in the clear. Each product of that matrix with the block takes
    two ring products at each party and one at Trent.
    """
    random, products = np.random.default_rng(0), int(Path("products").read_text("utf-8"))
    a, b = random.normal(size=(2, samples // parties, variants))
    gram, block = random.normal(size=(samples, samples)), random.normal(size=(samples, 7 * width))
    began = time.perf_counter()
    for _ in range(math.comb(parties, 2) * (21 + 21 + 15) + parties):
        a @ b.T
    for _ in range(products * (2 * parties + 1) * 21 // 7):
        gram @ block
    return {"seconds": time.perf_counter() - began}
