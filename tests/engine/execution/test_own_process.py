"""A model that offers `Probes` runs in a process of its own."""

import multiprocessing
import os
import random
import runpy
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass

import pytest

import simselect as ss
from simselect.core.build_problem import build_problem
from simselect.engine import driver
from simselect.engine.execution import pool
from simselect.plugin import Finding
from tests.engine.probed import ONE_VARIABLE, QUESTION, Fake, Wrapper, codes, events


def test_one_worker_is_prepared_then_loaded_with_a_fixed_hash_seed(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONHASHSEED", "3")
    assert ss.select(Fake(str(tmp_path / "log")), **ONE_VARIABLE).warnings == []
    names, processes, seeds = zip(*events(tmp_path / "log"), strict=True)
    assert names[:3] == ("prepare", "load", "simulate") and names[-1] == "close" and names.count("load") == 1
    assert len(set(processes)) == 1 and processes[0] != os.getpid() and set(seeds) == {"0"}


@pytest.mark.parametrize("kind", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_on_an_executor_too(kind, tmp_path):
    with kind(1) as executor:
        host = executor.submit(os.getpid).result()
        ss.select(Fake(str(tmp_path / "log")), **ONE_VARIABLE, executor=executor)
    logged = events(tmp_path / "log")
    assert {seed for _, _, seed in logged} == {"0"} and host not in {process for _, process, _ in logged}
    assert logged[-1][0] == "close"


def test_replicate_stays_in_this_process(tmp_path):
    ss.replicate(Fake(str(tmp_path / "log")), {"x": 1}, seed=1)
    assert [event[:2] for event in events(tmp_path / "log")] == [
        (name, os.getpid()) for name in ("prepare", "simulate", "close")
    ]


def test_the_generators_of_the_host_are_not_put_back():
    drawn = []
    random.seed(1)
    ss.select(Fake(), **ONE_VARIABLE, progress=lambda _: drawn.append(random.random()))
    drawn.append(random.random())
    plain = random.Random(1)
    assert drawn == [plain.random() for _ in drawn]


class OnlyHere:
    def __reduce__(self):
        return int, ("not a number",)


@pytest.mark.parametrize(
    ("held", "reason"), [(threading.Lock(), "cannot be pickled"), (OnlyHere(), "cannot be loaded")]
)
def test_a_model_that_cannot_be_sent_runs_here_and_says_so(held, reason):
    model = Fake(seeds=(1,))
    model.held = held
    result = ss.select(model, **ONE_VARIABLE)
    assert result.status == "certified" and codes(result) == {"in-callers-process": False}
    assert reason in result.warnings[0]


def test_so_does_a_model_in_a_daemon(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    result = ss.select(Fake(seeds=(1,)), **ONE_VARIABLE)
    assert result.status == "certified" and "cannot start another" in result.warnings[0]


def test_scenarios_are_probed_if_their_models_are(tmp_path):
    scenarios = [{"name": "calm", "fixed": {"rate": 1}}, {"name": "busy", "fixed": {"rate": 2}}]
    model = Wrapper(model=Fake(str(tmp_path / "log")))
    ss.select(model, **QUESTION, scenarios=scenarios, crn=False)
    names = [event for event, process, _ in events(tmp_path / "log") if process != os.getpid()]
    assert (names.count("load"), names.count("probe-spare")) == (2, 1)


class SaysOnce(Fake):
    def y(self, design, streams):
        if not vars(self).get("has_said"):
            streams.warn(Finding("frozen", "Frozen.", voids_guarantee=True))
        self.has_said = True
        return super().y(design, streams)


def test_what_the_quick_check_hears_on_the_shared_worker_reaches_the_journal(tmp_path):
    problem = build_problem(SaysOnce(str(tmp_path / "log")), **ONE_VARIABLE)
    execution = driver.Execution(
        journal=tmp_path / "j", before_simulating=lambda prober: prober(ss.Design(x=0), 1)
    )
    for _ in ("run", "resumed"):
        assert codes(driver.run(problem, execution)) == {"frozen": True}
    assert len({process for _, process, _ in events(tmp_path / "log")}) == 1


SOURCE = """
def spin():
    while True: pass
best = spin()
"""


@dataclass
class Stuck(Fake):
    file: str = ""
    in_import: bool = False

    def load(self):
        if not self.in_import:
            raise RuntimeError("ignored")
        runpy.run_path(self.file)

    def y(self, design, streams):
        runpy.run_path(self.file)


@pytest.mark.parametrize(
    ("in_import", "expected"),
    [
        (
            False,
            "it was killed at the timeout of 0.3 seconds. It was at mod\xe8le.py, line 3: while True: pass",
        ),
        (True, "import of the model was killed .* 0.6 seconds. It was at mod\xe8le.py, line 4: best = spin"),
    ],
)
def test_a_timeout_names_the_users_line(in_import, expected, write, monkeypatch):
    monkeypatch.setattr(pool, "_IMPORT_SECONDS", 0.6)
    model = Stuck(file=str(write("mod\xe8le.py", SOURCE)), in_import=in_import)
    with pytest.raises(ss.ModelError, match=expected):
        ss.select(model, **ONE_VARIABLE, timeout=0.3)
