import numpy as np
import pytest
from support import load, quick

import eigenveil
from eigenveil.extend import Attack
from eigenveil.report.html import report

BLIND = {"protocol.name": "blind", "protocol.components": 2}


def test_a_small_party_s_rows_stand_beside_the_recovered_ones():
    wine = load("wine")
    run = quick({"alice": wine[3:60], "bob": wine[:3]}, BLIND | {"protocol.components": 4})
    audit = eigenveil.audit_run(run, ["alice"])
    (shown,) = audit.recoveries
    assert (shown.owners, shown.rows) == (["bob"], [1, 2, 3])
    np.testing.assert_array_equal(shown.true, wine[:3])
    np.testing.assert_allclose(shown.recovered, wine[:3], rtol=1e-4)
    assert report(run, audit).decode().count(">14.23</td>") == 2


def test_a_feature_split_shows_the_others_columns_by_name_and_in_their_units():
    iris = load("iris")
    theirs = {"same": np.ones(150), "<b>length": iris[:, 2], "width": iris[:, 3]}
    run = quick({"alice": iris[:, :2], "bob": theirs}, BLIND | {"data.split": "features"})
    attack = Attack("guess", "records", lambda view: 7 - 2 * iris[:, [3, 2]])
    audit = eigenveil.audit_run(run, ["alice"], attacks=[attack])
    (shown,) = audit.recoveries
    assert (shown.features, shown.rows) == (["<b>length", "width"], [1, 38, 75, 112])
    np.testing.assert_array_equal(shown.true, iris[:112:37, 2:])
    np.testing.assert_allclose(shown.recovered, shown.true)
    assert b"<b>length" not in report(run, audit)


@pytest.mark.parametrize(("error", "pictures"), [(1e-3, 1), (1.0, 0)])
def test_the_picture_has_the_attack_s_own_values_and_only_if_they_are_close(error, pictures):
    tables = np.random.default_rng(0).normal(size=(2, 20, 3)) * [9, 2, 1]
    guess = tables[1, [7]] + error
    attack = Attack("guess", "records", lambda view: guess)
    run = quick({"alice": tables[0], "bob": tables[1]})
    shown = eigenveil.audit_run(run, ["alice"], attacks=[attack]).recoveries
    assert [(each.rows, each.recovered.tolist()) for each in shown] == [
        ([8], guess.tolist())
    ] * pictures
