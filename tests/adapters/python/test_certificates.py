"""Whole studies of wrapped models: a faulty one gets no certificate, and a sound one keeps its own."""

import random
import re

import pytest

import simselect as ss
from simselect.engine.execution import pool
from tests.adapters.python.harness import A, B, C, Runs


@pytest.fixture
def study(write):
    def run(source, variables, objective=None, target="run", keys=None, **options):
        model = ss.adapter("function", target=f"{write('model.py', source)}:{target}", **keys or {})
        objective = objective or ss.Minimize("y", delta=0.5)
        return ss.select(model, variables, objective=objective, workers=1, **options)

    return run


def chosen(result):
    assert result.status == "certified", result.warnings
    return dict(result.selected[0].variables)


def the_fault(result):
    """The one warning that voids the guarantee."""
    assert result.guarantee is None
    (fault,) = [text for text in result.warnings if "nothing is certified" in text]
    return fault


@pytest.mark.parametrize("crn", [True, False])
def test_a_variable_is_tested_though_the_first_design_is_the_answer(study, crn):
    source = """
        import random
        def run(vans, loaders):
            fleet = {"vans": vans, "loaders": loaders}
            return {"y": random.gauss(1, 0.05) / 4 + 0.1 / fleet["loaders"]}
    """
    result = study(
        source,
        {"vans": [1, 2, 3], "loaders": [1, 2]},
        ss.Minimize("cost"),
        outputs={"cost": "vans + loaders"},
        constraints=ss.AtMost("y", 0.6, tolerance=0.05),
        crn=crn,
    )
    assert "'vans'" in the_fault(result)


def test_a_variable_that_matters_only_for_some_designs_is_not_suspected(study):
    source = "import random\ndef run(ovens, cooks): return {'y': 5 * min(ovens, cooks) + random.gauss(0, 1)}"
    result = study(
        source,
        {"ovens": [2, 3, 4], "cooks": [2, 3, 4]},
        ss.Minimize("cost"),
        outputs={"cost": "4 * ovens + 3 * cooks"},
        constraints=ss.AtLeast("y", 13, tolerance=0.5),
    )
    assert chosen(result) == {"ovens": 3, "cooks": 3}
    assert not any("cooks" in text or "ovens" in text for text in result.warnings)


QUEUE = "import random\nclass g:\n desks = 3\ndef wait({0}): return random.expovariate({0})\n"
WITH_WAGES = {"objective": ss.Minimize("cost", delta=2), "outputs": {"cost": "y + 4 * n"}}


@pytest.mark.parametrize("argument", ["n", "servers"])
@pytest.mark.parametrize(
    "run, verdict",
    [
        ("g.desk = n\n return {'y': wait(g.desks)}", "never uses the value"),
        ("y = wait(3)\n if y > 99: y = wait(3 + n)\n return {'y': y}", "the very same numbers"),
        ("assert n > 0\n return {'y': wait(g.desks)}", "the very same numbers"),
    ],
    ids=["mistyped", "for an overflow", "only checked"],
)
def test_a_value_without_effect_is_named_whatever_a_helper_calls_its_argument(study, argument, run, verdict):
    source = f"{QUEUE.format(argument)}def run(n):\n {run}"
    result = study(source, {"n": [1, 2]}, **WITH_WAGES, crn=False, rarest_event=False)
    (said,) = [text for text in result.warnings if "'n'" in text]
    assert verdict in said
    assert (result.guarantee is None) == (verdict == "never uses the value")


def test_a_value_that_goes_to_a_thread_is_sound(study):
    source = """
        import queue, random, threading
        def run(n):
            done = queue.Queue()
            threading.Thread(target=lambda: done.put(20 / n + random.random())).start()
            return {"y": done.get()}
    """
    assert chosen(study(source, {"n": [1, 2]}, **WITH_WAGES, crn=False)) == {"n": 2}


def test_what_the_first_design_leaves_for_the_others_is_found(study):
    source = """
        import random, string
        def run(n):
            return {"y": 20 / vars(string).setdefault("desks", n) + random.random() + n / 1000}
    """
    assert "State leaks" in the_fault(study(source, {"n": [1, 2]}, **WITH_WAGES))


@pytest.mark.parametrize(
    "name, old, read, save, is_fault",
    [
        ("r.json", "[9, 9]", "json.loads(text)", "json.dumps([*rows, x])", True),
        ("r.txt", "9\n9\n", "[*map(int, text.split())]", "text + f'{x}\\n'", True),
        ("r.json", "[9, 9]", "json.loads(text)", "json.dumps([x, 100])", False),
    ],
)
def test_old_results_in_a_file_that_is_rewritten_are_a_fault(write, name, old, read, save, is_fault):
    write(name, old)
    source = f"""
        import json, pathlib
        def run(x):
            file = pathlib.Path({name!r})
            text = file.read_text() if file.exists() else ""
            rows = {read} if text else []
            file.write_text({save})
            return x + sum(rows)
    """
    made = Runs(ss.adapter("function", target=f"{write('m.py', source)}:run"), [{"x": 1}], [A, B])
    assert made.y == [19, 19] and ("older results count" in made.warnings) == is_fault


ORDERS = """
    import random
    MINUTES = {{"tea": 1.0, "soup": 9.0}}
    DISHES = {dishes}
    def run(x):
        return {{"y": x + [MINUTES[dish] for dish in DISHES][0] * random.random()}}
"""


@pytest.mark.parametrize("dishes", ["{'tea', 'soup'}", "set(MINUTES)"])
def test_outputs_that_follow_the_order_of_a_set_are_not_certified(study, dishes):
    assert "a set is iterated; sort it" in the_fault(study(ORDERS.format(dishes=dishes), {"x": [1, 2]}))


def test_the_new_interpreter_is_not_traced(study, tmp_path_factory):
    log = tmp_path_factory.mktemp("log") / "log"
    source = f"""
        import os, random, sys
        def run(x):
            with open({str(log)!r}, "a") as file:
                print(os.environ["PYTHONHASHSEED"], sys.gettrace() is not None, file=file)
            return {{"y": x + random.random()}}
    """
    assert chosen(study(source, {"x": [1, 2]})) == {"x": 1}
    assert set(log.read_text().splitlines()) == {"0 True", "0 False", "1 False"}


def test_a_sorted_set_is_sound(study):
    assert chosen(study(ORDERS.format(dishes="sorted({'tea', 'soup'})"), {"x": [1, 2]})) == {"x": 1}


def test_state_that_a_library_keeps_is_found_by_a_new_interpreter(study):
    source = """
        import random, string
        def run(x):
            runs = vars(string).setdefault("runs", [])
            runs.append(x)
            return {"y": x + random.random() + len(runs) / 1000}
    """
    assert "State leaks" in the_fault(study(source, {"x": [1, 2]}))


OWN_ALGORITHM = """
    class Stream(random.Random):
        def seed(self, number):
            self.word = 12345 + 7919 * number
        def random(self):
            self.word = 16807 * self.word % (2**31 - 1)
            return self.word / (2**31 - 1)
"""
SUBCLASSES = {
    "own algorithm": (OWN_ALGORITHM, "Stream({})"),
    "Random": ("\n    class Stream(random.Random): pass", "Stream({})"),
    "Generator": ("\n    class Stream(np.random.Generator): pass", "Stream(np.random.PCG64({}))"),
    "RandomState": ("\n    class Stream(np.random.RandomState): pass", "Stream({})"),
}


@pytest.mark.parametrize("subclass", SUBCLASSES)
@pytest.mark.parametrize("seed", ["0", "seed"])
def test_a_subclass_of_a_generator_varies_or_is_a_fault(write, subclass, seed):
    definition, make = SUBCLASSES[subclass]
    source = f"""
    import random, numpy as np{definition}
    def run(x, seed):
        return {{"y": {make.format(seed)}.random(), "other": random.Random(seed + 1).random()}}
    """
    made = Runs(
        ss.adapter("function", target=f"{write('m.py', source)}:run", seed="seed"), [{"x": 1}], [A, B, C]
    )
    is_frozen = made.y[0] == made.y[1]
    assert is_frozen == bool(re.search(r"m\.py, line \d.*nothing is certified", made.warnings))
    assert not (is_frozen and seed == "seed")


def test_streams_that_are_made_again_before_any_draw_are_sound(study):
    source = """
        import numpy as np
        def streams(number):
            return [np.random.default_rng(s) for s in np.random.default_rng(number).integers(2**60, size=2)]
        def run(x):
            arrivals, stays = streams(0)
            arrivals, stays = streams(0)
            return {"y": arrivals.poisson(20) * stays.exponential(1, 30).mean() / x}
    """
    result = study(source, {"x": [2, 3]}, keys={"variance_reduction": True})
    assert chosen(result) == {"x": 3}
    assert not any("variance_reduction" in text for text in result.warnings)


def test_a_loop_of_frozen_streams_is_one_short_finding(study):
    source = """
        import numpy as np
        def run(x, seed):
            total = np.random.default_rng(seed).normal(0, 0.01)
            for day in range(4):
                for word in np.random.default_rng(day).integers(2**60, size=10):
                    total += np.random.default_rng(word).random()
            return {"y": total / x}
    """
    fault = the_fault(study(source, {"x": [2, 3]}, keys={"seed": "seed"}))
    assert "model.py, line 6" in fault and len(fault.split()) < 100 and not re.search(r"\d{12}", fault)


def test_an_import_that_hangs_is_named_by_its_line(study, monkeypatch):
    monkeypatch.setattr(pool, "_IMPORT_SECONDS", 1)
    source = """
        import time
        RATES = [1]
        def run(x):
            return {"y": x * RATES[0]}
        while RATES: RATES[0] = time.sleep(0.01) or 1
    """
    with pytest.raises(ss.ModelError, match=r"(?s)import of the model.*model\.py.*line 6"):
        study(source, {"x": [1, 2]}, timeout=1)


#: What each helper does with the study's value, and whether that loses it.
HELPERS = {
    "self.beds = 9": True,
    "self.beds = len('ward')": True,
    "self.beds = 8.0": True,
    "setattr(self, 'beds', 9)": True,
    "self.__dict__.update(beds=9)": True,
    "self.beds = self.beds + 1": False,
    "self.free = self.beds": False,
    "self.beds = int(self.beds)": False,
}
WARD = """import random
class Ward:
    def __init__(self, beds):
        self.beds = beds
        self.cost = beds
        self.{outer}()
    def {outer}(self):
        self.{inner}()
    def {inner}(self):
        {line}
    def run(self):
        return {{"y": self.cost + 60 / self.beds + random.random()}}
"""
NAMES = ["setup", "initialise", "prepare", "make_ward", "reset", "load_config", "tick", "_go", "update", "a"]


@pytest.mark.parametrize("line", HELPERS)
def test_renaming_a_helper_never_changes_a_finding(write, line):
    rng, heard = random.Random(1), set()
    for _ in range(8):
        outer, inner = rng.sample(NAMES, 2)
        path = write("model.py", WARD.format(outer=outer, inner=inner, line=line))
        try:
            said = Runs(
                ss.adapter("function", target=f"{path}:Ward"), [{"beds": 4}, {"beds": 8}], [A]
            ).warnings
        except ss.InputError as error:
            said = str(error)
        heard.add(said)
    (said,) = heard
    assert ("model.py, line 10 overwrites" in said) if HELPERS[line] else not said
