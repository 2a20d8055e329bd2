"""Aligned streams give a seed the same numbers under every version of Python."""

import pytest

import simselect as ss

HEAD = "import random\nfrom random import random as u\ndef draw(k): return k * u()\n"
BY_LIST = "def run(x):\n L = []\n f(L)\n return L[0]"
SHAPES = {
    "list": "def run(x): return sum([u() for _ in range(3)])",
    "set and dict": "def run(x): return sum({u() for _ in range(2)}) + sum({k: u() for k in 'ab'}.values())",
    "nested": "def run(x):\n return sum([\n  sum([u()\n   for _ in range(2)])\n  for _ in range(2)])",
    "helper inside": "def run(x): return sum([draw(k) for k in (1, 2)])",
    "first iterable": "def run(x): return sum([k * u() for k in [u(), draw(1)]])",
    "second iterable": "def run(x): return sum([j for k in (1, 2) for j in [u()] if u() < 2])",
    "generator inside": "def run(x): return sum([sum(u() for _ in 'ab') for _ in 'ab'])",
    "inside a generator": "def run(x): return sum(sum([u() for _ in 'ab']) for _ in 'ab')",
    "lambda": "def run(x): return sum([(lambda k: k * u())(k) for k in (1, 2)])",
    "class body": "def run(x):\n class C:\n  v = [u() for _ in 'ab']\n return sum(C.v)",
    "returns a constant": "def f(L):\n L.append(u())\n return 0\n" + BY_LIST,
    "returns -1": "def f(L):\n L.append(u())\n return -1\n" + BY_LIST,
    "either constant": "def f(p): return 1 if u() < p else 0\ndef run(x): return sum(map(f, [0.5] * 99))",
    "first branch": "def f(p): return u() if p else 0\ndef run(x): return f(1)",
    "last branch": "def f(p): return 0 if not p else u()\ndef run(x): return f(1)",
    "or a constant": "def f(p): return u() or 1\ndef run(x): return f(1)",
    "comparison": "def f(p): return 0 < u() < p\ndef run(x): return sum(map(f, [0.5] * 99))",
    "negation": "def f(p): return not u() < p\ndef run(x): return sum(map(f, [0.5] * 99))",
    "finally": "def f(L):\n try:\n  return 1\n finally:\n  L.append(u())\n" + BY_LIST,
    "in a loop": "def f(L):\n for _ in 'a':\n  L.append(u())\n  return 1\n" + BY_LIST,
    "in a with": "import io\ndef f(p):\n with io.StringIO():\n  return u()\ndef run(x): return f(1)",
    "library": "def run(x): return sum(random.choices(range(1000), k=3))",
}
#: What release 0.2.0 gave for seed 5 under Python 3.11. Journals hold these numbers.
NUMBERS = {
    "list": 2.1067747730786675,
    "set and dict": 2.229600827744818,
    "nested": 1.5506860313925899,
    "helper inside": 1.905295362060417,
    "first iterable": 0.162950640740451,
    "second iterable": 1.4719510083088603,
    "generator inside": 1.4674887213829864,
    "inside a generator": 2.80541735446556,
    "lambda": 1.9294832175677956,
    "class body": 0.32599979444423055,
    "returns a constant": 0.07648027009019065,
    "returns -1": 0.07648027009019065,
    "either constant": 42.0,
    "first branch": 0.09925148007544571,
    "last branch": 0.14755094640770217,
    "or a constant": 0.09925148007544571,
    "comparison": 52.0,
    "negation": 47.0,
    "finally": 0.8995954283414059,
    "in a loop": 0.6963054993472283,
    "in a with": 0.021378383662881473,
    "library": 1615.0,
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_seed_keeps_its_numbers(write, shape):
    write("m.py", HEAD + SHAPES[shape])
    model = ss.adapter("function", target="m.py:run", variance_reduction=True, outputs=["y"])
    assert ss.replicate(model, {"x": 1}, 5)["y"] == pytest.approx(NUMBERS[shape], rel=1e-12)
