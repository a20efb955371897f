"""A round of the paper's protocol in a plain loop over other libraries, with no messaging.

Each scheme has encrypt(floats), add, scale and decrypt(count). Keys are made off the clock, and
each party does its own encrypting and decrypting, as ours do.
"""

import functools
import importlib
import secrets
import time

import numpy as np

from benchmarks import problems

FRACTION = 56


def _integers(values: np.ndarray, fraction: int = FRACTION) -> list[int]:
    return [round(value * 2.0**fraction) for value in values.tolist()]


class Phe:
    """A ciphertext a value, on raw integers, with gmpy2."""

    scale_bits = 32

    def __init__(self) -> None:
        import phe

        self.public, self.private = phe.generate_paillier_keypair(n_length=2048)

    def encrypt(self, values):
        return [self.public.encrypt(integer) for integer in _integers(values)]

    def add(self, a, b):
        return [x + y for x, y in zip(a, b, strict=True)]

    def scale(self, a, r):
        return [x * r for x in a]

    def decrypt(self, a):
        return np.array([self.private.decrypt(x) / 2**FRACTION for x in a])


class Heu:
    """ZPaillier through its array interface, which uses every core."""

    scale_bits = 32

    def __init__(self) -> None:
        from heu import numpy as hnp
        from heu import phe

        self.kit = hnp.setup(phe.SchemaType.ZPaillier, 2048)
        self.encryptor, self.decryptor = self.kit.encryptor(), self.kit.decryptor()
        self.evaluator = self.kit.evaluator()

    def encrypt(self, values):
        return self.encryptor.encrypt(self.kit.array(_integers(values)))

    def add(self, a, b):
        return self.evaluator.add(a, b)

    def scale(self, a, r):
        return self.evaluator.mul(a, self.kit.array([r]))

    def decrypt(self, a):
        return (self.decryptor.decrypt(a).to_numpy() / 2**FRACTION).astype(float)


class HeuBatch(Heu):
    """Two values a ciphertext. Each must fit 64 bits, so r has 20 and the fraction 42."""

    scale_bits = 20
    fraction = 42

    def encrypt(self, values):
        if len(values) == 1:
            return super().encrypt(values)
        pairs = np.array(_integers(values, self.fraction)).reshape(-1, 2)
        return self.encryptor.encrypt(self.kit.array(pairs, self.kit.batch_integer_encoder()))

    def decrypt(self, a):
        if a.size == 1:
            return super().decrypt(a)
        pairs = self.decryptor.decrypt(a).to_numpy(self.kit.batch_integer_encoder())
        return pairs.ravel() / 2**self.fraction


class TenSeal:
    """CKKS, a vector a ciphertext, at the widest scale that degree 8192 allows for one product."""

    scale_bits = 32

    def __init__(self) -> None:
        import tenseal

        self.vector = tenseal.ckks_vector
        self.context = tenseal.context(
            tenseal.SCHEME_TYPE.CKKS, 8192, coeff_mod_bit_sizes=[60, 49, 49, 60]
        )
        self.context.global_scale = 2**49

    def encrypt(self, values):
        return self.vector(self.context, values.tolist())

    def add(self, a, b):
        return a + b

    def scale(self, a, r):
        return a * r

    def decrypt(self, a):
        return np.array(a.decrypt())


def paper_round(scheme: str, k: int, rounds: int) -> dict:
    """`error` is that of a round's vector against the same sum in the clear."""
    library = {"phe": Phe, "heu": Heu, "heu batch": HeuBatch, "tenseal": TenSeal}[scheme]()
    blocks = problems.blocks(problems.for_side(k), 2)
    alphas = [np.random.default_rng(0).normal(size=block.shape[1]) / 45 for block in blocks]
    began, worst = time.perf_counter(), 0.0
    for _ in range(rounds):
        terms = [block @ alpha for block, alpha in zip(blocks, alphas, strict=True)]
        r = 2 ** (library.scale_bits - 1) + secrets.randbits(library.scale_bits - 1)
        scaled = library.scale(library.add(*map(library.encrypt, terms)), r)
        ws = [library.decrypt(scaled) for _ in blocks]
        projections = [block.T @ w for block, w in zip(blocks, ws, strict=True)]
        norm = library.add(*(library.encrypt(np.array([p @ p])) for p in projections))
        alphas = [projection / np.sqrt(library.decrypt(norm)[0]) for projection in projections]
        worst = max(worst, problems.sine(ws[0], sum(terms)))
    return {"seconds": (time.perf_counter() - began) / rounds, "error": worst}


def tenseal_answer(k: int, parties: int = 3) -> dict:
    """Power iteration with encrypted sums, keys included, until its steps stop shrinking."""
    data = problems.for_side(k)
    blocks = problems.blocks(data, parties)
    importlib.import_module("tenseal")
    began, library = time.perf_counter(), TenSeal()
    v, steps = np.full(k, k**-0.5), [np.inf]
    for _ in range(1000):
        parts = [library.encrypt(block @ (block.T @ v)) for block in blocks]
        total = functools.reduce(library.add, parts)
        w, *_ = [library.decrypt(total) for _ in blocks]  # each party decrypts
        steps.append(problems.sine(w, v))
        v = w / np.linalg.norm(w)
        if steps[-2] <= steps[-1] < 1e-6:
            break
    seconds = time.perf_counter() - began
    return {"seconds": seconds, "error": problems.error(v, data), "rounds": len(steps) - 1}
