"""What a study asks of the runtime."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Callable  # noqa: UP035  (Python 3.8 cannot subscript the other)

#: Calls a function of simselect's by name, perhaps in another process.
SdkCall = Callable[..., Any]


@dataclasses.dataclass(frozen=True)
class Spec:
    """The keys of an adapter, and what it knows of the study. A key that a kind lacks has its default."""

    kind: str
    #: A reference such as "model.py:run", or the object itself.
    target: Any
    fixed: Mapping[str, Any]
    variables: Sequence[str]
    #: The place of each variable that has another than its name.
    sets: Mapping[str, str]
    #: A few values of each variable, from end to end.
    examples: Mapping[str, Sequence[Any]]
    #: The files that hold values of the study, by name.
    templates: Mapping[str, Any]
    #: The user's sources as they were when the study began, by name.
    texts: Mapping[str, str]
    #: The names of the files that the journal watches.
    watched: Sequence[str]
    #: Text in the study that may name a file.
    texts_in_study: Sequence[str]
    #: The outputs that the question uses.
    wanted: Sequence[str]
    expressions: Mapping[str, str]
    formulas: Mapping[str, str]
    keep_seeds: Sequence[int | str] | bool
    variance_reduction: bool
    deterministic: bool
    outputs: Sequence[str] = ()
    fresh: bool = True
    seed: str | Sequence[str] | None = None
    answers: Sequence[Any] = ()
    python: str | None = None
    parameters: Any = None
    run: Sequence[str] = ()
    steps: int | None = None
    arguments: Sequence[Any] = ()
    warm_up: float = 0
    run_length: float | None = None
    #: How often the recorders are read, for a pilot that chooses the warm-up.
    observations: int = 0
    #: Draw the numbers that release 0.2.0 drew, where they differ from today's.
    as_released: bool = False

    @classmethod
    def of(cls, entries: Mapping[str, Any]) -> Spec:
        """From a dictionary that may hold more."""
        names = {field.name for field in dataclasses.fields(cls)}
        return cls(**{name: value for name, value in entries.items() if name in names})


def split(reference: str) -> tuple[str, str]:
    """A reference such as model.py:run as its file or module, and the name in it."""
    head, colon, name = reference.rpartition(":")
    return (head, name) if colon and name.replace(".", "").isidentifier() else (reference, "")
