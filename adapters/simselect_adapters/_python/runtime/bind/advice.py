"""What to write instead, when a study names something that cannot be set by that name."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator
from typing import Any

from ..errors import Refusal, nearest
from ..load.code_reading import words_of
from ..load.project import Project
from ..load.source import SourceFile
from ..load.syntax import COMPUTED_LISTS, assignments, defaults, dotted, last_word, targets
from ..spec import SdkCall
from .literals import Literals, literals_in
from .places import FORMATS, ending

_IN_FUNCTION = "<function>"


def offers(project: Project, source: SourceFile, node: ast.AST, only_line: int | None = None) -> list[str]:
    """The `sets` lines for the numbers in `node`."""
    literals = Literals(source, project.name_of(source.path))
    numbers = list(filter(_is_number, literals_in(ast.Expr(node) if isinstance(node, ast.expr) else node)))
    return [literals.offer(number) for number in numbers[:4] if only_line in (None, number.lineno)]


def _is_number(node: ast.AST) -> bool:
    return isinstance(node, ast.Constant) and type(node.value) in (int, float)


def refuse_literal(project: Project, name: str) -> None:
    """If `name` describes a literal, show the `sets` of those that fit it best."""
    *owners, last = name.lower().split(".")
    found = [
        (sum(owner in context for owner in owners), source, value)
        for source in project.sources.values()
        for label, value, context in _labelled(source.tree, frozenset())
        if label.lower() == last
    ]
    if not found:
        return
    best = max(score for score, _, _ in found)
    lines = [
        Literals(source, project.name_of(source.path)).offer(value)
        for score, source, value in found
        if score == best
    ]
    problem = f"'{name}' is a literal inside a function or call, which a name cannot reach."
    raise _offering(problem, list(dict.fromkeys(lines))[:8])


def _labelled(node: ast.AST, context: frozenset[str]) -> Iterator[tuple[str, ast.expr, frozenset[str]]]:
    """Each literal that has a label, with the names of what it stands in."""
    pairs: list[tuple[str, ast.expr | None]] = []
    words = [getattr(node, "name", None) or ""]
    if isinstance(node, (ast.Assign, ast.AnnAssign)):
        found = list(assignments(ast.Module([node], [])))
        words = [part for each in found if each.target for part in each.name.split(".")]
        pairs = [(each.name.rpartition(".")[2], each.value) for each in found]
        for label, value in pairs[:1]:  # clerks = Resource(env, 2)
            if isinstance(value, (ast.Call, *COMPUTED_LISTS)):
                numbers = list(filter(_is_number, literals_in(value)))
                pairs += [(label, number) for number in numbers]
                pairs += [("capacity", n) for n in getattr(value, "args", [])[1:2] if _is_number(n)]
        if _IN_FUNCTION not in context:  # a constant that is not found is one that does not run
            pairs = [pair for pair in pairs if pair[0] == "capacity"]
    elif isinstance(node, ast.FunctionDef):
        pairs = list(defaults(node).items())
        words.append(_IN_FUNCTION)
    elif isinstance(node, ast.Call):
        words = (dotted(node.func) or "").split(".")
        pairs = [(keyword.arg or "", keyword.value) for keyword in node.keywords]
    context |= {word.lower() for word in words}
    for label, value in pairs:
        if value is not None and value in literals_in(ast.Tuple([value])):
            yield label, value, context
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.JoinedStr):
            yield from _labelled(child, context)


def other_values(project: Project, place: str) -> str:
    """A sentence with the lines that give a value to something named like `place`, if there are any."""
    last = place.rpartition(":")[2].rpartition(".")[2].lower()
    found: list[str] = []
    for source in project.sources.values():
        labelled: list[tuple[Any, Any]] = []
        for node in source.nodes:
            labelled += [(last_word(target), target) for target in targets(node)]
            labelled += [(word.arg, word.value) for word in getattr(node, "keywords", ())]
            labelled += [(getattr(key, "value", None), key) for key in getattr(node, "keys", ())]
        found += map(
            source.place, sorted({at.lineno for label, at in labelled if str(label).lower() == last})
        )
    return f"See what gives that name a value: {'; '.join(found[:6])}. " if found else ""


def refuse_prompted(project: Project, name: str) -> None:
    """If `name` is what the model asks for, show its `answers`."""
    last = name.rpartition(".")[2].lower()
    for source in project.sources.values():
        prompts = sorted(filter(_is_prompt, source.nodes), key=lambda node: vars(node)["lineno"])
        meant = {
            prompt
            for node in source.nodes
            if isinstance(node, (ast.Assign, ast.AnnAssign))
            and last in re.findall(r"\w+", ast.dump(node).lower())
            for prompt in filter(_is_prompt, ast.walk(node))
        }
        if meant:
            first = next(prompt for prompt in prompts if prompt in meant)
            words = ", ".join(f'"{{{name}}}"' if prompt is first else '"..."' for prompt in prompts)
            raise Refusal(
                f"'{name}' is read by input() ({source.place(vars(first)['lineno'])}). Give a reply to each "
                f"question, in order, under [model]:\n    answers = [{words}]"
            )


def _is_prompt(node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and dotted(node.func) == "input"


def key_offers(project: Project, name: str, call_sdk: SdkCall) -> list[str]:
    """The `sets` lines for the keys that end most like `name`, in the settings files that the model names."""
    files = sorted(path for path in project.data_files(()) if ending(path) in FORMATS)
    found = [
        (_shared_ending(name, key), f'    sets = "{project.name_of(path)}:{key}"')
        for path in files
        for key in call_sdk("settings_keys", path)
    ]
    best = max((score for score, _ in found), default=0)
    return [line for score, line in found if score == best > 0][:8]


def refuse_key(project: Project, name: str, call_sdk: SdkCall) -> None:
    """If `name` describes a key of a settings file, show its `sets`."""
    if lines := key_offers(project, name, call_sdk):
        raise _offering(f"'{name}' is no constant of the code, but a settings file has such a key.", lines)


def _offering(problem: str, lines: list[str]) -> Refusal:
    which = "this" if len(lines) == 1 else "the one that you mean"
    cure = f"Add {which} to the variable, or use its text as the name in `fixed` or `seed`:"
    return Refusal("\n".join([f"{problem} {cure}", *lines]))


def _shared_ending(name: str, key: str) -> int:
    first, second = (text.lower().split(".") for text in (name, key))
    return sum(first[-count:] == second[-count:] for count in range(1, min(len(first), len(second)) + 1))


def refuse_number(project: Project, name: str, value: object, error: BaseException | None) -> None:
    """Our fault, not the model's: a number stands where the model made a list or an object.

    A model may accept either, so this waits for an `error` unless the list is computed.
    """
    blamed = isinstance(error, (TypeError, AttributeError)) and type(value).__name__ in str(error)
    for source in project.sources.values():
        for each in assignments(source.tree):
            made = each.value
            if made is None or not f".{source.name.rpartition('.')[0]}.{each.name}".endswith(f".{name}"):
                continue
            parts = (made.left, made.right) if isinstance(made, ast.BinOp) else (made,)
            is_list = any(
                isinstance(p, (ast.List, ast.Tuple, ast.Dict, ast.Set, *COMPUTED_LISTS)) for p in parts
            )
            is_object = isinstance(made, ast.Call) and dotted(made.func) not in (
                "int",
                "float",
                "round",
                "len",
            )
            if isinstance(made, COMPUTED_LISTS) or (blamed and (is_list or is_object)):
                lines = offers(project, source, made)
                cure = (
                    "To vary a number in it, add to the variable:" if lines else "Vary what it is made from."
                )
                problem = (
                    f"the study replaces '{name}' by the number {value}, but the model makes "
                    f"{'a list or table' if is_list else 'an object'} there "
                    f"({source.place(made.lineno)}){f', and then fails: {error}' if blamed else ''}. {cure}"
                )
                raise Refusal("\n".join([problem, *lines])) from None


def check_mentioned(project: Project, name: str, label: str, target: Any, constants: list[str]) -> str:
    """`**keywords` takes any name, so look for this one in the code. Returns a warning, or no text."""
    words = {getattr(n, "attr", None) or getattr(n, "arg", None) for n in project.nodes()}
    words |= {node.value for node in project.nodes() if isinstance(node, ast.Constant)}
    words |= {constant.rpartition(".")[2] for constant in constants}
    code = getattr(target, "__code__", None)
    if code:
        words |= words_of(code)
    if name in words:
        return ""
    if close := nearest(name, (word for word in words if isinstance(word, str)), cutoff=0.75):
        raise Refusal(f"{label} takes any keyword, but never reads '{name}'. Did you mean '{close}'?")
    return f"{label} takes any keyword, and its code never mentions '{name}'."


def overwritten(project: Project, source: SourceFile, number: int, name: str, call_sdk: SdkCall) -> Refusal:
    """The refusal for a line that takes the study's value away, with the `sets` for what it puts there."""
    statement = next(node for node in source.nodes if isinstance(node, ast.stmt) and node.lineno == number)
    lines = offers(project, source, statement, only_line=number)
    lines += key_offers(project, name, call_sdk)
    cure = ", by adding to the variable:" if lines else ", with `sets`."
    problem = (
        f"{source.place(number)} overwrites '{name}', so the study's value is lost:\n"
        f"    {source.line(number)}\nRemove that line, or vary what it takes its value from{cure}"
    )
    return Refusal("\n".join([problem, *lines]))
