"""The keys of `adapter = "command"`, checked against the study."""

from __future__ import annotations

import os
import re
import shlex
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Literal

from pydantic import Field, field_validator

from simselect import InputError, SimulationModel, Streams
from simselect.plugin import Adapter, Context, Expression, suggestion
from simselect_adapters._variables import texts_in
from simselect_adapters.command.inputs import Inputs, find_inputs, is_inside, is_log
from simselect_adapters.command.model import CommandModel, Program, RunLimits, built_in_values, split_option
from simselect_adapters.command.placeholders import names_in, read_template
from simselect_adapters.command.reading import OutputParser
from simselect_adapters.command.values import Places, find_places

_SHELL_SIGNS = {"|", "||", "&&", ">", ">>", "2>", "2>&1", "<"}


class CommandAdapter(Adapter):
    """Any program, in any language, run for each replication or kept running.

    Notes
    -----
    No shell is involved. The program starts in a scratch folder that holds copies of its inputs. If it is
    given no seed, the guarantee holds only if it draws a new one each time, and not from the clock.
    """

    supports_sets: ClassVar[bool] = True

    command: list[str] = Field(
        min_length=1, description='the program and its arguments, such as ["./sim", "{servers}", "{seed}"].'
    )
    seed: str | list[str] | None = Field(
        None, description='A place for the seed other than {seed}, such as "site.json:seed"; or several.'
    )
    env: dict[str, str | int | float] = Field(default_factory=dict, description="Environment variables.")
    stdin: str | None = Field(None, description='Standard input: "json", or text with placeholders.')
    templates: dict[str, str] = Field(
        default_factory=dict, description="Input files to write, each from a file with placeholders."
    )
    inputs: list[str] | None = Field(
        None, description="Files, folders or patterns that it reads; by default the study's folder."
    )
    output_file: str | None = Field(None, description="The file that holds the outputs, if none are printed.")
    format: Literal["json", "csv"] | None = Field(None, description="The form of the outputs.")
    patterns: dict[str, str] = Field(
        default_factory=dict, description="A regular expression for each output."
    )
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark, where 1,234 is ambiguous.")
    exit_codes: list[int] = Field([0], min_length=1, description="The exit codes of a run that worked.")
    retries: int = Field(0, ge=0, description="How often a failed run is repeated with the same seed.")
    persistent: bool = Field(False, description="It keeps running, and answers one JSON line with another.")
    start_timeout: float = Field(0, ge=0, description="Seconds beyond `timeout` for its first answer.")
    restart_after: int | None = Field(None, ge=1, description="Restart it after this many answers.")

    @field_validator("command", mode="before")
    @classmethod
    def _a_list(cls, command: Any) -> Any:
        if isinstance(command, str):
            raise ValueError(f"must be a list, as no shell is used. Write {shlex.split(command)}.")
        if isinstance(command, list | tuple):
            return [
                str(part) if type(part) in (int, float) or isinstance(part, Path) else part
                for part in command
            ]
        return command

    @field_validator("patterns")
    @classmethod
    def _compile(cls, patterns: dict[str, str]) -> dict[str, str]:
        for name, pattern in patterns.items():
            try:
                groups = re.compile(pattern).groups
            except re.error as error:
                raise ValueError(f"'{name}' is not a regular expression ({error}). Write ( as \\(.") from None
            if groups > 1:
                raise ValueError(f"'{name}' has {groups} groups. Keep one, and write the others as (?:...).")
        return patterns

    def kills_on_timeout(self) -> bool:
        return True

    def parameter_names(self, folder: Path) -> Sequence[str]:
        names = [name for texts in self._texts(folder).values() for text in texts for name in names_in(text)]
        return [name for name in dict.fromkeys(names) if name not in built_in_values(folder, Streams(1))]

    def _texts(self, folder: Path) -> dict[str, list[str]]:
        """Everything that may hold placeholders, by the place that messages name."""
        texts = {
            "command": self.command,
            "env": list(map(str, self.env.values())),
            "stdin": [self.stdin or ""],
        }
        for source in self.templates.values():
            if not (folder / source).is_file():
                raise InputError(
                    f"templates: there is no file '{source}' in {folder}. "
                    'Write templates = { "file to write" = "your template" }.'
                )
            texts[source] = [read_template(folder / source)[0]]
        return texts

    def build(self, context: Context) -> SimulationModel:
        folder = context.folder.resolve()
        self._check_keys(context)
        command = [self._program(folder), *self.command[1:]]
        env = {name: str(value) for name, value in self.env.items()}
        mentioned = {
            name for texts in self._texts(folder).values() for text in texts for name in names_in(text)
        }
        requests = self.persistent or self.stdin == "json"
        places = find_places(self, context, requests or "seed" in mentioned)
        used = self._placeholders(context, places)
        program = Program(
            command, self._reader(context), self.fixed, env, self.stdin, self.templates, self.persistent
        )
        limits = RunLimits(
            self.timeout, self.retries, self.exit_codes, self.restart_after, self.start_timeout
        )
        model = CommandModel(folder, program, self._inputs(folder, context, program, places), limits, places)
        if "seed" not in used and not places.seeds and not self.deterministic:
            model.repeatable = False
            model.notes.append(
                "The program is given no seed, so the result holds only if it draws a new one for each run, "
                "and not from the clock. Pass it {seed} to be sure, and to need fewer replications."
            )
        return model

    def _check_keys(self, context: Context) -> None:
        if both := self.fixed.keys() & context.variables.keys():
            raise InputError(f"'{min(both)}' is both a variable and in `fixed`. Remove one.")
        if reserved := {"seed", "replication"} & {*self.fixed, *context.variables}:
            raise InputError(
                f"'{min(reserved)}' is set for each replication, so it cannot be given a value. Rename it."
            )
        if self.persistent:
            for key in ("stdin", "output_file", "format", "patterns"):
                if getattr(self, key):
                    raise InputError(
                        f"`{key}` does not go with `persistent`, which exchanges JSON. Remove one."
                    )
        elif self.restart_after or self.start_timeout:
            raise InputError("`restart_after` and `start_timeout` need persistent = true.")
        if self.patterns and self.format:
            raise InputError("`patterns` and `format` are two ways to find the outputs. Remove one.")
        for name in filter(None, [self.output_file, *self.templates]):
            if not is_inside(name) or names_in(name):
                raise InputError(
                    f"'{name}' must be a plain name within the run's scratch folder, such as results.csv. "
                    "Each run has its own folder, so runs cannot overwrite each other."
                )

    def _program(self, folder: Path) -> str:
        """The first item of the command, once it is known to be a program."""
        if signs := _SHELL_SIGNS.intersection(self.command):
            raise InputError(
                f"command: '{min(signs)}' needs a shell, and none is used. Use `stdin` or `output_file`, "
                "or put the line in a script."
            )
        name = self.command[0]
        path = folder / name
        if names_in(name) or (not os.path.dirname(name) and not path.is_file() and shutil.which(name)):
            return name
        if not path.is_file():
            if path.with_name(f"{path.name}.exe").is_file():
                return f"{name}.exe"
            cure = (
                "Put each argument in an item of its own." if " " in name else "Build it, or check the name."
            )
            raise InputError(f"command: there is no program '{name}' in {folder} or on the PATH. {cure}")
        if not os.access(path, os.X_OK):
            raise InputError(
                f"command: '{name}' is not executable. Run chmod +x on it, or put its interpreter first."
            )
        return name

    def _placeholders(self, context: Context, places: Places) -> set[str]:
        """The names that reach the program. Every placeholder needs a value, and every value a way in."""
        own = places.names()
        known = [*own, *places.by_name, *built_in_values(context.folder, Streams(1))]
        changing = [*context.variables, *places.seeds]
        changing += [*(places.by_name[name] for name in changing), "seed", "replication"]
        used = set()
        for place, texts in self._texts(context.folder).items():
            for name in (name for text in texts for name in names_in(text)):
                if name not in known:
                    raise InputError(
                        f"{place}: {{{name}}} is not a variable. {suggestion(name, known)} "
                        f"For the braces themselves, write {{{{{name}}}}}."
                    )
                if self.persistent and name in changing:
                    raise InputError(
                        f"{place}: {{{name}}} changes from run to run, but a persistent program starts once. "
                        "Remove it: the program gets it in each request."
                    )
                used.add(name)
        if self.persistent or self.stdin == "json":
            return set(known)
        for name in own:
            if name not in used:
                raise InputError(
                    f"'{name}' never reaches the program. Put {{{name}}} in `command`, `env`, `stdin` "
                    'or a template, or set stdin = "json".'
                )
        return used

    def _reader(self, context: Context) -> OutputParser:
        expect = list(context.wanted)
        for text in context.expressions.values():
            expect += [*sorted(Expression(text).names), *re.findall(r"""['"]([^'"]+)['"]""", text)]
        table = (self.output_file or "").lower().endswith((".csv", ".tsv", ".xlsx"))
        form = "patterns" if self.patterns else self.format or ("csv" if table else "json")
        return OutputParser(form, self.output_file, self.patterns, self.decimal, expect)

    def _inputs(self, folder: Path, context: Context, program: Program, places: Places) -> Inputs:
        written = [name for name in (self.output_file, *self.templates) if name]
        texts = [*program.command, *program.env.values()]
        named = list(dict.fromkeys(_files_named(folder, texts, context, self.fixed)))
        inputs = find_inputs(folder, self.inputs, [*named, *self.templates.values(), *places.files], written)
        # A template may have the name of the file that it becomes.
        inputs = replace(inputs, watched=sorted({*inputs.watched, *self.templates.values()}))
        first = Path(program.command[0])
        if (folder / first).is_symlink():  # such as an interpreter, which finds its library by its place
            inputs = replace(inputs, copied=[name for name in inputs.copied if Path(name) != first])
        return inputs


def _files_named(folder: Path, texts: list[str], context: Context, fixed: dict[str, Any]) -> Iterator[str]:
    """The existing files among arguments, and among the values of variables."""
    for text in [*texts, *texts_in(context.variables), *fixed.values()]:
        if isinstance(text, str):
            name = split_option(text)[1].removeprefix("{folder}/")
            if os.path.isfile(folder / name) and not is_log(name):
                yield Path(name).as_posix()
