"""Rare events. The rates are quick versions of benchmarks/rare_events.py."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.hard_cases import EXTREME
from benchmarks.promise import rates
from benchmarks.rare_cases import RARE, breakdown, harmless
from simselect.procedures.anytime import Anytime
from simselect.procedures.base import Column, Goal
from simselect.procedures.samples import Ledger, Samples
from simselect.procedures.stepper import run_on_arrays
from tests.procedures.anytime.running import LIMIT, select

CAREFUL = Goal(0.5, rarest_event=0.025)


def decide(values, goal, budget=None, rows=None):
    """`values` is designs by replications. A table has so many `rows` of each."""
    ledger = Ledger(budget, available=None if rows is None else np.array(rows))
    samples = Samples(len(values), crn=True, ledger=ledger)
    return run_on_arrays(Anytime(), goal, samples, lambda w: values[w.row_ids, w.row_replications - 1])


@pytest.mark.parametrize(
    ("case", "share"),
    [(case, 0.025) for case in RARE + EXTREME if "8 designs" not in case.name] + [(breakdown(0.01), 0.005)],
    ids=lambda value: getattr(value, "name", ""),
)
def test_a_rare_event_seldom_fools_it(case, share):
    """Without the setting, most of these are wrong in a third of runs or more."""
    runs = 25
    assert rates(case.with_rarest_event(share), runs).broken * runs <= stats.binom.isf(0.01, runs, 0.05)


def test_harmless_output_draws_no_warning():
    assert sum(rates(case.with_rarest_event(0.025), 15).warned * 15 for case in harmless()) <= 3  # 5% of 60


def test_only_the_selected_designs_pay():
    decision = select(Goal(0.5, top=2, rarest_event=0.025), 5 * np.arange(30))
    assert decision.samples.counts.tolist() == [10] * 28 + [149] * 2  # the look after 146: they share alpha
    assert 2 * (1 - decision.rarest_event) ** 149 == pytest.approx(0.05) and not decision.warnings


@pytest.mark.parametrize(("share", "confidence"), [(0.005, 0.95), (0.025, 0.99), (0.1, 0.9)])
def test_the_sample_would_show_the_event_at_the_studys_confidence(share, confidence):
    count = select(Goal(0.5, confidence, rarest_event=share), [0, 9]).samples.counts[1]
    assert (1 - share) ** count <= 1 - confidence < (1 - share) ** (count / 1.25)


def test_a_limit_is_accepted_only_on_enough_replications():
    known = -np.arange(4.0)
    goal = Goal(0.0, constraints=(LIMIT,), known=known, rarest_event=0.025)
    assert select(goal, np.c_[known, [9, -9, -9, -9]]).samples.counts.tolist() == [10, 124, 0, 0]


def test_one_of_many_equal_designs_is_confirmed():
    known = np.zeros(20)
    goal = Goal(0.0, constraints=(LIMIT,), known=known, rarest_event=0.025)
    for seed in range(5):
        counts = select(goal, np.c_[known, known - 9], seed=seed).samples.counts
        assert sorted(counts) == [10] * 19 + [124]


def test_a_declared_range_needs_no_more():
    goal = Goal(0.5, objective=Column(low=0, high=1), rarest_event=0.001)
    decision = select(goal, [0.1, 0.9], 0.01)
    assert decision.samples.counts.max() < 60 and decision.rarest_event is None


@pytest.mark.parametrize("limit", [{"budget": 70}, {"available": [30, 30]}])
def test_a_budget_or_a_table_that_ends_first_leaves_the_status_and_warns(limit):
    decision = select(CAREFUL, [0, 9], **limit)
    count = decision.samples.counts[1]
    assert (decision.status, decision.selected) == ("certified", [1]) and 30 <= count <= 60
    assert (1 - decision.rarest_event) ** count == pytest.approx(0.05)
    assert f"only {count} replications" in decision.warnings[0] and "119" in decision.warnings[0]


def test_noise_alone_does_not_take_back_a_certificate_that_the_budget_had_reached():
    for seed in range(30):
        plain = select(Goal(0.5), [0, 0.5], seed=seed)
        budget = int(plain.samples.counts.sum()) + 12
        careful = select(CAREFUL, [0, 0.5], seed=seed, budget=budget)
        assert careful.status == "certified" or careful.selected != plain.selected


def test_a_paired_bound_does_not_outlast_an_outlier_in_the_longer_sample():
    """Design 1 looks 3 better on the ten shared rows, but later loses 2,000 once in 100."""
    rng = np.random.default_rng(0)
    values = 20 * rng.normal(size=100) + rng.normal(size=(2, 100)) + [[0], [3]]
    assert decide(values, Goal(1.0), rows=[10, 100]).status == "certified"
    values[1, 70] -= 2000
    assert decide(values, Goal(1.0), rows=[10, 100]).status == "stopped"


def test_a_paired_bound_yields_to_single_bounds_that_contradict_it():
    """Design 1 has no outlier, but its first ten rows are far better than its others."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=400) + 0.01 * rng.normal(size=(2, 400)) + [[0], [0.3]]
    values[1, 10:] -= np.resize([0, 40], 390)
    decision = decide(values, Goal(0.1), rows=[10, 400])
    assert not (decision.status == "certified" and decision.selected == [1])


def test_unpaired_rows_of_a_table_give_the_same_answer_in_any_order():
    """Their order changes as the table grows, so no bound may rest on it."""
    values = np.random.default_rng(0).normal(size=30) + np.array([[0], [0.1]])

    def delta(values):
        samples = Samples(2, ledger=Ledger(available=np.array([30, 30])))
        draw = lambda work: values[work.row_ids, work.row_replications - 1]  # noqa: E731
        return run_on_arrays(Anytime(), Goal(0.01), samples, draw).delta

    assert delta(values) == delta(np.array([values[0], values[1, ::-1]]))


@pytest.mark.parametrize(("lead", "warned"), [(6, True), (600, False)])
def test_skew_is_warned_of_only_where_it_could_change_the_answer(lead, warned):
    values = np.random.default_rng(0).normal(size=(2, 150)) + np.array([[0], [lead]])
    values[1, 70] -= 60
    decision = decide(values, CAREFUL, rows=[150, 150])
    assert decision.status == "certified"
    assert any("skewed" in warning for warning in decision.warnings) == warned


def test_no_unselected_design_beats_a_selected_one_by_more_than_delta():
    means, runs = np.array([0, 0.2, 0.51, 0.71, 1.02]), 40
    decisions = [select(Goal(0.5, top=3), means, seed=seed) for seed in range(runs)]
    assert (
        "no other design beats any selected design's mean objective by more than 0.5"
        in decisions[0].statement
    )
    wrong = sum(np.delete(means, d.selected).max() - means[d.selected].min() > 0.5 for d in decisions)
    assert wrong <= stats.binom.isf(0.01, runs, 0.05)
