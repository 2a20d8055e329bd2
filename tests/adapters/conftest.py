import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="session")
def compiler():
    return shutil.which(os.environ.get("CC", "cc")) or pytest.skip("needs a C compiler")


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """A built copy of an example."""

    def build(name):
        folder = tmp_path_factory.mktemp(name) / name
        shutil.copytree(EXAMPLES / name, folder, ignore=shutil.ignore_patterns("build", "*.journal*"))
        if (folder / "build.py").exists():
            subprocess.run([sys.executable, folder / "build.py"], check=True)
        return folder

    return build


@pytest.fixture
def recorded_reads(tmp_path_factory):
    """Skip where the time of a file's last access cannot tell whether it was read."""
    path = tmp_path_factory.mktemp("reads") / "file"
    path.write_text("text")
    os.utime(path, (1e9, 1e9))
    if path.stat().st_atime != 1e9:
        pytest.skip("asking for a file's times counts as reading it, as under Wine")


@pytest.fixture
def eventually():
    def wait(condition):
        deadline = time.monotonic() + 20
        while not condition() and time.monotonic() < deadline:
            time.sleep(0.02)
        return condition()

    return wait


@pytest.fixture
def gone():
    def ended(pid):
        try:
            return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return ended
