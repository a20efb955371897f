"""Each sensitivity, and the account of the noise that is really drawn."""

import math

import dp_accounting
import numpy as np
import pytest
from dp_accounting import pld, rdp
from hypothesis import given
from hypothesis import strategies as st
from support import deal, load, quick

from eigenveil.protocols.noisy import budget, party, queries, steps
from eigenveil.protocols.noisy.queries import Box
from eigenveil.running.plan import make_plan


@st.composite
def neighbours(draw):
    """Bounds, a public mean and radius, and two records: corners, gaps and outliers among them."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    k = draw(st.sampled_from([1, 2, 3, 25, 200]))
    low = random.normal(size=k) * 10.0 ** draw(st.integers(-3, 6))
    high = low + 10.0 ** random.uniform(-2, 3, k)
    box = Box(low, high, equal_ranges=draw(st.booleans()))
    corner, half = random.random(k) < 0.5, np.arange(k) < k / 2
    mean = box.reach * random.uniform(-1, 1, k) * draw(st.sampled_from([0, 1]))
    centre = box.middle + mean * box.unit
    pairs = [
        (np.where(corner, low, high), np.where(corner, high, low)),
        (np.full(k, -1e40), np.full(k, 1e40)),
        (np.where(half, high, centre), np.where(half, centre, high)),  # at a right angle
        (np.full(k, np.nan), high),
        (random.uniform(low, high), random.uniform(low, high)),
    ]
    radius = float(np.linalg.norm(box.reach)) * 10 ** draw(st.floats(-4, 0.5))
    return box, mean, radius, draw(st.sampled_from(pairs))


def moved(query, box, pair, others=0):
    rest = np.random.default_rng(0).uniform(box.low, box.high, (others, len(box.low)))
    a, b = (query.part(box.inside(np.vstack([rest, record]))) for record in pair)
    change = (a - b).tolist()
    return sum(w * d * d for w, d in zip(query.weights(len(change)).tolist(), change, strict=True))


def every_query(box, mean, radius):
    k = len(mean)
    made = queries.Totals(box), queries.Present(k), queries.Distances(box, mean)
    return *made, queries.Offsets(mean, radius), queries.Moments(mean, radius)


@given(neighbours(), st.sampled_from([0, 30]))
def test_no_replacement_moves_a_sum_by_more_than_its_sensitivity(case, others):
    box, mean, radius, pair = case
    for query in every_query(box, mean, radius):
        assert moved(query, box, pair, others) <= query.squared_sensitivity


def test_the_worst_neighbours_come_close_to_each():
    box = Box(np.zeros(2), np.ones(2), equal_ranges=False)
    pairs = [([0, 0], [1, 1]), ([np.nan] * 2, [1, 1]), ([0.5, 0.5], [1, 1]), ([1, 0.5], [0.5, 1])]
    pairs.insert(3, ([0, 0.2], [1, 0.8]))  # opposite each other, and both past the radius
    for query, pair in zip(every_query(box, np.zeros(2), 1000), pairs, strict=True):
        assert moved(query, box, np.array(pair)) >= 0.999 * query.squared_sensitivity


@pytest.mark.parametrize("delta", [1e-12, 1e-6, 1e-2])
@pytest.mark.parametrize("epsilon", [0.05, 0.3, 1, 4, 50])
def test_the_stated_epsilon_is_never_below_dp_accountings(epsilon, delta):
    event = dp_accounting.GaussianDpEvent(1 / math.sqrt(2 * budget.rho_of(epsilon, delta)))
    theirs = rdp.RdpAccountant().compose(event).get_epsilon(delta)
    assert 0.999 * epsilon <= theirs <= epsilon or (delta == 1e-2 and theirs <= epsilon)


SENSITIVITIES = {
    "noisy_present": 5 * 2**20,
    "noisy_sum": 5 * 2 * 2**20,
    "noisy_distances": math.sqrt(2) * 2**20,
    "noisy_offsets": 2 * 2**15,
    "noisy_moments": math.sqrt(2) * 2**30,
}
"""For the survey's 25 columns, as docs/design/privacy.md derives them."""


@pytest.mark.parametrize(
    ("honest", "missing", "rows", "highest", "passes"),
    [(1, "error", 300, 6, 0), (2, "mean", None, 6, 1), (1, "error", None, 1000, 3)],
)
def test_the_noise_that_a_run_draws_is_within_its_budget(
    monkeypatch, honest, missing, rows, highest, passes
):
    drawn, sample = [], party.discrete_gaussian

    def watched(random, deviation, count):
        noise = sample(random, deviation, count)
        drawn.append((deviation, count, noise[0] / deviation))
        return noise

    monkeypatch.setattr(party, "discrete_gaussian", watched)
    privacy = {"epsilon": 1, "bounds": [1, highest], "honest_parties": honest}
    settings = {"protocol.name": "noisy", "privacy": privacy, "data.missing": missing}
    run = quick(deal(load("survey")[:rows], 3), settings)
    result, sent = run.result, run.transcript("p1").select("secret")
    parts = [e for e in sent if e.kind.startswith("noisy_") and np.any(e.values)]
    kinds = ["_".join(part.kind.split("_")[:2]) for part in parts]
    assert kinds.count("noisy_offsets") == passes
    assert len({first for *_, first in drawn}) == len(drawn), "some noise was used twice"

    # The three parties draw alike for each sum, and twice for the matrix.
    sizes = [each[:2] for each in drawn]
    sums, (diagonal, _), (off, off_count) = sizes[:-6:3], *sorted(set(sizes[-6:]), reverse=True)
    assert sizes[:-6] == [each for each in sums for _ in range(3)]
    assert [count for _, count in sums] == [len(part.values) for part in parts[:-1]]
    assert off_count == 25 * 24 / 2
    deviations = [*(sigma for sigma, _ in sums), min(diagonal, off * math.sqrt(2))]
    ratios = [sigma / SENSITIVITIES[kind] for sigma, kind in zip(deviations, kinds, strict=True)]
    events = [dp_accounting.GaussianDpEvent(math.sqrt(honest) * ratio) for ratio in ratios]
    for accountant in (rdp.RdpAccountant(), pld.PLDAccountant(value_discretization_interval=1e-3)):
        spent = accountant.compose(dp_accounting.ComposedDpEvent(events)).get_epsilon(1e-6)
        assert 0.85 < spent <= result.privacy.epsilon == 1
    assert result.privacy.rho == pytest.approx(sum(1 / (2 * honest * r**2) for r in ratios), 1e-5)
    assert (result.privacy.epsilon_alone > 1) == (honest > 1)


@given(st.integers(0, 2**32), st.sampled_from([2, 600, 10**4, 10**8]), st.booleans())
def test_whatever_the_totals_are_the_steps_spend_the_budget_once(seed, count, gaps):
    """The shares depend on the earlier sums, so they must add up along every path."""
    random = np.random.default_rng(seed)
    privacy = {"epsilon": 1, "bounds": [0, 10 ** int(random.integers(5))]}
    settings = {"protocol.name": "noisy", "privacy": privacy}
    plan = make_plan(
        deal(load("iris"), 2), settings | {"data.missing": "mean"} if gaps else settings
    )
    setting = plan.setting(plan.scenario.parties)
    asking, spent = steps.Steps(setting, count), 0.0
    for kind, size in steps.schedule(setting).items():
        if kind == (step := asking.next).query.kind:
            spent += step.query.squared_sensitivity / (2 * step.deviation() ** 2)
            asking.answer(random.normal(size=size) * step.deviation() * 10 ** random.uniform(0, 4))
    assert 0.999 < spent / budget.rho_of(1, 1e-6) <= 1 + 1e-12
    assert np.isfinite(asking.statistics.matrix.debiased()[0]).all()
