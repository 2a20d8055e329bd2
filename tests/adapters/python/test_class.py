import pytest

import simselect as ss
from simselect.core.build_problem import build_problem
from simselect_adapters._python import trial_import
from simselect_adapters.model_class import _ClassModel
from tests.adapters.python.harness import A, B, Runs, once

MODEL = """
    import pydantic
    import simselect as ss

    class Staffing(pydantic.BaseModel):
        nurses: int = pydantic.Field(ge=1, le=6)

    class Clinic(ss.SimulationModel):
        variables = Staffing
        outputs = ["y", "runs"]

        def __init__(self, wage=1):
            self.wage, self.seen = wage, []

        def prepare(self):
            self.scale = 12

        def simulate(self, design, streams):
            self.seen.append(streams["a"].normal(0, 0.1))
            return self.scale / design.nurses + self.seen[-1], len(self.seen)

        def known_outputs(self, design):
            return {"cost": self.wage * design.nurses}

        def rules(self):
            return [lambda design: design.nurses != 3]

        def details(self, selected):
            return {"wage": self.wage}

    built = Clinic(5)
"""


@pytest.mark.parametrize(
    "target, keys, wage, workers",
    [("m.py:Clinic", {"fixed": {"wage": 2}}, 2, 2), ("m.py:built", {}, 5, 1), ("m.py", {}, 1, 1)],
)
def test_the_whole_interface_is_passed_on(write, target, keys, wage, workers):
    write("m.py", MODEL)
    result = ss.select(
        ss.adapter("class", target=target, **keys),
        objective=ss.Minimize("cost", delta=0.5),
        constraints=[ss.AtMost("y", 5)],
        workers=workers,
    )
    (best,) = result.selected
    assert (best.variables, best.outputs["cost"].mean, best.outputs["runs"].mean) == (
        {"nurses": 4},
        4 * wage,
        1,
    )
    assert result.details["wage"] == wage


@pytest.mark.parametrize(
    "target, keys, design, message",
    [
        ("Clinic", {"fixed": {"wages": 2}}, {"nurses": 1}, "Did you mean 'wage'"),
        ("Clinic", {}, {"nurse": 1}, "no variable 'nurse'. Did you mean 'nurses'"),
        ("built", {"fixed": {"wage": 2}}, {"nurses": 1}, "already built"),
        ("Staffing", {}, {"nurses": 1}, "not a SimulationModel"),
    ],
)
def test_mistakes_name_their_cure(write, target, keys, design, message):
    write("m.py", MODEL)
    with pytest.raises(ss.InputError, match=message):
        once(ss.adapter("class", target=f"m.py:{target}", **keys), design)


def test_a_failing_import_shows_its_line(write):
    write("m.py", "import no_such_module")
    with pytest.raises(ss.ModelError, match="import no_such_module"):
        once(ss.adapter("class", target="m.py:Clinic"), {"x": 1})


def test_a_model_that_can_be_closed_keeps_what_it_opened():
    class Licensed(ss.SimulationModel):
        opened = closed = 0

        def simulate(self, design, streams):
            self.opened += 1
            return {"y": self.opened}

        def close(self):
            self.closed += 1

    model = Licensed()
    assert Runs(ss.adapter("class", target=model), [{"x": 1}], [A, B]).y == [1, 2]
    assert model.closed == 1


def test_no_method_of_the_interface_is_forgotten():
    methods = [name for name, value in vars(ss.SimulationModel).items() if callable(value)]
    inherited = [name for name in methods if getattr(_ClassModel, name) is getattr(ss.SimulationModel, name)]
    assert inherited == ["json_schema"]


def test_a_batch_method_is_used():
    class Fast(ss.SimulationModel):
        def simulate(self, design, streams):
            return {"y": -1}

        def simulate_batch(self, batch):
            return {"y": batch.column("x")}

    assert once(ss.adapter("class", target=Fast), {"x": 4}) == {"y": 4}


@pytest.mark.parametrize(
    "method, body, words",
    [
        *(
            (name, "1 / 0", "(?s)failed.*line 4.*ZeroDivision")
            for name in ("rules", "known_outputs", "details", "close")
        ),
        ("warnings", "pass", "returned None. It must return a list"),
    ],
)
def test_a_failure_in_an_optional_method_is_the_models(write, method, body, words):
    source = (
        "import simselect as ss\nclass M(ss.SimulationModel):\n def simulate(s, d, r): return r['a'].normal()"
    )
    path = write("model.py", f"{source}\n def {method}(s, *_): {body}")
    with pytest.raises(ss.ModelError, match=words) as caught:
        ss.select(ss.adapter("class", target=f"{path}:M"), {"x": [1, 2]}, objective=ss.Minimize("y", delta=9))
    assert f"{method}()" in str(caught.value)


QUESTION = {"variables": {"x": [1, 2]}, "objective": ss.Minimize("y", delta=1)}
SLOW = """
    import time, simselect
    def wait(seconds):
        time.sleep(seconds)
    DATA = wait({importing})
    class Ward(simselect.SimulationModel):
        def __init__(self):
            wait({building})
        def simulate(self, design, streams):
            return {{"y": design.x}}
"""


@pytest.mark.parametrize("of_adapter", [True, False])
def test_an_import_that_hangs_is_named_by_its_line_within_the_timeout(write, monkeypatch, of_adapter):
    monkeypatch.setattr(trial_import, "_IMPORT_SECONDS", 0.5)
    target = str(write("mod\xe8le.py", SLOW.format(importing=600, building=0)))
    adapter = ss.adapter("class", target=target, timeout=0.1 if of_adapter else None)
    with pytest.raises(ss.ModelError, match=r"import .* 0.5 seconds. It was at mod\xe8le.py, line 5: DATA ="):
        build_problem(adapter, **QUESTION, timeout=None if of_adapter else 0.1)


def test_the_timeout_leaves_a_slow_constructor_out(write, monkeypatch):
    monkeypatch.setattr(trial_import, "_IMPORT_SECONDS", 0.5)
    target = f"{write('m.py', SLOW.format(importing=0, building=1.2))}:Ward"
    assert build_problem(ss.adapter("class", target=target, timeout=0.1), **QUESTION).timeout == 0.1
