"""The private names of other libraries that the runtime uses."""

import importlib
import os
import sys

import pytest

import simselect as ss
from simselect_adapters._python.runtime import compat
from simselect_adapters._python.runtime.errors import Refusal
from tests.adapters.python.harness import A, B, once

MODULES = {"python": "random", "numpy": "numpy.random", "numba": "numba", "mesa": "mesa"}


@pytest.fixture
def untested():
    compat.require.cache_clear()
    yield
    compat.require.cache_clear()


@pytest.mark.parametrize("library", compat.SELF_TESTS)
def test_the_self_test_passes(library):
    pytest.importorskip(MODULES[library])
    assert compat.SELF_TESTS[library]()


def test_a_name_that_has_gone_is_a_refusal(monkeypatch, untested):
    monkeypatch.delattr(importlib.import_module("numpy.random._pickle"), "__generator_ctor")
    with pytest.raises(Refusal, match=r"parts of numpy.*__generator_ctor.*Install an earlier numpy"):
        compat.require("numpy")


def test_a_failed_self_test_stops_the_study(monkeypatch, write, untested):
    monkeypatch.setattr(compat, "RANDBELOW", "_renamed")
    write("m.py", "def run(x): return x")
    with pytest.raises(ss.InputError, match="parts of python"):
        once(ss.adapter("function", target="m.py:run"), {"x": 1})


@pytest.mark.skipif("SIMSELECT_OLDEST_PYTHON" not in os.environ, reason="`make test-pythons` provides it")
@pytest.mark.parametrize("aligned", [False, True])
@pytest.mark.parametrize("kind", ["function", "script"])
def test_the_oldest_python_gives_the_same_numbers(model, kind, aligned):
    source = """
        import logging, pathlib, random
        logging.basicConfig(level=logging.INFO)
        RATE = 2
        class Stream(random.Random):
            pass
        def compute(x):
            pathlib.Path(__file__).with_name("out.txt").write_text("text")
            logging.info("running")
            return x * sum([random.expovariate(RATE) for _ in range(3)]) + Stream(random.random()).random()
    """
    pythons = [os.environ["SIMSELECT_OLDEST_PYTHON"], sys.executable]
    models = [model(source, python=python, variance_reduction=aligned) for python in pythons]
    old, new = ([ss.replicate(each, {"x": 2, "RATE": 3}, seed)["y"] for seed in (A, B)] for each in models)
    assert old == pytest.approx(new, rel=1e-12) and old[0] != old[1]
