import subprocess
import sys
from pathlib import Path

import pytest

import simselect as ss
from simselect_adapters.command import running
from tests.adapters.command.programs import SIM, run


def test_much_printing_is_captured_and_endless_printing_stopped(program, capfd, monkeypatch):
    text = r"""
    lines = "\n".join(map(str, range(100_000)))
    print(lines)
    print(lines, file=sys.stderr)
    answer(y=1)
    sys.exit(5)
    """
    assert run(program(text, exit_codes=[5])) == {"y": 1}
    assert capfd.readouterr() == ("", "")
    monkeypatch.setattr(running, "MAX_PRINTED", 1000)
    with pytest.raises(ss.ModelError, match="printed more than the limit"):
        run(program("print(*range(1000), flush=True); time.sleep(100)"))


def test_a_python_program_cannot_plot_or_wait_for_the_keyboard(program):
    with pytest.raises(ss.ModelError, match=r"(?s)keyboard input.*Agg"):
        run(program("print(os.environ['MPLBACKEND']); input()"))


def test_a_timeout_kills_the_whole_tree(program, tmp_path, eventually, gone):
    text = f"""
    if len(sys.argv) == 3:
        start("import sys; sys.argv = ['child']; exec(open('sim.py').read())").wait()
    with open({str(tmp_path / "started")!r}, "a") as started:
        print(start().pid, file=started)
    time.sleep(100 if len(sys.argv) == 3 else 0)
    """
    with pytest.raises(ss.ModelError, match="timeout of 5 seconds"):
        run(program(text, timeout=5))
    orphan, child = (tmp_path / "started").read_text().split()
    assert eventually(lambda: gone(orphan) and gone(child))


def test_a_child_left_behind_neither_blocks_nor_survives(program, eventually, gone):
    child = run(program("answer(y=start().pid)"))["y"]
    assert eventually(lambda: gone(child))


# Holds the parent between starting the program and learning its id.
STALL = """
import subprocess, time
start = subprocess.Popen.__init__
def stalled(self, arguments, **options):
    start(self, arguments, **options)
    time.sleep(100 if "sim.py" in arguments else 0)
subprocess.Popen.__init__ = stalled
"""


@pytest.mark.parametrize("prelude", ["", STALL] if sys.platform == "linux" else [""], ids=len)
def test_a_killed_parent_leaves_no_program_and_no_folder(write, tmp_path, eventually, gone, prelude):
    text = f"""
    import os, pathlib, time
    note = pathlib.Path({str(tmp_path / "next")!r})
    note.write_text("%d %s" % (os.getpid(), os.getcwd()))
    note.rename(note.with_name("started"))
    time.sleep(100)
    """
    write("sim.py", text)
    model = f"ss.adapter('command', command={[*SIM, '{n}']})"
    code = f"{prelude}import simselect as ss; ss.replicate({model}, dict(n=1), 1)"
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path) as parent:
        assert eventually((tmp_path / "started").exists)
        parent.kill()
    pid, folder = (tmp_path / "started").read_text().split(maxsplit=1)
    assert eventually(lambda: gone(pid) and not Path(folder).exists())


def serving(program, body, start="", **keys):
    return program(f"{start}\nfor line in sys.stdin: {body}", command=SIM, persistent=True, **keys)


def test_a_persistent_program_stays_warm_until_it_is_restarted(program, gone):
    model = serving(program, "print('working'); answer(y=os.getpid())", "print('banner')", restart_after=2)
    first, second, third = (run(model)["y"] for _ in range(3))
    assert first == second != third
    model.close()
    assert gone(first) and gone(third)


def test_a_slow_start_has_its_own_allowance(program):
    assert run(serving(program, "answer(y=1)", "time.sleep(0.4)", timeout=0.1, start_timeout=30)) == {"y": 1}


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("print('bye'); sys.exit(2)", r"(?s)exit code 2 before it answered.*bye"),
        ("start(); sys.exit(2)", "exit code 2 before it answered"),
        ("answer(error='no licence')", "no licence"),
        ("answer(y=1, seed=8)", "belongs to another request"),
        (r"""os.write(1, b'{"y": 1}\n{"y": 2}\n')""", "belongs to another request"),
    ],
)
def test_a_persistent_program_that_breaks_the_protocol(program, body, message):
    model = serving(program, body)
    with pytest.raises(ss.ModelError, match=message):
        for _ in range(5):
            run(model)


def test_a_persistent_program_is_replaced_after_a_timeout(program):
    model = serving(program, """time.sleep(100 if '"n": 1' in line else 0); answer(y=1)""", timeout=3)
    with pytest.raises(ss.ModelError, match="flush"):
        run(model, n=1)
    assert run(model, n=2) == {"y": 1}
