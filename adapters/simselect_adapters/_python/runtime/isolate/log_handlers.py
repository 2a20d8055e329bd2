"""The `logging` module outlives a replication, so what the model adds to it must be taken out again."""

from __future__ import annotations

import logging
from collections.abc import Callable

from .patches import Patches, intercept


class LogHandlers:
    """The handlers that the model has added. Those of its import stay for as long as that import does."""

    def __init__(self, patches: Patches) -> None:
        self._added: list[tuple[logging.Logger, logging.Handler]] = []
        self._of_import = 0
        self._level_after_import: int | None = None
        self._callers: tuple[int, list[logging.Handler]] = logging.WARNING, []
        patches.add(logging.Logger, "addHandler", _ADD_HANDLER)

    def add(self, original: Callable[..., None], logger: logging.Logger, hdlr: logging.Handler) -> None:
        self._added.append((logger, hdlr))
        original(logger, hdlr)

    def enter(self, has_other_threads: bool) -> None:
        """`basicConfig` does nothing while the caller has a handler. Its other threads need that, though."""
        hidden = [] if has_other_threads else list(logging.root.handlers)
        self._callers = logging.root.level, hidden
        for handler in hidden:
            logging.root.removeHandler(handler)
        for logger, handler in self._added:
            logger.addHandler(handler)

    def leave(self) -> None:
        for logger, handler in self._added:
            logger.removeHandler(handler)
        level, hidden = self._callers
        _set_root_level(level)
        for handler in hidden:
            logging.root.addHandler(handler)

    def imported(self) -> None:
        """What there is now belongs to the import."""
        self._of_import, self._level_after_import = len(self._added), logging.root.level

    def forget_import(self) -> None:
        self._of_import, self._level_after_import = 0, None
        self.begin()

    def begin(self) -> None:
        """Remove those that the last replication added."""
        self._remove_after(self._of_import)
        _set_root_level(self._callers[0] if self._level_after_import is None else self._level_after_import)

    def close(self) -> None:
        self._remove_after(0)

    def _remove_after(self, count: int) -> None:
        while len(self._added) > count:
            logger, handler = self._added.pop()
            logger.removeHandler(handler)
            if isinstance(handler, logging.FileHandler):
                handler.close()


def _set_root_level(level: int) -> None:
    if logging.root.level != level:  # setting it empties the cache of every logger
        logging.root.setLevel(level)


_ADD_HANDLER = intercept(logging.Logger.addHandler, LogHandlers, LogHandlers.add)
