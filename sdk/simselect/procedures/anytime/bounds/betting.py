"""Bounds on the mean of a column with two declared ends."""

from __future__ import annotations

import numpy as np

from simselect.core.arrays import Floats, Ints
from simselect.procedures.anytime.bounds.base import MEAN, SIZE, VARIANCE
from simselect.procedures.anytime.bounds.means import MeanBounds
from simselect.procedures.anytime.schedule import Risk
from simselect.stats.betting import betting_margin


class BettingBounds(MeanBounds):
    """The betting bounds of Waudby-Smith and Ramdas (2024)."""

    distribution_free = True

    @property
    def _ends(self) -> tuple[float, float]:
        assert self.column.ends is not None
        return self.column.ends

    def margin(self, designs: Ints, risk: Risk, side: int, conservative: bool = False) -> Floats:
        summary, (low, high) = self.summary[:, designs], self._ends
        return _margin(summary, high - summary[MEAN] if side > 0 else summary[MEAN] - low, risk)

    def paired_margin(self, rivals: Ints, leaders: Ints, summary: Floats, risk: Risk) -> Floats:
        low, high = self._ends
        return _margin(summary, high - low - summary[MEAN], risk)


def _margin(summary: Floats, height: Floats, risk: Risk) -> Floats:
    n = np.maximum(summary[SIZE], 1)
    margins = betting_margin(height, summary[VARIANCE] * (n - 1) / n, n, risk.level)
    return np.where(summary[SIZE] > 0, margins, np.inf)
