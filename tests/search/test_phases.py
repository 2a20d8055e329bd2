"""How a search divides its budget, and what it says when that was too small."""

from collections import Counter

import pytest

import simselect as ss
from simselect.report.words import headline
from tests.search.models import METHODS, Noisy, bowl, covered, search

SWITCHES = {f"s{i}": bool for i in range(18)}


def test_a_search_that_has_barely_looked_is_stopped():
    options = {"objective": ss.Minimize("y", 50), "max_replications": 60, "rarest_event": False}
    result, _ = search({}, lambda d: {"y": sum(d.values())}, SWITCHES, **options)
    assert result.guarantee.delta == 50  # the clean-up itself has finished
    assert result.status == "stopped" and "Selected" not in headline(result)
    assert "designs that a first look takes" in result.warnings[0]


def test_a_search_that_has_seen_no_difference_is_stopped():
    options = {"deviation": 0, "deterministic": True, "max_replications": 100}
    result, _ = search({}, lambda d: {"y": -float(all(d.values()))}, SWITCHES, **options)
    assert result.status == "stopped" and "the same y in every design" in result.warnings[0]


def test_a_slow_start_up_is_not_taken_from_the_search_alone(monkeypatch):
    """The clock counts replications, and 70% of the time is gone before the first."""
    model = Noisy(bowl)
    monkeypatch.setattr("simselect.engine.driver._Clock.share_used", lambda _: 0.7 + len(model.made) / 3000)
    variables = {"a": range(60), "b": range(60)}
    result = ss.select(model, variables, objective=ss.Minimize("y", 1), search={}, max_time="1h")
    assert result.details["search"]["replications"] > 300
    assert bowl(ss.Design(result.selected[0].variables))["y"] <= 1


@pytest.mark.parametrize("delta", [3, 0.001])
def test_the_headline_says_that_only_the_finalists_are_covered(delta):
    result, _ = search("genetic", objective=ss.Minimize("y", delta), max_replications=400)
    assert f"covers only the search's {len(covered(result))} finalists" in headline(result)


def test_the_clean_up_gets_the_replications_that_show_a_rare_event():
    result, _ = search("cross-entropy", objective=ss.Minimize("y", 5), max_replications=350)
    assert result.status == "certified" and result.guarantee.rarest_event <= 0.025
    without, _ = search("cross-entropy", max_replications=350, rarest_event=False)
    assert without.details["search"]["replications"] > result.details["search"]["replications"]


@pytest.mark.parametrize("method", METHODS)
def test_a_deterministic_model_is_not_replicated_in_the_search(method):
    result, model = search(method, deviation=0, deterministic=True, max_replications=200)
    searched = Counter(design for design, _ in model.made[: result.details["search"]["replications"]])
    assert len(searched) > 30 and set(searched.values()) == {1}
    assert result.status == "certified"
