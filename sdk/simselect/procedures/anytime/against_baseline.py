"""Intervals for the selected designs less the baseline. docs/theory/scenarios.md has the proof."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from simselect.core.arrays import Floats
from simselect.procedures.anytime.bounds import bounds_for
from simselect.procedures.anytime.bounds.base import MEAN
from simselect.procedures.anytime.schedule import Risk, Schedule
from simselect.procedures.base import Column
from simselect.procedures.ratio_samples import ratio_samples
from simselect.procedures.samples import Samples


def level_of(alpha: float, designs: int, outputs: int) -> float:
    """Of one end of one interval. The data chose the selected designs, so all of `designs` share alpha."""
    return alpha / (2 * (designs + 1) * outputs)


def intervals(
    values: Sequence[Floats], column: Column, schedule: Schedule, level: float, paired: bool
) -> Floats:
    """The mean, low and high end of each of `values[1:]` less `values[0]`, as rows.

    Each holds the observations of one design, at least one. An end is infinite where too few give no bound.
    If `column` has a quantile, they are of the difference of the two quantiles, and pairs are of no use.
    If it is a ratio, each observation is a row of its numerator and its denominator.
    """
    counts, everyone = np.array([len(own) for own in values]), np.arange(len(values))
    if column.ratio:
        samples: Samples = ratio_samples(counts, np.concatenate(values))
    else:
        samples = Samples(len(values))
        samples.record(everyone, counts, np.concatenate(values)[:, None])
    values = [samples.values(design) for design in range(len(values))]
    bounds, risk = bounds_for(samples, 0, column, schedule), Risk(level)
    bounds.update(everyone)
    shared = [min(len(own), len(values[0])) for own in values[1:]]
    means = np.array([(own[:n] - values[0][:n]).mean() for own, n in zip(values[1:], shared, strict=True)])
    if not bounds.pairs:
        means, paired = bounds.latest(everyone[1:]) - bounds.latest(everyone[:1]), False
    below, above = np.full((2, len(means)), np.inf)
    designs = np.flatnonzero((bounds.sizes[1:] > 0) & (bounds.sizes[0] > 0)) + 1
    baseline = np.zeros_like(designs)
    if len(designs) and paired:
        gains, losses = bounds.differences(designs, baseline), bounds.differences(baseline, designs)
        means[designs - 1] = gains[MEAN]
        above[designs - 1] = bounds.paired_margin(designs, baseline, gains, risk)
        below[designs - 1] = bounds.paired_margin(baseline, designs, losses, risk)
    elif len(designs):
        means[designs - 1] = bounds.means[designs] - bounds.means[0]
        for margins, side in ((above, 1), (below, -1)):
            margins[designs - 1] = bounds.margin(designs, risk, side) + bounds.margin(baseline, risk, -side)
    return np.column_stack([means, means - below, means + above])
