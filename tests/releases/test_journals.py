"""Journals that a release wrote open whole, and their replications are reused. Never regenerate them."""

import json
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import fmpy
import numpy as np
import pytest

import simselect as ss
from simselect.engine.journal.sqlite import Journal
from tests.releases.cases import (
    COMPILED,
    HALF_TOLD,
    JOURNAL,
    RELEASES,
    bytecode_of,
    cases_of,
    program_of,
    run,
)
from tests.toys import lines

CASES = [case for release in RELEASES for case in cases_of(release)]


def label(case):
    return f"{case.parent.name}/{case.name}"


def copy_of(case, tmp_path):
    folder = shutil.copytree(case, tmp_path / "another place")
    return folder, (folder / JOURNAL).rename(folder / "study.journal")


def rows_of(journal):
    """(data set, key, outputs) for each replication, read as the manual describes the format."""
    with closing(sqlite3.connect(journal)) as database:
        blocks = database.execute("SELECT dataset, header, keys, outputs FROM blocks ORDER BY id").fetchall()
    rows = []
    for dataset, header, keys, outputs in blocks:
        names = json.loads(header)["names"]
        values = np.frombuffer(outputs, "<f8").reshape(-1, len(names)).tolist()
        for key, row in zip(np.frombuffer(keys, "<i8").tolist(), values, strict=True):
            rows.append((dataset, key, dict(zip(names, row, strict=True))))
    return rows


def holds(new, old):
    """Whether `new` has all that `old` has. A later release may add fields."""
    if isinstance(old, dict):
        return isinstance(new, dict) and all(key in new and holds(new[key], old[key]) for key in old)
    if isinstance(old, list):
        return isinstance(new, list) and len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.mark.parametrize("case", [case for case in CASES if case.name != HALF_TOLD], ids=label)
def test_the_stored_result_is_shown_whole(case, tmp_path, cli):
    _, journal = copy_of(case, tmp_path)
    stored = json.loads((case / "result.json").read_bytes())
    shown = cli("show", journal, "--json")
    assert holds(json.loads(shown.stdout), stored)
    assert len(shown.stderr.splitlines()) == len(stored["warnings"])
    assert f"{stored['replications']} replications" in " ".join(cli("show", journal).stdout.split())
    assert journal.read_bytes() == (case / JOURNAL).read_bytes()


@pytest.mark.parametrize("case", CASES, ids=label)
def test_every_replication_is_found_and_none_is_simulated_again(case, tmp_path, monkeypatch, caplog):
    if case.name in COMPILED and bytecode_of(case) not in json.loads((case / "bytecode.json").read_bytes()):
        pytest.skip("the fingerprint holds compiled code, and the release was not run on this Python")
    if label(case) == "0.1.0/fmu" and sys.platform != "linux":
        pytest.skip("the study needs further replications, and the frozen unit has a binary only for Linux")
    monkeypatch.setattr(fmpy, "platform", "linux64")  # the unit's only binary
    folder, journal = copy_of(case, tmp_path)
    frozen, found, attach = rows_of(journal), [], Journal.attach

    def attach_and_look(self, store, *arguments, **keys):
        attach(self, store, *arguments, **keys)
        for dataset, key, outputs in frozen:
            if dataset == self.dataset and store.has(np.array([key]))[0]:
                row = dict(zip(store.names, store.take(np.array([key]))[0], strict=True))
                found.append((dataset, key, {name: row[name] for name in outputs}))

    monkeypatch.setattr(Journal, "attach", attach_and_look)
    result = run(folder, journal)

    assert found, "no replication was found under today's fingerprint"
    assert found == [row for row in frozen if row[0] == found[0][0]]
    simulated = rows_of(journal)[len(frozen) :]
    assert not {key for _, key, _ in simulated} & {key for _, key, _ in found}
    assert result.replications > len(simulated)
    assert "changed" not in caplog.text


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_a_job_keeps_its_id(release, tmp_path):
    folder, journal = copy_of(release / "ask-tell", tmp_path)
    with program_of(folder).exchange(journal) as exchange:
        for job in json.loads((folder / "jobs.json").read_bytes()):
            with pytest.raises(ss.InputError, match="told before, with other numbers"):
                exchange.tell(job["id"], {"sales": -99})


@pytest.mark.parametrize("case", [case for case in CASES if case.name == HALF_TOLD], ids=label)
def test_the_open_jobs_of_a_half_told_study_can_still_be_told(case, tmp_path):
    folder, journal = copy_of(case, tmp_path)
    program, jobs = program_of(folder), json.loads((folder / "jobs.json").read_bytes())
    told = len(rows_of(journal))
    with program.exchange(journal) as exchange:
        for job in jobs:
            exchange.tell(job["id"], job["outputs"])
    assert jobs and len(rows_of(journal)) == told + len(jobs)
    assert program.run(journal) == program.run(None)


def test_a_format_1_journal_opens_whole(tmp_path, tmp_path_factory, monkeypatch, caplog):
    """The files were written by the first release, and must never be regenerated."""
    shutil.copytree(Path(__file__).parent / "format_1", tmp_path, dirs_exist_ok=True)
    journal = shutil.copy(tmp_path / "journal.sqlite", tmp_path / "study.journal")
    with Journal(journal) as opened:
        stored = opened.latest()[0]
    assert holds(stored.to_dict(), json.loads((tmp_path / "result.json").read_text()))

    study, logs = ss.load_study(tmp_path), tmp_path_factory.mktemp("logs")
    monkeypatch.setenv("TOY_LOG", str(logs / "log"))
    expected, frozen = study.run(), rows_of(journal)
    assert study.run(journal=journal) == expected
    # The run with the journal simulated only what it needs beyond the frozen replications.
    needed = expected.replications - stored.replications
    assert len(rows_of(journal)) - len(frozen) == needed and not caplog.text
    # Beside those, six old ones are verified, and each run repeats one under at most three hash seeds.
    assert 6 <= len(lines(logs / "log")) - expected.replications - needed <= 6 + 2 * 3
