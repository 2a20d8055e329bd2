"""What the scripts that build test environments under build/ have in common."""

import hashlib
import os
import shutil
import subprocess
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BUILD = ROOT / "build"
PIP_INSTALL = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check"]


def project() -> dict:
    return tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def inherited_variables() -> dict[str, str]:
    """Without those that would load another Python's code, or have each process compile its libraries."""
    left_out = ("PYTHONPATH", "PYTHONHOME", "PYTHONDONTWRITEBYTECODE")
    return {name: value for name, value in os.environ.items() if name not in left_out}


def _digest(recipe: object) -> str:
    return hashlib.sha256(repr(recipe).encode()).hexdigest()


def is_built(folder: Path, recipe: object) -> bool:
    stamp = folder / ".recipe"
    return stamp.exists() and stamp.read_text() == _digest(recipe)


@contextmanager
def building(folder: Path, recipe: object) -> Iterator[None]:
    """Start from nothing, and record the recipe only at the end, so that a broken build is not used."""
    print(f"Building {folder.relative_to(ROOT)}", flush=True)
    if folder.exists():
        shutil.rmtree(folder)
    folder.parent.mkdir(parents=True, exist_ok=True)
    yield
    (folder / ".recipe").write_text(_digest(recipe))


def fetch_python(version: str, folder: Path, *options: str) -> None:
    """Install conda-forge's Python into the folder."""
    channel = ["--override-channels", "--channel", "conda-forge"]
    create = ["micromamba", "create", "--quiet", "--yes", "--prefix", folder, *channel, *options]
    subprocess.run([*create, f"python={version}"], check=True)
