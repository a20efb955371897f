"""A site's own rules, and the ledger of what its data has been used for."""

import json
import signal
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from consenting import NOISY, at, die_at, facts, flat, nobody_dials, sets
from scipy.sparse import csr_array

from eigenveil.errors import InputError
from eigenveil.protocols.noisy import budget
from eigenveil.sites.ledger import Ledger, Use
from eigenveil.sites.sketch import sketch

RHO = budget.rho_of(1, 1e-6)
USE = Use(time="2026-01-01", study="", protocol="noisy", rho=RHO)
BUDGET = 'max_epsilon = 1.6\nledger = "spent.jsonl"'


def policy(made, text):
    (path := made.root / "alice" / "policy.toml").write_text(text)
    return "--policy", path


def ledger(made):
    return Ledger(made.root / "alice" / "spent.jsonl")


def spend(book, count):
    for _ in range(count):
        book.enter(USE, lambda earlier: None)


def start(made, *more, prepare=None):
    made.start("trent", "--force", *more)
    made.start("alice", "--force", "--policy", "policy.toml", *more, prepare=prepare)
    made.start("bob", "--force", *more)


@pytest.mark.parametrize(
    ("text", "settings", "words"),
    [
        ('protocols = ["noisy"]', [], "uses the blind protocol"),
        ("protocols = []", [], "allows none"),
        ("min_rows = 31", [], "30 rows, and min_rows is 31"),
        ("max_components = 1", ["protocol.components=2"], "max_components is 1"),
        ("min_dither = 0.001", [], "dither is 0"),
        ("max_epsilon = 4", [], "blind protocol has no epsilon"),
        ("max_epsilon = 0.9", NOISY, "from 0 to 1 "),
        ("max_epsilon = 1", [*NOISY, "privacy.honest_parties=2"], "own noise alone"),
        ("max_epsilon = 1", [*NOISY, "privacy.delta=0.01"], "at delta = 1e-06"),
        ("max_epsilon = 0.9", [*NOISY, "privacy.delta=1e-30"], "at delta = 1e-30"),
        ('max_epsilon = 4\nprotocols = "noisy"', [*NOISY, "seed=1"], "A seeded run"),
        ("min_row = 3", [], "Did you mean 'min_rows'"),
        ('protocols = ["blnd"]', [], "Did you mean 'blind'"),
        ('min_rows = "3"', [], "min_rows: expected a whole number"),
        ("max_epsilon = nan", [], "max_epsilon: expected"),
        ("min_rows 3", [], "not valid TOML"),
        ('ledger = ""', [], "ledger: expected"),
        ('ledger = "gone/spent.jsonl"', [], "does not exist"),
        ('ledger = "data.csv"', [], "is damaged"),
    ],
)
def test_a_broken_rule_or_policy_is_refused_before_any_connection(
    cli, study, text, settings, words
):
    made = study()
    more = [*policy(made, text), "--allow-insecure", *sets(settings)]
    with nobody_dials(made):
        for ended in (at(cli, made, "join", "--yes", *more), at(cli, made, "check", *more)):
            assert (ended.status, words in ended.err) == (2, True), ended.err


@pytest.mark.parametrize(
    ("text", "settings", "words"),
    [
        ("min_rows = 30\nmax_components = 1", [], "breaks no rule"),
        ('max_epsilon = 1\nprotocols = ["blind", "mine"]', [], "! max_epsilon does not limit"),
        ("max_epsilon = 1", NOISY, "! The policy names no ledger"),
        ("min_dither = 0.1", NOISY, "min_dither does not apply"),
    ],
)
def test_a_study_that_passes_is_told_what_the_rules_leave_open(cli, study, text, settings, words):
    made = study()
    assert words in flat(at(cli, made, "check", *policy(made, text), *sets(settings)).out)


def test_min_rows_counts_the_rows_that_are_used(cli, study):
    made = study(data={"missing": "drop"})
    made.data["alice"].write_text("a,b\n1,2\n3,\n5,7\n")
    assert "gives 2 rows" in at(cli, made, "check", *policy(made, "min_rows = 3")).err


def test_two_runs_fit_the_budget_and_one_that_never_got_under_way_is_free(cli, study):
    made = study()
    rules, table = [*policy(made, BUDGET), *sets(NOISY)], made.data["bob"].read_text()
    assert at(cli, made, "join", "--yes", "--wait", 0.05, *rules).status == 4
    for header, status, spent in (("other", 2, 0), ("marker_2", 0, 1), ("marker_2", 0, 2)):
        made.data["bob"].write_text(table.replace("marker_2", header))
        start(made, *sets(NOISY))
        assert {each.status for each in made.finish().values()} == {status}
        assert [use.rho for use in ledger(made).uses()] == [RHO] * spent
    assert made.folder("alice").result.privacy.rho == RHO
    with nobody_dials(made):
        third = at(cli, made, "join", "--yes", *rules)
    assert (third.status, "max_epsilon is 1.6" in third.err) == (2, True)


def test_the_budget_is_checked_again_when_it_is_written(study):
    made = study()
    policy(made, BUDGET)
    made.start("alice", "--policy", "policy.toml", *sets(NOISY))
    made.wait_until_said("alice", "waiting for Trent")
    spend(ledger(made), 2)
    for name in ("trent", "bob"):
        made.start(name, *sets(NOISY))
    alice = made.finish()["alice"]
    assert (alice.status, "max_epsilon is 1.6" in alice.err) == (2, True)
    assert (len(ledger(made).uses()), made.folder("alice").recorded) == (2, [])


@pytest.mark.parametrize(
    "step", [n if n == 8 else pytest.param(n, marks=pytest.mark.exhaustive) for n in range(12)]
)
def test_a_site_that_is_killed_has_written_down_what_it_spent(study, step):
    made = study()
    policy(made, BUDGET)
    start(made, *sets(NOISY), prepare=partial(die_at, step))
    assert made.finish("alice")["alice"].status == -signal.SIGKILL
    assert ("sends" in (made.root / "alice" / "stdout").read_text()) == (step > 3)
    assert [use.rho for use in ledger(made).uses()] == [RHO]


def test_a_run_that_fails_after_the_tables_lined_up_stays_spent(study):
    made = study(network={"timeout_s": 1})
    policy(made, BUDGET)
    made.start("trent", *sets(NOISY))
    made.start("alice", "--policy", "policy.toml", *sets(NOISY))
    made.start("bob", *sets(NOISY), prepare=partial(die_at, 5))
    assert made.finish()["alice"].status == 4
    assert made.folder("alice").manifest.session
    assert len(ledger(made).uses()) == 1


def test_runs_at_once_cannot_overspend(tmp_path):
    def room_for_two(earlier):
        if len(earlier) >= 2:
            raise InputError("spent")

    (tmp_path / "link").symlink_to(tmp_path / "spent")
    with ThreadPoolExecutor(8) as pool:
        books = [Ledger(tmp_path / name) for name in ("spent", "link") * 4]
        tries = [pool.submit(book.enter, USE, room_for_two) for book in books]
    assert sorted(each.result() for each in tries if not each.exception()) == [1, 2]


def test_a_damaged_ledger_never_counts_as_less(tmp_path):
    spend(book := Ledger(tmp_path / "spent"), 2)
    whole = book.path.read_bytes()
    cut = [whole[:end] for end in range(len(whole))]
    flipped = [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in range(len(whole))]
    for damaged in (*cut, *flipped, whole.partition(b"\n")[2], bytes(len(whole))):
        book.path.write_bytes(damaged)
        with pytest.raises(InputError, match="is damaged"):
            book.uses()
    book.path.unlink()
    with pytest.raises(InputError, match="had 2 lines"):
        book.uses()


def test_a_second_exact_run_on_slightly_changed_data_gets_a_warning(cli, study):
    made = study()
    rules, path = policy(made, 'ledger = "spent.jsonl"'), made.data["alice"]
    start(made)
    assert {each.status for each in made.finish().values()} == {0}
    header, *rows = path.read_text().splitlines()
    for kept, expected in ((rows[::-1], False), (rows[1:], True)):
        path.write_text("\n".join([header, *kept]))
        assert ("slightly changed" in str(facts(cli, made, *rules)["warnings"])) == expected
    path.write_text(made.data["bob"].read_text())
    assert "No likeness was found" in flat(at(cli, made, "check", *rules).out)
    entry = json.loads(ledger(made).path.read_text())["entry"]
    assert set(entry) == {"type", "time", "study", "protocol", "rho", "sketch"}


def test_a_sketch_knows_a_changed_table_but_only_under_its_key():
    random, names = np.random.default_rng(0), [f"c{column}" for column in range(30)]
    table, other = random.integers(0, 3, (2, 1000, 30)).astype(float)
    first = sketch(table, names, b"key")
    assert sketch(csr_array(table[::-1, ::-1]), names[::-1], b"key") == first
    edited = table.copy()
    edited[3, 4] = np.nan
    for changed in (edited, table[1:], table[:, :-1], np.vstack([table, table[:1]])):
        assert sketch(changed, names[: changed.shape[1]], b"key").is_changed_from(first)
    assert not sketch(other, names, b"key").is_changed_from(first)
    guess = sketch(table, names, b"another key")
    assert not {guess.whole, *guess.rows, *guess.columns} & {
        first.whole,
        *first.rows,
        *first.columns,
    }


def test_ids_show_the_same_people_though_their_number_and_columns_change():
    table, ids = np.random.default_rng(0).normal(size=(201, 3)), [f"p{n}" for n in range(201)]
    first = sketch(table[1:, :2], ["a", "b"], b"key", ids[1:])
    assert sketch(table, ["a", "b", "c"], b"key", ids).is_changed_from(first)
    assert not sketch(table, ["a", "b", "c"], b"key").is_changed_from(first)


def test_the_budget_is_that_of_the_person_with_the_most_rows(cli, study):
    made = study()
    header, *rows = made.data["alice"].read_text().splitlines()
    more = [*policy(made, BUDGET), *sets(NOISY), "--id", "who"]
    for each, status in ((1, 0), (2, 2)):
        lines = [f"p{number // each},{row}" for number, row in enumerate(rows)]
        made.data["alice"].write_text("\n".join([f"who,{header}", *lines]))
        ended = at(cli, made, "check", *more)
        assert ended.status == status, ended.err
    assert f"to {budget.epsilon_of(4 * RHO, 1e-6):.3g} " in flat(ended.err)


def test_a_link_to_a_policy_shares_its_ledger(cli, study):
    made = study()
    (link := made.root / "linked.toml").symlink_to(policy(made, BUDGET)[1])
    spend(ledger(made), 2)
    ended = at(cli, made, "check", "--policy", link, *sets(NOISY))
    assert (ended.status, "from 1.45 to 1.81" in flat(ended.err)) == (2, True)


def test_a_policy_under_rotated(cli, study):
    made = study(protocol={"name": "rotated", "components": 3, "explain": 0.5, "scree": True})
    for rule, words in (
        ('protocols = ["blind"]', "It uses the rotated protocol"),
        ("max_components = 2", "up to 3 components"),
    ):
        ended = at(cli, made, "check", *policy(made, rule))
        assert (ended.status, words in flat(ended.err)) == (2, True)
    found = facts(cli, made, *policy(made, 'protocols = ["rotated"]\nmax_components = 3'))
    assert "max_components limits the vectors alone" in str(found["warnings"])
