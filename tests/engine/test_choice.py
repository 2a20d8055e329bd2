"""A selected design's estimates allow for its having been chosen. See benchmarks/winners_luck.py."""

import dataclasses

import numpy as np
import pytest

import simselect as ss
from benchmarks.winners_luck import BUDGET, CLEAR, KINDS, SHORT_TABLE, LuckCase, Toy, scores


def select(model, **question):
    question = {"objective": ss.Maximize("y", 1), "crn": False, "workers": 1} | question
    return ss.select(model, {"d": range(len(model.means))}, **question)


def test_the_winner_among_100_equal_designs_is_covered_and_loses_most_of_its_luck():
    """At 5% missed, 5 or more of 30 has a chance of 0.016. The bias is 0.2 ± 0.05."""
    plain, shown, _ = scores(BUDGET, 30)
    assert plain.missed > 0.5 and plain.bias > 0.7
    assert shown.missed < 5 / 30 and abs(shown.bias) < 0.35


def test_the_cheapest_design_under_a_limit_on_a_skewed_output_is_covered():
    """At 5% missed, 5 or more of 30 has a chance of 0.016."""
    plain, shown, _ = scores(SHORT_TABLE, 30)
    assert plain.missed > 0.3 and shown.missed < 5 / 30


def test_an_interval_reaches_further_on_the_side_of_a_long_tail():
    outputs = select(Toy([0, 0, 3], rows=200)).selected[0].outputs
    above, below = ({n: abs(getattr(e, end) - e.mean) for n, e in outputs.items()} for end in ("high", "low"))
    assert above["skewed"] > 1.4 * below["skewed"]
    assert above["y"] == pytest.approx(below["y"], rel=0.1)


@pytest.mark.parametrize("case", KINDS, ids=lambda case: case.name)
def test_every_kind_of_question_gets_a_wider_interval_and_a_correction_only_against_the_design(case):
    """Four runs. An interval misses in under 1% of them, and a mean is corrected in half or more."""
    found = [each for seed in range(4) for each in case.estimates(seed)]
    for truth, plain, shown in found:
        low, high = -np.inf if shown.low is None else shown.low, shown.high or np.inf
        assert low < plain.low and plain.high < high
        assert low <= min(truth, shown.mean) and max(truth, shown.mean) <= high
        assert case.better * shown.mean <= case.better * plain.mean
        assert shown.uncorrected == (None if shown.mean == plain.mean else plain.mean)
    assert any(shown.uncorrected is not None for _, _, shown in found)


def test_a_clear_winner_keeps_its_plain_average():
    for seed in range(5):
        ((_, plain, shown),) = CLEAR.estimates(seed)
        assert shown.mean == plain.mean and shown.uncorrected is None


def test_noise_that_all_designs_share_is_not_taken_for_luck():
    """The designs differ by a tenth of a standard error, but by far more than their own noise."""
    case = LuckCase(
        "shifted", Toy([0.01 * d for d in range(10)], 0.99999), {"objective": ss.Maximize("y", 1)}
    )
    assert scores(case, 3)[2] == 0


def test_an_output_far_inside_its_limit_is_not_corrected():
    case = dataclasses.replace(
        BUDGET, output="other", question=BUDGET.question | {"constraints": ss.AtMost("other", 9)}
    )
    assert scores(case, 5)[2] == 0


def test_the_losers_keep_students_interval_and_the_selected_designs_their_order():
    result = select(Toy([0] * 30, rows=20), top=5)
    means = [design.outputs["y"].mean for design in result.selected]
    assert means == sorted(means, reverse=True) and result.designs[:5] == result.selected
    for estimate in (design.outputs["y"] for design in result.designs[5:]):
        assert estimate.uncorrected is None
        assert estimate.high - estimate.mean == pytest.approx(estimate.mean - estimate.low)
    assert result.selected[0].outputs["y"].uncorrected is not None
    assert ss.Result.from_dict(result.to_dict()) == result


SCENARIOS = [
    {"name": "calm", "weight": 3, "fixed": {"shift": 0}},
    {"name": "busy", "weight": 1, "fixed": {"shift": 0.05}},
]


@pytest.mark.parametrize(
    "question",
    [{}, {"objective": ss.Minimize("d"), "constraints": ss.AtMost("y", 0, 0.3)}],
    ids=["objective", "limit"],
)
def test_the_corrected_scenarios_still_add_up_to_the_weighted_mean(question):
    options = {"scenarios": SCENARIOS, "max_replications": 1200, **question}
    chosen = [best for seed in range(3) for best in select(Toy([0] * 30), seed=seed, **options).selected]
    for best in chosen:
        calm, busy = (best.scenarios[name]["y"].mean for name in ("calm", "busy"))
        assert best.outputs["y"].mean == pytest.approx(0.75 * calm + 0.25 * busy)
    assert any(best.outputs["y"].uncorrected is not None for best in chosen)


def test_the_interval_of_a_limit_reaches_as_far_as_that_of_a_noisier_scenario():
    def model(design, streams):
        return {"wait": design.mean + design.noise * streams["wait"].normal()}

    scenarios = [
        {"name": "steady", "fixed": {"mean": 5, "noise": 0.01}},
        {"name": "wild", "fixed": {"mean": 4, "noise": 4}},
    ]
    question = {"objective": ss.Minimize("d"), "constraints": ss.AtMost("wait", 9), "scenarios": scenarios}
    best = ss.select(model, {"d": [0, 1]}, **question).selected[0]
    judged, (steady, wild) = best.constraints["wait <= 9"], (own["wait"] for own in best.scenarios.values())
    assert (judged.mean, judged.low, judged.high) == (steady.mean, steady.low, wild.high)
    assert wild.high > steady.high


def test_a_limit_relative_to_the_baseline_is_widened_except_for_the_baseline_itself():
    question = {
        "objective": ss.Minimize("d"),
        "constraints": ss.AtMost("y", 0.5, 0.3, relative_to="baseline"),
    }
    other, itself = (
        select(Toy(means, 0.5), baseline={"d": 1}, crn=True, **question).selected[0]
        for means in ([0, 0], [9, 0])
    )
    (difference,), (nothing,) = other.constraints.values(), itself.constraints.values()
    plain_width = 2 * 1.96 / other.replications**0.5  # the differences have a standard deviation of 1
    assert difference.low < 0 < difference.high and difference.high - difference.low > 1.4 * plain_width
    assert nothing.low == nothing.high == 0


def test_a_corrected_quantile_of_whole_numbers_is_a_whole_number():
    def model(design, streams):
        return {"queue": round(20 * streams["queue"].normal())}

    question = {"objective": ss.Minimize("queue", 1, quantile=0.5), "max_replications": 600, "crn": False}
    results = (ss.select(model, {"d": range(30)}, seed=seed, **question) for seed in range(4))
    medians = [result.selected[0].outputs["p50(queue)"] for result in results]
    assert all(median.mean % 1 == 0 for median in medians)
    assert any(median.uncorrected is not None for median in medians)


def test_an_output_that_never_varied_is_exact_unless_another_design_shows_a_jump():
    def model(design, streams):
        late = 10.0 * (design.d == 0) * (streams["late"].random() < 0.5)
        return {"y": 9 * design.d + streams["y"].normal(), "late": late, "staff": 2.0 + design.d}

    best = ss.select(model, {"d": [0, 1]}, objective=ss.Maximize("y", 1)).selected[0]
    assert best.outputs["staff"] == ss.Estimate(3, 3, 3)
    late = best.outputs["late"]
    # A jump of 10 at that rate is missed by every replication with a chance of 0.05 / (2 ends * 2 designs).
    assert late.low == 0 and (1 - late.high / 10) ** best.replications == pytest.approx(0.05 / 4)


@pytest.mark.parametrize("correlation", [None, 0.3], ids=["independent", "common"])
def test_a_ratio_loses_most_of_its_luck(correlation):
    """Every design's true ratio is 0. Of the bias, a fifth to a half is expected to stay."""
    question = {
        "outputs": {"rate": ss.Output(ratio=("y", "skewed"))},
        "objective": ss.Maximize("rate", 1),
        "max_replications": 1000,
    }
    plain, shown, _ = scores(LuckCase("ratio", Toy([0] * 50, correlation), question, "rate"), 6)
    assert abs(shown.bias) < 0.7 * plain.bias
