import math

import numpy as np
import pytest
from scipy import stats

import simselect as ss
from benchmarks.rare_events import Ward, wrong_with_nan


@pytest.mark.parametrize("same_days", [True, False])
def test_the_designs_that_are_run_most_are_not_the_only_ones_ruled_out(same_days):
    """Ruling out just the design that met the NaN certifies a far worse one in 45% of runs."""
    wrong = sum(wrong_with_nan(seed, "infeasible", same_days) for seed in range(25))
    assert wrong <= stats.binom.isf(0.01, 25, 0.05)


def test_the_survivors_are_tried_on_the_failing_replication():
    def model(design, streams):
        failed = streams.replication == 90 and design.i > 0
        return math.nan if failed else 9 * design.i + streams["y"].normal()

    result = ss.select(model, {"i": range(4)}, objective=ss.Maximize("y", 1), on_nan="infeasible")
    assert [(d.variables["i"], d.replications) for d in result.designs if d.verdict == "infeasible"] == [
        (1, 11),
        (2, 11),
        (3, 124),
    ]
    assert "Only designs that gave no NaN" in result.guarantee.statement and '"skip"' in result.warnings[0]


@pytest.mark.parametrize("budget", [100, 130, 200, 300, None])
@pytest.mark.parametrize("procedure", ["anytime", "kn"])
def test_the_trials_are_counted_and_keep_to_the_budget(procedure, budget):
    calls = []

    def model(design, streams):
        calls.append(design)
        failed = streams.replication == 40 and design.i > 3
        return math.nan if failed else 9 * design.i + streams["y"].normal()

    keys = {"procedure": procedure, "max_replications": budget, "on_nan": "infeasible", "workers": 1}
    result = ss.select(model, {"i": range(8)}, objective=ss.Maximize("y", 1), **keys)
    assert len(calls) == result.replications <= (budget or math.inf)


def ratio(design, streams):
    """`wait` is missing on quiet days, which are also the cheap ones."""
    busy = streams["day"].random()
    wait = math.nan if busy < 0.2 * design.i else busy + design.i
    return {"wait": wait, "cost": busy + streams[f"{design.i}"].normal(0, 0.1) - 0.3 * design.i}


RATIO = {"objective": ss.Minimize("cost", 0.05), "constraints": ss.AtMost("wait", 3, 0.1), "on_nan": "skip"}


@pytest.mark.parametrize("keys", [{}, {"batch_size": 3}, {"procedure": "kn"}, {"search": "genetic"}], ids=str)
def test_skip_takes_each_mean_over_its_own_values(keys):
    result = ss.select(ratio, {"i": range(4)}, rarest_event=0.005, max_replications=9000, **RATIO, **keys)
    (best,) = result.selected
    assert (result.status, best.variables) == ("certified", {"i": 2})
    # Four standard errors of 600 values. Leaving out whole replications would put the cost at 0.1.
    assert best.outputs["wait"].mean == pytest.approx(2.7, abs=0.03)
    assert best.outputs["cost"].mean == pytest.approx(-0.1, abs=0.05)
    assert result.replications == sum(design.replications for design in result.designs)


def test_skip_gives_one_result_with_a_journal_workers_or_ask_and_tell(tmp_path):
    expected = ss.select(ratio, {"i": range(4)}, **RATIO)
    assert ss.select(ratio, {"i": range(4)}, workers=2, journal=tmp_path / "j", **RATIO) == expected
    assert ss.select(ratio, {"i": range(4)}, journal=tmp_path / "j", **RATIO) == expected
    with ss.AskTell({"i": range(4)}, **RATIO) as host:
        while jobs := host.ask():
            for job in jobs:
                host.tell(job.id, ratio(job.design, job.streams))
        assert host.result().designs == expected.designs


@pytest.mark.parametrize("budget", [45, 60, 77, 130, 200])
def test_skip_keeps_to_the_budget(budget):
    result = ss.select(ratio, {"i": range(4)}, max_replications=budget, **RATIO)
    assert budget - 20 < result.replications <= budget


def test_skip_keeps_common_random_numbers_paired():
    def cost(on_nan, share):
        def model(design, streams):
            missing = streams["empty"].random() < share
            return (
                math.nan if missing else streams["y"].normal(0, 9) + streams[f"{design.i}"].normal(design.i)
            )

        question = {"objective": ss.Maximize("y", 0.5), "rarest_event": False, "on_nan": on_nan}
        return ss.select(model, {"i": range(4)}, **question).replications

    assert cost("skip", 0.3) < 4 * cost("error", 0)  # unpaired, it would take over twenty times as many


@pytest.mark.parametrize(
    ("value", "message"), [(math.nan, "NaN in 100 of this design's 100"), (math.inf, "inf")]
)
def test_skip_refuses_a_design_without_a_mean(value, message):
    def model(design, streams):
        return value if design.i else streams["y"].normal()

    with pytest.raises(ss.ModelError, match=message) as caught:
        ss.select(model, {"i": range(2)}, objective=ss.Maximize("y", 1), on_nan="skip")
    assert caught.value.design == {"i": 1}


@pytest.mark.parametrize(("rows", "status"), [(150, "certified"), (6, "stopped")])
@pytest.mark.parametrize("shift", [0, 1], ids=["same blanks", "other blanks"])
def test_skip_in_a_table(write, shift, rows, status):
    values = np.random.default_rng(0).normal([[0], [1.5]], size=(2, rows))
    values[0, ::3] = values[1, shift::3] = np.nan
    lines = [f"{d},{r},{values[d, r]}" for d in range(2) for r in range(rows)]
    table = ss.adapter("table", target=str(write("t.csv", "\n".join(["d,replication,y", *lines]))))
    result = ss.select(table, {"d": [0, 1]}, objective=ss.Maximize("y", 0.1), on_nan="skip")
    assert (result.status, bool(result.stop_reason)) == (status, status == "stopped")
    averages = [d.outputs["y"].uncorrected or d.outputs["y"].mean for d in result.designs]
    assert averages == pytest.approx(np.nanmean(values, axis=1)[::-1])


def test_skip_in_a_table_uses_the_rows_that_a_budget_allows(write):
    values = np.random.default_rng(0).normal([[0], [5]], size=(2, 90))
    values[:, ::3] = np.nan
    lines = [f"{d},{r},{values[d, r]}" for d in range(2) for r in range(90)]
    table = ss.adapter("table", target=str(write("t.csv", "\n".join(["d,replication,y", *lines]))))
    keys = {"on_nan": "skip", "max_replications": 80}
    result = ss.select(table, {"d": [0, 1]}, objective=ss.Maximize("y", 0.1), **keys)
    assert (result.status, result.selected[0].variables, result.replications) == ("certified", {"d": 1}, 80)


def test_skip_finds_the_best_of_the_ward():
    result = ss.select(Ward(), objective=ss.Minimize("wait", 0.5), on_nan="skip")
    assert result.selected[0].variables["extra"] < 0.5 and not result.warnings
