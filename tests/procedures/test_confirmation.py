"""Rare events and the wording of the guarantee, as a user of any procedure meets them."""

import threading

import pytest

import simselect as ss


def clear(design, streams):
    return {"y": 9 * design.i + streams["y"].normal(), "load": streams["load"].normal()}


def select(model=clear, **keys):
    return ss.select(model, {"i": range(3)}, objective=ss.Maximize("y", 2), **keys)


@pytest.mark.parametrize("limits", [(), ss.AtMost("load", 9, 1)], ids=["free", "constrained"])
@pytest.mark.parametrize("procedure", ["anytime", "kn", "rinott", "screen-restart", "k-best-subset"])
def test_a_selected_design_has_enough_replications_and_the_guarantee_says_so(procedure, limits):
    result = select(procedure=procedure, constraints=limits, confidence=0.9)
    (selected,), guarantee = result.selected, result.guarantee
    assert result.status == "certified" and 0.975**selected.replications <= 0.1 and not result.warnings
    assert max(design.replications for design in result.designs[1:]) < 60
    assert (
        guarantee.statement.startswith("With 90% confidence")
        and "could have been missed" in guarantee.statement
    )
    if procedure == "anytime":
        assert "were run only 10 times. They may have rare good runs" in guarantee.statement
    assert 0.015 < result.to_dict()["guarantee"]["rarest_event"] <= 0.025
    assert result.replications == sum(design.replications for design in result.designs)


@pytest.mark.parametrize("procedure", ["anytime", "kn"])
def test_without_the_setting_the_guarantee_says_what_was_reached(procedure):
    result = select(procedure=procedure, rarest_event=False)
    assert result.selected[0].replications == 10 and not result.warnings
    assert result.guarantee.rarest_event == pytest.approx(1 - 0.05**0.1)
    assert result.guarantee.statement.endswith("26% of replications (about 1 in 4) could have been missed.")


@pytest.mark.parametrize("procedure", ["anytime", "kn"])
def test_a_budget_leaves_the_certificate_but_an_interruption_does_not(procedure):
    result = select(procedure=procedure, max_replications=60)
    assert result.status == "certified" and "rests on only" in result.warnings[0]
    cancel = threading.Event()

    def model(design, streams):
        if streams.replication > 10:
            cancel.set()
        return clear(design, streams)

    assert select(model, procedure=procedure, cancel=cancel).status == "stopped"


@pytest.mark.parametrize(("cost", "status"), [(2000, "heuristic"), (15, "certified")])
def test_an_event_that_the_first_stage_missed_withdraws_the_guarantee_if_it_matters(cost, status):
    def model(design, streams):
        return clear(design, streams)["y"] - cost * (design.i == 2 and streams.replication % 25 == 0)

    result = select(model, procedure="kn")
    assert result.status == status and (result.guarantee is None) == (status == "heuristic")
    assert status == "certified" or "set n0 = 119" in result.warnings[0]


@pytest.mark.parametrize("procedure", ["kn", "rinott"])
def test_one_large_event_withdraws_the_guarantee_though_the_mean_with_it_still_leads(procedure):
    """Design 2 leads by 9. At its event's share of 3% it would lose 12, but it met only one, worth 3.4."""

    def model(design, streams):
        return clear(design, streams)["y"] - 400 * (design.i == 2 and streams.replication == 50)

    assert select(model, procedure=procedure).status == "heuristic"


def test_a_deterministic_model_needs_no_tolerance_at_a_limit_of_zero():
    model = ss.adapter("function", target=lambda i: {"y": i, "late": max(i - 1, 0)}, deterministic=True)
    result = select(model, constraints=ss.AtMost("late", 0))
    assert result.status == "certified" and result.selected[0].variables == {"i": 1}


@pytest.mark.parametrize("share", [True, 0, 1, 2.5, -0.1, "often"])
def test_a_bad_share_is_refused(share):
    with pytest.raises(ss.InputError, match="rarest_event"):
        select(rarest_event=share)


def test_a_budget_that_ends_before_the_minimum_ends_the_search_for_nan_too():
    def model(design, streams):
        return clear(design, streams)["y"] if design.i else float("nan")

    result = select(model, procedure="kn", on_nan="infeasible", max_replications=60)
    assert (result.status, result.replications) == ("certified", 60)


@pytest.mark.parametrize(("jump", "status"), [(40, "stopped"), (0, "certified")])
def test_a_gap_that_opens_again_within_a_budget(jump, status):
    """The first ten settle it. Then comes a jump that common noise hides, or a drift like ordinary noise."""

    def model(design, streams):
        r = streams.replication
        own = 0.3 * (-1) ** r - 1 + (r > 10) * (jump * (r % 50 == 0) if jump else 1.07)
        return streams["y"].normal(0, 10) + (own if design.i else 0)

    result = ss.select(model, {"i": [0, 1]}, objective=ss.Minimize("y", 0.01), max_replications=280)
    assert result.status == status and result.selected[0].replications >= 119
    if not jump:
        assert "rests on only" in result.warnings[0]


def test_a_published_procedure_notices_that_a_model_is_not_deterministic():
    result = select(procedure="kn", deterministic=True)
    assert result.selected[0].replications == 119 and "Remove deterministic" in result.warnings[0]


def test_an_output_named_confidence_does_not_stand_in_for_it():
    def model(design, streams):
        return {"confidence": clear(design, streams)["y"]}

    result = ss.select(model, {"i": range(3)}, objective=ss.Maximize("confidence", 2), procedure="kn")
    assert result.guarantee.statement.startswith("With 95% confidence")


def test_a_published_procedure_does_not_warn_of_rare_events_in_a_deterministic_model():
    assert not select(lambda design, streams: design.i, procedure="kn", deterministic=True).warnings
