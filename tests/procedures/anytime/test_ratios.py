"""The bounds on a ratio of means, and quick versions of benchmarks/ratios.py."""

import numpy as np
import pytest
from scipy import stats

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


def test_paired_and_relative_bounds_fail_with_at_most_their_level():
    rng, risk, pairs = np.random.default_rng(2), Risk(0.4), np.arange(2000)
    day, load = rng.normal(size=(2, 2000, 60))
    b, d = np.full_like(day, 10), 10 + 5 * load
    a, c = 3 * b + 10 * day, d + 10 * day
    both = bounds_on(np.vstack([a, c]), np.vstack([b, d]))
    summary = both.differences(pairs, pairs + 2000)
    paired = summary[MEAN] + both.paired_margin(pairs, pairs + 2000, summary, risk)
    relative = bounds_on(a, b, c, d)
    # One look has this part of the level.
    share = stats.t.sf(Schedule(60).critical(risk, np.array([60.0]), Pilots())[0], 59)
    for upper in (paired, relative.means + relative.margin(pairs, risk, 1)):
        assert np.isfinite(upper).mean() > 0.99
        assert (upper < 2).sum() <= stats.binom.isf(0.001, 2000, share)


def test_the_summary_is_of_the_linearised_values():
    demand = np.random.default_rng(3).lognormal(size=(1, 50))
    served = np.minimum(demand, 2)
    ratio = served.sum() / demand.sum()
    values = ratio + (served - ratio * demand)[0] / demand.mean()
    found = bounds_on(served, demand).summary[[MEAN, LOWEST, HIGHEST, SKEW], 0]
    assert found == pytest.approx([ratio, values.min(), values.max(), stats.skew(values)])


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
