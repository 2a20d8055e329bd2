"""Whole studies that a rare event decides. The rates are quick versions of benchmarks/rare_events.py."""

from collections import Counter

import numpy as np
import pytest
from scipy import stats

import simselect as ss
from benchmarks import random_questions
from benchmarks.event_model import Event, EventModel
from benchmarks.rare_questions import QUESTIONS, Shop, front_of_spares

SLOW = ["the same on the ready production line", "a Pareto set of 20, half with a rare event each"]


@pytest.mark.parametrize("name", [name for name in QUESTIONS if name not in SLOW])
def test_a_rare_event_seldom_gives_a_wrong_certificate(name):
    """Without the rule, these are wrong in 15 to 60% of runs."""
    runs = 12
    assert sum(QUESTIONS[name](seed)[0] for seed in range(runs)) <= stats.binom.isf(0.02, runs, 0.05)


def test_the_members_of_a_pareto_set_share_alpha_for_their_minimum():
    wrong, result = front_of_spares(0, sizes=4)
    assert not wrong and 8 * 0.975 ** min(design.replications for design in result.selected) <= 0.05


def test_the_outputs_share_alpha_for_the_minimum_against_a_baseline():
    _, result = QUESTIONS["intervals against a baseline on six outputs, each with a rare event"](0)
    assert 7 * 0.975 ** result.selected[0].replications <= 0.05


def test_random_questions_with_a_rare_event_are_seldom_wrong():
    found = [random_questions.outcome(seed)[1:] for seed in range(20)]
    assert sum(final for final, _ in found) >= 10
    assert sum(wrong for _, wrong in found) <= stats.binom.isf(0.02, 20, 0.05)


def late_gain(design, streams):
    """Design 0 looks beyond the limit until replication 25. Design 1 has that event too, and passes."""
    gain = 100 * (streams.replication % 25 == 0)
    return {"wait": [12, 8][design.d] + 0.1 * streams["day"].normal() - gain}


@pytest.mark.parametrize("outputs", [(), {"wait": ss.Output(decreasing_in=["d"])}], ids=["plain", "directed"])
def test_a_rejected_design_comes_back_when_another_shows_its_gain(outputs):
    question = {"objective": ss.Minimize("d"), "constraints": ss.AtMost("wait", 10, 0.5), "outputs": outputs}
    result = ss.select(late_gain, {"d": [0, 1]}, **question)
    assert result.status == "certified" and result.selected[0].variables == {"d": 0}


@pytest.mark.parametrize(("procedure", "status"), [("anytime", "certified"), ("kn", "heuristic")])
def test_no_design_is_said_to_meet_the_limits_only_after_one_has_had_the_minimum(procedure, status):
    question = {"objective": ss.Minimize("wait", 1), "constraints": ss.AtMost("wait", 10, 0.5)}
    assert ss.select(late_gain, {"d": [0]}, procedure=procedure, **question).status == status


def test_a_wildly_noisy_design_does_not_make_the_other_rejections_long():
    def queue(design, streams):
        return {"wait": [1000, 30, 20, 2][design.servers] * (1 + 0.2 * streams["day"].normal())}

    question = {"objective": ss.Minimize("servers"), "constraints": ss.AtMost("wait", 10, 0.5)}
    result = ss.select(queue, {"servers": range(4)}, crn=False, **question)
    assert max(design.replications for design in result.designs[1:]) < 60


def test_a_baseline_that_is_selected_is_not_run_on_for_its_difference_from_itself():
    model = EventModel(np.array([[10], [20]]), Event(np.zeros(2), np.zeros((2, 1))), aligned=True)
    limit = ss.AtMost("y0", 0, 0.003, relative_to="baseline")
    result = ss.select(model, objective=ss.Minimize("d"), constraints=limit, baseline={"d": 0})
    assert result.replications < 400 and not result.warnings


class CountedShop(Shop):
    def __init__(self):
        self.runs = Counter()

    def simulate_batch(self, batch):
        levels = batch.column("level") if "level" in batch.designs[0] else np.zeros(len(batch))
        self.runs.update(zip(batch.column("stock"), levels, batch.replications, strict=True))
        return super().simulate_batch(batch)

    def fingerprint(self):
        return "shop"


SCENARIOS = [{"name": "a", "fixed": {"level": 0}}, {"name": "b", "fixed": {"level": 1}}]
KEYS = [{}, {"scenarios": SCENARIOS}, {"baseline": {"stock": 400}}, {"batch_size": 2}, {"on_nan": "skip"}]


@pytest.mark.parametrize("keys", KEYS, ids=lambda keys: "".join(keys) or "plain")
def test_a_preview_is_simulated_once_counted_once_and_kept_in_the_journal(keys, tmp_path):
    """Stock 400 loses at first, and is run on through its previews. Stock 100 keeps its own."""
    question = {"objective": ss.Maximize("profit", 400), "journal": tmp_path / "runs", "workers": 1, **keys}
    previewed = 0
    for seed in range(4):
        model = CountedShop()
        result = ss.select(model, {"stock": [100, 130, 400]}, seed=seed, **question)
        assert set(model.runs.values()) == {1} and result.replications == len(model.runs)
        made = Counter(stock for stock, _, _ in model.runs)
        assert "baseline" in keys or made == {d.variables["stock"]: d.replications for d in result.designs}
        previewed += any(r > 1 and (stock, level, r - 1) not in model.runs for stock, level, r in model.runs)
        model.runs.clear()
        assert ss.select(model, {"stock": [100, 130, 400]}, seed=seed, **question) == result
        assert not model.runs
    assert previewed


@pytest.mark.parametrize("budget", range(134, 139))
def test_previews_stay_within_the_budget(budget):
    def model(design, streams):
        return design.d + streams["day"].normal() + 0.1 * streams[f"own {design.d}"].normal()

    result = ss.select(model, {"d": [0, 1]}, objective=ss.Maximize("y", 0.5), max_replications=budget)
    assert result.status == "certified" and 134 <= result.replications <= budget
