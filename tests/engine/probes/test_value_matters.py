"""Each variable of a wrapped model is shown to reach it, before a result is certified."""

import threading

import numpy as np
import pytest

import simselect as ss
from simselect.checking import check
from simselect.core.build_problem import build_problem
from simselect.engine.probes import rows
from simselect.plugin import Adapter, VariableUse
from tests.engine.probed import ONE_VARIABLE, QUESTION, Fake, Wrapper, codes, events

LOST = VariableUse("lost", "model.py, line 5", "Line 5 has a 3 in its place.")
NEVER_USES = "The model never uses the value that it is given for 'spare'. Line 5 has a 3 in its place. "


@pytest.mark.parametrize("crn", [True, False])
def test_a_lost_value_voids_the_guarantee(crn):
    result = ss.select(Fake(uses={"spare": LOST}), **QUESTION, crn=crn)
    assert result.guarantee is None and codes(result) == {"lost-value:spare": True}
    assert len(result.warnings) == 1 and result.warnings[0].startswith(NEVER_USES)


def test_also_when_only_one_design_was_run():
    result = ss.select(
        Fake(uses={"spare": LOST}),
        QUESTION["variables"],
        objective=ss.Minimize("cost"),
        outputs={"cost": "x + spare"},
        constraints=[ss.AtMost("y", 50, tolerance=1)],
    )
    assert sum(design.replications > 0 for design in result.designs) == 1
    assert result.guarantee is None and result.warnings[0].startswith(NEVER_USES)


def test_probes_are_not_counted_and_the_studys_rows_spare_them(tmp_path):
    result = ss.select(Wrapper(model=Fake(str(tmp_path / "log"), uses={"x": LOST})), **ONE_VARIABLE)
    names = [event for event, _, _ in events(tmp_path / "log")]
    assert result.warnings == [] and "probe-x" not in names and names.count("simulate") == result.replications


def test_a_value_that_changes_an_output_is_not_lost_whatever_the_stand_in_saw():
    assert ss.select(Fake(uses={"x": LOST}), **ONE_VARIABLE, crn=False).warnings == []


def test_a_constant_that_an_expression_adds_does_not_show_that_the_value_is_used():
    question = QUESTION | {"objective": ss.Maximize("net", 1)}
    outputs = {"wages": "3 * spare", "net": "y - wages"}
    result = ss.select(Fake(uses={"spare": LOST}), **question, outputs=outputs)
    assert codes(result) == {"lost-value:spare": True}


@pytest.mark.parametrize(
    "more",
    [
        {"where": ["x + spare < 100"]},
        {"where": [lambda design: design.x + design.spare < 7]},
        {"outputs": {"cost": "2 * spare"}, "constraints": [ss.AtMost("cost", 100)]},
    ],
)
def test_a_variable_that_restricts_the_designs_gets_only_a_warning(more):
    result = ss.select(Fake(uses={"spare": LOST}), **QUESTION, **more)
    assert result.status == "certified" and codes(result) == {"lost-value:spare": False}


@pytest.mark.parametrize(("use", "voids"), [(LOST, True), (VariableUse("lost"), False)])
def test_a_column_of_a_list_may_be_a_label(use, voids):
    designs = [{"x": 0, "spare": 1}, {"x": 0, "spare": 2}, {"x": 5, "spare": 1}]
    result = ss.select(Fake(uses={"spare": use}), designs=designs, objective=QUESTION["objective"])
    assert codes(result) == {"lost-value:spare": voids}


def test_an_unmentioned_variable_is_named_in_one_warning():
    result = ss.select(Fake(uses={"spare": VariableUse("unmentioned")}), **QUESTION)
    assert result.status == "certified" and codes(result) == {"unmentioned-value:spare": False}
    assert len(result.warnings) == 1 and "'spare'" in result.warnings[0]


class NeededAtTimes(Fake):
    def probe_variable(self, name, design, streams):
        return VariableUse("used") if streams["use"].random() < 0.1 else LOST


class CannotBeProbed(Fake):
    def probe_variable(self, name, design, streams):
        raise TypeError("a stand-in is no number")


@pytest.mark.parametrize("kind", [NeededAtTimes, CannotBeProbed])
def test_a_tie_alone_is_only_a_warning(kind):
    result = ss.select(kind(), **QUESTION)
    assert result.status == "certified" and len(result.warnings) == 1
    assert "only in 'spare' gave the very same numbers" in result.warnings[0]


def test_a_finished_run_that_is_resumed_does_not_touch_the_model(tmp_path):
    log = tmp_path / "log"
    model, more = Fake(str(log), {"spare": LOST}, seeds=(1,)), {"crn": False, "journal": tmp_path / "j"}
    question = QUESTION | {"variables": {"x": [0, 5], "spare": [1]}}
    result = ss.select(model, **question, **more)
    assert {("simulate", "0"), ("simulate", "1")} <= {(event, seed) for event, _, seed in events(log)}
    log.unlink()
    assert ss.select(model, **question, **more) == result and not log.exists()
    for _ in ("other values", "a finding is not forgotten"):
        assert codes(ss.select(model, **QUESTION, **more)) == {"lost-value:spare": True}


def test_a_cancelled_run_is_not_probed(tmp_path):
    cancel = threading.Event()

    class Cancelling(Fake):
        def simulate(self, design, streams):
            if streams.replication > 15:
                cancel.set()
            return super().simulate(design, streams)

    model = Cancelling(str(tmp_path / "log"), {"spare": LOST})  # it holds the event, so it runs here
    result = ss.select(model, **QUESTION, cancel=cancel, crn=False, rarest_event=0.001)
    assert result.status == "stopped" and result.replications
    assert list(codes(result)) == ["in-callers-process"]


def test_a_run_that_is_cancelled_during_its_probes_is_not_certified():
    cancel = threading.Event()

    class Cancelling(Fake):
        def probe_variable(self, name, design, streams):
            cancel.set()
            return LOST

    result = ss.select(Cancelling(), **QUESTION, cancel=cancel)
    assert result.guarantee is None and codes(result)["not-probed"]


def test_check_gives_the_same_finding_once():
    report = check(build_problem(Fake(uses={"spare": LOST}), **QUESTION), seconds=0.2)
    named = [result for result in report.checks if "spare" in result.message]
    assert [result.status for result in named] == ["fault"] and named[0].message.startswith(NEVER_USES)


def test_check_does_not_take_an_expression_for_an_effect():
    question = QUESTION | {"objective": ss.Maximize("net", 1), "outputs": {"net": "y - 3 * spare"}}
    report = check(build_problem(Fake(), **question), seconds=0.2)
    named = [result for result in report.checks if "'spare' changed only" in result.message]
    assert [result.status for result in named] == ["warning"]


class Harbour(ss.SimulationModel):
    """Cranes matter only at the third berth, whose designs get unequal numbers of replications."""

    def simulate(self, design, streams):
        return {"y": design.berths + 0.7 * (design.berths == 3) * design.cranes + streams["e"].normal()}


class HarbourAdapter(Adapter):
    def build(self, context):
        return Harbour()


def test_one_pair_shows_that_a_variable_of_any_adapter_matters():
    def warnings(berths):
        variables = {"berths": berths, "cranes": [1, 2]}
        return ss.select(HarbourAdapter(), variables, objective=ss.Maximize("y", 0.5)).warnings

    assert warnings([1, 2, 3]) == [] and "only in 'cranes'" in warnings([1, 2])[0]


def test_the_first_replications_are_kept_when_rows_are_many(monkeypatch):
    monkeypatch.setattr(rows, "_MOST_ROWS", 50)
    kept = rows.SharedSeedRows(build_problem(Fake(), **ONE_VARIABLE))
    kept.add(np.array([0]), np.array([1]), np.array([[1.0]]))
    kept.add(np.zeros(999, dtype=int), np.arange(2, 1001), np.ones((999, 1)))
    kept.add(np.array([1]), np.array([1]), np.array([[2.0]]))
    assert kept.effect_of("x", [ss.Design(x=0), ss.Design(x=5)]).is_shown
