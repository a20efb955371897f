"""What is measured beside what."""

from benchmarks.harness import Comparison, Side


def _peer(label: str, scheme: str, k: int, rounds: int, needs: str | None = None) -> Side:
    return Side(
        label, "peer_rounds.paper_round", {"scheme": scheme, "k": k, "rounds": rounds}, needs
    )


def _tenfold(protocol: str) -> Comparison:
    base = {"protocol": protocol, "features": 32, "rows": 2000, "parties": 3}
    more_rounds = {
        "protocol.max_rounds": 300,
        "protocol.components": 1 if protocol == "paper" else 10,
    }
    changes = {
        "32 features, 2,000 samples, 3 parties": {},
        "ten times the features": {"features": 320},
        "ten times the samples": {"rows": 20_000},
        "ten times the parties": {"parties": 30},
        "ten times the rounds": {"settings": more_rounds},
    }
    sides = [Side(label, "growth.run", base | change) for label, change in changes.items()]
    return Comparison(f"the {protocol} protocol at ten times the size", sides)


def _crowd(protocol: str) -> Comparison:
    base = {"protocol": protocol, "features": 13, "rows": 2000}
    sides = [Side(f"{n} parties", "growth.run", base | {"parties": n}) for n in (20, 200)]
    return Comparison(f"the {protocol} protocol with many parties", sides)


def _lining_up(where: str, by: str) -> Comparison:
    counts = [50_000, 500_000]
    sides = [Side(f"{n:,} variants", f"lining_up.{where}", {"count": n, "by": by}) for n in counts]
    title = f"lining three .bed files up by {by}, {where.replace('_', ' ')}, in processor time"
    return Comparison(title, sides, Side("", "lining_up.write", {"counts": counts}))


def _long_run(rounds: int) -> Side:
    base = {"protocol": "paper", "features": 20, "rows": 200_000, "parties": 2}
    settings = {"protocol.max_rounds": rounds, "protocol.tolerance": 1e-16}
    return Side(f"{rounds:,} rounds", "growth.run", base | {"settings": settings})


def _eigenveil(label: str, *words: str) -> Side:
    return Side(label, "growth.command", {"words": ["-m", "eigenveil", *words]})


def _wine(label: str, latency_ms: int) -> Side:
    words = ["--set", "seed=1", "--set", f"network.latency_ms={latency_ms}"]
    return _eigenveil(label, "run", "{root}/scenarios/wine.toml", *words)


def _noisy(k: int, data: str) -> Comparison:
    sides = [
        Side("noisy", "ours.noisy", {"k": k}),
        Side("blind", "ours.blind", {"k": k, "settings": _DIGEST | {"protocol.components": 5}}),
    ]
    return Comparison(f"five components {data}, three parties, digest transcripts", sides)


def _blind(k: int, components: int) -> Comparison:
    arguments = {"k": k, "settings": _DIGEST | {"protocol.components": components}}
    sides = [Side("eigenveil", "ours.blind", arguments)]
    return Comparison(f"blind at k = {k} with components = {components}, three parties", sides)


def _genotypes(samples: int, variants: int, beside: Side) -> Comparison:
    return Comparison(
        f"ten blind components of {samples:,} x {variants:,} genotypes, three parties",
        [Side("eigenveil", "ours.genotypes"), beside],
        Side("", "genotypes.write_here", {"samples": samples, "variants": variants}),
    )


def _rotated_genotypes(where: str, network: dict, *others: Side) -> Comparison:
    sides = [
        Side(name, "ours.genotypes", {"protocol": name, "network": network})
        for name in ("rotated", "blind")
    ]
    return Comparison(
        f"ten components of 1,092 x 14,079 genotypes, three parties, {where}",
        [*sides, *others],
        Side("", "genotypes.write_here", {"samples": 1092, "variants": 14_079}),
    )


def _party_solver(features: int, *beside: Side, **more: object) -> Comparison:
    ours = Side("eigenveil", "party_solver.ours", {"features": features} | more)
    return Comparison(f"two parties, of which one solves, {features} features", [ours, *beside])


_DIGEST = {"transcript": "digest"}
_DIGITS = "{root}/scenarios/digits.toml"
_TUNED = {"protocol.squarings": 8, "protocol.tolerance": 1e-8}

COMPARISONS = {
    "round-64": Comparison(
        "a round of the paper's protocol, k = 64, two parties, no decoys",
        [
            Side("eigenveil", "ours.paper_round", {"k": 64}),
            _peer("phe, a ciphertext a value", "phe", 64, 3),
            _peer("HEU ZPaillier, a ciphertext a value", "heu", 64, 10, "heu"),
            _peer("HEU ZPaillier, batch encoder", "heu batch", 64, 10, "heu"),
            _peer("TenSEAL CKKS", "tenseal", 64, 50, "tenseal"),
        ],
    ),
    "round-784": Comparison(
        "the same at k = 784",
        [
            Side("eigenveil", "ours.paper_round", {"k": 784}),
            Side("its GMP exponentiations, on all cores", "floors.exponentiations", {"k": 784}),
            _peer("phe, a ciphertext a value", "phe", 784, 1),
            _peer("TenSEAL CKKS", "tenseal", 784, 50, "tenseal"),
        ],
    ),
    "blind-digits": Comparison(
        "the blind protocol on the digits, three parties, to 1e-9",
        [
            Side("eigenveil, with its default 16", "ours.blind", {"k": 64, "settings": _DIGEST}),
            Side("eigenveil, with MPyC's 8", "ours.blind", {"k": 64, "settings": _TUNED | _DIGEST}),
            Side("MPyC, iterating", "peer_mpyc.solve", {"method": "iterating"}, "mpyc"),
        ],
    ),
    "blind-digits-squaring": Comparison(
        "the same, with MPyC squaring as we do",
        [
            Side("eigenveil, with MPyC's 8", "ours.blind", {"k": 64, "settings": _TUNED | _DIGEST}),
            Side("MPyC, squaring", "peer_mpyc.solve", {"method": "squaring"}, "mpyc"),
        ],
    ),
    "blind-256": _blind(256, 10),
    "blind-784": _blind(784, 1),
    "answer-784": Comparison(
        "the first component at k = 784, three parties",
        [
            Side("eigenveil, blind", "ours.blind", {"k": 784, "settings": _DIGEST}),
            Side("power iteration on TenSEAL", "peer_rounds.tenseal_answer", {"k": 784}, "tenseal"),
        ],
    ),
    "genotypes": _genotypes(1092, 14_079, Side("plink2, in the clear", "genotypes.plink")),
    "genotypes-large": _genotypes(
        3000,
        10_000,
        Side(
            "its float64 matrix products",
            "floors.matrix_products",
            {"samples": 3000, "variants": 10_000, "parties": 3, "width": 20},
        ),
    ),
    "rotated-tall": Comparison(
        "ten components of 60,000 x 784, three parties",
        [
            Side(
                "scikit-learn, in the clear",
                "peer_sklearn.fit",
                {"features": 784, "rows": 60_000},
                "sklearn",
            ),
            Side("rotated", "ours.rotated", {"k": 784, "components": 10, "rows": 60_000}),
        ],
    ),
    "rotated-genotypes": _rotated_genotypes(
        "on one machine", {}, Side("plink2, in the clear", "genotypes.plink")
    ),
    "rotated-wide-area": _rotated_genotypes(
        "at 25 ms and 100 Mbit/s", {"latency_ms": 25, "bandwidth_mbps": 100}
    ),
    "rotated-784": Comparison(
        "the first component at k = 784, three parties",
        [
            Side("rotated", "ours.rotated", {"k": 784, "components": 1}),
            Side("power iteration on TenSEAL", "peer_rounds.tenseal_answer", {"k": 784}, "tenseal"),
        ],
    ),
    "rotated-digits": Comparison(
        "the first component of the digits, three parties",
        [
            Side("rotated", "ours.rotated", {"k": 64, "components": 1}),
            Side("MPyC, iterating", "peer_mpyc.solve", {"method": "iterating"}, "mpyc"),
        ],
    ),
    "solver-32": _party_solver(32, Side("plain phe", "party_solver.plain_phe", {"features": 32})),
    "solver-128": _party_solver(
        128,
        Side("its GMP operations, on all cores", "party_solver.gmp_operations", {"features": 128}),
    ),
    "solver-256": _party_solver(256),
    "solver-feature-split": _party_solver(40, rows=10_000, split="features"),
    "hosts": Comparison(
        "a study of three parties on the digits, once all have met",
        [Side("simulated", "sites.simulated"), Side("four processes on loopback", "sites.real")],
    ),
    "hosts-latency": Comparison(
        "the same with 25 ms added each way",
        [
            Side("the simulator's prediction", "sites.simulated", {"latency_ms": 25}),
            Side("four processes, through a relay", "sites.real", {"latency_ms": 25}),
        ],
    ),
    "hosts-strangers": Comparison(
        "the same while idle and junk connections are open on Trent's port",
        [Side(f"{n:,} strangers", "sites.real", {"strangers": n}) for n in (0, 500)],
    ),
    "noisy-digits": _noisy(64, "on the digits"),
    "noisy-784": _noisy(784, "at k = 784"),
    "growth-paper": _tenfold("paper"),
    "growth-blind": _tenfold("blind"),
    "rounds": Comparison(
        "the paper's protocol at ten times the rounds, with Paillier tables of the same size",
        [_long_run(150), _long_run(1500)],
    ),
    "crowd-paper": _crowd("paper"),
    "crowd-blind": _crowd("blind"),
    "audit-digits": Comparison(
        "the digits run and its audit, as commands",
        [
            _eigenveil("run", "run", _DIGITS, "--out", "run", "--force"),
            _eigenveil("audit", "audit", "run"),
        ],
    ),
    "audit-growth": Comparison(
        "the audit at ten times the rounds",
        [Side(f"{n:,} rounds", "growth.audit", {"folder": str(n)}) for n in (500, 5000)],
        Side("", "growth.write_runs", {"rounds": [500, 5000]}),
    ),
    "reading": Comparison(
        "reading two CSV files of 20 columns",
        [Side(f"{n:,} rows each", "growth.read_csv", {"rows": n}) for n in (30_000, 300_000)],
        Side("", "growth.write_csvs", {"rows": [30_000, 300_000]}),
    ),
    "reading-wide": Comparison(
        "reading a CSV file of 20 rows, in processor time",
        [Side(f"{n:,} columns", "reading.read_wide", {"columns": n}) for n in (10_000, 100_000)],
        Side("", "reading.write_wide", {"columns": [10_000, 100_000]}),
    ),
    "variants-by-id": _lining_up("simulated", "id"),
    "variants-by-position": _lining_up("simulated", "position"),
    "variants-at-a-site": _lining_up("at_a_site", "id"),
    "matching": Comparison(
        "two parties find their shared ids, of which each lacks a third, and run on those",
        [Side(f"{ids:,} ids", "matching.run", {"ids": ids}) for ids in (10_000, 100_000)],
    ),
    "sparse": Comparison(
        "100,000 x 20,000 with 0.1% set, centred, simulated encryption",
        [Side("paper", "growth.sparse_run")],
    ),
    "parquet": Comparison(
        "a party's Parquet folder of four times a 512 MB allowance",
        [
            Side(name, "growth.parquet_run", {"protocol": name, "allowance_mb": 512})
            for name in ("paper", "blind")
        ],
        Side("", "growth.write_parquet", {"files": 81}),
    ),
    "latency": Comparison(
        "wall time of the wine run", [_wine("no latency", 0), _wine("10 s latency", 10_000)]
    ),
    "start": Comparison(
        "starting up",
        [
            Side("python -c pass", "growth.command", {"words": ["-c", "pass"]}),
            _eigenveil("eigenveil --help", "--help"),
        ],
    ),
}
