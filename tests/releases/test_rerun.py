"""Earlier releases wrote the journals in rerun/, and certified each. Never regenerate them."""

import shutil
import sys
from pathlib import Path

import pytest

import simselect as ss
from tests.releases.test_journals import rows_of


def resume(name, tmp_path):
    """The result, that of a run without the journal, the old rows and the new."""
    folder = shutil.copytree(Path(__file__).parent / "rerun" / name, tmp_path / name)
    journal, study = folder / "journal.sqlite", ss.load_study(folder)
    old = rows_of(journal)
    result = study.run(journal=journal)
    rows = rows_of(journal)
    assert study.run(journal=journal) == result and rows_of(journal) == rows and rows[: len(old)] == old
    return result, study.run(), old, rows[len(old) :]


@pytest.mark.parametrize("name", ["trial-run", "copied-generator"])
def test_wrong_numbers_are_kept_apart(name, tmp_path, caplog):
    result, afresh, old, new = resume(name, tmp_path)
    assert result == afresh and result.status == "certified"
    assert {row[0] for row in old}.isdisjoint(row[0] for row in new) and len(new) == result.replications
    assert caplog.text.count("ran this model differently") == 1


def test_right_numbers_are_reused(tmp_path, caplog):
    result, afresh, old, new = resume("harmless-trial-run", tmp_path)
    # The journal's numbers follow the draws of the trial run, which a new study leaves out.
    assert (result.status, result.selected[0].variables) == (afresh.status, afresh.selected[0].variables)
    assert len(new) == result.replications - len(old) and not caplog.text


def test_a_frozen_generator_is_found_though_the_journal_answers_everything(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "rerun" / "frozen", tmp_path / "frozen")
    with (folder / "study.toml").open("a") as file:
        file.write("[selection]\nrarest_event = false\n")
    old = rows_of(folder / "journal.sqlite")
    for _ in range(2):
        result = ss.load_study(folder).run(journal=folder / "journal.sqlite")
        assert result.guarantee is None and "same seed in every replication" in result.warnings[0]
    assert rows_of(folder / "journal.sqlite") == old


def test_streams_that_a_later_python_aligned_are_reused_only_where_they_come_again(tmp_path, caplog):
    """Release 0.2.0 wrote this one under Python 3.13, where its streams had other labels than under 3.11."""
    result, _, old, new = resume("aligned-on-3.13", tmp_path)
    assert result.status == "certified"
    if sys.version_info[:2] in ((3, 12), (3, 13)):
        # The journal may hold more than the question needs now.
        assert len(new) == max(result.replications - len(old), 0) and not caplog.text
    else:
        assert len(new) == result.replications and caplog.text.count("ran this model differently") == 1
