"""Typed findings, from a replication to the result and the journal."""

import contextlib
import json
import sqlite3

import numpy as np
import pytest

import simselect as ss
from simselect.engine.journal.headers import read_block
from simselect.engine.journal.store import Block, Store
from simselect.plugin import Finding

QUESTION = {"variables": {"x": [0, 5]}, "objective": ss.Maximize("y", delta=1)}
SENTENCE = "Calibrate the pump first. Until then, nothing is certified."


def saying(*warnings):
    def model(design, streams):
        for warning in warnings:
            streams.warn(warning)
        return {"y": design.x + streams["e"].normal()}

    return model


def test_a_plain_text_never_voids_the_guarantee(tmp_path):
    for _ in ("run", "resumed"):
        result = ss.select(saying(SENTENCE), **QUESTION, journal=tmp_path / "j")
        assert (result.status, result.warnings) == ("certified", [SENTENCE])
        assert "findings" not in result.details


def test_a_finding_voids_the_guarantee_and_the_journal_keeps_it(tmp_path):
    model = saying("A doubt.", Finding("worn", "Worn."), Finding("leak", "Leaks.", "pump.py, line 3", True))
    result = ss.select(model, **QUESTION, journal=tmp_path / "j")
    assert (result.guarantee, result.warnings) == (None, ["Leaks.", "A doubt.", "Worn."])
    assert result.details["findings"] == [
        {"code": "leak", "text": "Leaks.", "place": "pump.py, line 3", "voids_guarantee": True},
        {"code": "worn", "text": "Worn.", "place": None, "voids_guarantee": False},
    ]
    assert ss.select(model, **QUESTION, journal=tmp_path / "j") == result
    with contextlib.closing(sqlite3.connect(tmp_path / "j")) as database:
        header = json.loads(database.execute("SELECT header FROM blocks").fetchone()[0])
    assert set(header["warnings"]) == {"A doubt.", "Worn.", "Leaks."}


@pytest.mark.parametrize("workers", [1, 2])
def test_one_cause_is_shown_once_as_the_first_replication_gave_it(workers):
    def model(design, streams):
        streams.warn(Finding("late", f"Late by {100 - streams.replication}.", "bus.py, line 1"))
        return {"y": design.x + streams["e"].normal()}

    assert ss.select(model, **QUESTION, workers=workers).warnings == ["Late by 99."]


def test_the_order_of_arrival_does_not_choose_the_finding():
    store = Store()
    for key in (1, 2):
        finding = Finding("late", f"Row {key}.", "bus.py, line 1")
        store.add(Block(np.array([key]), ["y"], np.zeros((1, 1)), findings=[(key, finding)]))
    store.take(np.array([2, 1]))
    assert [finding.text for finding in store.findings] == ["Row 2."]


def test_a_block_of_an_earlier_release_voids_by_its_sentence():
    header = json.dumps({"names": ["y"], "warnings": ["A doubt.", SENTENCE], "follows_seed": True})
    block = read_block(header, bytes(8), bytes(8))
    assert block.warnings == ["A doubt."]
    assert [(found.text, found.voids_guarantee) for _, found in block.findings] == [(SENTENCE, True)]


def test_controls_get_their_prefix_from_the_engine(tmp_path):
    def model(design, streams):
        streams.controls["e"] = streams["e"].normal()
        return {"y": design.x + streams.controls["e"]}

    ss.select(model, **QUESTION, journal=tmp_path / "j")
    with contextlib.closing(sqlite3.connect(tmp_path / "j")) as database:
        header = json.loads(database.execute("SELECT header FROM blocks").fetchone()[0])
    assert header["names"] == ["y", "<control> e"]


def test_restarted_streams_repeat_their_numbers():
    streams = ss.Streams(7)
    first = streams["e"].random()
    streams.restart()
    assert streams["e"].random() == first


def test_a_model_that_merely_has_the_names_of_a_protocol_is_left_alone():
    def wrong(*_):
        raise AssertionError("the engine called the user's own method")

    names = "load probe_variable hash_seeds run_as_released run_lengths with_warm_up in_steps check_limit"
    methods = dict.fromkeys([*names.split(), "copied_files"], wrong)
    model = type("Own", (ss.SimulationModel,), methods | {"simulate": staticmethod(saying())})
    limit = ss.AtMost("y", 100, tolerance=1)
    assert ss.select(model(), **QUESTION, constraints=[limit]).status == "certified"
