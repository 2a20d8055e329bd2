"""The loads here are worked out by hand, or by the formulas that the comments name."""

import re

import pytest

import simselect as ss
from simselect.core.build_problem import build_problem
from simselect.engine import warm_up


def exp(mean, **keys):
    return {"time": f"exponential(mean={mean})", **keys}


def queues(stations, arrivals="exponential(mean=1)", **keys):
    keys = {"warm_up": 10, "run_length": 40} | keys
    return ss.adapter("queueing-buffers", arrivals=arrivals, stations=stations, **keys)


def loads(model):
    """By the stations named, the load in percent."""
    problem = build_problem(model, variables={"speed": [1]}, objective=ss.Minimize("wait", 1))
    found = problem.model.review(problem.space.example(), False)
    matches = (re.match(r"stations? (.*) \w+ overloaded\. The load is (\d+)%", each.text) for each in found)
    return {match[1]: int(match[2]) for match in matches}


def codes(result):
    return {found["code"]: found["voids_guarantee"] for found in result.details.get("findings", [])}


TANDEM, SHORTEST = {"layout": "tandem"}, {"routing": "shortest-queue"}


@pytest.mark.parametrize(
    "stations, keys, expected",
    [
        ([exp(5.1, servers=5)], {}, {"1": 102}),
        ([exp(4.9, servers=5)], {}, {}),
        ([exp(3, servers=3)], {}, {"1": 100}),
        ([{"time": 3, "servers": 3}], {"arrivals": 1}, {}),
        ([exp(9, buffer=1000)], {}, {}),
        ([exp(9, capacity=0)], {}, {}),
        ([exp(1.5, share=3), exp(1.5)], {}, {"1": 112}),
        ([exp(0.5), exp(9, share=0)], {}, {}),
        ([exp(1.5), exp(2.5, name="slow")], {"routing": "round-robin"}, {"slow": 125}),
        ([{"time": 2}, {"time": 2}], {"arrivals": 1, "routing": "round-robin"}, {}),
        ([{"time": 2}, {"time": 2}], {"arrivals": 1}, {"1": 100, "2": 100}),
        ([exp(1.5), exp(2.5)], SHORTEST, {}),
        ([exp(2), exp(4)], SHORTEST, {"1, 2": 133}),
        # The second station gets only what the first lets through.
        ([exp(2), exp(1.5), exp(3)], TANDEM, {"1": 200, "3": 150}),
        ([exp(0.5), exp(2, buffer=3)], TANDEM, {"1": 200}),
        ([exp(0.5), exp(2, buffer=3)], TANDEM | {"when_full": "lose"}, {}),
        ([exp(0.5, capacity=0), exp(2)], TANDEM, {}),
    ],
)
def test_the_settings_give_the_load_of_each_station(stations, keys, expected):
    assert loads(queues(stations, **keys)) == expected


@pytest.mark.parametrize(
    "stations, keys, expected",
    [
        # Two exponential servers of rate r, with no place between them, pass 2r/3.
        ([exp(0.8), exp(0.8, buffer=0)], TANDEM, {"1": 120}),
        ([exp(0.55), exp(0.55, buffer=0)], TANDEM, {}),
        # By Erlang's loss formula, one server of rate 1 without a queue takes half of the jobs.
        ([exp(1, buffer=0), exp(2.5)], TANDEM, {"2": 125}),
        ([exp(1, buffer=0), exp(1.6)], TANDEM, {}),
        ([exp(1, buffer=0), exp(2.5)], SHORTEST, {"2": 125}),
        ([exp(1, buffer=0), exp(1.6)], SHORTEST, {}),
    ],
)
def test_a_load_that_depends_on_blocking_or_losses_is_measured(stations, keys, expected):
    # At least 2,000 jobs are counted, so 8% is over three standard errors.
    assert loads(queues(stations, **keys)) == pytest.approx(expected, rel=0.08)


def fewest(model, **question):
    limit = ss.AtLeast("throughput", 0.5, 0.2)
    return ss.select(
        model, {"servers": [2, 4]}, objective=ss.Minimize("servers"), constraints=limit, **question
    )


@pytest.mark.parametrize(
    "length, status, found",
    [
        (0, "certified", {}),
        (10, "certified", {"overloaded": False}),
        ("auto", "heuristic", {"overloaded": True}),
    ],
)
def test_an_overloaded_selection_is_judged_by_what_the_study_asks(monkeypatch, length, status, found):
    monkeypatch.setattr(warm_up, "RUNS", 2)
    result = fewest(queues([exp(2.2)], warm_up=length))
    assert result.selected[0].variables == {"servers": 2} and result.status == status
    assert {code: voids for code, voids in codes(result).items() if code != "still-drifting"} == found


def test_an_overloaded_design_that_is_not_selected_is_not_mentioned():
    result = fewest(queues([exp(1.5)]), baseline={"servers": 1})
    assert result.status == "certified" and not codes(result)


def test_the_scenario_of_an_overload_is_named():
    scenarios = [{"name": "calm"}, {"name": "peak", "fixed": {"arrivals": 0.5}}]
    (warning,) = fewest(queues([exp(1.5)]), scenarios=scenarios).warnings
    assert warning.startswith("Selected design servers=2 in scenario 'peak': station 1 is overloaded")
    assert "150%" in warning


@pytest.mark.parametrize(
    "stations, length, full_at",
    [
        ([exp(1, buffer=1000), exp(2)], 10, 2000),
        ([exp(1, buffer=1000), exp(2)], 2500, None),
        ([exp(1, buffer=1000), exp(2)], 0, None),
        ([exp(2, buffer=1000), exp(1)], 10, None),
        # Failures halve the rate of the first station.
        ([exp(1, buffer=1000, uptime=5, repair=5), exp(1.5)], 10, None),
        # The last two pass 2/3 of 1/0.9, so the buffer gains 0.26 parts per unit of time.
        ([exp(1, buffer=1000), exp(0.9), exp(0.9)], 10, 3860),
    ],
)
def test_a_line_says_when_a_buffer_is_still_filling(stations, length, full_at):
    line = ss.adapter("production-line", stations=stations, warm_up=length, run_length=100)
    problem = build_problem(line, variables={"speed": [1]}, objective=ss.Minimize("wip", 1))
    found = problem.model.review(problem.space.example(), False)
    times = [float(re.search(r"time ([\d,]+)", each.text)[1].replace(",", "")) for each in found]
    assert times == pytest.approx([full_at] if full_at else [], rel=0.2)
