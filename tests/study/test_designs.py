import functools

import pytest

import simselect as ss
from simselect.core.build_problem import build_problem
from simselect.plugin import Adapter
from simselect.study.designs import with_design_list
from simselect.study.loading import problem_of


@pytest.fixture
def problem(write):
    def build(text, body="pass", model='adapter = "function"\ntarget = "m.py:run"'):
        write("m.py", f"def run(x, n=1, seed=0):\n    {body}\n    return {{'y': 1}}\n")
        write("list.csv", text)
        study = f'designs = "list.csv"\n[model]\n{model}\n[objective]\nmaximize = "y"\ndelta = 1\n'
        return problem_of(ss.load_study(write("study.toml", study)))

    return build


def values(problem):
    return [design["x"] for design in problem.space.listed]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ('"007"\n012\n100', ["007", "012", "100"]),
        ("1.1\n1.10\n1.2", ["1.1", "1.10", "1.2"]),
        ("0.50\n1", [0.5, 1.0]),
        ("unlimited\n1\n2", ["unlimited", 1, 2]),
        ('"[1, 2, 3]"\n"(3, 2.5)"\n[4 5]\n[]', [[1, 2, 3], [3, 2.5], [4, 5], []]),
        ("\"['a', 'b']\"\n\"[b, a]\"", [["a", "b"], ["b", "a"]]),
        ('[a]\n"[b, FALSE]"', [["a"], ["b", False]]),
        ("$25\n$30.50", [25.0, 30.5]),
        ("5 min\n10 min", [5, 10]),
        ("2A\n3A", ["2A", "3A"]),
        ("2 North\n3 North", ["2 North", "3 North"]),
    ],
)
def test_cells_reach_the_model_as_meant(problem, cells, expected):
    assert repr(values(problem(f"x\n{cells}\n"))) == repr(expected)


def test_text_stays_text_for_a_model_that_takes_it(problem):
    assert values(problem("x\n8 h\n12 h\n", body="long = x == '12 h'")) == ["8 h", "12 h"]
    command = 'adapter = "command"\ncommand = ["{python}", "m.py", "{x}", "{seed}"]'
    assert values(problem('x\n"[1, 2]"\n"[2, 1]"\n', model=command)) == ["[1, 2]", "[2, 1]"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n,x\n1,1.5\n2,2.5\n3,n/a\n", "line 4: 'x' is 'n/a'"),
        ("n,x\n1,-\n2,2.5\n", "line 2: 'x' is '-'"),
        ("n,x\nNA,NA\n1,1\n2,2\n", "line 2: 'n' is 'NA'"),
        ("x\ntrue\nn/a\n", "line 3: 'x' is 'n/a'"),
        ("x\n$5\nn/a\n", "line 3: 'x' is 'n/a'"),
        ('x\n"[1, 2]"\n"[1, 2"\n', "line 3: .* column of lists"),
    ],
)
def test_faults_name_the_place_and_the_cure(problem, text, message):
    with pytest.raises(ss.InputError, match=message):
        problem(text)


@pytest.mark.parametrize(
    "text", ["x,Remarks\n1,today\n2,new\n", "x,notes\n1,\n2,new\n", "x,# owner\n1,Ann\n2,Bo\n"]
)
def test_remarks_are_left_out(problem, text):
    assert [dict(design) for design in problem(text).space.listed] == [{"x": 1}, {"x": 2}]


def test_another_column_of_text_is_refused_with_the_cure(problem, tmp_path):
    problem("x,owner\n1,Ann\n2,Bo\n")
    with pytest.raises(ss.InputError, match=r"'owner' is a column of remarks .* put #"):
        ss.load_study(tmp_path).run(workers=1)


def test_a_total_is_passed_over_with_a_warning(problem):
    built = problem("x,n\n1,2\n2,3\nTotal,5\n")
    assert values(built) == [1, 2] and "line 4 is passed over" in built.warnings[0]


class Shop(ss.SimulationModel):
    def simulate(self, design, streams):
        return {"y": 1}


class ShopAdapter(Adapter):
    """Its refusal does not name the variable."""

    def build(self, context):
        if set(context.variables) - {"x", "comment"}:
            raise ss.InputError("the shop does not take all of that.")
        return Shop()


@pytest.fixture
def listed(write):
    build = functools.partial(build_problem, ShopAdapter(), objective=ss.Minimize("y", delta=1))
    return lambda text: with_design_list(write("list.csv", text), ["x"], "shop", "", build).space.listed


def test_only_the_remarks_that_a_model_refuses_are_left_out(listed):
    assert dict(listed("x,notes,comment\n1,a,b\n2,c,d\n")[0]) == {"x": 1, "comment": "b"}


def test_a_refused_column_is_found_whatever_the_refusal_says(listed):
    with pytest.raises(ss.InputError, match=r"all of that\. If 'owner' is a column of remarks"):
        listed("x,notes,owner\n1,a,Ann\n2,b,Bo\n")
