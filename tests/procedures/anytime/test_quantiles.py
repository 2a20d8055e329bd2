import csv
import json
import math

import numpy as np
import pytest

import simselect as ss
from benchmarks.quantiles import HARD
from simselect.checking.cost import Pilot
from simselect.checking.quantiles import as_means
from simselect.core.build_problem import build_problem
from simselect.procedures.anytime import procedure
from simselect.procedures.anytime.bounds import bounds_for
from simselect.procedures.anytime.schedule import EverySize, Risk, Schedule
from simselect.procedures.base import Column
from simselect.procedures.samples import Samples

KINDS = {"kind": ["fast", "steady", "slow"]}
P90 = ss.Minimize("wait", 0.5, quantile=0.9)


def depot(design, streams):
    """Means 3.5, 5.5 and 8.5. The 0.9 quantiles are 10.9, 5.9 and 8.9."""
    u = streams["day"].random()
    wait = u + {"fast": 10 if u > 7 / 9 else 1, "steady": 5, "slow": 8}[design.kind]
    return {"wait": wait, "gain": -wait}


def chosen(**question):
    return [design.variables["kind"] for design in ss.select(depot, KINDS, **question).selected]


@pytest.mark.parametrize("schedule", [Schedule(10), EverySize(10)])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("ties", [False, True])
def test_bounds_hold_at_every_look_and_close_in(schedule, sign, ties):
    designs, rng = np.arange(1000), np.random.default_rng(1)
    inverse = (lambda u: np.floor(5 * u**2)) if ties else (lambda u: np.tan(np.pi * (u - 0.5)))
    samples, truth = Samples(len(designs)), sign * inverse(0.8)
    bounds = bounds_for(samples, 0, Column(quantile=(0.8, sign)), schedule)
    failed = np.zeros((2, len(designs)), dtype=bool)
    for _ in range(15):
        more = schedule.after(samples.counts) - samples.counts
        samples.record(designs, more, sign * inverse(rng.random((more.sum(), 1))))
        bounds.update(designs)
        margins = np.array([bounds.margin(designs, Risk(0.1), side) for side in (1, -1)])
        failed |= margins < [truth - bounds.means, bounds.means - truth]
    assert failed.mean(axis=1).max() < 0.1  # these looks spend under 0.07, which is 3 standard errors less
    assert np.median(margins, axis=1).max() < 2


@pytest.mark.parametrize("case", HARD, ids=lambda case: case.name)
def test_hard_cases(case):
    decisions = [case.run(seed) for seed in range(4)]
    assert {decision.status for decision in decisions} <= {"certified", "infeasible"}
    assert sum(map(case.is_wrong, decisions)) <= 1  # 2 or more has a chance of 1.4% at 5%


def test_the_quantile_decides_in_each_direction():
    mean = ss.Minimize("wait", 0.5)
    assert chosen(objective=mean) == ["fast"]
    assert chosen(objective=P90) == ["steady"]
    assert chosen(objective=P90, top=2) == ["steady", "slow"]
    assert chosen(objective=ss.Maximize("gain", 0.5, quantile=0.1)) == ["steady"]
    assert chosen(objective=ss.Maximize("wait", 0.5, quantile=0.9)) == ["fast"]
    assert chosen(objective=mean, constraints=ss.AtMost("wait", 7, quantile=0.9)) == ["steady"]
    assert chosen(objective=mean, constraints=ss.AtLeast("gain", -7, quantile=0.1)) == ["steady"]
    assert chosen(objective=mean, constraints=ss.AtLeast("wait", 10, quantile=0.9)) == ["fast"]
    assert chosen(objective=mean, constraints=ss.AtMost("wait", 5, quantile=0.9, strict=True)) == []


def test_the_result_shows_the_quantile_beside_the_mean(tmp_path):
    seen = []

    def model(design, streams):
        outputs = depot(design, streams)
        seen.extend([outputs["wait"]] * (design.kind == "steady"))
        return outputs

    with ss.AskTell(KINDS, objective=P90, constraints=ss.AtMost("wait", 9)) as study:
        while jobs := study.ask():
            for job in jobs:
                study.tell(job, model(job.design, ss.Streams(job.seed)))
        result = study.result()
    best = result.selected[0]
    assert len(seen) == best.replications >= 119
    assert best.outputs["p90(wait)"].mean == np.quantile(seen, 0.9, method="inverted_cdf")
    assert best.outputs["wait"].mean == pytest.approx(np.mean(seen))
    assert [design.variables["kind"] for design in result.designs] == ["steady", "slow", "fast"]
    assert "beats the selected design's p90(wait) by" in result.guarantee.statement
    again = ss.Result.from_dict(json.loads(json.dumps(result.to_dict(), allow_nan=False)))
    assert (again.designs, again.objective, str(again)) == (result.designs, P90, str(result))
    result.to_csv(tmp_path / "designs.csv")
    with open(tmp_path / "designs.csv", encoding="utf-8-sig") as file:
        assert float(next(csv.DictReader(file))["p90(wait)"]) == best.outputs["p90(wait)"].mean


def test_a_journal_of_means_serves_a_question_about_quantiles(tmp_path):
    ss.select(depot, KINDS, objective=ss.Minimize("wait", 0.5), journal=tmp_path / "j")
    stopped = ss.select(depot, KINDS, objective=P90, journal=tmp_path / "j", max_replications=40)
    assert (stopped.status, stopped.guarantee) == ("stopped", None)
    assert "to ?)" in str(stopped)
    resumed = ss.select(depot, KINDS, objective=P90, journal=tmp_path / "j")
    assert resumed.designs == ss.select(depot, KINDS, objective=P90).designs


def test_a_tied_value_with_just_the_tolerance_to_spare_is_safe():
    def model(design, streams):
        return {"late": 0.4 if streams["day"].random() < 0.6 else 0.7}

    limit = ss.AtMost("late", 0.5, 0.1, quantile=0.5)  # 0.4 - 0.5 is above -0.1 in floating point
    for seed in range(12):
        assert ss.select(model, {"n": [1]}, objective=ss.Minimize("n"), constraints=limit, seed=seed).selected


@pytest.mark.parametrize("output", [ss.Output(), ss.Output(min=0)])
def test_a_tied_value_on_the_limit_is_not_ruled_out_by_a_bad_start(output):
    """Design 1 loses nothing in 95% of replications, but the first ten hold three that do."""

    def model(design, streams):
        bad = streams.replication in (1, 2, 3) or streams.replication % 20 == 0
        return {"lost": [streams.replication % 2, int(bad), 0][design.x] * streams["size"].integers(1, 5)}

    limit = ss.AtMost("lost", 0, 0.1, quantile=0.9)
    result = ss.select(
        model, {"x": range(3)}, outputs={"lost": output}, objective=ss.Minimize("x"), constraints=limit
    )
    assert [design.variables for design in result.selected] == [{"x": 1}] and result.replications < 1000


def test_a_jump_just_at_the_quantile_ends_without_a_certificate(monkeypatch):
    monkeypatch.setattr(procedure, "_MOST_WITHOUT_BUDGET", 500)
    limit = ss.AtMost("wait", 5, quantile=7 / 9)
    result = ss.select(depot, {"kind": ["fast"]}, objective=ss.Minimize("wait", 1), constraints=limit)
    assert result.status == "stopped"
    assert any("jump just at the quantile" in warning for warning in result.warnings)


@pytest.mark.parametrize("on_nan, kind", [("skip", "steady"), ("infeasible", "slow")])
def test_nan(on_nan, kind):
    def model(design, streams):
        blank = design.kind == "steady" and streams["blank"].random() < 0.3
        return {"wait": math.nan} if blank else depot(design, streams)

    best = ss.select(model, KINDS, objective=P90, on_nan=on_nan).selected[0]
    assert best.variables["kind"] == kind
    assert best.outputs["p90(wait)"].mean % 1 == pytest.approx(0.9, abs=0.08)


@pytest.mark.parametrize("rows, status", [(20, "stopped"), (200, "certified")])
def test_a_table(tmp_path, rows, status):
    lines = [
        f"{kind},{depot(ss.Design(kind=kind), ss.Streams(seed))['wait']}"
        for kind in KINDS["kind"]
        for seed in range(rows)
    ]
    (tmp_path / "runs.csv").write_text("\n".join(["kind,wait", *lines]))
    table = ss.adapter("table", target=str(tmp_path / "runs.csv"), variables=["kind"])
    result = ss.select(table, objective=P90)
    assert result.status == status
    if status == "stopped":  # 20 values cannot bound a 0.9 quantile from above
        assert result.guarantee is None and result.selected[0].more_needed > 0
    else:
        assert result.selected[0].variables == {"kind": "steady"}


def test_the_quantile_of_an_exact_output_is_its_value():
    limit = ss.AtLeast("y", 4, quantile=0.1)
    question = {"objective": ss.Minimize("n", quantile=0.9), "constraints": limit, "deterministic": True}
    best = ss.select(lambda design, _: {"y": 2 * design.n}, {"n": [1, 2, 3]}, **question).selected[0]
    assert (best.outputs["p90(n)"].mean, best.outputs["p10(y)"].mean) == (2, 4)


def test_directions_of_the_mean_say_nothing_of_a_quantile():
    def model(design, streams):
        return depot(ss.Design(kind=KINDS["kind"][design.n]), streams)

    outputs = {"wait": ss.Output(increasing_in=["n"])}
    result = ss.select(model, {"n": [0, 1, 2]}, objective=P90, outputs=outputs)
    assert result.selected[0].variables == {"n": 1}
    assert any("they are about means" in warning for warning in result.warnings)


def test_check_prices_a_quantile_by_its_own_noise():
    pilot = Pilot([], {"wait": np.random.default_rng(1).normal(size=(1, 10_000))})
    problem, data = as_means(build_problem(depot, variables=KINDS, objective=P90), pilot)
    name = problem.objective.output
    assert (data.values[name].mean(), data.noise(name)) == pytest.approx((1.2816, 1.7094), abs=0.05)


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"procedure": "kn"}, "cannot take a quantile. What fits this question: 'anytime'"),
        ({"batch_size": 5}, "Remove batch_size"),
        ({"search": "genetic", "max_replications": 500}, "a search steers by means"),
        ({"constraints": ss.AtMost("p90(wait)", 3)}, "both an output and a quantile"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(ss.InputError, match=message):
        ss.select(depot, KINDS, objective=P90, **keys)


@pytest.mark.parametrize("share", [0, 1, 90, -0.1, math.nan, True, "high"])
def test_a_quantile_is_a_share(share):
    with pytest.raises(ss.InputError, match="quantile"):
        ss.AtMost("wait", 1, quantile=share)
