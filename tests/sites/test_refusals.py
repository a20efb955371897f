"""Wrong keys, studies and ports end with a message that names the cause."""

import io
import socket

import pytest
import tomli_w

from eigenveil.crypto.identity import as_text
from eigenveil.sites import keys

QUICK = {"timeout_s": 2}


def join(cli, made, *more, key=None):
    folder = made.root / "alice"
    key = key or folder / "key"
    return cli("join", folder / "study.toml", "--key", key, "--data", made.data["alice"], *more)


def test_a_key_is_for_its_owner_alone_and_is_never_replaced(cli, study, tmp_path):
    assert cli("identity", "carol", "--out", "carol.key").out.startswith("eigenveil1-")
    assert (tmp_path / "carol.key").stat().st_mode & 0o077 == 0
    assert "never replaced" in cli("identity", "carol", "--out", "carol.key").err
    made = study()
    ended = join(cli, made, key="carol.key")
    assert (ended.status, "is not in the study" in ended.err) == (2, True)
    (made.root / "alice" / "key").chmod(0o644)
    assert "chmod 600" in join(cli, made).err


@pytest.mark.parametrize(
    "setting",
    ["seed=1", "protocol.name=paper", "protocol.encryption=simulated", "protocol.encryption=none"],
)
def test_an_insecure_study_needs_a_flag(cli, study, setting):
    ended = join(cli, study(), "--set", setting)
    assert (ended.status, "--allow-insecure" in ended.err) == (2, True)


def test_the_flag_lets_the_papers_protocol_run(study):
    options = {"name": "paper", "key_bits": 512, "insecure_key": True, "tolerance": 1e-4}
    assert study(protocol=options).run("--allow-insecure")["bob"].result.status == "converged"


def test_join_says_who_learns_what_and_sends_nothing_without_a_yes(cli, study, monkeypatch):
    made = study()
    monkeypatch.setattr("sys.stdin", io.StringIO("n\n"))
    with socket.create_server(("127.0.0.1", made.port)) as server:
        ended = join(cli, made)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
    assert ended.status == 2
    assert all(
        words in ended.err for words in ("bob (a party)", "Trent will learn", "No party may")
    )


@pytest.mark.parametrize(
    "setting", ['data.drop=["patient_agee"]', "data.label_column=patient_agee"]
)
def test_join_warns_of_a_misspelt_column_before_it_asks(cli, study, monkeypatch, setting):
    made = study()
    made.data["alice"].write_text("patient_age,a,b\n31,1,2\n45,2,5\n52,4,3\n")
    monkeypatch.setattr("sys.stdin", io.StringIO("n\nn\n"))
    before = join(cli, made, "--set", setting).err.partition("Take part?")[0]
    assert "'patient_agee', which this table lacks" in before
    assert "'patient_age'" in before
    assert "lacks" not in join(cli, made, "--set", setting.replace("agee", "age")).err


def test_a_closed_or_silent_port_is_named(cli, study):
    made = study(network={"timeout_s": 0.6})
    ended = join(cli, made, "--yes", "--wait", 0.3)
    assert (ended.status, "connection is refused" in ended.err) == (4, True)
    with socket.create_server(("127.0.0.1", made.port)):
        ended = join(cli, made, "--yes", "--wait", 0.7)
    assert (ended.status, "says nothing" in ended.err) == (4, True)


def test_parties_may_come_first_and_a_differing_study_can_be_corrected(study):
    made = study()
    made.start("alice")
    made.wait_until_said("alice", "waiting for Trent")
    made.start("trent")
    made.wait_until_said("alice", "waiting for bob")
    made.start("bob", "--set", "protocol.components=2")
    (ended,) = made.finish("bob").values()
    assert (ended.status, "differ in protocol.components" in ended.err) == (2, True)
    made.start("bob")
    assert {each.status for each in made.finish().values()} == {0}


def test_a_party_cannot_use_anothers_name(study):
    made = study()
    alice, bob = made.document["party"]
    swapped = [alice | {"name": "bob"}, bob | {"name": "alice"}][::-1]
    (made.root / "bob" / "study.toml").write_text(tomli_w.dumps(made.document | {"party": swapped}))
    made.start("trent")
    made.start("bob")
    (ended,) = made.finish("bob").values()
    assert "You are alice" in ended.err
    assert (ended.status, "differ in party.identity" in ended.err) == (2, True)


@pytest.mark.parametrize(
    ("impostor", "message"), [("bob", "Trent refused this key"), ("trent", "does not have the key")]
)
def test_a_key_that_is_only_in_its_own_copy_is_refused(study, impostor, message):
    made = study()
    (made.root / impostor / "key").unlink()
    identity = as_text(keys.create(made.root / impostor / "key").certificate)
    own = ["--set", f"{'party.' * (impostor == 'bob')}{impostor}.identity={identity}"]
    for name in ("trent", "bob"):
        made.start(name, *own * (name == impostor))
    (ended,) = made.finish("bob").values()
    assert (ended.status, message in ended.err) == (2, True)


def test_columns_that_differ_are_named_to_the_parties_alone(study):
    made = study()
    made.data["bob"].write_text(made.data["bob"].read_text().replace("marker_2", "glucose"))
    made.start_all()
    ended = made.finish()
    assert {each.status for each in ended.values()} == {2}
    assert ["glucose" in ended[name].err for name in ("alice", "bob", "trent")] == [1, 1, 0]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["protocol.components=4", "privacy.dither=1e-9"], "too few for dither of 1e-09"),
        (["protocol.name=noisy", "privacy={epsilon=1000, bounds=[0, 9]}"], "says almost nothing"),
    ],
)
def test_join_warns_of_weak_protection_before_it_asks(cli, study, monkeypatch, settings, words):
    monkeypatch.setattr("sys.stdin", io.StringIO("n\n"))
    ended = join(cli, study(), *(word for each in settings for word in ("--set", each)))
    assert 0 < ended.err.index(words) < ended.err.index("Take part?")
