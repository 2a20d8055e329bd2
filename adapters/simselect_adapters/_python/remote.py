"""A runner in another interpreter, which has nothing of ours installed."""

from __future__ import annotations

import contextlib
import os
import pickle
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import psutil

from simselect import InputError, ModelError
from simselect_adapters._python.runtime.errors import Refusal
from simselect_adapters._python.runtime.server import PROTOCOL
from simselect_adapters._python.runtime.spec import SdkCall

# Loads the runtime by its path alone: our site-packages must stay hidden. Python 2 can parse it.
_STARTUP_CODE = """
import sys
if sys.version_info < (3, 8):
    sys.exit("It is Python %d.%d. Before 3.8, use the `command` adapter." % sys.version_info[:2])
sys.path[:] = [entry for entry in sys.path if entry]
import importlib, importlib.util
spec = importlib.util.spec_from_file_location("_simselect_runtime", sys.argv[1])
sys.modules[spec.name] = importlib.util.module_from_spec(spec)
importlib.import_module(spec.name + ".server").serve()
"""
#: Growth in bytes after which the process is replaced.
_MOST_GROWTH = 1 << 30


def find_interpreter(name: str, folder: Path) -> str:
    """An interpreter from its path, its environment's folder or its name. Links stay: a venv is one."""
    path = folder / os.path.expanduser(name)
    for candidate in (path, path / "bin" / "python", path / "Scripts" / "python.exe", path / "python.exe"):
        if candidate.is_file():
            return os.path.abspath(candidate)
    if found := shutil.which(name):
        return found
    raise InputError(f"python: there is no interpreter at {path}. Paths start at the study file.")


class RemoteRunner:
    """Has the methods of `ModelRunner`. The process is reused, and restarts if it died or grew."""

    def __init__(self, spec: dict[str, Any], folder: Path, call_sdk: SdkCall) -> None:
        self._spec, self._folder, self._call_sdk = spec, folder, call_sdk
        self._process: subprocess.Popen[bytes] | None = None
        self._findings: list[Any] = []
        self._controls: dict[str, float] = {}
        self._first_size = 0

    def inspect_source(self) -> Any:
        return self._ask("inspect_source")

    def prepare(self) -> None:
        self._ask("prepare")

    def own_process(self) -> None:
        """The other interpreter is always the model's own."""

    def load(self) -> None:
        self._ask("load")

    def run_plainly(self) -> None:
        self._ask("run_plainly")

    def unreached(self) -> Any:
        return self._ask("unreached")

    def replicate(
        self, design: Mapping[str, Any], seed: int, streams: Any = None
    ) -> tuple[Any, dict[str, Any]]:
        result, found, self._findings, self._controls = self._ask("replicate", dict(design), seed)
        with contextlib.suppress(psutil.Error):
            size = self._usage.memory_info().rss
            self._first_size = self._first_size or size
            if size > self._first_size + _MOST_GROWTH:
                self.close()
        return result, found

    def probe_variable(self, name: str, design: Mapping[str, Any], seed: int, streams: Any = None) -> Any:
        return self._ask("probe_variable", name, dict(design), seed)

    def take_findings(self) -> list[Any]:
        return self._findings

    def controls(self) -> dict[str, float]:
        return self._controls

    def close(self) -> None:
        if (process := self._process) is None:
            return
        self._process = None
        try:
            process.communicate(timeout=2)
        except (subprocess.TimeoutExpired, OSError):
            process.kill()
            process.wait()
        self._log.close()

    def _start(self) -> None:
        python = find_interpreter(self._spec["python"], self._folder)
        runtime = Path(__file__).parent / "runtime" / "__init__.py"
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        try:
            self._process = subprocess.Popen(
                [python, "-c", _STARTUP_CODE, runtime],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._log,
                env={"PYTHONHASHSEED": "0"}
                | {n: value for n, value in os.environ.items() if n != "PYTHONHOME"},
            )
            # On Windows, the program of a virtual environment only starts the real interpreter.
            self._usage, self._first_size = psutil.Process(self._receive()), 0
        except (OSError, ModelError, psutil.Error) as error:
            raise InputError(f"python: {python} could not start. {error}") from None
        self._ask("start", self._spec, str(self._folder))

    def _ask(self, action: str, *arguments: Any) -> Any:
        if self._process is None:
            self._start()
        self._send((action, arguments, os.environ.get("SIMSELECT_STACK_DUMP")))
        return self._receive()

    def _send(self, message: Any) -> None:
        assert self._process and self._process.stdin
        with contextlib.suppress(OSError):  # reading will tell why
            self._process.stdin.write(pickle.dumps(message, PROTOCOL))
            self._process.stdin.flush()

    def _receive(self) -> Any:
        assert self._process and self._process.stdout
        process = self._process
        while True:
            try:
                kind, value = pickle.load(self._process.stdout)
            except (EOFError, pickle.UnpicklingError):
                self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 2000))
                said = self._log.read().decode("utf-8", "replace").strip()
                self.close()
                raise ModelError(
                    f"The interpreter ended with exit code {process.returncode}.\n{said}".strip()
                ) from None
            if kind == "done":
                return value
            if kind != "call":
                raise (Refusal if kind == "refused" else ModelError)(value)
            try:
                self._send((False, self._call_sdk(value[0], *value[1])))
            except ValueError as error:
                self._send((True, str(error)))
