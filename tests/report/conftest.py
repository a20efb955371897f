import os
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from support import quick

import eigenveil

NAMES = [f"university_hospital_of_the_north_{n}" for n in range(8)] + ["病院" * 8, "w" * 100]


@pytest.fixture(scope="session")
def ten():
    """Ten parties and six features, all with long names."""
    table = np.random.default_rng(0).normal(size=(120, 6)) * [32, 16, 8, 4, 2, 1]
    columns = {f"concentration_of_the_compound_number_{n}": table[:, n] for n in range(6)}
    tables = [{name: column[n::10] for name, column in columns.items()} for n in range(10)]
    settings = {"protocol.components": 4, "protocol.tolerance": 1e-4}
    run = quick(dict(zip(NAMES, tables, strict=True)), settings)
    return run, eigenveil.audit_run(run, [NAMES[-1], *NAMES[:-1], "trent"])


@pytest.fixture
def page():
    """A page in Chromium. `fetched` lists its requests, and an error or dialog fails the test."""
    found = map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])
    chromium = next(filter(None, found), None)
    if not chromium and not os.environ.get("EIGENVEIL_REQUIRE_BROWSER"):
        pytest.skip("Chromium is not on PATH")
    assert chromium
    offline = ["background-networking", "component-update", "sync", "quic"]
    trouble = []
    with sync_playwright() as playwright:
        flags = [f"--disable-{name}" for name in offline]
        page = playwright.chromium.launch(executable_path=chromium, args=flags).new_page()
        page.fetched = []
        for event in ("console", "pageerror"):
            page.on(event, lambda problem: trouble.append(problem))
        page.on("dialog", lambda dialog: (trouble.append(dialog), dialog.dismiss()))
        page.on("request", lambda r: r.url.startswith("data:") or page.fetched.append(r.url))
        yield page
    assert not trouble
