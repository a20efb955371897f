"""`rows = "shared"` at real sites: the result, and what is left of the ids that are not shared."""

import base64
import hashlib
from pathlib import Path

import msgspec
import numpy as np
import pandas as pd
import pytest
from consenting import at, flat
from nacl import bindings as sodium
from support import lapack, sine, with_spectrum

from eigenveil.data.alignment.description import decoded
from eigenveil.network import wire
from eigenveil.protocols import agreement, intersection

DATA = {"split": "features", "rows": "shared", "id_column": "id", "missing": "drop"}
IDS = [f"Patient-{n:05}" for n in range(60)]
OWN = {"alice": IDS[:45], "bob": IDS[15:]}
WHOLE = pd.DataFrame(with_spectrum([90, 30, 9, 3, 1], 60), IDS, [*"abcde"]).rename_axis("id")
WHOLE.iloc[[3, 20, 50], [0, 4]] = np.nan


@pytest.fixture
def sites(study, tmp_path):
    def sites(ids=OWN, solver="trent", **document):
        for (name, own), columns in zip(ids.items(), ("abc", "de"), strict=True):
            table = WHOLE.loc[OWN[name], [*columns]].set_axis(own).rename_axis("id")
            table.sample(frac=1, random_state=0).to_csv(tmp_path / f"{name}.csv")
        files = {name: tmp_path / f"{name}.csv" for name in ids}
        protocol = {"name": "rotated", "components": 2, "solver": solver}
        return study(files, data=DATA, protocol=protocol, **document)

    return sites


def keep_the_frames():
    """The site that calls this writes down each frame that it sends or gets, inside TLS."""
    frame, unframe = wire.frame, wire.unframe

    def kept(data):
        with Path("frames").open("ab") as file:
            file.write(data)
        return data

    wire.frame = lambda *parts: kept(frame(*parts))
    wire.unframe = lambda data: unframe(kept(data))


def obvious_forms(text):
    for spelling in (text, text.lower(), text.lower().replace("-000", "-")):
        plain = spelling.encode()
        yield plain
        for name in ("md5", "sha1", "sha256", "sha512", "sha3_256", "blake2b", "blake2s"):
            yield hashlib.new(name, plain).digest()[:12]


def holds(data, secret):
    return any(form in data for form in (secret, secret.hex().encode(), base64.b64encode(secret)))


def spy(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(given) or function(*given))
    return calls


@pytest.mark.parametrize("solver", ["bob", pytest.param("trent", marks=pytest.mark.exhaustive)])
def test_sites_match_lapack_and_keep_no_unshared_id(sites, monkeypatch, solver):
    made, opened, share = sites(solver=solver, transcript="full"), [], agreement.share_sealed

    async def opening(*arguments):
        opened.extend(texts := await share(*arguments))
        return texts

    monkeypatch.setattr(agreement, "share_sealed", opening)
    hashed = spy(monkeypatch, intersection, "_hashed")
    multiplied = spy(monkeypatch, sodium, "crypto_scalarmult_ed25519_noclamp")
    made.start("trent", prepare=keep_the_frames)
    made.start("bob")
    made.run_here("alice")
    assert {each.status for each in made.finish().values()} == {0}
    monkeypatch.undo()

    table = WHOLE.loc[IDS[15:45]].dropna()
    _, eigenvalues, right = lapack(table.to_numpy())
    found = np.hstack([made.folder(name).result.components for name in OWN])
    assert max(map(sine, found, right)) < 1e-8
    for name in OWN:
        assert made.folder(name).result.eigenvalues == pytest.approx(eigenvalues[:2], rel=1e-8)
        scores = pd.read_csv(made.root / name / "run" / "scores" / f"{name}.csv", index_col="id")
        assert list(scores.index) == list(table.index)
        assert scores.to_numpy() == pytest.approx((table - table.mean()).to_numpy() @ found.T)

    # Each site's folder, screen and log. Trent's also has every frame that he relayed.
    kept = {
        name: b"".join(p.read_bytes() for p in (made.root / name).rglob("*") if p.is_file())
        for name in (*OWN, "trent")
    }
    assert holds(kept["bob"], IDS[30].encode())
    assert holds(kept["trent"], multiplied[len(OWN["alice"])][1])
    everything = b"".join([*kept.values(), *opened])
    lists = (hashlib.sha256(msgspec.msgpack.encode(own)).digest() for own in OWN.values())
    assert not any(holds(everything, digest) for digest in lists)
    assert [decoded("", each).rows for each in opened] == [30, 30]
    assert not any(holds(kept["trent"], form) for each in IDS for form in obvious_forms(each))
    for each in (*IDS[:15], *IDS[45:]):
        assert not any(holds(everything, form) for form in obvious_forms(each))

    # Alice runs Trent, and tries Bob's true ids with the run's key and her own scalars.
    for form in (form for each in IDS[45:] for form in (each, intersection.loose(each))):
        point = intersection._hashed(hashed[0][0], form.encode())
        scalars = {scalar for scalar, _ in multiplied}
        tries = [point, *(sodium.crypto_scalarmult_ed25519_noclamp(s, point) for s in scalars)]
        assert not any(holds(everything, each) for each in tries)


def test_every_site_is_told_the_counts_of_an_empty_overlap(sites):
    made = sites(OWN | {"bob": [each.upper() for each in OWN["bob"]]})
    made.start_all()
    for ended in made.finish().values():
        assert ended.status == 2
        assert "'alice' has 45 and 'bob' has 45. 30 ids would match but for" in flat(ended.err)
        assert "patient-" not in ended.err.lower()


@pytest.mark.exhaustive
def test_sites_that_are_handed_different_rows_stop(sites, monkeypatch):
    made, of = sites(), intersection.Places.of
    monkeypatch.setattr(intersection.Places, "of", lambda marked: of(np.roll(marked, 1)))
    made.start("trent")
    made.start("bob")
    assert made.run_here("alice").result.status == "failed"
    assert "did not find the same ids in common" in flat(made.finish()["bob"].err)


def test_min_rows_holds_for_the_shared_rows(sites):
    made = sites()
    (made.root / "alice" / "policy.toml").write_text("min_rows = 30")
    made.start("trent")
    made.start("alice", "--policy", "policy.toml")
    made.start("bob")
    ended = made.finish()
    assert {each.status for each in ended.values()} == {2}
    assert "The shared ids leave 29 rows, and min_rows is 30" in flat(ended["alice"].err)
    assert "policy" not in ended["bob"].err


def test_the_screen_says_what_the_matching_gives_away(sites, cli):
    screen = flat(at(cli, sites(solver="bob"), "check", "--set", "data.missing=error").out)
    for words in (
        "the others learn that you hold each of those people",
        "Each party will learn which of its own ids every party has",
        "each party's number of ids",
        "how many each group of parties has in common",
        "one that adds a guessed id can test it",
        "Unless the others lack the rows at fault, the run will stop",
    ):
        assert words in screen
    assert "by their position" not in screen
