import numpy as np
from scipy import stats

from eigenveil.crypto.generator import Generator


def test_a_seed_replays_and_no_seed_does_not():
    assert Generator.from_seed(1).take(32) == Generator.from_seed(1).take(32)
    assert Generator.from_seed(None).take(32) != Generator.from_seed(None).take(32)


def test_children_differ_by_label_and_do_not_depend_on_what_was_drawn():
    parent = Generator.from_seed(1)
    before = parent.child("a").take(16)
    assert len({before, parent.child("b").take(16), parent.take(16)}) == 3
    assert parent.child("a").take(16) == before


def test_draws_have_their_distributions():
    random = Generator.from_seed(1)
    assert stats.kstest(random.uniform(20_000), "uniform").pvalue > 1e-3
    assert stats.kstest(random.normal(20_000), "norm").pvalue > 1e-3
    assert {random.below(3) for _ in range(100)} == {0, 1, 2}


def test_an_array_is_the_same_stream():
    first, second = Generator(bytes(32)), Generator(bytes(32))
    for count in (3, 0, 40_000):
        assert first.array(count, "<u2").tobytes() == second.take(2 * count)


def test_many_normal_numbers_are_normal_and_unrelated():
    drawn = Generator(bytes(32)).many_normal(100_001)
    assert stats.kstest(drawn, "norm").pvalue > 0.01
    for powers in (drawn, drawn**2 - 1):
        overlaps = np.fft.irfft(np.abs(np.fft.rfft(powers)) ** 2)
        assert np.abs(overlaps[1:]).max() < 0.02 * overlaps[0]
