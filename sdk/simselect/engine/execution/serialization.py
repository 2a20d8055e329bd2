"""A model packed for another process, or another machine."""

from __future__ import annotations

import contextlib
import io
import os
import pickle
import sys
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import Any

import cloudpickle

from simselect.core.errors import InputError
from simselect.core.protocols import Probes, offers
from simselect.engine.execution.generators import global_generator
from simselect.engine.execution.runner import Runner
from simselect.engine.journal.fingerprint import FileDigests
from simselect.engine.journal.libraries import is_users

#: It fixes the order of sets, so that one seed gives one result.
WORKERS_HASH_SEED = 0
_LARGEST_FILES = 1_000_000_000
_REGISTRY = threading.Lock()  # cloudpickle's list of modules is global


@dataclass
class Payload:
    """Pickles of a runner, to try in order, and optionally its files."""

    pickles: list[bytes]
    #: Relative path -> content and permission bits.
    files: dict[str, tuple[bytes, int]] = field(default_factory=dict)
    #: Where the model's `folder` lies among the files.
    folder: str = "."
    #: Set for a wrapped model, which must have a process of its own with this PYTHONHASHSEED.
    hash_seed: int | None = None

    @property
    def size(self) -> int:
        """Bytes in all."""
        return sum(map(len, self.pickles)) + sum(len(content) for content, _ in self.files.values())

    def unpack(self, root: Path) -> Path:
        """Write the files under `root`, and return the model's folder there."""
        for name, (content, mode) in self.files.items():
            path = root / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            path.chmod(mode)
        (root / self.folder).mkdir(parents=True, exist_ok=True)
        return root / self.folder


def pack(runner: Runner, with_files: bool = False) -> Payload:
    """Pack a runner.

    The user's modules go by value where they can: a worker that imported them would miss whatever the
    caller changed after import, and a remote one may not have them at all.
    """
    pickles = []
    with _REGISTRY:
        with _users_modules_by_value(), contextlib.suppress(Exception):
            pickles.append(_dumps(runner))
        try:
            if (by_reference := _dumps(runner)) not in pickles:
                pickles.append(pickle.dumps(_ByReference(by_reference)))
        except Exception as error:
            if not pickles:
                raise InputError(
                    f"the model cannot be sent to a worker process ({type(error).__name__}: {error}). "
                    "Create SimPy environments, open files and the like inside the replication; "
                    "or use one worker and no timeout."
                ) from error
    payload = Payload(pickles, hash_seed=WORKERS_HASH_SEED if offers(runner.model, Probes) else None)
    if with_files:
        _add_files(payload, runner)
    return payload


class _ModelPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """A frozen scipy distribution holds a global generator. A copy of that would never be seeded."""

    def reducer_override(self, value: Any) -> Any:
        for module in ("random", "numpy.random"):
            if value is global_generator(module):
                return global_generator, (module,)
        return super().reducer_override(value)


def _dumps(runner: Runner) -> bytes:
    buffer = io.BytesIO()
    _ModelPickler(buffer).dump(runner)
    return buffer.getvalue()


class _ByReference:
    """A pickle whose worker imports the user's modules itself, and must find them as they are now."""

    def __init__(self, pickled: bytes) -> None:
        self._pickled = pickled

    def __reduce__(self) -> tuple[Any, ...]:
        modules = [module for module in _users_modules() if module.__name__ != "__main__"]
        return _load_unchanged, (self._pickled, {m.__name__: _source_digest(m) for m in modules})


def _load_unchanged(pickled: bytes, digests: dict[str, str]) -> Any:
    runner = pickle.loads(pickled)
    for name in digests.keys() & sys.modules.keys():
        if _source_digest(sys.modules[name]) != digests[name]:
            raise InputError(f"the module {name} is not as it was when the run began. Run it again.")
    return runner


def _source_digest(module: ModuleType) -> str:
    return FileDigests().of(getattr(module, "__file__", None) or "")


def load(pickles: list[bytes], folder: Path | None = None) -> Runner:
    """The runner of a payload, with its model moved to `folder` if its files were unpacked there."""
    if folder is not None:
        os.chdir(folder)
        sys.path.insert(0, str(folder))
    for pickled in pickles[:-1]:
        with contextlib.suppress(Exception):
            return _moved(pickle.loads(pickled), folder)
    return _moved(pickle.loads(pickles[-1]), folder)


def _moved(runner: Runner, folder: Path | None) -> Runner:
    if folder is not None and runner.model.folder is not None:
        object.__setattr__(runner.model, "folder", folder)  # the model may be frozen
    return runner


def _add_files(payload: Payload, runner: Runner) -> None:
    paths = [Path(os.path.abspath(path)) for path in runner.model.files() if os.path.isfile(path)]
    if not paths:
        return
    if (size := sum(path.stat().st_size for path in paths)) > _LARGEST_FILES:
        raise InputError(
            f"the model's files come to {size / 1e9:.1f} GB, and at most {_LARGEST_FILES / 1e9:g} GB is "
            "sent to workers. Put large data on a shared disk, and let the model name it by an absolute path."
        )
    folder = Path(os.path.abspath(runner.model.folder or Path.cwd()))
    paths = [path for path in paths if path.anchor == folder.anchor]
    root = Path(os.path.commonpath([folder, *(path.parent for path in paths)]))
    payload.folder = str(PurePosixPath(*folder.relative_to(root).parts))
    for path in paths:
        payload.files[path.relative_to(root).as_posix()] = path.read_bytes(), path.stat().st_mode & 0o777


def _users_modules() -> list[ModuleType]:
    return [
        module
        for name, module in list(sys.modules.items())
        if str(getattr(module, "__dict__", {}).get("__file__")).endswith(".py")
        and module.__name__ == name
        and is_users(name)
    ]


@contextlib.contextmanager
def _users_modules_by_value() -> Iterator[None]:
    already = cloudpickle.list_registry_pickle_by_value()
    modules = [module for module in _users_modules() if module.__name__ not in already]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
