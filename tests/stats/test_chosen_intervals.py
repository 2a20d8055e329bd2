"""Bounds that hold wherever a run stops, and the moments that they are drawn from."""

import numpy as np
import pytest
from scipy import stats

from simselect.engine.summary import OutputSummary
from simselect.stats.chosen_intervals import Stopping
from simselect.stats.looks import look_sizes


@pytest.mark.parametrize(
    ("stopping", "sizes"),
    [
        (Stopping(0.05), np.arange(2, 301)),
        (Stopping(0.05, 10), np.arange(2, 301)),
        (Stopping(0.05, 10, on_looks=True), look_sizes(10)[:19]),
    ],
    ids=["table", "budget", "looks"],
)
def test_a_bound_fails_at_any_size_with_at_most_its_level_and_is_not_needlessly_wide(stopping, sizes):
    """4,000 samples give a standard error of 0.003. The rest of the level is for sizes above 300."""
    values, n = np.random.default_rng(0).normal(size=(4000, 300)), np.arange(2, 301)
    sums, squares = values.cumsum(axis=1)[:, 1:], (values**2).cumsum(axis=1)[:, 1:]
    t = sums / np.sqrt(n * (squares - sums**2 / n) / (n - 1))
    criticals = stopping.criticals(sizes)
    assert np.isfinite(criticals).all()
    assert 0.015 < (t[:, sizes - 2] > criticals).any(axis=1).mean() < 0.05


def test_skewness_and_extremes_are_those_of_the_values_given_in_any_parts():
    values = 1e9 + np.random.default_rng(0).exponential(size=(60, 2))
    values[[0, 1, 2, 40], 1] = np.nan
    summary, design = OutputSummary(skip_nan=True), np.array([1])
    for part in np.split(values, [3, 10]):
        summary.add(2, design, np.array([len(part)]), part)
        assert summary.counts[1]  # so that each part is added up alone
    lows, highs, skews = summary.moments.shapes(design, summary.values_given(design))[:, 0]
    assert lows.tolist() == np.nanmin(values, axis=0).tolist()
    assert highs.tolist() == np.nanmax(values, axis=0).tolist()
    assert skews == pytest.approx(stats.skew(values - 1e9, nan_policy="omit"), abs=1e-4)
