"""A wrapped model gets the files, streams and imports that it would get from Python alone."""

import os
import subprocess
import sys

import pytest

import simselect as ss
from simselect_adapters._python.runtime.isolate import console, folder_copy
from simselect_adapters._python.runtime.isolate.console import _Capture
from tests.adapters.python.harness import A, B, Runs, once

HERE = """import glob, os, pathlib, shutil, sqlite3
x = 1
here = os.path.dirname(os.path.abspath(__file__))
out = os.path.join(here, 'out.txt')
"""
#: Each sets y to 1 when Python runs it.
FILE_USES = {
    "exists": "y = not os.path.exists(out)\nopen(out, 'w').close()\ny *= os.path.exists(out)",
    "isfile": "open(out, 'w').close()\ny = os.path.isfile(out)",
    "by both names": "open('out.txt', 'w').close()\ny = os.path.samefile(out, 'out.txt')",
    "isdir": "y = os.path.isdir('inputs')",
    "abspath": "y = os.path.abspath('out.txt') == out",
    "makedirs": "for _ in 'ab': os.makedirs(os.path.join(here, 'r', 's'), exist_ok=True)\ny = 1",
    "Path.glob": "open(out, 'w').close()\ny = len(list(pathlib.Path(here).glob('out*')))",
    "relative glob": "y = len(list(pathlib.Path('inputs').glob('*'))) * len(glob.glob('inputs/*'))",
    "copyfile": "shutil.copyfile('inputs/b.txt', here + '/keep.txt')\ny = len(open('keep.txt').read())",
    "rewritten input": "y = len(open('inputs/b.txt').read())\nopen('inputs/b.txt', 'w').write('changed')",
    "removed input": "y = os.path.exists('keep.txt')\nos.remove('keep.txt')",
    "renamed folder": "os.rename('inputs', 'done')\ny = len(os.listdir('done'))",
    "null device": "print(1, file=open(os.devnull, 'w'))\ny = 1",
    "open database": (
        "db = sqlite3.connect('log.db')\ndb.execute('CREATE TABLE runs (y)')\n"
        "db.execute('INSERT INTO runs VALUES (1)')\ndb.commit()\n"
        "y = db.execute('SELECT count(*) FROM runs').fetchone()[0]"
    ),
}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("use", FILE_USES)
def test_files_behave_in_every_replication_and_the_users_stay(write, tmp_path, use):
    write("model/inputs/b.txt", "b")
    write("model/keep.txt", "mine")
    model = ss.adapter("script", target=str(write("model/m.py", HERE + FILE_USES[use])))
    before = contents(tmp_path)
    assert Runs(model, [{"x": 1}], [A, B, A]).y == [1, 1, 1]
    assert contents(tmp_path) == before


def test_a_full_path_into_the_models_folder_leads_to_the_copy(write, tmp_path):
    data = write("model/log.txt", "old")
    source = f"""
        def run(x):
            with open({str(data)!r}, "a") as file:
                file.write("new")
            return len(open("log.txt").read())
    """
    model = ss.adapter("function", target=f"{write('model/m.py', source)}:run")
    assert Runs(model, [{"x": 1}], [A, B]).y == [6, 6]
    assert data.read_text() == "old"


def test_large_data_is_not_copied_until_it_is_written(write, monkeypatch):
    monkeypatch.setattr(folder_copy, "_LARGEST_COPY", 1000)
    data = write("large.bin", "x" * 5000)
    source = """
        import os
        def run(x):
            inode = os.stat("large.bin").st_ino
            with open("large.bin", "r+") as file:
                file.write("y")
            return {"inode": inode % 2**40, "y": open("large.bin").read().count("y")}
    """
    write("m.py", source)
    assert once(ss.adapter("function", target="m.py:run"), {"x": 1}) == {
        "inode": data.stat().st_ino % 2**40,
        "y": 1,
    }
    assert data.read_text() == "x" * 5000


@pytest.mark.parametrize("how, own_copy_wins", [("append(folder)", False), ("insert(0, folder)", True)])
def test_a_folder_that_the_model_adds_has_its_place_in_the_import_order(write, how, own_copy_wins):
    write("src/simpy/__init__.py", "IS_OWN_COPY = True")
    source = f"""
        import os, sys
        folder = os.path.join(os.path.dirname(os.path.abspath(__file__)), "..", "src")
        sys.path.{how}
        import simpy
        x = 1
        y = int(hasattr(simpy, "IS_OWN_COPY"))
        print(y)
    """
    path = write("examples/m.py", source)
    assert int(subprocess.check_output([sys.executable, path])) == own_copy_wins
    assert once(ss.adapter("script", target=str(path)), {"x": 1})["y"] == own_copy_wins


def test_the_root_of_a_checkout_does_not_hide_the_installed_library(write):
    write("simpy/__init__.py", "")
    write("simpy/examples/__init__.py", "")
    path = write(
        "simpy/examples/m.py", "from simpy.core import Environment\ndef run(x): return Environment(x).now"
    )
    assert once(ss.adapter("function", target=f"{path}:run"), {"x": 3}, folder=path.parent)["y"] == 3


@pytest.mark.parametrize(
    "head, line",
    [
        ("import sys\nout = sys.stdout", "out.write(f'Wait: {x}\\n')"),
        ("import os", "os.write(1, b'Wait: %d\\n' % x)"),
        ("import os", "os.system(f'echo Wait: {x}')"),
        (
            "import logging, sys\nlog = logging.getLogger('ward')\n"
            "log.addHandler(logging.StreamHandler(sys.stdout))",
            "log.warning('Wait: %d', x)",
        ),
    ],
)
def test_text_is_read_however_it_reaches_the_standard_output(write, head, line):
    write("m.py", f"{head}\ndef run(x): {line}")
    model = ss.adapter("function", target="m.py:run")
    made = Runs(model, [{"x": 3}, {"x": 4}], [A, B], outputs={"y": "printed('Wait:')"})
    assert made.y == [3, 3, 4, 4]


@pytest.fixture
def endless_log(write, monkeypatch):
    monkeypatch.setattr(console, "MOST_PRINTED", 1_000_000)
    source = """
        import os, time
        def run(x):
            end = time.monotonic() + x
            while time.monotonic() < end:
                print("debug" * 100)
                time.sleep(0.0001)
            print("debug" * 300_000, "Wait: 1")
            return {"y": 1}
    """
    return ss.adapter("function", target=f"{write('m.py', source)}:run")


@pytest.mark.parametrize("seconds", [0, 3600])
def test_printed_text_that_is_read_has_a_limit(endless_log, seconds):
    with pytest.raises(ss.SimselectError, match="printed more than the limit of"):
        once(endless_log, {"x": seconds}, outputs={"wait": "printed('Wait:')"})


def test_printed_text_that_is_not_read_is_dropped(endless_log):
    assert once(endless_log, {"x": 0})["y"] == 1


@pytest.mark.parametrize("changes", ["pass", "S.pop()", "S.add(16)"])
def test_a_set_has_the_order_of_a_new_import_in_every_replication(write, changes):
    """0 and 8 want the same slot, so their order depends on which came first."""
    source = f"S = set([15, 7, 8, 0])\ndef run(x):\n order = list(S)\n {changes}\n return order.index(7)"
    whole = {}
    exec(source, whole)
    model = ss.adapter("function", target=f"{write('m.py', source)}:run")
    assert Runs(model, [{"x": 1}], [A, B, A]).y == [whole["run"](1)] * 3


def test_the_working_directory_comes_back(write, tmp_path):
    write("model/data.txt", "2")
    path = write("model/m.py", "def run(x): return int(open('data.txt').read())")
    assert once(ss.adapter("function", target=f"{path}:run"), {"x": 1})["y"] == 2
    assert os.path.samefile(os.getcwd(), tmp_path)


@pytest.mark.parametrize("kind", ["function", "script"])
def test_environment_variables_start_anew_in_each_replication(runs):
    source = """
        import os
        os.environ["SITE_SHIFTS"] = str(int(os.environ.get("SITE_SHIFTS", 0)) + 10)
        def compute(x):
            return int(os.environ.setdefault("SITE_BAYS", str(x))) + int(os.environ["SITE_SHIFTS"])
    """
    assert runs(source, [A, B], [{"x": 1}, {"x": 2}]).y == [11, 11, 12, 12]
    assert not {"SITE_BAYS", "SITE_SHIFTS"} & os.environ.keys()


def test_the_file_of_printed_text_is_closed_when_its_model_is_dropped():
    capture = _Capture(1, "stdout")
    file = capture._file
    del capture
    assert file.closed
