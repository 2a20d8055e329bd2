import json
import threading
import time
from types import SimpleNamespace

import pytest

import simselect as ss
from tests.toys import QUESTION, noisy


@pytest.mark.parametrize("budget", [1, 5, 30, 150])
def test_a_budget_is_never_exceeded(budget):
    calls = []

    def model(design, streams):
        calls.append(1)
        return noisy(design, streams)

    result = ss.select(model, **QUESTION | {"objective": ss.Maximize("gain", 0.01)}, max_replications=budget)
    assert result.replications == len(calls) <= budget
    assert result.status == "stopped" and "Stopped early" in str(result)
    json.dumps(result.to_dict(), allow_nan=False)


def test_a_time_budget_needs_no_delta():
    def tied(design, streams):
        return streams[str(design.x)].normal()

    result = ss.select(tied, {"x": range(3)}, objective=ss.Maximize("y"), max_time="0.5s")
    assert result.status == "stopped" and "time budget" in result.stop_reason


@pytest.mark.parametrize("cause", ["time", "cancel"])
def test_a_round_that_is_cut_short_is_left_out(cause, monkeypatch):
    """Its finished replications are the quick ones, which may be the good ones. Here they are absurd."""
    # Under any budget a run may stop anywhere, which the intervals allow for.
    exchange = ss.AskTell(**QUESTION, **({"max_replications": 10**6} if cause == "time" else {}))
    for job in (first_round := exchange.ask()):
        exchange.tell(job, noisy(job.design, job.streams))
    expected, whole = exchange.result(), len(first_round)
    assert len(exchange.ask()) > 1
    calls, cancel = [], threading.Event()

    def model(design, streams):
        calls.append(design)
        if len(calls) <= whole:
            return noisy(design, streams)
        cancel.set()
        return {"gain": 1e6, "load": 0}

    # One replication at a time, so that the run can stop inside a round, on a clock that the model moves.
    monkeypatch.setattr("simselect.engine.execution.workers.InProcess.chunk_seconds", 0)
    clock = SimpleNamespace(monotonic=lambda: time.monotonic() + 7200 * cancel.is_set())
    monkeypatch.setattr("simselect.engine.driver.time", clock)
    result = ss.select(model, **QUESTION, **({"max_time": "1h"} if cause == "time" else {"cancel": cancel}))
    assert whole < len(calls) < whole + len(exchange.ask())
    assert (result.status, result.replications) == ("stopped", whole)
    assert [design.outputs for design in result.designs] == [design.outputs for design in expected.designs]
