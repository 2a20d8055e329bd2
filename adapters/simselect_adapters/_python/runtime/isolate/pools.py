"""A model's own process pools, run as one thread.

A child process would import the model from its file, without the study's values or the replication's seed.
"""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable, Iterable
from typing import Any

from ..findings import Findings
from .patches import Patches, active, intercept

_WARNING = (
    "The model starts processes of its own, which would miss the study's values and seed. Their tasks were "
    "run one after another instead, so they share the model's globals. `--workers` runs replications at once."
)


class Pools:
    """Replaces the pool of each library that the model uses."""

    def __init__(self, libraries: Iterable[str], patches: Patches, findings: Findings) -> None:
        self._findings = findings
        self._patches = patches
        self._unpatched = _REPLACEMENTS.keys() & libraries

    def warn(self) -> None:
        self._findings.warn("own-processes", _WARNING)

    def patch_imported(self) -> None:
        """Patch those of the libraries that have been imported so far."""
        for library in self._unpatched & sys.modules.keys():
            self._unpatched.remove(library)
            module, name, replacement = _REPLACEMENTS[library]()
            self._patches.add(module, name, replacement)


def _one_job(pools: Pools, original: Callable[..., Any], n_jobs: Any = None, *rest: Any, **keys: Any) -> Any:
    if n_jobs not in (None, 1):
        pools.warn()
    return original(1, *rest, **keys)


def _threaded(original: type, make: Callable[..., Any]) -> type:
    """A subclass, since the standard library also uses these names as classes."""

    def new(kind: type, *arguments: Any, **keywords: Any) -> Any:
        if kind is not replacement or (pools := active(Pools)) is None:
            return object.__new__(kind)
        pools.warn()
        return make(*arguments, **keywords)

    replacement = type(original.__name__, (original,), {"__new__": new})
    return replacement


def _joblib() -> tuple[Any, str, Any]:
    joblib = importlib.import_module("joblib")
    return joblib, "Parallel", intercept(joblib.Parallel, Pools, _one_job)


def _multiprocessing() -> tuple[Any, str, Any]:
    from multiprocessing import pool

    def make(processes: Any = None, initializer: Any = None, initargs: Any = (), *_: Any, **__: Any) -> Any:
        return pool.ThreadPool(1, initializer, initargs)

    return pool, "Pool", _threaded(pool.Pool, make)


def _concurrent() -> tuple[Any, str, Any]:
    from concurrent import futures

    def make(
        max_workers: Any = None, mp_context: Any = None, initializer: Any = None, initargs: Any = (), **_: Any
    ) -> Any:
        return futures.ThreadPoolExecutor(1, initializer=initializer, initargs=initargs)

    return futures, "ProcessPoolExecutor", _threaded(futures.ProcessPoolExecutor, make)


#: For each library, what gives the module, the name and the replacement of its pool.
_REPLACEMENTS = {"joblib": _joblib, "multiprocessing": _multiprocessing, "concurrent": _concurrent}
