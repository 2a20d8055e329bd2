import json
import os
import shlex
import subprocess
import sys

import pytest

import simselect as ss
from tests.toys import MODEL, QUESTION, QUICK, launch, noisy, toy_study


def test_run_prints_the_answer_and_nothing_else(cli, tmp_path):
    ran = cli("run", toy_study(tmp_path), *QUICK)
    assert (ran.exit_code, ran.stderr) == (0, "")
    assert ran.stdout == f"{ss.select(noisy, **QUESTION)}\n"
    assert (tmp_path / "study.journal").exists()


def test_the_seed_flag_replaces_the_studys(cli, tmp_path):
    ran = cli("run", toy_study(tmp_path), "--json", *QUICK, "--seed", 9, "--journal", tmp_path / "other")
    assert json.loads(ran.stdout) == ss.select(noisy, **QUESTION, seed=9).to_dict()


def test_what_a_model_prints_stays_out_of_the_json(tmp_path):
    chatty = "print('loading')\n" + MODEL.replace("own = ", "os.write(1, b'chatter'); own = ")
    printed, _ = launch("run", toy_study(tmp_path, model=chatty), "--json", "--workers", 2).communicate()
    assert json.loads(printed)["status"] == "certified"


def test_no_feasible_design_is_exit_3(cli, tmp_path):
    ran = cli("run", toy_study(tmp_path, ("at_most = 5.5", "at_most = -4")), *QUICK)
    assert ran.exit_code == 3 and "No design meets the limits" in ran.stdout


def test_a_failure_is_exit_1_and_its_command_reruns_it(cli, tmp_path):
    fragile = MODEL.replace("own = ", "assert design.x != 3 or streams['u'].random() < 0.8, 'jam'; own = ")
    ran = cli("run", toy_study(tmp_path, model=fragile), *QUICK)
    assert (
        ran.exit_code == 1
        and "x=3" in ran.stderr
        and "toy.py" in ran.stderr
        and "runner.py" not in ran.stderr
    )
    words = shlex.split(ran.stderr.splitlines()[-1].replace(f"{tmp_path}\\", f"{tmp_path.as_posix()}/"))[1:]
    again = cli(*words)
    assert again.exit_code == 1 and "AssertionError: jam" in again.stderr
    toy_study(tmp_path)
    assert json.loads(cli(*words, "--json").stdout) == noisy(ss.Design(x=3), ss.Streams(int(words[-1])))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("maximize", "maximise", "unknown key 'objective.maximise'. Did you mean 'maximize'?"),
        ("tolerance", "tolerence", "'constraints[1].tolerence'. Did you mean 'tolerance'?"),
        ("[selection]", "[selections]", "Did you mean 'selection'?"),
        ("top = 2", "top = 0", "'selection.top' should be greater than or equal to 1"),
        ("top = 2", 'top = "many"', "'selection.top' should be a valid integer"),
        ("top = 2", "confidence = 95", "such as 0.95"),
        ("top = 2", "seed = 3", "Move it at the top"),
        ("top = 2", "delta = 3", "Move it under [objective]"),
        ("top = 2", 'procedure = { name = "kn", n1 = 20 }', "unknown key 'n1'"),
        ("[objective]", "baseline = { x = 1 }\n[objective]", "'variables.baseline' is in the wrong place"),
        ("[objective]", "[scenarios.peak]\n[objective]", "write [[scenarios]]"),
        ("[objective]", 'where = ["x > 1"]\n[objective]', "'variables.where' is in the wrong place"),
        ("[[constraints]]", "[constraints]", "double brackets"),
        ("at_most = 5.5", "", "exactly one of at_most and at_least"),
        ("at_most = 5.5", "at_most = nan", "finite"),
        ("delta = 0.5", "", "needs a delta"),
        ("delta = 0.5", "delta = 0,5", "decimals with a point"),
        ('"gain"', "gain", "Text needs quotes"),
        ('"gain"', "\u201cgain\u201d", "straight quotes"),
        ('"class"', '"klass"', "Did you mean 'class'?"),
        ("target", "traget", "Did you mean 'target'?"),
        ("max = 7", "mx = 7", "Did you mean 'max'?"),
        ("max = 7", "max = 7000000000", "too many to list"),
        ('[objective]\nmaximize = "gain"\ndelta = 0.5', "", "'objective' is missing"),
    ],
)
def test_a_mistake_names_the_key_and_the_cure(cli, tmp_path, old, new, message):
    ran = cli("run", toy_study(tmp_path, (old, new)))
    assert (ran.exit_code, ran.stdout) == (2, "") and message in ran.stderr
    assert not (tmp_path / "study.journal").exists()


def test_a_missing_study_is_exit_2(cli, tmp_path):
    ran = cli("run", tmp_path / "absent.toml")
    assert ran.exit_code == 2 and "absent.toml" in ran.stderr


@pytest.mark.parametrize(
    ("content", "message"),
    [("x\n4\n5\n7\n", None), ("x,y\n1,2\n3,\n", "line 3: 'y' has no value"), ("x\n1\nabout 2\n", "line 3")],
)
def test_designs_may_come_from_a_file(cli, tmp_path, content, message):
    (tmp_path / "designs.csv").write_text(content)
    changes = ("[variables]\nx = { min = 0, max = 7 }", ""), ("[model]", 'designs = "designs.csv"\n[model]')
    ran = cli("run", toy_study(tmp_path, *changes), *QUICK)
    assert message in ran.stderr if message else "Selected: x=5; x=4" in ran.stdout


def test_names_stay_text_in_the_terminal():
    names = ["[red]a[/red]", "\x1b[2Jb", ":smile:"]
    result = ss.select(
        lambda design, streams: streams["e"].normal(), {"[b]": names}, objective=ss.Maximize("y", 1), top=3
    )
    assert all(name in str(result) for name in ("[b]", "[red]a[/red]", ":smile:", "\\x1b[2Jb"))
    assert "\x1b" not in str(result)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_progress_is_live_on_a_terminal(tmp_path):
    ours, theirs = os.openpty()
    process = launch(
        "run", toy_study(tmp_path), *QUICK, stderr=theirs, env={"TOY_PAUSE": 0.005, "TERM": "xterm"}
    )
    os.close(theirs)
    shown = b""
    with open(ours, "rb", buffering=0) as terminal, pytest.raises(OSError):
        while shown := shown + (terminal.read(4096) or os.read(-1, 1)):
            pass
    assert "Selected" in process.communicate()[0]
    assert all(words in shown for words in (b"replications", b"contenders left", b"delta so far"))


def test_help_imports_nothing_heavy():
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "simselect", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "run" in ran.stdout and "click" in ran.stderr
    assert not any(name in ran.stderr for name in ("scipy", "numpy", "pydantic"))


def test_a_variable_that_the_model_ignores_is_named(cli, tmp_path):
    ran = cli("run", toy_study(tmp_path, ("[objective]", "unused = [1, 2]\n[objective]")), *QUICK)
    assert ran.exit_code == 0 and "does not use 'unused'" in ran.stderr and "'x'" not in ran.stderr


def test_a_model_that_fails_at_once_leaves_no_journal(cli, tmp_path):
    ran = cli("run", toy_study(tmp_path, model=MODEL.replace("design.x}", "design.y}")), *QUICK)
    assert ran.exit_code == 1 and not list(tmp_path.glob("*.journal*"))
