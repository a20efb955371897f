import base64
import json
import re
import shutil

import numpy as np
import pytest
from sklearn.decomposition import PCA
from support import deal, load, quick

from eigenveil.errors import InputError
from eigenveil.folder.run import Run
from eigenveil.report import figures, pca

HOSTILE = ["</script><img src=x onerror=alert(1)>", "=1+1", "<!--<script>" + "w" * 150]
FEATURE = "<script>alert(2)</script>"
PIXELS = """colour => {
    const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
    copy.drawImage(canvas, 0, 0);
    const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
    let count = 0;
    for (let at = 0; at < data.length; at += 4)
        count += colour.every((value, channel) => Math.abs(data[at + channel] - value) < 8);
    return count;
}"""
GREEN = [0x2E, 0x8B, 0x57]


def flowers(labels, settings=None):
    columns = dict(zip([FEATURE, "b", "c", "d"], load("iris").T, strict=True))
    columns |= {"kind": np.array(labels), "id": np.array([f"<b>{n}" for n in range(150)])}
    tables = [{name: c[start : start + 75] for name, c in columns.items()} for start in (0, 75)]
    keys = {"data.label_column": "kind", "data.id_column": "id", "transcript": "digest"}
    return quick({"alice": tables[0], "<i>bob": tables[1]}, keys | (settings or {}))


def drawn(run):
    return json.loads(re.search(r'id="data">(.*?)</script>', pca.pca_page(run).decode())[1])


def points(axis):
    return np.frombuffer(base64.b64decode(axis["values"]), "<f4") * axis["unit"]


def test_the_page_works_offline_and_keeps_labels_as_text(page, tmp_path):
    three, one = tmp_path / "three.html", tmp_path / "one.html"
    three.write_bytes(pca.pca_page(flowers(np.repeat(HOSTILE, 50), {"protocol.components": 3})))
    one.write_bytes(pca.pca_page(flowers([f"kind {n}" for n in range(150)])))
    model = PCA(3).fit(load("iris"))
    page.set_viewport_size({"width": 375, "height": 800})
    page.goto(three.as_uri())
    legend = page.locator("#legend li")
    assert set(legend.all_inner_texts()) == {f"{label} (50)" for label in HOSTILE}
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert page.evaluate(PIXELS, GREEN) > 200

    page.select_option("#up", index=2)
    x, y = model.transform(load("iris"))[131, [0, 2]]
    place = page.evaluate("([x, y]) => ({x: view.x.at(x), y: view.y.at(y)})", [x, y])
    page.hover("canvas", position=place)
    said = f"<b>131 · {HOSTILE[2]} · <i>bob · pc1 {x:.4g} · pc3 {y:.4g}"
    assert page.inner_text("#pointed") == said
    page.select_option("#colour", "party")
    assert set(legend.all_inner_texts()) == {"alice (75)", "<i>bob (75)"}
    assert page.evaluate(PIXELS, GREEN) == 0

    variances = page.locator("#variances td:nth-child(2)").all_inner_texts()
    assert variances == [f"{variance:.7g}" for variance in model.explained_variance_]
    assert page.locator("#scree rect").count() == 3
    cells = page.locator("#shares tr", has_text=FEATURE).locator(".number").all_inner_texts()
    squares = model.components_[:, 0] ** 2
    overall = np.average(squares, weights=model.explained_variance_)
    assert cells == [f"{share:.2%}" for share in (overall, *squares)]
    assert page.locator("img, b").count() == 0

    page.goto(one.as_uri())
    assert (legend.count(), legend.last.inner_text()) == (11, "140 more")
    across, up = np.array(page.evaluate("[[...view.across.values], [...view.up.values]]"))
    scores = model.transform(load("iris"))[:, 0]
    assert np.abs(across - scores).max() < np.ptp(scores) / 40
    for middle in set(across):  # one component is a histogram: each pile counts up from 1
        assert sorted(up[across == middle]) == list(range(1, 1 + sum(across == middle)))
    page.select_option("#pick", "kind 99")
    assert legend.all_inner_texts() == ["kind 99 (1)", "the rest"]
    assert page.fetched == [three.as_uri(), one.as_uri()]


def test_the_page_draws_whichever_scores_are_there():
    run = flowers(["x", "y"] * 75)
    shutil.rmtree(run.path / "transcripts")
    (run.path / "scores" / "alice.csv").unlink()
    expected = PCA(1).fit_transform(load("iris"))[75:, 0]
    np.testing.assert_allclose(points(drawn(run)["axes"][0]), expected, atol=1e-6)
    assert b"no scores of alice" in pca.pca_page(run)
    (bob,) = (run.path / "scores").iterdir()
    for damage in ("id,kind,pc1\na,b,c\n", "id,kind,pc1\n1\n", "id,kind,pc1\na,b,nan\n", ""):
        bob.write_text(damage, "utf-8")
        with pytest.raises(InputError, match="damaged"):
            pca.pca_page(run)
    bob.unlink()
    assert b"holds no party's scores" in pca.pca_page(run)


def test_a_feature_split_draws_each_sample_once_with_any_party_s_labels():
    table = load("iris")
    parties = {"alice": table[:, :2], "bob": {"c": table[:, 2], "kind": ["x", "y", "y"] * 50}}
    keys = {"data.split": "features", "party.bob.label_column": "kind"}
    scores = drawn(quick(parties, keys | {"protocol.release_variance": False}))
    assert (scores["count"], scores["ids"]) == (150, None)
    assert [(group["names"], group["counts"]) for group in scores["groups"]] == [
        (["y", "x"], [100, 50])
    ]


def test_too_many_rows_are_sampled_with_their_own_labels(monkeypatch):
    monkeypatch.setattr(pca, "_POINTS", 50)
    run = flowers([f"row {n}" for n in range(150)])
    scores = drawn(run)
    rows = [int(scores["groups"][0]["names"][code][4:]) for code in scores["groups"][0]["codes"]]
    assert 30 < len(rows) < 70
    expected = PCA(1).fit_transform(load("iris"))[rows, 0]
    np.testing.assert_allclose(points(scores["axes"][0]), expected, atol=1e-6)
    assert f"A random {len(rows)} of the 150".encode() in pca.pca_page(run)


def test_a_noisy_page_states_its_epsilon_and_that_the_points_are_not_covered():
    privacy = {"protocol.name": "noisy", "privacy.epsilon": 2.5, "privacy.bounds": [0, 8]}
    noisy = pca.pca_page(flowers(["a"] * 150, privacy)).decode()
    assert "ε = 2.5 and δ = 1e-06" in noisy
    assert "does not cover this page" in noisy
    assert "differential privacy" not in pca.pca_page(flowers(["a"] * 150)).decode()


def test_the_report_draws_one_component_alike_whatever_the_order_of_the_rows(monkeypatch):
    scores = PCA(1).fit_transform(load("iris"))[:, 0]
    monkeypatch.setattr(figures, "image", lambda made: made)
    forwards, backwards = (
        figures.scores({"all": rows[:, None]}).axes[0].patches[0].get_data().values
        for rows in (scores, scores[::-1])
    )
    assert (forwards.sum(), list(forwards)) == (150, list(backwards))


def test_scree_shows_the_whole_spectrum_wherever_the_result_is_shown(cli):
    table = load("digits")
    keys = {"protocol.name": "rotated", "protocol.components": 2, "transcript": "digest"}
    plain = quick(deal(table, 2), keys)
    quick(deal(table, 2), keys | {"protocol.scree": True}, out="run")
    run, reference = Run("run"), PCA().fit(table)
    assert run.result.spectrum.dtype == np.float64
    counts = [PCA(share).fit(table).n_components_ for share in (0.5, 0.9, 0.99)]
    words = "all 64 components, it takes {} to .* {} for 90% and {} for 99%".format(*counts)
    html = pca.pca_page(run).decode()
    assert re.search(words, html)
    assert re.search(words, run._repr_html_())
    assert "The first 30 of 64" in html
    assert f'pc30</th><td class="number">{reference.explained_variance_[29]:.7g}<' in html
    assert "spectrum" not in pca.pca_page(plain).decode()
