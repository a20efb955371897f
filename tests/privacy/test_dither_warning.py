import pytest

from eigenveil.protocols.dither_risk import dither_warning

DITHERS = (0.001, 0.003, 0.01, 0.03, 0.1)
RECOVERED = {
    (25, 1): (4, 3, 3, 2, 2),
    (25, 5): (12, 11, 10, 8, 2),
    (25, 20): (25, 25, 17, 12, 2),
    (64, 1): (7, 6, 4, 4, 3),
    (64, 2): (12, 11, 8, 7, 4),
    (64, 5): (24, 22, 19, 16, 11),
    (64, 10): (33, 32, 28, 23, 17),
}
"""By features and components, from `python -m benchmarks.dither`: the survey, and binary digits."""


def warning(size, **changes):
    usual = {"dither": 0.001, "components": 5, "features": 25, "split": "samples"}
    return dither_warning("bob", size, **usual | changes)


@pytest.mark.parametrize(("features", "components"), RECOVERED)
def test_it_warns_well_past_every_size_that_the_audit_recovered(features, components):
    for dither, size in zip(DITHERS, RECOVERED[features, components], strict=True):
        said = warning(int(1.7 * size), dither=dither, components=components, features=features)
        assert "may recover every record" in said


def test_following_its_advice_ends_it():
    assert warning(40).startswith("Bob has 40 rows, too few for dither of 0.001 with 5 components")
    assert "more than 60 rows" in warning(60)
    assert warning(61) is None
    assert warning(40, components=2) is None
    assert warning(40, dither=0.03) is None


def test_without_dither_there_is_nothing_to_be_too_small_for():
    assert warning(1, dither=0, constant_columns=25) is None


@pytest.mark.parametrize("dither", [1e-300, 0.001, 1])
def test_no_dither_is_enough_for_one_row_or_two(dither):
    said = warning(1, dither=dither, components=1, constant_columns=25)
    assert "no noise to a single row" in said
    assert "constant" not in said
    assert "may recover" in warning(2, dither=dither, components=1)


def test_constant_columns_get_no_noise_however_large_the_party():
    assert warning(5000, constant_columns=1).startswith("Bob has 1 constant column. ")
    assert "too few" in warning(10, constant_columns=3)
    assert "3 constant columns" in warning(10, constant_columns=3)


def test_a_feature_split_goes_by_columns():
    split = {"split": "features", "components": 2, "features": 100}
    assert "no more than the components" in warning(2, **split, dither=1)
    assert "4 columns, too few" in warning(4, **split)
    assert warning(50, **split, constant_columns=1) is None
