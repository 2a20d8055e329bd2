"""Rank designs fairly when they share random numbers but not sample sizes."""

from __future__ import annotations

import numpy as np

from simselect.core.arrays import Floats, Ints
from simselect.procedures.anytime.bounds.base import Bounds
from simselect.procedures.samples import Samples

RELATED = 0.5  # a lower correlation in the first stage is as likely chance


class Ranking:
    """Sample means, less the noise of the replications that each design happened to stop at.

    The most replicated design shows how far its first n replications lie from its mean. That serves as a
    control variate for every design that moves with it. No bound rests on these scores.
    """

    def __init__(self, samples: Samples, first: int, designs: Ints, objective: Bounds) -> None:
        self._samples, self._first, self._designs = samples, first, designs
        self._objective, self._reference = objective, -1
        self._slopes: Floats = np.zeros(len(designs))
        self._residuals: Floats | None = None

    def scores(self) -> Floats:
        """An estimate of every design's objective; minus infinity without observations, or if not ranked."""
        samples, scores = self._samples, np.full(len(self._samples), -np.inf)
        counts, means = samples.counts[self._designs], self._objective.latest(self._designs)
        if not self._objective.pairs or not samples.crn or not len(counts) or counts.min() < self._first:
            scores[self._designs] = np.where(counts > 0, means, -np.inf)
            return scores
        if self._reference < 0 or counts[self._reference] < counts.max():
            self._follow(int(counts.argmax()))
        followed = samples.values(self._designs[self._reference], self._objective.index)
        noise = np.cumsum(followed - means[self._reference])
        scores[self._designs] = means - self._slopes * noise[counts - 1] / counts
        return scores

    def _follow(self, reference: int) -> None:
        if self._residuals is None:
            values = self._samples.block(self._designs, self._first, column=self._objective.index)
            self._residuals = values - values.mean(axis=1, keepdims=True)
        residuals = self._residuals
        products, lengths = residuals @ residuals[reference], np.linalg.norm(residuals, axis=1)
        related = products > RELATED * lengths * lengths[reference]
        self._slopes = np.divide(
            products, lengths[reference] ** 2, out=np.zeros_like(products), where=related
        )
        self._reference = reference
