"""The figures of the report and the plot, each as an image address."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.colors import to_rgb

from eigenveil.folder import overview
from eigenveil.folder.records import Result
from eigenveil.matrix.types import Floats
from eigenveil.report.page import BLUE, GREY, RED, drawing, figure, image, log_axis
from eigenveil.text import printable

_FLOOR = 1e-17
_MARKS = 600
_BINS = 24
_DOTS = 100


def leakage(curves: Mapping[str, Sequence[tuple[int, float]]]) -> str:
    """Each curve's last point is the error in the observer's finding, and the legend gives it."""
    made, panel = figure(4.9, 3.1)
    for name, points in curves.items():
        if points:
            rounds, errors = np.array(points).T
            label = f"{name}: ends at {errors[-1]:{'.0e' if errors[-1] < 1e-4 else '.2g'}}"
            panel.plot(rounds, np.maximum(errors, _FLOOR), marker="o", markersize=3, label=label)
    log_axis(panel.yaxis)
    panel.set(xlabel="rounds seen", ylabel="error (lower is worse)")
    made.subplots_adjust(top=0.76)  # the curves may pass anywhere, so the legend goes above them
    panel.set_title("The best attack as the rounds go by", y=1.2)
    panel.legend(fontsize=9, loc="lower left", bbox_to_anchor=(0, 1), borderpad=0, labelspacing=0.2)
    return image(made)


def decoys(rounds: Sequence[tuple[int, bool, bool]]) -> str:
    made, panel = figure(4.9, 3.1)
    numbers, truth, guess = np.array(rounds[:_MARKS]).T
    for height, flags in ((1, truth), (0, guess)):
        stripes = np.where(flags[None, :, None], to_rgb(RED), to_rgb("#c9d6e6"))
        edges = (numbers[0] - 0.5, numbers[-1] + 0.5, height - 0.35, height + 0.35)
        panel.imshow(stripes, extent=edges, aspect="auto", interpolation="none")
    wrong = numbers[truth != guess]
    panel.plot(wrong, np.full(len(wrong), 0.5), "x", color="black")
    panel.set(
        xlabel="round",
        ylim=(-0.6, 1.6),
        title=f"Decoys (red): {len(wrong)} wrong of {len(numbers)}",
    )
    panel.set_yticks([0, 1], ["guessed", "Trent's"])
    return image(made)


def convergence(points: Sequence[tuple[int, float, bool]]) -> str:
    """Each round's sine to its component's last vector, and whether it was a decoy."""
    made, panel = figure(4.9, 3.1)
    rounds, sines, flags = np.array(points[:: 1 + len(points) // _MARKS]).T
    for chosen, colour, name in ((flags == 0, BLUE, "real"), (flags == 1, RED, "decoy")):
        if chosen.any():
            panel.plot(
                rounds[chosen], np.maximum(sines[chosen], _FLOOR), ".", color=colour, label=name
            )
    log_axis(panel.yaxis)
    panel.set(xlabel="round", ylabel="sine to the final vector", title="Convergence")
    panel.legend()
    return image(made)


def scores(by_party: Mapping[str, Floats]) -> str:
    """The first two components or, if there is only one, a histogram of it."""
    made, panel = figure(4.9, 3.1)
    tables = list(by_party.values())
    if tables[0].shape[1] > 1:
        marks = [panel.plot(*rows.T[:2], ".", markersize=4, alpha=0.75)[0] for rows in tables]
        panel.axhline(0, color=GREY, linewidth=0.5)
        panel.set(ylabel="pc2")
    else:
        edges = np.histogram_bin_edges(np.vstack(tables), _BINS)
        tops = np.cumsum([np.histogram(rows, edges)[0] for rows in tables], axis=0)
        marks = [
            panel.stairs(top, edges, baseline=bottom, fill=True)
            for top, bottom in zip(tops, [0, *tops], strict=False)
        ]
        panel.set(ylabel="samples", ylim=(0, 1.3 * tops.max()))  # with room for the legend
        panel.yaxis.get_major_locator().set_params(integer=True)
    panel.set(xlabel="pc1", title="Scores")
    panel.legend(
        marks, [printable(name)[:24] for name in by_party], fontsize=8, ncols=1 + len(marks) // 5
    )
    return image(made)


def spectrum(result: Result) -> dict[str, str] | None:
    """Every eigenvalue under `scree`, with a sentence to go beside the picture."""
    if result.spectrum is None or not (sentence := overview.spectrum(result)):
        return None
    shares = 100 * result.spectrum[result.spectrum > 0] / result.spectrum.sum()
    numbers, found = np.arange(1, len(shares) + 1), slice(len(result.components))
    with drawing():
        made, panel = figure(7, 3.1)
        panel.plot(numbers, shares, ".-" if len(shares) <= _DOTS else "-", color=GREY)
        panel.plot(numbers[found], shares[found], "o", markersize=4, label="components found")
        log_axis(panel.yaxis)
        decades = 10.0 ** np.floor(np.log10([0.8 * shares[-1], 12 * shares[0]]))
        panel.set(xlabel="component", ylabel="share of the variance (%)", ylim=decades)
        panel.locator_params("x", integer=True)
        panel.legend(loc="upper right")
        return {"sentence": sentence, "image": image(made)}
