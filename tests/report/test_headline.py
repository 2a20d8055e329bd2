"""What a reader must know before acting is in the headline, and what is printed contains the interval."""

import dataclasses
import io
import re
from decimal import Decimal

import numpy as np
import openpyxl
import pytest

import simselect as ss
from benchmarks.winners_luck import Toy
from simselect.report import words
from simselect.report.exports import as_workbook
from tests.report.cases import ask, case


def text_of(result):
    return " ".join(str(result).split())


def everywhere(result):
    """The headline in the text, in a notebook, in the report and in the workbook."""
    sheet = openpyxl.load_workbook(io.BytesIO(as_workbook(result)))["Summary"]
    page = re.search(r'<p class="headline">(.*)</p>', result.to_html())
    return [text_of(result), result._repr_html_(), page[1] if page else "", dict(sheet.values)["Answer"]]


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr("simselect.report.page.charts", lambda result: [])


def test_a_limit_that_may_be_broken_within_its_tolerance_is_in_every_headline():
    """With 4 nurses the true wait is 10."""
    result = ask(constraints=ss.AtMost("wait", 9.9, tolerance=0.6), variables={"nurses": [3, 4]})
    assert result.status == "certified" and result.selected[0].variables == {"nurses": 4}
    for text in everywhere(result):
        assert re.search(r"may break wait \S+ 9.9 \(within its tolerance of 0.6\).* strict = true", text)
    promised = dataclasses.replace(result, constraints=[ss.AtMost("wait", 9.9, tolerance=0.6, strict=True)])
    assert words.headline(promised) == "Selected: nurses=4."


@pytest.mark.parametrize(
    "limit",
    [ss.AtMost("wait", 10.9, 0.05), ss.AtMost("wait", 10.4, 0.15, strict=True), ss.AtMost("nurses", 4)],
    ids=str,
)
def test_a_limit_with_room_or_a_strict_or_exact_one_is_not(limit):
    assert words.headline(ask(constraints=limit, variables={"nurses": [3, 4]})) == "Selected: nurses=4."


def test_a_limit_that_is_not_shown_to_be_met_gets_no_bound_from_its_tolerance():
    result = ask(constraints=ss.AtLeast("wait", 9.5, 0.01), variables={"nurses": [4]}, max_replications=12)
    assert words.headline(result).endswith("This design may break wait >= 9.5.")


def test_a_run_that_ends_before_a_rare_event_could_show_is_provisional_everywhere():
    result = ask(constraints=[], objective=ss.Maximize("served", 20), max_replications=60)
    assert result.status == "certified" and result.to_dict()["guarantee"]["provisional"] is True
    assert all("Provisional. Selected: nurses=" in text for text in everywhere(result))
    assert '<p class="standing">Provisional' in result.to_html()
    assert "Certified" not in result.to_html()


def test_a_finished_run_is_not_provisional():
    assert case("certified").guarantee.provisional is False and "Provisional" not in str(case("certified"))


def test_an_infeasible_result_can_be_provisional():
    result = case("infeasible")
    result = dataclasses.replace(result, guarantee=dataclasses.replace(result.guarantee, provisional=True))
    assert all("Provisional. No design meets the limits." in text for text in everywhere(result))


def test_a_result_of_an_earlier_release_is_not_provisional_and_claims_nothing_of_its_intervals():
    data = case("certified").to_dict()
    del data["guarantee"]["provisional"], data["details"]["chosen_among"]
    old = ss.Result.from_dict(data)
    assert old.guarantee.provisional is False and "allows for its having been chosen" not in text_of(old)
    assert "allows for its having been chosen from 5; the others' are plain" in text_of(case("certified"))


def test_a_corrected_mean_is_marked_and_its_plain_average_is_given():
    result = ss.select(Toy([0] * 30, rows=40), {"d": range(30)}, objective=ss.Maximize("y", 1), crn=False)
    estimate = result.selected[0].outputs["y"]
    note = f"The correction is an estimate. Uncorrected, y is {estimate.uncorrected:.2f}."
    for text in (text_of(result), result.to_html(), result._repr_html_()):
        assert f"{estimate.mean:.2f}~ ±" in text and note in text
    assert words.order_note(result) is None  # no plain average is better than the winner's
    frame = result.to_pandas()
    assert frame["y_uncorrected"].tolist() == [estimate.uncorrected, *frame["y_mean"][1:]]


def test_what_is_printed_contains_the_interval_and_little_more():
    rng = np.random.default_rng(0)
    for scale in 10.0 ** rng.integers(-16, 9, 300):
        low, mean, high = np.sort(scale * rng.normal(size=3)).tolist()
        text = words.estimate_text(ss.Estimate(mean, low, high))
        middle, half = map(Decimal, text.replace(",", "").split(" ± "))
        assert middle - half <= low and high <= middle + half
        assert half < 1.2 * max(mean - low, high - mean)
