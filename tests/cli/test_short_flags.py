"""`--missing`, `--epsilon` and `--bounds` are short for their `--set` keys, and nothing more."""

from pathlib import Path

import pytest

NOISY = ["run", "a.csv", "b.csv", "--protocol", "noisy", "--set", "seed=1"]
FLAGS = ["--missing", "mean", "--epsilon", "2", "--bounds", "-3,4.5"]
KEYS = ["--set=data.missing=mean", "--set=privacy.epsilon=2", "--set=privacy.bounds=[-3,4.5]"]


@pytest.fixture(autouse=True)
def tables(tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n1,2\n-2,\n3,1\n0,-1\n", "utf-8")
    (tmp_path / "b.csv").write_text("x,y\n2,2\n-1,0\n4,3\n", "utf-8")


def test_the_flags_are_short_for_their_keys(cli):
    forms = {"flags": FLAGS, "keys": KEYS, "both": FLAGS + KEYS}
    for out, arguments in forms.items():
        assert cli(*NOISY, *arguments, "--out", out).status == 0
    for name in ("resolved.toml", "components.csv"):
        assert len({Path(out, name).read_bytes() for out in forms}) == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--bounds", "1"], "--bounds takes two numbers"),
        (["--bounds", "1,2,3"], "--bounds takes two numbers"),
        (["--bounds", "low,high"], "--bounds takes two numbers"),
        (["--bounds", ""], "--bounds takes two numbers"),
        (["--bounds", "5,-5"], "give the lowest value"),
        (["--bounds", "0,inf"], "privacy.bounds"),
        (["--bounds", "nan,1"], "privacy.bounds"),
        (["--epsilon", "0"], "privacy.epsilon"),
        (["--epsilon", "nan"], "privacy.epsilon"),
        (["--epsilon", "small"], "--epsilon"),
        (["--missing", "meen"], "Did you mean 'mean'"),
        (["--set", "data.missing=drop"], "--missing makes"),
        (["--set", "privacy.epsilon=1"], "--epsilon makes"),
        (["--set", "privacy.bounds=[4.5,-3]"], "--bounds makes"),
        (["--set", "privacy.bounds=4.5"], "--bounds makes"),
    ],
)
def test_bad_and_conflicting_values_are_refused(cli, arguments, cause):
    refused = cli(*NOISY, *FLAGS, *arguments)
    assert refused.status == 2
    assert cause in refused.err
    assert not Path("runs").exists()
