"""A program behind the model interface."""

from __future__ import annotations

import json
import os
import shlex
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from simselect import Design, InputError, ModelError, SimulationModel, Streams
from simselect.plugin import KeepsJournals, changed_keys
from simselect_adapters._keys import keys_among
from simselect_adapters._python.runtime.bind.file_values import write_copy
from simselect_adapters.command.inputs import TOO_LARGE, Inputs
from simselect_adapters.command.placeholders import fill, fill_argument, read_template, write_template
from simselect_adapters.command.reading import OutputParser, ProgramFailure
from simselect_adapters.command.running import ProgramRunner, describe_exit
from simselect_adapters.command.scratch import Scratch
from simselect_adapters.command.values import BY_NAME, Places


@dataclass(frozen=True)
class Program:
    """How a program is called. Texts hold placeholders, and paths are relative to the study's folder."""

    command: Sequence[str]
    reader: OutputParser
    fixed: Mapping[str, Any] = field(default_factory=dict)
    env: Mapping[str, str] = field(default_factory=dict)
    stdin: str | None = None
    templates: Mapping[str, str] = field(default_factory=dict)
    persistent: bool = False


@dataclass(frozen=True)
class RunLimits:
    """When a run counts as failed, and what follows. None of it changes the outputs of a run."""

    timeout: float | None = None
    retries: int = 0
    exit_codes: Sequence[int] = (0,)
    restart_after: int | None = None
    start_timeout: float = 0


class CommandModel(SimulationModel, KeepsJournals):
    """Runs a program in a scratch folder. Nothing is started before the first replication."""

    folder: Path

    def __init__(
        self, folder: Path, program: Program, inputs: Inputs, limits: RunLimits, places: Places = BY_NAME
    ) -> None:
        self.folder = folder
        self.program = program
        self.inputs = inputs
        self.limits = limits
        self.places = places
        #: Said once, with the result.
        self.notes = [] if inputs.complete else [TOO_LARGE]
        self._idle: list[ProgramRunner] = []  # one for each thread that has simulated at the same time

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_idle": []}

    def files(self) -> Sequence[Path]:
        return [self.folder / name for name in self.inputs.watched]

    def fingerprint(self) -> Any:
        program = asdict(self.program)
        del program["reader"]["expect"]
        # The fields that release 0.1.0 had. Never add to them.
        reading = ("format", "file", "patterns", "decimal")
        program["reader"] = keys_among(program["reader"], changed_keys(self.program.reader), reading)
        calling = ("command", "reader", "fixed", "env", "stdin", "templates", "persistent")
        moved = self.places.fingerprint()
        return keys_among(program | moved, [*changed_keys(self.program), *moved], calling)

    def as_in_first_release(self, state: dict[str, Any]) -> dict[str, Any]:
        """The attributes that release 0.1.0 digested, if a user's model held this one."""
        later = () if self.places.fingerprint() else ("places", "given", "recorded")
        return {name: value for name, value in state.items() if name not in later}

    def warnings(self) -> Sequence[str]:
        return self.notes

    def close(self) -> None:
        while self._idle:
            runner = self._idle.pop()
            runner.stop(grace=1)
            runner.scratch.close()

    def simulate(self, design: Design, streams: Streams) -> dict[str, Any]:
        try:
            runner = self._idle.pop()
        except IndexError:
            # A cluster's worker is sent the watched files alone.
            present = [name for name in self.inputs.copied if (self.folder / name).is_file()]
            runner = ProgramRunner(Scratch(self.folder, present))
        try:
            return self._with_retries(runner, design, streams)
        except BaseException:
            runner.stop()
            raise
        finally:
            self._idle.append(runner)

    def _with_retries(self, runner: ProgramRunner, design: Design, streams: Streams) -> dict[str, Any]:
        by_name, variables, in_files = self.places.values({**self.program.fixed, **design}, streams.seed)
        request = {"variables": variables, "seed": streams.seed, "replication": streams.replication}
        values = {**built_in_values(self.folder, streams), **by_name, **variables}
        arguments = self._arguments(runner.scratch, values)
        files = self.places.contents(in_files)
        for attempt in range(self.limits.retries + 1):
            try:
                outputs = self._attempt(runner, arguments, values, request, files)
            except (ProgramFailure, InputError) as error:
                runner.stop()
                cause = (
                    str(error)
                    if isinstance(error, ProgramFailure)
                    else f"gave outputs that cannot be read: {error}"
                )
            else:
                self.places.check_read(runner.scratch.work, streams)
                if attempt:
                    streams.warn("The program failed at times, and was run again with the same seed.")
                return outputs
        tries = f" It was tried {self.limits.retries + 1} times." if self.limits.retries else ""
        cause = cause.replace(f"{runner.scratch.work}{os.sep}", "")
        raise ModelError(f"{self._report(cause + tries, values)}\n{runner.last_output()}")

    def _report(self, cause: str, values: Mapping[str, Any]) -> str:
        line = shlex.join(part for text in self.program.command for part in fill_argument(text, values))
        return f"The program {cause}\nIts command line: {line}"

    def _attempt(
        self,
        runner: ProgramRunner,
        arguments: list[str],
        values: Mapping[str, Any],
        request: Mapping[str, Any],
        files: Mapping[str, bytes],
    ) -> dict[str, Any]:
        program, scratch = self.program, runner.scratch
        if program.persistent and runner.answered == self.limits.restart_after:
            runner.stop(grace=1)
        if scratch.process is None:
            scratch.reset()
            for name, source in program.templates.items():
                write_template(scratch.work / name, read_template(self.folder / source), values)
            for name, contents in files.items():
                write_copy(str(scratch.work / name), contents)
            environment = {"MPLBACKEND": "Agg"} | {
                name: fill(text, values) for name, text in program.env.items()
            }
            if scratch.work in Path(arguments[0]).parents and not os.access(arguments[0], os.X_OK):
                arguments = [str(self.folder / program.command[0]), *arguments[1:]]  # a noexec scratch disk
            if not program.persistent:
                code, printed = runner.run(
                    arguments, environment, self._stdin(values, request), self.limits.timeout
                )
                if code not in self.limits.exit_codes:
                    raise ProgramFailure(f"{describe_exit(code)}.{self._advice(runner.last_output())}")
                return program.reader.read(printed, scratch.work)
            runner.serve(arguments, environment)
        return self._ask(runner, request)

    def _ask(self, runner: ProgramRunner, request: Mapping[str, Any]) -> dict[str, Any]:
        timeout, advice = self.limits.timeout, "Raise `timeout` if it needs longer."
        if timeout is not None and not runner.answered:
            timeout += self.limits.start_timeout
            advice = "It must flush its output after each answer. If it starts slowly, set `start_timeout`."
        return self.program.reader.named(runner.ask(request, timeout, advice))

    def _stdin(self, values: Mapping[str, Any], request: Mapping[str, Any]) -> str:
        if self.program.stdin == "json":
            return json.dumps(request, ensure_ascii=False) + "\n"
        return fill(self.program.stdin or "", values)

    def _arguments(self, scratch: Scratch, values: Mapping[str, Any]) -> list[str]:
        """The command line. Inputs are used in their copies; other files of the user's, where they are."""
        arguments = []
        for position, text in enumerate(self.program.command):
            option, path = split_option(text)
            name = Path(path).as_posix()
            if name in self.inputs.copied:
                arguments.append(text if position else str(scratch.work / name))
            elif name in self.inputs.watched:
                arguments.append(option + str(self.folder / name))
            else:
                arguments += fill_argument(text, values)
        if arguments[0].lower().endswith((".bat", ".cmd")) and set("".join(arguments[1:])) & set('&|<>^%"\n'):
            raise InputError(
                f"Windows runs {arguments[0]} through a shell, which would act on the special characters "
                f"in {arguments[1:]}. Call the program itself, or pass such values on `stdin`."
            )
        return arguments

    def _advice(self, printed: str) -> str:
        if "EOFError" in printed:
            return ' It asks for keyboard input: give the answers as stdin = "{servers}\\n{seed}\\n".'
        if "No such file" in printed or "cannot open" in printed.lower():
            return " It runs in a scratch folder: list the files that it reads in `inputs`."
        return ""


def built_in_values(folder: Path, streams: Streams) -> dict[str, Any]:
    """The placeholders that every command has. A variable of the same name hides one."""
    return {
        "seed": streams.seed,
        "replication": streams.replication,
        "folder": str(folder),
        "python": sys.executable,
    }


def split_option(argument: str) -> tuple[str, str]:
    """`--config=a.ini` as its option and its value; any other argument is all value."""
    option, equals, value = argument.partition("=")
    return (option + equals, value) if equals and option.startswith("-") else ("", argument)
