import os
import shutil

import pytest
from playwright.sync_api import sync_playwright
from support import load, quick

import eigenveil

SCRIPT = "<script>alert(1)</script>"
PARTY = "</script><img src=x onerror=alert(2)>"
CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@pytest.mark.skipif(
    not CHROMIUM and not os.environ.get("EIGENVEIL_REQUIRE_BROWSER"),
    reason="Chromium is not on PATH",
)
def test_the_report_works_offline_and_keeps_names_as_text():
    assert CHROMIUM
    columns = dict(zip([SCRIPT, "b", "c", "d"], load("iris").T, strict=True))
    tables = [{name: column[start::2] for name, column in columns.items()} for start in (0, 1)]
    run = quick({"alice": tables[0], PARTY: tables[1]})
    eigenveil.audit_run(run, write=True)
    address, trouble, requests = (run.path / "report.html").as_uri(), [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE).new_page()
        for event in ("console", "pageerror"):
            page.on(event, lambda problem: trouble.append(problem))
        page.on("dialog", lambda dialog: (trouble.append(dialog), dialog.dismiss()))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)

        rows = page.locator("#timeline tbody tr")
        assert rows.count() == run.result.cost.messages
        page.fill("#round", "2")
        assert rows.count() == 8
        page.select_option("#actor", label=PARTY)
        kinds = [row.locator("td").nth(4).inner_text() for row in rows.all()]
        assert kinds == ["contribution", "vector", "norm_part", "norm"]
        assert all(PARTY in text for text in rows.all_inner_texts())

        assert page.get_by_text(SCRIPT, exact=True).is_visible()
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert len(widths) == 8
        assert all(widths)
    assert not trouble
    assert [url for url in requests if not url.startswith("data:")] == [address]
