"""What the top-level statements of the target's file mean to the target, as far as the source tells.

Many files end with a trial run of the model, and with plots of it. A statement is *needed* if it may give
or change something that the target reads. Only a statement that is not needed is ever left out.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Collection, Iterable, Iterator
from typing import Any

from .project import Project, imports_of
from .syntax import (
    FUNCTIONS,
    arguments,
    assignments,
    declared_global,
    dotted,
    first_line,
    global_names,
    is_main_block,
    last_word,
    local_names,
    own_nodes,
    reads,
    root_of,
    targets,
    texts_in,
)

_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
_IMPORTS = (ast.Import, ast.ImportFrom)
#: With these, code can read a global that it names only in a text.
_BY_TEXT = {"globals", "vars", "eval", "exec", "query", "getattr"}
#: The methods of Python's containers that change them, and may also be used for what they return.
_CHANGING = {
    "pop",
    "popleft",
    "popitem",
    "setdefault",
    "append",
    "extend",
    "add",
    "update",
    "insert",
    "remove",
}
#: A loop over one of these repeats a trial run, and changes no setting.
_COUNTS_RUNS = re.compile(
    r"(?i)seed|^(current_)?(run|rep|replication|trial|iteration)(_?(n[ou].*|id|index))?$"
)


class Statements:
    """Those of the module `name`. A statement is known by where it starts, in any parse of its file.

    `entries` are the names that the study calls, the target first. Its expressions may also use the globals
    `read`, and `outputs` are the outputs that it names.
    """

    def __init__(
        self, project: Project, name: str, entries: list[str], read: Collection[str], outputs: Collection[str]
    ) -> None:
        self._source, self._target = project.sources[name], entries[0]
        self._body = [node for node in self._source.tree.body if not is_main_block(node)]
        self._bindings: dict[str, list[ast.stmt]] = {}
        self._libraries: set[str] = set()
        self._paths: dict[ast.AST, str] = {}
        self._mentions: dict[ast.AST, set[str]] = {}
        for source in project.sources.values():
            self._index(source.path, source.tree.body, project.libraries)
        self._targets_code = self._reach(entries, definitions_only=True)
        #: The globals that the target's code may change.
        self.state = self._changed_by(self._targets_code)
        #: The statements that may call the target.
        self.trials = [node for node in self._body if self._may_call_target(node)]
        # A global that is named like an output is not that output if a trial run left it.
        left = {word for node in self.trials for word in bound_by(node)}
        self.needed_names = {"*", *entries, *read, *(set(outputs) - left), *_read_from_outside(project, name)}
        # A target that comes from `import *` may rest on anything.
        self.needed = self._find_needed() if self._target in self._bindings else set(self._body)

    def _index(self, path: str, body: list[ast.stmt], libraries: set[str]) -> None:
        for node in (node for node in body if not is_main_block(node)):
            self._paths[node] = path
            for word in bound_by(node):
                self._bindings.setdefault(word, []).append(node)
            for alias in node.names if isinstance(node, _IMPORTS) else ():
                origin = getattr(node, "module", None) or alias.name
                if origin.partition(".")[0] in libraries and not getattr(node, "level", 0):
                    self._libraries.add(alias.asname or alias.name.partition(".")[0])

    def mentioned(self, node: ast.AST) -> set[str]:
        """The globals that a statement reads: its own module's, and those that it takes from another."""
        if node not in self._mentions:
            found = {name.id for name in global_names(node) if isinstance(name.ctx, ast.Load)}
            for part in ast.walk(node):
                if isinstance(part, ast.ImportFrom):
                    found |= {alias.name for alias in part.names}
                elif isinstance(part, ast.AugAssign) and isinstance(part.target, ast.Name):
                    found |= {name.id for name in global_names(node) if name is part.target}
                elif isinstance(part, ast.Attribute) and self._is_own_module(root_of(part)):
                    found.add(part.attr)
            self._mentions[node] = found
        return self._mentions[node]

    def _is_own_module(self, node: ast.AST) -> bool:
        word = getattr(node, "id", "")
        is_imported = any(isinstance(each, _IMPORTS) for each in self._bindings.get(word, ()))
        return is_imported and word not in self._libraries

    def _reach(self, names: Iterable[str], definitions_only: bool = False, stop: str = "") -> set[ast.stmt]:
        """The statements that bind these names, and those that they mention in turn."""
        found: set[ast.stmt] = set()
        pending, seen = list(names), {stop}
        for name in pending:
            if name not in seen:
                seen.add(name)
                for node in self._bindings.get(name, ()):
                    if isinstance(node, (*_DEFINITIONS, *_IMPORTS)) or not definitions_only:
                        found.add(node)
                        pending += self.mentioned(node)
        return found

    def _helpers(self, node: ast.stmt) -> set[ast.stmt]:
        """The functions and classes that a statement may call, other than through the target."""
        reached = self._reach(self.mentioned(node), stop=self._target)
        return {each for each in reached if _defines(each)}

    def _may_call_target(self, node: ast.stmt) -> bool:
        if isinstance(node, _DEFINITIONS) or not runs_code(node):
            return False
        return any(self._target in self.mentioned(each) for each in (node, *self._helpers(node)))

    def _changed_by(self, statements: Iterable[ast.stmt]) -> set[str]:
        """The globals whose contents some code may change."""
        found: set[str] = set()
        for node in statements:
            for scope in (each for each in ast.walk(node) if isinstance(each, FUNCTIONS)):
                found |= self._changed_in(scope) | declared_global(scope)
            if isinstance(node, ast.ClassDef) and self._changes_itself(node):
                found.add(node.name)
        return found

    def _changes_itself(self, kind: ast.ClassDef) -> bool:
        """Whether a method changes what all instances share, through `cls`, `type(self)` or `self.shared`."""
        shared = {each.name for each in assignments(kind) if not isinstance(each.value, ast.Constant)}
        for changed in (each for node in ast.walk(kind) for each in self._changed_at(node)):
            root, words = root_of(changed), set(map(last_word, ast.walk(changed)))
            is_rebinding = (
                isinstance(getattr(changed, "ctx", None), ast.Store) and getattr(changed, "value", 0) is root
            )
            if words & {"cls", "type", "__class__"} or (
                "self" in words and words & shared and not is_rebinding
            ):
                return True
        return False

    def _changed_in(self, scope: ast.AST) -> set[str]:
        """In one function or statement. "*" stands for whatever a function was given."""
        nodes = [scope, *own_nodes(scope)]
        roots = {getattr(root_of(each), "id", None) for node in nodes for each in self._changed_at(node)}
        given = arguments(scope) if isinstance(scope, FUNCTIONS) else set()
        own = local_names(scope) if isinstance(scope, FUNCTIONS) else set()
        aliases = self._aliases(nodes if isinstance(scope, FUNCTIONS) else self._top_level_nodes())
        pending, found = [root for root in roots if root], set()
        for root in pending:
            pending += aliases.pop(root, ())
            if root in given:
                found.add("*" if root not in ("self", "cls") else "")
            elif root not in own:
                found.add(root)
        return found

    def _top_level_nodes(self) -> list[ast.AST]:
        return [part for node in self._body if not _defines(node) for part in (node, *own_nodes(node))]

    def _changed_at(self, node: ast.AST) -> Iterator[ast.AST]:
        """The expressions whose objects one node may change."""
        if isinstance(node, (ast.Attribute, ast.Subscript)) and not isinstance(node.ctx, ast.Load):
            yield node
        elif isinstance(node, ast.AugAssign):
            yield node.target
        elif isinstance(node, ast.Call) and last_word(node.func) in ("setattr", "next"):
            yield from node.args[:1]
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
            if node.func.attr in _CHANGING:
                yield node.func.value
        elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):  # called for its effect
            call = node.value
            if getattr(root_of(call.func), "id", "") in self._libraries:
                yield from call.args[:1]  # as in heapq.heappush(queue, job)
            elif isinstance(call.func, ast.Attribute):
                yield call.func.value

    def _aliases(self, nodes: Iterable[ast.AST]) -> dict[str, set[str]]:
        """For each name, those whose objects it may share. A call of the target gives a new object."""
        found: dict[str, set[str]] = {}
        for node in nodes:
            value = getattr(node, "value", None) or getattr(node, "iter", None)
            names = [each.id for each in targets(node) if isinstance(each, ast.Name)]
            for name in names if isinstance(value, ast.AST) else ():
                found.setdefault(name, set()).update(names, self._shared_with(value))
        return found

    def _shared_with(self, value: Any) -> set[str]:
        root = root_of(value)
        if isinstance(root, ast.Name):
            return {root.id}
        if not isinstance(root, ast.Call):
            return set()
        if isinstance(root.func, ast.Attribute):  # as in table.values()
            return self._shared_with(root.func) - self._libraries
        name = last_word(root.func)
        helpers = self._reach([name], definitions_only=True, stop=self._target)
        returned = (n.value for each in helpers for n in ast.walk(each) if isinstance(n, ast.Return))
        return {getattr(root_of(value), "id", "") for value in returned if value} - {""}

    def may_change(self, node: ast.stmt) -> set[str]:
        """The globals that a statement binds or may change, apart from what a call of the target does."""
        found = set(bound_by(node))
        if _defines(node) and not getattr(node, "decorator_list", None):
            return found
        helpers = self._helpers(node)
        found |= self._changed_in(node) | self._changed_by(helpers)
        if "*" in found:
            found |= {name for each in (node, *helpers) for name in self.mentioned(each)} - {self._target}
        return (found - {"", "*"}) | set(bound_by(node))

    def _find_needed(self) -> set[ast.stmt]:
        names = self.needed_names
        needed: set[ast.stmt] = set()
        for node in self._reach(names, definitions_only=True):
            names |= self.mentioned(node) | _named_in_text(node)
        files = {text for node in self._targets_code for text in texts_in(node) if _is_file_name(text)}
        changes = {node: self.may_change(node) for node in self._body}
        count = -1
        while count != len(needed):
            count = len(needed)
            for node in (node for node in self._body if node not in needed):
                code = (node, *self._helpers(node))
                shares_file = not _defines(node) and any(not files.isdisjoint(texts_in(n)) for n in code)
                if changes[node] & names or shares_file or self._leaves_input(node, needed):
                    needed.add(node)
                    names |= {name for each in code for name in self.mentioned(each) | _named_in_text(each)}
        return needed

    def _leaves_input(self, node: ast.stmt, needed: set[ast.stmt]) -> bool:
        """Whether a later statement makes something that is needed from the results of this trial run."""
        later = (each for each in needed if each.lineno > node.lineno and not _defines(each))
        return node in self.trials and any(self.mentioned(each) & self.state for each in later)

    def left_out(self, runs: Collection[ast.stmt]) -> set[ast.stmt]:
        """Some statements that are not needed, and those that use what they would have given."""
        missing: set[str] = set()
        found = set()
        for node in self._body:
            if node in self.needed:
                continue
            code = [node] if _defines(node) else [node, *self._helpers(node)]
            used = _evaluated_names(node) if _defines(node) else set().union(*map(self.mentioned, code))
            if node in runs or used & missing:
                found.add(node)
                missing |= self.may_change(node) | (self.state if node in self.trials else set())
        return found

    def calls_own_code(self, node: ast.stmt) -> bool:
        return bool(self._helpers(node))

    def may_raise(self, node: ast.stmt) -> bool:
        """Whether a statement, or a function of the user's that it calls, has a `raise` or an `assert`."""
        parts = (part for each in (node, *self._helpers(node)) for part in ast.walk(each))
        return any(isinstance(part, (ast.Raise, ast.Assert)) for part in parts)

    def definitions_of(self, name: str) -> list[ast.stmt]:
        return [node for node in self._bindings.get(name, ()) if isinstance(node, _DEFINITIONS)]

    def may_run_a_part(self, node: ast.stmt) -> bool:
        """Whether a statement may call a function that the target also calls, or resume one."""
        return not _defines(node) and runs_code(node) and bool(self._helpers(node) & self._targets_code)

    def changing_parts(self) -> set[tuple[str, int]]:
        """The file and first line of each function of the target's code that may change what outlives it.

        Constructors are left out, since they also set the model up.
        """
        return {
            (self._paths[node], first_line(function))
            for node in self._targets_code
            for function in ast.walk(node)
            if isinstance(function, ast.FunctionDef) and not function.name.startswith("__")
            if self._changed_in(function) or declared_global(function)
        }

    def results(self) -> dict[str, str]:
        """The globals that hold results of trial runs alone, each with the place that sets it."""
        used = {name for node in self._targets_code for name in self.mentioned(node)}
        found: dict[str, str] = {}
        for node in self._body:
            is_result = node in self.trials or self.mentioned(node) & found.keys()
            for name in set(bound_by(node)) - used:
                if is_result and not _defines(node):
                    found[name] = self._source.place(node.lineno)
                else:
                    found.pop(name, None)
        return found

    def swept_by(self, node: ast.stmt) -> set[str]:
        """The settings of the target that a loop steps through, as in `for rate in rates: g.rate = rate`."""
        loops = [part for part in ast.walk(node) if isinstance(part, ast.For)]
        steps = {dotted(target) for loop in loops for target in targets(loop)} - {None}
        last = {each.name: each.value for loop in loops for each in assignments(loop)}
        names = {*steps, *(name for name, value in last.items() if value and dotted(value) in steps)}
        code = [part for each in self._targets_code for part in ast.walk(each)]
        stored = {
            dotted(target) for part in code if not isinstance(part, ast.ClassDef) for target in targets(part)
        }
        used = {name for each in self._targets_code for name in self.mentioned(each)}
        words = {last_word(part) for each in self._targets_code for part in reads(each)}
        return {
            name
            for name in filter(None, names - stored)
            if name.partition(".")[0] in used and name.rpartition(".")[2] in words
            if not _COUNTS_RUNS.search(name.rpartition(".")[2])
        }


def runs_code(node: ast.stmt) -> bool:
    """Whether a statement calls anything."""
    return any(isinstance(part, ast.Call) for part in (node, *own_nodes(node)))


def _defines(node: ast.AST) -> bool:
    return isinstance(node, _DEFINITIONS) or isinstance(getattr(node, "value", None), ast.Lambda)


def bound_by(statement: ast.stmt) -> Iterator[str]:
    for node in [statement] if isinstance(statement, _DEFINITIONS) else [statement, *own_nodes(statement)]:
        if isinstance(node, _DEFINITIONS):
            yield node.name
        elif isinstance(node, ast.alias):
            yield node.asname or node.name.partition(".")[0]
    if not isinstance(statement, _DEFINITIONS):
        yield from (name.id for name in global_names(statement) if not isinstance(name.ctx, ast.Load))


def _evaluated_names(definition: ast.stmt) -> set[str]:
    """Those that a definition reads at once: in its defaults, its decorators and a class's body."""
    nodes: list[ast.AST] = [definition]
    for node in nodes:
        for field, value in ast.iter_fields(node):
            if field != "body" or not isinstance(node, FUNCTIONS):
                children = value if isinstance(value, list) else [value]
                nodes += [child for child in children if isinstance(child, ast.AST)]
    return {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load)}


def _named_in_text(node: ast.AST) -> set[str]:
    if _BY_TEXT.isdisjoint(map(last_word, ast.walk(node))):
        return set()
    return {word for text in texts_in(node) for word in re.findall(r"\w+", text)}


def _is_file_name(text: str) -> bool:
    return re.fullmatch(r"\S+\.[A-Za-z]\w{0,6}", text) is not None


def _read_from_outside(project: Project, name: str) -> set[str]:
    """Whatever the modules that import this one may take from it."""
    found: set[str] = set()
    for module, source in project.sources.items():
        if module != name and {name, "__main__"} & set(imports_of(module, source)):
            found |= {last_word(node) or getattr(node, "name", "") for node in source.nodes}
    return found
