"""The estimate of a chosen design's luck, against cases with a known answer."""

import numpy as np
import pytest

from simselect.stats.luck import groups, luck, own_noise


def luck_of(means, chosen):
    found = np.zeros(len(means))
    for own, members, weights in groups(means, chosen):
        ones = np.ones(len(members))
        found[own] = luck(means[members], ones, 1000 * ones, weights, len(own))
    return found[chosen]


def test_half_of_an_average_is_luck_where_true_means_vary_as_much_as_the_noise():
    """That is Bayes' rule for normal means. The best 300 of 20,000 average 3.6; the margin is a sixth."""
    means = np.random.default_rng(0).normal(0, 2**0.5, 20_000)
    best = np.argsort(-means)[:300]
    assert luck_of(means, best).mean() == pytest.approx(means[best].mean() / 2, abs=0.3)


def test_the_thinned_rivals_stand_for_all_of_100_000_designs():
    means = np.random.default_rng(0).normal(size=100_000)
    ((_, members, weights),) = groups(means, np.array([means.argmax()]))
    assert len(members) < 200
    assert weights.sum() == pytest.approx(len(means), rel=0.1)
    assert set(np.argsort(-means)[:10]) <= set(members)


def test_a_design_far_ahead_of_the_others_has_no_luck():
    assert luck_of(np.array([0.0, 0.5, -1, 8]), np.array([3])) == pytest.approx(0, abs=0.01)


def test_own_noise_is_told_from_common_noise_beside_one_wild_design():
    rng = np.random.default_rng(0)
    counts, deviations = np.array([400] * 10 + [20] * 10 + [400]), np.array([0.1] * 20 + [50])
    common = rng.normal(size=400)
    samples = [1e6 + common[:n] + rng.normal(0, own, n) for n, own in zip(counts, deviations, strict=True)]
    additions, own = own_noise(np.concatenate(samples), counts)
    assert np.sqrt(own[:10]) == pytest.approx(0.1, rel=0.15)  # four standard errors
    assert not additions[:10].any()
    # Ten designs measure the common noise, to 0.1 / sqrt(10 * 20) = 0.007.
    assert additions[10:20] == pytest.approx(common.mean() - common[:20].mean(), abs=0.025)
