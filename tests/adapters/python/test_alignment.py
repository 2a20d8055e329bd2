"""`variance_reduction`: which draws two designs share, and what is left alone."""

import os
import random
import re
import shlex
import sys
import textwrap
import threading

import numpy as np
import pytest

import simselect as ss
from tests.adapters.python.harness import A, B, C, Runs, across_adapters, wrap

ON = {"variance_reduction": True}
DESIGNS = ({"x": 1}, {"x": 4})
# A design makes x draws that the other does not, and then one that both make.
SHIFTED = """
    {}
    def compute(x):
        {}
        for _ in range(x):
            {draw}
        y = {draw}
        return y
"""
SOURCES = [
    ("import random", "pass", "random.expovariate(2)"),
    ("from random import gauss, seed", "seed(42)", "gauss(0, 1)"),
    ("import random", "rng = random.Random(3)", "rng.choice(range(10**6))"),
    ("import numpy as np", "pass", "np.random.gamma(2)"),
    ("import numpy as np", "rng = np.random.default_rng()", "rng.normal(size=3).sum()"),
    ("import numpy as np", "rng = np.random.RandomState(1)", "rng.rand()"),
    ("from numpy.random import Generator, SFC64", "rng = Generator(SFC64(1))", "rng.exponential(scale=2)"),
    ("import numpy as np", "rng = np.random.default_rng(1).spawn(2)[1]", "rng.random()"),
    ("from scipy import stats", "pass", "stats.gamma.rvs(2)"),
    ("import random\n    def time(mean): return random.expovariate(1 / mean)", "pass", "time(2)"),
]


@across_adapters("source", SOURCES)
def test_a_line_draws_the_same_in_every_design(runs, source):
    text = SHIFTED.format(*source[:2], draw=source[2])
    made = runs(text, designs=DESIGNS, **ON)
    first, second, again, *other_design = made.y
    assert first == again != second
    assert other_design == [first, second, again]
    assert "certified" not in made.warnings


def test_it_is_off_unless_asked_for_and_leaves_nothing_behind(runs):
    before = dict(vars(random)), random.Random.expovariate, np.random.Generator
    text = SHIFTED.format("import random", "pass", draw="random.random()")
    runs(text, **ON)
    assert before == (vars(random), random.Random.expovariate, np.random.Generator)
    own = random.Random(A + 2**31)
    assert runs(text).y[0] == [own.random(), own.random()][1]


CUSTOMERS = {
    "simpy": """
        import random, simpy
        def compute(x):
            env, times = simpy.Environment(), {}
            def customer(number):
                yield env.timeout(number * x % 5)
                times[number] = [random.random() for _ in range(30)]
            for number in range(5):
                env.process(customer(number))
            env.run()
            assert len({time for each in times.values() for time in each}) == 150
            return times[3][0] + times[3][-1]
    """,
    "salabim": """
        import random, salabim as sim
        sim.yieldless(False)
        def compute(x):
            env, times = sim.Environment(), {}
            class Customer(sim.Component):
                def process(self, number):
                    yield self.hold(number * x % 5)
                    times[number] = sim.Exponential(2).sample()
            for number in range(5):
                Customer(number=number)
            env.run()
            return times[3]
    """,
    "mesa": """
        import mesa
        class Person(mesa.Agent):
            def step(self):
                self.luck = self.random.random() + self.rng.random()
        def compute(x):
            town = mesa.Model(seed=1)
            people = [Person(town) for _ in range(5)]
            for number in range(5):
                people[number * x % 5].step()
            return people[3].luck
    """,
}


@pytest.mark.parametrize("kind", ["function"])
@pytest.mark.parametrize("library", CUSTOMERS)
def test_a_process_draws_the_same_in_whatever_order(runs, library):
    made = runs(CUSTOMERS[library], designs=DESIGNS, **ON)
    assert made.y[:3] == made.y[3:]
    assert made.y[0] == made.y[2] != made.y[1]
    assert "variance_reduction" not in made.warnings


def test_the_numbers_do_not_depend_on_the_folder_or_the_interpreter(tmp_path):
    here = Runs(wrap("script", tmp_path / "a" / "m.py", CUSTOMERS["simpy"], **ON), DESIGNS[:1], [B, A])
    there = wrap("script", tmp_path / "b" / "m.py", CUSTOMERS["simpy"], python=sys.executable, **ON)
    there = Runs(there, DESIGNS[:1], [A])
    assert (there.y[0], there.controls[0]) == (here.y[1], here.controls[1])
    assert there.controls[0]


@pytest.mark.parametrize(
    ("source", "number"),
    [(0, 0.5523213291965814), (1, 0.06505067428890923), (5, 0.41409629806317405), (None, 1.4490459328817618)],
)
def test_a_seed_keeps_the_numbers_that_journals_hold(tmp_path, source, number):
    """These are recorded, not derived. A change to them must change the fingerprint."""
    text = CUSTOMERS["simpy"]
    if source is not None:
        text = SHIFTED.format(*SOURCES[source][:2], draw=SOURCES[source][2])
    assert Runs(wrap("script", tmp_path / "m.py", text, **ON), DESIGNS[:1], [A]).y == [pytest.approx(number)]


def test_replay_repeats_a_replication_that_failed_in_a_worker(cli, tmp_path):
    source = "SIZE = 1\ny = compute(SIZE)\nassert y < 1.7, f'drew {y!r}'\n"
    (tmp_path / "m.py").write_text(textwrap.dedent(CUSTOMERS["simpy"]) + source)
    (study := tmp_path / "study.toml").write_text(
        'model = { adapter = "script", target = "m.py", variance_reduction = true }\n'
        'variables = { SIZE = [1, 4] }\nobjective = { minimize = "y", delta = 1 }\n'
    )
    failure = cli("run", study, "--workers", 2, "--no-check").stderr
    command = next(line for line in failure.splitlines() if "simselect replay" in line)
    replayed = cli(*shlex.split(command.replace(str(study), study.as_posix()))[1:]).stderr
    assert re.findall(r"drew 1\.\d+", replayed) == re.findall(r"drew 1\.\d+", failure) != []


REPEATS = [
    "random.seed(5); a = random.random(); random.seed(5)\n        b = random.random()",
    "random.random(); s = random.getstate(); a = random.random()\n"
    "        random.setstate(s); b = random.random()",
    "s = np.random.get_state(); a = np.random.rand()\n        np.random.set_state(s); b = np.random.rand()",
    "g = np.random.default_rng(); g.random(); h = copy.deepcopy(g); a = g.random()\n        b = h.random()",
    "g = np.random.default_rng(); s = g.bit_generator.state; a = g.random()\n"
    "        g.bit_generator.state = s; b = g.random()",
    "p = np.random.PCG64(); g = np.random.Generator(p); s = p.state; a = g.random()\n"
    "        p.state = s; b = g.random()",
    "p = np.random.PCG64(); h = np.random.Generator(copy.deepcopy(p)); a = h.random()\n"
    "        b = np.random.Generator(p).random()",
]


@across_adapters("lines", REPEATS)
def test_a_repeated_sequence_is_kept_with_a_warning(runs, lines):
    text = f"""
    import copy, random, numpy as np
    def compute(x):
        {lines}
        assert a == b
        return a
    """
    made = runs(text, **ON)
    assert made.y[0] == made.y[2] != made.y[1]
    assert "`variance_reduction`" in made.warnings
    assert "some replications only" not in made.warnings


@pytest.mark.parametrize("kind", ["function"])
def test_a_seed_that_is_repeated_by_chance_withdraws_the_guarantee(runs):
    text = """
    import random
    def compute(x):
        return sum(random.Random(random.randrange(2)).random() for _ in range(2))
    """
    assert "some replications only" in runs(text, seeds=range(A, A + 30), **ON).warnings


@pytest.mark.parametrize("keep", [False, ["m.py:4"]])
def test_fixed_data_that_are_picked_at_random_must_be_kept(tmp_path, keep):
    source = "import random\ndef run(x, seed):\n    day = seed % 3\n"
    (tmp_path / "m.py").write_text(f"{source}    return random.Random(20240101 + day).random()")
    model = ss.adapter("function", target=f"{tmp_path}/m.py:run", keep_seeds=keep, **ON)
    made = Runs(model, DESIGNS[:1], range(A, A + 9))
    if keep:
        assert set(made.y) == {random.Random(20240101 + day).random() for day in range(3)}
    assert ('keep_seeds = ["m.py:4"] under [model]. Until then' in made.warnings) == (not keep)


@pytest.mark.parametrize("kind", ["function"])
def test_a_subclass_with_a_source_of_its_own_is_left_alone(runs):
    text = """
    import random
    class Halves(random.Random):
        def random(self): return super().random() / 2
    def compute(x): return max(Halves().uniform(0, 1) for _ in range(20))
    """
    assert max(runs(text, **ON).y) < 0.5


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("kind", ["function"])
def test_forked_children_draw_numbers_of_their_own(runs):
    text = """
    import os, random
    def child():
        read, write = os.pipe()
        if not (number := os.fork()):
            os.write(write, str(random.random()).encode())
            os._exit(0)
        os.waitpid(number, 0), os.close(write)
        with os.fdopen(read) as pipe: return float(pipe.read())
    def compute(x):
        random.random()
        return len({child() for _ in range(2)})
    """
    assert runs(text, seeds=[A], **ON).y == [2]


def in_a_thread(x, seed):
    drawn = []
    thread = threading.Thread(target=lambda: drawn.append(random.Random(seed).random()))
    thread.start()
    thread.join()
    return drawn[0]


def test_a_generator_in_another_thread_is_left_alone():
    made = Runs(ss.adapter("function", target=in_a_thread, **ON), DESIGNS[:1], [A])
    assert made.y == [random.Random(A).random()]


@pytest.mark.parametrize("kind", ["function"])
def test_scipy_follows_the_seed_where_it_draws_from_the_bit_generator(runs):
    draw = "stats.nchypergeom_fisher.rvs(14000, 8000, 6000, 0.5)"
    first, second, again = runs(SHIFTED.format("from scipy import stats", "pass", draw=draw), **ON).y
    assert first == again != second


@pytest.mark.parametrize("keep", [[7], True])
@pytest.mark.parametrize("make", ["random.Random(7)", "np.random.default_rng(7).spawn(1)[0]"])
@pytest.mark.parametrize("kind", ["script"])
def test_fixed_data_stay_as_they_are(runs, keep, make):
    text = f"import random, numpy as np\ndef compute(x): return {make}.random()\n"
    made = runs(text, keep_seeds=keep, **ON)
    assert made.y == [eval(make).random()] * 3
    assert made.controls == [{}] * 3


def test_the_audit_still_sees_a_frozen_generator(tmp_path):
    (tmp_path / "m.py").write_text("import random\ndef run(x, seed): return random.Random(99).random()")
    made = Runs(ss.adapter("function", target=f"{tmp_path}/m.py:run", **ON), DESIGNS[:1], [A, B, C])
    assert "same seed in every replication" in made.warnings


def test_named_streams_and_a_target_in_memory_are_aligned():
    def model(x, streams):
        for _ in range(x):
            streams["all"].random()
        return streams["all"].random()

    made = Runs(ss.adapter("function", target=model, **ON), DESIGNS, [A, B])
    assert made.y[:2] == made.y[2:]
    assert made.y[0] != made.y[1]


def test_streams_that_the_model_makes_keep_their_meaning():
    def fixed(x, streams):
        return ss.Streams(7)["layout"].random()

    def repeated(x, streams):
        first = ss.Streams(streams.seed)["all"].random()
        return first - streams["all"].random()

    for model, value in ((fixed, fixed(1, None)), (repeated, 0)):
        assert Runs(ss.adapter("function", target=model, **ON), DESIGNS[:1], [A, B]).y == [value] * 2
