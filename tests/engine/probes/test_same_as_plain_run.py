"""A warm worker must give what a new interpreter gives, whatever its hash seed."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import pytest

import simselect as ss
from simselect.checking import check
from simselect.core.build_problem import build_problem
from tests.engine.probed import ONE_VARIABLE, Fake, Wrapper, codes, events


class Hashes(Fake):
    def y(self, design, streams):
        return super().y(design, streams) + hash("press") % 1000


class Leaks(Fake):
    runs = 0

    def y(self, design, streams):
        self.runs += 1
        return super().y(design, streams) + 0.001 * (self.runs > 3)


class Escapes(Fake):
    def y(self, design, streams):
        return super().y(design, streams) + int.from_bytes(os.urandom(6)) / 2**48


class FailsElsewhere(Fake):
    def y(self, design, streams):
        assert os.environ["PYTHONHASHSEED"] == "0"
        return super().y(design, streams)


@pytest.mark.parametrize(
    ("kind", "found", "words"),
    [
        (Hashes, {"hash-seed": True}, "a set is iterated; sort it"),
        (Leaks, {"state-leaks": True}, "State leaks from one run into the next"),
        (Escapes, {"escapes-seed": False}, "does not come from the seed"),
        (FailsElsewhere, {}, ""),
    ],
)
def test_the_cause_of_a_difference_is_named(kind, found, words):
    result = ss.select(Wrapper(model=kind(seeds=(1,))), **ONE_VARIABLE)
    assert codes(result) == found and words in " ".join(result.warnings)
    assert (result.guarantee is None) == any(found.values())


def test_each_hash_seed_gets_one_replication_in_a_new_interpreter(tmp_path):
    ss.select(Wrapper(model=Fake(str(tmp_path / "log"), seeds=(1, 2))), **ONE_VARIABLE)
    logged = events(tmp_path / "log")
    assert [seed for event, _, seed in logged if event == "simulate" and seed != "0"] == ["1", "2"]
    assert [seed for event, _, seed in logged if event == "plain"] == ["1", "2"]
    assert len({process for _, process, _ in logged}) == 3


def test_a_model_that_may_hold_a_licence_is_never_prepared_twice_at_once(tmp_path):
    ss.select(Fake(str(tmp_path / "log"), seeds=(1,)), **ONE_VARIABLE)
    held = [event for event, _, _ in events(tmp_path / "log") if event in ("prepare", "close")]
    assert held == ["prepare", "close", "prepare", "close"]


class Shareable(Fake):
    def may_start_early(self):
        return True

    def y(self, design, streams):
        """The study goes on only once the new interpreter has loaded the model too."""
        end = time.monotonic() + 60
        while sum(event == "load" for event, _, _ in events(Path(self.log))) < 2:
            assert time.monotonic() < end
            time.sleep(0.01)
        return super().y(design, streams)


def test_the_new_interpreter_starts_beside_the_study_if_the_model_allows_it(tmp_path):
    assert ss.select(Shareable(str(tmp_path / "log"), seeds=(1,)), **ONE_VARIABLE).status == "certified"


def test_a_model_that_is_not_repeatable_is_not_compared():
    assert ss.select(Escapes(seeds=(1,)), **ONE_VARIABLE, repeatable=False).warnings == []


@dataclass
class OtherMachine(Fake):
    """The first process stands for a machine with other libraries."""

    def y(self, design, streams):
        with open(self.log) as log:
            is_first = int(log.readline().split()[1]) == os.getpid()
        return super().y(design, streams) + is_first


def test_a_row_from_elsewhere_voids_only_if_the_leak_is_seen_here(tmp_path):
    with ThreadPoolExecutor(1) as executor:
        other = ss.select(OtherMachine(str(tmp_path / "log"), seeds=(1,)), **ONE_VARIABLE, executor=executor)
        leaking = ss.select(Wrapper(model=Leaks(seeds=(1,))), **ONE_VARIABLE, executor=executor)
    assert (codes(other), codes(leaking)) == ({"not-reproduced": False}, {"state-leaks": True})


def test_check_blames_the_set_and_not_a_leak():
    report = check(build_problem(Hashes(seeds=(1,)), **ONE_VARIABLE), seconds=0.2)
    (fault,) = (result.message for result in report.checks if result.status == "fault")
    assert "a set is iterated; sort it" in fault
