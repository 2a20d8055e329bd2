"""Values that have no name for a study to set: literals, keys of settings files, positionals and prompts."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from simselect.core.protocols import ParsedSource
from simselect.study.scaffold.guess import DECISION, NOT_A_DECISION, SEED, ModelGuess
from simselect.study.scaffold.syntax import Definition, arguments_of, identifier, last_word, value_of, within

_RESOURCE = re.compile(r"\w*(Resource|Container|Store)")


def capacities(tree: ast.AST) -> Iterator[tuple[str, ast.expr]]:
    """Each expression that gives a resource its capacity or says how many objects to make, with a name."""
    owners: dict[ast.AST, str] = {
        n.value: last_word(n.targets[0]) for n in ast.walk(tree) if isinstance(n, ast.Assign)
    }
    for node in ast.walk(tree):
        if isinstance(node, ast.Call):
            given = [word.value for word in node.keywords if word.arg == "capacity"]
            given += node.args[1:2] if _RESOURCE.fullmatch(last_word(node.func)) else []
            yield from ((owners.get(node) or last_word(node.func).lower(), value) for value in given)
        elif isinstance(node, ast.ListComp | ast.For):
            loop = node.generators[0] if isinstance(node, ast.ListComp) else node
            made = [node.elt] if isinstance(node, ast.ListComp) else node.body[:1] * (len(node.body) == 1)
            words = [last_word(n.func) for part in made for n in ast.walk(part) if isinstance(n, ast.Call)]
            counts = (
                loop.iter.args
                if isinstance(loop.iter, ast.Call) and last_word(loop.iter.func) == "range"
                else []
            )
            if len(counts) == 1 and any(word[:1].isupper() or word == "process" for word in words):
                yield (
                    owners.get(node) or next(w for w in words if w != "process" or len(words) == 1),
                    counts[0],
                )


def add_literals(guess: ModelGuess, source: ParsedSource, scope: list[ast.stmt]) -> None:
    """Offer the literals in `scope` that look like capacities and counts."""
    tree = ast.Module(scope, [])
    found = [(f"n_{identifier(name).lower()}", node, True) for name, node in capacities(tree)]
    named = [(name, node, False) for name, node in _named_literals(tree, guess.name)]
    found += [each for each in named if DECISION.search(each[0])]
    # Any whole number is better than no variable.
    if not (guess.candidates() or any(isinstance(node, ast.Constant) for _, node, _ in found)):
        found = [*named, *((name, node, False) for name, node in _defaults(tree))]
    offered: set[ast.expr] = set()
    for name, node, is_capacity in found:
        value = node.value if isinstance(node, ast.Constant) else None
        if type(value) is not int or value < 1 or node in offered or NOT_A_DECISION.search(name):
            continue
        offered.add(node)
        if piece := source.piece(node):
            name = guess.add(name, value, f"{guess.file}:{piece}")
            guess.capacities |= {name} if is_capacity else set()


def _named_literals(tree: ast.Module, target: str) -> Iterator[tuple[str, ast.expr]]:
    """Locals and attributes that are set once, and what is passed to the file's own functions."""
    functions = {node.name: node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}
    stored = [ast.unparse(n) for n in ast.walk(tree) if isinstance(getattr(n, "ctx", None), ast.Store)]
    for node in (node for function in functions.values() for node in within(function)):
        if isinstance(node, ast.Assign) and stored.count(ast.unparse(node.targets[0])) == 1:
            yield last_word(node.targets[0]), node.value
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and last_word(node.func) != target:
            yield from ((word.arg, word.value) for word in node.keywords if word.arg)
            if isinstance(node.func, ast.Name) and (function := functions.get(node.func.id)):
                yield from zip((argument.arg for argument in function.args.args), node.args, strict=False)


def _defaults(tree: ast.Module) -> Iterator[tuple[str, ast.expr]]:
    for node in (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)):
        yield from ((name, value) for name, value in arguments_of(node) if value is not None)


def add_settings(guess: ModelGuess, source: ParsedSource, folder: Path) -> None:
    """Offer the numbers in the settings files that the source names."""
    texts = (node.value for node in ast.walk(source.tree) if isinstance(node, ast.Constant))
    for text in dict.fromkeys(t for t in texts if isinstance(t, str) and re.fullmatch(r"[\w ./-]{3,99}", t)):
        file = (Path(guess.file).parent / text).as_posix()
        for key, value in source.settings(folder / text).items():
            if SEED.search(key):
                guess.seeds.append(f"{file}:{key}")
            else:
                guess.add(identifier(key.rpartition(".")[2]), value, f"{file}:{key}")


def add_arguments(guess: ModelGuess, tree: ast.Module, known: dict[str, Any]) -> None:
    """A script's positional arguments, which all need a place on its command line, and required options."""
    for node in sorted((n for n in ast.walk(tree) if isinstance(n, ast.Call)), key=lambda n: n.lineno):
        names = [str(value_of(word, {}) or "") for word in node.args]
        if last_word(node.func) not in ("add_argument", "argument", "option") or not all(names or [""]):
            continue
        keywords = {word.arg: word.value for word in node.keywords}
        if names[0].startswith("-"):
            name = value_of(keywords.get("dest"), {}) or max(names, key=len).lstrip("-").replace("-", "_")
            if not value_of(keywords.get("required"), {}) or name not in guess.parameters:
                continue
        else:
            name, default = identifier(names[0]), value_of(keywords.get("default"), known)
            if default is None and value_of(keywords.get("nargs"), {}) in ("?", "*"):
                break
            guess.arguments.append(f"{{{name}}}")
            guess.parameters[name] = default
        choices = getattr(keywords.get("choices"), "elts", ())
        if guess.parameters[name] is None and choices:
            guess.parameters[name] = value_of(choices[0], known)
        guess.required.append(name)
    read = {index: name for name, value in _assigned(tree) for index in _argv_indices(value)}
    for index in range(1, max(read, default=0) + 1) if not guess.arguments else ():
        guess.arguments.append(f"{{{guess.require(read.get(index, f'argument_{index}'))}}}")


def _argv_indices(value: ast.AST) -> Iterator[int]:
    for node in ast.walk(value) if not isinstance(value, ast.IfExp) else ():
        if isinstance(node, ast.Subscript) and last_word(node.value) == "argv":
            yield from [index] if type(index := value_of(node.slice, {})) is int else []


def add_answers(guess: ModelGuess, scope: list[ast.stmt]) -> None:
    """A reply for each `input()`, in the order of the source."""
    tree = ast.Module(scope, [])
    names = {part: name for name, value in _assigned(tree) for part in ast.walk(value)}
    prompts = [n for n in ast.walk(tree) if isinstance(n, ast.Call) and getattr(n.func, "id", "") == "input"]
    ignored = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for number, prompt in enumerate(sorted(prompts, key=lambda n: (n.lineno, n.col_offset)), 1):
        name = names.get(prompt, f"answer_{number}")
        guess.answers.append("" if prompt in ignored else f"{{{guess.require(name)}}}")


def _assigned(tree: ast.AST) -> Iterator[tuple[str, ast.expr]]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Assign):
            pairs = [(node.targets[0], node.value)]
            if isinstance(node.targets[0], ast.Tuple) and isinstance(node.value, ast.Tuple):
                pairs = list(zip(node.targets[0].elts, node.value.elts, strict=False))
            yield from ((last_word(target), value) for target, value in pairs if last_word(target))


def used_by(target: Definition, tree: ast.Module) -> list[ast.stmt]:
    """The target, and the top-level definitions and assignments that it mentions, directly or not."""
    found: list[ast.stmt] = [target]
    for statement in found:
        words = {node.id for node in ast.walk(statement) if isinstance(node, ast.Name)}
        for other in tree.body:
            name = (
                last_word(other.targets[0]) if isinstance(other, ast.Assign) else getattr(other, "name", "")
            )
            if name in words and other not in found:
                found.append(other)
    return found
