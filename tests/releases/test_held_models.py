"""A user's model that holds one of our built models keeps its journal, and notices that one's files."""

import shutil
import tomllib
from pathlib import Path

import pytest

import simselect as ss
from simselect.plugin import Context
from tests.releases.added_keys import of_kept
from tests.releases.cases import RELEASES

#: What release 0.1.0 gave for `held`. Never regenerate them.
DIGESTS = {
    "class": "705408b5d8264d65",
    "function": "df81542ae8f8bd19",
    "production-line": "89914e8b31597f76",
    "queueing-buffers": "af95fd9b7189e116",
    "script": "024d0199fba23bb9",
    "simpy": "1ab142ac25689dd3",
    "table": "c8f1562206cf0073",
}
#: The same for release 0.2.0.
SECOND_DIGESTS = {
    "class": "d31dd00f10343018",
    "function": "243f30e1e02478cd",
    "production-line": "0c17c58bce63b43e",
    "queueing-buffers": "cfe36465d4c7d3e0",
    "script": "2e2cd61985f42885",
    "simpy": "811a238b9f9f2f39",
    "table": "c8f1562206cf0073",
}


def held(**changes):
    """The fingerprints of a model that holds that of the study in the working folder."""
    study = tomllib.loads(Path("study.toml").read_text())
    keys, (output, _) = study["model"] | changes, study["objective"].values()
    variables = {
        name: ss.Categorical(values) if isinstance(values, list) else ss.Integer(**values)
        for name, values in study.get("variables", {}).items()
    }
    context = Context(Path(), variables, [output], study.get("outputs", {}))
    return of_kept(ss.adapter(keys.pop("adapter"), **keys).build(context))


@pytest.fixture
def case(request, tmp_path, monkeypatch):
    ignored = shutil.ignore_patterns("__pycache__")
    monkeypatch.chdir(shutil.copytree(RELEASES[0] / request.param, tmp_path / "case", ignore=ignored))
    return request.param


@pytest.mark.parametrize("case", DIGESTS, indirect=True)
def test_the_fingerprint_of_the_first_release_is_found(case):
    assert held()[-1][:16] == DIGESTS[case]


@pytest.mark.parametrize("case", SECOND_DIGESTS, indirect=True)
def test_the_fingerprint_of_the_second_release_is_found(case):
    assert SECOND_DIGESTS[case] in [digest[:16] for digest in held()]


@pytest.mark.parametrize("case", ["function", "production-line"], indirect=True)
def test_a_later_key_is_a_change(case):
    assert not set(held()) & set(held(variance_reduction=True))


@pytest.mark.parametrize("case", ["function"], indirect=True)
def test_its_data_file_counts(case):
    before = held()
    Path("demand.txt").write_text("1\n")
    assert held()[0] != before[0]
