import sys

import pytest

import simselect as ss
from simselect.core.build_problem import build_problem
from simselect.engine.journal.fingerprint import fingerprint
from simselect.engine.probing import probe

PROGRAM = """
import json, sys
site = json.load(open("site.json"))
y = site["crew"] * len(range(1)) + int(sys.argv[1])
print(json.dumps({"y": y, "a": site["a"], "b": int(sys.argv[2])}))
"""


@pytest.fixture
def problem(write, tmp_path):
    write("sim.py", PROGRAM)
    write("site.json", '{"crew": 1, "a": 1}')
    write("other.json", '{"crew": 1}')

    def build(sets="site.json:crew", **keys):
        keys = {"command": [sys.executable, "-S", "sim.py", "{n}", "{seed}"], "seed": "site.json:a"} | keys
        variables = {"crew": ss.Integer(2, 5, sets=sets), "extra": ss.Integer(0, 1, sets="n")}
        adapter = ss.adapter("command", fixed={"sim.py:range({1})": 10}, **keys)
        return build_problem(adapter, variables=variables, objective=ss.Minimize("y", 1), folder=tmp_path)

    return build


def test_names_keys_literals_and_seeds_reach_the_program(problem, tmp_path):
    with probe(problem(), isolated=False) as replicate:
        first, second = (replicate(ss.Design(crew=n, extra=1), 100 + n).outputs for n in (2, 5))
    assert (first["y"], second["y"]) == (21, 51)
    assert first["b"] == 102 and len({1, first["a"], first["b"], second["a"], second["b"]}) == 5
    assert (tmp_path / "site.json").read_text() == '{"crew": 1, "a": 1}'


def test_a_file_that_the_program_does_not_read_is_refused(problem, recorded_reads):
    with (
        pytest.raises(ss.InputError, match=r"did not read the copy of other\.json"),
        probe(problem("other.json:crew"), isolated=False) as replicate,
    ):
        replicate(ss.Design(crew=2, extra=1), 1)


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"persistent": True}, "starts once"),
        ({"sets": "unused"}, "'unused' never reaches the program"),
        ({"seed": ["seed", "second"]}, "'second' never reaches the program"),
        ({"output_file": "site.json"}, "output file"),
    ],
)
def test_a_place_that_the_program_cannot_get_is_refused(problem, keys, message):
    with pytest.raises(ss.InputError, match=message):
        problem(**keys)


def test_places_enter_the_fingerprint(problem):
    made = [problem(seed=None), problem(), problem("site.json:a", seed=None)]
    assert len(set(map(fingerprint, made))) == 3
