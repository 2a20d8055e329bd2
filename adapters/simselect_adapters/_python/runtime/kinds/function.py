"""Calls a function, or builds a class and runs it."""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Mapping
from typing import Any

from ..bind import advice
from ..bind.arguments import (
    ParameterBuilder,
    Signature,
    attribute_names,
    generator_maker,
    has_attribute,
    set_existing,
)
from ..bind.late_values import fields_in_use, noting_reads, refuse_if_used
from ..bind.places import in_file
from ..errors import Refusal, ends_normally, nearest, suggestion
from ..load.code_reading import ignores_argument
from ..load.loader import Loader
from ..seeds.seeding import copy_values
from ..spec import split
from ..wrapping import Wrapping
from . import classes
from .caller import Caller

# The keys of the values that the runner itself passes; no variable can have them.
_SEED, _PARAMETERS, _COLLECTED, _RNG = "<seed>", "<parameters>", "<collected>", "<rng>"


class FunctionCaller(Caller):
    loader: Loader
    #: How many leading arguments the runner itself passes, and those that it fills by name.
    leading = 0
    provided: tuple[str, ...] = ("design", "streams")

    def __init__(self, wrapping: Wrapping) -> None:
        super().__init__(wrapping)
        self.spec, self.project, self.module_names = wrapping.spec, wrapping.project, wrapping.module_names
        self.study, self.constants = wrapping.study, wrapping.constants
        self.sandbox, self.outputs = wrapping.sandbox, wrapping.outputs
        self.loader = Loader(wrapping)
        self.loader.roots = self._roots
        self._is_bound = False
        self._methods: list[str] = list(self.spec.run)
        self._target: Signature
        self._calls: list[str] = []
        self._steps: list[Signature] = []
        self._parameters: ParameterBuilder | None = None
        self._attributes: list[str] = []
        self._read_while_built: set[str] = set()
        self._make_rng: Any = None

    def _roots(self) -> list[Any]:
        """A target of "Clinic.run" means the class, and its method."""
        path = split(self.spec.target)[1] if "target" in self.module_names else ""
        owner, _, method = path.rpartition(".")
        kind = getattr(self.loader.module(self.module_names["target"]), owner, None) if owner else None
        if isinstance(kind, type) and inspect.isfunction(inspect.getattr_static(kind, method)):
            self.loader.objects["target"], self._methods = kind, [method]
        return list(self.loader.objects.values())

    def start(self) -> None:
        self.loader.start()
        if not self._is_bound:
            replaced = len(self.constants.names)
            self._attributes, self._parameters = [], None
            self._bind(self.study.values)
            self._is_bound = True
            self.wrapping.findings.take()
            raise self.loader.start_again(replaced)

    def _bind(self, values: Mapping[str, Any]) -> None:
        """Decide where each name goes."""
        target = self.loader.objects["target"]
        self.check(target)
        self._target = Signature(target, self.leading)
        if isinstance(target, type):
            self._calls = self._methods_of(target)
            self._steps = [self._method(target, name) for name in self._calls]
        elif self._methods:
            raise Refusal(f"`run` names methods of a class, but {self._target.label} is not one.")
        elif self.spec.steps:
            raise Refusal(
                f"`steps` is for a class with a `step` method, but {self._target.label} is not one."
            )
        signatures = [self._target, *self._steps]
        if "parameters" in self.loader.objects:
            self._parameters = ParameterBuilder(self.loader.objects["parameters"])
            self._place_parameters(signatures)
            signatures += filter(None, [self._parameters.signature])
        left = [name for name in self.study.names if not self._fill(signatures, name, name)]
        for key, signature in (
            ("target", self._target),
            ("parameters", self._parameters and self._parameters.signature),
        ):
            for field, name in fields_in_use(
                self.project, self.loader.objects.get(key), signature.filled if signature else ()
            ):
                self.constants.replace(field, name)
        self._provide(signatures)
        self._place_the_rest(left, signatures, values)
        for signature in signatures:
            self._require_filled(signature)

    def check(self, target: Any) -> None:
        """Refuse a target that is meant for another adapter."""
        if not callable(target):
            raise Refusal(f"the target is {target!r:.60}, not a function or a class.")
        if inspect.isgeneratorfunction(target):
            raise Refusal(
                f"{target.__name__} is a process: it yields. Use the `simpy` adapter, which runs it."
            )
        if isinstance(target, type) and any(kind.__name__ == "SimulationModel" for kind in target.__mro__):
            raise Refusal(f"{target.__name__} is a SimulationModel. Use the `class` adapter.")

    def default_methods(self, kind: type) -> list[str]:
        """What to call on a class once it is built, if the study does not say."""
        return classes.default_methods(kind, self.project.nodes(), self.outputs.words, self.outputs.named)

    def _methods_of(self, kind: type) -> list[str]:
        methods = [name for name in self._methods if name != "__init__"]
        if self.spec.steps:
            return methods if "step" in methods else [*methods, "step"]
        if not self._methods:
            return self.default_methods(kind)
        if methods and not self.leading:
            classes.refuse_if_only_set_up(kind, methods, self.outputs.words, self.outputs.named)
        return methods

    def _method(self, kind: type, name: str) -> Signature:
        if not callable(getattr(kind, name, None)):
            methods = [key for key, value in vars(kind).items() if callable(value) and key[0] != "_"]
            raise Refusal(f"{kind.__name__} has no method '{name}'. {suggestion(name, methods)}")
        if inspect.isgeneratorfunction(getattr(kind, name)):
            raise Refusal(
                f"{kind.__name__}.{name} is a process: it yields. Set `run` to the method that runs it."
            )
        return Signature(getattr(kind, name), inspect.isfunction(inspect.getattr_static(kind, name)))

    def _place_parameters(self, signatures: list[Signature]) -> None:
        taken = {*self.study.names, *self.provided, "rng"}
        for required in (True, False):
            for signature in signatures:
                if free := [name for name in signature.unfilled(required) if name not in taken]:
                    signature.filled[free[0]] = _PARAMETERS
                    return
        raise Refusal(f"{self._target.label} has no argument left to take `parameters`.")

    @staticmethod
    def _fill(signatures: list[Signature], argument: str, name: str) -> bool:
        takers = [signature for signature in signatures if argument in signature.unfilled(required=False)]
        for signature in takers:
            signature.filled[argument] = name
        return bool(takers)

    def _provide(self, signatures: list[Signature]) -> None:
        seeds = self.sandbox.seeds
        for name in self.provided:
            if self._fill(signatures, name, f"<{name}>") and name == "streams":
                seeds.model_has_seed = True
                if self.spec.python:
                    raise Refusal(
                        "`streams` needs simselect, which `python` does without. Take a seed instead."
                    )
        if all(map(in_file, self.study.seeds)) and any(
            "seed" in signature.unfilled() for signature in signatures
        ):
            seeds.passed_by_key = seeds.model_has_seed = self._fill(signatures, "seed", _SEED)
        if any("rng" in signature.unfilled() for signature in signatures):
            self._make_rng = generator_maker(self.project)
            seeds.passed_by_key = seeds.model_has_seed = self._fill(signatures, "rng", _RNG)

    def _place_the_rest(
        self, left: list[str], signatures: list[Signature], values: Mapping[str, Any]
    ) -> None:
        """Names that are no argument: attributes, constants, or `**keywords`."""
        known = [name for signature in signatures for name in signature.names]
        complete = not any(signature.unfilled() for signature in signatures)
        holders = self._holders(values, known) if complete else iter(())
        built = [next(holders)] if left and complete and self._parameters else []
        for name in left:
            if (
                self._as_attribute(name, built)
                or name in self.constants.names
                or self.constants.replace(name)
            ):
                continue
            if open_ended := [signature for signature in signatures if signature.takes_any]:
                target, known_constants = self.loader.objects["target"], self.constants.known()
                if text := advice.check_mentioned(
                    self.project, name, open_ended[-1].label, target, known_constants
                ):
                    self.wrapping.findings.warn("unmentioned-keyword", text, lasting=True)
                open_ended[-1].filled[name] = name
                continue
            built += holders
            in_design = name not in self.spec.sets.values() and any(
                "<design>" in s.filled.values() for s in signatures
            )
            if not self._as_attribute(name, built) and not in_design:
                kinds = "argument or constant" if self.module_names else "argument"
                raise self.wrapping.unknown(name, known, kinds, self._as_part(name, left, signatures))

    def _require_filled(self, signature: Signature) -> None:
        if not signature.unfilled():
            return
        name = signature.unfilled()[0]
        cure = "give it a value under [variables] or in `fixed`, or name it as `seed`"
        if name == "env":
            cure = "use the `simpy` adapter, which makes the environment"
        elif not self._parameters:
            cure += ". If it is an object that holds the parameters, name its class as `parameters`"
        raise Refusal(f"{signature.label} needs the argument '{name}': {cure}.")

    def _as_part(self, name: str, left: list[str], signatures: list[Signature]) -> str:
        """What to write, if `name` seems to belong in an argument that has no value yet."""
        empty = [argument for s in signatures for argument in s.unfilled() if argument not in left]
        if self._parameters or not empty or nearest(name, empty):
            return ""
        return (
            f"If '{empty[0]}' holds it, name that argument's class under [model], as in "
            'parameters = "model.py:Scenario", or parameters = "dict" for a plain dictionary.'
        )

    def _holders(self, values: Mapping[str, Any], known: list[str]) -> Iterator[tuple[Any, list[str]]]:
        """The objects whose attributes can be set, each with its list of names. Built only if needed."""
        given = self._given(values, values, self.sandbox.seeds.seed or 1, None)
        if self._parameters:
            known += attribute_names(given[_PARAMETERS])
            yield given[_PARAMETERS], self._parameters.attributes
        if self._steps and "<streams>" not in self._target.filled.values():
            with noting_reads(self.loader.objects["target"], self._read_while_built):
                instance = self._target.call(self.loader.objects["target"], given)
            known += attribute_names(instance)
            yield instance, self._attributes

    def _as_attribute(self, name: str, holders: list[tuple[Any, list[str]]]) -> bool:
        for holder, names in holders:
            if not has_attribute(holder, name):
                continue
            kind = type(holder)
            # Replacing the assignment also reaches whatever was worked out from it.
            places = [f"{kind.__name__}.{name}"]
            if names is not self._attributes and "parameters" in self.module_names:
                places.insert(0, f"{split(self.spec.parameters)[1]}.{name}")
            shadowed = isinstance(self.loader.objects.get("parameters"), type) and name in getattr(
                holder, "__dict__", ()
            )
            if not shadowed and any(self.constants.replace(place, name) for place in places):
                return True
            factory = None if names is self._attributes else self.loader.objects["parameters"]
            refuse_if_used(self.project, holder, factory, name, self._read_while_built)
            names.append(name)
            return True
        return False

    def _given(self, values: Mapping[str, Any], design: Any, seed: int, streams: Any) -> dict[str, Any]:
        """Every value by name. Lists are copied, since the model may change them."""
        given = {name: copy_values(v) if isinstance(v, (list, dict)) else v for name, v in values.items()}
        design = self.wrapping.with_stand_ins(design)
        given.update({_SEED: seed, "<design>": design, "<streams>": streams})
        given[_RNG] = self._make_rng and self._make_rng(self.sandbox.seeds.derive(_RNG, 4))
        if self._parameters:
            given[_PARAMETERS] = self._parameters.build(self.loader.objects["parameters"], given)
        return given

    def run(self, design: Mapping[str, Any], seed: int, streams: Any) -> tuple[Any, dict[str, Any]]:
        self.start()
        given = self._given(self.study.values, design, seed, streams)
        names = self._parameters.names() if self._parameters else []
        self.homes = [(name, given[_PARAMETERS], tuple(name.split("."))) for name in names if name in given]
        places: list[Any] = []
        try:
            result = self.call(given, places)
        except SystemExit as error:
            if not ends_normally(error):
                raise
            result = None
        collected = given.get(_COLLECTED) or {}
        if result is not None and not places and not self.spec.expressions:
            return result, {**self.outputs.read_off(result), **collected}
        places[:0] = [collected] if collected else []
        loaded, own_places = self.sandbox.modules.loaded, places[:]
        if self._parameters:
            places.append(given[_PARAMETERS])
        if self.module_names.get("target") in loaded:
            places += [vars(loaded[self.module_names["target"]]), loaded]
        elif hasattr(self.loader.objects["target"], "__globals__"):
            places.append(self.loader.objects["target"].__globals__)
        if {*self.spec.variables} - {*self.constants.names} - {*self.spec.sets}:  # not seen at import
            self.outputs.refuse_trial_results(result, own_places)
        found = {**collected, **self.outputs.evaluate(design, result, places)}
        # Where a result lacks an output, a global of that name is likely left over from the import.
        found.update(self.outputs.look_up(places if result is None or self._steps else own_places))
        found.update(self.outputs.read_off(result))
        if result is None:
            self.outputs.require(found, places)
        return result, found

    def reads_design(self) -> bool:
        return any("design" in each.names for each in (self._target, *self._steps))

    def ignores(self, place: str) -> bool:
        return ignores_argument(self.loader.objects["target"], place)

    def call(self, given: dict[str, Any], places: list[Any], *first: Any) -> Any:
        """Run the model and return its result. Add to `places` whatever else may hold outputs."""
        result = built = self._target.call(self.loader.objects["target"], given, *first)
        for name in self._attributes:
            set_existing(built, name, given[name])
            self.homes.append((name, built, tuple(name.split("."))))
        if self._steps:
            places.append(built)
        at_start = classes.collections_made(built) if self._steps else {}
        for position, name in enumerate(self._calls):
            for _ in classes.steps_of(built, self.spec.steps or 1) if name == "step" else range(1):
                result = self._steps[position].call(getattr(built, name), given)
        if not first and "__init__" not in self._methods and not self.outputs.words & {"run", "run_model"}:
            classes.refuse_if_not_run(self.project, built, isinstance(self.loader.objects["target"], type))
        given[_COLLECTED] = classes.collected(built, at_start, {*self.outputs.named, *self.outputs.words})
        return built if result is None else result
