"""The check of an automatic warm-up, mostly on a model whose steady state is known by construction.

Unless a test says otherwise, each bias is at least 5 standard errors of the check's first look.
"""

import copy
import logging
import math
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import simselect as ss
from benchmarks.warm_up import STAFFING, erlang_wait
from simselect.core.build_problem import build_problem
from simselect.engine import driver, warm_up
from simselect.engine.journal.fingerprint import fingerprint
from simselect.engine.journal.sqlite import Journal
from simselect.plugin import WarmsUp
from simselect.stats.transients import quantile_terms

RUNS = []


class Desk(ss.SimulationModel, WarmsUp):
    """`wait(design, time)` is the mean wait at the end of the warm-up.

    The pilot sees no trend, and chooses 0. The longer warm-ups are then 20, 80, 260 and 800.
    """

    def __init__(self, wait, length="auto", noise=0.3):
        self.wait, self.length, self.noise, self.steps = wait, length, noise, 0

    def simulate(self, design, streams):
        if self.steps:
            series = {f"~{n}~{part}~wait": n + 1 for n in range(self.steps) for part in (0, 1)}
            return {"wait": 0, "loss": 0, **series}
        RUNS.append(self.length)
        noise = self.noise * streams[f"noise {self.length}"].normal()
        wait = self.wait(design, self.length)
        return {"wait": wait + noise, "loss": 0.5 + noise if wait > 50 else 0}

    def fingerprint(self):
        return self.wait.__name__, self.length

    def run_lengths(self):
        return self.length, 10

    def with_warm_up(self, length):
        return type(self)(self.wait, length, self.noise)

    def in_steps(self, horizon, steps):
        model = copy.copy(self)
        model.steps = steps
        return model


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(warm_up, "RUNS", 2)
    RUNS.clear()


def slow(design, time):
    """One clerk seems enough at first. Only in the scenario "calm" is that so."""
    is_late = time >= 20 and not design.get("calm")
    return {1: 9 if is_late else 3, 2: 2}.get(design.clerks, 1)


def quick_to_settle(design, time):
    return 4 / design.clerks


def fewest(wait, limit=ss.AtMost("wait", 5, 0.5), clerks=(1, 2, 3), **keys):  # noqa: B008
    keys = {"objective": ss.Minimize("clerks"), "constraints": limit, "rarest_event": False} | keys
    return ss.select(wait if isinstance(wait, Desk) else Desk(wait), {"clerks": clerks}, **keys)


def answer(result):
    return (
        result.status,
        [d.variables["clerks"] for d in result.selected],
        result.details["warm_up"]["too_short"],
    )


def codes(result):
    return [found["code"] for found in result.details.get("findings", []) if found["voids_guarantee"]]


def test_a_warm_up_that_is_too_short_for_the_selected_design_is_lengthened():
    result = fewest(slow)
    assert answer(result) == ("certified", [2], [0]) and result.details["warm_up"]["checked"]
    assert len(RUNS) == result.replications + result.details["warm_up"]["check_replications"]
    assert result.designs == fewest(Desk(slow, 20.0)).designs
    assert "compared again with warm_up = 20." in " ".join(str(result).split())


def test_a_sound_study_keeps_its_warm_up():
    # A study is lengthened by chance about once in 100 times, so three of 20 would be very unlikely.
    results = [answer(fewest(quick_to_settle, seed=seed)) for seed in range(20)]
    assert all(found[:2] == ("certified", [1]) for found in results)
    assert sum(bool(found[2]) for found in results) < 3


def test_a_bias_that_is_small_beside_the_noise_is_found_if_it_breaks_the_limit():
    def creeping(design, time):
        return (4.9 if time < 20 else 5.4) if design.clerks == 1 else 1

    # The bias is a quarter of the noise, and 2.5 tolerances.
    result = fewest(Desk(creeping, noise=2), ss.AtMost("wait", 5.1, 0.2))
    assert answer(result) == ("certified", [2], [0])


def test_a_design_that_never_settles_is_not_certified_even_far_from_its_limit():
    result = fewest(lambda design, time: math.sqrt(time + 5), ss.AtMost("wait", 1000, 100))
    assert answer(result) == ("heuristic", [1], [0, 20, 80]) and result.guarantee is None
    assert codes(result) == ["warm-up-too-short"] and "`where`" in result.warnings[0]


def test_an_output_that_is_still_zero_is_judged_by_the_other_series():
    def filling(design, time):
        return min(time + 1, 60) if design.clerks == 1 else 1

    assert answer(fewest(filling, ss.AtMost("loss", 0.1, 0.05))) == ("certified", [2], [0, 20])


def test_a_rival_that_gains_from_a_longer_warm_up_is_not_overlooked():
    def gaining(design, time):
        return {1: 7 if time < 20 else 3, 2: 4.5, 3: 9}[design.clerks]

    assert answer(fewest(gaining)) == ("certified", [1], [0])
    assert answer(fewest(gaining, (), objective=ss.Minimize("wait", 0.5))) == ("certified", [1], [0])
    assert answer(fewest(gaining, clerks=[1, 3])) == ("certified", [1], [0])


@pytest.mark.parametrize(
    "question, selected",
    [
        ({"top": 2}, [2, 3]),
        (
            {"scenarios": [{"name": "calm", "fixed": {"calm": 1}}, {"name": "busy", "fixed": {"calm": 0}}]},
            [2],
        ),
        ({"baseline": {"clerks": 3}, "limit": ss.AtMost("wait", 4, 0.5, relative_to="baseline")}, [2]),
        ({"limit": ss.AtMost("wait", 5, 0.5, quantile=0.8)}, [2]),
        ({"outputs": {"each": ss.Output(ratio=("wait", "clerks"))}, "limit": ss.AtMost("each", 5, 0.5)}, [2]),
        ({"objective": [ss.Minimize("clerks"), ss.Minimize("wait", 0.3)]}, [2, 3]),
        ({"procedure": "kn", "limit": (), "objective": ss.Maximize("wait", 0.5)}, [1]),
        ({"search": "portfolio", "clerks": range(1, 40)}, [2]),
    ],
    ids=["top", "scenarios", "baseline", "quantile", "ratio", "pareto", "published", "search"],
)
def test_every_kind_of_question_is_checked(question, selected):
    assert answer(fewest(slow, **question)) == ("certified", selected, [0])


def test_a_leader_that_falls_behind_is_found_though_its_best_rival_falls_too():
    def cost(design, time):
        return 1000 + ({1: 0.4, 2: 0, 3: 0.6} if time < 20 else {1: 5, 2: 1, 3: 0.6})[design.clerks]

    class Alike(Desk):
        def simulate(self, design, streams):
            """The designs share most of their noise. The bias is 4 standard errors at the last look."""
            outputs = super().simulate(design, streams)
            return outputs | {"wait": outputs["wait"] + 0.01 * design.clerks * streams["own"].normal()}

    result = fewest(Alike(cost, noise=6), (), objective=ss.Minimize("wait", 0.2), rarest_event=0.01)
    assert answer(result) == ("certified", [3], [0])


def test_the_baseline_lengthens_the_warm_up_but_costs_no_certificate():
    def settling(design, time):
        return (9 if time < 20 else 15) if design.clerks == 1 else 2

    def growing(design, time):
        return 9 + time if design.clerks == 1 else 2

    result = fewest(settling, baseline={"clerks": 1})
    assert answer(result) == ("certified", [2], [0]) and not result.warnings
    assert result.selected[0].vs_baseline["wait"].mean == pytest.approx(-13)
    result = fewest(growing, baseline={"clerks": 1})
    assert answer(result) == ("certified", [2], [0, 20, 80])
    assert result.warnings[0].startswith("The baseline has not settled")


def test_a_deterministic_model_is_checked_with_one_pair():
    result = fewest(Desk(slow, noise=0), ss.AtMost("wait", 5, 0), deterministic=True)
    assert answer(result) == ("certified", [2], [0]) and result.details["warm_up"]["check_replications"] <= 6


def test_all_selections_share_the_budget():
    first = fewest(Desk(slow, 0.0)).replications
    short = fewest(slow, max_replications=first + 2)
    assert answer(short) == ("heuristic", [1], []) and codes(short) == ["warm-up-too-short"]
    assert "Set warm_up = 20 or more" in short.warnings[0]
    budget = first * 8 // 5
    again = fewest(slow, max_replications=budget)
    assert (again.replications, again.details["settings"]["max_replications"]) == (budget, budget)
    assert again.details["warm_up"]["length"] == 20 and f"budget of {budget} " in again.stop_reason


def test_a_rerun_repeats_the_result_and_simulates_nothing(tmp_path, caplog):
    path = tmp_path / "j"
    fewest(Desk(slow, 0.0), journal=path)  # as a release without the check left it
    made = len(RUNS)
    result = fewest(slow, journal=path)
    assert len(RUNS) == result.replications + result.details["warm_up"]["check_replications"] > made
    assert result == fewest(slow)
    RUNS.clear()
    assert fewest(slow, journal=path) == result
    assert fewest(Desk(slow, 20.0), journal=path).designs == result.designs and not RUNS
    assert fewest(slow, journal=path, fresh=True) == result and RUNS
    with Journal(path) as journal:
        assert journal.latest()[0] == result
    said = [record.message for record in caplog.records if record.levelno >= logging.WARNING]
    assert all(text.startswith("A warm-up of 0 is too short") for text in said)


def test_a_run_that_is_stopped_during_the_check_promises_nothing_and_goes_on(tmp_path):
    cancel, selection = threading.Event(), fewest(Desk(quick_to_settle, 0.0)).replications
    RUNS.clear()

    def settled(design, time):
        if len(RUNS) > selection:
            cancel.set()
        return 4 / design.clerks

    stopped = fewest(settled, journal=tmp_path / "j", cancel=cancel)
    assert (stopped.status, stopped.guarantee, codes(stopped)) == ("stopped", None, ["warm-up-unchecked"])
    assert fewest(settled, journal=tmp_path / "j") == fewest(settled)


def test_ask_and_tell_say_that_the_warm_up_was_not_checked(tmp_path):
    (tmp_path / "study.toml").write_text(
        '[model]\nadapter = "queueing-buffers"\narrivals = 1\nstations = [{ time = "uniform(0, 1)" }]\n'
        'warm_up = "auto"\nrun_length = 10\n[variables]\nservers = [1, 2]\n[outputs]\nloss = { min = 0 }\n'
        '[objective]\nminimize = "wait"\ndelta = 1\n[selection]\nrarest_event = false\n'
    )
    with ss.load_study(tmp_path).ask_tell() as study:
        while jobs := study.ask():
            for job in jobs:
                study.tell(job, {"wait": job.streams["e"].random() / job.design.servers})
        result = study.result()
    assert result.status == "heuristic" and codes(result) == ["warm-up-unchecked"]
    assert not any("no such output" in text for text in result.warnings)


def test_a_nearly_overloaded_queue_gets_the_servers_that_erlang_c_asks_for():
    case = STAFFING["load 0.95"]
    assert erlang_wait(1, 0.9) == pytest.approx(0.9 * 0.9 / 0.1)  # M/M/1
    assert erlang_wait(10, case.service) > case.limit + case.margin
    # The benchmark finds the wrong design in nearly all runs without the check, and in almost none with it.
    result = driver.run(case.without_pilot(1), driver.Execution())
    assert (result.status, result.selected[0].variables) == ("certified", {"servers": 11})


def test_workers_do_not_change_the_result():
    with ThreadPoolExecutor(2) as executor:
        assert fewest(slow, executor=executor, workers=2) == fewest(slow)


def test_a_simpy_model_that_is_lengthened_from_0_has_the_fingerprint_of_the_number():
    def posed(length):
        model = ss.adapter("simpy", target=kiln, warm_up=length, run_length=10)
        return build_problem(model, variables={"size": [1, 2]}, objective=ss.Minimize("heat", 1))

    auto = posed("auto")
    chosen = replace(auto, model=auto.model.with_warm_up(0.0), warm_up={"length": 0.0, "run_length": 10})
    assert fingerprint(warm_up.with_longer_warm_up(chosen)) == fingerprint(posed(20)) != fingerprint(chosen)


def kiln(env, record, size):
    record.level("heat", size)
    yield env.timeout(1)


def test_the_terms_of_a_quantile_have_its_value_and_its_standard_error():
    values = np.random.default_rng(1).exponential(size=20_000)
    terms = quantile_terms(values, 0.9)
    assert terms.mean() == pytest.approx(np.sort(values)[17_999])
    # For an exponential variable it is sqrt(p / (1 - p) / n). The slope is read from 170 values, to 8%.
    assert terms.std() == pytest.approx(3, rel=0.25)
