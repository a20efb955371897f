"""The short flags, labels, `transform` and `example`, against scikit-learn."""

import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.decomposition import PCA
from support import QUICK_FLAGS, ROOT, SCENARIOS, load

from eigenveil.folder.run import Run
from eigenveil.report.html import _scores
from eigenveil.running.plan import make_plan
from eigenveil.sweep.grid import load_sweep

FEATURES = ["a", "b", "c", "d"]
BLIND = ["--protocol", "blind", "--components", 3, "--out", "run", *QUICK_FLAGS]
NAMES = ["pc1", "pc2", "pc3"]


@pytest.fixture
def flowers(cli):
    """a.csv and b.csv hold the first 140 rows, and new.csv the rest with its columns reversed."""
    table = pd.DataFrame(load("iris").copy(), columns=FEATURES)
    table.insert(0, "id", [f"flower{row}" for row in range(150)])
    table["kind"] = [f"secret-kind-{row % 3}" for row in range(150)]
    table[:70].to_csv("a.csv", index=False)
    table[70:140].to_csv("b.csv", index=False)
    table[140:].iloc[:, ::-1].to_csv("new.csv", index=False)
    return table


def printed(done):
    assert done.status == 0, done.err
    return pd.read_csv(io.StringIO(done.out))


def reference(fitted, new):
    mean, deviation = fitted[FEATURES].mean(), fitted[FEATURES].std()
    model = PCA(3).fit((fitted[FEATURES] - mean) / deviation)
    return model, model.transform((new[FEATURES] - mean) / deviation)


def test_the_three_commands_in_the_help_finish_the_job(cli, flowers):
    text = cli("--help").out.replace("COLUMN", "kind").replace("\\\n", "")
    run, plot, transform = map(str.split, re.findall(r"^ +eigenveil (.*)", text, re.M))
    assert "Trent gets" not in cli(*run, "--id", "id", "--out", "as-typed").out
    exact = ("--components", "3", "--set", "privacy.dither=0")
    summary = cli(*run, "--id", "id", *exact, *QUICK_FLAGS).out
    model, expected = reference(flowers[:140], flowers[140:])
    shares = model.explained_variance_ratio_
    figures = [f"{model.explained_variance_[1]:.7g}", f"{shares[1]:.1%}", f"{shares[:2].sum():.1%}"]
    assert re.search("^pc2 (.*)", summary, re.M)[1].split()[:3] == figures
    assert "eigenveil plot runs/a-b\n" in summary
    assert "eigenveil transform runs/a-b " in summary
    assert "runs/a-b/pca.html" in cli(*plot).out
    scores = printed(cli(*transform))
    assert list(scores) == ["id", "kind", *NAMES]
    assert scores[["id", "kind"]].values.tolist() == flowers[140:][["id", "kind"]].values.tolist()
    np.testing.assert_allclose(scores[NAMES], expected, atol=1e-8)


def test_labels_reach_their_owner_s_scores_and_nothing_else(cli, flowers):
    cli("run", "a.csv", "b.csv", "--label", "kind", "--drop", "a", "--out", "run", *QUICK_FLAGS)
    files = [path for path in Path("run").rglob("*") if path.is_file()]
    holders = {path.as_posix() for path in files if b"secret-kind" in path.read_bytes()}
    assert holders == {"run/scores/a.csv", "run/scores/b.csv"}
    assert list(pd.read_csv("run/scores/b.csv")["kind"]) == list(flowers["kind"][70:140])
    assert json.loads(Path("run/result.json").read_text("utf-8"))["features"] == FEATURES[1:]

    run = Run("run")
    np.testing.assert_allclose(
        _scores(run, run.result)["b"], pd.read_csv("run/scores/b.csv")[["pc1"]]
    )


@pytest.mark.parametrize(
    ("flag", "same", "other"),
    [
        (["--protocol", "blind"], "protocol.name=blind", 'protocol={name="paper"}'),
        (["--components", "2"], "protocol.components=2", "protocol.components=3"),
        (["--standardize"], "data.standardize=true", "data.standardize=false"),
        (["--label", "kind"], "data.label_column=kind", "data.label_column=a"),
        (["--drop", "a", "--drop", "b"], 'data.drop=["b","a"]', 'data.drop=["a"]'),
    ],
)
def test_a_flag_may_repeat_a_setting_but_not_contradict_it(cli, flowers, flag, same, other):
    command = ["run", "a.csv", "b.csv", *QUICK_FLAGS, *flag, "--set"]
    refused = cli(*command, other)
    assert (refused.status, f"{flag[0]} makes" in refused.err) == (2, True)
    assert cli(*command, same).status == 0


def test_transform_after_a_feature_split(cli, flowers):
    flowers[:140][["id", "a", "b"]].to_csv("a.csv", index=False)
    flowers[:140][["id", "c", "d", "kind"]][::-1].to_csv("b.csv", index=False)
    keys = ["data.split=features", "data.id_column=id", "party.b.label_column=kind"]
    cli("run", "a.csv", "b.csv", "--standardize", *BLIND, *(f"--set={key}" for key in keys))
    scores = printed(cli("transform", "run", "new.csv"))
    np.testing.assert_allclose(scores[NAMES], reference(flowers[:140], flowers[140:])[1], atol=1e-8)
    assert list(scores["kind"]) == list(flowers["kind"][140:])
    assert list(pd.read_csv("run/scores/a.csv")) == ["id", *NAMES]
    assert list(pd.read_csv("run/scores/b.csv")["kind"]) == list(flowers["kind"][:140])
    half = cli("transform", "run", "a.csv")
    assert (half.status, half.out, "'c'" in half.err) == (2, "", True)


@pytest.mark.parametrize("center", ["true", "false"])
def test_gaps_get_the_pooled_mean_even_from_an_older_folder(cli, flowers, center):
    flowers.loc[[3, 75], "b"] = np.nan
    flowers[:70].to_csv("a.csv", index=False)
    flowers[70:140].to_csv("b.csv", index=False)
    keys = ["--set", "data.missing=mean", "--set", f"data.center={center}"]
    cli("run", "a.csv", "b.csv", "--standardize", *BLIND, *keys)
    result = json.loads(Path("run/result.json").read_text("utf-8"))
    filled = flowers[:70][FEATURES].fillna(flowers["b"][:140].mean())
    expected = (filled - result["mean"]) / result["scale"] @ np.transpose(result["components"])
    np.testing.assert_allclose(printed(cli("transform", "run", "a.csv"))[NAMES], expected)
    del result["fill"]
    Path("run/result.json").write_text(json.dumps(result), "utf-8")
    np.testing.assert_allclose(printed(cli("transform", "run", "a.csv"))[NAMES], expected)
    assert len(printed(cli("transform", "run", "a.csv", "--set", "data.missing=drop"))) == 69
    assert cli("transform", "run", "a.csv", "--set", "data.standardize=false").status == 2


def test_transform_reads_a_file_as_its_party_does_and_keeps_text_as_text(cli, flowers):
    flowers["kind"] = "=1+1"
    Path("b.csv").write_text("1,2,3,4,5,6\n" + flowers[70:140].to_csv(index=False), "utf-8")
    Path("copy.csv").write_text(Path("b.csv").read_text("utf-8"), "utf-8")
    cli("run", "a.csv", "b.csv", "--label", "kind", "--set", "party.b.skip_rows=1", *BLIND)
    own = pd.read_csv("run/scores/b.csv")
    assert set(own["kind"]) == {"'=1+1"}
    for arguments in (["b.csv"], ["copy.csv", "--party", "b"], ["copy.csv", "--set=skip_rows=1"]):
        pd.testing.assert_frame_equal(printed(cli("transform", "run", *arguments)), own)


@pytest.mark.parametrize("protocol", ["paper", "blind"])
def test_a_folder_of_format_1_transforms_and_plots(cli, protocol):
    stored = ROOT / "tests" / "fixtures" / "format-1"
    scores = printed(cli("transform", stored / protocol, stored / "bob.csv"))
    np.testing.assert_allclose(scores, pd.read_csv(stored / protocol / "scores" / "bob.csv"))
    assert cli("plot", stored / protocol, "--out", "plots").status == 0
    assert "petal_length" in Path("plots/pca.html").read_text("utf-8")


def test_a_failed_run_has_nothing_to_show_and_force_clears_the_plot(cli, flowers):
    command = ["run", "a.csv", "b.csv", "--out", "run", "--force", *QUICK_FLAGS]
    cli(*command, "--set", "protocol.max_rounds=2")
    for done in (cli("plot", "run"), cli("transform", "run", "new.csv")):
        assert (done.status, "did not converge" in done.err) == (0, True)
    cli(*command, "--set", 'fault=[{kind="crash", actor="b"}]')
    assert not Path("run/pca.html").exists()
    for done in (cli("plot", "run"), cli("transform", "run", "new.csv")):
        assert (done.status, "no components" in done.err) == (2, True)


def test_every_example_comes_with_what_it_needs(cli, tmp_path, monkeypatch):
    names = [line.split()[0] for line in cli("example").out.split("\n\n")[0].splitlines()]
    assert sorted(names) == sorted(path.stem for path in SCENARIOS.rglob("*.toml"))
    for name in names:
        (tmp_path / name).mkdir()
        monkeypatch.chdir(tmp_path / name)
        command, scenario = cli("example", name).out.partition("eigenveil ")[2].split()[:2]
        assert (load_sweep if command == "sweep" else make_plan)(Path(scenario))
        assert "CC BY 4.0" in Path("data/CREDITS.md").read_text("utf-8")


def test_an_example_overwrites_nothing(cli):
    assert [cli("example", name).status for name in ("wine", "wine", "blind")] == [0, 0, 0]
    Path("data/wine_bob.csv").write_text("mine", "utf-8")
    done = cli("example", "basic")
    assert (done.status, "wine_bob.csv is already here" in done.err) == (2, True)
    assert (Path("data/wine_bob.csv").read_text("utf-8"), Path("basic.toml").exists()) == (
        "mine",
        False,
    )
    assert "Did you mean 'wine'" in cli("example", "wines").err
