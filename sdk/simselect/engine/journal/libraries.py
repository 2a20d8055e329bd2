"""Tell the user's own modules from installed libraries."""

from __future__ import annotations

import contextlib
import dis
import functools
import sys
import sysconfig
import time
from collections.abc import Collection
from importlib import metadata
from importlib.machinery import PathFinder
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

OUR_PACKAGES = ("simselect", "simselect_adapters")

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_IMPORTED = time.time()


def is_ours(kind: type) -> bool:
    """Whether simselect or its adapters define a class."""
    return (kind.__module__ or "").partition(".")[0] in OUR_PACKAGES


def is_users(module: str) -> bool:
    """Whether a module's code may differ from what an installation elsewhere would hold."""
    top = module.partition(".")[0]
    if top in OUR_PACKAGES or top in sys.builtin_module_names:
        return False
    loaded = sys.modules.get(module) or sys.modules.get(top)
    file = getattr(loaded, "__file__", None)
    if file is None or top == "__main__":
        return top not in sys.stdlib_module_names
    return is_users_file(file)


def is_users_file(file: str) -> bool:
    """Whether a file lies outside installed packages and the standard library."""
    path = Path(file)
    return not (
        {"site-packages", "dist-packages"} & set(path.parts) or path.is_relative_to(_STANDARD_LIBRARY)
    )


@functools.cache
def version_of(package: str) -> str:
    """A library's version; empty for ours and Python's, whose upgrades must keep journals usable."""
    if package in OUR_PACKAGES or package in sys.stdlib_module_names:
        return ""
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return str(getattr(sys.modules.get(package), "__version__", ""))


def imported_files(function: FunctionType) -> set[Path]:
    """The user's files that a function imports as it runs, and those that they import. Nothing is run."""
    files: set[Path] = set()
    waiting = _imports(function.__code__, function.__globals__.get("__package__"))
    while waiting:
        module = waiting.pop()
        if (file := _users_file(module)) is not None and file not in files:
            files.add(file)
            package = module if file.stem == "__init__" else module.rpartition(".")[0]
            with contextlib.suppress(OSError, SyntaxError, ValueError):
                waiting |= _imports(compile(file.read_bytes(), file, "exec"), package)
    return files


def outdated_modules(files: Collection[Path]) -> list[ModuleType]:
    """The loaded modules of those files that were saved while this program ran, as in a notebook."""
    saved = {str(file) for file in files if file.stat().st_mtime > _IMPORTED}
    loaded = sorted(sys.modules.copy().items()) if saved else ()
    return [module for _, module in loaded if getattr(module, "__dict__", {}).get("__file__") in saved]


def _imports(code: CodeType, package: str | None) -> set[str]:
    """Every name in `code` that may be an imported module."""
    modules, last = set(), ""
    for instruction in dis.get_instructions(code):
        if instruction.opname == "IMPORT_NAME":
            last = instruction.argval
            modules |= {last, last.partition(".")[0]}
        elif instruction.opname == "IMPORT_FROM":
            modules.add(f"{last}.{instruction.argval}".lstrip("."))
    if package:  # the import may be relative
        modules |= {f"{package}.{module}" for module in modules}
    inner = (_imports(constant, package) for constant in code.co_consts if isinstance(constant, CodeType))
    return modules.union(*inner)


def _users_file(module: str) -> Path | None:
    if module.partition(".")[0] in OUR_PACKAGES:
        return None
    path: list[str] | None = None
    for part in module.split("."):
        if not part or (spec := PathFinder.find_spec(part, path)) is None:
            return None
        path = list(spec.submodule_search_locations or ())
    return Path(spec.origin) if spec and spec.origin and is_users_file(spec.origin) else None
