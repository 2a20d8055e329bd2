import json
from contextlib import closing

import numpy as np
import pytest

import simselect as ss
from simselect.checking import quick_check
from simselect.core.build_problem import build_problem
from simselect.plugin import Context
from simselect.testing.adapters import check_adapter
from tests.adapters.command.programs import SIM, N, run


@pytest.fixture(scope="module")
def centre(built, compiler):
    return built("command")


def erlang(agents, lines, load=4):
    """The wait and the loss of an M/M/c/K queue with service rate 1."""
    weights = np.cumprod([1, *(load / min(n, agents) for n in range(1, agents + lines + 1))])
    chance = weights / weights.sum()
    queue = chance @ np.maximum(np.arange(len(chance)) - agents, 0)
    return queue / (load * (1 - chance[-1])), chance[-1]


def test_the_c_model_gives_the_answer_of_queueing_theory(centre, cli):
    result = json.loads(cli("run", centre, "--json", "--workers", 2).stdout)
    exact = {(a, n): erlang(a, n) for a in range(4, 8) for n in range(9) if 30 * a + 2 * n <= 170}
    best = min((wait, design) for design, (wait, lost) in exact.items() if lost <= 0.05)
    (selected,) = result["selected"]
    assert (result["status"], tuple(selected["variables"].values())) == ("certified", best[1])
    wait = selected["outputs"]["wait"]
    assert abs(wait["mean"] - best[0]) < wait["high"] - wait["low"]  # about four standard errors


def test_persistent_and_one_shot_runs_agree(centre):
    design, context = {"agents": 5, "lines": 2}, Context(centre, dict.fromkeys(("agents", "lines"), N["n"]))
    once = ss.adapter("command", command=["build/queue", "{agents}", "{lines}", "{seed}"])
    serving = ss.adapter("command", command=["build/queue", "--serve"], persistent=True)
    with closing(once.build(context)) as first, closing(serving.build(context)) as second:
        assert [run(first, seed, **design) for seed in (1, 2)] == [
            run(second, seed, **design) for seed in (1, 2)
        ]
    for adapter in (once, serving):
        check_adapter(adapter, output="wait", variables={"agents": [4, 5], "lines": [1, 2]}, folder=centre)


def test_nan_stops_the_study_and_names_the_run(program):
    model = program("""print('{"y": -nan}')""")
    with pytest.raises(ss.ModelError, match=r"(?s)n=1, in replication 1 \(seed \d+\).*'y' is NaN"):
        ss.select(model, variables=N, objective=ss.Minimize("y", 1))


def test_a_retry_has_the_same_seed(program, tmp_path):
    text = f"""
    with open({str(tmp_path / "seeds")!r}, "a+") as seeds:
        print(sys.argv[2], file=seeds)
        seeds.seek(0)
        answer(y=1) if len(seeds.readlines()) == 3 else sys.exit(1)
    """
    model, streams = program(text, retries=2), ss.Streams(7)
    assert model.simulate(ss.Design(n=1), streams) == {"y": 1}
    assert ((tmp_path / "seeds").read_text().split(), len(streams.warnings)) == (["7"] * 3, 1)
    with pytest.raises(ss.ModelError, match="tried 3 times"):
        run(model)


def test_a_program_that_ignores_its_seed_is_not_certified(program):
    result = ss.select(
        program("answer(y=int(sys.argv[1]) + 0.25)"), variables=N, objective=ss.Minimize("y", 0.1)
    )
    assert result.status != "certified"


def test_a_program_seeded_from_the_clock_is_caught(program):
    model = program("answer(y=int(time.time()) + 0.5)", command=[*SIM, "{n}"])
    assert "no seed" in model.warnings()[0]
    with pytest.raises(ss.ModelError, match="clock"):
        quick_check(build_problem(model, variables=N, objective=ss.Minimize("y", 1)))
