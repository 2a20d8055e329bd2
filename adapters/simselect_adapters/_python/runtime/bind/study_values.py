"""Takes each value of the study to its place."""

from __future__ import annotations

import ast
import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

from ..errors import Refusal, suggestion
from ..load.project import Project
from ..seeds.seeding import copy_values
from ..spec import Spec
from . import advice
from .constants import Constants
from .literals import Literals, labels_of
from .places import in_file, is_number, places_of, seed_names, seed_values

FIELD = re.compile(r"\{([\w.\-]+)\}")


class StudyValues:
    """The variables, `fixed` and the seeds of a study."""

    def __init__(self, spec: Spec, project: Project, constants: Constants) -> None:
        self._project, self._constants = project, constants
        self.fixed = dict(self._dotted(spec.fixed))
        #: The values of the running replication, by place.
        self.values: dict[str, Any] = dict(self.fixed)
        #: The places whose values rewritten code has read, in any replication.
        self._reached: set[str] = set()
        #: For each place, the names or keys under which the model first holds its value.
        self.words: dict[str, set[str]] = {}
        self.literal_nodes: dict[str, ast.expr] = {}
        #: What the model gets in place of a value that is under test.
        self.stand_ins: dict[str, Any] = {}
        self.seeds = seed_names(spec.seed)
        self.places = places_of([*spec.variables, *self.fixed, *self.seeds], spec.sets)
        self.answers = [str(answer) for answer in spec.answers]
        #: The names in braces, in `arguments` and `answers`.
        self.fields = self._find_fields(spec)
        places = [p for name, p in self.places.items() if name in spec.sets or name not in self.fields]
        #: The places that are names in the model, and those that are in a file.
        self.names = [place for place in places if not in_file(place)]
        self.in_files = [place for place in places if in_file(place)]
        # An argument called `seed` gets the replication's seed without being named.
        self._seed_is_taken = "seed" in self.fields or (
            spec.kind != "script"
            and all(map(in_file, self.seeds[:1]))
            and (not project.sources or any(getattr(node, "arg", "") == "seed" for node in project.nodes()))
        )
        self._seed_is_taken &= not isinstance(spec.seed, str) or bool(in_file(spec.seed))
        self._literals = [place for place in self.in_files if self._set_literal(place)]
        self.words.update({name: {name.rpartition(".")[2]} for name in self.names})
        for template in spec.templates.values():
            for gap in template["pieces"]:
                if not isinstance(gap, str) and gap["path"]:
                    self.words[gap["place"]] = {str(gap["path"][-1])}

    def _dotted(self, fixed: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
        """TOML reads `g.runs = 1` as a table `g`. Undo that, unless the model could take such a table."""
        for key, value in fixed.items():
            name = f"{prefix}{key}"
            if (
                isinstance(value, dict)
                and not in_file(name)
                and name not in self._project.argument_names()
                and self._constants.is_set_in_parts(name, value)
            ):
                yield from self._dotted(value, f"{name}.")
            else:
                yield name, value

    def _find_fields(self, spec: Spec) -> set[str]:
        known, found = [*self.places, "seed"], set()
        for key in ("arguments", "answers"):
            for name in (name for word in getattr(spec, key) for name in FIELD.findall(str(word))):
                if name not in known:
                    raise Refusal(
                        f"`{key}` uses {{{name}}}, which the study lacks. {suggestion(name, known)}"
                    )
                found.add(name)
        return found

    def _set_literal(self, place: str) -> bool:
        found = in_file(place)
        if found is None or not found.is_python:
            return False
        path = os.path.realpath(os.path.join(self._project.folder, found.file))
        sources = self._project.sources
        for module, source in sources.items():
            if os.path.realpath(source.path) == path:
                node = Literals(source, found.file).find(found.part)
                self._constants.replace_literal(module, node, place)
                self.words[place], self.literal_nodes[place] = labels_of(node, source), node
                return True
        if not sources:
            raise Refusal(
                f"'{place}' needs the model to be named by its file, as in target = 'model.py:run'."
            )
        files = [self._project.name_of(source.path) for source in sources.values()]
        raise Refusal(f"'{place}': the model does not import {found.file}. {suggestion(found.file, files)}")

    def by_name(self, design: Mapping[str, Any], seed: int | None) -> dict[str, Any]:
        """Each value under the study's name for it."""
        values = {**self.fixed, **design}
        if self.seeds and seed is not None:
            values.update(seed_values(self.seeds, seed, self._seed_is_taken))
        values.update(self.stand_ins)
        return values

    def name_of(self, place: str) -> str:
        return next((name for name, each in self.places.items() if each == place), place)

    def by_place(self, design: Mapping[str, Any], seed: int | None) -> dict[str, Any]:
        """Each value under its place."""
        values = self.by_name(design, seed)
        return {place: values[name] for name, place in self.places.items() if name in values}

    def fill(self, words: list[str], design: Mapping[str, Any], seed: int) -> list[str]:
        """`words`, with a value for each name in braces."""
        values = {"seed": seed, **self.by_name(design, seed)} if words else {}
        return [FIELD.sub(lambda match: str(values[match[1]]), word) for word in words]

    def read(self, place: str, is_reached: bool = True) -> Any:
        """What rewritten code calls. It gets a copy, since the model may change a list."""
        if is_reached:
            self._reached.add(place)
        value = self.values[place]
        return value if type(value) in (int, float, str, bool) else copy_values(value)

    def unreached(self) -> list[str]:
        """The literals that no replication has used so far."""
        return [place for place in self._literals if place not in self._reached]

    def check_numbers(self, error: BaseException | None) -> None:
        """Refuse a number that stands for a list or an object."""
        for name in self._constants.names if error else self._constants.computed_lists:
            if is_number(value := self.values.get(name)):
                advice.refuse_number(self._project, name, value, error)
