"""Constants and class attributes, replaced where they are assigned so that derived values follow."""

from __future__ import annotations

import ast
import copy
from collections.abc import Mapping
from typing import Any

from ..errors import Refusal
from ..findings import Findings
from ..load.source import VALUES, SourceFile
from ..load.syntax import (
    COMPUTED_LISTS,
    Assignment,
    assignments,
    compiled_functions,
    defaults,
    dotted,
    is_literal,
    is_main_block,
)
from .literals import literals_in, span


class Constants:
    """The constants of the user's modules, and which of them the study sets."""

    def __init__(
        self, sources: Mapping[str, SourceFile], main: str, runs_as_main: bool, findings: Findings
    ) -> None:
        self._sources, self._main, self._findings = sources, main, findings
        self._assignments: dict[str, list[Assignment]] = {}
        for module, source in sources.items():
            is_program = runs_as_main and module == main
            body = [node for node in source.tree.body if is_program or not is_main_block(node)]
            self._assignments[module] = list(assignments(ast.Module(body, [])))
        #: For each module, the study's name for each of its constants.
        self._replaced: dict[str, dict[str, str]] = {}
        self._literals: dict[str, dict[tuple[int, ...], str]] = {}
        self.names: list[str] = []
        #: Those of `names` that stand for a list which the model computes.
        self.computed_lists: list[str] = []
        #: For each of `names`: a module that assigns it, and its dotted name there.
        self.homes: dict[str, tuple[str, str]] = {}

    def assigned_in(self, module: str) -> list[Assignment]:
        """The assignments of a module that run when the model is loaded."""
        return self._assignments[module]

    def known(self) -> list[str]:
        """The names that look like parameters."""
        return [
            assignment.name
            for found in self._assignments.values()
            for assignment in found
            if is_literal(assignment.value)
        ]

    def replace(self, name: str, called: str | None = None) -> bool:
        """Have `name` replaced from now on, if it is a constant. The study may have it `called` otherwise."""
        matches = [
            (module, assignment.name)
            for module, found in self._assignments.items()
            for assignment in found
            if f".{module}.{assignment.name}".endswith(f".{name}") and len(name) >= len(assignment.name)
        ]
        if not matches:
            return False
        matches = list(dict.fromkeys(matches))
        if "." not in name and len(matches) > 1:
            if (self._main, name) not in matches:
                choices = " or ".join(f'"{module}.{local}"' for module, local in matches)
                raise Refusal(f"'{name}' is set in several modules. Write {choices}.")
            others = ", ".join(f'"{module}.{name}"' for module, _ in matches if module != self._main)
            self._warn(f"'{name}' is replaced in the target only; {others} keeps its own value.")
            matches = [(self._main, name)]
        for module, local in matches:
            for other in self._sources:  # another module may overwrite it, as `config.N = 5`
                spelt = local if other == module else f"{module.rpartition('.')[2]}.{local}"
                for spelling in {spelt, local} if "." in local else {spelt}:
                    self._warn_if_repeated(other, spelling)
                    self._replaced.setdefault(other, {})[spelling] = called or name
            if any(
                a.name == local and isinstance(a.value, COMPUTED_LISTS) for a in self._assignments[module]
            ):
                self.computed_lists.append(called or name)
        self.names.append(called or name)
        self.homes[called or name] = matches[0]
        return True

    def is_set_in_parts(self, name: str, table: Mapping[str, Any]) -> bool:
        """Whether `table` gives attributes of a class, an object or a module, rather than a dictionary."""
        spelt = [
            (f".{module}.{assignment.name}", assignment)
            for module, found in self._assignments.items()
            for assignment in found
        ]
        inner = {
            full.rpartition(f".{name}.")[2].partition(".")[0] for full, _ in spelt if f".{name}." in full
        }
        whole = [assignment.value for full, assignment in spelt if full.endswith(f".{name}")]
        if not any(
            isinstance(v, ast.Dict) or dotted(getattr(v, "func", ast.Pass())) == "dict" for v in whole
        ):
            return bool(inner & table.keys())
        if inner & table.keys() and (lost := sorted(inner - table.keys())):
            self._warn(
                f"`fixed` replaces the whole of {name}, which then lacks '{lost[0]}'. To set one entry and "
                f'keep the rest, put its name in quotes: "{name}.{min(inner & table.keys())}".'
            )
        return False

    def _warn(self, text: str) -> None:
        self._findings.warn("ambiguous-place", text, lasting=True)

    def _warn_if_repeated(self, module: str, name: str) -> None:
        found = [assignment for assignment in self._assignments[module] if assignment.name == name]
        if len(found) > 1:
            places = " and ".join(self._sources[module].place(each.statement.lineno) for each in found[:3])
            self._warn(f"'{name}' is assigned more than once ({places}). Each is replaced.")

    def refuse_part(self, name: str) -> None:
        """If `name` is part of something that is loaded, such as a settings file, show the line to add."""
        owner, _, part = name.rpartition(".")
        for module, found in self._assignments.items():
            if any(assignment.name.startswith(f"{owner}.") for assignment in found):
                continue
            for assignment in found:
                if assignment.name == owner and isinstance(assignment.value, ast.Call):
                    place = self._sources[module].place(assignment.statement.lineno)
                    raise Refusal(
                        f"'{part}' is not written where {owner} is made ({place}), so a study cannot set "
                        f'it. For a key of a file, write sets = "settings.yaml:{part}". Otherwise add '
                        f'`{owner}["{part}"] = 1` or `{owner}.{part} = 1` below that line, with its '
                        "present value."
                    )

    def replace_literal(self, module: str, node: ast.expr, place: str) -> None:
        """Have a literal of a module replaced from now on."""
        literals = self._literals.setdefault(module, {})
        for at, other in literals.items():
            if at[:2] < span(node)[2:] and span(node)[:2] < at[2:]:
                raise Refusal(f"'{other}' and '{place}' set the same value. Keep one.")
        literals[span(node)] = place

    def rewrite(self, module: str, source: SourceFile) -> ast.Module:
        """A new tree of the module, which reads each replaced value through `VALUES`."""
        tree = source.parse()
        changes: dict[ast.AST, Any] = {}
        if module in self._replaced:
            self._replace_assignments(tree, self._replaced[module], changes)
        if module in self._literals:
            self._replace_literals(tree, self._literals[module], changes)
        if changes:
            _Replace(changes).visit(tree)
        return tree

    @staticmethod
    def _replace_assignments(tree: ast.Module, names: Mapping[str, str], changes: dict[ast.AST, Any]) -> None:
        for name, statement, value, target in assignments(tree):
            if name not in names:
                continue
            lookup = code_at(f"{VALUES}({names[name]!r})", statement).value
            if value is not None:
                changes[value] = lookup
            elif target is not None:
                again = ast.copy_location(ast.Assign([copy.deepcopy(target)], lookup), statement)
                changes.setdefault(statement, [statement]).append(again)

    @staticmethod
    def _replace_literals(
        tree: ast.Module, places: Mapping[tuple[int, ...], str], changes: dict[ast.AST, Any]
    ) -> None:
        compiled = {node for function in compiled_functions(tree) for node in ast.walk(function)}
        functions = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
        default_of = {node: function for function in functions for node in defaults(function).values()}
        for number, node in enumerate([node for node in literals_in(tree) if span(node) in places]):
            text = f"{VALUES}({places[span(node)]!r})"
            if node in compiled:  # it cannot call us, but it takes the value of a global
                at = next(at for at, top in enumerate(tree.body) if node in ast.walk(top))
                tree.body.insert(at, code_at(f"__simselect_{number}__ = {text}", tree.body[at]))
                text = f"__simselect_{number}__"
            elif function := default_of.get(node):  # it is reached only if its function is called
                at = int(ast.get_docstring(function) is not None)
                function.body.insert(at, code_at(text, function.body[min(at, len(function.body) - 1)]))
                text = f"{VALUES}({places[span(node)]!r}, False)"
            changes.setdefault(node, code_at(text, node).value)


def code_at(text: str, at: ast.AST) -> Any:
    """A statement, which tracebacks show as `at`."""
    statement = ast.parse(text).body[0]
    for node in ast.walk(statement):
        ast.copy_location(node, at)
    return statement


class _Replace(ast.NodeTransformer):
    def __init__(self, changes: dict[ast.AST, Any]) -> None:
        self._changes = changes

    def visit(self, node: ast.AST) -> Any:
        self.generic_visit(node)
        return self._changes.get(node, node)
