import os
import sys

import pytest

import simselect as ss
from tests.adapters.python.harness import A, Runs, across_adapters, wrap


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_printing_is_captured(runs, capfd):
    source = """
        import os, sys
        print("on import")
        def compute(x):
            for line in range(10_000):
                print("customer", line)
            print("oh", file=sys.stderr)
            sys.stdout.buffer.write(b"bytes")
            os.system("echo from a child")
            return 1
    """
    runs(source)
    assert capfd.readouterr() == ("", "")


def test_a_failure_shows_the_users_line_and_the_end_of_the_output(runs):
    source = "def compute(x):\n for line in range(10_000): print('customer', line)\n return 1 / 0"
    with pytest.raises(ss.ModelError) as caught:
        runs(source)
    text = str(caught.value)
    assert "x=1" in text and f"seed {A}" in text
    assert "return 1 / 0" in text and "ZeroDivisionError" in text
    assert "customer 9999" in text and "customer 5000" not in text
    assert "simselect_adapters" not in text


def test_plots_are_off(runs, tmp_path):
    source = """
        import matplotlib
        matplotlib.use("TkAgg")
        import matplotlib.pyplot as plt
        def compute(x):
            plt.figure()
            plt.savefig("plot.png")
            plt.pause(1000)
            plt.show(block=True)
            return len(plt.get_fignums())
    """
    import matplotlib.pyplot as plt

    before = len(plt.get_fignums())
    assert runs(source).y == [before + 1] * 3
    assert len(plt.get_fignums()) == before
    assert not (tmp_path / "plot.png").exists()


def test_input_is_a_clear_error_even_in_a_retry_loop(runs):
    source = """
        def compute(x):
            while True:
                try:
                    return int(input("How many? "))
                except Exception:
                    pass
    """
    with pytest.raises(ss.ModelError, match=r"asked for input\('How many\? '\), but nobody"):
        runs(source)


def test_a_constant_that_is_asked_for_can_be_given(runs):
    assert runs("N = int(input())\ndef compute(x): return N", fixed={"N": 4}).y == [4] * 3


def test_a_failing_exit_is_an_error(runs):
    with pytest.raises(ss.ModelError, match=r"ended with sys.exit\(3\)"):
        runs("import sys\ndef compute(x): sys.exit(3)")


@pytest.mark.parametrize("kind", ["function", "simpy", "script"])
def test_exit_0_is_a_normal_end(runs):
    assert runs("import sys\ndef compute(x):\n global y\n y = 5\n sys.exit(0)").y == [5] * 3


WRITES = {
    "append": "open('results.csv', 'a').write('b'); return len(open('results.csv').read())",
    "beside": (
        "p = Path(__file__).resolve().parent / 'results.csv'; p.write_text('bb'); return p.stat().st_size"
    ),
    "subfolder": "Path('data/in.txt').write_text('22'); return len(open('data/in.txt').read())",
    "new folder": "os.makedirs('out/a'); Path('out/a/r').touch(); return len(os.listdir('out/a')) + 1",
    "above": (
        "Path('../shared.txt').open('a').close(); "
        "open('../new', 'x'); return int(open('../shared.txt').read())"
    ),
    "remove": "os.remove('results.csv'); shutil.rmtree('data'); return 2 + os.path.exists('data')",
    "rename": "os.replace('data/in.txt', 'results.csv'); return int(open('results.csv').read()) + 1",
    "copy": "shutil.copy('data/in.txt', 'results.csv'); return int(open('results.csv').read()) + 1",
    "numpy": "numpy.savetxt('results.csv', [2]); return numpy.loadtxt('results.csv')",
    "database": "import sqlite3; sqlite3.connect('db').execute('create table t (a)'); return 2",
    "child": "os.system('echo more>> results.csv'); return 1 + open('results.csv').read().count('more')",
}


@across_adapters("action", WRITES)
def test_writing_reaches_neither_the_users_files_nor_the_next_run(kind, tmp_path, write, action):
    write("shared.txt", "2")
    write("m/results.csv", "a")
    write("m/data/in.txt", "1")
    source = f"import os, shutil, numpy\nfrom pathlib import Path\ndef compute(x): {WRITES[action]}"
    adapter = wrap(kind, tmp_path / "m" / "model.py", source)
    before = contents(tmp_path)
    assert Runs(adapter, [{"x": 1}], [A, A + 1, A + 2]).y == [2, 2, 2]
    assert contents(tmp_path) == before


def test_writing_needs_no_links(runs, write, tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError("a required privilege is not held")

    monkeypatch.setattr(os, "symlink", refuse)
    write("data/in.txt", "1")
    source = """
        def compute(x):
            with open("data/in.txt", "a") as file:
                file.write("2")
            return int(open("data/in.txt").read())
    """
    assert runs(source).y == [12] * 3
    assert (tmp_path / "data/in.txt").read_text() == "1"


def test_inputs_are_found_beside_the_model_and_beside_the_study(kind, tmp_path, write):
    write("src/near.txt", "1")
    write("data/far.txt", "20")
    source = "def compute(x): return int(open('near.txt').read()) + int(open('data/far.txt').read())"
    made = Runs(wrap(kind, tmp_path / "src" / "model.py", source), [{"x": 1}], [A])
    assert (made.y, made.warnings) == ([21], "")


def test_an_input_that_the_source_does_not_show_is_named(runs, write):
    write("rates.txt", "3")
    source = "def compute(x): return int(open('txt.setar'[::-1]).read())"
    assert "reads 'rates.txt'" in runs(source).warnings
    assert not runs(source, inputs=["*.txt"]).warnings


def test_other_threads_of_the_host_print_as_usual(capsys):
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(1) as pool:
        pool.submit(int).result()

        def model(x):
            print("model")
            pool.submit(lambda: sys.stdout.write("host")).result()
            return 1

        Runs(ss.adapter("function", target=model, fresh=False), [{"x": 1}], [A])
    assert capsys.readouterr().out == "host"
