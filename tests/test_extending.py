"""The example protocol and attack, used as a researcher would."""

import json
import runpy

import pytest
from support import QUICK, QUICK_FLAGS, ROOT, SCENARIOS, deal, lapack, load, quick, sine

import eigenveil

PROTOCOL, ATTACK = (ROOT / "examples" / f"gram_{name}.py" for name in ("protocol", "attack"))
(SUBSPACE,) = runpy.run_path(ROOT / "examples" / "subspace_iteration.py")["PROTOCOLS"]
WINE = SCENARIOS / "wine.toml"


def test_from_python():
    (protocol,) = runpy.run_path(PROTOCOL)["PROTOCOLS"]
    run = quick(WINE, protocol=protocol)
    left, _, right = lapack(load("wine"), standardize=True)
    assert sine(run.result.components[0], right[0]) < 1e-12
    assert sine(run.result.eigenvector, left[0]) < 1e-12
    unaided = eigenveil.audit_run(run).finding("alice", "covariance")
    assert (unaided.verdict, unaided.place.kind) == ("leaked", "gram")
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


@pytest.mark.parametrize("split", ["samples", "features"])
@pytest.mark.parametrize("components", [1, 4, 13])
def test_subspace_iteration_agrees_with_lapack(split, components):
    table = load("wine")[::4]
    settings = {"data.split": split, "data.standardize": True, "protocol.components": components}
    result = quick(deal(table, 3, split), settings, protocol=SUBSPACE).result
    _, values, right = lapack(table, standardize=True)
    assert len(result.components) == components
    assert max(map(sine, result.components, right)) < 1e-7
    assert result.eigenvalues == pytest.approx(values[:components], rel=1e-10)


def test_subspace_iterations_leak_is_found_with_no_attack_supplied():
    audit = eigenveil.audit_run(quick(WINE, protocol=SUBSPACE))
    finding = audit.finding("alice", "covariance")
    assert (audit.conclusion, finding.verdict, finding.place.kind) == (
        "leaked",
        "leaked",
        "product",
    )
    assert finding.error < 1e-9
    assert not [leak for leak in audit.leaks if leak.observer == ["trent"]]
