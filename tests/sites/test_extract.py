"""The list that `extract` names: where it is looked for, and that all sites have the same."""

import numpy as np
import pytest
from hosts import Study
from panels import write_bed
from support import quick

from eigenveil.data.alignment.description import decoded
from eigenveil.data.alignment.own_table import OwnTable
from eigenveil.data.load import read_party
from eigenveil.data.options import DataOptions, ReadOptions
from eigenveil.errors import InputError
from eigenveil.running import study_rules
from eigenveil.running.plan import make_plan
from eigenveil.scenario.file import read_scenario
from eigenveil.sweep.fingerprint import fingerprint

CALLS = np.random.default_rng(0).integers(3, size=(2, 12, 4))
BIM = [f"1 v{c} 0 {c + 1} A G" for c in range(4)]
SCENARIO = """
party = [{name = "a", data = "a.bed"}, {name = "b", data = "b.bed"}]
data = {standardize = "binomial", extract = "lists\\new.txt"}
protocol = {name = "blind", encryption = "pads"}
"""


def beds(folder):
    return {n: write_bed(folder / f"{n}.bed", c, BIM) for n, c in zip("ab", CALLS, strict=True)}


def scenario(folder, ids):
    (folder / "lists").mkdir(parents=True)
    (folder / "lists" / "new.txt").write_text(ids)
    (folder / "run.toml").write_text(SCENARIO)
    beds(folder)
    return folder / "run.toml"


def test_the_path_goes_by_the_scenario_and_stays_right_in_the_run_folder(tmp_path):
    run = quick(scenario(tmp_path / "here", "v3 v1"), out=tmp_path / "far" / "out")
    assert tuple(run.result.features) == ("v1", "v3")
    assert 'extract = "../../here/lists/new.txt"' in (run.path / "resolved.toml").read_text()
    assert make_plan(run.path / "resolved.toml").dataset.features == ("v1", "v3")


def test_a_journal_goes_by_the_list_and_not_by_its_path(tmp_path):
    lists = {"here": "v1 v3", "moved": "v3 v1", "edited": "v1 v2"}
    here, moved, edited = (
        fingerprint(make_plan(scenario(tmp_path / name, ids)), False) for name, ids in lists.items()
    )
    assert here == moved != edited


def own_table(name, path, **keys):
    options = DataOptions(standardize="binomial", **keys)
    return OwnTable(name, read_party(name, path, ReadOptions(), options, private=True))


@pytest.mark.parametrize("by", ["id", "position"])
def test_sites_whose_lists_differ_are_refused(tmp_path, by):
    tables = {}
    for (name, path), ids in zip(beds(tmp_path).items(), ("v0 v1 v2", "v0 v1"), strict=True):
        (listing := tmp_path / f"{name}.txt").write_text(ids)
        keys = {"extract": str(listing), "variants": "shared", "match_variants": by}
        tables[name] = own_table(name, path, **keys)
    told = {name: own.description.encoded() for name, own in tables.items()}
    for own in tables.values():
        with pytest.raises(InputError, match="its list for extract"):
            own.lined_up(told)


def test_a_description_tells_of_variants_and_not_of_people_or_calls(tmp_path):
    a = write_bed(tmp_path / "a.bed", CALLS[0], BIM)
    b = write_bed(tmp_path / "b.bed", [[np.nan] * 4], BIM, ["f child dad mum 1 2"])
    told = own_table("a", a).description.encoded()
    assert told == own_table("b", b).description.encoded()
    assert decoded("a", told).positions == (1, 2, 3, 4)


def test_a_study_runs_although_trent_has_no_list(tmp_path):
    data = {"standardize": "binomial", "extract": "pruned.txt"}
    study = Study(tmp_path / "sites", beds(tmp_path), data=data)
    for name, ids in (("a", "v0\nv2\n"), ("b", "v2\r\nv0\r\n")):
        (study.root / name / "pruned.txt").write_text(ids, newline="")
    runs = study.run()
    assert tuple(runs["a"].result.features) == tuple(runs["b"].result.features) == ("v0", "v2")
    assert 'extract = "../pruned.txt"' in (runs["a"].path / "resolved.toml").read_text()


def test_sites_find_the_list_beside_the_study_and_still_agree(tmp_path):
    here, there = (read_scenario(scenario(tmp_path / name, "v1"), {}) for name in "ab")
    assert here.data.extract == str(tmp_path / "a" / "lists" / "new.txt")
    assert study_rules.digest(here) == study_rules.digest(there)
