"""What each seeding call inside the model really gets, so that it follows the replication's seed."""

from __future__ import annotations

import copy
import hashlib
import numbers
import random
import sys
from collections.abc import Collection, Hashable, Iterator
from types import FrameType
from typing import Any

from ..align.alignment import Alignment
from ..findings import Findings
from ..isolate.patches import active, suspended
from ..load.project import RUNTIME, is_library, is_ours, is_standard
from ..load.source import VALUES
from .audit import Lines, SeedAudit, Written, place_of
from .generators import GLOBAL_GENERATORS, reseed

# Replication seeds are spread over 31 bits, so a number this small was typed by someone.
_SMALL = 10_000


class Seeds:
    """Decides what each seeding call of one replication really gets."""

    def __init__(self, findings: Findings, keep: Collection[Any] | bool) -> None:
        self._findings = findings
        self._keep = keep
        #: The study hands the seed to the model, by the `seed` key.
        self.passed_by_key = False
        #: The model gets the seed in some way, so it may derive seeds of its own.
        self.model_has_seed = False
        #: The values written in the user's code.
        self.literals: set[Any] = set()
        self.seed: int | None = None
        self.calls = 0
        self._unseeded: dict[str, int] = {}
        self.audit = SeedAudit(findings, keep)
        #: Under `variance_reduction`.
        self.alignment: Alignment | None = None
        #: The generators that outlive a replication, by the label of their seed.
        self.lasting: dict[Hashable, Any] = {}

    def begin(self, seed: int | None, design: Hashable = None) -> None:
        self.seed = seed
        self._unseeded.clear()
        self.audit.begin(seed, design)
        if self.alignment:
            self.alignment.begin(seed, design)

    def end(self) -> None:
        self.audit.end(self.passed_by_key)
        if self.alignment:
            self.alignment.end()

    def seed_lasting(self, label: Hashable, generator: Any) -> None:
        """Seed a generator that was made before this replication, and will be there after it."""
        self.lasting[label] = generator
        if self.seed is not None:
            self.audit.before_seeding(generator)
            with suspended():
                reseed(generator, self.derive(label))
            if self.alignment:
                self.alignment.seeded(generator, lasting=True)

    def record(self, generator: Any, value: Any, compiled: bool = False) -> None:
        """Tell the audit that the model has seeded a generator. `value` is what it asked for."""
        if self.alignment:
            self.alignment.forget(generator)
        if (self.audit.is_on or self.alignment) and ((frames := list(_callers())) or compiled):
            value = getattr(value, "entropy", value)  # a SeedSequence, or one of its children
            value = value.tolist() if hasattr(value, "tolist") else value
            if type(value) is int and value in self.literals:
                value = Written(value)
            lines = _lines(frames)
            if self.audit.is_on and (start := self.audit.seeded(generator, lines, value)):
                code = frames[0].f_code if frames and value == self.seed and not compiled else None
                start.function = code if code and code.co_name != "<module>" else None
            if self.alignment and not compiled:
                follows = value is None or value == self.seed
                kept = self.audit.lists(value, lines) or (self._keep is True and not follows)
                self.alignment.seeded(generator, kept, lines=lines)

    def record_copy(self, generator: Any) -> None:
        """The same for a generator that was given a state: copied, unpickled or set back."""
        if self.alignment:
            self.alignment.forget(generator)
        if self.audit.is_on and (frames := list(_callers(through=("copy", "pickle")))):
            self.audit.copied(generator, _lines(frames))

    def record_draw(self, generator: Any, value: Any) -> None:
        """The same for a generator with a state of its own, which has drawn `value`."""
        if not self.audit.has_drawn(generator) and (frames := list(_callers())):
            self.audit.drew(generator, _lines(frames), value)

    def derive(self, label: Any, size: int = 16) -> int:
        """A seed of `size` bytes, fixed by the replication's seed and `label`."""
        text = f"{self.seed}|{label!r}".encode()
        return int.from_bytes(hashlib.blake2b(text, digest_size=size).digest(), "little")

    def redirect(self, value: Any, *, shared: bool = False, size: int = 16, compiled: bool = False) -> Any:
        """What to seed with instead of `value`.

        `shared` is for the global generators, and `compiled` for numba's. A seed that is left alone may
        yet be a fixed one: the audit finds that out.
        """
        if (
            self.model_has_seed and type(value) is int and value == self.seed
        ):  # the usual case, so no stack walk
            self.calls += 1
            return value
        frames = list(_callers())
        if not (frames or compiled) or not (value is None or _is_plain(value)):
            return value
        self.calls += 1
        if self.seed is None:
            return value
        label = value.tolist() if hasattr(value, "tolist") else value
        place = place_of(_lines(frames)) if frames else "in the compiled target"
        if label is None:
            # Counted by function: a library that seeds itself only once must not shift the others.
            caller = frames[0].f_code.co_name
            count = self._unseeded[caller] = self._unseeded.get(caller, 0) + 1
            if not self.model_has_seed:
                self._findings.warn(
                    "unseeded-generator",
                    f"The model makes an unseeded generator ({place}). It was seeded from each "
                    "replication's seed, so that results can be repeated.",
                    place,
                )
            return self.derive((None, caller, count), size)
        if self._keep is True or label in (self._keep or ()):
            return value
        if (self.model_has_seed or compiled) and not self._is_written(label, frames):
            # `1000 * seed` suits the author's small seeds, but not ours.
            too_large = isinstance(label, int) and label >= 2**32 and size == 4
            return self.derive(label, size) if too_large else value
        if self.passed_by_key and not shared:
            return value
        self._findings.warn(
            "redirected-seed",
            f"The model sets its own seed ({place}). That call was redirected to each replication's "
            "seed, or all would draw the same numbers. If it builds fixed data, list it in `keep_seeds`.",
            place,
        )
        return self.derive(("compiled", label) if compiled else label, size)

    def _is_written(self, value: Any, frames: list[FrameType]) -> bool:
        """Whether a seed comes from the code, rather than from the seed that the model was given."""
        if isinstance(value, (list, tuple)):
            return all(self._is_written(item, frames) for item in value)
        if value == self.seed:
            return False
        if (isinstance(value, int) and abs(value) < _SMALL) or value in self.literals:
            return True
        return any(value in frame.f_code.co_consts for frame in frames)


def copy_values(value: Any) -> Any:
    """A deep copy that shares the generators: a copy of one would repeat the numbers of its original."""
    seeds = active(Seeds)
    known = [
        *GLOBAL_GENERATORS,
        *((*seeds.lasting.values(), *seeds.audit.generators(kept=True)) if seeds else ()),
    ]
    with suspended():
        return copy.deepcopy(value, {id(generator): generator for generator in known})


def _lines(frames: list[FrameType]) -> Lines:
    """Those in the user's own files, if any are. A target that numba has compiled has no frame at all."""
    own = [frame for frame in frames if not is_library(frame.f_code.co_filename)] or frames
    return tuple((frame.f_code.co_filename, frame.f_lineno) for frame in own) or (("numba", 0),)


def _is_plain(value: Any) -> bool:
    """A generator or a SeedSequence was redirected when it was made."""
    return isinstance(value, (numbers.Real, str, bytes, list, tuple)) or hasattr(value, "tolist")


def _callers(through: Collection[str] = ()) -> Iterator[FrameType]:
    """The model's frames, innermost first; none if the call is not made for the model.

    A call from the standard library is not, except from the modules in `through`.
    """
    frames: list[FrameType] = []
    frame: FrameType | None = sys._getframe(1)
    while frame is not None:
        module = frame.f_globals.get("__name__") or ""
        if module.startswith(f"{RUNTIME}."):
            if frames and not module.endswith((".aligned_libraries", ".subclasses")):  # they only wrap a call
                break
        elif frames or not (frame.f_globals is vars(random) or module in through):
            written = VALUES in frame.f_globals
            if module.startswith("importlib._") and all(is_library(f.f_code.co_filename) for f in frames):
                return
            if not frames and not written and (is_ours(module) or is_standard(module)):
                return
            frames.append(frame)
        frame = frame.f_back
    yield from frames
