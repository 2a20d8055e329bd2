"""Differences from the baseline, and limits relative to it, against known means."""

import json
import math
from collections import Counter

import numpy as np
import pytest

import simselect as ss

X = {"x": range(5)}


def shop(design, streams):
    """The means are x and 2 x. The day's noise is ten times the design's own, so only pairs see a gap."""
    day, own = 3 * streams["day"].normal(), 0.3 * streams[f"own {design.x}"].normal(size=2)
    return {"gain": design.x + day + own[0], "wait": 2 * design.x + day + own[1]}


def select(model=shop, variables=X, **options):
    return ss.select(
        model, variables, **{"objective": ss.Maximize("gain", 0.5), "baseline": {"x": 1}} | options
    )


@pytest.mark.parametrize("today", [1, -2, 2.5])
def test_every_output_has_its_paired_difference_and_the_selection_is_unchanged(today):
    runs, options = Counter(), {"top": 2, "outputs": {"cost": "10 * x"}}
    result = select(
        lambda d, s: runs.update([(d.x, s.replication)]) or shop(d, s), baseline={"x": today}, **options
    )
    assert result.replications == len(runs) == runs.total()
    for design, plain in zip(result.selected, select(baseline=None, **options).selected, strict=True):
        assert design.variables == plain.variables and design.replications >= plain.replications
        gap, found = design.variables["x"] - today, design.vs_baseline
        assert found["cost"] == ss.Estimate(10 * gap, 10 * gap, 10 * gap)
        for name, truth in (("gain", gap), ("wait", 2 * gap)):
            assert found[name].low < truth < found[name].high < found[name].low + 0.5
    assert not any(design.vs_baseline for design in result.designs[2:])
    said = result.details["baseline"]["statement"]
    assert "All the selected designs are shown to be better" in said and "95%" in said and "90%" in said
    assert "higher (better)" in str(result)
    assert ss.Result.from_dict(json.loads(json.dumps(result.to_dict()))) == result
    assert result.to_pandas()["gain_vs_baseline_low"][0] == result.selected[0].vs_baseline["gain"].low


@pytest.mark.parametrize(
    ("today", "words"),
    [(4.0, "which itself is selected"), (4.01, "baseline on gain. With"), (6, "to be worse")],
)
def test_it_says_when_nothing_is_better(today, words):
    text = " ".join(str(select(baseline={"x": today})).split())
    assert "Nothing is shown to be better than the baseline" in text and words in text


@pytest.mark.parametrize(
    "options", [{"variables": {"x": [3]}}, {"outputs": {"gain": ss.Output(min=0, max=4)}}]
)
def test_the_intervals_allow_for_rare_events_where_the_selection_need_not(options):
    """One replication in 100 loses 500. Without a baseline, both questions are settled long before that."""

    def model(design, streams):
        loss = 500 * (design.x == 3 and streams.replication % 100 == 0)
        return {"gain": design.x + streams["day"].random(), "loss": loss + streams["loss"].normal()}

    options = {"variables": {"x": [0, 3]}} | options
    assert select(model, baseline=None, **options).selected[0].replications < 100
    result = select(model, **options)
    assert result.selected[0].vs_baseline["loss"].high > 5 and result.guarantee.rarest_event <= 0.025


@pytest.mark.parametrize("rarest_event", [0.01, False])
def test_a_quantile_of_the_question_is_compared_as_a_quantile(rarest_event):
    """The wait is uniform from 0 to 10 today, and from 5 to 7 in design 0: worse in the mean only."""

    def model(design, streams):
        return {"wait": 10 * streams["day"].random() if design.x else 5 + 2 * streams["day"].random()}

    result = select(
        model, {"x": [0]}, objective=ss.Minimize("wait", 1, quantile=0.8), rarest_event=rarest_event
    )
    found, about = result.selected[0].vs_baseline, result.details["baseline"]
    if not rarest_event:  # ten replications give no bound
        assert found["p80(wait)"].low is None and "Nothing is shown" in about["statement"]
        return
    assert found["p80(wait)"].low < 6.6 - 8 < found["p80(wait)"].high < 0 < found["wait"].low
    assert about["means"]["p80(wait)"] == pytest.approx(8, abs=0.75)
    assert "is shown to be better than the baseline on p80(wait)" in about["statement"]
    assert "lower (better)" in str(result)


def test_the_level_is_shared_by_all_designs_outputs_and_ends(monkeypatch):
    from simselect.engine import vs_baseline

    levels, real = set(), vs_baseline.intervals
    monkeypatch.setattr(vs_baseline, "intervals", lambda *given: levels.add(given[3]) or real(*given))
    select(objective=ss.Minimize("x"), constraints=ss.AtMost("wait", 50))  # four designs go unsimulated
    assert list(levels) == [pytest.approx(0.05 / (2 * 6 * 2))]


@pytest.mark.parametrize(
    ("limit", "best"),
    [
        (ss.AtMost("wait", 0, 0.5, relative_to="baseline"), 1),
        (ss.AtMost("wait", 5, 0.5, relative_to="baseline"), 3),
        (ss.AtMost("wait", -1, 0.5, relative_to="baseline"), 0),
        (ss.AtMost("wait", -3, 0.5, relative_to="baseline"), None),
        (ss.AtLeast("room", -0.1, relative_to="baseline"), 2),
    ],
    ids=str,
)
def test_a_limit_on_the_difference(limit, best):
    result = select(constraints=limit, outputs={"room": "0.4 - 0.1 * x"})
    assert [design.variables["x"] for design in result.selected] == [best] * (best is not None)
    assert result.replications < 600  # unpaired, noise of 3 would take thousands
    assert ss.Result.from_dict(result.to_dict()).constraints[0].relative_to == "baseline"
    if limit.output == "wait":
        assert "breaks wait - baseline <=" in str(result) and str(limit) in result.guarantee.statement
        for design in result.designs:
            truth = 2 * (design.variables["x"] - 1)
            assert design.constraints[str(limit)].mean == pytest.approx(truth, abs=0.5)


def test_a_baseline_that_is_the_cheapest_design_meets_its_own_limit_without_a_warning():
    limit = ss.AtMost("wait", 0, 0.5, relative_to="baseline")
    result = select(objective=ss.Minimize("x"), constraints=limit, baseline={"x": 0})
    assert (result.selected[0].variables, result.warnings) == ({"x": 0}, [])


def test_a_relative_limit_compares_within_each_scenario():
    def model(design, streams):
        return {"wait": design.level + design.slope * design.x + 0.1 * streams[f"{design}"].normal()}

    fixed = {"calm": {"level": 100, "slope": 2}, "busy": {"level": 0, "slope": 0.5}}
    scenarios = [{"name": name, "fixed": values} for name, values in fixed.items()]
    limit = ss.AtMost("wait", 3, 0.3, relative_to="baseline")
    best = select(model, objective=ss.Maximize("x"), constraints=limit, scenarios=scenarios).selected[0]
    assert (best.variables, best.binding) == ({"x": 2}, {"wait <= baseline + 3": "calm"})
    assert best.vs_baseline["wait"].low < 1.25 < best.vs_baseline["wait"].high


def test_a_difference_of_bounded_outputs_has_twice_their_range():
    def model(design, streams):
        return {"late": streams["day"].random() < 0.2 * design.x}

    limit, outputs = ss.AtMost("late", 0.3, 0.08, relative_to="baseline"), {"late": ss.Output(binary=True)}
    result = select(model, objective=ss.Maximize("x"), constraints=limit, outputs=outputs)
    late = result.selected[0].vs_baseline["late"]
    assert result.selected[0].variables == {"x": 2} and late.low < 0.2 < late.high


def test_deterministic_differences_are_exact_and_copies_promise_nothing():
    def model(design, streams):
        return {"gain": design.x**2}

    assert select(model, deterministic=True).selected[0].vs_baseline == {"gain": ss.Estimate(15, 15, 15)}
    copied = select(model)
    assert copied.selected[0].vs_baseline == {"gain": ss.Estimate(15, None, None)}
    assert copied.details["baseline"]["confidence"] is None


@pytest.mark.parametrize("paired", [True, False])
def test_a_table(write, paired):
    rng = np.random.default_rng(1)
    days = rng.normal(size=60) * paired
    rows = "".join(
        f"{x},{f'{r},' * paired}{3 * x + days[r] + rng.normal() / 4}\n"
        for x in range(3)
        for r in range(40 + 10 * x)
    )
    table = ss.adapter("table", target=str(write("runs.csv", f"x,{'seed,' * paired}gain\n{rows}")))
    gain = select(table, None, baseline={"x": 0}).selected[0].vs_baseline["gain"]
    assert 5.3 < gain.low < 6 < gain.high < 6.7
    with pytest.raises(ss.InputError, match="no replications of x=7"):
        select(table, None, baseline={"x": 7})


def test_a_nan_of_the_baseline_is_not_blamed_on_the_others():
    def model(design, streams):
        return shop(design, streams) | ({"wait": math.nan} if design.x == 9 else {})

    assert list(select(model, baseline={"x": 9}).selected[0].vs_baseline) == ["gain"]
    with pytest.raises(ss.ModelError, match="The baseline, x=9, gave no number for 'wait'"):
        limit = ss.AtMost("wait", 1, relative_to="baseline")
        select(model, baseline={"x": 9}, constraints=limit, on_nan="infeasible")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"baseline": 3}, "today's value of each of: x"),
        ({"baseline": {}}, "no value of x"),
        ({"baseline": {"x": 1, "xx": 2}}, "'xx' is not a variable"),
        ({"baseline": {"x": "one"}}, "Give a number"),
        ({"baseline": None, "constraints": ss.AtMost("wait", 1, relative_to="baseline")}, "needs a baseline"),
        ({"constraints": ss.AtMost("wait", 0, relative_to="baseline")}, "needs a tolerance"),
        ({"constraints": ss.AtMost("wait", 1, quantile=0.9, relative_to="baseline")}, "cannot be relative"),
        ({"variables": {"x": ss.Vector(ss.Integer(0, 1), 2)}, "baseline": {"x": [1]}}, "1 values. Give 2"),
        ({"variables": {"x": ss.Permutation([1, 2])}, "baseline": {"x": [1, 1]}}, "Give each of"),
        ({"procedure": "kn"}, "'kn' cannot take a baseline"),
        ({"on_nan": "skip"}, "cannot be combined with a baseline"),
    ],
)
def test_what_is_refused(options, words):
    with pytest.raises(ss.InputError, match=words):
        select(**options)


def test_a_budget_that_ends_before_any_replication_gives_a_stopped_result():
    assert select(baseline={"x": 1}, max_replications=1).status == "stopped"
