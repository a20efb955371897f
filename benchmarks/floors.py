"""The bare arithmetic that a protocol needs, on all cores."""

import math
import os
import secrets
import time
from concurrent.futures import ThreadPoolExecutor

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


def matrix_products(k: int, parties: int = 3, squarings: int = 16) -> dict:
    """Each squaring is one ring product for each party and one for Trent, of 21 limb products."""
    a, b, out = np.random.default_rng(0).normal(size=(3, k, k))
    began = time.perf_counter()
    for _ in range(squarings * (parties + 1) * 21):
        np.matmul(a, b, out=out)
    return {"seconds": time.perf_counter() - began}
