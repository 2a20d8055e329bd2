"""Environment variables outlive a replication, so those that the model sets must be put back."""

from __future__ import annotations

import os

from .patches import suspended

ENVIRONMENT_EVENTS = frozenset(("os.putenv", "os.unsetenv"))


class EnvironmentChanges:
    """Those of the model's import stay for as long as that import does. None stands for an unset one."""

    def __init__(self) -> None:
        self._callers: dict[str, str | None] = {}
        self._after_import: dict[str, str | None] = {}

    def before_change(self, name: str | bytes) -> None:
        """Python reports each change to the audit hook, before `os.environ` has it."""
        text = os.fsdecode(name).partition("=")[0]
        self._callers.setdefault(text, os.environ.get(text))

    def imported(self) -> None:
        """What there is now belongs to the import."""
        self._after_import = {name: os.environ.get(name) for name in self._callers}

    def forget_import(self) -> None:
        self._after_import = {}
        self.begin()

    def begin(self) -> None:
        """Undo what the last replication set."""
        for name, value in self._callers.items():
            _set(name, self._after_import.get(name, value))

    def leave(self) -> None:
        for name, value in self._callers.items():
            _set(name, value)


def _set(name: str, value: str | None) -> None:
    if os.environ.get(name) == value:
        return
    with suspended():
        if value is None:
            del os.environ[name]
        else:
            os.environ[name] = value
