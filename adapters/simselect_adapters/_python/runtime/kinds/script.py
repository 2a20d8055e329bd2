"""Runs a whole script or notebook for each replication."""

from __future__ import annotations

import ast
import importlib
from collections.abc import Mapping
from numbers import Real
from typing import Any

from ..bind.constants import code_at
from ..bind.options import Option, find_options, find_positionals, reads_own_list
from ..errors import Refusal, ends_normally
from ..load.syntax import assignments, own_nodes
from ..wrapping import Wrapping
from .caller import Caller

_KEEP_LOCALS = "__simselect_locals__"


class ScriptCaller(Caller):
    def __init__(self, wrapping: Wrapping) -> None:
        super().__init__(wrapping)
        self.project, self.constants, self.study = wrapping.project, wrapping.constants, wrapping.study
        self.sandbox, self.outputs = wrapping.sandbox, wrapping.outputs
        self._name = wrapping.module_names["target"]
        if self._name not in self.project.sources:
            raise Refusal(f"'{wrapping.spec.target}' is not Python source. Name a .py file or a notebook.")
        self._source = self.project.sources[self._name]
        self._arguments = [str(word) for word in wrapping.spec.arguments]
        self._options: dict[str, Option] = {}
        self._bind()
        tree = self.constants.rewrite(self._name, self._source)
        if self._options or self._arguments:
            self._pass_command_line(tree)
        self._keep_locals(tree)
        self._placeholders = _placeholders(tree)
        self._code = compile(ast.fix_missing_locations(tree), self._source.path, "exec", dont_inherit=True)

    def looked_up(self) -> list[str]:
        return self.outputs.named

    def _bind(self) -> None:
        options = find_options(self.project.nodes())
        for name in self.study.names:
            if name in options:
                option = self._options[name] = options[name]
                self.study.words[name] = {option.name}
                self.wrapping.options.add(name)
            elif not self.constants.replace(name):
                known = [option for option in options if option.isidentifier()]
                raise self.wrapping.unknown(name, known, "constant or option", self._as_positional(name))

    def _as_positional(self, name: str) -> str:
        """What to write, if `name` is an argument that has no flag."""
        if name not in (names := find_positionals(self.project.nodes())):
            return ""
        words = ", ".join(f'"{{{word}}}"' for word in names)
        return f"It is a positional argument: write arguments = [{words}] under [model]."

    def likely_names(self) -> list[str]:
        return [*filter(str.isidentifier, find_options(self.project.nodes())), *self.constants.known()]

    def _pass_command_line(self, tree: ast.Module) -> None:
        """Add ours to a list that the script parses instead. Of two values, the later counts."""
        for own in filter(None, map(reads_own_list, ast.walk(tree))):
            ours = ast.parse("__import__('sys').argv[1:]", mode="eval").body
            for node in ast.walk(ours):
                ast.copy_location(node, own)
            own.elts.append(ast.Starred(ours, ast.Load()))

    def _keep_locals(self, tree: ast.Module) -> None:
        """Results often stay inside `main()`. Where an output is one of its variables, keep those."""
        needed = self.outputs.words | {name.partition(".")[0] for name in self.outputs.named}
        functions = [node for node in tree.body if isinstance(node, ast.FunctionDef)]
        called = {
            getattr(node.func, "id", None)
            for statement in tree.body
            if not isinstance(statement, (ast.FunctionDef, ast.ClassDef))
            for node in ast.walk(statement)
            if isinstance(node, ast.Call)
        }
        for function in functions:
            is_process = any(isinstance(node, ast.Yield) for node in own_nodes(function))
            if (
                function.name in called
                and not is_process
                and needed & {assignment.name for assignment in assignments(function)}
            ):
                keep = code_at(f"{_KEEP_LOCALS}({function.name!r}, vars())", function)
                function.body = [ast.Try(function.body, [], [], [keep])]

    def before_run(self, design: Mapping[str, Any], seed: int) -> None:
        values = self.study.values
        self.sandbox.arguments = [
            *(word for name, option in self._options.items() for word in option.words(values[name])),
            *self.study.fill(self._arguments, design, seed),
        ]

    def restore(self) -> None:
        self.sandbox.forget_import()

    def run(self, design: Mapping[str, Any], seed: int, streams: Any) -> tuple[Any, dict[str, Any]]:
        return None, self._execute(design)

    def _execute(self, design: Mapping[str, Any]) -> dict[str, Any]:
        modules = self.sandbox.modules
        calls: dict[str, list[dict[str, Any]]] = {}
        if "." in self._name:
            importlib.import_module(self._name.rpartition(".")[0])
        main = modules.create_main(self._name, self._source)
        vars(main)[_KEEP_LOCALS] = lambda name, variables: calls.setdefault(name, []).append(variables)
        try:
            exec(self._code, vars(main))
        except SystemExit as error:
            if not ends_normally(error):
                raise
        # The variables of a function that ran several times would be those of its last call only.
        kept = [made[0] for made in calls.values() if len(made) == 1]
        hiding = [
            {name: variables[name] for name in self._placeholders & variables.keys()} for variables in kept
        ]
        places = [*hiding, vars(main), *kept, modules.loaded]
        found = {**self.outputs.evaluate(design, None, places), **self.outputs.look_up(places)}
        self.outputs.require(found, places)
        if not self.wrapping.spec.wanted:  # a lone replication, to look at the model
            numbers = {name: value for name, value in vars(main).items() if isinstance(value, Real)}
            return {**numbers, **found}
        return found


def _placeholders(tree: ast.Module) -> set[str]:
    """Globals such as `wait = 0` that never change. A `wait` in `main()` is then the real result."""
    stored = [
        node.id
        for statement in tree.body
        if not isinstance(statement, (ast.FunctionDef, ast.ClassDef))
        for node in ast.walk(statement)
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    ]
    shared = {name for node in ast.walk(tree) if isinstance(node, ast.Global) for name in node.names}
    empty = {s.name for s in assignments(tree) if isinstance(s.value, ast.Constant) and not s.value.value}
    return {name for name in empty - shared if stored.count(name) == 1}
