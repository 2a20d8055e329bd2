"""Outputs as a person would read them: off an object, from a log with blanks, or from printed text."""

import random
import sys
import textwrap

import pytest

import simselect as ss
from simselect_adapters._python.runtime.outputs.printed import last_number
from tests.adapters.python.harness import once

OBJECTS = """
    import collections, dataclasses, functools, attrs, pydantic
    class Plain:
        def __init__(self, x): self._x = x
        shared = 3
        @property
        def y(self): return self._x
        @functools.cached_property
        def cached(self): return self._x
        @property
        def broken(self): return self._y
        def total(self, times=1): return self._x * times
    class Slots:
        __slots__ = ("y", "unset")
        def __init__(self, x): self.y = x
    @attrs.define
    class Attrs:
        y: int
    class Checked(pydantic.BaseModel, extra="allow"):
        x: int
        @pydantic.computed_field
        def y(self) -> int: return self.x
    @dataclasses.dataclass
    class Outer:
        inner: object
    class Pair(collections.namedtuple("Pair", "a b")):
        y = property(lambda self: self.a + self.b)
    class Table(dict):
        y = property(lambda self: self["a"])
"""


@pytest.fixture(params=["adapter", "plain function"])
def read(request, write):
    def run(returned, want="y", expression=None, head=OBJECTS, **options):
        source = f"{textwrap.dedent(head)}\ndef run(x): return {returned}"
        if request.param == "adapter":
            write("m.py", source)
            model = ss.adapter("function", target="m.py:run")
        else:
            exec(source, namespace := {"__name__": "__main__"})
            model = lambda design, streams: namespace["run"](design.x)  # noqa: E731
        return once(model, {"x": 3}, want=want, outputs={want: expression} if expression else ())[want]

    return run


@pytest.mark.parametrize(
    "returned, want, expression",
    [
        *(("Plain(x)", name, None) for name in ("y", "cached", "shared")),
        *((made, "y", None) for made in ("Slots(x)", "Attrs(x)", "Checked(x=x)", "Pair(1, 2)", "Table(a=x)")),
        ("Checked(x=0, more=x)", "more", None),
        ("Outer(Outer(Plain(x)))", "inner.inner.y", None),
        ("{'desks': [Slots(0), Plain(x)]}", "desks.1.cached", None),
        ("Plain(x)", "z", "total(2) - y"),
        ("Plain(x)", "z", "max(result.total(), shared)"),
        ("Outer(Slots(x))", "z", "inner.y"),
        ("Table(a=x)", "z", "y"),
    ],
)
def test_any_attribute_is_an_output(read, returned, want, expression):
    assert read(returned, want, expression) == 3


@pytest.mark.parametrize(
    "returned, want, message",
    [
        ("Plain(x)", "broken", r"Plain\.broken raised AttributeError.*'_y'"),
        ("Plain(x)", "total", r'total = "total\(\)"'),
        ("Plain(x)", "cachd", "Did you mean 'cached'"),
        ("Slots(x)", "unset", "no output 'unset'"),
        ("__import__('numpy').ones(3)", "size", "no output 'size'"),
        ("{'figures': {'delay': 1, 'idle': 2}}", "figures", r"figures\.delay, figures\.idle"),
    ],
)
def test_what_is_not_a_number_is_explained(read, returned, want, message):
    with pytest.raises(ss.ModelError, match=message):
        read(returned, want)


def test_a_property_is_read_in_another_interpreter(write):
    write("m.py", "class R:\n y = property(lambda self: 3)\ndef run(x): return {'a': R()}")
    model = ss.adapter("function", target="m.py:run", python=sys.executable)
    assert once(model, {"x": 1}, want="a.y")["a.y"] == 3


@pytest.mark.parametrize(
    "waits",
    [
        "[1, None, 5]",
        "{'a': 1, 'b': '', 'c': 5}",
        "[1, 'N/A', 5]",
        "pd.Series([1, None, 5])",
        "pd.Series([1, None, 5], dtype='Int64')",
        "np.ma.masked_less([1, -1, 5], 0)",
    ],
)
@pytest.mark.filterwarnings("ignore:Warning. converting a masked")
def test_blanks_are_counted_and_can_be_left_out(read, waits):
    log, head = f"{{'waits': {waits}}}", "import numpy as np, pandas as pd"
    with pytest.raises(ss.ModelError, match=r"1 of 3 values are missing.*skip_blanks") as error:
        read(log, "y", "2 * percentile(waits, 90)", head)
    assert "infeasible" not in str(error.value)
    assert read(log, "y", "mean(skip_blanks(waits))", head) == 3


def test_blanks_in_a_file(write):
    write("m.py", "N = 1\nopen('log.csv', 'w').write('start,end\\n1,3\\n2,6\\n4,\\n')")
    stays = "mean(b - a for a, b in skip_blanks(zip(*read_table('log.csv').values())))"
    model = ss.adapter("script", target="m.py")
    assert once(model, {"N": 1}, outputs={"y": stays})["y"] == 3
    with pytest.raises(ss.ModelError, match="skip_blanks"):
        once(model, {"N": 1}, outputs={"y": stays.replace("skip_blanks", "")})


def test_a_blank_may_still_rule_a_design_out(write):
    write("m.py", "import random\ndef run(x): return [x + random.random() / 9, 0 if x > 1 else None]")
    result = ss.select(
        ss.adapter("function", target="m.py:run"),
        {"x": [1, 2, 3]},
        objective=ss.Minimize("y", 0.2),
        outputs={"y": "mean(result)"},
        on_nan="infeasible",
        workers=1,
    )
    assert result.selected[0].variables == {"x": 2}


@pytest.mark.parametrize(
    "text, value",
    [
        ("\u22121.5", -1.5),
        ("2e\u22123", 0.002),
        ("1.5D+01", 15),
        ("-$1,200", -1200),
        ("1'234.5", 1234.5),
        ("1\u202f234\u202f567 units", 1234567),
        ("1.5,2.5", 1.5),
        ("1.125,12.5", 1.125),
        ("12. Done", 12),
        ("3 (95% of 100)", 3),
        ("Infinity in 3 runs", float("inf")),
    ],
)
def test_a_printed_number_is_read_whole(text, value):
    assert last_number(f"Cost: {text}", "Cost:") == value


@pytest.mark.parametrize(
    "text",
    ["1.234,5", "1.234.567", "1'234,5", "12'34", "1 234.5", "\u20135", "0:01:30", "2d3h", "1.5\u00d710^3"],
)
def test_or_else_refused(text):
    with pytest.raises(ValueError, match="may hold"):
        last_number(f"Cost: {text}", "Cost:")


def test_whatever_python_formats_is_read_back():
    rng = random.Random(1)
    for _ in range(500):
        value = rng.uniform(-1, 1) * 10 ** rng.randint(-8, 12)
        form = rng.choice(["", ".3e", "g", ",.2f", "_.1f", "+,.0f", "12.4f"])
        text = format(value, form)
        assert last_number(f"wait = {text} min", "wait") == float(text.replace(",", ""))
