"""Where a program gets each value: under a name, or in its copy of a file."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simselect import InputError, Streams
from simselect.plugin import Context
from simselect_adapters._file_templates import file_templates
from simselect_adapters._python.runtime.bind.file_values import Template, never_read, render, was_read
from simselect_adapters._python.runtime.bind.places import in_file, places_of, seed_names, seed_values
from simselect_adapters._python.runtime.errors import Refusal
from simselect_adapters.command.inputs import is_inside

Values = dict[str, Any]


@dataclass(frozen=True)
class Places:
    """The place of each variable, fixed value and seed."""

    by_name: Mapping[str, str]
    seeds: Sequence[str]
    #: The program also gets the replication's own seed, which no other may equal.
    seed_is_taken: bool
    files: Mapping[str, Template]

    def names(self) -> list[str]:
        """The places that are placeholders, or keys of a JSON request."""
        return [place for place in self.by_name.values() if not in_file(place)]

    def fingerprint(self) -> dict[str, Any]:
        sets = {name: place for name, place in sorted(self.by_name.items()) if name != place}
        return {"sets": sets} if sets else {}  # the engine adds the `seed` key

    def values(self, given: Mapping[str, Any], seed: int) -> tuple[Values, Values, Values]:
        """The values by the study's names; then by place, those for names and those for files."""
        values = {**given, **seed_values(self.seeds, seed, self.seed_is_taken)}
        placed = {self.by_name.get(name, name): value for name, value in values.items()}
        in_files = {place: value for place, value in placed.items() if in_file(place)}
        return values, {place: value for place, value in placed.items() if place not in in_files}, in_files

    def contents(self, values: Mapping[str, Any]) -> dict[str, bytes]:
        """What each file holds for these values."""
        with _as_input_errors():
            return {name: render(template, values) for name, template in self.files.items()}

    def check_read(self, work: Path, streams: Streams) -> None:
        """Refuse a run that did not read the copies in `work`."""
        for name, template in self.files.items():
            if (read := was_read(str(work / name))) is None:
                streams.warn(
                    f"The temporary disk does not record reads, so it is not known that the program reads "
                    f"{name}. `simselect check` tells whether each variable has an effect."
                )
            elif not read:
                raise InputError(never_read(template))


#: Every value goes under its own name.
BY_NAME = Places({}, (), False, {})


def find_places(adapter: Any, context: Context, seed_is_taken: bool) -> Places:
    """The places that a `CommandAdapter` and the study's variables name."""
    seeds = seed_names(adapter.seed)
    if both := {*seeds} & {*context.variables, *adapter.fixed, "replication"}:
        raise InputError(f"'{min(both)}' takes each replication's seed, so it cannot also be given a value.")
    sets = {name: variable.sets for name, variable in context.variables.items() if variable.sets}
    if reserved := {"seed", "replication"}.intersection(sets.values()):
        raise InputError(f"'{min(reserved)}' is set for each replication, so `sets` cannot name it.")
    with _as_input_errors():
        by_name = places_of([*context.variables, *adapter.fixed, *seeds], sets)
    files = file_templates(by_name.values(), context.folder.resolve())
    for name in files:
        if not is_inside(name):
            raise InputError(
                f"'{name}' is outside the study's folder, so it cannot be changed. Move it there."
            )
        if Path(name) in map(
            Path, [adapter.output_file or "", *adapter.templates, *adapter.templates.values()]
        ):
            raise InputError(f"'{name}' is a template or the output file, so `sets` cannot change it.")
    for name in (*context.variables, *seeds) if adapter.persistent else ():
        if in_file(by_name[name]):
            raise InputError(
                f"'{by_name[name]}' changes from run to run, but a persistent program starts once, and may "
                "not read the file again. Take the value from each request, or remove `persistent`."
            )
    return Places(by_name, seeds, seed_is_taken, files)


@contextmanager
def _as_input_errors() -> Iterator[None]:
    try:
        yield
    except Refusal as error:
        raise InputError(str(error)) from None
