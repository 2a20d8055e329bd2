"""The frozen cases, and how to run one. It uses public names alone, so that any release can import it."""

import hashlib
import importlib.util
from pathlib import Path
from types import CodeType

import simselect as ss

HERE = Path(__file__).parent
RELEASES = sorted(HERE.glob("[0-9]*"), key=lambda folder: [int(part) for part in folder.name.split(".")])
JOURNAL = "journal.sqlite"  # git ignores *.journal
#: Their fingerprints hold compiled code, so their journals have a data set for each version of Python.
COMPILED = ("select-function", "select-model")
#: An ask/tell study that has no result yet.
HALF_TOLD = "half-told"


def cases_of(release):
    return sorted(folder for folder in release.iterdir() if folder.is_dir())


def program_of(case):
    spec = importlib.util.spec_from_file_location("program", case / "program.py")
    module = importlib.util.module_from_spec(spec)
    exec(_compiled(case), vars(module))  # an import would leave a __pycache__ in the case
    return module


def run(case, journal):
    if (case / "program.py").exists():
        return program_of(case).run(journal)
    return ss.load_study(case).run(journal=journal)


def bytecode_of(case):
    """A digest of what this Python compiles the case's program to."""

    def parts(code):
        inner = [parts(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
        return [code.co_code, inner]

    return hashlib.sha256(repr(parts(_compiled(case))).encode()).hexdigest()[:16]


def _compiled(case):
    return compile((case / "program.py").read_bytes(), case / "program.py", "exec")
