import re

import dask.array
import numpy as np
import pytest
from scipy import sparse
from support import SCENARIOS, deal, lapack, load, quick, sine, values

import eigenveil
from eigenveil.data.options import DataOptions
from eigenveil.matrix.selection import indexed
from eigenveil.matrix.types import Chunked
from eigenveil.protocols.dither import dithered
from eigenveil.scenario import PrivacyOptions, ProtocolOptions, Setting

SURVEY = load("survey")
DITHER = {"privacy.dither": 0.001}
SETTING = Setting(
    parties=("a", "b"),
    shared_side=25,
    data=DataOptions(),
    protocol=ProtocolOptions(),
    privacy=PrivacyOptions(dither=0.001),
)
KEY = bytes(32)
LONG = pytest.mark.exhaustive


def test_the_noise_is_in_units_of_each_columns_own_deviation():
    table = SURVEY * np.geomspace(1e-6, 1e6, 25) + 1
    table[::5, 3], table[:, 4] = np.nan, 0.1
    noise = dithered(table, SETTING, KEY) - table
    np.testing.assert_array_equal(np.isnan(noise), np.isnan(table))
    assert not noise[:, 4].any()
    ratios = np.delete(np.nanstd(noise, axis=0), 4) / np.delete(np.nanstd(table, axis=0), 4)
    np.testing.assert_allclose(ratios, 0.001, rtol=0.06)


def test_sparse_data_stays_sparse_and_streamed_data_gets_the_same_noise_on_every_pass():
    table = sparse.csr_array(SURVEY * (SURVEY > 5))
    noisy = dithered(table, SETTING, KEY)
    assert (noisy.nnz, (noisy.data != 6).all(), (table.data == 6).all()) == (table.nnz, True, True)
    streamed = dithered(Chunked(SURVEY.shape, lambda: iter(deal(SURVEY, 7))), SETTING, KEY)
    first, second = (np.vstack(list(streamed.chunks())) for _ in range(2))
    np.testing.assert_array_equal(first, second)
    assert (first != SURVEY).all()


def test_genotypes_get_the_same_noise_whichever_way_they_are_read():
    random = np.random.default_rng(0)
    table = random.integers(3, size=(70, 600)).astype(float)
    table[3, 5] = np.nan
    lazy = indexed(table.shape, lambda rows, columns: table[np.ix_(rows, columns)])
    noisy = dithered(lazy, SETTING, KEY)
    whole = np.vstack(list(noisy.chunks()))
    rows, columns = random.permutation(70)[:30], random.permutation(600)[:300]
    np.testing.assert_array_equal(noisy.read(rows, columns), whole[np.ix_(rows, columns)])
    noise = (whole - table) / np.nanstd(table, axis=0, ddof=1) / 0.001
    assert np.isnan(noise).sum() == 1
    assert np.nanstd(noise) == pytest.approx(1, abs=0.02)
    assert np.abs(np.corrcoef(noise[4:]) - np.eye(66)).max() < 0.2
    assert np.abs(np.corrcoef(noise[4:].T) - np.eye(600)).max() < 0.7
    assert (
        dithered(lazy, SETTING, b"\1" * 32).read(rows, columns) != whole[np.ix_(rows, columns)]
    ).all()


@pytest.mark.parametrize("protocol", [pytest.param("paper", marks=LONG), "blind"])
@pytest.mark.parametrize("split", ["samples", "features"])
@pytest.mark.parametrize("form", [sparse.csr_array, lambda part: dask.array.from_array(part, 70)])
def test_any_protocol_split_and_form_moves_about_as_far_as_it_says(protocol, split, form):
    table = SURVEY[:200]
    settings = DITHER | {"protocol.name": protocol, "data.split": split, "transcript": "digest"}
    first, second = deal(table, 2, split)
    result = quick([form(first), second], settings).result
    assert 1 / 3 < sine(result.components[0], lapack(table)[2][0]) / result.dither.angle < 3


def test_each_party_draws_its_own_in_secret():
    run = quick(deal(load("iris"), 2), DITHER)
    (alice,), (bob,) = (values(run, name, "secret", "dither") for name in ("p1", "p2"))
    assert alice != bob
    for name in ("p1", "trent", "authority"):
        assert bob not in run.transcript(name).path.read_text(encoding="utf-8")


@pytest.mark.parametrize("bobs_rows", [pytest.param(1218, marks=LONG), 20])
def test_the_survey_is_no_longer_recovered_and_hardly_moves(bobs_rows):
    settings = DITHER | {"protocol.name": "blind", "protocol.components": 5}
    run = quick(np.split(SURVEY, [-bobs_rows]), settings)
    assert max(map(sine, run.result.components, lapack(SURVEY)[2])) < 1e-3
    audit = eigenveil.audit_run(run, ["p1"])
    assert audit.finding("p1", "covariance").verdict == "not_found"
    assert audit.finding("p1", "records").recovered == 0


def test_too_little_is_no_protection_and_the_audit_scores_the_undithered_truth():
    run = quick(SCENARIOS / "survey_few.toml", {"privacy.dither": 1e-11})
    audit = eigenveil.audit_run(run, ["alice"])
    assert audit.finding("alice", "covariance").error < 1e-14
    assert audit.finding("alice", "records").recovered == 20


def test_the_papers_messages_still_leak_the_covariance_to_within_the_dither():
    audit = eigenveil.audit_run(quick(deal(load("iris"), 2), DITHER), ["p1"])
    finding = audit.finding("p1", "covariance")
    assert finding.verdict == "leaked"
    assert 1e-6 < finding.error < 1e-3


@pytest.mark.parametrize(
    ("tables", "split", "secret"),
    [
        ([SURVEY[:400, :10], SURVEY[:400, 10:12]], "features", "records"),
        pytest.param(
            deal(np.random.default_rng(0).normal(size=(40, 300)), 2),
            "samples",
            "participation",
            marks=LONG,
        ),
        pytest.param([SURVEY[:300], SURVEY[300:304]], "samples", "records", marks=LONG),
    ],
    ids=["grouping", "participation", "no more records than components"],
)
def test_what_it_does_not_stop(tables, split, secret):
    settings = DITHER | {"protocol.name": "blind", "data.split": split, "protocol.components": 3}
    assert eigenveil.audit_run(quick(tables, settings), ["p1"]).finding("p1", secret).exposed


def test_the_summary_says_how_far_it_moved_the_result_and_promises_nothing(cli):
    done = cli("run", SCENARIOS / "blind.toml", "--set", "privacy.dither=0.001")
    assert re.search(r"about \de-0[45] rad\. .* no guarantee", " ".join(done.out.split()))
