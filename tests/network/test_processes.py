"""Worker processes, and a run that uses them."""

import operator
import os
import signal

import psutil
import pytest
from support import assert_matches_lapack, deal, with_spectrum

import eigenveil
from eigenveil.network import processes
from eigenveil.protocols.rotated import products


@pytest.fixture(autouse=True)
def three_cores(monkeypatch):
    monkeypatch.setattr(processes, "CORES", 3)


def test_results_keep_their_order_and_no_process_outlives_the_block():
    charged, before = [], set(psutil.Process().children())
    with processes.mapping(operator.pow, 2, charged.append) as starmap:
        assert len(set(psutil.Process().children()) - before) == 2
        for count in (5, 1):
            assert list(starmap([(2, n) for n in range(count)])) == [1, 2, 4, 8, 16][:count]
    assert len(charged) == 6
    assert sum(charged) > 0
    assert set(psutil.Process().children()) <= before


def test_small_work_stays_in_this_process():
    with processes.mapping(os.getpid, 1, print) as starmap:
        assert list(starmap([()])) == [os.getpid()]


def test_a_worker_that_dies_is_named():
    with (
        processes.mapping(signal.raise_signal, 2, print) as starmap,
        pytest.raises(OSError, match="a worker process ended early"),
    ):
        list(starmap([(signal.SIGTERM,)]))


def test_a_seeded_run_is_the_same_to_the_bit_in_other_processes(monkeypatch):
    table = with_spectrum([9, 5, 3, 1, 0.5, 0.2], 15)
    options = {"name": "rotated", "solver": "p2", "key_bits": 512, "insecure_key": True}

    def digests():
        run = eigenveil.run_blocking(deal(table, 2), {"protocol": options, "seed": 1})
        assert_matches_lapack(run.result, table, 1)
        return [event.sha256 for event in run.transcript("trent")]

    here = digests()
    monkeypatch.setattr(products, "_WORTH_A_PROCESS", 1)
    assert digests() == here
