"""The model reads its own file and sees the study's value."""

import sys

import pytest

import simselect as ss
from tests.adapters.python.harness import A, Runs, once

DESIGNS = [{"x": 0, "data/site.json:day.crew": crew} for crew in (2, 5, 2)]
SITE = '{"day": {"crew": 1}}'
IMPORTS = "import io, json, os, pathlib, shutil, sys\n"


@pytest.mark.parametrize("at_import", [True, False])
def test_every_adapter_gets_the_value(runs, write, at_import):
    path = write("data/site.json", SITE)
    load = "json.load(open('data/site.json'))['day']['crew']"
    source = f"N = {load}\ndef compute(x): return N" if at_import else f"def compute(x): return {load}"
    made = runs(IMPORTS + source, [A, A], DESIGNS)
    assert made.y == [2, 2, 5, 5, 2, 2] and not made.warnings and path.read_text() == SITE


@pytest.mark.parametrize("kind", ["script"])
@pytest.mark.parametrize(
    "read",
    [
        "(pathlib.Path(__file__).parent / 'data' / 'site.json').read_bytes()",
        "pathlib.Path('data/site.json').resolve().read_text()",
        "(pathlib.Path(__file__).resolve().parent / 'data' / 'site.json').read_bytes()",
        "open(os.path.join(os.getcwd(), 'data', '..', 'data', 'site.json')).read()",
        "os.read(os.open(os.path.dirname(__file__) + '/data/site.json', os.O_RDONLY), 99)",
        "io.FileIO('data/site.json').read()",
        "open('data/site.json', 'r+').read()",
        "open(b'data/site.json').read()",
        "open(shutil.copy('data/site.json', 'mine.json')).read()",
        "os.chdir('data') or open('site.json').read()",
        "next(pathlib.Path('data').glob('*.json')).read_text()",
        "__import__('subprocess').check_output("
        "[sys.executable, '-SIc', 'print(open(\"data/site.json\").read())'])",
    ],
)
def test_however_it_is_opened(runs, write, read):
    path = write("data/site.json", SITE)
    assert runs(f"{IMPORTS}def compute(x): return json.loads({read})['day']['crew']", [A], DESIGNS).y == [
        2,
        5,
        2,
    ]
    assert path.read_text() == SITE


@pytest.mark.parametrize("read", ["'../site.json'", "'site.json'", "'link.json'"])
def test_a_file_outside_the_models_folder(write, tmp_path, read):
    write("site.json", SITE)
    path = write("code/model.py", f"import json\ny = json.load(open({read}))['day']['crew']")
    if "link" in read:
        try:
            path.with_name("link.json").symlink_to(tmp_path / "site.json")
        except OSError:
            pytest.skip("this user may make no links, as on Windows")
    assert once(ss.adapter("script", target=str(path)), {"site.json:day.crew": 7})["y"] == 7


@pytest.mark.parametrize("kind", ["script", "function"])
@pytest.mark.parametrize(
    "body",
    [
        "return int(os.path.exists('data/site.json'))",
        "open('data/site.json', 'w').write('3'); return len(open('data/site.json').read())",
    ],
)
def test_a_file_that_is_never_read_is_refused(runs, write, body):
    path = write("data/site.json", SITE)
    with pytest.raises(ss.InputError, match=r"did not read the copy of data/site\.json"):
        runs(f"{IMPORTS}def compute(x): {body}", [A], DESIGNS)
    assert path.read_text() == SITE


def test_a_file_that_a_cache_hides_is_refused(write):
    write("data/site.json", SITE)
    cache = []

    def model(x):
        if not cache:
            with open("data/site.json") as file:
                cache.append(file.read())
        return 1

    with pytest.raises(ss.InputError, match="did not read"):
        Runs(ss.adapter("function", target=model, fresh=False), DESIGNS, [A])


def test_parameters_may_be_a_settings_file(write):
    write("config.yaml", "staff:\n  packers: 2\norders: 50\n")
    path = write("model.py", "def run(cfg): return cfg['orders'] / cfg['staff']['packers']")
    adapter = ss.adapter("function", target=f"{path}:run", parameters="config.yaml")
    assert Runs(adapter, [{"staff.packers": n} for n in (1, 4)], [A]).y == [50, 12.5]


def test_a_study_with_workers_in_another_interpreter(write):
    write("site.ini", "[day]\ncrew = 1\nhours = 1\n")
    write(
        "model.py",
        """
        import configparser
        site = configparser.ConfigParser()
        site.read("site.ini")
        y = abs(site.getint("day", "crew") * site.getint("day", "hours") * int(input()) * abs(1) - 120)
        """,
    )
    study = f"""
        objective = {{ minimize = "y", delta = 0.5 }}
        [model]
        adapter = "script"
        target = "model.py"
        python = '{sys.executable}'
        deterministic = true
        answers = ["{{days}}"]
        fixed = {{ "site.ini:day.hours" = 4, days = 5 }}
        [variables]
        crew = {{ min = 1, max = 3, sets = "site.ini:day.crew" }}
        sites = {{ choices = [1, 3], sets = "model.py:abs({{1}})" }}
    """
    best = ss.load_study(write("study.toml", study)).run(workers=2).selected[0]
    assert best.variables == {"crew": 2, "sites": 3} and best.outputs["y"].mean == 0
