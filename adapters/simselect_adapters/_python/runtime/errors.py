"""What the runtime raises."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class Refusal(Exception):
    """The study does not fit the model. The adapter reports it as bad input."""


class AskedForInput(BaseException):
    """Not an Exception, so that a model's "ask again" loop does not swallow it."""


class Restart(BaseException):
    """The runtime has learnt how to run the model, and must begin this replication again."""


class ValueUsed(BaseException):
    """The model has used a `StandIn`. This ends its run."""


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name most like `name`, if any is close."""
    folded = {candidate.lower(): candidate for candidate in known}
    tails = [candidate for candidate in folded if candidate.endswith(f".{name.lower()}")]
    close = tails or difflib.get_close_matches(name.lower(), folded, n=1, cutoff=cutoff)
    return folded[close[0]] if close else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that suggests the nearest known name, or lists them."""
    names = list(dict.fromkeys(known))
    if close := nearest(name, names):
        return f"Did you mean '{close}'?"
    return f"It has: {', '.join(names[:30])}{', ...' * (len(names) > 30)}." if names else "It has none."


def ends_normally(error: SystemExit) -> bool:
    """Whether `sys.exit` meant success."""
    return error.code is None or error.code == 0
