import pytest

import simselect as ss
from tests.adapters.python.harness import A, B, Runs, once


@pytest.fixture
def call(write):
    def run(source, design, target="run", expressions=(), want="y", **keys):
        write("m.py", source)
        adapter = ss.adapter("function", target=f"m.py:{target}", **keys)
        return once(adapter, design, outputs=expressions, want=want)

    return run


@pytest.mark.parametrize(
    "returned, options",
    [
        ("x", {}),
        ("numpy.int32(x)", {}),
        ("{'y': x, 'note': 'text'}", {}),
        ("(0, x)", {"outputs": ["a", "y"]}),
        ("(0, x)", {"outputs": ["a", "b"], "expressions": {"y": "a + b"}}),
        ("(0, x)", {"expressions": {"y": "result[1]"}}),
        ("{'a': {'b': x}}", {"want": "a.b"}),
        ("pandas.DataFrame({'05_time(non-trauma)': [x], 'name': ['a']})", {"want": "05_time(non-trauma)"}),
        ("pandas.DataFrame({'wait': [x - 1, x + 1]})", {"expressions": {"y": "wait.mean()"}}),
        ("types.SimpleNamespace(y=x)", {}),
        ("types.SimpleNamespace(waits=[x])", {"expressions": {"y": "mean(result.waits)"}}),
        ("{'y': [x - 1, x + 1]}", {"expressions": {"y": "mean(y)"}}),
        ("[x - 1, x + 1]", {"expressions": {"y": "median(result)"}}),
        ("globals().update(y=x)", {}),
        ("print('Mean wait:', x, 'min')", {"expressions": {"y": "printed('wait')"}}),
    ],
)
def test_every_form_of_result(call, returned, options):
    source = f"import numpy, pandas, types\ndef run(x): return {returned}"
    assert call(source, {"x": 3}, **options)[options.get("want", "y")] == 3


def test_what_is_returned_wins_over_a_global(call):
    assert call("y = 9\ndef run(x): return x", {"x": 3})["y"] == 3


def test_a_global_left_by_the_import_does_not_pass_for_an_output(call):
    with pytest.raises(ss.ModelError, match="no output 'y'"):
        call("def run(x): return {'yy': x}\ny = run(1)['yy']", {"x": 3})


def test_every_kind_of_argument(call):
    source = "def run(a, /, b, seed, design, c=5, *, d): return a + b + c + d + design.a + (seed > 1000)"
    assert call(source, {"a": 1, "b": 10}, fixed={"d": 100})["y"] == 118


@pytest.mark.parametrize(
    "holder",
    [
        "class P:\n def __init__(self, n=1): self.twice = 2 * n",
        (
            "import dataclasses\n@dataclasses.dataclass(frozen=True)\n"
            "class P:\n n: int = 1\n twice = property(lambda p: 2 * p.n)"
        ),
        "class P:\n n = 1\n twice = 2 * n",
        "class P:\n def __init__(self): self.n = 1\n twice = property(lambda p: 2 * p.n)",
        "class Q:\n def __init__(self, n): self.n, self.twice = n, 2 * n\nP = Q(n=1)",
    ],
)
def test_a_parameter_object(call, holder):
    source = f"{holder}\ndef run(p, length=1): return p.twice * length"
    assert call(source, {"n": 4}, parameters="m.py:P", fixed={"length": 10})["y"] == 80


def test_a_dictionary_of_parameters(call):
    source = "BASE = {'n': 1, 'line': {'m': 1}}\ndef run(config): return config['n'] * config['line']['m']"
    assert call(source, {"n": 4, "line.m": 3}, parameters="m.py:BASE")["y"] == 12


def test_a_default_that_is_worked_out_from_a_field_follows_it(call):
    source = """
        import dataclasses
        @dataclasses.dataclass
        class P:
            beds: int = 3
            nurses: int = 2 * beds
        def run(p): return p.nurses
    """
    assert call(source, {"beds": 5}, parameters="m.py:P")["y"] == 10


def test_an_entry_that_the_factory_has_used_is_refused(call):
    source = """
        def settings():
            made = dict(read())
            made["rate"] = 1 / made["mttf"]
            return made
        def read(): return [("mttf", 300)]
        def run(p): return p["rate"]
    """
    with pytest.raises(ss.InputError, match="line 4 uses 'mttf' before the study can set it"):
        call(source, {"mttf": 2}, parameters="m.py:settings")


def test_an_attribute_that_the_constructor_has_used_is_refused(call):
    source = """
        class P:
            def __init__(self):
                self.mttf = 300
                self.derive()
            def derive(self):
                self.rate = 1 / self.mttf
        def run(p): return p.rate
    """
    with pytest.raises(ss.InputError, match=r"self\.mttf = \{300\}"):
        call(source, {"mttf": 2}, parameters="m.py:P")


CLINIC = """
    class Clinic:
        rooms = 1
        def __init__(self, nurses):
            self.nurses, self.waits, self.speed = nurses, [], 1
        def open(self):
            self.waits.append(0)
        def run(self, length=1):
            self.waits.append(self.nurses * length * self.speed * self.rooms)
            self.y = self.waits[-1]
"""


@pytest.mark.parametrize("target", ["Clinic", "Clinic.run"])
def test_a_class_is_built_and_then_run(call, target):
    assert call(CLINIC, {"nurses": 2, "length": 3, "speed": 5, "rooms": 7}, target)["y"] == 210


def test_several_methods_run_in_turn(call):
    assert call(CLINIC, {"nurses": 2}, "Clinic", {"y": "mean(waits)"}, run=["open", "run"])["y"] == 1


def test_any_keyword_is_passed_on(call):
    assert call("def run(**k): return k.get('servers', 1)", {"servers": 3})["y"] == 3


@pytest.mark.parametrize(
    "source, keys, message",
    [
        ("def run(servers=1): pass", {}, "no argument or constant 'server'. Did you mean 'servers'"),
        ("def run(n=1): pass\nif __name__ == '__main__':\n server = 2", {}, "no argument or constant"),
        ("def run(servers): pass", {}, "Did you mean 'servers'"),
        ("def run(**k): return k.get('servers')", {}, "never reads 'server'. Did you mean 'servers'"),
        ("class P:\n servers = 1\ndef run(p): pass", {"parameters": "m.py:P"}, "Did you mean 'servers'"),
        ("def run(server, length): pass", {}, "needs the argument 'length'"),
        ("def run(env, server): pass", {}, "use the `simpy` adapter"),
        ("def run(server): yield", {}, "Use the `simpy` adapter"),
        ("def runs(server): pass", {}, "has no 'run'. Did you mean 'runs'"),
        ("run = 3", {}, "not a function or a class"),
        ("def run(:", {}, "m.py, line 1 is not valid Python"),
        ("class run:\n def go(self): pass", {"run": "goo"}, "no method 'goo'. Did you mean 'go'"),
        ("def run(server): pass", {"inputs": ["gone.csv"]}, "matches 'gone.csv'"),
    ],
)
def test_mistakes_name_their_cure(call, source, keys, message):
    with pytest.raises(ss.InputError, match=message):
        call(source, {"server": 1}, **keys)


@pytest.mark.parametrize(
    "target, message",
    [
        ("n.py:run", "no file 'n.py'.*Did you mean 'm.py'"),
        ("m.py", "m.py:run"),
        ("no.such:run", "no module 'no'"),
    ],
)
def test_a_wrong_target(write, target, message):
    write("m.py", "def run(x): pass")
    with pytest.raises(ss.InputError, match=message):
        once(ss.adapter("function", target=target), {"x": 1})


def test_a_file_in_a_package_keeps_its_relative_imports(write):
    write("src/shop/__init__.py", "")
    write("src/shop/rates.py", "RATE = 2")
    write(
        "src/shop/model.py",
        "from . import rates\nfrom shop.rates import RATE\ndef run(x): return x * rates.RATE * RATE",
    )
    assert once(ss.adapter("function", target="src/shop/model.py:run"), {"x": 1, "RATE": 3}) == {"y": 9}


@pytest.mark.parametrize(
    "source, parameters",
    [
        ("def run(settings): return settings['beds']", "dict"),
        ("class Scenario:\n beds = 1\ndef run(settings): return settings.beds", "Scenario"),
    ],
)
def test_parameters_by_a_bare_name(call, source, parameters):
    with pytest.raises(ss.InputError, match="If 'settings' holds it"):
        call(source, {"beds": 3})
    assert call(source, {"beds": 3}, parameters=parameters)["y"] == 3


@pytest.mark.parametrize("aligned", [False, True])
@pytest.mark.parametrize("annotation, draw", [("", "normal(0, 1)"), (": random.Random", "gauss(0, 1)")])
def test_an_rng_argument_gets_a_seeded_generator(write, annotation, draw, aligned):
    path = write("model.py", f"import random\ndef day(x, rng{annotation}): return rng.{draw}")
    made = Runs(
        ss.adapter("function", target=f"{path}:day", variance_reduction=aligned), [{"x": 1}], [A, B, A]
    )
    assert made.y[0] == made.y[2] != made.y[1] and not made.warnings
    assert bool(made.controls[0]) == aligned
