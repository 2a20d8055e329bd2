"""The `class` adapter."""

from __future__ import annotations

import contextlib
import inspect
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from numbers import Real
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar

from pydantic import Field

from simselect import Batch, Design, InputError, ModelError, SimselectError, SimulationModel, Streams
from simselect.plugin import Context, suggestion
from simselect_adapters._python.model import PythonAdapter, PythonModel
from simselect_adapters._python.runtime.bind.arguments import Signature
from simselect_adapters._python.runtime.errors import Refusal
from simselect_adapters._python.runtime.load.loader import defined_in
from simselect_adapters._python.runtime.bind.places import in_file
from simselect_adapters._python.runtime.seeds.seeding import copy_values
from simselect_adapters._python.runtime.server import describe_error
from simselect_adapters._python.runtime.trial_results import TrialResultsRunner
from simselect_adapters._python.sdk_calls import as_sdk_errors, call_sdk
from simselect_adapters.function import Reference

_TESTS: dict[str, Callable[[Any], bool]] = {
    "a dict": lambda given: hasattr(given, "items"),
    "a list": lambda given: isinstance(given, Collection) and not isinstance(given, str),
    "a number or None": lambda given: isinstance(given, Real | None),
    "anything": lambda given: True,
}


class ClassAdapter(PythonAdapter):
    """A subclass of SimulationModel, or an instance of one.

    Notes
    -----
    `fixed` goes to the constructor, and the model's own variables serve if the study has none. While the
    model runs, ``open``, ``random.seed`` and other functions are patched, as for the "function" adapter.
    """

    kind: ClassVar[str] = "class"

    target: Reference = Field(
        description='The class or instance, as "model.py:Name" or "package.module:Name".'
    )
    fresh: bool = Field(True, description="Start each replication from the state that the import left.")

    def build(self, context: Context) -> SimulationModel:
        spec = self.spec(context)
        # The model reads the others from the design.
        spec["variables"] = [name for name in context.variables if name in spec["sets"] or in_file(name)]
        model = _ClassModel(spec, context.folder, self.inputs)
        declared = _variable_names(model)
        for name in context.variables.keys() - {*declared, *spec["variables"]} if declared else ():
            raise InputError(f"the model has no variable '{name}'. {suggestion(name, declared)}")
        return model

    def parameter_names(self, folder: Path) -> Sequence[str]:
        return _variable_names(self.build(Context(folder)))


def _variable_names(model: SimulationModel) -> list[str]:
    if isinstance(model.variables, type):
        return [field.alias or name for name, field in model.variables.model_fields.items()]
    return list(model.variables or ())


@contextlib.contextmanager
def _reported(failure: str) -> Iterator[None]:
    """Around the user's code where no replication is at fault."""
    try:
        with as_sdk_errors():
            yield
    except SimselectError:
        raise
    except Exception as error:
        raise ModelError(f"{failure}:\n{describe_error(error)}") from error


def _overrides(model: SimulationModel, method: str) -> bool:
    return getattr(type(model), method) is not getattr(SimulationModel, method)


class _ClassRunner(TrialResultsRunner):
    instance: SimulationModel | None = None
    _prepared = False

    def default(self, key: str, module: ModuleType) -> Any:
        classes = [getattr(module, name) for name in defined_in(module)]
        models = [kind for kind in classes if isinstance(kind, type) and issubclass(kind, SimulationModel)]
        return models[0] if len(models) == 1 else super().default(key, module)

    def roots(self) -> list[Any]:
        self._release()
        target, fixed = self.objects["target"], self.sandbox.values
        given = [name for name in self.names if name not in self.constants.names]
        if isinstance(target, type) and issubclass(target, SimulationModel):
            if inspect.isabstract(target):
                raise Refusal(f"{target.__name__} lacks the method simulate(self, design, streams).")
            signature = Signature(target)
            for name in given:
                if name not in signature.names and not signature.takes_any:
                    raise self.unknown(name, signature.names, "argument or constant")
                signature.filled[name] = name
            for name in signature.unfilled():
                raise Refusal(f"{target.__name__} needs the argument '{name}': give it a value in `fixed`.")
            self.instance = signature.call(target, copy_values(fixed))
        elif not isinstance(target, SimulationModel):
            raise Refusal(f"{self.spec['target']} is not a SimulationModel. Use the `function` adapter.")
        elif given:
            raise Refusal(f"the target is already built, so it cannot take '{given[0]}'. Name its class.")
        else:
            self.instance = target
        if self.spec["running"]:
            self.instance.prepare()
            self._prepared = True
        return [self.instance, type(self.instance)]

    def read_at_import(self) -> list[str]:
        return [*super().read_at_import(), *self.spec["sets"].values()]

    def exempt_objects(self) -> list[Any]:
        """A model that can be closed keeps things open on purpose."""
        return [self.instance] if self.instance and _overrides(self.instance, "close") else []

    def bind(self, values: Mapping[str, Any]) -> None:
        self.sandbox.seeds.model_has_seed = True

    def run_action(
        self, seed: int | None, action: Callable[[Any], Any], design: Mapping[str, Any] | None = None
    ) -> Any:
        """Call `action` on the instance, from its starting state and inside the sandbox."""
        if design is None:
            design = {name: values[0] for name, values in self.spec["choices"].items()}
        values = self.sandbox.values = self.values(design, seed)

        def reset_and_act() -> Any:
            self.reset_model(values)
            return action(self.instance)

        return self.run_in_sandbox(seed, reset_and_act)

    def query(self, action: Callable[[Any], Any], design: Design | None = None) -> Any:
        """The same for an action that runs no replication: it needs a reset only if `design` sets values."""
        if self.instance and not (design and self.spec["variables"]):
            return self.sandbox.run(None, action, self.instance)
        return self.run_action(None, action, design)

    def run(self, design: Mapping[str, Any], seed: int, streams: Any = None) -> tuple[Any, dict[str, Any]]:
        return self.run_action(seed, lambda model: model.simulate(design, streams), design), {}

    def _release(self) -> None:
        if self._prepared and self.instance:
            self._prepared = False
            self.instance.close()

    def close(self) -> None:
        try:
            if self._prepared:
                self.sandbox.run(None, self._release)
        finally:
            super().close()


class _ClassModel(PythonModel):
    """A proxy for the user's model, whose class exists only inside a runner."""

    def __init__(self, spec: dict[str, Any], folder: Path, inputs: Sequence[str]) -> None:
        self._running = False
        super().__init__(spec, folder, inputs)
        self._query("The model could not be built", self._copy_declarations)

    def _copy_declarations(self, model: SimulationModel) -> None:
        self.variables, self.designs, self.outputs = model.variables, model.designs, model.outputs
        for name in ("variables", "designs", "outputs"):
            if not isinstance(given := getattr(self, name), Iterable | type | None):
                raise InputError(f"the model's `{name}` is {given!r:.80}. Give a dict or a list.")
        self.deterministic, self.paired = self.deterministic or model.deterministic, model.paired
        self.repeatable = model.repeatable
        self.gives_controls = self.gives_controls or model.gives_controls
        optional = ("simulate_batch", "known_outputs", "available", "fingerprint")
        self._has = {method for method in optional if _overrides(model, method)}
        files = (self._relative(os.path.abspath(path)) for path in model.files())
        self._spec["watched"] = sorted({*self._spec["watched"], *files})

    def make_runner(self) -> _ClassRunner:
        return _ClassRunner(self._spec | {"running": self._running}, os.path.realpath(self.folder), call_sdk)

    def _start_running(self) -> None:
        """Until now the instance was only queried, so its slow `prepare` was skipped."""
        if not self._running:
            self.close()
            self._running = True

    def _query(
        self, failure: str, action: Callable[[SimulationModel], Any], design: Design | None = None
    ) -> Any:
        with _reported(failure):
            return self.runner().query(action, design)

    def _ask(self, method: str, kind: str, *arguments: Any) -> Any:
        """Call one of the user's optional methods, which must return that `kind` of value."""
        design = next((each for each in arguments if isinstance(each, Design)), None)
        failure = f"The model's {method}() failed{f' for {design}' if design else ''}"

        def call(model: SimulationModel) -> Any:
            given = getattr(model, method)(*arguments)
            return list(given) if isinstance(given, Iterator) else given

        given = self._query(failure, call, design)
        if not _TESTS[kind](given):
            raise ModelError(f"The model's {method}() returned {given!r:.80}. It must return {kind}.")
        return given

    def prepare(self) -> None:
        self._start_running()
        super().prepare()

    def simulate(self, design: Design, streams: Streams) -> Any:
        self._start_running()
        return super().simulate(design, streams)

    def simulate_batch(self, batch: Batch) -> Any:
        # A batch mixes designs, and a value that is set in the code is the same for all of them.
        if (
            "simulate_batch" not in self._has
            or self._spec["variables"]
            or any(map(in_file, self._spec["fixed"]))
        ):
            return None
        self._start_running()
        with as_sdk_errors():
            outputs = self.runner().run_action(None, lambda model: model.simulate_batch(batch))
            self.runner().check_values()
        return outputs

    def known_outputs(self, design: Design) -> Any:
        return self._ask("known_outputs", "a dict", design) if "known_outputs" in self._has else {}

    def available(self, design: Design) -> Any:
        return self._ask("available", "a number or None", design) if "available" in self._has else None

    def rules(self) -> Any:
        return self._ask("rules", "a list")

    def details(self, selected: Sequence[Design]) -> Any:
        return self._ask("details", "a dict", selected)

    def warnings(self) -> Any:
        return list(map(str, self._ask("warnings", "a list")))

    def fingerprint(self) -> Any:
        own = self._ask("fingerprint", "anything") if "fingerprint" in self._has else None
        return [super().fingerprint(), own]

    def close(self) -> None:
        self._running = False
        with _reported("The model's close() failed"):
            super().close()

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"variables": None, "designs": None, "_running": False}
