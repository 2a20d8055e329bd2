import math

import pytest

import simselect as ss
from tests.adapters.command.programs import needs_sh, run


@pytest.mark.parametrize(
    ("printed", "keys", "expected"),
    [
        ('{"y": 1}\nlog {of things}\nRESULT {\n "y": 2.5,\n "in": {"y": 9}, "s": "}"\n}\ndone', {}, 2.5),
        ('\x1b[32m{"Y ": "2,5"}\x1b[0m', {}, 2.5),
        ('{"y": -inf}', {}, -math.inf),
        ("step 1, of 2\n" * 300 + "x;Y\n1;2,5\nDone.", {"format": "csv"}, 2.5),
        ("metric,value\nx,1\nY,2.5", {"format": "csv"}, 2.5),
        ("Starting 1, 2, 3\nx,1\nY,2.5\nDone.", {"format": "csv"}, 2.5),
        ("Starting\n2.5", {"format": "csv"}, 2.5),
        ("x,y\n1,$2.50", {"format": "csv"}, 2.5),
        ("id,y\n1,2\n2,3", {"format": "csv"}, [2, 3]),
        ("Mean wait: 1\nMean wait =  -2.5e-3 min", {"patterns": {"y": "Mean wait"}}, -0.0025),
        ("wait 0.25D+01", {"patterns": {"y": r"wait (\S+)"}}, 2.5),
        ("wait 1,250", {"patterns": {"y": "wait"}, "decimal": "."}, 1250),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_forms_of_output(program, tmp_path, printed, keys, expected, encoding):
    (tmp_path / "text").write_bytes(printed.encode(encoding))
    assert run(program('sys.stdout.buffer.write(open("text", "rb").read())', **keys))["y"] == expected


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("print('hello')", {}, "no JSON object"),
        ("""answer(y=1); print('{"in": {"y": 2}, "y": 3')""", {}, "JSON that cannot be read"),
        ("""print('{"y": 1,5}')""", {}, "decimal points"),
        ("print('wait 1.5e-05')", {"patterns": {"y": r"wait ([\d.]+)"}}, "only part of the number"),
        ("print('-1.5 min')", {"patterns": {"y": r"([\d.]+) min"}}, "only part of the number"),
        ("print('wait 1,250')", {"patterns": {"y": "wait"}}, "1,250 may mean"),
        ("print('wait n/a')", {"patterns": {"y": "wait"}}, "not a number"),
        ("print()", {"patterns": {"y": "wait"}}, "nothing that matches"),
        ("print()", {"output_file": "out.csv"}, "did not write 'out.csv'"),
        (
            "answer(y=1); print('why', file=sys.stderr); sys.exit(3)",
            {},
            r"(?s)exit code 3.*-S sim.py 2 7.*why",
        ),
        (r"print(*range(100_001), sep='\n'); sys.exit(1)", {}, r"(?s)exit code 1.*100000$"),
        ("sys.stdin.readline() or sys.exit(4)", {}, "exit code 4"),
    ],
)
def test_failures_name_their_cause(program, text, keys, message):
    with pytest.raises(ss.ModelError, match=message) as caught:
        run(program(text, **keys))
    assert len(str(caught.value)) < 1000


@needs_sh
def test_a_crash_is_named_by_its_signal(script):
    with pytest.raises(ss.ModelError, match=r"(?s)SIGSEGV.*sh sim.sh 2 7.*100000$") as caught:
        run(script("seq 100000; kill -SEGV $$"))
    assert len(str(caught.value)) < 1000
