import json

import numpy as np
import pytest
from support import QUICK_FLAGS, SCENARIOS

from eigenveil.protocols.blind import BlindProtocol
from eigenveil.running import disclosure
from eigenveil.running.plan import make_plan

WINE = SCENARIOS / "wine.toml"
FEATURES = {"data.split": "features"}


def said(alice, bob, settings):
    random = np.random.default_rng(0)
    plan = make_plan({"alice": random.normal(size=alice), "bob": random.normal(size=bob)}, settings)
    about_the_result = disclosure.about_the_result(plan, plan.scenario.parties)
    return " ".join([about_the_result, *disclosure.about_trent(plan)])


@pytest.mark.parametrize(
    ("alice", "bob", "settings", "present", "absent"),
    [
        ((50, 8), (40, 8), {}, ["others' mean", "fixed step", "every row's score"], ["took part"]),
        ((50, 8), (6, 8), {}, ["Bob's 6 records, Alice may", "took part"], []),
        ((6, 8), (50, 8), {}, ["Alice's 6 records, Bob may"], []),
        ((50, 8), (40, 8), {"protocol.components": 7}, ["all of their covariance"], ["perhaps"]),
        ((50, 8), (40, 8), {"data.center": False}, ["covariance"], ["mean"]),
        ((50, 8), (40, 8), {"protocol.arbitrator_learns": "nothing"}, ["mean"], ["Trent"]),
        ((50, 8), (50, 3), FEATURES, ["Bob's 3 columns", "loading"], ["score"]),
        ((50, 40), (50, 30), FEATURES, ["weighted sum"], ["recover"]),
    ],
)
def test_what_the_result_gives_away_follows_the_shapes(alice, bob, settings, present, absent):
    sentences = said(alice, bob, settings)
    assert [words for words in present + absent if words in sentences] == present


def test_a_blind_summary_is_no_all_clear(cli):
    done = cli("run", SCENARIOS / "blind.toml", *QUICK_FLAGS)
    assert "Privacy  The result gives each party" in done.out
    assert "arbitrator_learns" in done.out
    assert "leaks" not in done.err


def test_a_plug_in_is_not_trusted_for_its_name():
    class Mine(BlindProtocol):
        pass

    plan = make_plan(WINE, {"protocol.name": "blind"}, [Mine()])
    assert "may give away anything" in " ".join(disclosure.before_joining(plan))


def test_the_paper_s_warning_comes_before_the_first_round(cli):
    lines = cli("run", WINE, "-v", *QUICK_FLAGS).err.splitlines()
    assert lines[0].startswith("warning: The paper's protocol leaks")
    assert "round" in lines[1]
    first = json.loads(cli("run", WINE, "--log-json", *QUICK_FLAGS).err.splitlines()[0])
    assert (first["level"], "leaks" in first["event"]) == ("warning", True)
