import textwrap

import pytest

import simselect as ss
from simselect.plugin import Context
from tests.adapters.command.programs import SIM, N

PRELUDE = """\
import json, os, sys, time

def answer(**outputs):
    print(json.dumps(outputs), flush=True)

def start(code="import time; time.sleep(100)"):
    import subprocess
    return subprocess.Popen([sys.executable, "-S", "-c", code], stdout=sys.stdout, stderr=sys.stderr)

"""


@pytest.fixture
def build(tmp_path):
    """The model of a command, closed after the test."""
    models = []

    def build_model(command, variables=N, **keys):
        adapter = ss.adapter("command", command=command, **keys)
        models.append(adapter.build(Context(tmp_path, variables, ["y"])))
        return models[-1]

    yield build_model
    for model in models:
        model.close()


@pytest.fixture
def program(write, build):
    """The model of a Python program, which follows PRELUDE, and gets n and the seed as its arguments."""

    def build_program(text, variables=N, command=(*SIM, "{n}", "{seed}"), **keys):
        write("sim.py", PRELUDE + textwrap.dedent(text))
        return build(command, variables, **keys)

    return build_program


@pytest.fixture
def script(write, build):
    """The model of a shell script, which gets n and the seed as $1 and $2."""

    def build_script(text, **keys):
        write("sim.sh", text)
        return build(("sh", "sim.sh", "{n}", "{seed}"), **keys)

    return build_script
