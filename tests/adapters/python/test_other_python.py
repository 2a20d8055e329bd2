import ast
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest
import simpy

import simselect as ss
from simselect.engine.execution import pool
from simselect_adapters._python import remote, runtime
from tests.adapters.python.harness import A, B, Runs, once


@pytest.fixture(params=["function", "simpy", "script"])
def kind(request):
    return request.param


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """An environment with SimPy and a library of its own, but neither simselect nor numpy."""
    folder = tmp_path_factory.mktemp("other") / "venv"
    venv.create(folder, symlinks=sys.platform != "win32")
    interpreter = remote.find_interpreter(str(folder), folder)
    query = [interpreter, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))"]
    packages = Path(subprocess.check_output(query, text=True).strip())
    shutil.copytree(Path(simpy.__file__).parent, packages / "simpy")
    (packages / "oldlib.py").write_text("RATE = 3")
    return interpreter


def test_the_model_sees_its_own_libraries_and_none_of_ours(runs, python):
    source = """
        import importlib.util, oldlib
        def compute(x):
            assert not any(map(importlib.util.find_spec, ["simselect", "simselect_adapters", "numpy"]))
            return oldlib.RATE * x
    """
    assert runs(source, [A], python=python).y == [3]


def test_it_is_protected_as_here_and_gives_the_same_numbers(model, python, tmp_path, capfd):
    source = """
        import os, random
        MTTF, waits = 1, []
        RATE = 1 / MTTF
        def compute(x):
            first = random.random()
            random.seed(42)
            waits.extend([first, random.expovariate(RATE)])
            print("noise")
            open("results.csv", "a").write(f"a,b\\n1,{x}\\n")
            return len(waits)
    """
    outputs = {"z": "mean(waits) + y + sum(read_table('results.csv')['b'])"}
    here, there = (
        Runs(model(source, **keys), [{"x": 1, "MTTF": 5}], [A, B, A], outputs=outputs, want="z")
        for keys in ({}, {"python": python})
    )
    assert there.y == here.y and there.y[0] == there.y[2] != there.y[1]
    assert there.warnings == here.warnings != ""
    assert not (tmp_path / "results.csv").exists()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("kind", ["function"])
@pytest.mark.parametrize(
    "body, error, message",
    [
        ("print('last words'); 1 / 0", ss.ModelError, r"1 / 0(?s:.*)ZeroDivisionError(?s:.*)last words"),
        ("import os; os._exit(9)", ss.ModelError, "exit code 9"),
        ("input()", ss.ModelError, "nobody is there"),
        ("return (", ss.InputError, "not valid Python"),
    ],
)
def test_its_failures_are_reported(runs, python, body, error, message):
    with pytest.raises(error, match=message):
        runs(f"def compute(x): {body}", python=python)


@pytest.mark.parametrize("kind", ["function"])
def test_it_stays_warm_until_it_leaks(runs, python, monkeypatch):
    source = (
        "import os, oldlib\ndef compute(x):\n"
        " oldlib.__dict__.setdefault('l', []).append(b'x' * 2**22)\n return os.getpid()"
    )
    assert len(set(runs(source, python=python).y)) == 1
    monkeypatch.setattr(remote, "_MOST_GROWTH", 2**20)
    assert len(set(runs(source, python=python).y)) == 2


def test_results_of_its_own_types_come_across(write, python):
    source = """
        import collections, dataclasses, simpy
        Pair = collections.namedtuple("Pair", "a b")
        class Result:
            def __init__(self, x):
                self.env, self.y, self.pair = simpy.Environment(), x, Pair(1, "text")
        def run(x): return Result(x)
    """
    write("m.py", source)
    assert once(ss.adapter("function", target="m.py:run", python=python), {"x": 2}) == {"y": 2, "pair.a": 1}


@pytest.mark.parametrize("kind", ["script"])
def test_a_selection_with_a_timeout(model, python):
    adapter = model("import random\ndef compute(x): return random.gauss(x, 0.1)", python=python, timeout=20)
    result = ss.select(adapter, {"x": [1, 2]}, objective=ss.Maximize("y", delta=0.5), workers=1)
    assert result.selected[0].variables == {"x": 2}


@pytest.mark.parametrize("kind", ["function"])
@pytest.mark.parametrize(
    "last_line, message",
    [
        ("RATE = wait()", r"import of the model .* It was at model.py, line 5: RATE"),
        ("", r"it was killed .* It was at model.py, line 3: threading.Event"),
    ],
)
def test_a_hang_is_named_by_its_line(model, python, monkeypatch, last_line, message):
    monkeypatch.setattr(pool, "_IMPORT_SECONDS", 1)
    source = (
        f"import threading\ndef wait():\n threading.Event().wait()\ndef compute(x): wait()\n{last_line}\n"
    )
    with pytest.raises(ss.ModelError, match=message):
        ss.select(model(source, python=python), {"x": [1, 2]}, objective=ss.Maximize("y", delta=1), timeout=1)


@pytest.mark.parametrize("kind", ["script"])
def test_a_missing_interpreter(runs):
    with pytest.raises(ss.InputError, match="no interpreter at"):
        runs("def compute(x): return 1", python="gone/bin/python")


def test_the_runtime_keeps_to_the_syntax_of_python_3_8():
    files = list(Path(runtime.__file__).parent.rglob("*.py"))
    assert len(files) > 10
    for file in files:
        ast.parse(file.read_text(encoding="utf-8"), feature_version=(3, 8))
