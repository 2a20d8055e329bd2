import tomllib

import pytest

import simselect as ss
from simselect.core.build_problem import build_problem
from simselect.core.mean_of_ratios import mean_of_ratios_warnings
from simselect.plugin import Expression


def warnings(text, quantile=None, varies=None, **outputs):
    problem = build_problem(
        lambda design, streams: {},
        variables={"beds": [1, 2], "g.nurses": [1, 2]},
        outputs={"staff": "2 * beds", **outputs, "y": text},
        objective=ss.Maximize("y", 1, quantile=quantile),
    )
    return list(mean_of_ratios_warnings(problem, varies or {}))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("served / demand", 0.75),
        ("100 * served / demand", 75),
        ("(served / demand) * 100 / beds", 37.5),
        ("1 - served / demand", 0.25),
        ("staff + served / demand", 4.75),
        ("served / max(demand, 1000)", 0.75),
        ("served / demand if demand > 0 else 1", 0.75),
        ("sum(waits) / len(waits)", 2),
        ("served / (demand + served)", 3 / 7),
    ],
)
def test_the_lines_that_a_warning_gives_are_the_same_quantity_as_a_ratio(text, expected):
    (warning,) = warnings(text)
    lines = tomllib.loads(warning.rpartition("[outputs]: ")[2].replace("; ", "\n"))
    values = {"served": 3, "demand": 4, "waits": [1, 3], "staff": 4}
    top, bottom = (Expression(lines.get(part, part))({"beds": 2}, values) for part in lines["y"]["ratio"])
    assert top / bottom == pytest.approx(expected)


def test_a_division_that_is_only_part_of_an_output_is_offered_under_a_new_name():
    (warning,) = warnings("profit - 50 * (lost / demand)")
    assert warning.endswith('y_ratio = { ratio = ["lost", "demand"] }')


def test_an_output_that_the_question_uses_through_another_is_named():
    (warning,) = warnings("100 * fill", fill="served / demand", unused="lost / demand")
    assert warning.startswith("The output 'fill' is served / demand")


@pytest.mark.parametrize(
    "text",
    [
        "served / 24",
        "served / beds",
        "served / (24 * g.nurses)",
        "served / design['beds']",
        "served / staff",
        "served / sqrt(staff)",
        "served / SIM_TIME",
        "served / config.DAYS",
        "60 / cycle",
        "staff / served",
        "served // demand",
        "served / demand < 0.9",
        "mean([wait / need for wait, need in visits])",
        "served - len('a / b')",
    ],
)
def test_other_divisions_draw_no_warning(text):
    assert warnings(text) == []


def test_a_quantile_of_each_replications_ratio_draws_no_warning():
    assert warnings("served / demand", quantile=0.1) == []


def test_what_the_replications_show_counts_for_more_than_a_names_spelling():
    assert len(warnings("WIP / TH", varies={"WIP": True, "TH": True})) == 1
    assert warnings("busy / (60 * hours)", varies={"busy": True, "hours": False}) == []
