"""The examples in the README and the manual work as typed."""

import inspect
import re
import shlex
import shutil
from pathlib import Path

import pytest
import trio
from support import ROOT

from eigenveil.scenario import PartyOptions, Scenario
from eigenveil.scenario_file import load_scenario
from eigenveil.sweep.grid import load_sweep

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


def commands(page):
    steps = re.split(r"\n|&&", "".join(blocks(page, "sh")))
    return [shlex.split(step)[1:] for step in steps if step.strip().startswith("eigenveil ")]


def pages_with(examples):
    return pytest.mark.parametrize(
        "page", list(filter(examples, PAGES)), ids=lambda page: page.stem
    )


@pytest.fixture(autouse=True)
def checkout(cli):
    for folder in ("scenarios", "examples"):
        shutil.copytree(ROOT / folder, folder)


@pages_with(commands)
def test_commands(cli, page):
    for arguments in commands(page):
        done = cli(*arguments)
        assert done.status == 0, (arguments, done.err)


@pages_with(lambda page: blocks(page, "python"))
def test_python(page):
    """The examples make their own assertions."""
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    for example in filter(inspect.iscoroutinefunction, list(names.values())):
        trio.run(example)


def test_the_scenario_reference_loads_and_names_every_key():
    page = ROOT / "docs" / "scenarios.md"
    Path("scenarios/reference.toml").write_text(blocks(page, "toml")[0], encoding="utf-8")
    scenario = load_scenario(Path("scenarios/reference.toml"), {})
    defaults = Scenario(party=scenario.party)
    assert (scenario.data, scenario.protocol) == (defaults.data, defaults.protocol)
    text = page.read_text(encoding="utf-8") + (ROOT / "docs" / "data.md").read_text(
        encoding="utf-8"
    )
    tables = (scenario.data, scenario.protocol, scenario.network, scenario.fault[0], PartyOptions)
    assert not [key for table in tables for key in table.__struct_fields__ if key not in text]


def test_the_sweep_example_loads():
    path = Path("scenarios/sweeps/example.toml")
    path.write_text(blocks(ROOT / "docs" / "sweeps.md", "toml")[0], encoding="utf-8")
    assert len(load_sweep(path)) == 9


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(
            r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")
        ):
            assert (page.parent / target).exists(), (page.name, target)
            if anchor:
                headings = re.findall(
                    r"^#+ (.*)", (page.parent / target).read_text(encoding="utf-8"), re.MULTILINE
                )
                assert anchor in [
                    re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings
                ]
