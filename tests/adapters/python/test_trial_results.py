"""The results of the author's own runs must not count in the replications."""

import pytest

import simselect as ss
from tests.adapters.python.harness import A, B, Runs
from tests.adapters.python.test_fresh_state import LEAKS


def runs(write, source, target="compute", kind="function"):
    return Runs(ss.adapter(kind, target=f"{write('model.py', source)}:{target}"), [{"x": 1}], [A, B]).y


@pytest.mark.parametrize(
    "leak",
    ["list", "global", "new global", "class attribute", "nested", "default", "closure", "array"],
)
def test_a_trial_run_of_the_target_is_undone(write, leak):
    source = LEAKS[leak].replace("compute", "work") + "\ndef compute(x): return work(x)\n"
    assert runs(write, f"{source}for n_ in (1, 2):\n print(compute(n_))") == [1, 1]


def test_what_the_author_made_of_it_or_set_afterwards_stays(write):
    source = """
        waits, extra = [], 0
        def compute(x):
            global extra
            extra += 1
            waits.append(x)
            return sum(waits) + extra + BASE
        BASE = 0
        compute(100)
        BASE = waits[0]
        extra = 10
    """
    assert runs(write, source) == [1 + 11 + 100] * 2


def test_so_is_one_of_a_class_but_not_its_configuration(write):
    source = """
        class Shop:
            sales, price = [], 1
            @classmethod
            def configure(cls): cls.price = 5
            def run(self, x):
                self.sales.append(self.price)
                return sum(self.sales)
        Shop.configure()
        Shop().run(1)
    """
    assert runs(write, source, "Shop") == [5, 5]


def test_and_one_of_a_simulation_model(write):
    source = """
        import simselect
        sales = []
        class Shop(simselect.SimulationModel):
            def simulate(self, design, streams):
                sales.append(design["x"])
                return {"y": sum(sales)}
        Shop().simulate({"x": 50}, None)
    """
    assert runs(write, source, "Shop", "class") == [1, 1]


def test_and_one_of_a_simpy_set_up(write):
    source = """
        import simpy
        times = []
        def setup(env, x):
            yield env.timeout(x)
            times.append(env.now)
            return {"y": sum(times)}
        env = simpy.Environment()
        env.process(setup(env, 50))
        env.run()
    """
    assert runs(write, source, "setup", "simpy") == [1, 1]


def test_rows_in_a_table_cannot_be_undone_so_their_trial_run_is_left_out_or_refused(write):
    assert runs(write, LEAKS["frame"] + "\ncompute(1)") == [1, 1]
    needed = LEAKS["frame"].replace("return len(f)", "return len(f) * BASE") + "\nBASE = 1\nBASE = compute(1)"
    with pytest.raises(ss.InputError, match=r"model.py, line 7 runs the model.*DataFrame.*__main__"):
        runs(write, needed)


PART = """
    import random
    {start}
    def shift(x):
        {add}
    def compute(x):
        {first}
        shift(x)
        return {result}
    shift(9)
"""
LIST = {
    "start": "waits = []",
    "add": "waits.append(random.random())",
    "first": "pass",
    "result": "len(waits)",
}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"start": "waits = 0", "add": "global waits; waits += random.random()", "result": "waits"},
        {
            "start": "waits = {'a': []}",
            "add": "waits['a'].append(random.random())",
            "result": "sum(waits['a'])",
        },
    ],
)
def test_results_of_a_part_of_the_model_are_refused(write, changes):
    with pytest.raises(ss.InputError, match=r"'waits' already holds results.*model.py, line 10 runs"):
        runs(write, PART.format(**LIST | changes))


@pytest.mark.parametrize(
    "changes, y",
    [({"first": "waits.clear()"}, 1), ({"result": "x"}, 1), ({"first": "waits[0]"}, 2)],
    ids=["emptied by the target", "only a log", "needed as input"],
)
def test_unless_they_do_no_harm(write, changes, y):
    assert runs(write, PART.format(**LIST | changes)) == [y, y]


def test_results_left_in_a_notebook_are_refused_and_stay_as_they_are():
    namespace = {"__name__": "__main__"}
    exec(LEAKS["list"] + "\nfor n in range(12): compute(n)", namespace)
    with pytest.raises(ss.InputError, match=r"'waits' already holds results.*Empty it"):
        Runs(ss.adapter("function", target=namespace["compute"]), [{"x": 1}], [A])
    assert namespace["waits"] == list(range(12))


def test_the_answer_is_that_of_the_model_without_its_trial(write):
    source = """
        import random
        delays = []
        def shift(packers):
            delays.extend(random.expovariate(packers / 12) for _ in range(100))
            return {"delay": sum(delays) / len(delays)}
        print(shift(1))
    """
    result = ss.select(
        ss.adapter("function", target=f"{write('model.py', source)}:shift"),
        {"packers": range(1, 9)},
        objective=ss.Minimize("packers"),
        constraints=[ss.AtMost("delay", 7.6, 0.15)],
    )
    assert (result.status, result.selected[0].variables) == ("certified", {"packers": 2})  # 12 / 2 <= 7.6


@pytest.mark.parametrize(
    "start, add, result",
    [
        ("class Log:\n def __init__(s): s.waits = []\nlog = Log()", "log.waits.append(w)", "len(log.waits)"),
        ("waits = {}", "waits.update(dict.fromkeys(range(x), w))", "len(waits)"),
        ("longest = 0", "global longest; longest = max(longest, x + w)", "longest"),
        ("import simpy\nenv = simpy.Environment()", "env.run(env.timeout(w))", "env.now"),
    ],
)
def test_so_are_results_in_any_other_place(write, start, add, result):
    source = f"import random\n{start}\ndef shift(x):\n w = random.random()\n {add}\n"
    source += f"def compute(x):\n shift(x)\n return {result}\nshift(9)"
    with pytest.raises(ss.InputError, match=rf"line {source.count(chr(10)) + 1} runs part of the model"):
        runs(write, source)


def test_a_part_that_sets_up_anew_does_no_harm(write):
    source = """
        import random
        def build(n):
            global fleet
            fleet = [random.random() for _ in range(n)]
        def compute(x):
            build(x)
            return len(fleet)
        build(9)
    """
    assert runs(write, source) == [1, 1]


def test_a_setting_that_a_loop_of_trials_leaves_changed_is_refused(write):
    source = "class g: rate = 1\ndef compute(x): return g.rate\nfor r in (2, 3):\n g.rate = r\n compute(1)\n"
    with pytest.raises(ss.InputError, match=r"line 3 tries several values of 'g.rate'"):
        runs(write, source)
    for back in ("g.rate = 1", " g.rate = 1", "def reset(): g.rate = 1\nreset()"):
        assert runs(write, source + back) == [1, 1]


def test_an_output_is_not_read_from_a_trial(write):
    path = write("model.py", "def compute(x): return {'wait': x}\ntoday = compute(4)['wait']")
    adapter = ss.adapter("function", target=f"{path}:compute")
    with pytest.raises(
        ss.InputError, match=r"'today', which holds the result of a trial run \(model.py, line 2"
    ):
        Runs(adapter, [{"x": 1}], [A], outputs={"y": "2 * today"})
    assert Runs(adapter, [{"x": 1}], [A], outputs={"y": "wait / today"}).y == [0.25]


@pytest.mark.parametrize("old, is_fault", [("wait\n9\n", True), ("wait\n", False)])
def test_old_results_in_a_file_that_is_read_back_withhold_the_guarantee(write, old, is_fault):
    write("log.csv", old)
    source = (
        "def compute(x):\n with open('log.csv', 'a') as f: print(x, file=f)\n return len([*open('log.csv')])"
    )
    made = Runs(ss.adapter("function", target=f"{write('model.py', source)}:compute"), [{"x": 1}], [A])
    assert ("adds to log.csv" in made.warnings) == is_fault


@pytest.mark.parametrize("output, is_fault", [("len(rows)", True), ("float(rows[-1])", False)])
def test_so_do_those_of_a_trial_run_if_they_change_an_output(write, output, is_fault):
    source = (
        "def compute(x):\n with open('log.csv', 'a') as f: print(x, file=f)\n rows = [*open('log.csv')]\n"
    )
    path = write("model.py", f"{source} return {output} + BASE\nBASE = 0; BASE = compute(9)")
    made = Runs(ss.adapter("function", target=f"{path}:compute"), [{"x": 1}], [A])
    assert ("the trial run (model.py, line 5)" in made.warnings) == is_fault
