"""The bounds on a ratio of means, and quick versions of benchmarks/ratios.py."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

from benchmarks.ratios import FILL_LIMIT, FILL_OBJECTIVE, YIELD_OBJECTIVE
from simselect.plugin import Column
from simselect.procedures.anytime.bounds import bounds_for
from simselect.procedures.anytime.bounds.base import HIGHEST, LOWEST, MEAN, SKEW, TIED
from simselect.procedures.anytime.schedule import Pilots, Risk, Schedule
from simselect.procedures.ratio_samples import ratio_samples


def bounds_on(*parts):
    """Each part is designs by replications."""
    size, count = parts[0].shape
    samples = ratio_samples(np.full(size, count), np.column_stack([part.ravel() for part in parts]))
    bounds = bounds_for(samples, 0, Column(ratio=True), Schedule(count))
    bounds.update(np.arange(size))
    return bounds


@pytest.mark.parametrize("side", [1, -1])
def test_a_bound_fails_only_where_the_t_statistic_at_the_true_ratio_crosses_its_boundary(side):
    """That is the whole proof. The guards widen little here, so most crossings do fail."""
    rng, risk = np.random.default_rng(1), Risk(0.4)
    noise, load = rng.normal(size=(2, 3000, 40))
    b = 10 + 10 * load
    residuals = 3 * noise + 20 * load
    bounds = bounds_on(2 * b + residuals, b)
    failed = side * (2 - bounds.means) > bounds.margin(np.arange(3000), risk, side)
    boundary = Schedule(40).critical(risk, np.array([40.0]), Pilots())
    crossed = -side * stats.ttest_1samp(residuals, 0, axis=1).statistic > boundary
    assert not (failed & ~crossed).any()
    assert failed.sum() > 0.7 * crossed.sum() > 20


def furthest(values, critical, side):
    """The x at which the t statistic of `values(x)`, which falls as x rises, reaches a boundary."""
    return brentq(lambda x: side * np.mean(values(x)) / stats.sem(values(x)) + critical, -50, 50)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_bound_on_a_difference_covers_every_truth_that_its_five_t_tests_allow(seed):
    """By brute force, at the corners of what the tests on the second ratio and the denominators allow."""
    day, load, own = np.random.default_rng(seed).normal(size=(3, 1, 60))
    b, d = 10 + own, 20 + 8 * load
    a, c = 3 * b + 10 * day, d + 20 * day
    main, other = (
        Schedule(60).critical(Risk(level), np.array([60.0]), Pilots())[0] for level in (0.09, 0.0025)
    )
    ratios = [furthest(lambda x: (c - x * d)[0], other, side) for side in (1, -1)]
    weights = [furthest(lambda x: (b - x * d)[0], other, side) for side in (1, -1)]
    needed = max(
        furthest(lambda x, r=r, w=w: (a - (r + x) * b - w * (c - r * d))[0], main, 1)
        for r in ratios
        for w in weights
    )
    first, second, risk = np.array([0]), np.array([1]), Risk(0.1)
    both, relative = bounds_on(np.vstack([a, c]), np.vstack([b, d])), bounds_on(a, b, c, d)
    summary = both.differences(first, second)
    assert summary[MEAN] == pytest.approx(a.sum() / b.sum() - c.sum() / d.sum()) == relative.means
    for margin in (both.paired_margin(first, second, summary, risk), relative.margin(first, risk, 1)):
        assert needed - summary[MEAN] <= margin < 2.5 * (needed - summary[MEAN])


def test_the_summary_is_of_the_linearised_values():
    demand = np.random.default_rng(3).lognormal(size=(1, 50))
    served = np.minimum(demand, 2)
    ratio = served.sum() / demand.sum()
    values = ratio + (served - ratio * demand)[0] / demand.mean()
    found = bounds_on(served, demand).summary[[MEAN, LOWEST, HIGHEST, SKEW], 0]
    assert found == pytest.approx([ratio, values.min(), values.max(), stats.skew(values)])


def test_a_preview_of_a_row_is_the_value_that_it_has_in_the_sample():
    rows = np.random.default_rng(5).lognormal(size=(30, 4))
    samples = ratio_samples(np.array([10, 20]), rows)
    assert samples.seen_from(np.ones(20, dtype=int), rows[10:])[:, 0] == pytest.approx(samples.values(1))


def test_a_design_that_was_short_on_few_days_counts_as_tied():
    demand = np.random.default_rng(4).lognormal(size=(1, 40)).repeat(2, axis=0)
    demand[:, :20:2] = 0  # days with nothing to count
    served = np.minimum(demand, np.sort(demand[0])[[-3, -10], None])
    assert bounds_on(served, demand).summary[TIED].tolist() == [1, 0]


@pytest.mark.parametrize(
    ("case", "runs"),
    [(FILL_LIMIT, 4), (FILL_OBJECTIVE, 5), (YIELD_OBJECTIVE, 5)],
    ids=["limit", "fill", "yield"],
)
def test_the_promise_and_the_selected_interval_hold_with_the_mistake_just_over_the_line(case, runs):
    results = [case.run(seed) for seed in range(runs)]
    assert sum(map(case.is_wrong, results)) <= stats.binom.isf(0.02, runs, 0.05)
    assert sum(map(case.misses, results)) <= stats.binom.isf(0.02, runs, 0.05)


def test_common_random_numbers_pay_for_a_ratio_objective():
    """The benchmark finds a factor of about 6."""
    common, independent = (YIELD_OBJECTIVE.run(1, crn=crn).replications for crn in (True, False))
    assert common < independent / 2
