"""A study leaves the program that runs it alone."""

import builtins
import importlib
import logging
import os
import random
import sys
import threading
import types

import numpy as np
import pytest

import simselect as ss
from tests.adapters.python.harness import A, once

SOURCE = """
    import logging, os, random, time
    import numpy as np
    def run(x):
        logging.getLogger("ward").addHandler(logging.NullHandler())
        print("running")
        time.sleep(0.001)
        random.seed(7)
        return {"y": x * int(open("rate.txt").read()) + random.random() + np.random.default_rng().random()}
"""


def host():
    """What a model's run would have to change."""
    owners = [builtins, importlib, os, os.path, random, random.Random, np.random, logging.Logger]
    functions = [
        {name: id(value) for name, value in vars(owner).items() if callable(value)} for owner in owners
    ]
    streams = [sys.stdin, sys.stdout, sys.stderr, os.fstat(1).st_ino]
    hooks = [sys.gettrace(), sys.getprofile(), list(sys.meta_path), list(sys.path), len(os.supports_fd)]
    return types.SimpleNamespace(folder=os.getcwd(), functions=functions, streams=streams, hooks=hooks)


@pytest.fixture
def model(write):
    write("model/rate.txt", "1")
    return ss.adapter("function", target=f"{write('model/m.py', SOURCE)}:run", variance_reduction=True)


CLASS = """
    import simselect
    time.sleep(0.1)
    class Ward(simselect.SimulationModel):
        def simulate(self, design, streams):
            return run(design.x)
        def known_outputs(self, design):
            time.sleep(0.02)
            return {"cost": design.x * int(open("rate.txt").read())}
        def rules(self):
            return [lambda design: design.x > 0]
"""


@pytest.mark.parametrize("kind", ["function", "class"])
def test_another_thread_sees_no_change_and_makes_none(model, write, kind):
    if kind == "class":
        model = ss.adapter("class", target=f"{write('model/m.py', SOURCE + CLASS)}:Ward")

    def study():
        return ss.select(model, {"x": [1, 2]}, objective=ss.Minimize("y", delta=0.5), workers=1)

    alone, before, stop, seen, draws = study(), host(), threading.Event(), [], []
    random.seed(3)

    def other_thread():
        while not stop.wait(0.005):
            draws.append(random.random())
            seen.append(host() == before)

    thread = threading.Thread(target=other_thread)
    thread.start()
    try:
        beside = study()
    finally:
        stop.set()
        thread.join()
    truth = random.Random(3)
    assert beside == alone and alone.status == "certified"
    assert len(seen) > 10 and all(seen) and draws == [truth.random() for _ in draws]


def test_a_replication_in_this_process_puts_everything_back(model):
    once(model, {"x": 1})  # loads the libraries
    before, state = host(), random.getstate()
    ss.replicate(model, {"x": 1}, A)
    assert host() == before and random.getstate() == state
    assert "random" not in vars(random.Random) and not logging.getLogger("ward").handlers


def test_a_breakpoint_in_a_worker_says_how_to_debug(write, monkeypatch):
    monkeypatch.delenv("PYTHONBREAKPOINT", raising=False)
    model = ss.adapter("function", target=f"{write('m.py', 'def run(x): breakpoint()')}:run")
    with pytest.raises(ss.InputError, match=r"starts a debugger.*simselect replay"):
        ss.select(model, {"x": [1, 2]}, objective=ss.Minimize("y", delta=1), workers=1)
