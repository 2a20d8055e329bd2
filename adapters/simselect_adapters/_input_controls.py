"""Control variates for the ready models: how far each stream's numbers lie from their mean.

A stream is fixed by its seed and name, so it is drawn again here. Which of its numbers fall in the measured
window is guessed from the design alone. A poor guess weakens a control, and its mean is still 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simselect.plugin import CONTROL
from simselect_adapters._times import Floats, Ints, Time, Window, uniform

#: Shares of the expected numbers at which a stream is cut. Blocking and losses leave the last ones unused.
_CUTS = np.array([0, 0.7, 1])
_MOST_NUMBERS = 1_000_000
_CELLS = 50_000


class Input(NamedTuple):
    """A stream, and about how many of its numbers a run uses in a unit of time."""

    stream: str
    #: Durations; or the band in which a uniform number sends a job to one station.
    kind: Time | tuple[float, float]
    rate: float
    #: Tells apart the inputs of one stream.
    label: str = ""


def input_controls(
    inputs: Sequence[Sequence[Input]], index: Ints, seeds: Ints, window: Window
) -> dict[str, Floats]:
    """Row r has the inputs `inputs[index[r]]` and `seeds[r]`. Designs share what they can."""
    cuts: dict[Input, Ints] = {}
    for number, own in enumerate(inputs):
        for each in own:
            kind = each.kind.with_mean(1) if isinstance(each.kind, Time) else each.kind
            if not (isinstance(kind, Time) and kind.family == "constant"):
                ends = cuts.setdefault(each._replace(kind=kind, rate=0), np.zeros((len(inputs), 3), np.int64))
                ends[number] = np.minimum(each.rate * (window.start + _CUTS * window.length), _MOST_NUMBERS)
    controls: dict[str, Floats] = {}
    for each, ends in cuts.items():
        rows = np.flatnonzero(ends[index, -1])
        for part, values in enumerate(_sums(each, seeds[rows], ends[index[rows]]).T, start=1):
            name = f"{CONTROL}{each.stream}{each.label}, part {part}"
            controls.setdefault(name, np.zeros(len(seeds)))[rows] = values
    return controls


def _sums(source: Input, seeds: Ints, cuts: Ints) -> Floats:
    """For each row, the sums of the deviations between its cuts."""
    distinct, which = np.unique(seeds, return_inverse=True)
    size, at_cuts = int(cuts.max(initial=1)), np.zeros(cuts.shape)
    step = max(1, _CELLS // size)
    for first in range(0, len(distinct), step):
        some = distinct[first : first + step]
        if isinstance(source.kind, Time):
            deviations = source.kind.draw(some, source.stream, size) - 1
        else:
            (low, high), chances = source.kind, uniform(some, source.stream, size)
            deviations = np.where((low <= chances) & (chances < high), 1.0, 0.0) - (high - low)
        totals = np.zeros((len(some), size + 1))
        deviations.cumsum(axis=1, out=totals[:, 1:])
        rows = np.flatnonzero((first <= which) & (which < first + step))
        at_cuts[rows] = totals[which[rows, None] - first, cuts[rows]]
    return np.diff(at_cuts, axis=1)
