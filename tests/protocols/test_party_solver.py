"""The rotated protocol with a party as its solver, against LAPACK and phe."""

import numpy as np
import pytest
import trio
from phe import PaillierPrivateKey, PaillierPublicKey
from scipy import sparse
from support import assert_matches_lapack, deal, load, sine, values, with_spectrum

import eigenveil
from eigenveil.crypto.generator import Generator
from eigenveil.crypto.pads import PadCipher
from eigenveil.crypto.rotation import Rotation
from eigenveil.errors import InputError
from eigenveil.protocols.rotated import products
from eigenveil.protocols.sums import COUNTS
from eigenveil.running import disclosure, notices
from eigenveil.running.plan import make_plan
from eigenveil.simulation.simulate import simulate

pytestmark = pytest.mark.filterwarnings("ignore:.*ignores protocol.key_bits")

SPLITS = ["samples", "features"]
TABLE = with_spectrum([9, 5, 3, 1, 0.5, 0.2], 15) + np.arange(6)


def keys(split="samples", components=3, settings=None, **options):
    protocol = {"name": "rotated", "components": components, "solver": "p2"}
    protocol |= {"key_bits": 512, "insecure_key": True} | options
    return {"protocol": protocol, "seed": 1, "data.split": split} | (settings or {})


def solved(table, split="samples", parties=2, **more):
    return eigenveil.run_blocking(deal(table, parties, split), keys(split, **more), check=False)


@pytest.mark.parametrize("split", SPLITS)
def test_the_wines_under_a_full_key(split):
    run = solved(load("wine"), split, key_bits=2048, settings={"data.standardize": True})
    assert_matches_lapack(run.result, load("wine"), 3, standardize=True)


@pytest.mark.parametrize("seed", range(10))
def test_any_shape_deal_and_solver(seed, monkeypatch):
    monkeypatch.setattr(products, "_STRIP", 7)
    random = np.random.default_rng(seed)
    rows, columns = random.integers(5, 12, 2)
    table = random.normal(size=(rows, columns)) * 10.0 ** random.integers(-20, 20)
    by_features, center = seed % 2, bool(seed % 3)
    count = 1 if by_features else random.integers(1, 4)
    cuts = np.sort(random.choice(np.arange(1, table.shape[by_features]), count, replace=False))
    parts = np.split(table, cuts, axis=by_features)
    if seed % 5 == 3:
        parts = list(map(sparse.csr_array, parts))
    solver, bits = f"p{random.integers(len(parts)) + 1}", int(random.choice([256, 512, 768]))
    settings = keys(SPLITS[by_features], 3, {"data.center": center}, solver=solver, key_bits=bits)
    assert_matches_lapack(eigenveil.run_blocking(parts, settings).result, table, 3, center=center)


@pytest.mark.parametrize("split", SPLITS)
def test_further_passes_take_a_new_rotation_and_key(split):
    table = with_spectrum(10.0 ** -np.arange(0, 12, 2), 30)
    run = solved(table, split, components=6)
    assert_matches_lapack(run.result, table, 6)
    for actor, kind in (("p1", "rotation"), ("p2", "solver_key")):
        drawn = list(map(str, values(run, actor, "secret", kind)))
        assert len(set(drawn)) == len(drawn) > 1


@pytest.mark.parametrize("split", SPLITS)
def test_the_spectrum_and_the_rank_are_those_of_trents_route(split):
    table = TABLE[:4]
    ours = solved(table, split, components=5, scree=True).result
    his = solved(table, split, components=5, scree=True, solver="trent").result
    assert_matches_lapack(ours, table, 3)
    np.testing.assert_allclose(ours.spectrum, his.spectrum, atol=1e-9)


@pytest.mark.parametrize(("split", "parties"), [("samples", 3), ("features", 2)])
def test_trent_reads_no_number_of_the_data(split, parties):
    def seen(table):
        events = list(solved(table, split, parties).transcript("trent"))
        assert not [each for each in events if each.event == "decrypted"]
        scales = [each.values for each in events if each.kind == "scale"]
        return scales, [(each.event, each.kind, each.peer, each.bytes) for each in events]

    assert seen(TABLE) == seen(1e9 * TABLE[::-1] ** 2)


def test_phe_finds_the_solvers_own_matrix_in_what_he_sends():
    run = solved(TABLE, key_bits=256, settings={"data.center": False})
    p, q = (int(each, 16) for each in values(run, "p2", "secret", "solver_key")[0].values())
    key = PaillierPrivateKey(PaillierPublicKey(p * q), p, q)
    plain = [key.raw_decrypt(int(each, 16)) for each in values(run, "p1", "decrypted", "rows")[0]]
    sent = np.array([(each + p * q // 2) % (p * q) - p * q // 2 for each in plain], float)
    own = deal(TABLE, 2)[1]
    assert sine(sent, (own.T @ own).ravel()) < 1e-12


@pytest.mark.parametrize(("solver", "opens"), [("trent", True), ("p2", False)])
def test_whether_the_group_seed_opens_another_partys_part_of_a_sum(solver, opens):
    """A party that runs Trent has that seed and every message."""
    run = solved(TABLE, parties=3, solver=solver)
    events = (each for each in run.transcript("p2") if each.kind == "private_key")
    seed = bytes.fromhex(next(events).values["group_seed"])
    remade = PadCipher(Generator(seed).child("sums"), 0, 3).encrypt([5] * 7, COUNTS).data
    sent = bytes.fromhex("".join(values(run, "trent", "received", "count_part")[0]))
    assert (remade[:7] == sent[:7]) == opens


def test_noise_covers_the_last_bits_of_the_components():
    """Without it, a small loading keeps the low bits of one entry of Q times one of W."""
    run = solved(TABLE)
    rotation = Rotation(6, bytes.fromhex(values(run, "p1", "secret", "rotation")[0]))
    exact = rotation.times(np.eye(6)) @ values(run, "p2", "secret", "vectors")[0]
    errors = np.array(values(run, "p2", "decrypted", "directions")[0]) - exact
    assert 2.0**-49 < errors.std() < 2.0**-47


@pytest.mark.parametrize("kind", ["key", "rows", "products", "answer", "directions"])
def test_a_changed_box_is_refused(kind):
    fault = {"actor": "trent", "kind": "tamper", "round": 0, "message": f"sealed_{kind}"}
    result = solved(TABLE, settings={"fault": [fault]}).result
    assert result.status == "failed"
    assert "sealed" in result.reason


def test_the_rest_go_on_without_the_turner_but_not_without_the_solver():
    def without(name):
        fault = {"actor": name, "kind": "crash", "round": 2}
        settings = {"fault": [fault], "network.on_dropout": "continue"}
        return solved(TABLE, parties=3, settings=settings).result

    assert_matches_lapack(without("p1"), TABLE[5:], 3)
    assert "the solver, p2, is not among them" in without("p2").reason


@pytest.mark.parametrize(
    ("shape", "split", "parties", "options", "words"),
    [
        ((4, 1_025), "samples", 2, {}, "1,025 features.*at most 1,024.*neutral host"),
        ((12_000, 1_000), "features", 2, {}, "every value under Paillier.*neutral host"),
        ((9, 6), "features", 3, {}, "takes two parties.*neutral host"),
        ((9, 6), "samples", 2, {"encryption": "pads"}, "cannot be 'pads'"),
        ((9, 6), "samples", 2, {"arbitrator_learns": "eigenvector"}, "may run Trent"),
        ((9, 6), "samples", 2, {"name": "blind"}, "no such route"),
        ((9, 6), "samples", 2, {"solver": "p3"}, "neither trent nor a party"),
    ],
)
def test_refusals_come_before_any_work(shape, split, parties, options, words):
    table = np.broadcast_to(np.arange(shape[0])[:, None], shape)
    with pytest.raises(InputError, match=words):
        make_plan(deal(table, parties, split), keys(split, **options))


def test_the_estimate_follows_the_size_and_the_machine(monkeypatch):
    monkeypatch.setattr(products, "seconds_to_multiply", lambda bits: 5e-6)

    def estimate(features, **options):
        table = np.random.default_rng(0).normal(size=(6, features))
        return notices.time_estimate(make_plan(deal(table, 2), keys(key_bits=2048, **options)))

    assert "seconds" in estimate(128)
    assert "minutes" in estimate(512)
    assert estimate(512, solver="trent") is None


@pytest.mark.parametrize("solver", ["p1", "p2"])
@pytest.mark.parametrize("split", SPLITS)
def test_progress_rises_in_steps(split, solver):
    shares = []
    plan = make_plan(deal(TABLE, 2, split), keys(split, solver=solver))
    trio.run(lambda: simulate(plan, None, on_progress=lambda _, share: shares.append(share)))
    assert shares == sorted(shares)
    assert len({share for share in shares if 0 < share < 1}) >= 3


@pytest.mark.parametrize("parties", [2, 3])
def test_the_statement(parties):
    plan = make_plan(deal(TABLE, parties), keys())
    said = " ".join(disclosure.before_joining(plan))
    assert "The solver, p2, will also see every eigenvalue." in said
    assert "Trent will learn the shapes; the number of rounds; how many components" in said
    assert "anyone may run him" in said
    assert ("must collude with no other party" in said) == (parties == 3)
