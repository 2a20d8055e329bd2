"""A function's file is loaded without its trial runs, unless they matter to the function."""

import json
import random
import re
import subprocess
import sys
import time
import types

import numpy as np
import pytest

import simselect as ss
from simselect_adapters._python.runtime import runner
from simselect_adapters._python.runtime.load import loader
from tests.adapters.python.harness import A, B, C, Runs, once

MODEL = """
import logging, random, statistics, time
from dataclasses import dataclass, field
import numpy as np, pandas as pd, simpy
from rates import service_time
SHARES, PRICES = [0.2, 0.8], {"tea": 2}
MEAN = 60 / 12
rng, log = np.random.default_rng(), logging.getLogger("shop")
class g:
    length = 8 * MEAN
    kinds = ["tea", "tea"]
@dataclass
class Customer:
    kind: str
    waits: list = field(default_factory=list)
def run(x, seed=None):
    if x != 50:
        raise SystemError("a trial run was made")
    random.seed(seed)
    env, customer = simpy.Environment(), Customer(random.choices(g.kinds, SHARES)[0])
    customer.paid = PRICES[customer.kind] + rng.random() + service_time()
    env.run(g.length)
    log.info("done")
    return {"y": x, "paid": customer.paid}
"""
RATES = "import random\nMEAN = 2\ndef service_time(): return random.expovariate(1 / MEAN)"


@pytest.mark.parametrize(
    "ending",
    [
        "example = run(2, 7)\nprint(example['y'])",
        "env = customer = run(1)",
        "for x in range(9): print(run(x))",
        "table = pd.DataFrame([run(x) for x in (1, 2)])\ntable.plot()\ntable.to_csv('out.csv')",
        "import a_plotting_library as plt\nplt.plot(run(1))",
        "print(statistics.mean(run(1)['y'] for _ in range(1000)))",
        "first = run(1)\ndef report(r=first): print(r)\nreport()",
    ],
)
def test_a_trial_run_that_the_function_does_not_need_is_left_out(write, ending):
    write("rates.py", RATES)
    write("m.py", MODEL + ending)
    assert once(ss.adapter("function", target="m.py:run"), {"x": 50})["y"] == 50


# In each, the last statement changes what run(1) returns.
MATTERS = {
    "rebinding": "N = 1\ndef run(x): return N\nN = run(1) + 1",
    "global": "N = 1\ndef run(x): return N\ndef setup():\n global N\n N = 2\nsetup()",
    "new global": "def run(x): return N\ndef setup():\n global N\n N = 2\nsetup()",
    "list": "L = []\ndef run(x): return len(L)\nL.append(1)",
    "alias": "L = []\nM = L\ndef run(x): return len(L)\nM.append(1)",
    "chained": "L = M = []\ndef run(x): return len(L)\nM += [1]",
    "inner list": "D = {'a': []}\ndef run(x): return len(D['a'])\nfor v in D.values(): v.append(1)",
    "filled later": "D = {}\nD['a'] = []\nv = D['a']\ndef run(x): return len(D['a'])\nv.append(1)",
    "argument": "D = {}\ndef fill(d): d['a'] = 1\ndef run(x): return len(D)\nfill(D)",
    "returned": "L = []\ndef get(): return L\ndef run(x): return len(L)\nget().append(1)",
    "held": "L = []\nclass H:\n inner = L\ndef run(x): return len(L)\nH().inner.append(1)",
    "class attribute": "class g:\n n = 1\ndef run(x): return g.n\ndef f(): g.n = 2\nf()",
    "class as argument": "class g:\n n = 1\ndef run(x): return g.n\ndef f(c): c.n = 2\nf(g)",
    "setattr": "class g:\n n = 1\ndef run(x): return g.n\nsetattr(g, 'n', 2)",
    "classmethod": "class g:\n n = 1\n @classmethod\n def f(cls): cls.n = 2\ndef run(x): return g.n\ng.f()",
    "type": "class g:\n n = 1\n def __init__(self): type(self).n += 1\ndef run(x): return g.n\ng()",
    "class list": "class g:\n L = []\n def f(self): self.L.append(1)\ndef run(x): return len(g.L)\ng().f()",
    "default": "def f(L=[]):\n L.append(1)\n return len(L)\ndef run(x): return f()\nf()",
    "function attribute": "def f(): pass\ndef run(x): return getattr(f, 'n', 1)\nf.n = 2",
    "function as argument": "def f(): pass\ndef tag(h): h.n = 2\ndef run(x): return len(vars(f))\ntag(f)",
    "decorator": "L = []\ndef add(f): L.append(f)\ndef run(x): return len(L)\n@add\ndef policy(): pass",
    "subclass": "class P: pass\ndef run(x): return len(P.__subclasses__())\nQ = type('Q', (P,), {})",
    "cache": (
        "import functools\nN = 1\n@functools.cache\ndef f(): return N\ndef run(x): return f()\nf(); N = 2"
    ),
    "iterator": "I = iter([1, 2])\ndef run(x): return next(I)\nprint(next(I))",
    "unpacked": "I = iter([1, 2])\ndef run(x): return next(I, 0)\nprint(*I)",
    "defaultdict": (
        "import collections\nD = collections.defaultdict(int)\ndef run(x): return len(D)\nprint(D[1])"
    ),
    "buffer": "import io\nF = io.StringIO()\ndef run(x): return F.tell()\nprint(1, file=F)",
    "property": (
        "class C:\n n = 0\n @property\n def next(self): self.n += 1\nc = C()\n"
        "def run(x): return c.n\nprint(c.next)"
    ),
    "warm-up": (
        "import simpy\nenv = simpy.Environment()\nenv.timeout(3)\ndef run(x): return env.now\nenv.step()"
    ),
    "array": "import numpy as np\nA = np.ones(1)\ndef run(x): return A[0]\nnp.add(A, 1, out=A)",
    "shuffle": "import heapq\nL = [2, 1]\ndef run(x): return L[0]\nheapq.heapify(L)",
    "by name": "def run(x): return globals().get('N', 1)\nN = int('2')",
    "query": (
        "import pandas as pd\ndef run(x): return len(pd.DataFrame({'a': [1]}).query('a < @N'))\nN = int('2')"
    ),
    "walrus": "def run(x): return N\nprint([N := 2 for _ in 'a'])",
    "conditional definition": "L = []\nif L == []:\n def f(): L.append(1)\ndef run(x): return len(L)\nf()",
    "file": "def run(x): return len(open('t.txt').read())\nwith open('t.txt', 'w') as f: f.write('ab')",
    "table": (
        "import numpy as np\ndef run(x): return np.loadtxt('t.txt').sum()\nnp.savetxt('t.txt', [1, 2])"
    ),
    "library setting": (
        "import numpy as np\ndef run(x): return len(str(np.ones(1) / 3))\nnp.set_printoptions(2)"
    ),
    "environment": (
        "import os\ndef run(x): return len(os.environ.get('SHOP', ''))\nos.environ.update(SHOP='a')"
    ),
    "other module": "import store\ndef run(x): return len(store.L)\nstore.add()",
    "other module's list": "from store import L\ndef run(x): return len(L)\nL.append(1)",
    "other module's constant": "import rates\ndef f(m): m.MEAN = 3\ndef run(x): return rates.MEAN\nf(rates)",
    "validation": "N = 1\ndef check():\n if N < 0: raise ValueError\ndef run(x): return N\ncheck()",
}


@pytest.mark.parametrize("case", MATTERS)
def test_a_statement_that_matters_runs(write, case, monkeypatch):
    """Python itself is the truth."""
    write("rates.py", RATES)
    write("store.py", "L = []\ndef add(): L.append(1)")
    write("m.py", MATTERS[case])
    monkeypatch.setenv("SHOP", "")
    with np.printoptions():
        wrapped = once(ss.adapter("function", target="m.py:run"), {"x": 1})["y"]
    monkeypatch.setenv("SHOP", "")
    bare = subprocess.check_output([sys.executable, "-c", "import m; print(m.run(1))"], text=True)
    assert wrapped == float(bare.split()[-1])


def test_random_programs_compute_the_same_without_what_is_left_out(write):
    """Python itself, running the whole file, is the truth."""
    head = (
        "a, b, c = [1], [2], {'k': [3]}\nn = m = 1\nclass g:\n v = 1\n w = [1]\n"
        "def push(t): t.append(n)\ndef get(): return b\ndef bump():\n global m\n m += 1\n"
        "def size(t): return len(t)\ndef put(k): k.v = m + 1\n"
    )
    lists = ["a", "b", "c['k']", "get()", "g.w", "g().w", "[0]", "a[:]"]
    numbers = ["n", "m", "g.v", "7", *(f"{f}({x})" for x in lists for f in ("size", "sum"))]
    forms = ["push({L})", "a = {L}", "b = {L}", "c['k'] = {L}", "n = {N}", "g.v = {N}", "bump()", "put(g)"]
    forms += ["print({N})", "e = run(1)", "{L}.append({N})", "g.w = {L}", "t = {L}; t += [1]", "put(g())"]
    rng = random.Random(1)
    for _ in range(100):
        lines = [rng.choice(forms).format(L=rng.choice(lists), N=rng.choice(numbers)) for _ in range(4)]
        source = f"{head}def run(x): return {rng.choice(numbers)}\n" + "\n".join(lines)
        whole = {}
        exec(source, whole)
        model = ss.adapter("function", target=f"{write('m.py', source)}:run")
        assert once(model, {"x": 1})["y"] == whole["run"](1), source


def test_data_from_a_kept_seed_does_not_move(write):
    source = (
        "import random\nrandom.seed(7)\nprint(random.random())\nD = random.random()\ndef run(x): return D"
    )
    write("m.py", source)
    truth = random.Random(7)
    second = [truth.random(), truth.random()][1]
    assert once(ss.adapter("function", target="m.py:run", keep_seeds=[7]), {"x": 1})["y"] == second


def test_a_global_that_an_expression_reads_is_worked_out(write):
    write("m.py", "def run(x): return {'wait': 6 / x}\nbase = run(1)['wait']\nresult = run(0)")
    assert once(ss.adapter("function", target="m.py:run"), {"x": 3}, outputs={"y": "base - wait"})["y"] == 4


def test_a_notebook_gives_its_function_alone(write):
    cells = [
        "import random\nimport plotnine\ndef shift(x, seed):\n return {'y': random.Random(seed).random()}",
        "y = shift(2, 7)",
        "plotnine.ggplot(1 / 0)",
    ]
    write("m.ipynb", json.dumps({"cells": [{"cell_type": "code", "source": cell} for cell in cells]}))
    made = Runs(ss.adapter("function", target="m.ipynb:shift", seed="seed"), [{"x": 1}], [A, B])
    assert made.y == [random.Random(seed).random() for seed in (A, B)]
    assert not made.warnings


@pytest.mark.parametrize("importing, running, warns", [(9, 1, True), (1, 9, False)])
def test_an_import_that_takes_most_of_the_time_is_named(write, monkeypatch, importing, running, warns):
    clock = [0]
    for module in (loader, runner):
        monkeypatch.setattr(module, "time", types.SimpleNamespace(perf_counter=lambda: clock[0]))
    monkeypatch.setattr(time, "spend", lambda seconds: clock.append(clock.pop() + seconds), raising=False)
    source = f"""
        import random, time
        spend = time.spend
        def run(x):
            spend(x)
            return BASE + random.random()
        BASE = 0
        BASE = run({importing})
    """
    write("m.py", source)
    said = Runs(ss.adapter("function", target="m.py:run"), [{"x": running}], [A, B, C, A]).warnings
    assert bool(re.search(r"importing m\.py.*trial run at m\.py, line \d.*fresh = false", said)) == warns
