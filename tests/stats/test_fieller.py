import numpy as np
import pytest
from scipy import stats

from simselect.stats.fieller import RatioSample, ratio_interval


def sample(a, b):
    """A sample from each row."""
    a, b = np.atleast_2d(a, b)
    return RatioSample(a.ravel(), b.ravel(), np.full(len(a), a.shape[1]))


def test_each_end_is_where_the_t_test_of_the_residuals_turns():
    rng = np.random.default_rng(1)
    b = rng.normal(10, 4, 15)
    a = -3 * b + 0.5 * b * b + rng.normal(size=15)
    ((middle, low, high),) = ratio_interval(sample(a, b), None, 0.9)
    assert low < middle == pytest.approx(a.sum() / b.sum()) and middle < high
    assert [stats.ttest_1samp(a - end * b, 0).pvalue for end in (low, high)] == pytest.approx([0.1, 0.1])


def test_there_are_ends_just_where_the_denominator_is_shown_to_be_above_zero():
    rng = np.random.default_rng(2)
    a, b = rng.normal(0.7, 1, (2, 300, 10))
    middle, low, high = ratio_interval(sample(a, b), None, 0.95).T
    shown = stats.ttest_1samp(b, 0, axis=1, alternative="greater").pvalue < 0.025
    assert 50 < shown.sum() < 250
    assert (np.isfinite(low) == shown).all() and (np.isfinite(high) == shown).all()
    assert (np.isnan(middle) == (b.mean(axis=1) <= 0)).all()


def test_a_shared_denominator_costs_a_difference_only_a_tenth_of_its_level():
    rng = np.random.default_rng(3)
    b = rng.normal(10, 3, 40)
    first, second = b + rng.normal(size=(2, 40)) + 5 * rng.normal(size=40)
    ((_, low, high),) = ratio_interval(sample(first, b), sample(second, b), 0.9)
    chances = [stats.ttest_1samp(first - second - end * b, 0).pvalue for end in (low, high)]
    assert chances == pytest.approx([0.09, 0.09])


@pytest.mark.parametrize(("size", "least"), [(25, 0.0), (1000, 0.02)])
def test_each_end_of_a_difference_fails_with_at_most_its_level(size, least):
    """The denominators differ in size and noise, so all of the slack is at work. It fades in long samples."""
    rng, runs = np.random.default_rng(4), 1_000_000 // (4 * size) + 500
    day, load, own, other = rng.normal(size=(4, runs, size))
    b, d = 10 + load, 30 + 6 * load + 12 * other
    first, second = sample(2 * b + 10 * day + own, b), sample(1.5 * d + 30 * day + 20 * other, d)
    _, low, high = ratio_interval(first, second, 0.8).T
    for failed in (low > 0.5, high < 0.5):
        assert least * runs <= failed.sum() <= stats.binom.isf(0.001, runs, 0.1)
