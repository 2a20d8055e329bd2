"""How a class is run once it is built, and whether it was. Mesa's models are such classes."""

from __future__ import annotations

import ast
import inspect
import itertools
import json
import numbers
import re
from collections.abc import Collection, Iterable, Iterator
from typing import Any

from .. import compat
from ..errors import Refusal
from ..load.code_reading import attributes_of, changed_by, read_by
from ..load.project import Project
from ..load.syntax import last_word, targets

# No method is ever called for matching these. They only decide whether to refuse a class that seems never
# to be run. It gives numbers all the same, which look like those of a class whose constructor does the work.
_RUNS = re.compile(
    r"(run|simulate|step|start|execute|advance|tick|main|go|play|iterate|update)([_A-Z].*)?|__call__"
)
#: A constructor may call these, and yet leave the run to another method.
_MAY_ONLY_PREPARE = re.compile(r"update.*|start.+")
_SETS_UP = re.compile(r"(?i)(?!.*(run|sim))_*((re)?set|init|build|prepare|config).*")
_DOES_NOT_RUN = re.compile(r"_.*|(re)?set.*|(clear|add|plot|show|save|close|load|to)([_A-Z].*)?")
_REPORTS = re.compile(r"summar.*|(report|print|describe|display|export|get)([_A-Z].*)?")


def _mesa_base(kind: type) -> type | None:
    """Mesa's `Model`, if the class derives from it."""
    return next(
        (base for base in kind.__mro__ if (base.__module__, base.__name__) == ("mesa.model", "Model")), None
    )


def _own_methods(kind: type) -> dict[str, Any]:
    """Without Mesa's, and without processes."""
    owners = [base for base in reversed(kind.__mro__) if base is not _mesa_base(kind)]
    members = {name: member for owner in owners for name, member in vars(owner).items()}
    return {n: m for n, m in members.items() if inspect.isfunction(m) and not inspect.isgeneratorfunction(m)}


def default_methods(
    kind: type, nodes: Iterable[ast.AST], words: Collection[str], outputs: Collection[str]
) -> list[str]:
    """What to call if the study does not say. Its expressions, which use `words`, may call more."""
    if callable(getattr(kind, "run", None)):
        return ["run"]
    methods = _own_methods(kind)
    built_with = read_by(kind) & methods.keys() - {"__init__"}
    if _mesa_base(kind):
        # Mesa's own constructor reads `step`.
        read = attributes_of(methods["__init__"], "read") if "__init__" in methods else set()
        if read & {"step", "run_model"} or "run_model" in words:
            return []
        if "run_model" in methods or _ever_stops(methods, nodes):
            return ["run_model"]
        if "step" in methods:
            raise Refusal(
                f"{kind.__name__} never sets `running` to False, so its run_model would not end. Say "
                "how often to call its `step`, as in steps = 100 under [model]."
            )
    elif "run_model" in methods and "run_model" not in {*built_with, *words}:
        return ["run_model"]
    if runner := _unused_runner(kind, built_with, words, outputs):
        raise Refusal(
            f"{kind.__name__} would be built but never run: it has no `run` method, and nothing calls its "
            f'{_advice(kind, runner)} If building it does all the work, set run = "__init__".'
        )
    return []


def refuse_if_only_set_up(
    kind: type, methods: list[str], words: Collection[str], outputs: Collection[str]
) -> None:
    """For the `methods` that the study names."""
    called = {*methods, *read_by(kind, ["__init__", *methods])} & _own_methods(kind).keys()
    runner = _unused_runner(kind, called, words, outputs) if all(map(_SETS_UP.fullmatch, methods)) else None
    if runner:
        raise Refusal(
            f"{kind.__name__} would only be set up: nothing calls its {_advice(kind, runner, methods)}"
        )


def refuse_if_not_started(kind: type) -> None:
    """For a class that is given its SimPy environment, and of which the study calls no method."""
    for name in _own_methods(kind).keys() & {"run", "start", "setup"} - read_by(kind):
        if "process" in read_by(kind, [name]):
            raise Refusal(
                f'{kind.__name__}.{name} starts processes, and nothing calls it. Set run = "{name}" under '
                '[model], or run = "__init__" if they are not wanted.'
            )


def _unused_runner(
    kind: type, called: set[str], words: Collection[str], outputs: Collection[str]
) -> str | None:
    """A method that seems to run the model, by its name or by what it changes, unless a `called` one does."""
    methods = _own_methods(kind)
    running = list(filter(_RUNS.fullmatch, {*called, *words} & methods.keys()))
    if not all(map(_MAY_ONLY_PREPARE.fullmatch, running)):
        return None
    unused = [name for name in methods if name not in called and name not in words]
    runners = [name for name in unused if _RUNS.fullmatch(name)]
    if running:
        return next((name for name in runners if not _MAY_ONLY_PREPARE.fullmatch(name)), None)
    read = {*words, *(output.partition(".")[0] for output in outputs)}
    for name in (name for name in unused if not _DOES_NOT_RUN.fullmatch(name)):
        changes_state = not called and attributes_of(methods[name], "write") and not _REPORTS.fullmatch(name)
        if changes_state or changed_by(kind, name, called) & read:
            runners.append(name)
    return next(iter(runners), None)


def _advice(kind: type, runner: str, before: Collection[str] = ()) -> str:
    methods = json.dumps([*before, runner] if before else runner)
    cure = "steps = 100" if runner == "step" else f"run = {methods}"
    line = _own_methods(kind)[runner].__code__.co_firstlineno
    return f"`{runner}` (line {line}). Say what to call, as in {cure} under [model]."


def _ever_stops(methods: dict[str, Any], nodes: Iterable[ast.AST]) -> bool:
    """Whether the model, or one of its agents, may set `running` to False."""
    later = [method for name, method in methods.items() if name != "__init__"]
    return any("running" in attributes_of(method, "write") for method in later) or any(
        getattr(target, "attr", "") == "running" and getattr(node.value, "value", None) is not True
        for node in nodes
        if isinstance(node, ast.Assign)
        for target in node.targets
    )


def steps_of(model: Any, count: int) -> Iterator[int]:
    """`range(count)`, which ends early if a Mesa model wants no more steps."""
    can_stop = _mesa_base(type(model)) is not None
    return itertools.takewhile(lambda _: not can_stop or model.running, range(count))


def refuse_if_not_run(project: Project, model: Any, is_target: bool) -> None:
    """Judge by the model's own clock, where it has one."""
    kind = type(model)
    cure = "Run it in the target, or name its class as the target."
    if is_target:
        cure = "Under [model], name the methods that run it as `run`, or the number of `steps`."
    if _mesa_base(kind):
        if getattr(model, "steps", None) == 0 and "step" in _own_methods(kind):
            if model.running:
                raise Refusal(f"{kind.__name__} was built but never stepped. {cure}")
            if place := next(_stops_at_once(project, kind), None):
                raise Refusal(
                    f"{kind.__name__} was built but never stepped: {place} starts it with `running` False. "
                    "Make that True, or name the method that starts it as `run` under [model]."
                )
        return
    for name, part in getattr(model, "__dict__", {}).items():
        # A process that has not started yet is an event at the present time.
        if type(part).__module__ == "simpy.core" and hasattr(part, "peek") and part.peek() == part.now == 0:
            raise Refusal(f"{kind.__name__} was built, but its environment `{name}` was never run. {cure}")


def _stops_at_once(project: Project, kind: type) -> Iterator[str]:
    """Where a constructor sets `running` to False whatever the design. Under an `if`, the run is over."""
    codes = [getattr(vars(base).get("__init__"), "__code__", None) for base in kind.__mro__]
    starts = {(code.co_filename, code.co_firstlineno) for code in codes if code}
    for source in project.sources.values():
        for node in source.nodes:
            if isinstance(node, ast.FunctionDef) and (source.path, node.lineno) in starts:
                for part in node.body:
                    is_false = getattr(getattr(part, "value", None), "value", None) is False
                    if is_false and "running" in map(last_word, targets(part)):
                        yield source.place(part.lineno)


def _series(model: Any) -> dict[str, list[Any]]:
    """Those of Mesa's model reporters, unless an attribute has a number of that name."""
    return {
        name: values
        for part in (vars(model).values() if _mesa_base(type(model)) else ())
        for name, values in getattr(part, "model_vars", {}).items()
        if values and not isinstance(getattr(model, name, None), numbers.Real)
    }


def collections_made(model: Any) -> dict[str, int]:
    """How many values each reporter has so far."""
    return {name: len(values) for name, values in _series(model).items()}


def collected(model: Any, at_start: dict[str, int], wanted: Collection[str]) -> dict[str, Any]:
    """The last value of each reporter. `at_start` is what `collections_made` gave before the run."""
    if _mesa_base(type(model)) is None:
        return {}
    compat.require("mesa")
    compat.release_mesa_model(model)
    for name, count in collections_made(model).items():
        if name in wanted and count == at_start.get(name) and model.steps > 1 and not _may_collect(model):
            raise Refusal(
                f"'{name}' was collected only while {type(model).__name__} was built, so it does not show "
                "the run. Call `collect` in its `step`, or read the attribute that the reporter reads."
            )
    return {name: values[-1] for name, values in _series(model).items()}


def _may_collect(model: Any) -> bool:
    """As one that collects every tenth step does."""
    return "collect" in read_by(type(model), ["step", "run_model", "run"])
