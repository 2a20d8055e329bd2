import sys

import numpy as np
import pytest

import simselect as ss
from tests.adapters.command.programs import SIM, run


def test_values_stay_text_and_never_meet_a_shell(program, tmp_path):
    text = f"a b; touch {tmp_path}/x $(id) & %PATH% {{seed}} é"
    model = program(
        """
        with open(os.environ["LOG"], "w", encoding="utf-8") as log:
            print(*sys.argv[1:], os.environ["RULE"], sep="|", end="|", file=log)
        answer(y=1)
        """,
        dict.fromkeys(("rule", "on", "sizes", "rate"), ss.Boolean()),
        [
            *SIM,
            "{rule}",
            "{on}",
            "{on:d}",
            "{sizes}",
            "-s={sizes}",
            "{rate:.2f}",
            "{{seed}}",
            '{"a":{seed}}',
        ],
        env={"RULE": "{rule}", "LOG": "{folder}/log"},
    )
    run(model, rule=text, on=True, sizes=[1, 2], rate=np.float64(0.5))
    expected = [text, "true", "1", "1", "2", "-s=1,2", "0.50", "{seed}", '{"a":7}', text, ""]
    assert (tmp_path / "log").read_text(encoding="utf-8").split("|") == expected
    assert not (tmp_path / "x").exists()


def test_standard_input(program):
    request = run(program("print(input())", command=SIM, stdin="json", fixed={"days": 5}))
    assert request == {"variables": {"days": 5, "n": 2}, "seed": 7, "replication": 3}
    prompts = program("answer(y=int(input() + input()))", command=SIM, stdin="{n}\n{seed}\n")
    assert run(prompts) == {"y": 27}


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_a_template_keeps_its_bytes(program, tmp_path, encoding):
    (tmp_path / "in.txt").write_bytes("é {n}\r\n{ {seed} }".encode(encoding))
    text = 'import shutil; shutil.copy("in.txt", sys.argv[1] + "/seen"); answer(y=1)'
    run(program(text, command=[*SIM, "{folder}"], templates={"in.txt": "in.txt"}))
    assert (tmp_path / "seen").read_bytes() == "é 2\r\n{ 7 }".encode(encoding)


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows runs batch files")
def test_a_batch_file_runs_but_gets_no_value_that_its_shell_would_act_on(build, write):
    write("sim.bat", '@echo {"y": %1}')
    model = build(["sim.bat", "{n}", "{seed}"])
    assert run(model, n=2) == {"y": 2}
    with pytest.raises(ss.InputError, match="special characters"):
        run(model, n="2 & echo 3")
