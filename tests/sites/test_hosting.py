"""Two sites alone: one of them runs Trent in its own process."""

import json
import os
import signal
import socket
from functools import partial

import numpy as np
import pytest
from consenting import NOISY, at, facts, flat, nobody_dials, sets
from hosts import PATIENCE, get_stuck
from support import lapack, load, posix_only, sine

from eigenveil import limits
from eigenveil.cli import common
from eigenveil.folder.joining import joined
from eigenveil.folder.run import Run

SLOW = pytest.mark.exhaustive
ROUTE = {"name": "rotated", "solver": "bob", "components": 3}
MAKING_A_KEY = "eigenveil.protocols.rotated.products.SolversSide.open"


@pytest.fixture
def alone(study):
    return partial(study, host="alice", protocol=ROUTE)


def trents(made):
    return Run(made.folder(made.host).path / "trent")


def record(run):
    return [json.loads(line) for line in (run.path / "record.jsonl").read_text().splitlines()]


def assert_as_lapack(made, table):
    result = joined([made.folder(name).path for name in made.parties]).result
    _, values, vectors = lapack(table)
    error = max(map(sine, result.components, vectors))
    print(f"sine {error:.1e} in {result.cost.seconds:.1f} s")
    assert (len(result.components), made.folder("bob").manifest.key_bits) == (3, 2048)
    assert error < 1e-8
    assert result.eigenvalues == pytest.approx(values[:3], rel=1e-8)


def print_all_progress():
    common._SECONDS_BETWEEN_LINES = 0


def test_one_command_runs_the_party_and_trent(alone, table, cli):
    made = alone(transcript="full")
    for name in made.parties:
        made.start(name, prepare=print_all_progress)
    for ended in made.finish().values():
        assert ended.status == 0
        assert ended.err.count("Who takes part") == ended.err.count("all sites are here") == 1
        assert "This run will take about" in ended.err.partition("all sites are here")[2]
        assert len({line for line in ended.err.splitlines() if line.endswith("%")}) > 2
    assert_as_lapack(made, table)
    trent = trents(made)
    assert (trent.recorded, trent.result.eigenvalues) == (["trent"], None)
    first, *_, last = record(trent)
    assert (first["site"], first["how"], last["status"]) == ("trent", "--yes", "finished")
    assert not any(b"marker" in file.read_bytes() for file in trent.path.rglob("*.*"))
    folders = made.folder("alice").path, made.folder("bob").path, trent.path
    assert joined(folders).recorded == ["alice", "bob", "trent"]
    again = at(cli, made, "join", "--yes", "--out", made.folder("alice").path)
    assert (again.status, "is not empty" in again.err) == (2, True)


@SLOW
@pytest.mark.parametrize("host", ["alice", "bob"])
@pytest.mark.parametrize("name", ["survey", "digits"])
def test_a_sample_split_matches_lapack(alone, name, host):
    table = load(name)
    made = alone(dict(zip(["alice", "bob"], np.array_split(table, 2), strict=True)), host=host)
    made.run()
    assert_as_lapack(made, table)


@SLOW
@pytest.mark.parametrize("host", ["alice", "bob"])
def test_a_feature_split_matches_lapack_on_the_shared_ids(alone, tmp_path, host):
    """A third of each site's ids are its own."""
    table, files = load("survey"), {}
    quarter, order = len(table) // 4, np.random.default_rng(0).permutation
    for name, rows, columns in (
        ("alice", order(3 * quarter), range(12)),
        ("bob", quarter + order(3 * quarter), range(12, 25)),
    ):
        lines = [",".join(["id", *(f"c{column}" for column in columns)])]
        lines += [",".join([f"person{row:04}", *map(str, table[row, columns])]) for row in rows]
        files[name] = tmp_path / f"{name}.csv"
        files[name].write_text("\n".join(lines))
    made = alone(files, host=host, data={"split": "features", "rows": "shared", "id_column": "id"})
    made.run()
    assert_as_lapack(made, table[quarter : 3 * quarter])


@SLOW
@pytest.mark.parametrize(("parties", "settings"), [(3, []), (2, [*NOISY, "protocol.solver=trent"])])
def test_other_studies_that_need_no_neutral_trent(alone, parties, settings):
    made = alone(parties)
    made.run(*sets(settings))
    made.run(*sets(settings), "--force")
    assert trents(made).result.status == "finished"


@pytest.mark.parametrize(
    "settings",
    [[], ["protocol.name=blind"], [*NOISY, "privacy.honest_parties=2"]],
    ids=["rotated", "blind", "shared noise"],
)
def test_a_study_that_needs_a_neutral_trent_is_refused_at_every_site(alone, cli, settings):
    made, more = alone(), sets(["protocol.solver=trent", *settings])
    with nobody_dials(made):
        for name in made.parties:
            done = at(cli, made, "join", "--yes", "--allow-insecure", *more, name=name)
            assert (done.status, "needs a neutral Trent" in done.err) == (2, True)


def test_flags_and_commands_for_the_wrong_site_are_refused(alone, cli):
    made = alone()
    own, home = f"127.0.0.1:{made.port}", made.root / "alice"
    assert "for the other parties" in at(cli, made, "join", "--connect", own).err
    assert "site that runs Trent" in at(cli, made, "join", "--listen", own, name="bob").err
    assert "starts Trent" in cli("serve", home / "study.toml", "--key", home / "key").err
    twice = sets([f"party.bob.identity={made.document['trent']['identity']}"])
    assert "alice and bob have the same identity" in at(cli, made, "check", *twice).err


def test_the_screen_says_who_runs_trent_and_who_sees_the_eigenvalues(alone, cli, tmp_path):
    made, policy = alone(), tmp_path / "policy.toml"
    hers, his = (flat(at(cli, made, "check", name=name).out) for name in made.parties)
    assert "trent (the arbitrator, run by you)" in hers
    assert "trent (the arbitrator, run by alice)" in his
    for screen in (hers, his):
        assert "The solver, Bob, learns every eigenvalue" in screen
        assert "Trent will learn the shapes; the number of rounds; how many components" in screen
        assert "This run will take about" in screen
        assert "collude" not in screen
        assert "No party may run Trent" not in screen
    assert "must collude with no other party" in flat(at(cli, alone(3), "check").out)
    assert "will take about" not in flat(at(cli, made, "check", *sets(["data.split=features"])).out)
    policy.write_text("max_components = 3")
    assert "the solver sees every" in " ".join(facts(cli, made, "--policy", policy)["warnings"])


@pytest.mark.parametrize(
    ("settings", "refused"),
    [
        ([], True),
        (["data.split=features"], True),
        (["data.split=features", "data.missing=drop"], True),
        (["data.columns=shared"], False),
    ],
)
def test_a_table_that_is_too_wide_is_refused_before_any_connection(alone, cli, settings, refused):
    wide = np.random.default_rng(0).normal(size=(4, limits.PARTY_SOLVER_FEATURES + 1))
    made = alone({"alice": wide, "bob": wide})
    with nobody_dials(made):
        words = ["join", "--yes"] if refused else ["check"]
        done = at(cli, made, *words, *sets(settings), name="bob")
    assert done.status == 2 * refused
    assert "Use fewer features, or let a neutral host" in flat(done.out + done.err)


def test_a_port_that_is_taken_ends_the_host_at_once(alone, cli):
    made = alone()
    with nobody_dials(made):
        done = at(cli, made, "join", "--yes", "--out", "run")
    assert (done.status, "cannot listen on" in done.err) == (4, True)


@pytest.mark.parametrize("wait", [0, 0.3])
def test_a_host_whom_nobody_joins_frees_its_port_and_leaves_no_folder(alone, cli, wait):
    made = alone()
    done = at(cli, made, "join", "--yes", "--out", "run", "--wait", wait)
    assert (done.status, "bob did not join" in done.err.partition("error:")[2]) == (4, True)
    assert not os.path.lexists("run")
    socket.create_server(("127.0.0.1", made.port)).close()


@posix_only
@pytest.mark.parametrize(
    ("stopped", "number", "statuses"),
    [
        ("alice", signal.SIGINT, [130, 4]),
        pytest.param("alice", signal.SIGTERM, [130, 4], marks=SLOW),
        pytest.param("bob", signal.SIGINT, [4, 130], marks=SLOW),
    ],
)
def test_an_interruption_ends_all_three_and_keeps_the_folders(alone, stopped, number, statuses):
    made = alone(network={"timeout_s": 10 * PATIENCE})
    made.start("alice")
    made.start("bob", prepare=partial(get_stuck, MAKING_A_KEY))
    made.wait_until_said("bob", "computing")
    os.kill(made.running[stopped].pid, number)
    assert [each.status for each in made.finish().values()] == statuses
    assert f"{stopped} stopped the run: it was interrupted" in trents(made).result.reason
    assert record(made.folder(stopped))[-1]["status"] == "interrupted"


@posix_only
def test_an_interruption_ends_a_host_that_is_still_waiting(alone):
    made = alone(network={"timeout_s": 10 * PATIENCE})
    made.start("alice", "--wait", 10 * PATIENCE)
    made.wait_until_said("alice", "waiting for bob")
    os.kill(made.running["alice"].pid, signal.SIGINT)
    assert made.finish()["alice"].status == 130


@SLOW
def test_tables_that_do_not_line_up_end_both_sites_with_the_cause(alone, table):
    made = alone({"alice": table, "bob": table[:, :4]})
    made.start_all()
    for ended in made.finish().values():
        assert (ended.status, "marker_4" in ended.err.partition("error:")[2]) == (2, True)
    assert trents(made).result.status == "failed"
    assert "marker" not in trents(made).result.reason


@SLOW
def test_a_host_whose_ledger_refuses_at_the_start_tells_the_other_site(alone):
    made = alone()
    home = made.root / "alice"
    (home / "policy.toml").write_text('ledger = "spent.jsonl"')
    made.start("alice", "--policy", home / "policy.toml")
    made.wait_until_said("alice", "waiting for bob")
    (home / "spent.jsonl").write_text("torn")
    made.start("bob")
    hers, his = made.finish().values()
    assert (hers.status, "spent.jsonl" in hers.err.partition("error:")[2]) == (2, True)
    assert (his.status, "its own rules" in his.err, "spent.jsonl" in his.err) == (2, True, False)
