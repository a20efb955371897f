"""The examples in the README, the reference and the design work as typed, in a checkout.

test_guide.py has the guide's.
"""

import inspect
import re
import shlex
import shutil
from pathlib import Path

import pytest
import trio
from support import ROOT

from eigenveil import PrivatePCA
from eigenveil.folder.records import Dither, Privacy, Result
from eigenveil.scenario import PartyOptions, Scenario
from eigenveil.scenario.file import load_scenario
from eigenveil.sweep.grid import load_sweep
from eigenveil.sweep.measure import COLUMNS, LAST_COLUMNS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
QUICK_SHARE = {"claims": 2, "extending": 4, "game": 0, "sweeps": 1}
"""How many of a slow page's commands always run. Its sweeps then have a single seed."""


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


def commands(page):
    steps = re.split(r"\n|&&", "".join(blocks(page, "sh")))
    return [shlex.split(step)[1:] for step in steps if step.strip().startswith("eigenveil ")]


def pages_with(examples):
    pages = [page for page in PAGES if page.parent.name != "guide" and examples(page)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.stem)


@pytest.fixture(autouse=True)
def checkout(cli):
    for folder in ("scenarios", "examples"):
        shutil.copytree(ROOT / folder, folder)


def succeed(cli, lines):
    for arguments in lines:
        done = cli(*arguments)
        assert done.status == 0, (arguments, done.err)


@pages_with(commands)
def test_commands(cli, page):
    words = [word for arguments in commands(page) for word in arguments]
    files = [word for word in words if word.startswith(("scenarios/", "examples/"))]
    assert not [file for file in files if not Path(file).exists()]
    for sweep in Path("scenarios/sweeps").glob("*.toml") if page.stem in QUICK_SHARE else ():
        text = re.sub(r"(?m)^seeds = .*", "seeds = [1]", sweep.read_text(encoding="utf-8"))
        sweep.write_text(text, encoding="utf-8")
    succeed(cli, commands(page)[: QUICK_SHARE.get(page.stem)])


@pytest.mark.exhaustive
@pages_with(lambda page: page.stem in QUICK_SHARE)
def test_all_commands_of_the_slow_pages(cli, page):
    succeed(cli, commands(page))


@pages_with(lambda page: blocks(page, "python"))
def test_python(page):
    """The examples make their own assertions."""
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    for example in filter(inspect.iscoroutinefunction, list(names.values())):
        trio.run(example)


def test_the_scenario_reference_loads_and_names_every_key():
    page = ROOT / "docs/reference/scenarios.md"
    Path("scenarios/reference.toml").write_text(blocks(page, "toml")[0], encoding="utf-8")
    scenario = load_scenario(Path("scenarios/reference.toml"), {})
    defaults = Scenario(party=scenario.party)
    assert (scenario.data, scenario.protocol) == (defaults.data, defaults.protocol)
    assert scenario.privacy == defaults.privacy
    reference = blocks(page, "toml")[0]
    assert not [key for key in scenario.privacy.__struct_fields__ if key not in reference]
    text = page.read_text(encoding="utf-8") + (ROOT / "docs/reference/data.md").read_text(
        encoding="utf-8"
    )
    tables = (scenario.data, scenario.protocol, scenario.network, scenario.fault[0], PartyOptions)
    assert not [key for table in tables for key in table.__struct_fields__ if key not in text]


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("formats", Result.__struct_fields__[1:] + Privacy.__struct_fields__),
        ("formats", Dither.__struct_fields__),
        ("python", list(PrivatePCA().get_params())),
        ("sweeps", COLUMNS + LAST_COLUMNS),
    ],
)
def test_a_reference_names_every_field(page, names):
    text = (ROOT / "docs/reference" / f"{page}.md").read_text(encoding="utf-8")
    assert not [name for name in names if f"`{name}`" not in text]


def test_the_sweep_example_loads():
    path = Path("scenarios/sweeps/example.toml")
    path.write_text(blocks(ROOT / "docs/reference/sweeps.md", "toml")[0], encoding="utf-8")
    assert len(load_sweep(path)) == 9


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert not [
        page for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in readme
    ]


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
        ):
            target = target or page.name
            assert (page.parent / target).exists(), (page.name, target)
            if anchor:
                headings = re.findall(
                    r"^#+ (.*)", (page.parent / target).read_text(encoding="utf-8"), re.MULTILINE
                )
                assert anchor in [
                    re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings
                ]
