"""The paper's protocol finds LAPACK's vector, at the cost that the paper claims."""

import itertools

import numpy as np
import pytest
from support import DATA_SETS, SCENARIOS, deal, lapack, load, quick, sine, values, with_spectrum

import eigenveil

WINE = deal(load("wine"), 2)
STANDARD = {"data.standardize": True}


def grid():
    switches = itertools.product(["none", "simulated"], [False, True], [False, True], [0, 0.2])
    for name, split, parties, defences in itertools.product(
        DATA_SETS, ["samples", "features"], [2, 3, 10], switches
    ):
        everything = defences == ("simulated", True, True, 0.2)
        always = name == "wine" or (everything and (parties == 2 or split == "samples"))
        yield pytest.param(
            name, split, parties, *defences, marks=[pytest.mark.exhaustive] * (not always)
        )


@pytest.mark.parametrize(
    ("name", "split", "parties", "encryption", "scaling", "padding", "decoy_rate"), list(grid())
)
def test_every_combination_of_defences(
    name, split, parties, encryption, scaling, padding, decoy_rate
):
    standardize = name != "digits"
    settings = {
        "transcript": "digest",
        "data.split": split,
        "data.standardize": standardize,
        "protocol.encryption": encryption,
        "protocol.scaling": scaling,
        "protocol.padding": padding,
        "protocol.decoy_rate": decoy_rate,
    }
    result = quick(deal(load(name), parties, split), settings).result
    left, eigenvalues, right = lapack(load(name), standardize=standardize)
    assert sine(result.components[0], right[0]) <= 1e-8
    assert sine(result.eigenvector, (left if split == "samples" else right)[0]) <= 1e-8
    assert result.eigenvalues[0] == pytest.approx(eigenvalues[0], rel=1e-12)


@pytest.mark.parametrize("scaling", [False, True])
@pytest.mark.parametrize("decoy", ["perturbed", "mean", "random"])
def test_decoys_change_no_real_vector_and_never_end_a_run(decoy, scaling):
    def real_vectors(rate):
        settings = {
            "protocol.decoy": decoy,
            "protocol.decoy_rate": rate,
            "protocol.scaling": scaling,
        }
        run = quick(WINE, STANDARD | settings)
        rounds = values(run, "trent", "secret", "round")
        assert not rounds[-1]["decoy"]
        pairs = zip(values(run, "p1", "decrypted", "vector"), rounds, strict=True)
        return [np.array(w) / drawn["scale"] for w, drawn in pairs if not drawn["decoy"]]

    np.testing.assert_allclose(real_vectors(0.6), real_vectors(0), atol=1e-12)


@pytest.mark.parametrize("rung", ["basic", "encrypted", "scaled", "padded", "obfuscated"])
def test_real_and_simulated_encryption_give_identical_numbers(rung):
    real, simulated = (
        eigenveil.run_blocking(SCENARIOS / f"{rung}.toml", {"protocol.encryption": encryption})
        for encryption in ("paillier", "simulated")
    )
    for kind in ("sum", "squares", "vector", "norm", "eigenvalue"):
        assert values(real, "bob", "decrypted", kind) == values(simulated, "bob", "decrypted", kind)
    assert np.array_equal(real.result.eigenvector, simulated.result.eigenvector)
    assert real.result.cost.links == simulated.result.cost.links
    assert sine(real.result.components[0], lapack(load("wine"), standardize=True)[2][0]) <= 1e-8


@pytest.mark.parametrize("scenario", sorted(SCENARIOS.glob("*.toml")), ids=lambda path: path.stem)
def test_every_shipped_scenario_says_what_it_shows_and_converges(scenario):
    assert scenario.read_text("utf-8").startswith("# ")
    assert quick(scenario).result.status == "converged"


def test_a_round_of_two_parties_carries_4k_plus_4_values():
    run = quick(WINE)
    for number in range(1, run.result.rounds):
        sent = [e for a in run.actors for e in run.transcript(a).select("sent", round=number)]
        assert sum(event.count for event in sent) == 4 * 13 + 4


def test_traffic_is_linear_in_the_parties():
    def bytes_a_round(parties):
        result = quick(deal(load("wine"), parties)).result
        return result.cost.phases["iteration"]["bytes"] / result.rounds

    assert [bytes_a_round(n) / bytes_a_round(2) for n in (4, 10, 40)] == pytest.approx([2, 5, 20])


@pytest.mark.parametrize("rate", [0.2, pytest.param(0.5, marks=pytest.mark.exhaustive)])
def test_decoys_multiply_the_rounds_by_one_over_p(rate):
    tables = deal(with_spectrum([1, 0.97, 0.1], 20), 2)
    plain, mixed = (quick(tables, {"protocol.decoy_rate": r}).result.rounds for r in (0, rate))
    assert mixed / plain == pytest.approx(1 / (1 - rate), rel=0.1)


@pytest.mark.parametrize("center", [False, True])
def test_a_party_of_zeros_does_not_stop_the_run_early(center):
    table = np.vstack([np.zeros((5, 6)), with_spectrum([1, 0.8, 0.5, 0.3, 0.2, 0.1], 30)])
    result = quick([table[:5], table[5:]], {"data.center": center}).result
    assert sine(result.components[0], lapack(table, center)[2][0]) <= 1e-8


def test_the_last_round_allowed_is_real_and_says_why_it_stopped():
    with pytest.raises(eigenveil.NotConvergedError, match="max_rounds = 5") as caught:
        quick(WINE, STANDARD | {"protocol.max_rounds": 5, "protocol.decoy_rate": 0.95})
    assert caught.value.run.result.rounds == 5
    assert not values(caught.value.run, "trent", "secret", "round")[-1]["decoy"]


@pytest.mark.parametrize("split", ["samples", "features"])
def test_withheld_variance_is_never_summed(split):
    settings = STANDARD | {"protocol.release_variance": False, "data.split": split}
    run = quick(deal(load("wine"), 2, split), settings)
    left, _, right = lapack(load("wine"), standardize=True)
    assert run.result.eigenvalues is None
    assert not {"eigenvalue", "variance"} & {event.kind for event in run.transcript("p1")}
    assert sine(run.result.components[0], right[0]) <= 1e-8
    assert sine(run.result.eigenvector, (left if split == "samples" else right)[0]) <= 1e-8
