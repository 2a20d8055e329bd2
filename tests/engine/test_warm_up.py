import json

import numpy as np
import pytest
import simpy

import simselect as ss
from benchmarks.warm_up import bias, queue
from simselect.checking.drift import steady_state
from simselect.checking.replicator import Replicator
from simselect.core.build_problem import build_problem
from simselect.core.streams import seed_key, seeds_for
from simselect.engine import warm_up
from simselect.engine.journal.fingerprint import fingerprint
from simselect.engine.warm_up import with_warm_up
from simselect.procedures.work import MOST_SPARES, SPARE_STEP


def oven(env, streams, record, heats):
    """Cold until the time `heats`, and at 10 from then on."""
    heat, loaves = record.level("heat"), record.count("loaves")
    yield env.timeout(heats)
    heat.set(10)
    while True:
        loaves.add()
        record.tally("weight").add(streams["dough"].normal(5, 0.1))
        yield env.timeout(2.5)


def ovens(length="auto", target=oven, **keys):
    return ss.adapter("simpy", target=target, warm_up=length, run_length=120, **keys)


def posed(model, heats=(5, 20), output="heat"):
    return build_problem(model, variables={"heats": list(heats)}, objective=ss.Maximize(output, 1))


@pytest.fixture
def few_runs(monkeypatch):
    monkeypatch.setattr(warm_up, "RUNS", 3)


@pytest.mark.parametrize("heats, length", [((5, 20), 40), ((90,), 180), ((0,), 0)])
def test_one_length_covers_the_slowest_design_and_enters_the_fingerprint(few_runs, heats, length):
    def even(env, record, heats):
        heat = record.level("heat")
        yield env.timeout(heats)
        heat.set(10)

    chosen = with_warm_up(posed(ovens(target=even), heats))
    assert chosen.warm_up["length"] == length
    written, other = (posed(ovens(n, even), heats) for n in (length, length + 1))
    assert fingerprint(chosen) == fingerprint(written) != fingerprint(other)


@pytest.mark.timeout(900)  # it starts many processes, which takes minutes under Wine
def test_a_study_is_the_same_with_the_number_and_resumes(few_runs, tmp_path):
    def run(length, **keys):
        objective = ss.Maximize("weight", 1)
        return ss.select(ovens(length), {"heats": [5, 20]}, objective=objective, rarest_event=False, **keys)

    stopped = run("auto", journal=tmp_path / "j", max_replications=15)
    resumed = run("auto", journal=tmp_path / "j")
    found = resumed.details["warm_up"]
    assert stopped.details["warm_up"]["length"] == found["length"] >= 40 and found["checked"]
    assert resumed.designs == run(found["length"]).designs
    assert resumed.selected[0].outputs["heat"].mean == 10
    assert [series["output"] for series in found["series"]] == ["weight", "weight"]
    saved = ss.Result.from_dict(json.loads(json.dumps(resumed.to_dict(), allow_nan=False)))
    assert f"warm_up = {found['length']:g}" in " ".join(str(saved).split())
    (axes,) = saved.figures()["warm_up"].axes
    assert [line.get_xdata()[0] for line in axes.lines][-1] == found["length"]


@pytest.mark.parametrize(
    "question",
    [
        {"scenarios": [{"name": "summer", "fixed": {"slow": 1}}, {"name": "winter", "fixed": {"slow": 4}}]},
        {"baseline": {"heats": 20}},
    ],
)
def test_the_length_covers_every_scenario_and_the_baseline(few_runs, question):
    def even(env, record, heats, slow=1):
        heat = record.level("heat")
        yield env.timeout(heats * slow)
        heat.set(10)

    model, objective = ovens(target=even, deterministic=True), ss.Maximize("heat", 1)
    result = ss.select(model, {"heats": [2, 5]}, objective=objective, **question)
    assert result.details["warm_up"]["length"] == 40
    assert {design.outputs["heat"].mean for design in result.designs} == {10}


def test_the_pilots_seeds_are_not_the_selections():
    key = np.array([seed_key(7, None)], dtype=np.uint64)
    assert warm_up._FIRST_PILOT > (MOST_SPARES + 1) * SPARE_STEP
    seeds = warm_up.pilot_seeds(7, 30)
    assert len(set(seeds)) == 30 and not np.isin(seeds, seeds_for(key, np.arange(1, 10_000))).any()


def test_most_of_the_bias_of_an_mm1_queue_goes():
    chosen = with_warm_up(queue("auto", 200))
    assert fingerprint(chosen) == fingerprint(queue(chosen.warm_up["length"], 200))
    # The standard errors are under 0.03. A warm-up of 75 leaves about -0.25.
    assert bias(queue(0, 200), 1000)[0] < -0.35 < -0.3 < bias(chosen, 1000)[0] < 0.1


def test_a_lines_series_add_up_to_its_outputs():
    stations = [{"time": "exponential(mean=1)", "buffer": 5}, {"time": "exponential(mean=1)"}]
    line = ss.adapter("production-line", stations=stations, run_length=50)
    problem = build_problem(line, variables={"buffer_1": [5]}, objective=ss.Minimize("cycle_time", 1))
    with warm_up.observed(problem, 50) as observe:
        series = observe(problem.space.example(), 1, lambda: True)
    outputs = ss.replicate(line, {"buffer_1": 5}, warm_up.pilot_seeds(1, 1)[0])
    for name in ("throughput", "cycle_time"):
        assert series[name][0].sum() / series[name][1].sum() == pytest.approx(outputs[name])


@pytest.mark.parametrize("length", ["auto", 20])
@pytest.mark.parametrize("load, status", [(0.5, "ok"), (1.5, "warning")])
def test_check_warns_of_an_overloaded_queue(monkeypatch, length, load, status):
    monkeypatch.setattr(warm_up, "RUNS", 8)
    problem = with_warm_up(queue(length, 30, load))
    (finding,) = steady_state(Replicator(problem, None, 10))
    assert finding.status == status
    assert ("wait, for servers_1=1" in finding.message) == (status == "warning")


def test_a_day_from_its_opening_is_not_checked_for_drift():
    assert steady_state(Replicator(posed(ovens(0)), None, 10)) == []


def test_refusals(few_runs):
    def own(env: simpy.Environment, heats):
        yield env.timeout(1)
        return {"heat": heats}

    def fails(env, record, heats):
        record.level("heat")
        yield env.timeout(60)
        raise KeyError("flour")

    with pytest.raises(ss.InputError, match="recorded none"):
        with_warm_up(posed(ovens(target=own)))
    with pytest.raises(ss.ModelError, match=r"(?s)in a pilot run.*run_length = 120.*flour"):
        with_warm_up(posed(ovens(target=fails)))
    with pytest.raises(ss.InputError, match="needs a run_length"):
        ss.adapter("simpy", target=oven, warm_up="auto")
    for wrong in ("Auto", -1, float("inf")):
        with pytest.raises(ss.InputError, match='0 or more, or "auto"'):
            ovens(wrong)
    for problem in (posed(ovens()), queue("auto", 10)):
        with pytest.raises(ss.InputError, match="Give it as a number"):
            problem.model.simulate(problem.space.example(), ss.Streams(1))
