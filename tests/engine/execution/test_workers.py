import json
import os
import random
import subprocess
import sys
import threading
import time

import nbclient
import nbformat
import psutil
import pytest

import simselect as ss
from tests.toys import QUESTION, lines, noisy, until

SIMPLE = {"variables": {"x": range(3)}, "objective": ss.Maximize("y", 0.5)}

SCRIPT = """
import json, random
import simselect as ss
import helper

helper.SPREAD = 2.0  # a worker that imported the module afresh would miss this

def model(design, streams):
    return helper.draw(design.x) + random.gauss(0, 1)

goal = ss.Maximize("y", 1)
results = [ss.select(model, {"x": range(4)}, objective=goal, crn=False, workers=n) for n in (1, 2)]
print(json.dumps([result.to_dict() for result in results]))
"""
HELPER = "import random\nSPREAD = 0.1\ndef draw(x):\n    return random.gauss(x, SPREAD)\n"


def gone(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    "keys", [{}, {"procedure": "rinott", "constraints": [], "top": 1}, {"max_replications": 150}]
)
def test_workers_do_not_change_the_result(keys):
    assert ss.select(noisy, **QUESTION | keys, workers=3) == ss.select(noisy, **QUESTION | keys)


def test_workers_serve_a_script_without_a_main_guard(write):
    write("helper.py", HELPER)
    ran = subprocess.run(
        [sys.executable, write("main.py", SCRIPT)], capture_output=True, text=True, check=True
    )
    alone, together = json.loads(ran.stdout)
    assert alone == together and ran.stderr == ""


def test_workers_serve_a_notebook(write):
    folder = write("helper.py", HELPER).parent
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(SCRIPT)])
    nbclient.execute(notebook, cwd=str(folder), timeout=120)
    printed = "".join(output.text for output in notebook.cells[0].outputs if output.name == "stdout")
    alone, together = json.loads(printed)
    assert alone == together


def test_workers_stay_warm_and_end_with_the_run(tmp_path):
    def model(design, streams):
        (tmp_path / str(os.getpid())).touch()
        return noisy(design, streams)

    ss.select(model, **QUESTION, workers=2)
    pids = os.listdir(tmp_path)
    assert 1 <= len(pids) <= 2 and str(os.getpid()) not in pids and all(map(gone, pids))


def test_a_dead_worker_is_replaced(tmp_path):
    def model(design, streams):
        if (design.x, streams.replication) == (3, 4) and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(9)
        return noisy(design, streams)

    assert ss.select(model, **QUESTION, workers=2) == ss.select(noisy, **QUESTION)
    assert (tmp_path / "died").exists()


def test_a_replication_that_always_crashes_is_named():
    def model(design, streams):
        return os._exit(9) if (design.x, streams.replication) == (1, 6) else streams["e"].normal()

    with pytest.raises(ss.ModelError, match=r"(?s)x=1, in replication 6 .*worker process died"):
        ss.select(model, **SIMPLE, workers=2)


def test_a_timeout_kills_the_replication_and_its_children(tmp_path):
    def model(design, streams):
        if (design.x, streams.replication) == (2, 3):
            child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
            with open(tmp_path / "pids", "a") as file:
                file.write(f"{child.pid} {os.getpid()} ")
            time.sleep(600)
        return streams["e"].normal()

    with pytest.raises(ss.ModelError, match=r"(?s)x=2, in replication 3 .*timeout of 1.5 seconds"):
        ss.select(model, **SIMPLE, timeout=1.5)
    assert lines(tmp_path / "pids")
    until(lambda: all(map(gone, lines(tmp_path / "pids"))))


def test_slow_set_up_does_not_count_towards_the_timeout():
    class Slow(ss.SimulationModel):
        def prepare(self):
            time.sleep(1.5)

        def simulate(self, design, streams):
            return design.x + streams["e"].normal()

    assert ss.select(Slow, **SIMPLE, timeout=1).status == "certified"


def test_a_leaking_worker_is_recycled(tmp_path, monkeypatch):
    monkeypatch.setattr("simselect.engine.execution.pool._LEAK_BYTES", 20_000_000)
    hoard = []

    def model(design, streams):
        (tmp_path / str(os.getpid())).touch()
        if (design.x, streams.replication) == (1, 1):
            hoard.append(b"x" * 40_000_000)
        return noisy(design, streams)

    assert ss.select(model, **QUESTION, timeout=60) == ss.select(noisy, **QUESTION)
    assert len(os.listdir(tmp_path)) == 2


def test_a_failure_that_was_only_run_ahead_changes_nothing(tmp_path):
    used = set()
    expected = ss.select(lambda d, s: used.add((d.x, s.replication)) or noisy(d, s), **QUESTION, workers=1)

    def model(design, streams):
        if (design.x, streams.replication) not in used:
            (tmp_path / "ahead").touch()
            raise RuntimeError("not needed")
        return noisy(design, streams)

    assert ss.select(model, **QUESTION, workers=2) == expected
    assert (tmp_path / "ahead").exists()


def test_a_model_that_cannot_be_pickled_is_refused_with_the_cure():
    lock = threading.Lock()

    def model(design, streams):
        with lock:
            return streams["e"].normal()

    with pytest.raises(ss.InputError, match=r"cannot be sent to a worker.*one worker"):
        ss.select(model, **SIMPLE, workers=2)


def test_a_generator_that_every_worker_would_copy_is_refused():
    rng = random.Random(0)
    with pytest.raises(ss.ModelError, match="every worker would replay the same numbers"):
        ss.select(lambda design, streams: rng.gauss(design.x, 1), **SIMPLE, workers=2)
