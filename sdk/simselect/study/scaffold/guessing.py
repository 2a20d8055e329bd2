"""What a model's source suggests for its study: adapter, parameters, seed and outputs. All are guesses."""

from __future__ import annotations

import ast
import itertools
import re
from pathlib import Path, PurePosixPath
from typing import Any

from simselect.core.errors import InputError, suggestion
from simselect.study.scaffold import outputs, parameters, places, results
from simselect.study.scaffold.guess import RUN_NUMBER, SEED, ModelGuess
from simselect.study.scaffold.syntax import (
    Definition,
    arguments_of,
    assignments,
    last_word,
    value_of,
)
from simselect.study.scaffold.targets import is_model_class, likely_targets, run_method, stops_itself

_RANDOM = re.compile(r"rand|seed|rng|rvs|sample|stream|variate", re.IGNORECASE)
_NOT_RANDOM = {"math", "statistics", "numpy", "pandas", "simpy", "argparse", "sys", "json", "dataclasses"}
_MOST_TARGETS = 3
_STEPS = 100

_Fields = list[tuple[str, ast.expr | None]]


def guess_model(path: Path, reference: str, name: str = "") -> list[ModelGuess]:
    """The ways to run a file, the likeliest first. `name` chooses the function or class.

    `reference` is the file as the study will name it, or its module.
    """
    return _SourceAnalyser(path, reference).read(name)


class _SourceAnalyser:
    def __init__(self, path: Path, reference: str) -> None:
        self._path, self._reference = path, reference
        self._is_file = reference.lower().endswith((".py", ".ipynb"))
        self._source = parameters.read(path)
        self._tree = self._source.tree
        self._defined = {node.name: node for node in self._tree.body if isinstance(node, Definition)}
        self._trees = parameters.with_neighbours(path, self._tree)
        self._constants = parameters.constants("script", self._trees)

    def read(self, name: str) -> list[ModelGuess]:
        if name:
            if name not in self._defined:
                raise InputError(f"{self._path} defines no '{name}'. {suggestion(name, self._defined)}")
            return [self._called(self._defined[name])]
        targets = likely_targets(self._tree)[:_MOST_TARGETS]
        calls, script = [self._called(target) for _, target in targets], self._script()
        guesses = [script, *calls]
        # A function that returns named figures is a replication, whatever it is called.
        if targets and (targets[0][0] > 0 or (targets[0][0] == 0 and None in calls[0].outputs.values())):
            # A command line or a prompt knows the values that a function's arguments lack.
            unknown = any(calls[0].parameters[key] is None for key in calls[0].required)
            asks = script.arguments or script.answers or parameters.options(self._tree, {})
            if not (unknown and asks and script.outputs):
                return [calls[0], script, *calls[1:]]
        # A script that has no variable but what it passes to its function is that function's trial run.
        complete = [g for g in guesses if g.outputs and g.variable() and (g.name or _has_named_variable(g))]
        return [*complete[:1], *(guess for guess in guesses if guess not in complete[:1])]

    def _script(self) -> ModelGuess:
        options = parameters.options(self._tree, self._constants)
        guess = ModelGuess("script", self._reference, parameters=options | self._constants)
        guess.outputs = outputs.ranked(outputs.of_script(self._tree))
        places.add_arguments(guess, self._tree, self._constants)
        return self._finished(guess, self._tree.body)

    def _finished(self, guess: ModelGuess, scope: list[ast.stmt]) -> ModelGuess:
        """Add what any kind of model may have in `scope`, the code that runs."""
        if guess.adapter == "class":
            return guess
        places.add_answers(guess, scope)
        seeds = list(filter(SEED.search, guess.parameters))
        numbers = [key for key in guess.parameters if guess.name and RUN_NUMBER.fullmatch(key)]
        # A function with a seed hands it on to its parameter object.
        further = [key for key in seeds[1:] if key.lower().endswith("seed") and not guess.holder]
        guess.seeds = [*seeds[:1], *further] or numbers[:1]
        unused = {*seeds}.difference(guess.required).union(guess.seeds)
        guess.parameters = {key: value for key, value in guess.parameters.items() if key not in unused}
        guess.required = [key for key in guess.required if key not in guess.seeds]
        sizes = (node for _, value in places.capacities(self._tree) for node in ast.walk(value))
        guess.capacities = {last_word(node) or str(value_of(node, {})) for node in sizes}
        if self._is_file:
            places.add_settings(guess, self._source, self._path.parent)
            places.add_literals(guess, self._source, scope)
        code = "\n".join(map(ast.unparse, self._trees.values()))
        libraries = {
            *re.findall(r"(?m)^\s*(?:from|import) (\w*)", code),
            *re.findall(r"(?m)^\s*import .*, (\w+)", code),
        }
        guess.may_be_random = bool(_RANDOM.search(code) or libraries - _NOT_RANDOM - self._trees.keys())
        return guess

    def _called(self, target: Definition) -> ModelGuess:  # noqa: C901
        guess = ModelGuess("function", self._reference, target.name)
        arguments = arguments_of(target)
        run_function = target if isinstance(target, ast.FunctionDef) else run_method(target)
        if is_model_class(target):
            guess.adapter = "class"
            guess.declares_variables = bool({"variables", "designs"} & dict(assignments(target)).keys())
        elif arguments and arguments[0][0] == "env":
            guess.adapter, arguments = "simpy", arguments[1:]
        elif run_function is not None and run_function is not target:
            guess.method = run_function.name if run_function.name not in ("run", "run_model", "step") else ""
            guess.steps = _STEPS if run_function.name == "step" and not stops_itself(target) else 0
            arguments += arguments_of(run_function)
        fields: _Fields = []
        for argument, default in arguments:
            if argument == "rng" and default is None and guess.adapter != "class":
                continue  # the adapter passes a generator
            value = value_of(default or self._passed(target, argument), self._constants)
            if default is None and value is None and RUN_NUMBER.fullmatch(argument):
                value = 1
            is_open = default is None and value is None and not guess.holder
            if is_open and (holder := self._holder(target, argument)):
                guess.holder, fields = holder
            elif value is not None or default is None or SEED.search(argument):
                guess.parameters[argument] = value
                guess.required += [argument] * (default is None)
        for name, default in fields:
            value = value_of(default, self._constants)
            if value is not None or default is None or SEED.search(name):
                guess.parameters.setdefault(name, value)
                guess.required += [name] * (default is None)
        if guess.adapter == "class":  # its arguments are not variables
            guess.parameters = {key: guess.parameters[key] for key in guess.required}
            read = (
                n for n in ast.walk(target) if isinstance(n, ast.Attribute) and last_word(n.value) == "design"
            )
            guess.parameters |= {} if guess.declares_variables else dict.fromkeys(node.attr for node in read)
        else:
            for name, value in self._used_constants(guess.adapter).items():
                if not name.startswith(f"{guess.holder.rpartition(':')[2]}."):
                    guess.parameters.setdefault(name, value)
        guesses = [outputs.of_recorders(self._tree)] if guess.adapter == "simpy" else []
        guesses += [results.of_result(run_function, self._tree)] if run_function else []
        if guess.adapter != "class":
            guesses += [outputs.of_attributes(target)] if isinstance(target, ast.ClassDef) else []
            guesses.append(outputs.of_globals(self._tree))
        guess.outputs = next(filter(None, map(outputs.ranked, guesses)), {})
        return self._finished(guess, places.used_by(target, self._tree))

    def _holder(self, target: Definition, argument: str) -> tuple[str, _Fields] | None:
        """For an argument that holds parameters: what to make it from, and its fields."""
        if kind := self._parameter_class(target, argument):
            attributes: _Fields = [(name.removeprefix("self."), value) for name, value in _attributes(kind)]
            return f"{self._reference}:{kind.name}", arguments_of(kind) or attributes
        read = [
            key
            for node in ast.walk(target)
            if isinstance(node, ast.Subscript) and last_word(node.value) == argument
            if isinstance(key := value_of(node.slice, {}), str)
        ]
        for name, value in assignments(self._tree) if read else ():
            if (entries := dict(results.entries_of(value))).keys() >= {*read}:
                return f"{self._reference}:{name}", list(entries.items())
        for path in sorted(self._path.parent.iterdir()) if read and self._is_file else ():
            settings = self._source.settings(path)
            if {key.partition(".")[0] for key in settings} >= {*read}:
                file = PurePosixPath(self._reference).with_name(path.name)
                return str(file), [(key, ast.Constant(value)) for key, value in settings.items()]
        return ("dict", list(dict.fromkeys(read).items())) if read else None

    def _used_constants(self, adapter: str) -> dict[str, Any]:
        """Not those that are mere defaults of arguments, or that only the file's own run reads."""
        functions = (node for node in ast.walk(self._tree) if isinstance(node, ast.FunctionDef))
        bodies = itertools.chain.from_iterable(function.body for function in functions)
        used = {last_word(node) for statement in bodies for node in ast.walk(statement)}
        settable = parameters.constants(adapter, self._trees).items()
        return {k: v for k, v in settable if k in self._constants and k.rpartition(".")[2] in used}

    def _passed(self, target: Definition, argument: str) -> ast.expr | None:
        """What the file's own call passes for an argument."""
        for node in ast.walk(self._tree):
            if isinstance(node, ast.Call) and last_word(node.func) == target.name:
                given = dict(zip((name for name, _ in arguments_of(target)), node.args, strict=False))
                return (given | {str(keyword.arg): keyword.value for keyword in node.keywords}).get(argument)
        return None

    def _parameter_class(self, target: Definition, argument: str) -> ast.ClassDef | None:
        """The class of an argument that holds parameters: by annotation, the file's own call, or name."""
        annotations = [n.annotation for n in ast.walk(target) if isinstance(n, ast.arg) and n.arg == argument]
        passed = self._passed(target, argument)
        passed = dict(assignments(self._tree)).get(last_word(passed), passed) if passed else None
        hints = [
            *map(last_word, filter(None, annotations)),
            last_word(getattr(passed, "func", target)),
            argument,
        ]
        classes = {
            name.lower(): node for name, node in self._defined.items() if isinstance(node, ast.ClassDef)
        }
        return next((classes[hint.lower()] for hint in hints if hint.lower() in classes), None)


def _has_named_variable(guess: ModelGuess) -> bool:
    return any(name not in guess.sets or name in guess.capacities for name in guess.candidates())


def _attributes(kind: Definition) -> list[tuple[str, ast.expr]]:
    constructors = [node for node in kind.body if getattr(node, "name", "") == "__init__"]
    return [pair for scope in (kind, *constructors) for pair in assignments(scope)]
