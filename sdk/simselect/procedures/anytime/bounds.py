"""Confidence bounds on the means of one column, and on their paired differences."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from simselect.core.arrays import Bools, Floats, Ints
from simselect.core.errors import InputError
from simselect.procedures.anytime.adjustment import FITS, adjusted
from simselect.procedures.anytime.nonnormality import Nonnormality
from simselect.procedures.anytime.quantiles import OrderStatistics
from simselect.procedures.anytime.ragged import Ragged, parts
from simselect.procedures.anytime.schedule import EverySize, Pilots, Risk, Schedule
from simselect.procedures.base import Column
from simselect.procedures.samples import Samples
from simselect.stats.betting import betting_margin

#: The rows of a summary. TIED is 1 where nearly all values are equal. SPREAD is the standard deviation as
#: the mean absolute deviation estimates it, which a few far values inflate less. ADJUSTED is 1 where control
#: variates have changed the mean, the variance and the skewness. LARGEST_LOSS is how far the least adjusted
#: value lies below their mean, plus what their noise could hide.
SIZE, MEAN, VARIANCE, SKEW, TIED, SPREAD, LOWEST, HIGHEST, ADJUSTED, LARGEST_LOSS = range(10)
_SINGLE_ROWS = 10
#: A summary of differences goes on with the extremes of its two designs, over the replications they share.
_RIVAL_ENDS, _LEADER_ENDS = slice(10, 12), slice(12, 14)
PAIRED_ROWS = 14
#: A sample has a usable variance once this many of its values differ from its usual one.
_DISTINCT = 5
_LARGEST = 1e140
#: The pilot's residuals count only where they widen a bound by more than chance, as an outlier does.
_PILOT_DISCOUNT = 0.8
#: In standard deviations, about the largest jump that a design's ordinary noise hides in a hundred values.
HIDDEN_JUMP = 2.5
#: From this sample size on, a constraint's bounds are aimed by the variation among so many first values.
_AIMED = (24, 10)
#: In tolerances, the margin that they aim at. A design on its limit needs 1, and a safe one 2 at the least.
_AIMED_MARGIN = 2
#: Most designs lie much further from a limit than that, and are decided sooner.
_BROAD = 0.3


class Bounds:
    """Each design's observations in one column, as of its latest look.

    A column with two declared ends gets betting bounds, which hold for any distribution. Any other gets
    t bounds, widened for its `Nonnormality`. The variation among the first `pilot` observations may guide
    the choice of risks, since no t bound rests on it.

    For a column that is judged by a quantile, `means` has the sample quantiles, and the margins reach to
    `OrderStatistics`. Its summary has only SIZE and MEAN, and it has no paired bounds.
    """

    def __init__(self, samples: Samples, index: int, column: Column, schedule: Schedule, pilot: int = 1):
        self._samples, self.index, self._schedule = samples, index, schedule
        self._order = OrderStatistics(samples, index, column, schedule) if column.quantile else None
        guidable = column.ends is None and not isinstance(schedule, EverySize)
        controls = samples.ledger.controls
        #: Whether the model has aligned streams, and whether their control variates are used.
        self.aligned = guidable and controls is not None
        self.adjusts = guidable and controls is not None and controls.usable
        aims = guidable and column.tolerance > 0
        if self.adjusts:
            self._pilots = Pilots(pilot, FITS, aimed_from=FITS[0][0] if aims else 0)
        elif aims:
            self._pilots = Pilots(pilot, (_AIMED,), aimed_from=_AIMED[0])
        else:
            self._pilots = Pilots(pilot)
        #: For each design, the observations that a margin of one standard error would need; 0 if not known.
        self._aims: Floats = np.zeros(len(samples))
        self.column = column
        self.nonnormality = Nonnormality(len(samples))
        #: A column for each design; all 0 before its first look.
        self.summary = np.zeros((_SINGLE_ROWS, len(samples)))
        self.sizes: Ints = np.zeros(len(samples), dtype=np.int64)
        self.means: Floats = self.summary[MEAN]

    def update(self, designs: Ints) -> None:
        """Take in the new observations of `designs`."""
        sizes = self._schedule.usable(self._samples.counts[designs])
        moved = sizes > self.sizes[designs]
        designs, sizes = designs[moved], sizes[moved]
        self.sizes[designs] = sizes
        if self._order:
            self.summary[SIZE, designs], self.means[designs] = sizes, self._order.estimates(designs, sizes)
            return
        for part in parts(sizes):
            values = self._samples.flat(designs[part], sizes[part], self.index)
            if not np.abs(values).max() < _LARGEST:
                raise InputError(
                    f"'{self.column.label}' has a value beyond {_LARGEST:g}, too large for its variance to "
                    "be computed. Scale the output down, or use a constraint instead of a huge penalty."
                )
            raw = Ragged(values, sizes[part])
            ragged, changed = self._adjusted([designs[part]], raw, values)
            self.nonnormality.note(designs[part], raw, ragged.skews)
            self.summary[:, designs[part]] = self._summarise(raw, ragged, changed)
            if self._pilots.aimed_from:
                self._aim(designs[part], raw)

    def latest(self, designs: Ints) -> Floats:
        """Each design's plain estimate, with the observations since its look; NaN without any."""
        if self._order:
            return self._order.estimates(designs, self._samples.counts[designs])
        means: Floats = self._samples.means[designs, self.index]
        return means

    def margin(self, designs: Ints, risk: Risk, side: int, conservative: bool = False) -> Floats:
        """The distance from each design's mean to its upper (`side` 1) or lower (-1) bound."""
        summary = self.summary[:, designs]
        if self._order:
            bounds = self._order.bounds(designs, self.sizes[designs], risk.level, side)
            return np.where(summary[SIZE] > 0, np.maximum(side * (bounds - summary[MEAN]), 0), np.inf)
        if (ends := self.column.ends) is not None:
            return _betting(summary, ends[1] - summary[MEAN] if side > 0 else summary[MEAN] - ends[0], risk)
        t = self._schedule.critical(risk, summary[SIZE], self._pilots)
        aims = self._aims[designs]
        for aim in np.unique(aims[aims > 0]):
            aimed = Risk(risk.level, float(-2 * np.log(risk.level) * aim), _BROAD)
            t[aims == aim] = self._schedule.critical(aimed, summary[SIZE, aims == aim], self._pilots)
        return self._student(summary, risk, t, self.nonnormality.tail(designs, side, conservative))

    def differences(self, rivals: Ints, leaders: Ints) -> Floats:
        """The summary of each rival minus its leader, over the replications that both have."""
        summary = np.zeros((PAIRED_ROWS, len(rivals)))
        sizes = np.minimum(self.sizes[rivals], self.sizes[leaders])
        for part in parts(sizes):
            first, second = (
                self._samples.flat(side[part], sizes[part], self.index) for side in (rivals, leaders)
            )
            ragged = Ragged(first - second, sizes[part])
            fitted = self._adjusted([rivals[part], leaders[part]], ragged, first - second)
            summary[:_SINGLE_ROWS, part] = self._summarise(ragged, *fitted)
            summary[_RIVAL_ENDS, part] = ragged.extremes(first)
            summary[_LEADER_ENDS, part] = ragged.extremes(second)
        return summary

    def paired_margin(self, rivals: Ints, leaders: Ints, summary: Floats, risk: Risk) -> Floats:
        """The distance from each mean of `differences` to its upper bound."""
        if self._order:  # a quantile of differences is not the difference of the quantiles
            return np.full(len(rivals), np.inf)
        if (ends := self.column.ends) is not None:
            return _betting(summary, ends[1] - ends[0] - summary[MEAN], risk)
        rival, leader, n = self.summary[:, rivals], self.summary[:, leaders], np.maximum(summary[SIZE], 1)
        apart = np.sqrt(rival[VARIANCE]) - np.sqrt(leader[VARIANCE])
        imbalance = apart / np.maximum(np.sqrt(summary[VARIANCE] + 1e-300), np.abs(apart))
        jump = np.maximum(
            _unshared_outlier(rival, summary[_RIVAL_ENDS]), _unshared_outlier(leader, summary[_LEADER_ENDS])
        )
        tail = self.nonnormality.paired_tail(imbalance, summary[SKEW], n)
        t = self._schedule.critical(risk, summary[SIZE], self._pilots)
        return self._student(summary, risk, t, tail, least_variance=jump * jump / n)

    def adjusted_means(self) -> Iterator[tuple[tuple[int, int], tuple[float, float]]]:
        """The entries of `Decision.adjusted` for this column."""
        for design in np.flatnonzero(self.summary[ADJUSTED]).tolist():
            size, mean, variance = self.summary[[SIZE, MEAN, VARIANCE], design].tolist()
            yield (design, self.index), (mean, (variance / size) ** 0.5)

    def _adjusted(self, designs: Sequence[Ints], raw: Ragged, values: Floats) -> tuple[Ragged, Bools]:
        if not self.adjusts:
            return raw, np.zeros(len(raw.sizes), dtype=np.bool_)
        values, changed = adjusted(self._samples, designs, raw.sizes, values)
        return Ragged(values, raw.sizes) if changed.any() else raw, changed

    def _aim(self, designs: Ints, raw: Ragged) -> None:
        """Once for each design, from the first pilot that may guide its bounds."""
        start, pilot = self._pilots.later[0]
        new = (raw.sizes >= start) & (self._aims[designs] == 0)
        if new.any():
            variances = raw.early_squares(np.minimum(raw.sizes, pilot))[new] / (pilot - 1)
            aims = variances / (_AIMED_MARGIN * self.column.tolerance) ** 2
            most = self._samples.ledger.max_replications or 1e8
            # Rounding lets critical values be reused.
            self._aims[designs[new]] = 3 ** np.round(np.log(np.clip(aims, 9, max(most / 20, 9))) / np.log(3))

    def _summarise(self, raw: Ragged, ragged: Ragged, changed: Bools) -> Floats:
        """Ties and outliers are judged on the `raw` values, in which they can be seen."""
        n, pilots, rounding = raw.sizes, self._pilots.at(raw.sizes), self.nonnormality.rounding
        distances = np.abs(raw.deviations)
        tied = raw.sums(distances > rounding) < np.minimum(_DISTINCT, n - 1)
        later = ragged.squares - ragged.early_squares(pilots)
        variance = np.maximum(later / (n - pilots), _PILOT_DISCOUNT * ragged.squares / (n - 1))
        skews = np.where(raw.highs - raw.lows > rounding, ragged.skews, 0)
        spread = (np.pi / 2) ** 0.5 * raw.sums(distances) / n
        mean = ragged.usual + ragged.shift
        loss = mean - ragged.lows + HIDDEN_JUMP * np.sqrt(variance)
        return np.array([n, mean, variance, skews, tied, spread, raw.lows, raw.highs, changed, loss])

    def _student(
        self,
        summary: Floats,
        risk: Risk,
        t: Floats,
        tail: Floats | float,
        least_variance: Floats | float = 0.0,
    ) -> Floats:
        sizes, variance, tied = summary[SIZE], summary[VARIANCE], summary[TIED]
        n = np.maximum(sizes, 1)
        if tied.any():
            variance = variance + np.where(tied, self.nonnormality.unseen_jump(n) ** 2 / n, 0)
        # Small samples miss a long tail. The first Cornish-Fisher term says by how much.
        widened = t + tail * (5 - 4 * np.log(risk.level)) / 6 / np.sqrt(n)
        with np.errstate(invalid="ignore"):
            margins = np.maximum(widened * np.sqrt(variance / n), t * np.sqrt(least_variance / n))
        return np.where((sizes > 0) & (t < np.inf), margins, np.inf)


def _unshared_outlier(whole: Floats, shared_ends: Floats) -> Floats:
    """How far a design's `whole` sample reaches beyond its shared replications, if that is an outlier.

    Nothing says that the other design moves with it there, so the difference may jump by as much.
    """
    beyond = np.maximum(shared_ends[0] - whole[LOWEST], whole[HIGHEST] - shared_ends[1])
    return np.where(beyond > HIDDEN_JUMP * whole[SPREAD], beyond, 0)


def _betting(summary: Floats, height: Floats, risk: Risk) -> Floats:
    n = np.maximum(summary[SIZE], 1)
    margins = betting_margin(height, summary[VARIANCE] * (n - 1) / n, n, risk.level)
    return np.where(summary[SIZE] > 0, margins, np.inf)
