"""Collects garbage rarely while a worker starts. Imports make much that stays, and hardly any garbage.

This module imports nothing of ours, so that `begin` runs before they do.
"""

from __future__ import annotations

import gc

_USUAL = gc.get_threshold()[0]
_RARELY = 200_000  # new objects between two collections


def begin() -> None:
    """First thing in a new process."""
    gc.set_threshold(_RARELY)


def end() -> None:
    """Before the first replication. A threshold that the model has set stays."""
    if gc.get_threshold()[0] == _RARELY:
        gc.set_threshold(_USUAL)
