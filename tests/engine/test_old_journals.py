"""The replications of an earlier release are tested once, and kept if they can be repeated."""

import contextlib
import json
import sqlite3
from dataclasses import dataclass

import pytest

import simselect as ss
from simselect.engine.journal.checksums import checksum_of
from tests.engine.probed import ONE_VARIABLE, Fake, Wrapper, events

QUESTION = ONE_VARIABLE | {"crn": False}


@dataclass
class Changed(Fake):
    stream: str = "today"

    def y(self, design, streams):
        return design.x + streams[self.stream].normal()

    def run_as_released(self):
        before, self.stream = self.stream, "released"
        return before != self.stream


def select(stream, log=None, **more):
    return ss.select(Wrapper(model=Changed(log and str(log), stream=stream)), **QUESTION, **more)


def write_as_released(journal, stream):
    """A journal as release 0.2.0 left it: with its mark, and with no typed findings."""
    result = select(stream, journal=journal)
    with contextlib.closing(sqlite3.connect(journal)) as database, database:
        database.execute("INSERT INTO models VALUES ('tested', 1)")
        for number, header, *blobs in database.execute(
            "SELECT id, header, keys, outputs FROM blocks"
        ).fetchall():
            old = json.dumps({key: value for key, value in json.loads(header).items() if key != "findings"})
            row = (old, checksum_of(old, *blobs), number)
            database.execute("UPDATE blocks SET header = ?, checksum = ? WHERE id = ?", row)
    return result


@pytest.mark.parametrize(("stream", "runs"), [("today", 6), ("released", 1 + 6)])
def test_numbers_that_repeat_are_tested_once_and_kept(stream, runs, tmp_path, caplog):
    journal, log = tmp_path / "j", tmp_path / "log"
    old = write_as_released(journal, stream)
    for _ in ("tested", "known"):
        assert select("today", log, journal=journal) == old
        assert [event for event, _, _ in events(log)].count("simulate") == runs
    longer = select("today", journal=journal, rarest_event=0.01)
    assert longer.replications > old.replications and longer == select(stream, rarest_event=0.01)
    assert not caplog.text


def test_other_numbers_are_set_aside_and_the_model_stays_as_it_is(tmp_path, caplog):
    write_as_released(tmp_path / "j", "wrong")
    assert select("today", journal=tmp_path / "j") == select("today")
    assert "ran this model differently" in caplog.text
