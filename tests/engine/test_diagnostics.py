import math
import random

import pytest

import simselect as ss
from simselect.checking.directions import directions
from simselect.checking.replicator import Replicator
from simselect.core.build_problem import build_problem
from simselect.engine.candidates import Candidates
from simselect.engine.probing import probe
from tests.toys import SIMPLE


def test_nan_in_an_output_that_is_not_used_is_a_warning():
    def model(design, streams):
        return {"y": design.x + streams["e"].normal(), "aside": math.nan if design.x == 0 else 1}

    result = ss.select(model, **SIMPLE)
    assert result.status == "certified" and "aside" in result.warnings[-1]


def test_copies_of_one_run_are_not_certified():
    def self_seeded(design, streams):
        return random.Random(design.x).gauss(design.x, 5)

    result = ss.select(self_seeded, **SIMPLE)
    assert (result.status, result.guarantee) == ("heuristic", None) and "same numbers" in result.warnings[0]
    assert ss.select(self_seeded, **SIMPLE, deterministic=True).status == "certified"


def test_an_output_that_is_always_zero_is_no_false_alarm():
    assert ss.select(lambda design, streams: float(random.random() > 2), **SIMPLE).status == "certified"


def desk(design, streams):
    return {"cost": design.clerks + streams["e"].random(), "wait": 5 / design.clerks}


DESK = {"variables": {"clerks": [1, 4]}, "objective": ss.Minimize("cost", 1), "rarest_event": False}


@pytest.mark.parametrize("keys", [{"decreasing_in": ["clerks"]}, {"binary": True}, {"min": 0}, {"max": 9}])
def test_run_tell_and_check_name_a_declared_output_that_does_not_exist(keys):
    outputs = {"wiat": ss.Output(**keys)}
    (warning,) = ss.select(desk, outputs=outputs, **DESK).warnings
    assert "'wiat'" in warning and f"({min(keys)})" in warning and "Did you mean 'wait'?" in warning
    with ss.AskTell(outputs=outputs, **DESK) as study:
        assert not study.result().warnings
        while jobs := study.ask():
            for job in jobs:
                study.tell(job, desk(job.design, job.streams))
        assert study.result().warnings == [warning]
    problem = build_problem(desk, variables=DESK["variables"], objective=DESK["objective"], outputs=outputs)
    with probe(problem, isolated=False) as replicate:
        replicator = Replicator(problem, replicate)
        replicator.outputs(problem.space.example(), 1)
        assert [found.message for found in directions(replicator, Candidates(problem))[0]] == [warning]


def test_declarations_of_outputs_that_exist_raise_no_warning():
    outputs = {
        "wait": ss.Output(min=0),
        "late": ss.Output(expression="wait > 2", binary=True),
        "pay": ss.Output(expression="3 * clerks", min=0),
    }
    assert ss.select(desk, outputs=outputs, **DESK).warnings == []
