"""Ratios of means in a whole study.

A day is quiet or busy, equally often, with a demand of 10 or 90. A capacity c from 10 to 90 serves
(10 + c) / 100 of all demand, while the mean of the daily ratios, 1/2 + c / 180, is far higher.
"""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import simselect as ss
from simselect.checking import check, replicator, run
from simselect.core.build_problem import build_problem
from simselect.engine.probing import probe

FILL = {"fill": ss.Output(ratio=("served", "demand"))}
QUESTION = {
    "variables": {"capacity": [30, 50, 70, 90]},
    "outputs": FILL,
    "objective": ss.Minimize("capacity"),
    "constraints": ss.AtLeast("fill", 0.7, 0.05),
    "workers": 1,
}
OF_MEANS = {"objective": ss.Minimize("capacity"), "constraints": ss.AtLeast("served", 35, 2)}


def depot(design, streams):
    demand = design.get("peak", 90) if streams["day"].random() < 0.5 else 10
    return {"served": min(demand, design.capacity), "demand": demand}


def select(model=depot, **changes):
    return ss.select(model, **QUESTION | changes)


def holds(estimate, truth):
    return estimate.low < truth < estimate.high


@pytest.fixture(scope="module")
def plain():
    return select()


def test_a_limit_is_on_the_ratio_of_the_means(plain):
    assert plain.status == "certified" and plain.selected[0].variables == {"capacity": 70}
    for design in plain.designs:
        found = design.outputs
        assert found["fill"].mean == pytest.approx(found["served"].mean / found["demand"].mean)
        assert holds(found["fill"], (10 + design.variables["capacity"]) / 100)
    assert "fill is mean served divided by mean demand." in plain.guarantee.statement
    assert plain.warnings == []


def test_a_selected_designs_interval_is_wider_than_one_for_a_fixed_sample(plain):
    (chosen,) = plain.selected
    error = 2 / 50 / chosen.replications**0.5  # served - 0.8 demand is 2 or -2, and the mean demand 50
    assert chosen.outputs["fill"].high - chosen.outputs["fill"].low > 2 * 2.8 * error


def test_the_text_the_report_and_the_json_show_the_ratio(plain):
    assert "fill" in str(plain).splitlines()[4] and "mean fill" not in str(plain)
    assert "fill &gt;= 0.7" in plain.to_html()
    assert ss.Result.from_dict(json.loads(json.dumps(plain.to_dict()))) == plain


def test_ask_and_tell_needs_only_the_parts(plain):
    exchange = ss.AskTell(**{key: value for key, value in QUESTION.items() if key != "workers"})
    while jobs := exchange.ask():
        for job in jobs:
            exchange.tell(job, depot(job.design, job.streams))
    assert exchange.result() == plain


def test_workers_give_the_same_answer(plain):
    with ThreadPoolExecutor(2) as executor:
        assert select(executor=executor, workers=2) == plain


class Counted(ss.SimulationModel):
    seen = []  # noqa: RUF012

    def simulate(self, design, streams):
        self.seen.append((design.capacity, streams.replication))
        return depot(design, streams)

    def fingerprint(self):
        return "counted"


def test_adding_a_ratio_reruns_nothing_in_the_journal(tmp_path):
    outputs = {"spare": "capacity - served"}
    select(Counted(), **OF_MEANS, outputs=outputs, journal=tmp_path / "j")
    before, Counted.seen[:] = set(Counted.seen), []
    outputs |= FILL | {"used": ss.Output(ratio=("served", "capacity"))}
    assert select(Counted(), outputs=outputs, journal=tmp_path / "j").status == "certified"
    assert len(before) > 100 and not before & set(Counted.seen)


@pytest.mark.parametrize(
    "changes",
    [
        {"batch_size": 3},
        {"outputs": {"fill": ss.Output(ratio=("served", "demand"), increasing_in="capacity")}},
        {"outputs": {"lost": "demand - served", "loss": ss.Output(ratio=("lost", "demand"))}}
        | {"constraints": ss.AtMost("loss", 0.3, 0.05)},
        {"baseline": {"capacity": 90}, "constraints": ss.AtLeast("fill", -0.3, 0.05, relative_to="baseline")},
        {"objective": ss.Maximize("fill", 0.05), "constraints": ss.AtMost("served", 45, 2)},
    ],
    ids=["batches", "directions", "expression", "relative", "objective"],
)
def test_the_same_question_in_another_form_has_the_same_answer(changes):
    result = select(**changes)
    assert (result.status, result.selected[0].variables, result.warnings) == (
        "certified",
        {"capacity": 70},
        [],
    )


@pytest.mark.parametrize("part", ["capacity", "size"])
def test_a_part_may_be_a_variable_or_a_known_output(part):
    outputs = {"size": "1 * capacity", "price": ss.Output(ratio=(part, "served"))}
    result = select(outputs=outputs, objective=ss.Minimize("price", 0.05), constraints=[])
    assert result.selected[0].variables == {"capacity": 30}
    assert holds(result.selected[0].outputs["price"], 30 / 20)


def test_a_ratio_may_be_one_of_several_objectives():
    def wasteful(design, streams):
        return depot(ss.Design({"capacity": 20 if design.capacity == 70 else design.capacity}), streams)

    objectives = [ss.Minimize("capacity"), ss.Maximize("fill", 0.05)]
    result = select(wasteful, objective=objectives, constraints=[])
    assert sorted(design.variables["capacity"] for design in result.selected) == [30, 50, 90]


def test_the_baseline_is_compared_by_the_difference_of_the_ratios():
    result = select(
        baseline={"capacity": 40}, constraints=ss.AtLeast("fill", 0.2, 0.05, relative_to="baseline")
    )
    (chosen,) = result.selected
    assert chosen.variables == {"capacity": 70}
    assert holds(chosen.vs_baseline["fill"], 0.3) and chosen.vs_baseline["fill"].low > 0.25
    assert holds(chosen.constraints["fill >= baseline + 0.2"], 0.3)
    assert result.details["baseline"]["means"]["fill"] == pytest.approx(0.5, abs=0.04)


def test_a_limit_holds_in_each_scenario_and_the_whole_is_the_ratio_of_weighted_means():
    scenarios = [{"name": "calm", "fixed": {"peak": 30}}, {"name": "rush", "fixed": {"peak": 90}}]
    result = select(scenarios=scenarios, objective=ss.Minimize("fill", 0.03))
    (chosen,) = result.selected
    assert (chosen.variables, chosen.binding) == ({"capacity": 70}, {"fill >= 0.7": "rush"})
    assert holds(chosen.scenarios["rush"]["fill"], 0.8) and chosen.scenarios["calm"]["fill"].mean == 1
    assert holds(chosen.outputs["fill"], (40 + 80) / (40 + 100)) and chosen.outputs["fill"].high < 0.9
    assert "fill, is the ratio of the weighted means" in result.guarantee.statement


def gappy(design, streams):
    """Half of the busy days lack what was served. Of the rest, capacity c serves (20 + c) / 110."""
    day = depot(design, streams)
    return day | ({"served": None} if day["demand"] > 10 and streams["gap"].random() < 0.5 else {})


def test_skipping_drops_both_parts_of_a_replication():
    result = select(gappy, on_nan="skip", constraints=ss.AtLeast("fill", 0.73, 0.04))
    assert result.selected[0].variables == {"capacity": 70}
    assert holds(result.selected[0].outputs["fill"], 90 / 110)


def test_a_nan_in_either_part_can_rule_a_design_out():
    def model(design, streams):
        return depot(design, streams) | ({"demand": None} if design.capacity == 70 else {})

    result = select(model, on_nan="infeasible")
    assert result.selected[0].variables == {"capacity": 90}
    assert not any("ratio 'fill'" in warning for warning in result.warnings)


@pytest.mark.parametrize("blanks", [False, True])
def test_a_table_gives_the_ratio_of_its_totals(write, blanks):
    days = [(c, n, 90 if n % 2 else 10) for c in (50, 70) for n in range(1, 301)]
    rows = [f"{c},{n},{'' if blanks and n % 4 == 1 else min(c, demand)},{demand}" for c, n, demand in days]
    table = ss.adapter(
        "table", target=str(write("runs.csv", "\n".join(["capacity,seed,served,demand", *rows])))
    )
    result = select(table, variables={"capacity": [50, 70]}, on_nan="skip" if blanks else "error")
    assert (result.status, result.selected[0].variables) == ("certified", {"capacity": 70})
    assert result.selected[0].outputs["fill"].mean == pytest.approx(90 / 110 if blanks else 0.8)


def test_a_deterministic_model_is_judged_exactly():
    result = select(
        lambda design, _: {"served": design.capacity, "demand": 100},
        deterministic=True,
        baseline={"capacity": 30},
    )
    (chosen,) = result.selected
    assert chosen.variables == {"capacity": 70}
    assert chosen.outputs["fill"] == ss.Estimate(0.7, 0.7, 0.7)
    assert [chosen.vs_baseline["fill"].low, chosen.vs_baseline["fill"].high] == pytest.approx([0.4, 0.4])


@pytest.mark.parametrize("budget", [1, 7, 45])
def test_a_budget_stops_a_study_of_ratios_like_any_other(budget):
    result = select(max_replications=budget, objective=ss.Maximize("fill", 0.001))
    assert result.status == "stopped" and 0 < result.replications <= budget and "fill" in str(result)


def test_control_variates_leave_a_ratio_as_it_is():
    class Controlled(ss.SimulationModel):
        gives_controls = True

        def simulate(self, design, streams):
            day = depot(design, streams)
            return day | {"<control> demand": day["demand"] - 50}

    (chosen,) = select(Controlled()).selected
    assert chosen.variables == {"capacity": 70}
    assert holds(chosen.outputs["fill"], 0.8) and not chosen.outputs["fill"].adjusted


def test_a_model_may_declare_a_ratio_beside_the_names_of_its_tuple(plain):
    class Declared(ss.SimulationModel):
        outputs = {"served": float, **FILL, "demand": float}  # noqa: RUF012

        def simulate(self, design, streams):
            return tuple(depot(design, streams).values())

    assert select(Declared(), outputs=()) == plain


def test_a_models_own_output_of_the_same_name_is_not_shown_as_the_ratio(plain):
    result = select(lambda design, streams: depot(design, streams) | {"fill": -1})
    assert [d.outputs["fill"] for d in result.designs] == [d.outputs["fill"] for d in plain.designs]


def test_a_ratio_outside_the_question_is_shown_even_after_a_search():
    outputs = FILL | {"slip": ss.Output(ratio=("served", "demnad"))}
    result = select(**OF_MEANS, outputs=outputs, search="genetic", max_replications=600)
    assert holds(result.selected[0].outputs["fill"], 0.8)
    assert result.warnings == [
        "The ratio 'slip' is left out, since no replication gave 'demnad'. Did you mean 'demand'?"
    ]


class Shifted(ss.SimulationModel):
    def __init__(self, mean, noise):
        self.mean, self.noise = mean, noise

    def simulate(self, design, streams):
        raise NotImplementedError

    def simulate_batch(self, batch):
        return {"served": batch.normal("served"), "demand": self.mean + self.noise * batch.normal("demand")}


@pytest.mark.parametrize(
    ("mean", "noise", "changes", "found"),
    [
        (0, 0, {}, "has a mean of 0 in 3.. replications of capacity=30"),
        (-5, 1, {}, r"has a mean of -\d.* in 3. replications"),
        (0, 1, {}, r"has a mean of .* in 1\d,\d+ replications"),
        (-5, 0, {"deterministic": True}, "is -5 for capacity=30"),
    ],
)
def test_a_denominator_with_no_mean_above_zero_ends_the_run(mean, noise, changes, found):
    with pytest.raises(
        ss.InputError, match=f"'fill' needs a denominator whose mean is above 0, but 'demand' {found}"
    ):
        select(Shifted(mean, noise), **changes)


def test_a_run_that_stops_before_that_says_why_it_has_no_ratio():
    result = select(Shifted(0, 0), max_replications=50)
    assert result.status == "stopped" and "fill" not in result.designs[0].outputs
    assert any("the mean of 'demand' is not above 0" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"procedure": "kn", "objective": ss.Maximize("fill", 0.1)},
            "'kn' compares means, and cannot take a ratio",
        ),
        ({"search": "genetic", "max_replications": 500}, "cannot take the ratio of means 'fill'"),
        ({"constraints": ss.AtLeast("fill", 0.7, quantile=0.1)}, 'no quantile.*"served / demand"'),
        ({"outputs": FILL | {"percent": "100 * fill"}}, "output 'percent': it uses 'fill', a ratio of means"),
        (
            {"outputs": FILL | {"again": ss.Output(ratio=("fill", "demand"))}},
            "output 'again': it uses 'fill'",
        ),
        ({"outputs": {"fill": ss.Output(ratio=("fill", "demand"))}}, "the name of one of its parts"),
        ({"outputs": {"one": "1", "fill": ss.Output(ratio=("one", "capacity"))}}, 'fill = "one / capacity"'),
        ({"outputs": {"fill": ss.Output(ratio=("served", "demnad"))}}, "no output 'demnad'. Did you mean"),
    ],
)
def test_what_a_ratio_cannot_do_is_refused(changes, message):
    with pytest.raises(ss.SimselectError, match=message):
        select(**changes)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ratio": "served / demand"}, "two different outputs"),
        ({"ratio": ["served"]}, "two different outputs"),
        ({"ratio": ["served", "served"]}, "two different outputs"),
        ({"ratio": ["served", "demand"], "min": 0}, "cannot have `min`"),
        ({"ratio": ["served", "demand"], "expression": "served"}, "cannot have `expression`"),
    ],
)
def test_a_malformed_ratio_is_refused(keys, message):
    with pytest.raises(ss.InputError, match=message):
        ss.Output(**keys)


def checked(monkeypatch, model, **changes):
    for module in (run, replicator):
        monkeypatch.setattr(module, "probe", lambda problem, isolated=True: probe(problem, False))
    question = {key: value for key, value in (QUESTION | changes).items() if key != "workers"}
    return check(build_problem(model, **question))


def test_check_estimates_the_ratio_and_tests_its_direction(monkeypatch):
    report = checked(monkeypatch, depot, baseline={"capacity": 30})
    assert report.ok and report.cost and report.outputs["fill"]["highest"] == 1
    assert report.outputs["fill"]["lowest"] == pytest.approx(0.4, abs=0.1)  # of daily ratios it is 0.67
    wrong = {"fill": ss.Output(ratio=("served", "demand"), decreasing_in="capacity")}
    assert [c.name for c in checked(monkeypatch, depot, outputs=wrong).checks if c.status == "fault"] == [
        "directions"
    ]


def test_check_warns_of_a_denominator_below_zero_and_of_a_mean_of_ratios(monkeypatch):
    assert [c.status for c in checked(monkeypatch, Shifted(-5, 1)).checks if c.name == "denominators"] == [
        "warning"
    ]
    (warning,) = checked(monkeypatch, depot, outputs={"fill": "served / demand"}).warnings
    assert warning.endswith('fill = { ratio = ["served", "demand"] }')


def test_run_warns_of_a_mean_of_ratios_unless_the_denominator_never_varies():
    (warning,) = select(outputs={"fill": "served / demand"}).warnings
    assert "mean of ratios" in warning and warning.endswith('fill = { ratio = ["served", "demand"] }')
    steady = select(
        lambda d, s: depot(d, s) | {"demand": np.float64(50)}, outputs={"fill": "served / demand"}
    )
    assert steady.warnings == []
