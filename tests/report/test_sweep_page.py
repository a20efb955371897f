import itertools

import numpy as np

from eigenveil.report import page as drawing
from eigenveil.report.sweep_page import sweep_page

KEYS = ["protocol.decoy_rate", "protocol.name"]
ROWS = [
    {"status": "converged", "rounds": 20, "bytes": 900, **dict(zip(KEYS, values, strict=True))}
    for values in itertools.product([0, 0.5], ["paper", "blind", "<b>mine"])
]


def test_equal_series_are_drawn_apart_and_in_different_shapes(monkeypatch):
    figures = []
    monkeypatch.setattr(drawing, "image", figures.append)
    sweep_page("sweep", KEYS, ROWS)
    lines = figures[0].axes[0].lines
    places = np.array([line.get_transform().transform(line.get_xydata()[0]) for line in lines])
    assert len({line.get_marker() for line in lines}) == 3
    assert np.diff(places[:, 0]).min() >= 5
    assert np.ptp(places[:, 1]) == 0


def test_on_a_phone_the_plots_keep_their_size(page):
    page.set_viewport_size({"width": 375, "height": 800})
    page.set_content(sweep_page("sweep", KEYS, ROWS).decode())
    scales = page.evaluate("[...document.images].map(image => image.width / image.naturalWidth)")
    assert len(scales) == 4
    assert min(scales) > 0.9
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert page.get_by_text("name = <b>mine").is_visible()
