"""The example protocol and attack, used as a researcher would."""

import json
import runpy

from support import QUICK, QUICK_FLAGS, ROOT, SCENARIOS, lapack, load, quick, sine

import eigenveil

PROTOCOL, ATTACK = (ROOT / "examples" / f"gram_{name}.py" for name in ("protocol", "attack"))
WINE = SCENARIOS / "wine.toml"


def test_from_python():
    (protocol,) = runpy.run_path(PROTOCOL)["PROTOCOLS"]
    run = quick(WINE, protocol=protocol)
    left, _, right = lapack(load("wine"), standardize=True)
    assert sine(run.result.components[0], right[0]) < 1e-12
    assert sine(run.result.eigenvector, left[0]) < 1e-12
    assert eigenveil.audit_run(run).finding("alice", "covariance").verdict == "not_applicable"
    audit = eigenveil.audit_run(run, attacks=runpy.run_path(ATTACK)["ATTACKS"])
    assert [(f.observer, f.secret) for f in audit.leaks] == [
        ([p], "covariance") for p in ("alice", "bob")
    ]
    assert eigenveil.play_game(WINE, "alice", QUICK, trials=20, protocol=protocol).accuracy == 1


def test_from_the_command_line(cli):
    ours = ["--plugin", PROTOCOL, "--set", "protocol.name=gram", *QUICK_FLAGS]
    assert cli("run", WINE, "--out", "run", *ours).status == 0
    audited = cli("audit", "run", "--plugin", ATTACK, "--fail-on-leak")
    assert audited.status == 1
    assert "Alice recovered Bob's covariance" in audited.out
    game = json.loads(cli("game", WINE, "--observer", "bob", "--trials", 10, "--json", *ours).out)
    assert (game["accuracy"], game["trials"], game["interval"][1]) == (1, 10, 1)
