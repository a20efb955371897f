"""Studies between separate processes, against the simulator and LAPACK."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest
from bed_reader import to_bed
from hosts import Relay, free_port
from support import SCENARIOS, sine

from eigenveil.folder.joining import joined

MANY = [2, 3, pytest.param(20, marks=pytest.mark.exhaustive)]


def assert_as_rehearsed(made):
    sites = made.run()
    run, rehearsed = joined([site.path for site in sites.values()]), made.rehearse().result
    assert run.result.features == rehearsed.features
    assert np.abs(run.result.components - rehearsed.components).max() < 1e-10
    assert run.result.eigenvalues == pytest.approx(rehearsed.eigenvalues, rel=1e-10)
    assert sum(site.result.cost.messages for site in sites.values()) == rehearsed.cost.messages
    return run.result


@pytest.mark.parametrize("parties", MANY)
def test_blind_gives_the_simulators_result(study, table, parties):
    result = assert_as_rehearsed(study(parties))
    assert sine(result.components[0], np.linalg.eigh(np.cov(table.T))[1][:, -1]) < 1e-10


@pytest.mark.parametrize("protocol", ["blind", "rotated"])
def test_a_feature_split_lines_rows_up_without_showing_ids(study, table, tmp_path, cli, protocol):
    files = {}
    for name, columns, rows in (
        ("alice", [0, 1], range(60)),
        ("bob", [2, 3, 4], range(59, -1, -1)),
    ):
        lines = [",".join(["id", *(f"c{c}" for c in columns)])]
        lines += [",".join([f"person{r:02}", *map(str, table[r, columns])]) for r in rows]
        files[name] = tmp_path / f"{name}.csv"
        files[name].write_text("\n".join(lines))
    data = {"split": "features", "id_column": "id"}
    made = study(files, data=data, protocol={"name": protocol, "components": 2}, transcript="full")
    assert_as_rehearsed(made)
    assert made.folder("bob").result.features == ("c2", "c3", "c4")
    assert b"person" not in everything_in(made.folder("trent").path)
    assert "Add up every party's" in cli("transform", made.folder("bob").path, files["bob"]).err


def test_plink_files_are_lined_up_between_the_sites(study, tmp_path):
    random = np.random.default_rng(0)
    calls = random.binomial(2, random.uniform(0.1, 0.9, (2, 12))[np.arange(40) % 2]).astype(float)
    for name, part, alleles, step in (("a", calls[:20], "AG", 1), ("b", 2 - calls[20:], "GA", -1)):
        properties = {"sid": [f"rs{v}" for v in range(12)][::step], "chromosome": ["1"] * 12}
        properties |= {"allele_1": [alleles[0]] * 12, "allele_2": [alleles[1]] * 12}
        properties["iid"] = [f"{name}{row}" for row in range(20)]
        to_bed(tmp_path / f"{name}.bed", part[:, ::step].copy(), properties)
    files = {name: tmp_path / f"{name}.bed" for name in "ab"}
    made = study(files, data={"standardize": "binomial"}, protocol={})
    result, p = assert_as_rehearsed(made), calls.mean(axis=0) / 2
    scaled = (calls - 2 * p) / np.sqrt(2 * p * (1 - p))
    assert sine(result.components[0], np.linalg.svd(scaled)[2][0]) < 1e-10
    assert (made.folder("b").path / "plink" / "b.eigenvec").exists()


@pytest.mark.parametrize("parties", MANY)
def test_noisy_gives_every_party_the_same_result(study, parties):
    rows = np.random.default_rng(0).normal(size=(4000, 4)) * [3, 1, 1, 1]
    tables = {f"p{n}": part for n, part in enumerate(np.array_split(rows, parties))}
    bounds = {f"marker_{column}": [-9, 9] for column in range(4)}
    made = study(
        tables, protocol={"name": "noisy"}, privacy={"epsilon": 20, "column_bounds": bounds}
    )
    *sites, first = [site for name, site in made.run().items() if name != "trent"]
    assert all(np.array_equal(site.result.components, first.result.components) for site in sites)
    assert abs(first.result.components[0, 0]) > 0.9
    assert b"marker" not in everything_in(made.folder("trent").path)


def everything_in(folder):
    return b"".join(path.read_bytes() for path in folder.rglob("*") if path.is_file())


def test_each_folder_has_its_own_view_and_together_they_can_be_audited(study, table, cli):
    made = study(transcript="full")
    with Relay(made.port, keep=True) as relay:
        sites = made.run(relay=relay)
    assert all(site.recorded == [name] for name, site in sites.items())
    assert [path.name for path in (sites["bob"].path / "scores").iterdir()] == ["bob.csv"]

    (key,) = sites["alice"].transcript("alice").select("secret", "private_key")
    seed = key.values["group_seed"]
    seed = bytes.fromhex(seed) if isinstance(seed, str) else bytes(seed)
    value = table[0, 0]
    kinds = [[b"marker_"], [seed, seed.hex().encode()], [value.tobytes(), str(value)[:12].encode()]]
    own, others = (
        everything_in(sites["alice"].path),
        everything_in(sites["trent"].path) + relay.seen,
    )
    assert len(relay.seen) > sites["alice"].result.cost.bytes
    for forms in kinds:
        assert any(form in own for form in forms)
        assert not any(form in others for form in forms)

    alice = sites["alice"].path
    assert "offer" in cli("transcript", alice, "--round", 0).out
    assert cli("plot", alice).status == 0
    assert len(cli("transform", alice, made.data["bob"]).out.splitlines()) == 31
    assert "gets no components" in cli("plot", sites["trent"].path).err

    def verdicts(*folders):
        observers = ["--observer", "alice", "--observer", "trent", "--observer", "trent,alice"]
        findings = json.loads(cli("audit", *folders, *observers, "--json").out)["findings"]
        return {(*each["observer"], each["secret"]): each["verdict"] for each in findings}

    real, rehearsed = verdicts(*(site.path for site in sites.values())), made.rehearse()
    assert real == verdicts(rehearsed.path)
    assert {key[:2] for key, verdict in real.items() if verdict == "leaked"} == {("trent", "alice")}
    assert cli("audit", alice, "--fail-on-leak").status == 2


def test_a_second_run_shares_nothing_random_with_the_first(study):
    made = study()

    def sent():
        events = made.run("--force")["alice"].transcript("alice").select("sent")
        return {event.sha256 for event in events if event.kind in ("offer", "padded", "sum_part")}

    first = sent()
    assert len(first) > 10
    assert not first & sent()


@pytest.mark.exhaustive
@pytest.mark.parametrize(("part", "plots"), [(0, ["alice"]), (1, ["alice", "bob"])])
def test_the_how_to_works_as_typed(tmp_path, part, plots):
    page = (SCENARIOS.parent / "docs/guide/real-hosts.md").read_text("utf-8")
    case = page.split("## Two sites alone")[part]
    script = "".join(re.findall(r"```console\n(.*?)```", case, re.S))
    script = script.replace("7447", str(free_port()))
    start = f'set -e\neigenveil() {{ timeout 100 "{sys.executable}" -m eigenveil "$@"; }}\n'
    subprocess.run(["bash", "-c", start + script], cwd=tmp_path, check=True, timeout=200)
    assert all((tmp_path / name / "pca.html").exists() for name in plots)
