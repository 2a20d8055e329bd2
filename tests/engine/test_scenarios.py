"""Scenarios, against models whose means are known in closed form."""

import json
import math
import shlex
from collections import Counter

import numpy as np
import pytest

import simselect as ss

SCENARIOS = [
    {"name": "usual", "weight": 3, "fixed": {"rate": 8}},
    {"name": "peak", "weight": 1, "fixed": {"rate": 12}},
]
NURSES = {"nurses": range(1, 8)}
LIMITED = {"objective": ss.Minimize("nurses"), "constraints": ss.AtMost("wait", 10, 0.5)}


def clinic(design, streams):
    """The weighted mean wait is 27 / nurses, so 3 would do on average; the peak's 36 / nurses needs 4."""
    noise = streams["day"].normal() + 0.3 * streams[f"own {design.nurses} {design.rate}"].normal()
    return {"wait": 3 * design.rate / design.nurses + noise, "rate_seen": design.rate}


def logged(model, log):
    return lambda design, streams: (
        log.append((design, streams.replication, streams.seed)) or model(design, streams)
    )


def test_limits_hold_in_every_scenario_and_the_result_shows_which_binds():
    log = []
    result = ss.select(logged(clinic, log), NURSES, scenarios=SCENARIOS, **LIMITED)
    best = result.selected[0]
    assert (result.status, best.variables, best.binding) == (
        "certified",
        {"nurses": 4},
        {"wait <= 10": "peak"},
    )
    usual, peak = (best.scenarios[name]["wait"].mean for name in ("usual", "peak"))
    assert (usual, peak) == pytest.approx((6, 9), abs=0.4)
    assert best.outputs["wait"].mean == pytest.approx(0.75 * usual + 0.25 * peak)
    assert (best.outputs["rate_seen"].mean, best.constraints["wait <= 10"].mean) == (9, peak)
    assert result.replications == len(log) == len(set(log)) == sum(d.replications for d in result.designs)
    assert len({(number, seed) for _, number, seed in log}) == best.replications / 2 >= 119
    assert result.guarantee.statement.count("wait <= 10 in every scenario") == 2
    assert "breaks wait (worst scenario) <= 10" in str(result) and "for wait <= 10, peak" in str(result)
    assert ss.Result.from_dict(json.loads(json.dumps(result.to_dict()))) == result
    row = result.to_pandas().iloc[0]
    assert (row["wait_in_peak_mean"], row["binding: wait <= 10"]) == (peak, "peak")


@pytest.mark.parametrize("procedure", ["anytime", "kn", "rinott"])
@pytest.mark.parametrize(("weights", "best"), [((3, 1), 1), ((1, 3), 3), ((1, 0), 0)])
def test_the_objective_is_the_weighted_mean(weights, best, procedure):
    def model(design, streams):
        return {"loss": (design.x - design.aim) ** 2 + 0.3 * streams["day"].normal()}

    scenarios = [
        {"name": f"at {a}", "weight": w, "fixed": {"aim": a}} for a, w in zip((0, 4), weights, strict=True)
    ]
    options = {"scenarios": scenarios, "procedure": procedure, "rarest_event": False}
    result = ss.select(model, {"x": range(5)}, objective=ss.Minimize("loss", 0.5), **options)
    assert (result.status, result.selected[0].variables) == ("certified", {"x": best})


def test_known_outputs_and_quantiles_are_judged_in_each_scenario():
    limits = [ss.AtMost("cost", 50), ss.AtMost("wait", 11, 0.3, quantile=0.9)]
    options = {"outputs": {"cost": "nurses * rate"}, "scenarios": SCENARIOS}
    result = ss.select(clinic, NURSES, objective=ss.Maximize("cost"), constraints=limits, **options)
    best = result.selected[0]  # 5 nurses cost 45 on average, and 60 in the peak
    assert (best.variables, best.outputs["cost"].mean) == ({"nurses": 4}, 36)
    assert best.scenarios["peak"]["p90(wait)"].mean == pytest.approx(9 + 1.28 * 1.044, abs=0.45)


@pytest.mark.parametrize("seed", range(12))
def test_a_budget_counts_every_run_and_is_never_passed(seed):
    rng, log = np.random.default_rng(seed), []
    options = {
        "max_replications": int(rng.integers(1, 700)),
        "batch_size": int(rng.choice([1, 3])),
        "baseline": [None, {"nurses": 5}, {"nurses": 9}][seed % 3],
        "on_nan": "infeasible",
        "crn": bool(seed % 4),
    }

    def model(design, streams):
        broken = design.nurses == 7 and design.rate == 12 and streams.replication == 6 + seed
        return clinic(design, streams) | ({"wait": math.nan} if broken else {})

    goal = ss.Minimize("wait", 0.2)
    result = ss.select(logged(model, log), NURSES, objective=goal, scenarios=SCENARIOS, **options)
    assert len(log) == len(set(log)) <= options["max_replications"]
    assert result.replications == len(log)
    assert set(Counter((design.nurses, number) for design, number, _ in log).values()) <= {2}
    if result.status == "certified":
        assert result.selected[0].variables == {"nurses": 6}


def test_a_search_keeps_its_budget_and_the_limits():
    log, options = [], {"scenarios": SCENARIOS, "baseline": {"nurses": 6}, "max_replications": 1500}
    space = {"nurses": ss.Continuous(1, 7)}
    result = ss.select(logged(clinic, log), space, **LIMITED, **options)
    best = result.selected[0]
    assert 36 / 10.5 <= best.variables["nurses"] < 4.5 and result.replications == len(log) <= 1500
    wait = best.vs_baseline["wait"]
    assert wait.low < 27 / best.variables["nurses"] - 4.5 < wait.high


def test_a_journal_resumes_and_serves_other_weights(tmp_path):
    options = {"objective": ss.Minimize("wait", 0.2), "baseline": {"nurses": 9}, "scenarios": SCENARIOS}
    whole, journal = ss.select(clinic, NURSES, **options), tmp_path / "runs.journal"
    assert ss.select(clinic, NURSES, **options, journal=journal, max_replications=100).status == "stopped"
    assert ss.select(clinic, NURSES, **options, journal=journal) == whole
    options["scenarios"] = [SCENARIOS[0] | {"weight": 1}, SCENARIOS[1] | {"fixed": {"rate": 16}}]
    changed = ss.select(clinic, NURSES, **options, journal=journal)
    assert changed.selected[0].outputs["rate_seen"].mean == 12


def test_ask_and_tell_give_the_same_result():
    question = {**LIMITED, "scenarios": SCENARIOS, "baseline": {"nurses": 3}, "rarest_event": False}
    with ss.AskTell(NURSES, **question) as study:
        while jobs := study.ask():
            for job in reversed(jobs):
                assert job.design.rate == {"usual": 8, "peak": 12}[job.scenario]
                study.tell(job.id, clinic(job.design, job.streams))
        assert study.result() == ss.select(clinic, NURSES, **question)


SCRIPT = """
import json, random
class g:
    rate = 1
    shift = 1
SPEED = 1
def run(nurses, extra=0):
    site = json.load(open("site.json"))
    doors = sum(1 for _ in range(3))
    seen = dict(rate=g.rate, shift=g.shift, speed=SPEED, beds=site["beds"], doors=doors, extra=extra)
    assert extra < 9
    return dict(wait=g.rate * 3 / nurses + random.random(), seen=seen)
"""
STUDY = """
baseline = { nurses = 6 }
[model]
adapter = "function"
target = "model.py:run"
fixed = { g.shift = 7, g.rate = 8 }
[variables]
nurses = [3, 4, 6]
[objective]
minimize = "nurses"
[[constraints]]
output = "wait"
at_most = 10
tolerance = 0.4
[selection]
rarest_event = false
[[scenarios]]
name = "<peak>"
fixed = { g.rate = 12, SPEED = 2, extra = 4, "site.json:beds" = 20, "model.py:range({3})" = 5 }
[[scenarios]]
name = "usual"
"""


@pytest.fixture
def study(write):
    write("model.py", SCRIPT), write("site.json", '{"beds": 10}')
    return write("study.toml", STUDY)


@pytest.mark.parametrize("workers", [1, 2])
def test_values_reach_an_adapter_as_its_own_fixed_ones_do_and_never_leak(study, workers):
    best = ss.load_study(study).run(workers=workers).selected[0]
    seen = {
        scenario: {name[5:]: (e.low, e.high) for name, e in outputs.items() if name.startswith("seen.")}
        for scenario, outputs in best.scenarios.items()
    }
    expected = {
        "<peak>": {"rate": 12, "shift": 7, "speed": 2, "beds": 20, "doors": 5, "extra": 4},
        "usual": {"rate": 8, "shift": 7, "speed": 1, "beds": 10, "doors": 3, "extra": 0},
    }
    assert seen == {name: {key: (v, v) for key, v in values.items()} for name, values in expected.items()}
    assert best.variables == {"nurses": 4}


def test_changed_values_change_the_fingerprint_and_weights_do_not(study):
    from simselect.engine.journal.fingerprint import fingerprint
    from simselect.study.loading import problem_of

    def digest(old="", new=""):
        study.write_text(STUDY.replace(old, new))
        return fingerprint(problem_of(ss.load_study(study)))

    assert digest() == digest("\nname =", "\nweight = 2\nname =") != digest("SPEED = 2", "SPEED = 3")


def test_a_vectorised_ready_model_gives_the_numbers_of_its_own_fixed():
    keys = {
        "arrivals": "exponential(mean=1)",
        "stations": [{"time": "exponential(mean=2)"}],
        "run_length": 50,
    }
    options = {"objective": ss.Minimize("loss"), "designs": [{"servers": 2}], "max_replications": 99}
    scenarios = [{"name": f"room for {n}", "fixed": {"buffer": n}} for n in (0, 3)]
    both = ss.select(ss.adapter("queueing-buffers", **keys), scenarios=scenarios, **options).selected[0]
    for scenario in scenarios:
        alone = ss.select(ss.adapter("queueing-buffers", **keys, fixed=scenario["fixed"]), **options)
        found = both.scenarios[scenario["name"]], alone.selected[0].outputs
        within, apart = ({name: estimate.mean for name, estimate in own.items()} for own in found)
        assert within == apart
    assert both.scenarios["room for 0"]["loss"].mean > both.scenarios["room for 3"]["loss"].mean


def test_check_report_and_replay(cli, study):
    found = json.loads(cli("check", study, "--json").stdout)
    assert found["ok"] and found["outputs"]["wait in <peak>"]["highest"] == pytest.approx(12.5, abs=0.3)
    assert {check["name"]: check["status"] for check in found["checks"]}["scenarios_differ"] == "ok"
    page = ss.load_study(study).run().to_html()
    assert "&lt;peak&gt;" in page and "<peak>" not in page and '<section id="baseline">' in page
    study.write_text(STUDY.replace("extra = 4", "extra = 9"))
    failed = cli("run", study, "--workers", 1, "--no-check")
    assert failed.exit_code == 1 and "nurses=3, scenario=<peak>" in failed.stderr
    with pytest.raises(ss.ModelError) as raised:
        ss.load_study(study).run()
    assert (
        "values of '<peak>' in the model: simselect.replicate(model, {'nurses': 3},"
        in raised.value.__notes__[0]
    )
    study.write_text(STUDY)
    replayed = cli(
        *shlex.split(failed.stderr.splitlines()[-1].replace(str(study), study.as_posix()))[1:], "--json"
    )
    assert json.loads(replayed.stdout)["seen.beds"] == 20


def test_jobs_in_a_csv_file_have_the_scenarios_values(cli, study):
    header, first, *_ = lines = cli("ask", study, "--csv").stdout.splitlines()
    assert '"nurses","scenario","g.rate","SPEED"' in header and ',3,"<peak>",12,2,' in first
    told = "\n".join([header, *(line.removesuffix('""') + str(n) for n, line in enumerate(lines[1:]))])
    assert json.loads(cli("tell", study, "--json", input=told).stdout)["accepted"] == len(lines) - 1 == 40


def test_scenarios_that_the_model_ignores_are_named():
    scenarios = [{"name": name, "fixed": {"rate": 8, "lod": load}} for load, name in enumerate("ab")]
    result = ss.select(clinic, NURSES, scenarios=scenarios, rarest_event=False, **LIMITED)
    assert any("'a' and 'b' gave the very same numbers" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"scenarios": SCENARIOS[0]}, "Give a list"),
        ({"scenarios": ["peak"]}, "scenario 1: it is 'peak'"),
        ({"scenarios": [{"name": "a", "wieght": 1}]}, "Did you mean 'weight'"),
        ({"scenarios": [{"name": "a", "weight": -1}]}, "'weight' should be greater"),
        ({"scenarios": [{"name": "a", "weight": 0}]}, "weight 0"),
        ({"scenarios": [SCENARIOS[0], {"name": "b"}]}, "'b' has no weight"),
        ({"scenarios": [SCENARIOS[0]] * 2}, "both named 'usual'"),
        ({"scenarios": [{"name": "a"}, {"name": "b"}]}, "the same `fixed` values"),
        ({"scenarios": [{"name": "a", "fixed": {"nurses": 2}}]}, "'nurses' is a variable"),
        ({"on_nan": "skip"}, "cannot be combined with scenarios"),
        ({"objective": ss.Minimize("wait", 1, quantile=0.9)}, "objective is a weighted mean"),
    ],
)
def test_what_is_refused(options, words):
    with pytest.raises(ss.InputError, match=words):
        ss.select(clinic, NURSES, **{**LIMITED, "scenarios": SCENARIOS} | options)


def test_a_table_is_refused(write):
    rows = "".join(f"{x},{day},{r},{x + r / 7}\n" for x in (1, 2) for day in "ab" for r in range(12))
    table = ss.adapter("table", target=str(write("runs.csv", f"x,day,replication,y\n{rows}")))
    with pytest.raises(ss.InputError, match="not a table"):
        scenarios = [{"name": day, "fixed": {"day": day}} for day in "ab"]
        ss.select(table, {"x": [1, 2]}, objective=ss.Maximize("y", 1), scenarios=scenarios)
