from support import load, quick

import eigenveil
from eigenveil.report.html import report

SCRIPT = "<script>alert(1)</script>"
PARTY = "</script><img src=x onerror=alert(2)>"
TOO_WIDE = """() => [...document.body.querySelectorAll("*")].filter(element =>
    element.checkVisibility() && element.tagName !== "SELECT" && (
        element.getBoundingClientRect().right > innerWidth + 1
        || (element.clientWidth && element.scrollWidth > element.clientWidth + 1))
).map(element => element.outerHTML.slice(0, 100))"""
LINES_OF_EACH_WORD = """() => [...document.querySelectorAll(".loadings .name")]
    .flatMap(cell => [...cell.childNodes].filter(node => node.data)).map(word => {
        const range = new Range();
        range.selectNode(word);
        return range.getClientRects().length;
    })"""


def test_the_report_works_offline_and_keeps_names_as_text(page):
    columns = dict(zip([SCRIPT, "b", "c", "d"], load("iris").T, strict=True))
    tables = [{name: column[start::2] for name, column in columns.items()} for start in (0, 1)]
    run = quick({"alice": tables[0], PARTY: tables[1]})
    eigenveil.audit_run(run, write=True)
    address = (run.path / "report.html").as_uri()
    page.goto(address)

    rows = page.locator("#timeline tbody tr")
    assert rows.count() == run.result.cost.messages
    page.fill("#round", "2")
    assert rows.count() == 8
    page.select_option("#actor", label=PARTY)
    kinds = [row.locator("td").nth(4).inner_text() for row in rows.all()]
    assert kinds == ["contribution", "vector", "norm_part", "norm"]
    assert all(PARTY in text for text in rows.all_inner_texts())

    assert page.locator(".loadings").get_by_text(SCRIPT, exact=True).is_visible()
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == 8
    assert all(widths)
    assert page.fetched == [address]


def test_nothing_overflows_or_is_clipped_on_a_phone_or_a_desktop(page, ten, tmp_path):
    path = tmp_path / "report.html"
    path.write_bytes(report(*ten))
    page.goto(path.as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    for width in (375, 720, 1200):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate(TOO_WIDE) == []
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate(LINES_OF_EACH_WORD) == [1] * 36
