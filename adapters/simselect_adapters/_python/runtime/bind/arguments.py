"""Hands each value of the study to the argument or attribute of its name."""

from __future__ import annotations

import importlib
import inspect
from collections.abc import Callable, Mapping, MutableMapping
from typing import Any

from ..errors import Refusal, suggestion
from ..load.project import Project
from ..load.syntax import last_word
from ..seeds.seeding import copy_values


class Signature:
    """The arguments of one callable, and which of them the study fills."""

    def __init__(self, function: Callable[..., Any], skip: int = 0) -> None:
        self.label = getattr(function, "__qualname__", "the model")
        try:
            parameters = list(inspect.signature(function).parameters.values())[skip:]
        except ValueError:  # compiled code may not tell
            parameters = [inspect.Parameter("keywords", inspect.Parameter.VAR_KEYWORD)]
        self.takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)
        named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
        self.names = [p.name for p in named]
        self._required = [p.name for p in named if p.default is p.empty]
        self._positional = [p for p in named if p.kind is p.POSITIONAL_ONLY]
        #: For each argument that is filled, the name of its value.
        self.filled: dict[str, str] = {}

    def unfilled(self, required: bool = True) -> list[str]:
        return [name for name in (self._required if required else self.names) if name not in self.filled]

    def call(self, function: Callable[..., Any], values: Mapping[str, Any], *first: Any) -> Any:
        keywords = {argument: values[name] for argument, name in self.filled.items()}
        positional = [keywords.pop(p.name, p.default) for p in self._positional]
        return function(*first, *positional, **keywords)


class ParameterBuilder:
    """Builds the object that a model takes its parameters from: by a class, a factory or a copy."""

    def __init__(self, source: Any) -> None:
        self.signature = Signature(source) if callable(source) else None
        #: The names to set once it is built.
        self.attributes: list[str] = []

    def names(self) -> list[str]:
        """All the names that it takes."""
        return [*self.attributes, *(self.signature.filled if self.signature else ())]

    def build(self, source: Any, values: Mapping[str, Any]) -> Any:
        built = self.signature.call(source, values) if self.signature else copy_values(source)
        for name in self.attributes:
            set_existing(built, name, values[name])
        return built


def generator_maker(project: Project) -> Callable[[int], Any]:
    """What makes an `rng` argument from a seed: the kind that the source names, or else numpy's Generator."""
    words = {last_word(node).replace("Generator", "default_rng") for node in project.nodes()}
    kinds = sorted(words & {"default_rng", "RandomState", "Random"}) or ["default_rng"]
    if len(kinds) > 1:  # their `randint` and `gamma` differ
        raise Refusal(
            f"the argument 'rng' may be from {' or from '.join(kinds)}. Name a target that takes a seed and "
            "makes the generator."
        )
    # Looked up at each call, and called as the model would, so that it is watched and aligned.
    module = "random" if kinds == ["Random"] else "numpy.random"
    code = compile(f"lambda seed: module.{kinds[0]}(seed)", "<rng>", "eval")
    maker: Callable[[int], Any] = eval(code, {"module": importlib.import_module(module), "__name__": "<rng>"})
    return maker


def attribute_names(holder: Any) -> list[str]:
    """The data that an object or a dictionary holds."""
    if isinstance(holder, Mapping):
        return [str(key) for key in holder]
    names = (name for name in dir(holder) if not name.startswith("_"))
    return [name for name in names if not callable(inspect.getattr_static(holder, name, None))]


def has_attribute(holder: Any, name: str) -> bool:
    first, _, rest = name.partition(".")
    if first not in attribute_names(holder):
        return False
    return not rest or has_attribute(_get(holder, first), rest)


def set_existing(holder: Any, name: str, value: Any) -> None:
    """Set an attribute or entry, which Python would also do for a misspelt name."""
    first, _, rest = name.partition(".")
    if rest:
        set_existing(_get(holder, first), rest, value)
    elif isinstance(holder, MutableMapping):
        holder[name] = value
    else:
        try:
            setattr(holder, name, value)
        except AttributeError:
            others = suggestion(name, attribute_names(holder))
            raise Refusal(f"'{name}' of {type(holder).__name__} cannot be set. {others}") from None


def _get(holder: Any, name: str) -> Any:
    return holder[name] if isinstance(holder, Mapping) else getattr(holder, name)
