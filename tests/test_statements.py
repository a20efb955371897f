"""Each protocol describes itself, and everything that speaks to a user reads that."""

import io
import json
import re
import runpy
import warnings

import numpy as np
import pytest
from hosts import Study
from support import ROOT, SCENARIOS, deal, lapack, load, quick, sine, values

import eigenveil
from eigenveil import PrivacyWarning, PrivatePCA

PLUGIN = ROOT / "examples" / "local_pca.py"
(LOCAL,) = runpy.run_path(str(PLUGIN))["PROTOCOLS"]
FLAGS = ["--plugin", PLUGIN, "--set", "protocol.name=local", "--set", "protocol.options.keep=3"]
SAID = ("keep = 3", "the parties' shortened covariances", "Trent is trusted with that sum")
IRIS = deal(load("iris"), 3)
BLIND = {"protocol.name": "blind", "protocol.squarings": 5, "protocol.encryption": "pads"}
NOISY = {"protocol.name": "noisy", "privacy.epsilon": 1, "privacy.bounds": [0, 8], "seed": None}
NOISY |= {"protocol.encryption": "auto"}


def lacking(text):
    return [words for words in SAID if words not in " ".join(text.split())]


def test_one_file_adds_an_option_and_a_statement_that_every_screen_shows(
    cli, monkeypatch, tmp_path
):
    done = cli("run", SCENARIOS / "wine.toml", "--out", "run", *FLAGS)
    assert (done.status, lacking(done.out), "approximate" in done.out) == (0, [], True)
    assert "Trent gets every row" not in done.out
    manifest = json.loads((tmp_path / "run" / "run.json").read_bytes())
    assert manifest["declared_outputs"]["trent"] == manifest["statement"]["trent_learns"]
    assert not lacking(cli("audit", "run").out)

    folder = Study(tmp_path / "study", dict(zip("abc", IRIS, strict=True))).root / "a"
    monkeypatch.setattr("sys.stdin", io.StringIO("n\n"))
    own = ["--key", folder / "key", "--data", folder / "data.csv"]
    assert not lacking(cli("join", folder / "study.toml", *own, *FLAGS).err)


def test_a_sum_for_trent_gives_him_the_total_and_no_part():
    run = quick(IRIS, {"protocol.options.keep": 4}, protocol=LOCAL)
    assert sine(run.result.components[0], lapack(load("iris"))[2][0]) < 1e-10
    (total,) = run.transcript("trent").select("decrypted", "top")
    parts = [next(run.transcript(p).select("secret", "top_part")) for p in run.result.parties]
    sent = [part.details["integers"] for part in parts]
    assert total.details["integers"] == list(map(sum, zip(*sent, strict=True)))
    for slots in values(run, "trent", "received", "top_part"):
        assert np.frombuffer(bytes.fromhex("".join(slots)), np.uint8).std() > 70  # 74 if uniform
    assert not values(run, "p1", "decrypted", "top")


@pytest.mark.parametrize(
    ("options", "reason"), [({"kep": 2}, "Did you mean 'keep'"), ({"keep": "2"}, "of its default")]
)
def test_a_wrong_option_is_refused(options, reason):
    with pytest.raises(eigenveil.InputError, match=reason):
        quick(IRIS, {"protocol.options": options}, protocol=LOCAL)


def warned(job):
    with warnings.catch_warnings(record=True, action="always") as caught:
        job()
    return caught


@pytest.mark.parametrize(
    ("settings", "keys"),
    [
        (BLIND, []),
        (BLIND | {"protocol.decoy_rate": 0.2, "privacy.delta": 1e-6}, []),
        (BLIND | {"protocol.decoy_rate": 0, "protocol.options.x": 1}, ["decoy_rate", "options"]),
        (BLIND | {"protocol.key_bits": 3072, "privacy.bounds": [0, 1]}, ["key_bits", "bounds"]),
        ({"protocol.squarings": 3, "protocol.key_bits": 3072}, ["squarings"]),
        (NOISY | {"protocol.arbitrator_learns": "nothing"}, []),
        (
            NOISY | {"protocol.tolerance": 1e-3, "protocol.encryption": "paillier"},
            ["tolerance", "encryption"],
        ),
    ],
)
def test_a_changed_key_that_the_protocol_ignores_gets_a_warning(settings, keys):
    said = " ".join(str(each.message) for each in warned(lambda: quick(IRIS, settings)))
    assert re.findall(r"protocol ignores \w+\.(\w+)", said) == keys


def test_the_command_says_so_once_and_the_result_keeps_it(cli):
    done = cli("run", SCENARIOS / "blind.toml", "--set", "protocol.padding=false", "--json")
    assert done.err.count("ignores protocol.padding") == 1
    assert "The blind protocol ignores protocol.padding." in json.loads(done.out)["warnings"]


@pytest.mark.parametrize(
    ("job", "expected"),
    [
        (lambda: quick(IRIS), ["paper's protocol leaks", "Trent gets every row's score"]),
        (lambda: PrivatePCA(2, standardize=True).fit(IRIS), ["Trent gets every row's score"]),
        (lambda: PrivatePCA(0.5).fit(IRIS), ["Trent gets every row's score"]),
        (lambda: quick(IRIS, BLIND | {"protocol.arbitrator_learns": "nothing"}), []),
        (lambda: quick(IRIS, NOISY), []),
    ],
)
def test_python_warns_of_what_a_run_gives_away_at_the_callers_line(job, expected):
    caught = [each for each in warned(job) if each.category is PrivacyWarning]
    assert len(caught) == len(expected)
    for each, words in zip(caught, expected, strict=True):
        assert words in str(each.message)
        assert "tests" in each.filename


async def test_and_so_does_an_awaited_run():
    with pytest.warns(PrivacyWarning, match="Trent gets"):
        await eigenveil.run(IRIS, BLIND)


def test_nothing_outside_the_protocols_and_the_attacks_asks_which_is_running():
    source = ROOT / "src" / "eigenveil"
    asking = re.compile(
        r"""(==|!=|\bin) *\(?["'](paper|blind|noisy)["']|(Paper|Blind|Noisy)Protocol"""
        r"|\bepsilon is (not )?None|statistics\.matrix|setting\.bounds"
    )
    own = (source / "protocols", source / "audit" / "attacks", source / "game" / "likelihood.py")
    files = [path for suffix in ("py", "html") for path in source.rglob(f"*.{suffix}")]
    found = [path for path in files if asking.search(path.read_text("utf-8"))]
    assert [path for path in found if not any(map(path.is_relative_to, own))] == []
    assert found


@pytest.mark.parametrize(
    ("setting", "warned", "stated"),
    [
        ({"protocol.encryption": "none"}, "Trent saw the numbers", "since encryption is off"),
        ({"network.on_dropout": "continue"}, "that party's part", "that party's part"),
    ],
)
def test_a_setting_that_weakens_any_protocol_is_warned_of_and_stated(setting, warned, stated):
    tables = list(np.random.default_rng(0).normal(size=(3, 20, 3)))
    blind = {"protocol.name": "blind", "protocol.arbitrator_learns": "nothing"}
    assert stated not in str(eigenveil.run_blocking(tables, blind).manifest.statement)
    with pytest.warns(eigenveil.PrivacyWarning, match=warned):
        run = eigenveil.run_blocking(tables, blind | setting)
    assert stated in str(run.manifest.statement)


@pytest.mark.parametrize("detect", [True, False])
def test_noisy_says_that_epsilon_does_not_cover_a_guessed_layout(detect, tmp_path, recwarn):
    files = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for file in files:
        file.write_text("x,y\n0.1,0.5\n0.7,0.2\n0.4,0.9\n")
    noisy = {"protocol.name": "noisy", "privacy.epsilon": 1, "privacy.bounds": [0, 1]}
    run = eigenveil.run_blocking(files, noisy | {"data.detect": detect})
    warned = [each for each in recwarn if each.category is eigenveil.PrivacyWarning]
    assert ["epsilon does not cover" in str(each.message) for each in warned] == [True] * 2 * detect
    assert ("data.detect" in " ".join(run.manifest.statement.guarantee)) == detect


def test_the_summary_under_rotated_speaks_of_what_was_released(cli):
    run = ("run", SCENARIOS / "data" / "iris_alice.csv", SCENARIOS / "data" / "iris_bob.csv")
    run += ("--protocol", "rotated", "--components", 4)
    every = " ".join(cli(*run, "--set", "protocol.scree=true").out.split())
    one = " ".join(cli(*run, "--set", "protocol.explain=0.5").out.split())
    for words in ("all of their covariance", "each party learns every eigenvalue", "Of all 4"):
        assert (words in every, words in one) == (True, False)
    assert "Trent learns every eigenvalue" in one
    assert "Trent gets" not in one
