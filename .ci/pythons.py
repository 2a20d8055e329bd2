"""Run pytest on several versions of Python, each in an environment of its own under build/pythons."""

import argparse
import os
import shutil
import subprocess
import sys
from pathlib import Path

from environments import (
    BUILD,
    PIP_INSTALL,
    ROOT,
    building,
    fetch_python,
    inherited_variables,
    is_built,
    project,
)

HOME = BUILD / "pythons"
#: The oldest Python that a study's `python` key may name.
OLDEST = "3.8"
_DESCRIBE = "import sys; print('%d.%d' % sys.version_info[:2], sys.executable)"


def on_path(version: str) -> Path | None:
    """Each candidate is asked, since a version manager puts names on the PATH that do not run."""
    for name, *options in ([f"python{version}"], ["py", f"-{version}"], [sys.executable]):
        if program := shutil.which(name):
            answer = subprocess.run([program, *options, "-c", _DESCRIBE], capture_output=True, text=True)
            found, _, executable = answer.stdout.strip().partition(" ")
            if found == version:
                return Path(executable)
    return None


def fetched(version: str) -> Path | None:
    folder = HOME / f"interpreter-{version}"
    if not is_built(folder, version):
        if not shutil.which("micromamba"):
            return None
        try:
            with building(folder, version):
                fetch_python(version, folder)
        except subprocess.CalledProcessError:
            return None
    return folder / ("python.exe" if os.name == "nt" else "bin/python")


def interpreter(version: str) -> Path | None:
    found = on_path(version) or fetched(version)
    if found is None:
        reason = "could not fetch it" if shutil.which("micromamba") else "is not there to fetch it"
        print(f"Python {version} is not on the PATH, and micromamba {reason}.", flush=True)
    return found


def environment(version: str, base: Path) -> Path:
    """The Python of an environment that has this checkout and what its tests need."""
    folder, recipe = HOME / version, (str(base), str(ROOT), project())
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not is_built(folder, recipe):
        with building(folder, recipe):
            subprocess.run([base, "-m", "venv", folder], check=True)
            subprocess.run([python, *PIP_INSTALL, "--no-compile", "--editable", f"{ROOT}[test]"], check=True)
    return python


def passes(version: str, base: Path, arguments: list[str]) -> bool:
    python, variables = environment(version, base), inherited_variables()
    if oldest := variables.get("SIMSELECT_OLDEST_PYTHON") or interpreter(OLDEST):
        variables["SIMSELECT_OLDEST_PYTHON"] = str(oldest)
    print(f"Testing on Python {version}", flush=True)
    return subprocess.run([python, "-m", "pytest", *arguments], env=variables).returncode == 0


def on_each(versions: list[str], arguments: list[str]) -> bool:
    verdicts = {}
    for version in versions:
        if base := interpreter(version):
            verdicts[version] = "passed" if passes(version, base, arguments) else "FAILED"
        else:
            verdicts[version] = "NOT FOUND"
    for version, verdict in verdicts.items():
        print(f"Python {version}: {verdict}")
    return set(verdicts.values()) == {"passed"}


def numbers(version: str) -> tuple[int, ...]:
    return tuple(map(int, version.split(".")))


def on_newest(versions: list[str], arguments: list[str]) -> bool:
    own = sys.version_info[:2]
    for version in sorted(versions, key=numbers, reverse=True):
        if numbers(version) > own and (base := interpreter(version)):
            return passes(version, base, arguments)
    print(f"No Python newer than {own[0]}.{own[1]} could be had, so NO TESTS RAN on a newer one.")
    return True


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--newest", action="store_true", help="only the newest one, if newer than this one")
    parser.add_argument("versions", type=str.split, help='such as "3.12 3.13"')
    parser.add_argument("arguments", nargs=argparse.REMAINDER, help="for pytest")
    given = parser.parse_args()
    run = on_newest if given.newest else on_each
    sys.exit(0 if run(given.versions, given.arguments) else 1)
