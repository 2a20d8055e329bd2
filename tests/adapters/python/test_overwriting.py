"""A value that the model overwrites after we set it: refused at that line. State that changes is not."""

import pytest

import simselect as ss
from tests.adapters.python.harness import A, Runs

CLASS = "class g:\n    n = 1\n"
TABLE = "C = {'n': 1}\n"
RECORD = "import dataclasses\n@dataclasses.dataclass\nclass P:\n n: int = 1\n"
PARSER = "import argparse, sys\np = argparse.ArgumentParser()\np.add_argument('--n', type=int, default=1)\n"


@pytest.fixture
def run(write):
    write("config.py", "N = 1")
    write("c.json", '{"n": 9, "N": 9}')

    def run(source, name, target="", **keys):
        path = f"{write('model.py', source)}{target}"
        adapter = ss.adapter("function" if target else "script", target=path, **keys)
        return Runs(adapter, [{name: 5}, {name: 6}], [A, A])

    return run


def refused_at_the_mark(source):
    line = next(number for number, text in enumerate(source.split("\n"), 1) if "# <" in text)
    return pytest.raises(ss.InputError, match=rf"(?s)model\.py, line {line} overwrites.*Remove that line")


@pytest.mark.parametrize(
    "source, name",
    [
        ("N = 1\ndef f(k):\n global N\n N = k  # <\nf(9)\ny = N", "N"),
        (
            "N = 1\ndef f(k):\n global N\n old = N\n N = k  # <\n out = N\n N = old\n return out\ny = f(9)",
            "N",
        ),
        ("N = 1\nglobals()['N'] = 9  # <\ny = N", "N"),
        ("N = 1\nexec('N = 9')  # <\ny = N", "N"),
        ("import json\nN = 1\nglobals().update(json.load(open('c.json')))  # <\ny = N", "N"),
        ("N = 1\nN = {'N': 9}.get('N', N)  # <\ny = N", "N"),
        ("N = 1\nfrom config import N  # <\ny = N", "N"),
        ("N = 1\nfrom config import *  # <\ny = N", "N"),
        ("from config import N\nN = 9  # <\ny = N", "config.N"),
        ("import config as c\nc.N = 9  # <\ny = c.N", "N"),
        (CLASS + "def f():\n setattr(g, 'n', 9)  # <\nf()\ny = g.n", "g.n"),
        (CLASS + "def f():\n for k in (8, 9):\n  g.n = k  # <\nf()\ny = g.n", "g.n"),
        (CLASS + "    def __init__(self):\n        self.n = 9  # <\ny = g().n", "g.n"),
        (CLASS + "made = g()\nmade.n = 9  # <\ny = made.n", "g.n"),
        (CLASS + "class h(g):\n    n = 9\ny = h().n  # <", "g.n"),
        (CLASS + "class h(g):\n    n = 9\ny = g.n + 60 / h().n  # <", "g.n"),
        (RECORD + "y = P(n=9).n  # <", "P.n"),
        (PARSER + "sys.argv = ['m']\ny = p.parse_args().n  # <", "n"),
        (CLASS + "class h(g):\n    n = 9\nmade = h()  # <\ny = made.n", "g.n"),
        (RECORD + "made = P(n=9)  # <\ny = made.n", "P.n"),
        (TABLE + "def f():\n C.update(n=9)  # <\nf()\ny = C['n']", "C.n"),
        (TABLE + "def f(t):\n for k, v in {'n': 9}.items():\n  t[k] = v  # <\nf(C)\ny = C['n']", "C.n"),
        (TABLE + "import json\nC = json.load(open('c.json'))  # <\ny = C['n']", "C.n"),
        (PARSER + "N = 1\ndef f():\n global N\n N = p.parse_args().n  # <\nf()\ny = N", "N"),
        (PARSER + "a = p.parse_args()\na.n = 9  # <\ny = a.n", "n"),
        (PARSER + "sys.argv = ['m']\na = p.parse_args()  # <\ny = a.n", "n"),
        ("n = 1\nprint(n)\ndef f():\n n = len('abc')  # <\n return n\ny = f()", "n"),
        ("N = 1\ncost = 2 * N\ndef f():\n N = 9  # <\n return N\ny = f()", "N"),
        ("CREW = 1\ncost = 2 * CREW\ndef f(k):\n CREW = k  # <\n return CREW\ny = f(9)", "CREW"),
        ("n = 1\ncost = 2 * n\ndef f(n=1):  # <\n return n\ny = f()", "n"),
        ("def f():\n n = 3\n n = 9  # <\n return n\ny = f()", "model.py:n = {3}"),
        (
            "def f():\n n = 3\n def g():\n  nonlocal n\n  n = 9  # <\n g()\n return n\ny = f()",
            "model.py:n = {3}",
        ),
        ("N = 1\ndef read(fallback): return 9\nN = read(fallback=N)  # <\ny = N", "N"),
        ("n = 3\nn = 9  # <\ny = n", "model.py:n = {3}"),
        ("class S:\n def __init__(s):\n  s.n = 3\ns = S()\ns.n = 9  # <\ny = s.n", "model.py:n = {3}"),
        ("import json\nc = json.load(open('c.json'))\nc['n'] = 2  # <\ny = c['n']", "c.json:n"),
    ],
)
def test_overwriting_in_a_script_is_refused_at_its_line(run, source, name):
    with refused_at_the_mark(source):
        run(source, name)


@pytest.mark.parametrize(
    "source, keys",
    [
        ("class m:\n def __init__(s, n):\n  s.n = 9  # <\n def run(s): return s.n", {}),
        ("class m:\n def __init__(s, n):\n  s.k = n\n def run(s):\n  s.k = 9  # <\n  return s.k", {}),
        (
            "class m:\n def __init__(s, n):\n  s.n = n\n  vars(s).update(n=9)  # <\n def run(s): return s.n",
            {},
        ),
        (RECORD + " def __post_init__(s):\n  s.n = 9  # <\ndef m(p): return p.n", {"parameters": "P"}),
        ("def m(**k):\n k['n'] = 9  # <\n return k['n']", {}),
        ("def m(n):\n n = 9  # <\n return n", {}),
        ("n = 1\ndef m(k=9):\n global n\n n = k  # <\n return n", {}),
        ("class m:\n n = 1\n def __init__(s):\n  s.n = 9  # <\n def run(s): return s.n", {}),
        ("class m:\n def __init__(s):\n  s.n = 1\n def run(s):\n  s.n = 9  # <\n  return s.n", {}),
        (
            "class P:\n def __init__(s, n=1): s.n = n\ndef m(p):\n p.n = 9  # <\n return p.n",
            {"parameters": "P"},
        ),
        ("def m(p):\n p.update(n=9)  # <\n return p['n']", {"parameters": "dict"}),
    ],
)
def test_overwriting_in_a_function_is_refused_at_its_line(run, source, keys):
    with refused_at_the_mark(source):
        run(source, "n", ":m", **keys)


@pytest.mark.parametrize(
    "source, name",
    [
        ("N = 1\ndef m():\n global N\n N -= 1\n return N + 1", "N"),
        ("N = 1\ndef m():\n global N\n left = N - 1\n N = left\n return N + 1", "N"),
        ("N = 1\ndef less(): return N - 1\ndef m():\n global N\n N = less()\n return N + 1", "N"),
        ("N = 1\ndef m(top=9):\n global N\n y = N\n if N < 7:\n  N = top\n return y", "N"),
        ("N = 1\nN = N * 60\ndef m(): return N / 60", "N"),
        ("N = 1\ndef m(k=None):\n global N\n if k:\n  N = k\n return N", "N"),
        ("n = 1\ndef count():\n n = 0\n n += 1\n return n\ndef m(): return n * count()", "n"),
        (TABLE + "def take(t, k):\n t[k] -= 1\ndef m():\n take(C, 'n')\n return C['n'] + 1", "C.n"),
        (CLASS + "    def __init__(s):\n        s.n = g.n * 2\ndef m(): return g().n / 2", "g.n"),
        (CLASS + "class O: pass\ndef m():\n o = O()\n o.n = 9\n return g.n", "g.n"),
        (
            "class m:\n def __init__(s, n): s.n = n\n def stop(s): s.n = 0\n"
            " run = lambda s: s.n + (s.stop() or 0)",
            "n",
        ),
        ("def m(n):\n y = n\n n = 0\n return y", "n"),
        ("def m(n):\n k = n\n y = 2 * k\n k = 2\n return y / k", "n"),
        ("def m(n, rush=True):\n k = n\n if rush:\n  k = 1\n return n * k", "n"),
        ("def m(n=None):\n if n is None:\n  n = 3\n n = int(n)\n return n", "n"),
        ("class m:\n def __init__(s):\n  s.n = 1\n def run(s):\n  s.n -= 1\n  return s.n + 1", "n"),
    ],
)
def test_state_that_starts_from_the_value_is_left_alone(run, source, name):
    made = run(source, name, ":m")
    assert made.y == [5, 5, 6, 6] and not made.warnings


@pytest.mark.parametrize(
    "source, name",
    [
        ("N = 1\ndef p(k):\n global N\n yield N\n N = k\ndef m(): return list(p(9))[0]", "N"),
        (CLASS + "def m():\n a, b = g(), g()\n b.n = 9\n return a.n + 0 * b.n", "g.n"),
    ],
)
def test_a_change_after_the_value_has_served_is_a_warning(run, source, name):
    made = run(source, name, ":m")
    assert made.y == [5, 5, 6, 6] and "line 5 gives" in made.warnings


@pytest.mark.parametrize(
    "source",
    [
        "def m(n):\n k = n\n c = n\n k = 9\n return c + 0 * k",
        "def m(n):\n return n + 0 * wait(n)\ndef wait(desks):\n desks = 9\n return 60 / desks",
    ],
)
def test_a_local_copy_that_is_overwritten_before_it_is_read_is_a_warning(run, source):
    made = run(source, "n", ":m")
    assert made.y == [5, 5, 6, 6] and "line 4 gives 'n' another value" in made.warnings
