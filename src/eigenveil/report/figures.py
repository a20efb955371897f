"""The figures of the audit's report, each as an image address."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.colors import to_rgb

from eigenveil.data.dataset import Floats
from eigenveil.report.page import BLUE, GREY, RED, figure, image, log_axis
from eigenveil.text import printable

_FLOOR = 1e-17
_MARKS = 600


def matrices(named: Mapping[str, Floats]) -> str:
    """Side by side on one colour scale, with rows and columns divided by the true deviations."""
    deviation = np.sqrt(np.abs(np.diag(named["true"])))
    deviation = np.maximum(deviation, 1e-6 * deviation.max()) if deviation.any() else deviation + 1
    made, panels = figure(3.3 * len(named), 3.3, len(named))
    made.subplots_adjust(left=0.01, right=0.92, bottom=0.03, wspace=0.06)
    for panel, (title, matrix) in zip(panels, named.items(), strict=True):
        scaled = matrix / np.outer(deviation, deviation)
        shown = panel.imshow(scaled, cmap="RdBu_r", vmin=-1, vmax=1, interpolation="none")
        panel.set_title(title)
        panel.set_axis_off()
    made.colorbar(shown, made.add_axes((0.93, 0.05, 0.012, 0.82)), ticks=[-1, 0, 1])
    return image(made)


def leakage(curves: Mapping[str, Sequence[tuple[int, float]]]) -> str:
    made, (panel,) = figure(4.9, 3.1)
    for name, points in curves.items():
        if points:
            rounds, errors = np.array(points).T
            panel.plot(rounds, np.maximum(errors, _FLOOR), marker="o", markersize=3, label=name)
    log_axis(panel.yaxis)
    panel.set(xlabel="rounds seen", ylabel="error", title="Leakage as the rounds go by")
    panel.legend()
    return image(made)


def decoys(rounds: Sequence[tuple[int, bool, bool]]) -> str:
    made, (panel,) = figure(4.9, 3.1)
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
    made, (panel,) = figure(4.9, 3.1)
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
    """The first two components or, if there is only one, that against the row number."""
    made, (panel,) = figure(4.9, 3.1)
    start, lines = 0, []
    for rows in by_party.values():
        two = rows.shape[1] > 1
        x, y = rows.T[:2] if two else (start + np.arange(len(rows)), rows[:, 0])
        lines += panel.plot(x, y, ".", markersize=4, alpha=0.75)
        panel.set(xlabel="pc1" if two else "row", ylabel="pc2" if two else "pc1", title="Scores")
        start += len(rows)
    panel.axhline(0, color=GREY, linewidth=0.5)
    panel.legend(
        lines, [printable(name)[:24] for name in by_party], fontsize=8, ncols=1 + len(lines) // 5
    )
    return image(made)
