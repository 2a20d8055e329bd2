import itertools
import math
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import simselect as ss
from simselect.plugin import Goal, Samples, Search
from simselect.search.estimates import estimate_designs
from tests.search.models import METHODS, Noisy, bowl, covered, search

every_method = pytest.mark.parametrize("method", METHODS)


@every_method
@pytest.mark.parametrize("budget", [1, 7, 60])
def test_a_small_budget_is_kept(method, budget):
    result, model = search(method, max_replications=budget, constraints=ss.AtMost("load", 100))
    assert len(model.made) == result.replications <= budget
    assert budget < 60 or (result.selected and result.details["search"]["replications"] <= 0.7 * budget)
    assert str(result)


def test_a_time_budget_leaves_room_for_the_clean_up(monkeypatch):
    """The clock counts replications, so that this does not depend on the machine."""
    model = Noisy(bowl)
    monkeypatch.setattr("simselect.engine.driver._Clock.share_used", lambda _: len(model.made) / 3000)
    for method in METHODS:
        model.made.clear()
        variables = {"a": range(60), "b": range(60)}
        result = ss.select(model, variables, objective=ss.Minimize("y", 1), search=method, max_time="1h")
        assert result.details["search"]["replications"] <= 0.71 * 3000
        assert result.status == "certified" and bowl(ss.Design(result.selected[0].variables))["y"] <= 1


@every_method
def test_a_cancelled_search_promises_nothing(method):
    cancel, calls = threading.Event(), itertools.count()

    def truth(design):
        if next(calls) == 300:
            cancel.set()
        return bowl(design)

    result, _ = search(method, truth, cancel=cancel, max_replications=4000)
    assert result.status == "stopped" and result.guarantee is None
    assert result.selected and "before its clean-up" in str(result)


@every_method
def test_a_journal_replays_the_whole_search(method, tmp_path):
    class Named(Noisy):
        def fingerprint(self):
            return "bowl"

    def run():
        model, variables = Named(bowl), {"a": ss.Continuous(0, 60), "b": range(60)}
        options = {"search": method, "max_replications": 500, "journal": tmp_path / "journal"}
        return ss.select(model, variables, objective=ss.Minimize("y", 1), **options), len(model.made)

    first, simulated = run()
    assert simulated == first.replications > 0
    assert run() == (first, 0)


def test_an_executor_does_not_change_the_result():
    with ThreadPoolExecutor(4) as executor:
        spread, _ = search({}, executor=executor, workers=8, max_replications=500)
    assert spread.to_dict() == search({}, max_replications=500)[0].to_dict()


@every_method
def test_designs_that_give_nan_are_passed_over(method):
    result, model = search(
        method, lambda d: {"y": math.nan if d.a > 29 else bowl(d)["y"]}, on_nan="infeasible"
    )
    assert bowl(ss.Design(result.selected[0].variables))["y"] <= 4.5  # 2 at best
    assert len(model.made) <= 2000


def test_nothing_feasible_is_said_of_the_finalists_alone():
    result, _ = search({}, constraints=ss.AtMost("load", -10))
    assert result.status == "infeasible"
    assert any("does not show that no design meets the limits" in warning for warning in result.warnings)
    unmet = search({}, outputs={"cost": "a + b"}, constraints=ss.AtMost("cost", -1))[0]
    assert unmet.status == "infeasible" and unmet.guarantee is None


@pytest.mark.parametrize("method", [{}, "genetic"])
def test_a_budget_that_allows_it_covers_every_design(method):
    variables = {"a": range(25, 35), "b": range(3, 13)}
    result, _ = search(method, variables=variables, where="a + b != 38", max_replications=5000)
    assert result.details["search"]["exhaustive"] and "covers them all" in result.guarantee.statement
    assert len(covered(result)) == len(result.designs) == 91


def test_exhaustion_does_not_trust_a_rule_that_only_looks_linear():
    result, _ = search({}, where="a + b - 40 * (a == 31 and b == 7) <= 4", max_replications=5000)
    assert result.selected[0].variables == {"a": 31, "b": 7}


def test_batches_and_a_procedure_that_checks_feasibility_first():
    limit = ss.AtMost("load", 50, tolerance=1)
    result, model = search({}, procedure="kn", constraints=limit, batch_size=2, max_replications=6000)
    assert result.status == "certified" and len(model.made) <= 6000


def test_a_start_design_keeps_its_exact_values():
    start = {"a": math.pi, "b": 7}
    variables = {"a": ss.Continuous(0, 60), "b": range(60)}
    result, _ = search({"start": [start]}, lambda d: {"y": -50.0 * (d == start)}, variables)
    assert result.selected[0].variables == start


def test_a_method_of_ones_own():
    class Climb(Search):
        """Step around the best design so far."""

        name = "climb"

        def explore(self, explorer):
            points = explorer.random(10)
            while explorer.room:
                best = (yield from explorer.rank(points))[0]
                points = explorer.near(best + explorer.rng.integers(-5, 6, (10, len(best))))

    result, _ = search(Climb())
    assert result.search == "climb" and bowl(ss.Design(result.selected[0].variables))["y"] <= 1


@pytest.mark.parametrize(
    "method, options, words",
    [
        ("genetik", {}, "'genetic'"),
        ({"method": "genetic", "populaton": 9}, {}, "'population'"),
        ({"start": [{"a": 1}]}, {}, "start design 1: 'b' is missing"),
        ({"start": [{"a": 1, "b": 2.5}]}, {}, "'b' cannot be 2.5. Give 0 to 59"),
        ({"start": [{"a": 1, "b": 2, "c": 3}]}, {}, "'c' is not a variable"),
        ({"start": [{"a": 1, "b": 2}]}, {"where": "a > b"}, "breaks one of: a > b"),
        ({}, {"where": "a + b == 500"}, "found no design that passes all of: a \\+ b == 500"),
        ({"finalists": 2}, {"top": 3}, "below top"),
        ({"reuse_data": True}, {"crn": True}, "independent replications"),
        ({"method": "cross-entropy", "interval": "wilson"}, {}, "Declare y as binary"),
        ({}, {"procedure": "rinott", "top": 2}, "rinott"),
        ({}, {"objective": ss.Minimize("y"), "max_replications": None}, "needs a delta"),
    ],
)
def test_mistakes_are_refused_before_any_replication(method, options, words):
    def truth(design):
        raise AssertionError("simulated")

    with pytest.raises(ss.InputError, match=words):
        search(method, truth, **options)


def test_the_luck_of_shared_replications_is_taken_out():
    luck, counts = np.array([9.0, 5, -3, -7, 1, -5]), np.array([2, 6, 4])
    samples = Samples(3, crn=True)
    samples.record(
        np.arange(3), counts, np.concatenate([i + luck[:n] for i, n in enumerate(counts)])[:, None]
    )
    assert estimate_designs(samples, np.arange(3), Goal()).objective_means == pytest.approx([0, 1, 2])
