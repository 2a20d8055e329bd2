"""Where a study's value goes: a name in the model, a key of a file, or a literal."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ..errors import Refusal

#: The format of a settings file, by the ending of its name.
FORMATS = {"yaml": "yaml", "yml": "yaml", "json": "json", "toml": "toml"}
FORMATS.update(dict.fromkeys(("ini", "cfg", "conf", "properties"), "ini"))
_IN_FILE = re.compile(r"((?:[A-Za-z]:[\\/])?[^:{}]+?)\s*:\s*(.+)", re.DOTALL)


class FilePlace(NamedTuple):
    """A place written as `file:part`."""

    file: str
    #: A key, or a piece of text with the literal in braces.
    part: str

    @property
    def is_python(self) -> bool:
        return ending(self.file) in ("py", "ipynb")

    @property
    def is_literal(self) -> bool:
        return "{" in self.part and "}" in self.part


def ending(file: str) -> str:
    return file.rpartition(".")[2].lower() if "." in file else ""


def in_file(place: str) -> FilePlace | None:
    """The parts of a place in a file; None for a name."""
    if match := _IN_FILE.fullmatch(place):
        found = FilePlace(match[1], match[2])
        if found.is_literal or found.is_python or ending(found.file) in FORMATS:
            return found
    return None


def places_of(names: Iterable[str], sets: Mapping[str, str]) -> dict[str, str]:
    """The place of each name of the study. No two may have the same."""
    names_by_place: dict[str, str] = {}
    for name in names:
        place = sets.get(name, name)
        if place in names_by_place:
            raise Refusal(f"'{names_by_place[place]}' and '{name}' both set '{place}'. Keep one.")
        if ":" in place and name in sets and not in_file(place):
            raise Refusal(
                f"sets = '{place}' is not understood. A key needs a file ending in .{', .'.join(FORMATS)}. "
                "In any other file, give a piece of the line with the value in braces: 'in.txt:crew {3}'."
            )
        names_by_place[place] = name
    return {name: place for place, name in names_by_place.items()}


def seed_names(seed: str | Sequence[str] | None) -> list[str]:
    """The `seed` key as a list."""
    return [seed] if isinstance(seed, str) else list(seed or ())


def seed_values(names: Sequence[str], seed: int, taken: bool) -> dict[str, int]:
    """A different seed for each name. One gets `seed` itself, unless the model has `taken` it otherwise."""
    values = {}
    first = "seed" if "seed" in names else None if taken or not names else names[0]
    for position, name in enumerate(names):
        if name == first:
            values[name] = seed
        else:  # 31 bits and never 0, which every generator accepts
            digest = hashlib.blake2b(f"{seed} {position}".encode(), digest_size=8).digest()
            values[name] = 1 + int.from_bytes(digest, "little") % (2**31 - 2)
    return values


def is_number(value: Any) -> bool:
    return isinstance(value, (int, float)) and not isinstance(value, bool)
