from xml.etree import ElementTree

from eigenveil.display import Bullets, Table, notebook_html

HOSTILE = "<script>alert('&')</script>"


def parsed(html):
    return ElementTree.fromstring(html)


def test_text_stays_text_wherever_it_stands():
    blocks = HOSTILE, Table([HOSTILE], [[HOSTILE]]), Bullets(HOSTILE, [HOSTILE + "\u202e"])
    page = parsed(notebook_html(HOSTILE, *blocks))
    assert list(page.itertext()) == [HOSTILE] * 5 + [HOSTILE + "\\u202e"]
    assert page.find(".//script") is None


def test_empty_blocks_are_left_out_and_long_lists_are_cut():
    blocks = None, "", Table(["a"], []), Bullets("None", []), Bullets("Many", ["x"] * 100)
    shown = list(parsed(notebook_html("Title", *blocks)).itertext())
    assert shown == ["Title", "Many", *["x"] * 19, "and 81 more"]
