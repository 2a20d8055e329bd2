"""Whole selections: workers, journals, and models that misbehave."""

import shutil

import cloudpickle
import psutil
import pytest

import simselect as ss
from simselect.core.build_problem import build_problem
from simselect.engine.journal.fingerprint import fingerprint
from simselect.plugin import Context
from tests.adapters.python.harness import wrap

OBJECTIVE = ss.Minimize("y", delta=0.5)
#: Saves the start of a new interpreter, for a test that does not look at the certificate.
UNPROBED = {"repeatable": False}


def select(adapter, **options):
    return ss.select(adapter, {"x": [1, 2, 3]}, objective=OBJECTIVE, **options)


def test_workers_agree_with_one_process_on_a_model_with_many_traps(model, tmp_path):
    adapter = model("""
        import random, simpy
        random.seed(42)
        env, waits = simpy.Environment(), []
        def compute(x):
            env.run(env.now + 1)
            waits.append(random.gauss(x, 1))
            with open("results.csv", "a") as file:
                print(sum(waits) * env.now, file=file)
            return float(open("results.csv").read())
    """)
    alone = select(adapter, workers=1, crn=False)
    shared = select(adapter, workers=2, crn=False, **UNPROBED)
    assert alone.to_dict()["designs"] == shared.to_dict()["designs"]
    assert (alone.status, alone.selected[0].variables) == ("certified", {"x": 1})
    assert any("sets its own seed" in warning for warning in shared.warnings)
    assert not (tmp_path / "results.csv").exists()


@pytest.mark.parametrize("kind", ["function", "script"])
def test_a_run_that_never_ends_is_killed_with_its_children(model, tmp_path_factory):
    note = tmp_path_factory.mktemp("note") / "pid"
    source = f"""
        import subprocess, sys
        def compute(x):
            child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
            with open({str(note)!r}, "w") as file:
                file.write(str(child.pid))
            child.wait()
    """
    with pytest.raises(ss.ModelError, match=r"x=1(?s:.*)timeout"):
        select(model(source, timeout=1), workers=1, **UNPROBED)
    pid = int(note.read_text())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


@pytest.mark.parametrize("kind", ["script"])  # the engine's work, and the same for every adapter
def test_a_crash_names_its_design(model):
    with pytest.raises(ss.ModelError, match="x=2"):
        select(
            model("import os, random\ndef compute(x): return os._exit(7) if x == 2 else random.random()"),
            workers=2,
        )


def test_nan_stops_the_study_unless_it_means_infeasible(model):
    adapter = model("import random\ndef compute(x): return float('nan') if x == 1 else random.gauss(x, 0.1)")
    with pytest.raises(ss.ModelError, match=r"x=1, in replication 1 \(seed \d+\):\noutput 'y' is NaN"):
        select(adapter, **UNPROBED)
    assert select(adapter, on_nan="infeasible", **UNPROBED).selected[0].variables == {"x": 2}


def test_exact_ties_end_without_alarm(model):
    result = select(model("import random\ndef compute(x): return random.random()"))
    assert result.status == "certified"


def test_the_journal_follows_the_model_but_not_its_folder(kind, tmp_path, write):
    def key(folder="a", **keys):
        source = """
            import helper, pathlib
            N = 1
            def compute(x):
                return len((pathlib.Path("data") / "rates.csv").read_text() + open(f"d{x}.txt").read())
        """
        adapter = wrap(kind, tmp_path / folder / "model.py", source, **keys)
        return fingerprint(
            build_problem(adapter, variables={"x": [1, 2]}, objective=OBJECTIVE, folder=tmp_path / folder)
        )

    watched = ["helper.py", "data/rates.csv", "d2.txt"]
    for name in watched:
        write(f"a/{name}", "1")
    keys = [key()]
    write("a/notes.txt", "unrelated")
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    assert key("b", timeout=5) == keys[0]
    for name in watched:
        write(f"a/{name}", "2")
        keys.append(key())
    keys += [key(fixed={"N": 2}), key(keep_seeds=True)]
    assert len(set(keys)) == len(keys)


@pytest.mark.parametrize("kind", ["script"])
def test_another_output_of_a_script_can_be_asked_of_the_same_journal(model, tmp_path):
    adapter = model("import random\ndef compute(x):\n global z\n z = random.gauss(-x, 0.1)\n return -z")
    select(adapter, journal=tmp_path / "j")
    result = ss.select(adapter, {"x": [1, 2, 3]}, objective=ss.Minimize("z", 0.5), journal=tmp_path / "j")
    assert result.selected[0].variables == {"x": 3}


def test_a_model_can_be_moved_and_ignores_later_edits(kind, tmp_path, write):
    write("a/rate.txt", "3")
    wrap(kind, tmp_path / "a" / "model.py", "def compute(x): return x * int(open('rate.txt').read())")
    adapter = ss.adapter(kind, target="model.py" if kind == "script" else "model.py:model")
    built = adapter.build(Context(tmp_path / "a", {"x": ss.Integer(1, 2)}, ["y"]))
    assert {path.name for path in built.files()} == {"model.py", "rate.txt"}
    copy = cloudpickle.loads(cloudpickle.dumps(built))
    copy.folder = (tmp_path / "a").rename(tmp_path / "b")
    write("b/model.py", "half an edit (")
    assert copy.simulate(ss.Design(x=2), ss.Streams(1)) == {"y": 6}
    copy.close()
