import sys

import pytest

import simselect as ss
from tests.adapters.command.programs import SIM


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"command": "sh sim.sh {n}"}, r"must be a list.*\['sh', 'sim.sh', '\{n\}'\]"),
        ({"command": [*SIM, "{n}", "{sed}"]}, "Did you mean 'seed'"),
        ({"command": SIM}, "'n' never reaches the program"),
        ({"fixed": {"days": 1}}, "'days' never reaches the program"),
        ({"fixed": {"n": 1}}, "both a variable"),
        ({"command": ["./missing", "{n}"]}, "no program './missing'"),
        pytest.param(
            {"command": ["./sim.py", "{n}"]},
            "not executable",
            marks=pytest.mark.skipif(sys.platform == "win32", reason="Windows has no permission to execute"),
        ),
        ({"command": [*SIM, "{n}", ">", "out"]}, "needs a shell"),
        ({"persistent": True}, "starts once"),
        ({"output_file": "../out.csv"}, "within the run's scratch folder"),
        ({"templates": {"in": "missing"}}, "no file 'missing'"),
        ({"inputs": ["*.dat"]}, "nothing in"),
        ({"patterns": {"y": "wait (min"}}, "not a regular expression"),
    ],
)
def test_mistakes_in_the_keys(program, keys, message):
    with pytest.raises(ss.InputError, match=message):
        program("", **keys)


def test_a_design_list_may_spell_placeholders_its_own_way(tmp_path):
    adapter = ss.adapter("command", command=["sim", "-n{n_servers}", "{seed}"], env={"RULE": "{rule}"})
    assert adapter.parameter_names(tmp_path) == ["n_servers", "rule"]
