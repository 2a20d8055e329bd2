"""Welch's plot of the pilot runs that chose the warm-up."""

from __future__ import annotations

import numpy as np

from simselect.core.result import Result
from simselect.report import canvas, words
from simselect.report.canvas import BLUE, INK, VERMILION, Chart, short


def warm_up_chart(result: Result) -> Chart | None:
    """A panel for each series, with a line for each design of the pilot."""
    found = words.chosen_warm_up(result)
    if not found or not found["series"]:
        return None
    names = list(dict.fromkeys(series["output"] for series in found["series"]))
    figure, row = canvas.panels(3.0, len(names))
    for axes, name in zip(row, names, strict=True):
        own = [series for series in found["series"] if series["output"] == name]
        for series in own:
            values = np.array(series["averages"], dtype=float)
            times = (np.arange(len(values)) + 0.5) * series["horizon"] / len(values)
            colour, label = (VERMILION, "still drifting") if series["cut"] is None else (BLUE, "settles")
            axes.plot(times, values, color=colour, linewidth=1.2, alpha=0.8, label=label)
        # A queue that grows without end would flatten every other line.
        if settled := [series for series in own if series["cut"] is not None]:
            highest = max((v for series in settled for v in series["averages"] if v is not None), default=0)
            axes.set_xlim(0, max(3 * found["length"], min(series["horizon"] for series in settled)))
            if highest > 0 and axes.get_ylim()[1] > 2 * highest and axes.dataLim.ymin >= 0:
                axes.set_ylim(0, 2 * highest)
        axes.axvline(found["length"], color=INK, linestyle="--", linewidth=1, label="end of the warm-up")
        axes.set(xlabel="simulated time", ylabel=short(name, 28))
    origin = "is twice the longest cut that the rule MSER-5 found"
    if found.get("too_short"):
        origin = "is longer than these runs suggested, since a check of the selected designs asked for more"
    caption = (
        f"Welch's plot: each line is a moving average of {found['runs']} pilot runs of one design. All "
        f"leave out the first {found['length']:,.10g}, which {origin}. That is a heuristic: the lines "
        "should be level to the right of the dashed one."
    )
    return Chart("warm_up", "The warm-up", caption, canvas.finished(figure))
