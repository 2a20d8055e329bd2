import functools
import json
import signal
import sqlite3
import sys

import pytest
from pydantic import BaseModel

import simselect as ss
from simselect.engine.journal.sqlite import Journal
from tests.engine.execution.test_workers import gone
from tests.toys import QUESTION, QUICK, launch, lines, noisy, toy_study, until

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")
SETTINGS = {"slope": 1}


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "runs.journal"


@pytest.fixture
def logs(tmp_path_factory):
    """A folder apart from the model's, whose own writes go to a scratch copy."""
    return tmp_path_factory.mktemp("logs")


def counting():
    calls = []

    def model(design, streams):
        calls.append((design.x, streams.replication))
        return noisy(design, streams)

    return model, calls


def test_a_second_run_simulates_nothing_and_fresh_simulates_all(journal):
    model, calls = counting()
    first = ss.select(model, **QUESTION, journal=journal)
    assert ss.select(model, **QUESTION, journal=journal) == first == ss.select(noisy, **QUESTION)
    assert len(calls) == first.replications
    assert ss.select(model, **QUESTION, journal=journal, fresh=True) == first
    assert len(calls) == 2 * first.replications


def test_a_smaller_delta_and_more_designs_reuse_the_data(journal):
    model, calls = counting()
    ss.select(model, **QUESTION, journal=journal)
    finer = QUESTION | {"objective": ss.Maximize("gain", 0.1), "variables": {"x": [8, *range(8)]}}
    assert ss.select(model, **finer, journal=journal) == ss.select(noisy, **finer)
    assert len(calls) == len(set(calls))


@pytest.mark.parametrize("keys", [{"seed": 2}, {"crn": False}, {"outputs": {"gain": "gain * 2"}}])
def test_other_numbers_are_never_taken_for_the_old(journal, keys):
    ss.select(noisy, **QUESTION, journal=journal)
    assert ss.select(noisy, **QUESTION | keys, journal=journal) == ss.select(noisy, **QUESTION | keys)


def sloped(slope, design, streams):
    return noisy(design, streams) | {"gain": slope * design.x + streams["e"].normal()}


class Sloped(ss.SimulationModel):
    def __init__(self, slope):
        self.slope = slope

    def simulate(self, design, streams):
        return sloped(self.slope, design, streams)


def by_global(slope):
    SETTINGS["slope"] = slope
    return lambda design, streams: sloped(SETTINGS["slope"], design, streams)


def by_pydantic_default(value):
    class Parameters(BaseModel):
        slope: int = value

    return lambda design, streams: sloped(Parameters().slope, design, streams)


def by_order(slope):
    table = dict.fromkeys([slope, -slope])
    return lambda design, streams: sloped(next(iter(table)), design, streams)


def by_attribute(slope):
    def model(design, streams):
        return sloped(model.slope, design, streams)

    model.slope = slope
    return model


@pytest.mark.parametrize(
    "make",
    [
        by_pydantic_default,
        by_order,
        by_attribute,
        Sloped,
        by_global,
        lambda slope: lambda design, streams: sloped(slope, design, streams),
        lambda slope: functools.partial(sloped, slope),
        lambda slope: eval(f"lambda design, streams: sloped({slope}, design, streams)"),
    ],
)
def test_a_changed_model_is_noticed_and_its_old_data_are_kept(journal, make, caplog):
    first = ss.select(make(1), **QUESTION, journal=journal)
    assert not caplog.text
    assert ss.select(make(-1), **QUESTION, journal=journal) == ss.select(make(-1), **QUESTION) != first
    assert "changed" in caplog.text
    caplog.set_level("INFO", "simselect")
    assert ss.select(make(1), **QUESTION, journal=journal) == first
    assert f"took {first.replications} replications from the journal" in caplog.text


def test_a_change_in_a_module_that_is_imported_late_is_noticed(journal, write, monkeypatch, caplog):
    def model(design, streams):
        from late_import import SLOPE

        return sloped(SLOPE, design, streams)

    for slope, best in [(1, 5), (-1, 0)]:
        write("late_values.py", f"SLOPE = {slope}")
        monkeypatch.syspath_prepend(write("late_import.py", "from late_values import SLOPE").parent)
        assert ss.select(model, **QUESTION, journal=journal).selected[0].variables == {"x": best}
        del sys.modules["late_import"], sys.modules["late_values"]


@pytest.mark.parametrize("change", ["fixed", "code"])
def test_the_command_line_notices_a_change(cli, tmp_path, change):
    def run(*changes):
        return cli("run", toy_study(tmp_path, *changes), "--json", *QUICK)

    run()
    if change == "fixed":
        after = run(("[variables]", "fixed = { slope = -1 }\n[variables]"))
    else:
        (tmp_path / "toy.py").write_text((tmp_path / "toy.py").read_text().replace("=1.0", "=-1.0"))
        after = cli("run", tmp_path, "--json", *QUICK)
    assert json.loads(after.stdout)["selected"][0]["variables"] == {"x": 0}
    assert "changed" in after.stderr


@posix
@pytest.mark.parametrize(("how", "workers"), [("SIGKILL", 2), ("SIGINT", 2), ("SIGINT", 1)])
def test_the_same_command_goes_on_after_it_is_killed(cli, tmp_path, logs, monkeypatch, how, workers):
    study, log = toy_study(tmp_path), logs / "log"
    expected = json.loads(cli("run", study, "--json", *QUICK, "--no-journal").stdout)
    # A background job starts with SIGINT ignored.
    heeds = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    env = {"TOY_PAUSE": 0.04, "TOY_LOG": log}
    process = launch("run", study, "--json", "--workers", workers, env=env, preexec_fn=heeds)
    until(lambda: len(lines(log)) > 70)
    second = cli("run", study)
    assert second.exit_code == 2 and "in use by another run" in second.stderr
    process.send_signal(getattr(signal, how))
    printed, errors = process.communicate()
    if how == "SIGINT":
        assert process.returncode == 130 and json.loads(printed)["status"] == "stopped"
        assert "Traceback" not in errors
    until(lambda: all(map(gone, lines(log))))

    monkeypatch.setenv("TOY_LOG", str(logs / "second log"))
    assert json.loads(cli("run", study, "--json", *QUICK).stdout) == expected
    assert 0 < len(lines(logs / "second log")) < expected["replications"] - 20


@posix
def test_a_full_disk_is_a_clear_error_and_loses_nothing(cli, tmp_path):
    import resource

    cli("run", toy_study(tmp_path), *QUICK)
    study = toy_study(tmp_path, ("delta = 0.5", "delta = 0.01"), ("min = 0", "min = -400"))
    limit = functools.partial(resource.setrlimit, resource.RLIMIT_FSIZE, (40_000, 40_000))
    process = launch("run", study, *QUICK, preexec_fn=limit, env={"PYTHONDONTWRITEBYTECODE": 1})
    errors = process.communicate()[1]
    assert process.returncode == 2 and "disk may be full" in errors and "Traceback" not in errors
    with Journal(tmp_path / "study.journal") as opened:
        assert opened.latest()[0].status == "certified"
    resumed = cli("run", study, "--json", *QUICK)
    assert resumed.stdout == cli("run", study, "--json", *QUICK, "--no-journal").stdout


def flip_a_stored_number(path):
    with sqlite3.connect(path) as database:
        stored = database.execute("SELECT outputs FROM blocks").fetchone()[0]
    database.close()
    flipped = bytearray(stored[8:16])
    flipped[3] ^= 1
    # Each copy, since some builds of SQLite leave an old one in a free page.
    path.write_bytes(path.read_bytes().replace(stored[8:16], flipped))


def run_sql(statement):
    def damage(path):
        database = sqlite3.connect(path)
        database.executescript(statement)
        database.close()

    return damage


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
        (lambda path: path.write_text("my notes, " * 50), "not a simselect journal"),
        (flip_a_stored_number, "checksum"),
        (run_sql("""UPDATE designs SET variables = '{"x":9}' WHERE number = 0"""), "checksum"),
        (run_sql("PRAGMA application_id = 5"), "not a simselect journal"),
        (run_sql("PRAGMA user_version = 99"), "Upgrade simselect"),
    ],
)
def test_a_damaged_journal_is_refused_and_left_as_it_is(journal, damage, message):
    ss.select(noisy, **QUESTION, journal=journal)
    damage(journal)
    before = journal.read_bytes()
    with pytest.raises(ss.JournalError, match=message):
        ss.select(noisy, **QUESTION, journal=journal)
    assert journal.read_bytes() == before


def test_a_missing_folder_is_a_clear_error(tmp_path):
    with pytest.raises(ss.JournalError, match="folder that exists"):
        ss.select(noisy, **QUESTION, journal=tmp_path / "nowhere" / "runs.journal")


def test_replications_before_a_failure_are_kept(journal):
    class Flaky(ss.SimulationModel):
        broken, calls = True, 0

        def simulate(self, design, streams):
            assert not (self.broken and design.x == 6)
            self.calls += 1
            return noisy(design, streams)

        def fingerprint(self):
            return "version 1"

    model = Flaky()
    with pytest.raises(ss.ModelError):
        ss.select(model, **QUESTION, journal=journal)
    model.broken = False
    assert ss.select(model, **QUESTION, journal=journal).replications == model.calls
